"""The stack that an exported header states, against the compilers' own reports."""

import re
import subprocess

import pytest

import symkf
from helpers import EXAMPLES, needs
from symkf.exporting import step_code

RED_ZONE = 128
"""What a function that calls no other may use without saying so."""


def stated(header):
    return int(re.search(r"#define \w+_STACK_BYTES (\d+)", header.read_text())[1])


def reported(source, compiler, flags):
    """The largest frame at each depth of the calls, added up."""
    command = [compiler, "-std=c99", *flags.split(), "-fstack-usage", "-c", source.name]
    subprocess.run(command, cwd=source.parent, check=True)
    depths = {}
    for line in source.with_suffix(".su").read_text().splitlines():
        place, size, kind = line.split("\t")
        assert kind in ("static", "dynamic,bounded")
        name = place.rpartition(":")[2].partition(".")[0]
        if name.startswith(source.stem):
            depth = "public"
        elif name.endswith("_step"):
            depth = "step"
        else:
            depth = name if name in ("run", "call", "piece") else "routine"
        depths[depth] = max(depths.get(depth, 0), int(size))
    return sum(depths.values()) + RED_ZONE


@pytest.mark.parametrize(
    "compiler", [pytest.param(name, marks=needs(name)) for name in ("gcc", "clang")]
)
@pytest.mark.parametrize("looped", [False, True])
def test_the_stated_stack_is_enough_and_not_absurd(compiler, looped, tmp_path, monkeypatch):
    if looped:
        monkeypatch.setattr(step_code, "MAX_STATES", 0)
    header, source = symkf.export(EXAMPLES / "vehicle.toml", tmp_path, rule="ekf")
    needed = [reported(source, compiler, flags) for flags in ("-O0", "-O2")]
    assert max(needed) <= stated(header) <= 4 * max(needed)
