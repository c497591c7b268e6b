"""Claims, the checks that decide them, and the ledger that lists them."""

import re
import zlib
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

import numpy as np

from symkf.audit.coq import CoqProofs
from symkf.audit.equations import Equation
from symkf.audit.evidence import Evidence
from symkf.base.errors import InputError, located, quote, unknown
from symkf.base.progress import Progress, silent
from symkf.symbolic.exact import Expr

T = TypeVar("T")


class Verdict(StrEnum):
    """`error` means that a check raised an exception. It is never a pass."""

    PROVED = "proved"
    SUPPORTED = "supported"
    REFUTED = "refuted"
    UNDECIDED = "undecided"
    ERROR = "error"


@dataclass(frozen=True)
class Context:
    """What a check may ask of the audit that runs it."""

    seed: int
    false_alarm_rate: float
    """This check's share of the whole audit's."""
    full: bool = False
    """Whether to spend many more samples."""
    progress: Progress = silent
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and `purpose` alone, not on which claims run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that several checks need, computed once in an audit."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: T = self._shared[key]
        return result


@dataclass(frozen=True)
class Check:
    """`run(context, subject)`, with variations of the subject that show it can go either way.

    Where the subject passes, each of `planted` (wrong on purpose) must not. Where it fails, each
    of `repaired` must pass. Both map a description to a subject.
    """

    run: Callable[[Context, Any], Evidence]
    subject: Any = None
    _: KW_ONLY
    planted: Mapping[str, Any] = field(default_factory=dict)
    repaired: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """A statement and its checks, which run in order until one finds a counterexample.

    All text is plain text. An id "row/column" puts the claim in its group's grid.
    """

    id: str
    title: str
    checks: Sequence[Check]
    _: KW_ONLY
    statement: str = ""
    expected: str | Sequence[str] = ()
    """The verdict, or verdicts, on record: a lock against regressions, never an input."""
    group: str = "Claims"
    rests_on: Sequence[str] = ()
    """Ids of claims that must be proved for this one to be."""
    corrects: str = ""
    """The id of a false claim that this one replaces."""
    equations: Sequence[Equation] = ()
    correction: str = ""
    """What holds instead; shown if the claim is refuted."""
    caveat: str = ""
    """A slip in the source that leaves the claim standing; it goes into the errata."""
    note: str = ""
    published: bool = True
    """Whether the paper makes the claim, so that a refutation belongs in the errata."""
    headline: bool = False
    """Whether the report opens with it."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]*(/[\w.-]+)?", self.id, re.ASCII):
            raise InputError(f"the id {quote(self.id)} may hold only letters, digits and . _ - /")
        if not self.checks or not all(isinstance(check, Check) for check in self.checks):
            raise InputError(f"claim {self.id} needs a list of at least one Check")
        allowed = [verdict.value for verdict in Verdict if verdict != Verdict.ERROR]
        for verdict in self.accepted:
            if verdict not in allowed:
                raise unknown("verdict", verdict, allowed)

    @property
    def accepted(self) -> tuple[str, ...]:
        return (self.expected,) if isinstance(self.expected, str) else tuple(self.expected)


@dataclass(frozen=True)
class Ledger:
    """A paper's claims. `notes` explain groups, by name; `notation` is LaTeX for symbols."""

    title: str
    claims: Sequence[Claim]
    _: KW_ONLY
    authors: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)
    notation: Mapping[Expr, str] = field(default_factory=dict)
    coverage: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each numbered equation's label, the ids of the claims on it; none for a definition."""
    coq: CoqProofs | None = None
    """Proofs of some claims in Coq. They are compiled only on request."""

    def __post_init__(self) -> None:
        if not self.claims or not all(isinstance(claim, Claim) for claim in self.claims):
            raise InputError("a ledger needs a list of at least one Claim")
        ids = Counter(claim.id for claim in self.claims)
        for claim in self.claims:
            if ids[claim.id] > 1:
                raise InputError(f"the id {quote(claim.id)} is used twice")
            for other in filter(None, (*claim.rests_on, claim.corrects)):
                if other not in ids:
                    with located(claim.id):
                        raise unknown("claim", other, ids)
        for label, covering in self.coverage.items():
            with located(f"the coverage of {quote(label)}"):
                if not isinstance(label, str) or not isinstance(covering, list | tuple):
                    raise InputError('write a label and a list of ids, such as "(5)": ["eq-5"]')
                for other in covering:
                    if not isinstance(other, str) or other not in ids:
                        raise unknown("claim", str(other), ids)
        for theorem in self.coq.theorems if self.coq else ():
            if theorem.claim not in ids:
                with located(f"the Coq statement {theorem.statement}"):
                    raise unknown("claim", theorem.claim, ids)
        try:
            TopologicalSorter({claim.id: claim.rests_on for claim in self.claims}).prepare()
        except CycleError as error:
            raise InputError(f"claims rest on each other: {' -> '.join(error.args[1])}") from None
