import gc
import json
import os
import sys
import warnings
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

import symkf
from symkf.cli import main

# For the workers, which have a core each; BLAS's idle threads would spin on the other's.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As `symkf audit` does. With its default of 1,000 entries, SymPy builds the same expressions again
# and again. It reads this when it is first imported, which the imports above do not do.
os.environ.setdefault("SYMPY_CACHE_SIZE", "100000")
# Containers often set this, and then every process that a test starts compiles symkf anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
gc.set_threshold(50_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start the slow lessons first, or one worker ends with them while the other stands idle."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


def pytest_collection_finish():
    """Keep the garbage collector from searching the imported modules again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_compile_cache(tmp_path_factory):
    """A cache of compiled C that is empty when the run starts, and that its workers share."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SYMKF_CACHE_DIR", str(folder / "compiled"))
        yield


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["symkf", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def audit():
    """The whole default audit. Its users share the xdist group "audit", so that it runs once."""
    return symkf.run_audit()


@pytest.fixture(scope="session")
def textbook():
    return symkf.run_audit(paper="textbook")
