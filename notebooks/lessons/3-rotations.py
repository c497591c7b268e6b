# %% [markdown]
# # Haar rotations and the guidelines
#
# If $L$ is a square root of a covariance, so is $LA$ for any orthogonal $A$. A filter has no reason
# to prefer one, yet sigma points turn with $A$. Here is $P_z$ for one quadratic as they do.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import ortho_group

import symkf

f = "0.1*x^2 + 0.1*x + y^2 + y + x*y"
rules = ["ekf", "ekf2-sphere", "skf", "ckf"]


def variances(A):
    found = symkf.moments(f, "x,y", rules=rules, rotation=A).rules
    return [found[rule].P_z[0, 0] for rule in rules]


angles = np.radians(np.arange(0, 121, 4))
curves = [variances([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in angles]
plt.figure(figsize=(6, 3))
plt.plot(np.degrees(angles), curves, label=rules)
plt.xlabel("rotation (degrees)")
plt.ylabel("$P_z$")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# ## Guideline 1: never less than the EKF
#
# At some angles the simplex reports almost no variance, and a filter that believes it stops
# listening to its sensors. The cubature rule stays above the EKF here, because $f$ is quadratic.
#
# ## Guideline 2: on average, at least the sphere
#
# Draw $A$ uniformly from the orthogonal group. Each point is then uniform on its sphere, so both
# rules should average to `ekf2-sphere`.

# %%
samples = np.array([variances(A) for A in ortho_group.rvs(2, size=40, random_state=0)])
for rule, column in zip(rules, samples.T, strict=True):
    print(f"{rule:12} {column.mean():.3f} ± {column.std(ddof=1) / len(column) ** 0.5:.3f}")

# %% [markdown]
# Sampling only supports that. The exact average, for every $n$, is (6) at $\beta = 0$.

# %%
symkf.derive("haar-mean/ckf")[0]

# %% [markdown]
# Shrinking the points by $\alpha$ makes a rule nearly invariant, at a price: the sphere's term
# shrinks by $\alpha^2$. A saddle such as $xy$ has no trace, so $\beta$ cannot make up for it.

# %%
symkf.moments("x*y", "x,y", rules=["ekf2", "ekf2-sphere", "sskf-limit"], beta=100)

# %% [markdown]
# ## Every rule against every guideline

# %%
symkf.run_audit(["guideline-1", "guideline-1-quadratic", "guideline-2", "rotation-invariance"])

# %% [markdown]
# Guideline 1 is about caution, not accuracy. The true Gaussian moments of $\sin x$ break it.

# %%
symkf.moments("sin(x)", "x", rules=["ekf", "ckf"])
