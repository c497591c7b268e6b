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
    """The outcome of a claim. `error` means that a check raised an exception, and never passes."""

    PROVED = "proved"
    SUPPORTED = "supported"
    REFUTED = "refuted"
    UNDECIDED = "undecided"
    ERROR = "error"


@dataclass(frozen=True)
class Context:
    """What the audit gives each check: its settings, random numbers, and results to share."""

    seed: int
    false_alarm_rate: float
    """The chance of a wrong verdict that this check's sampling is allowed."""
    full: bool = False
    """Whether to spend many more samples."""
    progress: Progress = silent
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def rng(self, purpose: str) -> np.random.Generator:
        """A random generator that depends on the seed and `purpose`, not on which claims run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that several checks need, computed once in an audit."""
        if key not in self._shared:
            self._shared[key] = compute()
        result: T = self._shared[key]
        return result


@dataclass(frozen=True)
class Check:
    """A function `run(context, subject)` that returns `Evidence`, and the subject to run it on.

    Two kinds of control show that the check can both pass and fail. If the subject passes, the
    check is run on each of `planted`, which are wrong on purpose and must not pass. If the subject
    fails, it is run on each of `repaired`, which must pass. Both map a description to a subject.
    """

    run: Callable[[Context, Any], Evidence]
    subject: Any = None
    _: KW_ONLY
    planted: Mapping[str, Any] = field(default_factory=dict)
    repaired: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """A statement and its checks, which run in order until one finds a counterexample.

    All text is plain text. Claims with ids of the form "property/subject" are shown as the cells of
    a grid, one grid for each `group`.
    """

    id: str
    title: str
    checks: Sequence[Check]
    _: KW_ONLY
    statement: str = ""
    expected: str | Sequence[str] = ()
    """The verdict, or verdicts, on record. Any other fails the audit. No check ever sees this."""
    group: str = "Claims"
    rests_on: Sequence[str] = ()
    """Ids of claims that must be proved for this one to be."""
    corrects: str = ""
    """The id of a false claim that this one replaces."""
    equations: Sequence[Equation] = ()
    correction: str = ""
    """What holds instead; shown if the claim is refuted."""
    caveat: str = ""
    """A slip in the paper that does not make the claim false. It goes into the errata."""
    note: str = ""
    published: bool = True
    """Whether the paper makes the claim, so that a refutation belongs in the errata."""
    headline: bool = False
    """Whether the report shows this claim at its top."""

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
        """`expected`, always as a tuple."""
        return (self.expected,) if isinstance(self.expected, str) else tuple(self.expected)


def is_grid_cell(claim_id: str) -> bool:
    """Whether the id has the form "property/subject"."""
    return "/" in claim_id


@dataclass(frozen=True)
class Ledger:
    """The list of a paper's claims.

    `notes` maps the name of a group to a paragraph about it. `notation` maps a symbol to its LaTeX.
    """

    title: str
    claims: Sequence[Claim]
    _: KW_ONLY
    authors: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)
    notation: Mapping[Expr, str] = field(default_factory=dict)
    coverage: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The ids of the claims on each numbered equation, by its label. A definition has none."""
    coq: CoqProofs | None = None
    """Proofs of some claims in Coq. They are compiled only on request."""

    def __post_init__(self) -> None:
        if not self.claims or not all(isinstance(claim, Claim) for claim in self.claims):
            raise InputError("a ledger needs a list of at least one Claim")
        ids = Counter(claim.id for claim in self.claims)
        self._check_ids(ids)
        self._check_coverage(ids)
        self._check_coq(ids)
        self._check_for_cycles()

    def _check_ids(self, ids: Counter[str]) -> None:
        for claim in self.claims:
            if ids[claim.id] > 1:
                raise InputError(f"the id {quote(claim.id)} is used twice")
            for other in filter(None, (*claim.rests_on, claim.corrects)):
                if other not in ids:
                    with located(claim.id):
                        raise unknown("claim", other, ids)

    def _check_coverage(self, ids: Counter[str]) -> None:
        for label, covering in self.coverage.items():
            with located(f"the coverage of {quote(label)}"):
                if not isinstance(label, str) or not isinstance(covering, list | tuple):
                    raise InputError('write a label and a list of ids, such as "(5)": ["eq-5"]')
                for other in covering:
                    if not isinstance(other, str) or other not in ids:
                        raise unknown("claim", str(other), ids)

    def _check_coq(self, ids: Counter[str]) -> None:
        if self.coq is None:
            return
        for theorem in self.coq.theorems:
            if theorem.claim not in ids:
                with located(f"the Coq statement {theorem.statement}"):
                    raise unknown("claim", theorem.claim, ids)

    def _check_for_cycles(self) -> None:
        try:
            TopologicalSorter({claim.id: claim.rests_on for claim in self.claims}).prepare()
        except CycleError as error:
            raise InputError(f"claims rest on each other: {' -> '.join(error.args[1])}") from None
