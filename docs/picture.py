"""Draw the README's picture: python docs/picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import symkf

found = symkf.moments("x - x^3", "x", rules=["ekf", "ckf"]).rules
x = np.linspace(-1.45, 1.45, 200)
figure, axes = plt.subplots(figsize=(7, 2.5), layout="constrained")
axes.plot(x, x - x**3, color="#333333", label="f(x) = x − x³")
for name, style, colour in (("ekf", ":", "#0072B2"), ("ckf", "--", "#009E73")):
    label = f"as the {name.upper()} sees it: variance {found[name].P_z[0, 0]:g}"
    axes.plot(x, found[name].P_xz[0, 0] * x, style, color=colour, label=label)
axes.plot([-1, 1], [0, 0], "o", color="#009E73", label="the cubature points")
axes.set(xlabel="x", title=f"Theorem 1 says P_com ≥ 0. Here it is {found['ckf'].P_com[0, 0]:g}.")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
figure.savefig(Path(__file__).with_name("theorem-1.png"), dpi=110)
