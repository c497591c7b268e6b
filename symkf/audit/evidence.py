"""What a check finds: `Evidence`, with its proof steps, counterexample and plot."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any, Literal

from symkf.base.tables import Table
from symkf.symbolic.exact import Expr, text

Kind = Literal["proof", "printed proof", "search", "numeric", "coq"]
"""How the evidence was found.

A "search" looks for a counterexample. A "printed proof" retraces the authors' own argument, and is
shown without affecting the verdict. Only the audit itself makes evidence of the kind "coq".
"""
CHECKERS = ("coq", "certificate", "sympy", "sampling")
"""What can check a claim, starting with the one that needs the least trust."""
_LATEX_SIGNS = {"=": ("=", r"\neq"), ">=": (r"\succeq", r"\nsucceq"), ">": (r"\succ", r"\nsucc")}
"""For each sign, its LaTeX in a step that holds and in a step that fails."""


@dataclass(frozen=True)
class Step:
    """One step of a proof. If it fails, `residual` is the difference between its two `sides`."""

    text: str
    holds: bool
    sides: tuple[Expr, Expr] | None = None
    residual: Expr | None = None
    _: KW_ONLY
    asserted: bool = False
    """Whether the proof's author only states the step, so that nothing was checked."""
    inexact: bool = False
    """Whether the step contains floats, and so proves nothing."""
    note: str = ""
    """A remark, such as why the step fails when there is no residual."""
    quantity: str = ""
    """LaTeX for the name of what both sides equal. The report writes it to their left."""
    sign: str = "="
    """The sign between the `sides`: =, >= or >. For matrices, A >= B means that A − B is PSD."""

    @property
    def latex_sign(self) -> str:
        """The `sign`, struck out if the step fails."""
        holding, failing = _LATEX_SIGNS[self.sign]
        return holding if self.holds else failing

    @property
    def status(self) -> str:
        if not self.holds:
            return "fails"
        if self.asserted:
            return "asserted"
        return "inexact" if self.inexact else "holds"

    def to_dict(self) -> dict[str, Any]:
        residual = None if self.residual is None else text(self.residual)
        return {
            "text": self.text,
            "holds": self.holds,
            "residual": residual,
            "asserted": self.asserted,
            "inexact": self.inexact,
            "note": self.note,
        }


@dataclass(frozen=True)
class Witness:
    """A counterexample.

    `text` describes it in a sentence, and `scope` says where it lies, such as "n = 2". `values` are
    its exact values by name, and `command` reproduces it.
    """

    text: str
    scope: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    command: str = ""


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True)
class Plot:
    """The data for a small chart. `level` is the height of a dashed line, such as a limit."""

    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    level: float | None = None


@dataclass(frozen=True)
class Evidence:
    """The outcome of one check. `holds` is None where the check cannot tell."""

    kind: Kind
    holds: bool | None
    summary: str
    scope: str = ""
    steps: Sequence[Step] = ()
    lemmas: Sequence[str] = ()
    """Facts that the proof uses without checking them."""
    witness: Witness | None = None
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Numbers to report, such as `seed`, `samples`, `standard_error` and `false_alarm_rate`."""
    table: Table | None = None
    plot: Plot | None = None
    _: KW_ONLY
    beyond: Witness | None = None
    """A counterexample outside the claim's scope. It is shown, but does not affect the verdict."""
    certificates: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """Certificates from `symkf.matrices.prove`. They go into certificates.json, not `to_dict`."""
    has_goal: bool = False
    """Whether the steps of a proof had to reach a stated goal."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "holds": self.holds,
            "summary": self.summary,
            "scope": self.scope,
            "steps": [step.to_dict() for step in self.steps],
            "lemmas": list(self.lemmas),
            "table": self.table and asdict(self.table),
            "beyond": self.beyond and asdict(self.beyond),
            **self.figures,
        }


def checkers_of(evidence: Sequence[Evidence]) -> list[str]:
    """Which of `CHECKERS` contributed to this evidence. An attempt that failed does not count."""
    if any(found.kind == "proof" and found.holds for found in evidence):
        # A search may have tried nothing, since the proof left no room for a counterexample.
        evidence = [found for found in evidence if found.kind != "search" or found.witness]
    credited = {checker for found in evidence for checker in _checkers(found)}
    return [checker for checker in CHECKERS if checker in credited]


def _checkers(evidence: Evidence) -> set[str]:
    if evidence.kind == "numeric":
        sampled = evidence.holds is not None or "samples" in evidence.figures
        return {"sampling"} if sampled else set()
    if evidence.holds is None or evidence.kind == "printed proof":
        return set()
    if evidence.kind == "coq":
        return {"coq"}
    if evidence.kind == "proof" and not (evidence.holds or evidence.witness):
        return set()  # A proof that fails has shown nothing.
    if evidence.kind == "search":
        if evidence.certificates:
            return {"certificate"}
        # A counterexample is confirmed exactly. A search that finds none has only tried cases.
        return {"sympy"} if evidence.witness else {"sampling"}
    found = {"certificate"} if evidence.certificates else set()
    # Each certificate stands for one step. The other steps are SymPy's, unless they are asserted.
    exact_steps = sum(not step.asserted for step in evidence.steps)
    if exact_steps > len(evidence.certificates):
        found.add("sympy")
    return found
