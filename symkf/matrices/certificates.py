"""Writing and replaying certificates: `symkf verify`."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from symkf import checker
from symkf.base.errors import InputError, located
from symkf.base.files import PathLike, open_text
from symkf.base.tables import Table, Tabular, counted


def certificates_text(named: Iterable[tuple[str, Mapping[str, Any]]]) -> str:
    """The text of a `certificates.json`. Each certificate has one line, so diffs stay small."""
    lines = ",\n".join(json.dumps({"id": name, **certificate}) for name, certificate in named)
    return f'{{"format": {checker.FORMAT}, "certificates": [\n{lines}\n]}}\n'


def _label(name: str) -> str:
    """The id as it is shown. A line break is escaped, or the id could fake a statement."""
    return name if name.isprintable() else ascii(name)


@dataclass(frozen=True)
class Replay:
    """The result of checking one certificate. It `stands` if the checker accepts it."""

    id: str
    stands: bool
    statement: str
    """What the certificate establishes, or why it fails."""


@dataclass(frozen=True, repr=False)
class Verification(Tabular):
    """The result of checking each of the `certificates` in one file."""

    certificates: Sequence[Replay]

    def passed(self) -> bool:
        return all(replay.stands for replay in self.certificates)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "passed": self.passed()}

    def _tables(self) -> list[Table]:
        tables = [
            Table(_label(replay.id), notes=[f"  {line}" for line in replay.statement.splitlines()])
            for replay in self.certificates
        ]
        failed = sum(not replay.stands for replay in self.certificates)
        closing = f"{counted(len(self.certificates), 'certificate')}, of which {failed} failed."
        if not self.certificates:
            closing = "The file holds no certificate, so it establishes nothing."
        return [*tables, Table("", notes=[closing])]


def verify(path: PathLike) -> Verification:
    """Check each proof and counterexample in a `certificates.json`, with `checker.py` alone."""
    with located(path):
        try:
            entries = checker.read_certificates(open_text(path).read())
        except checker.CertificateError as error:
            raise InputError(str(error)) from None
    replays = []
    for number, entry in enumerate(entries, 1):
        stands, statement = checker.verify(entry)
        replays.append(Replay(str(entry.get("id", number)), stands, statement))
    return Verification(replays)
