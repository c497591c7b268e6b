# %% [markdown]
# # The derivations, step by step
#
# A nonlinear Kalman filter has to guess the mean and covariance of $z = f(x)$ from those of $x$.
# After a change of coordinates, $x$ has mean 0 and covariance $I$. The EKF's guess is $JJ^T$, and
# whatever another filter adds to it is that filter's *compensation*, $P_{com}$.
#
# Every formula below is derived as you run the cell, for a symbolic dimension $n$. An
# $m \times m$ matrix is shown by its entry $(i, j)$.

# %%
import sympy

import symkf

equation = {found.id: found for found in symkf.derive()}

# %% [markdown]
# ## 1. A quadratic needs fourth moments
#
# For $f_i = f_i(0) + g_i^T x + \frac12 x^T H_i x$, the variance involves $E[x_a x_b x_c x_d]$.
# Under a Gaussian, that is a sum over the three ways to pair the indices, and each pairing closes
# into traces. This gives (4).

# %%
equation["eq-4"]

# %% [markdown]
# Any other rotation-invariant law has the same pairings, scaled by $E\|x\|^4$.

# %%
equation["radial"]

# %% [markdown]
# The Gaussian has $E\|x\|^4 = n(n + 2)$, which removes the second term. On the sphere
# $\|x\|^2 = n$ it is $n^2$, the least possible, and the result is (6).

# %%
equation["eq-6"]

# %% [markdown]
# ## 2. Points from their conditions
#
# Take the $n + 1$ points $a\,e_i - b\,\mathbf{1}$ and $c\,\mathbf{1}$, and solve for mean 0 and
# covariance $I$.

# %%
equation["eq-8"]

# %% [markdown]
# The paper prints another offset. Each line carries both forms, so we can subtract them.

# %%
line = equation["eq-8"].lines[0]
sympy.factor(line.derived - line.printed)

# %% [markdown]
# Now shrink the points by $\alpha$, add one at the centre, and solve for the weights. The paper's
# centre weight is half of this one.

# %%
equation["eq-14"]

# %% [markdown]
# ## 3. The limit $\alpha \to 0$
#
# Along a point, $f$ has linear, quadratic, cubic and quartic terms $l, q, c, r$. Put that series
# through the rule, and write $\langle\cdot\rangle$ for the average over the points. The constant
# term is (17).

# %%
equation["eq-17"]

# %% [markdown]
# What is left is of order $\alpha$ for the simplex. The cubature points come in opposite pairs,
# so their odd averages vanish, and the error is of order $\alpha^2$.

# %%
equation["limit-error/sskf"]

# %%
equation["limit-error/sckf"]

# %% [markdown]
# ## 4. The best $\beta$
#
# A gain computed from noisy moments is not the optimal one. Its actual covariance is (40).

# %%
equation["eq-40"]

# %% [markdown]
# If only $P$ is noisy, the expected trace is least at a $\beta$ above the unbiased $\beta_0$:
# it pays to distrust a noisy gain.

# %%
equation["theorem-3-case-1"]

# %% [markdown]
# To use these in a manuscript, `symkf derive --out DIR` writes one file for each.

# %%
print(equation["eq-5"].latex_file())
