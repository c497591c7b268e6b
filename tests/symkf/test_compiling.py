"""The straight-line C, the compiler and its cache."""

import ctypes
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from vectorising import load, lone_call, scalar_loops, sweep_step

import symkf
from helpers import model
from symkf.codegen import compiler
from symkf.codegen.runtime.kernels import PythonKernel, build_kernel
from symkf.codegen.scalar import c_scan
from symkf.studies.chunks import BLOCKS, Chunk, run_chunk
from symkf.studies.simulation import schedule

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
with_avx = pytest.mark.skipif("avx2" not in compiler._processor(), reason="measured with AVX2 up")
SINE = "double f(double x) { return sin(x); }"


def call(library, x):
    library.f.restype = ctypes.c_double
    return library.f(ctypes.c_double(x))


def wrapper(path, script):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


def uses_gathers(cc):
    """GCC tuned for some processors, such as Zen 3, avoids the instruction that reads a table."""
    source = """void f(double *restrict y, const double *restrict t, const double *restrict x) {
        for (int i = 0; i < 32; i++) y[i] = t[(int)x[i]];
    }"""
    command = [cc, "-O3", "-march=native", "-S", "-x", "c", "-", "-o", "-"]
    done = subprocess.run(command, input=source, capture_output=True, text=True, check=True)
    return "gather" in done.stdout


@with_avx
@pytest.mark.parametrize("name", ["tracking", "terrain", "generator", "vehicle", "nile", "a123"])
def test_models_vectorise(name, tmp_path):
    """With the rule that compiles soonest; benchmarks/vectorising.py has every model and rule."""
    step, program = sweep_step(load(name, tmp_path), "ekf")
    for cc in filter(shutil.which, ("gcc", "clang")):
        left = {lone_call(body) for body in scalar_loops(step, program, cc)}
        if cc == "gcc" and not uses_gathers(cc):
            left = {call for call in left if not str(call).startswith("table_")}
        assert left <= {"piece", "atan2"}, cc


@with_avx
def test_the_report_shows_a_loop_that_stays_scalar(tmp_path, monkeypatch):
    monkeypatch.setattr(c_scan, "_CALLS", frozenset())
    step, program = sweep_step(load("a123", tmp_path), "ekf")
    assert [lone_call(body) for body in scalar_loops(step, program, "gcc")] == [None]


def test_calls_in_loops_of_their_own_give_the_same_numbers(monkeypatch):
    model = symkf.Model(
        states=["a", "b"],
        tables={"bend": {"x": [-1, 0, 2], "y": [1, 0, 3]}},
        dynamics=["0.5*sin(a + t) + tanh(b)", "where(a < 0, bend(cos(b)), 0.3*b)"],
        measurements={"z": "atan2(a, 3) + (2 + b^2)^1.5 + exp(sin(a))"},
        initial={"t": 0, "mean": [0.1, 0.2], "std": 0.3},
        process_noise={"std": 0.1},
        measurement_noise={"std": 0.2},
        simulation={"steps": 4, "dt": 1},
    )
    step, program = sweep_step(model, "ckf")
    monkeypatch.setattr(c_scan, "vector_functions", frozenset)
    found, expected = (
        run_chunk(Chunk(model, kernel, schedule(model), (2.0,), 40, np.random.SeedSequence(0)))[0]
        for kernel in (build_kernel(step, "c", BLOCKS), PythonKernel(program))
    )
    assert expected[0, -1, 0].sum() == 40
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_file_cut_short_is_compiled_again(tmp_path):
    # In processes of their own, since the fault is a signal.
    code = f"from symkf.codegen.compiler import toolchain; toolchain().load({SINE!r}).f"
    environment = {**os.environ, "SYMKF_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    whole = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path, content in whole.items():
        path.write_bytes(content[: min(9000, len(content) // 2)])
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == whole


@with_avx
def test_a_libmvec_that_lacks_a_function_is_not_trusted_with_it(tmp_path, monkeypatch):
    rename = "sed s/erf/absent/g"
    monkeypatch.setenv("CC", wrapper(tmp_path / "cc", f'{rename} | gcc "$@"'))
    assert "erf" not in compiler.vector_functions()
    assert call(compiler.toolchain().load(SINE), 1.0) == pytest.approx(np.sin(1))


def test_code_that_does_not_link_with_libmvec_is_plain_c(tmp_path, monkeypatch):
    refuse = 'code=$(cat); case "$* $code" in *mvec*"double f("*) exit 1;; esac'
    monkeypatch.setenv("CC", wrapper(tmp_path / "cc", f'{refuse}\necho "$code" | gcc "$@"'))
    assert call(compiler.toolchain().load(SINE), 1.0) == pytest.approx(np.sin(1))


@pytest.mark.parametrize(
    ("folder", "spelling", "options"),
    [
        (r"C:\tools\bin", "{}", ()),
        (r"C:\tools\bin", r"{} -IC:\include", (r"-IC:\include",)),
        (r"Program Files\it's", "{}", ()),
        (r"Program Files\bin", '"{}" -g', ("-g",)),
    ],
)
def test_cc_is_the_path_as_given(tmp_path, folder, spelling, options):
    path = wrapper(tmp_path / folder / "cc", "")
    assert compiler._words(spelling.format(path)) == (path, *options)


def test_cc_may_still_escape_a_space_and_is_named_if_absent(tmp_path, monkeypatch):
    path = wrapper(tmp_path / "a b" / "cc", "")
    assert compiler._words(path.replace(" ", "\\ ")) == (path,)
    monkeypatch.setenv("CC", r"C:\no\such'cc")
    with pytest.raises(compiler.CompilerError, match=r"C:\\no\\such'cc does not run"):
        compiler.toolchain()


FAST_MATH = ["gcc -Ofast -ffast-math -funsafe-math-optimizations", "clang -Ofast -fno-honor-nans"]
_AFTER_LOADING = """
import ctypes, math, sys
from symkf.codegen.compiler import toolchain
present = toolchain().load("int present(double z) { return 0 <= fabs(z); }").present
print(present(ctypes.c_double(math.nan)), sys.float_info.min / 4 > 0)
"""


@pytest.mark.parametrize("cc", [cc for cc in FAST_MATH if shutil.which(cc.split()[0])])
def test_fast_math_in_cc_loses_neither_nan_nor_subnormals(cc):
    # In a process of its own, since flushing subnormals would spoil other tests.
    command, environment = [sys.executable, "-c", _AFTER_LOADING], {**os.environ, "CC": cc}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["0", "True"]


def test_a_compiler_that_insists_on_fast_math_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", wrapper(tmp_path / "cc", 'gcc "$@" -ffinite-math-only'))
    with pytest.raises(compiler.CompilerError, match="fast math"):
        compiler.toolchain()


def test_exported_c_refuses_fast_math(tmp_path):
    _, source = symkf.export(model(["x"], {"z": "x"}), tmp_path, rule="ekf")
    for option in ("-Ofast", "-ffinite-math-only", "-freciprocal-math"):
        command = ["gcc", option, "-fsyntax-only", source]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode
        assert "add -fno-fast-math" in done.stderr
