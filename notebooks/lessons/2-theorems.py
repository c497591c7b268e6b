# %% [markdown]
# # The theorems, and the counterexamples
#
# Theorem 1 says that the cubature filter never reports less covariance than the EKF. Try it on
# $f = x - x^3$.

# %%
import symkf

symkf.moments("x - x^3", "x", rules=["ekf", "ekf2", "ckf"])

# %% [markdown]
# The cubature points are $\pm 1$, and $f$ is zero at both. The filter sees a constant, and reports
# no variance at all.
#
# ## Where the proof breaks
#
# The audit retraces the printed proof, and then searches for the smallest counterexample.

# %%
audit = symkf.run_audit(["theorem-1", "theorem-1-corrected", "theorem-2", "theorem-3"])
audit["theorem-1"]

# %% [markdown]
# ## What holds in its place
#
# The cubature filter uses a central-difference Jacobian $D$ where the EKF uses $J$. On a
# quadratic the two are equal, and the theorem is true.

# %%
audit["theorem-1-corrected"]

# %% [markdown]
# ## Theorem 2 survives a wrong step
#
# The printed proof scales a covariance by $E[R^4]$, which is right only for second moments. On the
# sphere $x^2$ is constant; under a Gaussian it is not, and no scaling gets from 0 to 2.

# %%
symkf.moments("x^2", "x", rules="ekf2-sphere")

# %% [markdown]
# The omitted term is positive semidefinite, so the inequality only gains from it.

# %%
audit["theorem-2"]

# %% [markdown]
# ## Theorem 3, and its edge
#
# If either $P$ or $S$ is noisy, the best $\beta$ is at least the unbiased one. The paper claims no
# more, and is right not to: when both are noisy together, their errors can cancel.

# %%
audit["theorem-3-general"]

# %%
audit
