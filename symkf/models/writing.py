"""Writing a model's file again, with other values in [parameters] and all else as it was typed."""

import os
import re
from pathlib import Path
from typing import Any

import tomlkit

from symkf.base.errors import InputError, quote
from symkf.base.files import PathLike, mark_and_encoding, replacing
from symkf.models import sections
from symkf.models.reading import ModelFile
from symkf.symbolic import convert
from symkf.symbolic.exact import text
from symkf.symbolic.syntax import normal_name


def write_model(file: ModelFile, path: PathLike) -> Path:
    """Write the file with the values of `file.set`, in its own encoding and line ends."""
    mark, encoding = mark_and_encoding(file.data)
    # A comment may be in any legacy code page, and its bytes have to come through unharmed.
    errors = "surrogateescape" if encoding == "cp1252" else "replace"
    typed = file.data.removeprefix(mark).decode(encoding, errors)
    # TOML keeps LF and CRLF as they are, but does not allow a CR alone.
    edited = _edited(file, re.sub(r"\r(?!\n)", "\n", typed), path)
    if "\r" in typed and "\n" not in typed:
        edited = edited.replace("\n", "\r")
    try:
        data = mark + edited.encode(encoding, errors)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{file.path}: its encoding has no {quote(edited[error.start])}; save it as UTF-8"
        ) from None
    with replacing(path) as scratch:
        scratch.write_bytes(data)
    return Path(path)


def _edited(file: ModelFile, typed: str, path: PathLike) -> str:
    """The text with the new values, and with the paths of its tables made relative to `path`."""
    try:
        document: Any = tomlkit.parse(typed)
    except ValueError as error:
        raise InputError(f"{file.path}: cannot be rewritten: {error}") from None
    values = sections.table(file.set)
    for key in list(document.get("parameters", ())):
        if (name := normal_name(key)) in values:
            _assign(document["parameters"], key, _entry(values[name]))
    # Symbolic links are resolved, since they would make ".." lead somewhere else.
    source, target = file.path.parent.resolve(), Path(path).absolute().parent.resolve()
    if source != target:
        for table in document.get("tables", {}).values():
            if "file" in table and not os.path.isabs(table["file"]):
                table["file"] = _relative((source / str(table["file"])).resolve(), target)
    return tomlkit.dumps(document)


def _assign(container: Any, key: str | int, value: object) -> None:
    """Set a value. A list is changed entry by entry, which keeps its line breaks and comments."""
    old = container[key]
    if isinstance(old, list) and isinstance(value, list) and len(old) == len(value):
        for place, entry in enumerate(value):
            _assign(old, place, entry)
    elif old != value:
        container[key] = value


def _entry(value: object) -> object:
    """A value as TOML should hold it. Text that is just a number becomes a number."""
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
