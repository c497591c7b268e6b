"""The time of `symkf audit --out`, beside that of another checkout such as an earlier release.

    git worktree add ../symkf-0.2.0 49190b6
    python benchmarks/audit.py ../symkf-0.2.0

The two take turns, each from an empty compile cache, and the best of three runs counts.
"""

import sys
import tempfile
from pathlib import Path

from common import command, hardware

HERE = Path(__file__).resolve().parents[1]
REPEATS = 3


def seconds(checkout, *options):
    with tempfile.TemporaryDirectory() as folder:
        # PYTHONSAFEPATH keeps the current folder from hiding the checkout.
        settings = {"SYMKF_CACHE_DIR": folder, "PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
        return command("audit", "--out", Path(folder, "out"), *options, **settings)[0]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    contenders = {
        "the other checkout": (Path(sys.argv[1]).resolve(),),
        "this one": (HERE,),
        "this one, with --jobs 1": (HERE, "--jobs", "1"),
    }
    rounds = [[seconds(*each) for each in contenders.values()] for _ in range(REPEATS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    print(hardware())
    for name, time in zip(contenders, best, strict=True):
        print(f"{name:24} {time:5.1f} s  {time / best[0]:.2f}")
