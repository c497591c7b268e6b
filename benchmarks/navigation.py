"""A row of examples/kitti.toml, on one core: symkf against an error-state EKF written by hand in C.

symkf is timed on a whole `Filter.run` of a log in memory, and apart from that on its compiled
kernel alone. navigation.c is compiled with the same flags, and the ratios are against that. It is
also timed at a plain -O2, which knows nothing of the processor. All give each row's mean and
spread. Times are CPU time, and leave compiling and reading the files out.
Needs Linux, and the folder that holds kitti_imu.csv and kitti_gps.csv.
"""

import os

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import argparse
import ctypes
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import hardware

import symkf
from symkf.codegen.compiler import toolchain
from symkf.codegen.runtime.kernels import CompiledKernel

HERE = Path(__file__).parent
RULES, TURNS = ("ekf", "ckf"), 15
INPUTS = ("accelX", "accelY", "accelZ", "omegaX", "omegaY", "omegaZ")
FIX, TRUTH = ("X", "Y", "Z"), ("X_check", "Y_check", "Z_check")


def read_log(folder):
    """The columns of both files. Each fix has the time of one of the IMU's rows."""
    imu, gps = (
        np.genfromtxt(folder / f"kitti_{sensor}.csv", delimiter=",", names=True)
        for sensor in ("imu", "gps")
    )
    log = {name: imu[name].copy() for name in imu.dtype.names}
    has_fix = np.isin(imu["Time"], gps["Time"])
    for name in FIX + TRUTH:
        log[name] = np.full(len(imu), np.nan)
        log[name][has_fix] = gps[name]
    return log


def by_hand(log, tools):
    """A function that runs navigation.c, and gives the means and the log-likelihood."""
    function = tools.load((HERE / "navigation.c").read_text()).filter
    doubles = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    function.argtypes = [ctypes.c_longlong, doubles, doubles, doubles]
    function.restype = ctypes.c_double
    dt = np.diff(log["Time"], prepend=log["Time"][0])
    rows = np.column_stack([dt, *(log[name] for name in INPUTS + FIX)])
    means, stds = np.empty((len(rows), 16)), np.empty((len(rows), 15))
    return lambda: (means, function(len(rows), rows, means, stds))


def by_symkf(log, rule):
    """The same for symkf."""
    model = symkf.Model.load(HERE.parent / "examples" / "kitti.toml")
    ours = symkf.Filter(model, rule, backend="c")

    def run():
        result = ours.run(log)
        return result.mean, result.log_likelihood

    return run


def seconds(run):
    """The CPU time of the whole call, and of the kernels that it runs."""
    scan, in_kernels = CompiledKernel.scan, []

    def timed_scan(*arguments):
        start = time.process_time()
        reports = scan(*arguments)
        in_kernels.append(time.process_time() - start)
        return reports

    CompiledKernel.scan = timed_scan
    start = time.process_time()
    run()
    whole = time.process_time() - start
    CompiledKernel.scan = scan
    return whole, sum(in_kernels) if in_kernels else whole


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    log = read_log(parser.parse_args().folder)
    truth = np.column_stack([log[name] for name in TRUTH])
    portable = replace(toolchain(), flags=("-O2", "-shared", "-fPIC"), prelude="")
    runs = {"by hand": by_hand(log, toolchain()), "at -O2": by_hand(log, portable)}
    runs |= {rule: by_symkf(log, rule) for rule in RULES}
    results = {name: run() for name, run in runs.items()}
    # In turns, so that a busy spell hits them all.
    turns = [[seconds(run) for run in runs.values()] for _ in range(TURNS)]
    times = np.median(turns, axis=0) / len(truth) * 1e6
    hand = times[0, 0]
    print(hardware())
    print("filter   kernel µs  ratio  whole run µs  ratio  RMSE of p, m          log-likelihood")
    for (name, (means, log_likelihood)), (whole, kernel) in zip(
        results.items(), times, strict=True
    ):
        rmse = np.sqrt(np.nanmean((means[:, :3] - truth) ** 2, axis=0))
        print(
            f"{name:8} {kernel:9.2f} {kernel / hand:6.1f} {whole:13.2f} {whole / hand:6.1f}  "
            f"{' '.join(f'{x:.4f}' for x in rmse)} {log_likelihood:15.2f}"
        )


if __name__ == "__main__":
    main()
