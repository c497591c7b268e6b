"""Loading code from outside the library: a paper's entry points, or a user's Python file."""

import importlib.util
import secrets
import sys
import traceback
from functools import lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from symkf.base.errors import InputError, unknown
from symkf.base.files import PathLike

USER_MODULE = "_symkf_user_"
"""The prefix of the name of each module that is loaded from a user's file."""
BUNDLED_PAPER = "covariance-compensation"
_COMMANDS = {"symkf.ledgers": "audit", "symkf.equations": "derive", "symkf.figures": "reproduce"}
"""Each group of entry points, with the command that uses it."""


def load_entry_point(group: str, paper: str | None, *arguments: object) -> Any:
    """Call the function that `paper` registers in `group`; by default, the bundled paper's."""
    found = entry_points(group=group, name=BUNDLED_PAPER if paper is None else paper)
    for point in found:
        if paper is not None or (point.dist and point.dist.name == "symkf"):
            return point.load()(*arguments)
    if paper is None:
        raise InputError(f"no entry point in {group}; install symkf with pip to register it")
    for other, command in _COMMANDS.items():
        if entry_points(group=other, name=paper):
            missing = group.removeprefix("symkf.")
            raise InputError(f"{paper} has no {missing}; try symkf {command} --paper {paper}")
    raise unknown("paper", paper, [point.name for point in entry_points(group=group)])


def describe_exception(error: BaseException, file: PathLike | None = None) -> str:
    """An exception in a user's code, on one line, with its place: within `file`, if possible."""
    what = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, SyntaxError) or not frames:  # A syntax error names its own place.
        return what
    in_file = [f for f in frames if file and Path(f.filename).resolve() == Path(file).resolve()]
    innermost = (in_file or frames)[-1]
    return f"{what} ({Path(innermost.filename).name}, line {innermost.lineno})"


def load_python_file(path: PathLike) -> ModuleType:
    """Run a file of the user's as Python would run a script: it may import its neighbours."""
    file = Path(path)
    name = f"{USER_MODULE}{secrets.token_hex(4)}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path}: there is no such Python file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if (folder := str(file.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: {describe_exception(error, file)}") from None
    return module


@lru_cache(maxsize=32)
def _module(path: str, state: tuple[Path, bytes] | None) -> ModuleType:
    """The loaded file. `state`, its full path and contents, makes an edited file run again."""
    return load_python_file(path)


def load_object(reference: str) -> Any:
    """The object that a reference of the form "FILE.py:OBJECT" names."""
    if reference.endswith(".py"):
        raise InputError(f"{reference}: name the object in it, as in {reference}:rule")
    path, _, name = reference.rpartition(":")
    file = Path(path)
    module = _module(path, (file.resolve(), file.read_bytes()) if file.is_file() else None)
    if not hasattr(module, name):
        public_names = [known for known in vars(module) if not known.startswith("_")]
        raise unknown(f"object in {path},", name, public_names)
    return getattr(module, name)
