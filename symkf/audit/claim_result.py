"""One claim's verdict with its evidence, as data and as tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from symkf.audit.claims import Claim, Verdict
from symkf.audit.evidence import Evidence, Witness, checkers_of
from symkf.base.tables import Table, Tabular
from symkf.symbolic.exact import text

_LONGEST_RESIDUAL = 200


@dataclass(frozen=True)
class Control:
    """A planted error, or a repaired subject, and whether the check told it from the real one."""

    description: str
    check: str
    planted: bool
    passed: bool


@dataclass(frozen=True, repr=False)
class ClaimResult(Tabular):
    """One claim's `verdict`, `scope`, `evidence` and, where refuted, `witness`."""

    claim: Claim
    verdict: Verdict
    scope: str
    evidence: Sequence[Evidence]
    witness: Witness | None
    controls: Sequence[Control]
    reason: str
    """Why the verdict is `undecided` or `error`."""
    command: str
    """What runs this claim again."""
    seconds: float = field(default=0.0, compare=False)
    """How long its checks took."""

    @property
    def id(self) -> str:
        return self.claim.id

    @property
    def as_expected(self) -> bool:
        """Whether the verdict is the one on record, and every control came out right."""
        if self.verdict == Verdict.ERROR or not all(control.passed for control in self.controls):
            return False
        return not self.claim.accepted or self.verdict in self.claim.accepted

    @property
    def correction(self) -> str:
        return self.claim.correction if self.verdict == Verdict.REFUTED else ""

    @property
    def finding(self) -> str:
        """The outcome with its scope, in a sentence or two."""
        if told := self.witness.text if self.witness else self.reason:
            return told if self.scope in told else f"For {self.scope}: {told}"
        outcome = f"{self.verdict.capitalize()} for {self.scope or 'the cases checked'}."
        return f"{outcome} {self._beyond}".strip()

    @property
    def _beyond(self) -> str:
        found = next((evidence.beyond for evidence in self.evidence if evidence.beyond), None)
        return f"It fails at {found.scope}: {found.text}" if found else ""

    @property
    def extent(self) -> str:
        """The scope in a few words, with where the claim is known to fail."""
        failures = [f"fails at {e.beyond.scope}" for e in self.evidence if e.beyond]
        return "; ".join(filter(None, [self.scope, *failures[:1]]))

    @property
    def asserted(self) -> list[str]:
        """What the steps that nothing checked say."""
        return [step.text for found in self.evidence for step in found.steps if step.asserted]

    @property
    def checked_by(self) -> list[str]:
        """Which of coq, certificate, sympy and sampling checked it, or a part, in this run."""
        return checkers_of(self.evidence)

    @property
    def remarks(self) -> list[str]:
        """What a reader of this verdict should know too."""
        remarks = [self.claim.caveat, self.claim.note]
        if not self.as_expected and self.claim.accepted:
            remarks.append(f"UNEXPECTED: the ledger records {' or '.join(self.claim.accepted)}.")
        return [remark for remark in remarks if remark]

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "title": self.claim.title,
            "statement": self.claim.statement,
            "group": self.claim.group,
            "verdict": self.verdict.value,
            "scope": self.scope,
            "checked_by": self.checked_by,
            "asserted": self.asserted,
            "expected": list(self.claim.accepted),
            "as_expected": self.as_expected,
            "reason": self.reason,
            "rests_on": list(self.claim.rests_on),
            "evidence": [evidence.to_dict() for evidence in self.evidence],
            "witness": self.witness and asdict(self.witness),
            "correction": self.correction,
            "controls": [asdict(control) for control in self.controls],
            "command": self.command,
        }

    def _tables(self) -> list[Table]:
        facts = [
            ("Claim", self.claim.statement),
            ("Verdict", self.verdict.value),
            ("Scope", self.scope),
            ("Checked by", ", ".join(self.checked_by)),
            ("Beyond", self._beyond),
            ("Why", self.reason),
            ("Witness", self.witness.text if self.witness else ""),
            ("Instead", self.correction),
            ("Rests on", ", ".join(self.claim.rests_on)),
            *(("Note", remark) for remark in self.remarks),
        ]
        commands = [f"Reproduce: {self.witness.command}"] if self.witness else []
        tables = [
            Table(f"{self.id}: {self.claim.title}", (), [f for f in facts if f[1]], code=commands)
        ]
        tables += [Table("", notes=str(eq).splitlines()) for eq in self.claim.equations]
        for evidence in self.evidence:
            tables += _evidence_tables(evidence)
        if self.controls:
            rows = [(control_outcome(control), control.description) for control in self.controls]
            tables.append(Table("Controls", (), rows))
        return tables


def control_outcome(control: Control) -> str:
    if control.planted:
        return f"planted error {'caught' if control.passed else 'MISSED'} ({control.check})"
    return f"repaired case {'passes' if control.passed else 'FAILS'} ({control.check})"


def sampling_note(evidence: Evidence) -> str:
    names = {
        "seed": "seed {}",
        "samples": "{:,} samples",
        "standard_error": "standard errors up to {:.2g}",
        "false_alarm_rate": "false-alarm rate {:.1g}",
    }
    known = {name: evidence.figures[name] for name in names if name in evidence.figures}
    parts = [names[name].format(value) for name, value in known.items() if value or name == "seed"]
    return ", ".join(parts).capitalize() + "." if parts else ""


def _evidence_tables(evidence: Evidence) -> list[Table]:
    rows = []
    for number, step in enumerate(evidence.steps, 1):
        left = "" if step.residual is None else text(step.residual)
        left = f" Left over: {left}" if 0 < len(left) <= _LONGEST_RESIDUAL else ""
        rows.append(
            (
                str(number),
                step.status if step.holds else "FAILS",
                f"{step.text}{left} {step.note}".strip(),
            )
        )
    notes = [evidence.summary, sampling_note(evidence), *(f"Assumes: {x}" for x in evidence.lemmas)]
    title = evidence.kind.capitalize() + (f" ({evidence.scope})" if evidence.scope else "")
    return [Table(title, (), rows, [*filter(None, notes)]), *filter(None, [evidence.table])]
