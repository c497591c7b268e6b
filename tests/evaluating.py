"""Expressions in the inputs a and b, evaluated by each back end and by exported code."""

import ctypes
import runpy
import subprocess
from unittest import mock

import numpy as np
from exported import STRICT

import symkf
from helpers import model
from symkf.codegen.looped.c_looped_scan import looped_scan_source
from symkf.codegen.runtime import kernels
from symkf.codegen.runtime.interface import ArrayKernel, StepFunction
from symkf.codegen.scalar.c_scan import scan_source
from symkf.exporting import step_code
from symkf.models.model import parts_of
from symkf.numeric.linalg import joined

_LANES = 32
_DRIVER = """
#include "model_filter.c"
void outputs(const double *u, double *y) {
    model_filter filter;
    double std[MODEL_FILTER_OUTPUTS];
    model_filter_init(&filter);
    model_filter_outputs(&filter, u, y, std);
}
"""


def with_outputs(texts, **keys):
    outputs = {f"y{k}": text for k, text in enumerate(texts)}
    return model(["x"], {"z": "x"}, dynamics=["x"], inputs=["a", "b"], outputs=outputs, **keys)


class _Outputs(StepFunction):
    states, sizes = 1, (1, 0, 4)

    def __init__(self, system):
        self.g = parts_of(system).functions.g

    def __call__(self, arithmetic, carry, shared, data):
        return carry, joined(self.g.bind(arithmetic, data).value(carry))


def _scanned(build, lanes=1):
    def evaluate(system, points, folder):
        rows = np.zeros((-(-len(points) // lanes) * lanes, 4))  # Of t, dt, a and b.
        rows[: len(points), 2:] = points
        data = rows.reshape(1, 1, -1, lanes, 4).swapaxes(3, 4)
        kernel = build(_Outputs(system), lanes)
        found = kernel.scan(np.zeros((1, 1, 1, lanes)), np.zeros((data.shape[2], 0)), data)
        return found[0].swapaxes(1, 2).reshape(len(rows), -1)[: len(points)]

    return evaluate


def _python(step, lanes):
    return kernels.PythonKernel(kernels.record(step))


def _straight_c(step, lanes):
    program = kernels.record(step)
    source = scan_source(program, step.sizes, lanes)
    return kernels.CompiledKernel(source, len(program.outputs["report"]), None)


def _looped_c(step, lanes):
    loops = kernels.record_loops(step)
    source = looped_scan_source(loops, step.sizes, lanes)
    return kernels.CompiledKernel(source, loops.outputs["report"].size, None)


def _export(system, folder, lang, looped):
    with mock.patch.object(step_code, "MAX_STATES", 0 if looped else step_code.MAX_STATES):
        return symkf.export(system, folder, lang=lang, rule="ekf")


def _exported_python(looped):
    def evaluate(system, points, folder):
        (path,) = _export(system, folder, "python", looped)
        kf = runpy.run_path(path)["Filter"]()
        return np.array([kf.outputs(point)[0] for point in points])

    return evaluate


def _exported_c(looped):
    def evaluate(system, points, folder):
        _export(system, folder, "c", looped)
        (folder / "main.c").write_text(_DRIVER)
        # Where the processor has fused multiply-add, the compiler is invited to use it.
        options = [*STRICT, "-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run(["cc", *options, "main.c", "-lm", "-o", "main.so"], cwd=folder, check=True)
        outputs = ctypes.CDLL(str(folder / "main.so")).outputs
        outputs.argtypes = [np.ctypeslib.ndpointer(float)] * 2
        found = np.zeros((len(points), len(system.outputs)))
        for point, row in zip(np.array(points, dtype=float), found, strict=True):
            outputs(point, row)
        return found

    return evaluate


WITHOUT_C = {
    "arrays": _scanned(lambda step, lanes: ArrayKernel(step), _LANES),
    "python": _scanned(_python),
    "python on arrays": _scanned(_python, _LANES),
    "exported python": _exported_python(looped=False),
    "exported python in loops": _exported_python(looped=True),
}
WITH_C = {
    "c": _scanned(_straight_c),
    "c on vectors": _scanned(_straight_c, _LANES),
    "c in loops": _scanned(_looped_c),
    "exported c": _exported_c(looped=False),
    "exported c in loops": _exported_c(looped=True),
}
"""Each takes a model `with_outputs`, points (a, b) and a folder, and gives a row for each point."""
