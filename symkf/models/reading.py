"""From a model file to the arguments of `Model`."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from symkf.base.errors import InputError, located, notify, unknown
from symkf.base.files import PathLike, decoded, read_bytes
from symkf.models import sections

_MAX_FILE_CHARACTERS = 2_000_000
_BUNDLED = resources.files("symkf.models") / "bundled"


class ModelFile(NamedTuple):
    """A model's file as it was read, which `fit` needs in order to write a fitted copy."""

    path: Path
    text: str
    set: Mapping[Any, Any]
    """The values that override entries of [parameters]."""
    data: bytes
    """The file as it was stored, with its own encoding and line ends."""


def find(source: PathLike) -> Path:
    """The path of a model file, or of the bundled model that has this name."""
    path = Path(source)
    bundled = sorted(file.name.removesuffix(".toml") for file in _BUNDLED.iterdir())
    if str(source) in bundled and not path.is_file():
        return Path(str(_BUNDLED / f"{source}.toml"))
    if path.name == str(source) and not path.suffix and not path.is_file():
        raise unknown("model file or name", str(source), bundled)
    return path


def read_file(path: Path, values: Mapping[Any, Any] | None) -> ModelFile:
    data = read_bytes(path)
    content = decoded(data).read()
    if len(content) > _MAX_FILE_CHARACTERS:
        raise InputError(f"is longer than {_MAX_FILE_CHARACTERS:,} characters")
    return ModelFile(path.absolute(), content, sections.copied(values or {}), data)


def read_keys(path: Path, file: ModelFile) -> dict[str, Any]:
    """Parse the file, and override [parameters] with `file.set`. `path` is as the user gave it."""
    try:
        keys = tomllib.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}; names and expressions need quotes") from None
    _note_misplaced(path, keys)
    if file.set:
        keys["parameters"] = _overridden(keys.get("parameters"), file.set)
    # A table's file is relative to the model's. `Model` refuses whatever is malformed here.
    if isinstance(tables := keys.get("tables"), dict):
        for table in tables.values():
            if isinstance(table, dict) and isinstance(table.get("file"), str):
                table["file"] = path.parent / table["file"]
    return {"name": path.stem, **keys}


def _overridden(parameters: object, values: Mapping[Any, Any]) -> dict[str, Any]:
    with located("[parameters]"):
        own = sections.table(parameters)
    with located("set"):
        if not own:
            raise InputError("the model has no [parameters]")
        return own | sections.table(values, own, "parameter")


def _note_misplaced(source: PathLike, keys: Mapping[str, Any]) -> None:
    """Warn of a top-level key that was written below a [section], and so belongs to that."""
    top_level = {"substeps": int, "states": list, "inputs": list, "angles": list, "held": list}
    for section, entries in keys.items():
        for key, kind in top_level.items():
            found = isinstance(entries, dict) and isinstance(entries.get(key), kind)
            if found and key not in keys and (section, key) != ("simulation", "inputs"):
                notify(
                    f"{source}: {key} is inside [{section}]; "
                    f"to set the model's {key}, move it above the first section"
                )
