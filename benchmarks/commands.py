"""Time and memory of whole commands, each from a cold compile cache."""

import tempfile
from pathlib import Path

from common import command, hardware


def measure(*arguments, out=False):
    with tempfile.TemporaryDirectory() as folder:
        extra = ("--out", Path(folder, "out")) if out else ()
        seconds, megabytes = command(*arguments, *extra, SYMKF_CACHE_DIR=folder)
    memory = f"{megabytes:5.0f} MB" if seconds > 1 else ""
    print(f"symkf {' '.join(arguments) + ' --out' * out:32} {seconds:6.2f} s {memory}")
    return seconds


if __name__ == "__main__":
    print(hardware())
    measure("--help")
    measure("--version")
    measure("audit")
    measure("audit", out=True)
    paper = measure("reproduce", out=True)
    tenfold = measure("reproduce", "--runs", "100000", out=True)
    print(f"Ten times the runs take {tenfold / paper:.1f} times as long.")
