"""What a compiler itself says of the loops of a sweep. benchmarks/vectorising.py shares it."""

import os
import re
import subprocess
from pathlib import Path
from unittest import mock

import symkf
from symkf.codegen.compiler import toolchain
from symkf.codegen.runtime.kernels import record
from symkf.codegen.scalar.c_scan import scan_source
from symkf.filtering.spec import FilterSpec
from symkf.studies.chunks import BLOCKS, SweepStep

EXAMPLES = Path(__file__).parents[1] / "examples"
NAMES = ["tracking", "terrain", "generator", *sorted(path.stem for path in EXAMPLES.glob("*.toml"))]


def load(name, folder):
    """A bundled model or an example. A table that users download is made up, in `folder`."""
    if not (path := EXAMPLES / f"{name}.toml").exists():
        return symkf.Model.load(name)
    (folder / "a123_ocv.csv").write_text("soc,ocv\n0,2.5\n0.1,3.2\n0.9,3.35\n1,3.6\n")
    (folder / path.name).write_text(path.read_text())
    return symkf.Model.load(folder / path.name)


def sweep_step(model, rule):
    step = SweepStep(FilterSpec(model, symkf.get_rule(rule), "recalibrated", tolerance=None))
    return step, record(step)


def scalar_loops(step, program, compiler):
    """The bodies of the loops over the lanes that the compiler does not report as vectorised."""
    with mock.patch.dict(os.environ, CC=compiler):
        tools, source = toolchain(), scan_source(program, step.sizes, BLOCKS)
    source = f"#include <math.h>\n{tools.prelude}{source}"
    ask = "-Rpass=loop-vectorize" if "clang" in tools.identity else "-fopt-info-vec-optimized"
    # Both orders of the instructions are vectorised alike, and finding the better one takes long.
    flags = [flag for flag in tools.flags if not flag.startswith("-fsched")]
    command = [*tools.command, *flags, ask, "-S", "-x", "c", "-", "-o", "-"]
    said = subprocess.run(command, input=source, capture_output=True, text=True, check=True).stderr
    done = re.findall(r"<stdin>:(\d+):.*(?:loop vectorized|vectorized loop)", said)
    found = re.finditer(r"#pragma omp simd\n.*\n((?:.*\n)*?)}", source)
    copies = re.compile(r"(call_.*\] = call_[^ ]*\[\d+ \* LANES \+ lane\];\n)+")  # Left to memcpy.
    loops = [loop for loop in found if not copies.fullmatch(loop[1])]
    assert loops

    def lines(loop):
        return range(source.count("\n", 0, loop.start()) + 1, source.count("\n", 0, loop.end()) + 2)

    return [loop[1] for loop in loops if not any(int(line) in lines(loop) for line in done)]


def lone_call(body):
    """The function, if the loop does nothing but call it."""
    found = re.fullmatch(r"call_\d+\[0\]\[lane\] = (\w+)[(\[].*;\n", body)
    return found and found[1]
