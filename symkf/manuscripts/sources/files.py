"""Which files a manuscript may read, and how large they may be."""

import os
from collections.abc import Iterable
from pathlib import Path

from symkf.base.errors import InputError, located
from symkf.base.files import open_text

MAX_BYTES = 5_000_000
MAX_NOTEBOOK_BYTES = 100_000_000
"""A notebook may be larger than other files, because most of it is pictures."""
MAX_TOTAL_BYTES = 20_000_000
MAX_FILES = 2_000


class FileNotRead(InputError):
    """An included file cannot be read. `code` names the reason, as in `Omission`."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def read_text(path: Path) -> str:
    """The decoded text of a file. A file that is too large is refused without being opened."""
    with located(path):
        return _checked_text(path)


def _checked_text(path: Path) -> str:
    limit = MAX_NOTEBOOK_BYTES if path.suffix.lower() == ".ipynb" else MAX_BYTES
    try:
        size, is_device = path.stat().st_size, path.is_char_device()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if is_device:
        raise InputError("is a device, and not a file")
    if size > limit:
        raise FileNotRead("too-large", f"is too large: {size:,} bytes, and the limit is {limit:,}")
    return open_text(path).read()


class Project:
    """The files that a manuscript may include: those in its git repository.

    Outside a repository, they are the files in and below the manuscript's own folder.
    """

    def __init__(self, manuscript: Path) -> None:
        folder = manuscript.parent.resolve()
        repositories = (each for each in (folder, *folder.parents) if os.path.exists(each / ".git"))
        repository = next(repositories, None)
        self._top = repository or folder
        self._kind = "repository" if repository else "folder"
        self._bytes = self._files_read = 0
        self.files = {manuscript.resolve(): manuscript}
        """The files that have been read. Each key is a resolved path."""

    def find(self, names: Iterable[str], folders: Iterable[Path]) -> Path:
        """The first file with one of the names, searching the folders in order."""
        names = list(names)
        candidates = [folder / name for folder in folders for name in names]
        allowed = [path for path in candidates if self.allows(path)]
        for path in allowed:
            if os.path.isfile(path):
                tidy = Path(os.path.normpath(path))
                return tidy if os.path.realpath(tidy) == os.path.realpath(path) else path
        if not allowed or any(os.path.islink(p) and p not in allowed for p in candidates):
            raise FileNotRead("outside-file", f"it is outside the manuscript's {self._kind}")
        raise FileNotRead("missing-file", "there is no such file")

    def allows(self, path: Path) -> bool:
        """Whether a path lies inside the project once its links are followed, and not in `.git`."""
        real = Path(os.path.realpath(path))
        return real.is_relative_to(self._top) and ".git" not in real.relative_to(self._top).parts

    def read(self, path: Path) -> str:
        """The text of a file that `find` returned. It counts against the project's limits."""
        if self._files_read >= MAX_FILES or self._bytes > MAX_TOTAL_BYTES:
            limits = f"{MAX_FILES:,} files or {MAX_TOTAL_BYTES:,} bytes"
            raise FileNotRead("too-large", f"the manuscript includes more than {limits}")
        try:
            text = _checked_text(path)
        except FileNotRead as error:
            raise FileNotRead(error.code, f"it {error}") from None
        except InputError as error:
            raise FileNotRead("unreadable-file", f"it {error}") from None
        self._files_read += 1
        self._bytes += len(text)
        self.files.setdefault(path.resolve(), path)
        return text
