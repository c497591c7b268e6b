"""Reading text in whatever encoding it was saved in, and writing files whole or not at all."""

import codecs
import csv
import io
import json
import math
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from symkf.base.errors import InputError

PathLike = str | os.PathLike[str]

SPREADSHEET_ERROR = re.compile(r"\s*#((?i:N/A)|[A-Z/0]+[!?]|#+(?=[,;\t]|$))")
"""A spreadsheet's error cell, such as #DIV/0!. It must not be taken for a comment or a unit."""

# Byte-order marks. UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    head = data[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers are ASCII in every legacy code page, so a wrong guess can only garble a name,
        # and a garbled name is reported as unknown.
        return "cp1252"
    return "utf-8-sig"


def read_bytes(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def open_text(path: PathLike) -> TextIO:
    """The file's text, in the encoding that its bytes show. Every kind of line end becomes LF."""
    return decoded(read_bytes(path))


def decoded(data: bytes) -> TextIO:
    encoding = _encoding(data)
    if not encoding.startswith(("utf-16", "utf-32")) and b"\0" in data:
        raise InputError("is not a text file; save it as plain text (UTF-8)")
    return io.TextIOWrapper(io.BytesIO(data), encoding=encoding, errors="replace")


def mark_and_encoding(data: bytes) -> tuple[bytes, str]:
    """The byte-order mark that the data starts with, if any, and the encoding of the rest."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return mark, name + ("-le" if mark.startswith(codecs.BOM_LE) else "-be")
    mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
    return mark, _encoding(data).removesuffix("-sig")


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not SPREADSHEET_ERROR.match(line)


def descriptor_of(path: PathLike) -> int | None:
    """The file descriptor that a name such as - or /dev/stdout stands for, if any."""
    name = os.fspath(path)
    if numbered := re.fullmatch(r"(?:/dev|/proc/self)/fd/([0-9]{1,6})", name):
        return int(numbered[1])
    return {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def _is_stream(path: PathLike) -> bool:
    return descriptor_of(path) is not None or Path(path).is_char_device() or Path(path).is_fifo()


@contextmanager
def _streaming(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file, and afterwards copy it to the stream.

    An open descriptor is duplicated. Opening its name again would lose its position, or erase the
    file that it was appending to.
    """
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, "whole")
        yield scratch
        number = descriptor_of(path)
        with (
            suppress(BrokenPipeError),  # The reader, such as head, has had enough.
            scratch.open("rb") as source,
            open(path if number is None else os.dup(number), "wb") as stream,
        ):
            shutil.copyfileobj(source, stream)


@contextmanager
def _renaming(target: Path) -> Iterator[Path]:
    """Yield a scratch file beside the target, and afterwards rename it to the target."""
    scratch = target.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            # Copy the owner and mode before writing, so that private content is never exposed.
            scratch.touch(0o600)
            with suppress(OSError, AttributeError):
                os.chown(scratch, target.stat().st_uid, target.stat().st_gid)
            shutil.copymode(target, scratch)
        yield scratch
        scratch.replace(target)
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file to write. If nothing fails, it then takes the place of `path`.

    If `path` is a stream, such as /dev/stdout, the finished file is copied to it.
    """
    check_writable(path)
    try:
        writing = _streaming(path) if _is_stream(path) else _renaming(Path(os.path.realpath(path)))
        with writing as scratch:
            yield scratch
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Refuse a destination that cannot be written. A command calls this before its long work."""
    target = Path(path)
    if _is_stream(path):
        if folder:
            raise InputError(f"{path}: is a stream, and several files need a folder")
        return
    if target.exists() and not (target.is_dir() if folder else target.is_file()):
        raise InputError(f"{path}: exists and is not a {'folder' if folder else 'regular file'}")
    # Renaming ignores a file's mode, and `os.access` always allows the superuser. So test both.
    if target.is_file() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{path}: is read-only; choose another name, or make it writable")
    start = target.absolute() if folder else target.absolute().parent
    nearest = next(parent for parent in (start, *start.parents) if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written: {nearest} is not a writable folder")


def write_text(path: PathLike, text: str) -> Path:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
    return Path(path)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII; a number that is not finite becomes null."""
    return json.dumps(_without_nan(dict(document)), indent=2, default=str)


def _as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """Write a table with full-precision numbers; None becomes a blank cell."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) if str in map(type, row) else row for row in rows)
    return Path(path)


def write_records(path: PathLike, records: Sequence[Mapping[str, object]]) -> Path:
    """Write a CSV file from rows given as mappings, which all have the keys of the first."""
    return write_csv(path, list(records[0]), (list(record.values()) for record in records))
