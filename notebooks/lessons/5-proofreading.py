# %% [markdown]
# # Proofreading a derivation
#
# These notes derive the Kalman update, and have one slip. Try to find it first.

# %%
import contextlib
import tempfile
from pathlib import Path

from sympy import MatrixSymbol, Symbol

import symkf
from symkf.matrices import at_least, prove

NOTES = r"""With $S = H P H^T + R$ and $K = P H^T S^{-1}$, Joseph's form is
$$\begin{aligned}
P^+ &= (I - K H) P (I - K H)^T + K R K^T \\
    &= P - K H P - P H^T K^T + K S K^T \\
    &= P (I - K H),
\end{aligned}$$
so that $P^+ \preceq P$. The gain is also $K = P^+ H^T R^{-1}$.
"""


def proofread(text):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("notes.md").write_text(text)
        return symkf.proofread("notes.md")


result = proofread(NOTES)
result

# %% [markdown]
# The counterexample is exact, so you can check it by hand. It is 2 × 2 because scalars commute: a
# test with one state would have passed.
#
# ## What a verdict rests on
#
# Definitions are `given`, and taken on trust. A `proved` step holds for all sizes, from the
# formulas that it lists. What it "assumes" was guessed from the notes, so read that too.

# %%
for step in result.steps:
    print(step)

# %% [markdown]
# ## Mend it
#
# The slip is reported once, and the steps after it are still checked. With it mended, nothing is
# left to report.

# %%
proofread(NOTES.replace("P (I - K H),", "(I - K H) P,"))

# %% [markdown]
# ## Beyond algebra
#
# The prover knows no determinants or derivatives, so these steps are evaluated at random points.
# The first is `supported`, and the second is refuted.

# %%
proofread(r"""$$\det(I + A B) = \det(I + B A)$$
$$\frac{\partial}{\partial x} (y - H x)^T (y - H x) = 2 H^T (y - H x)$$""")

# %% [markdown]
# ## What it cannot tell
#
# This step is wrong for most matrices, but V is the usual letter for an orthogonal one. So the
# verdict is a question.

# %%
proofread(r"$$X = (V D V^T)^2 = V D^2 V^T$$")

# %% [markdown]
# ## Ask the prover directly
#
# For scalars, $P \succeq Q \succ 0$ gives both $Q^{-1} \succeq P^{-1}$ and $P^2 \succeq Q^2$. Only
# one of them survives for matrices.

# %%
P, Q = (MatrixSymbol(name, Symbol("n"), Symbol("n")) for name in "PQ")
facts = {"given": at_least(P, Q), "positive_definite": [P, Q]}
prove(at_least(Q.I, P.I), **facts)

# %%
prove(at_least(P**2, Q**2), **facts)

# %% [markdown]
# The manual's page on [proofreading](../docs/proofreading.md) has the symbols file, the limits, and
# how to run this in CI.
