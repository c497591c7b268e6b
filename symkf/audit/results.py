"""A whole audit's verdicts, as data and as tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symkf.audit.claim_result import ClaimResult, Control, control_outcome, sampling_note
from symkf.audit.claims import Ledger, Verdict
from symkf.base.errors import unknown
from symkf.base.tables import Table, Tabular, counted

__all__ = [
    "AuditResult",
    "ClaimResult",
    "Control",
    "Grid",
    "control_outcome",
    "fails",
    "sampling_note",
]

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
