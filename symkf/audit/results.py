"""A whole audit's verdicts, as data and as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from symkf.audit.claims import Claim, Ledger, Verdict
from symkf.audit.evidence import Evidence, Witness, checkers_of
from symkf.base.errors import unknown
from symkf.base.tables import Table, Tabular, counted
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


RESULT_FORMAT = 1


@dataclass(frozen=True)
class Grid:
    """The claims of one group whose ids read "property/subject"."""

    properties: Sequence[str]
    rows: Mapping[str, Sequence[ClaimResult | None]]

    def scopes(self) -> list[str]:
        """The cells' scopes: for each verdict the usual one, then the cells that have another."""
        cells = [cell for row in self.rows.values() for cell in row if cell and cell.extent]
        lines = []
        for verdict in Verdict:
            by_scope: dict[str, list[str]] = {}
            for cell in cells:
                if cell.verdict == verdict:
                    by_scope.setdefault(cell.extent, []).append(cell.id.replace("/", " of "))
            if by_scope:
                usual, *others = sorted(by_scope, key=lambda scope: -len(by_scope[scope]))
                rest = "".join(f" For {', '.join(by_scope[s])}: {s}." for s in others)
                lines.append(f"Scope where {verdict}: {usual}.{rest}")
        return lines


@dataclass(frozen=True, repr=False)
class AuditResult(Tabular):
    """The `claims` of one audit; `result["theorem-1"]` picks one."""

    ledger: Ledger
    claims: Sequence[ClaimResult]
    seed: int
    full: bool
    false_alarm_rate: float
    versions: Mapping[str, str]

    def __getitem__(self, claim_id: str) -> ClaimResult:
        by_id = {result.id: result for result in self.claims}
        if claim_id not in by_id:
            raise unknown("claim", claim_id, by_id)
        return by_id[claim_id]

    def passed(self, *, strict: bool = False) -> bool:
        """Whether every verdict is the expected one and, if `strict`, none is a refutation."""
        return not any(fails(result, strict) for result in self.claims)

    @property
    def planted(self) -> tuple[int, int]:
        """How many errors were planted, and how many of them were caught."""
        errors = [c for result in self.claims for c in result.controls if c.planted]
        return len(errors), sum(control.passed for control in errors)

    def groups(self) -> dict[str, tuple[list[ClaimResult], Grid | None]]:
        """For each group, its listed claims and its grid."""
        grouped = {}
        for name in dict.fromkeys(result.claim.group for result in self.claims):
            members = [result for result in self.claims if result.claim.group == name]
            cells = {tuple(r.id.split("/")): r for r in members if "/" in r.id}
            properties = list(dict.fromkeys(key[0] for key in cells))
            rows = {key[1]: [cells.get((p, key[1])) for p in properties] for key in cells}
            listed = [result for result in members if "/" not in result.id]
            grouped[name] = listed, Grid(properties, rows) if cells else None
        return grouped

    def coverage(self) -> list[dict[str, Any]]:
        """The claims on each numbered equation. One that was not run has no verdict or scope."""
        ran = {result.id: (result.verdict.value, result.scope) for result in self.claims}
        return [
            {
                "equation": label,
                "definition": not ids,
                "claims": [
                    dict(
                        zip(
                            ("id", "verdict", "scope"),
                            (id, *ran.get(id, (None, None))),
                            strict=True,
                        )
                    )
                    for id in ids
                ],
            }
            for label, ids in self.ledger.coverage.items()
        ]

    def tally(self) -> list[str]:
        counts = Counter(result.verdict for result in self.claims)
        verdicts = ", ".join(f"{counts[v]} {v}" for v in Verdict if counts[v])
        unexpected = [result.id for result in self.claims if not result.as_expected]
        locked = any(result.claim.accepted for result in self.claims)
        planted, caught = self.planted
        cells = [result.verdict for result in self.claims if "/" in result.id]
        # A grid asks the same of every rule, so a refuted cell need not be anyone's mistake.
        in_grid = f" The grid has {len(cells)} of them, {cells.count(Verdict.REFUTED)} refuted."
        asserted = sum(len(result.asserted) for result in self.claims)
        on_trust = f" {counted(asserted, 'step')} asserted, not checked." * bool(asserted)
        lines = [
            f"{counted(len(self.claims), 'claim')}: {verdicts}.{in_grid * bool(cells)}{on_trust}",
            f"Planted errors: {planted} planted, {caught} caught.",
            f"Seed {self.seed}; false-alarm rate {self.false_alarm_rate:g} for the whole audit.",
        ]
        if by_coq := [result.id for result in self.claims if "coq" in result.checked_by]:
            lines.append(f"Coq checked the whole argument, with no axioms: {', '.join(by_coq)}.")
        if unexpected:
            return [*lines, f"UNEXPECTED: {', '.join(unexpected)}."]
        return lines + ["Every verdict matches the ledger."] * locked

    def to_dict(self) -> dict[str, Any]:
        planted, caught = self.planted
        return {
            "format": RESULT_FORMAT,
            "title": self.ledger.title,
            "seed": self.seed,
            "full": self.full,
            "false_alarm_rate": self.false_alarm_rate,
            "versions": dict(self.versions),
            "as_expected": self.passed(),
            "planted_errors": {"planted": planted, "caught": caught},
            "asserted_steps": sum(len(result.asserted) for result in self.claims),
            "claims": [result.to_dict() for result in self.claims],
            "coverage": self.coverage(),
        }

    def _tables(self) -> list[Table]:
        tables = []
        for name, (listed, grid) in self.groups().items():
            notes = [self.ledger.notes[name]] if name in self.ledger.notes else []
            if grid:
                rows = [[subject, *map(_verdict_cell, row)] for subject, row in grid.rows.items()]
                header = ["", *(p.replace("-", " ") for p in grid.properties)]
                tables.append(Table(name, header, rows, grid.scopes() + ([] if listed else notes)))
            if listed:
                rows = [[r.id, _verdict_cell(r), _brief(r)] for r in listed]
                tables.append(
                    Table("" if grid else name, ("claim", "verdict", "finding"), rows, notes)
                )
        return [*tables, Table("", notes=self.tally())]


def fails(result: ClaimResult, strict: bool) -> bool:
    return not result.as_expected or (strict and result.verdict == Verdict.REFUTED)


def _verdict_cell(result: ClaimResult | None) -> str:
    return "" if result is None else result.verdict.value + ("" if result.as_expected else " (!)")


def _brief(result: ClaimResult) -> str:
    if result.witness or result.reason:
        return result.finding
    scope = result.extent or "the cases checked"
    if len(scope) < 30:  # A short scope stays on one line.
        scope = scope.replace(" ", "\N{NO-BREAK SPACE}")
    return f"{result.claim.title} [{scope}]"
