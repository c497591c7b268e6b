"""Writing a model's file again, with other values in [parameters] and all else as it was typed."""

import os
from pathlib import Path
from typing import Any

import tomlkit

from symkf.base.errors import InputError
from symkf.base.files import PathLike, write_text
from symkf.models import sections
from symkf.models.reading import ModelFile
from symkf.symbolic import convert
from symkf.symbolic.exact import text
from symkf.symbolic.syntax import normal_name


def write_model(file: ModelFile, path: PathLike) -> Path:
    try:
        document: Any = tomlkit.parse(file.text)
    except ValueError as error:
        raise InputError(f"{file.path}: cannot be rewritten: {error}") from None
    values = sections.table(file.set)
    for key in list(document.get("parameters", ())):
        if (name := normal_name(key)) in values:
            document["parameters"][key] = _entry(values[name])
    # Without links, which would make ".." lead somewhere else.
    source, target = file.path.parent.resolve(), Path(path).absolute().parent.resolve()
    for table in document.get("tables", {}).values() if source != target else ():
        if "file" in table and not os.path.isabs(table["file"]):
            table["file"] = _relative((source / str(table["file"])).resolve(), target)
    return write_text(path, tomlkit.dumps(document))


def _entry(value: object) -> object:
    """A number if it is one, even if it was given as text."""
    if convert.is_listed(value):
        return list(map(_entry, convert.listed(value)))
    (value,) = convert.listed(value)
    if not isinstance(value, str):
        return value if isinstance(value, int | float) else text(value)
    try:
        parsed = tomlkit.value(value)
    except ValueError:
        return value
    return parsed if isinstance(parsed, int | float) else value


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On another drive.
        return file.as_posix()
