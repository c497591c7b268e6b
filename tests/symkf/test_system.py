"""The system around: file modes, streams, signals, waits and clusters."""

import importlib.metadata
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import symkf
from helpers import EXAMPLES, needs
from symkf.base.files import write_csv
from symkf.cli import progress
from symkf.codegen.compiler import CompilerError
from symkf.codegen.runtime import kernels
from symkf.studies import cluster, sweeps


@pytest.fixture(scope="module")
def filtering(tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "log.csv"
    log.write_text("t,bob_x\n0,0.9\n0.1,0.8\n0.2,0.7\n")
    return ["filter", EXAMPLES / "pendulum.toml", log, "--backend", "numpy"]


def shell(line, folder):
    command = f'"{sys.executable}" -m symkf {line}'
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)


def test_a_file_keeps_its_mode_and_a_read_only_one_is_refused(cli, filtering):
    out = Path("out.csv")
    out.write_text("mine")
    out.chmod(0o444)
    refused = cli(*filtering, "--out", out)
    assert (refused.code, out.read_text()) == (2, "mine")
    assert "out.csv: is read-only" in refused.err
    out.chmod(0o600)
    assert cli(*filtering, "--out", out).code == 0
    assert (out.stat().st_mode & 0o777, out.read_text()[:2]) == (0o600, "t,")


def test_a_stream_is_appended_to_and_holds_only_the_result(tmp_path, filtering):
    (log := tmp_path / "log.txt").write_text("earlier\n")
    arguments = " ".join(f'"{argument}"' for argument in filtering)
    done = shell(f"{arguments} --out /dev/stdout >> log.txt", tmp_path)
    lines = log.read_text().splitlines()
    assert (done.returncode, lines[0]) == (0, "earlier")
    assert len({line.count(",") for line in lines[1:]}) == 1
    assert len(lines) == 5
    assert "Wrote /dev/stdout" in done.stderr


@pytest.mark.parametrize(("name", "seen"), [("-", "a\n1\n"), ("/dev/null", "")])
def test_other_streams(name, seen, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(name, ["a"], [[1]])
    assert (capfd.readouterr().out.replace("\r", ""), list(tmp_path.iterdir())) == (seen, [])


@pytest.mark.parametrize(
    ("ending", "code", "message"),
    [(">&-", 0, ""), (">&- 2>&-", 0, ""), ("> /dev/full", 2, "No space left")],
)
def test_output_that_goes_nowhere(ending, code, message, tmp_path):
    done = shell(f"--version {ending}", tmp_path)
    assert (done.returncode, "Traceback" in done.stderr) == (code, False)
    assert message in done.stderr


def test_sigterm_during_a_write_leaves_what_was_there(tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    program = """
import os, signal, sys
from symkf.base.files import write_csv
from symkf.cli import app, main

def rows():
    yield [1]
    os.kill(os.getpid(), signal.SIGTERM)
    yield [2]

app.command("write")(lambda: write_csv("out.csv", ["a"], rows()))
sys.argv[1:] = ["write"]
main()
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, b"interrupted\n")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"out.csv": "mine"}


def test_progress_gives_the_time_left_at_the_pace_of_the_task_in_hand():
    now = [0]
    status = progress.Status(lambda: now[0])
    now[0] = 5
    assert status.text() == "working: 5 s so far"
    status.report("rows", 0, 100)
    assert status.text() == "rows: 0%, 5 s so far"
    now[0] = 15
    status.report("rows", 25, 100)
    assert status.text() == "rows: 25%, about 30 s left"
    status.report("smoothing", 0, 100)
    now[0] = 21
    status.report("smoothing", 1, 100)
    assert status.text() == "smoothing: 1%, about 10 min left"


def test_work_that_never_reports_is_not_silent(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    shown = []
    with progress.watching(shown.append, terminal=False):
        while not shown:
            time.sleep(0.01)
    assert shown[0].startswith("working")


@pytest.fixture
def dask(tmp_path):
    """A client, and the processes of a scheduler and of its one worker."""
    from distributed import Client

    file = str(tmp_path / "scheduler.json")
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    processes = {
        role: subprocess.Popen(
            [sys.executable, "-m", "dask", role, *local, "--scheduler-file", file, *options],
            stderr=subprocess.DEVNULL,
        )
        for role, options in {"scheduler": ["--port", "0"], "worker": ["--no-nanny"]}.items()
    }
    try:
        with Client(scheduler_file=file, set_as_default=False, timeout=60) as client:
            client.wait_for_workers(1, timeout=60)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def sweep(address, **options):
    return symkf.sweep("terrain", "ekf", 1, runs=4096, backend="numpy", executor=address, **options)


def test_a_worker_or_scheduler_without_this_symkf_is_named(dask):
    def pretend_to_have(version):
        def answer(name):
            if version is None:
                raise importlib.metadata.PackageNotFoundError(name)
            return version

        importlib.metadata.version = answer

    client, _ = dask
    for place, run in (("scheduler", client.run_on_scheduler), ("worker", client.run)):
        for version, has in ((None, "no symkf"), ("0.0.7", "symkf 0.0.7")):
            run(pretend_to_have, version)
            with pytest.raises(symkf.InputError, match=f"the {place} at .* has {has}; install"):
                sweep(client.scheduler.address)


@pytest.mark.parametrize(
    ("lost", "why"), [("worker", "has lost its last worker"), ("scheduler", "no longer answers")]
)
def test_a_cluster_that_vanishes_is_no_hang(lost, why, dask, monkeypatch):
    client, processes = dask
    address = client.scheduler.address
    client.close()
    monkeypatch.setattr(sweeps, "_RUNS_PER_CHUNK", 128)

    def lose(label, done, total):
        if done:
            monkeypatch.setattr(cluster, "PATIENCE", 2.0)
            processes[lost].kill()

    with pytest.raises(symkf.SymkfError, match=f"the Dask scheduler at .* {why}"):
        sweep(address, progress=lose)


@needs("cc")
def test_a_sweep_names_the_back_end_that_ran(monkeypatch):
    def refuse(source, *, quick_build):
        raise CompilerError("this worker has no compiler")

    monkeypatch.setattr(kernels, "_c_function", refuse)
    with pytest.warns(symkf.SymkfWarning, match="this worker has no compiler"):
        result = symkf.sweep(EXAMPLES / "pendulum.toml", "ekf", 1, runs=32)
    assert result.backend == "numpy"
