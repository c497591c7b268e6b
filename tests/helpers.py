import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symkf

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"

every_rule = pytest.mark.parametrize("rule", symkf.RULE_NAMES)


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def disguised(expression, variable):
    """The same function, in a form that hides that it is linear, so that the rule itself runs."""
    return f"where({variable} > -1e300, {expression}, 0)"


def model(states, measurements, *, dynamics=None, mean=None, P=None, Q=0, R=1, **keys):
    """By default the states stay put, with mean 0 and covariance I. Q and R may be variances."""
    n, m = len(states), len(measurements)

    def noise(value, size):
        return {"cov": np.eye(size) * value if isinstance(value, int | float) else value}

    if "rates" not in keys:
        keys["dynamics"] = dynamics or [disguised(state, state) for state in states]
    return symkf.Model(
        states=states,
        measurements=measurements,
        initial={"mean": [0] * n if mean is None else mean, **noise(1 if P is None else P, n)}
        | ({"t": keys.pop("t")} if "t" in keys else {}),
        process_noise=noise(Q, n),
        measurement_noise=noise(R, m),
        **keys,
    )


def rounding(rule):
    """The relative error of a thousand operations, magnified by the weights of a scaled rule."""
    return 1e3 * np.finfo(float).eps * symkf.get_rule(rule).rounding_gain(2)


def subprocess_symkf(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, "-m", "symkf", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env={**os.environ, **environment},
        timeout=200,
    )


def pdflatex(folder, name):
    """Compile, and return the log."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout
