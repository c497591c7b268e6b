"""Make the README's pictures: python docs/picture.py

The picture of the report needs Coq, Chromium and Playwright.
"""

import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import sync_playwright

import symkf

HERE = Path(__file__).parent


def draw_counterexample():
    found = symkf.moments("x - x^3", "x", rules=["ekf", "ckf"]).rules
    x = np.linspace(-1.45, 1.45, 200)
    figure, axes = plt.subplots(figsize=(7, 2.5), layout="constrained")
    axes.plot(x, x - x**3, color="#333333", label="f(x) = x − x³")
    for name, style, colour in (("ekf", ":", "#0072B2"), ("ckf", "--", "#009E73")):
        label = f"as the {name.upper()} sees it: variance {found[name].P_z[0, 0]:g}"
        axes.plot(x, found[name].P_xz[0, 0] * x, style, color=colour, label=label)
    axes.plot([-1, 1], [0, 0], "o", color="#009E73", label="the cubature points")
    axes.set(
        xlabel="x", title=f"Theorem 1 says P_com ≥ 0. Here it is {found['ckf'].P_com[0, 0]:g}."
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(HERE / "theorem-1.png", dpi=110)


def photograph_report():
    """The report from its title down to the errata."""
    width = 1200
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        symkf.write_report(symkf.run_audit(coq=True, jobs=2), folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": width, "height": 1000})
        page.goto(Path(folder, "report.html").as_uri())
        height = page.get_by_role("heading", name="Errata").first.bounding_box()["y"]
        page.screenshot(
            path=HERE / "report.png", clip={"x": 0, "y": 0, "width": width, "height": height}
        )


if __name__ == "__main__":
    draw_counterexample()
    photograph_report()
