"""The result of one claim and of a whole audit, as data and as tables for the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from symkf.audit.claims import Claim, Ledger, Verdict, is_grid_cell
from symkf.audit.evidence import Evidence, Step, Witness, checkers_of
from symkf.base.errors import unknown
from symkf.base.tables import Table, Tabular, counted
from symkf.symbolic.exact import text

RESULT_FORMAT = 1
"""The version of the JSON that `AuditResult.to_dict` gives."""
_LONGEST_RESIDUAL = 200
"""A residual with more characters than this is not printed."""
_LONGEST_UNBROKEN_SCOPE = 29


@dataclass(frozen=True)
class Control:
    """The outcome of running a check on a planted error or on a repaired subject."""

    description: str
    check: str
    """The kind of the check's evidence, such as "proof"."""
    planted: bool
    passed: bool
    """Whether the planted error was caught, or the repaired subject passed."""


@dataclass(frozen=True, repr=False)
class ClaimResult(Tabular):
    """One claim's `verdict`, `scope` and `evidence`. If it is refuted, `witness` shows why."""

    claim: Claim
    verdict: Verdict
    scope: str
    evidence: Sequence[Evidence]
    witness: Witness | None
    controls: Sequence[Control]
    reason: str
    """Why the verdict is `undecided` or `error`."""
    command: str
    """The command that runs this claim again."""
    seconds: float = field(default=0.0, compare=False)
    """How long its checks took."""
    _needs_assertions: bool = field(default=False, compare=False)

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
        explanation = self.witness.text if self.witness else self.reason
        if explanation:
            # The ledger's author may have put the scope into the sentence already.
            return explanation if self.scope in explanation else f"For {self.scope}: {explanation}"
        outcome = f"{self.verdict.capitalize()} for {self.scope or 'the cases checked'}."
        return f"{outcome} {self._beyond}".strip()

    @property
    def _beyond(self) -> str:
        found = next((evidence.beyond for evidence in self.evidence if evidence.beyond), None)
        return f"It fails at {found.scope}: {found.text}" if found else ""

    @property
    def extent(self) -> str:
        """The scope, and where outside it the claim is known to fail."""
        failures = [f"fails at {e.beyond.scope}" for e in self.evidence if e.beyond]
        return "; ".join(filter(None, [self.scope, *failures[:1]]))

    @property
    def asserted(self) -> list[str]:
        """The text of each step that was asserted and not checked."""
        return [step.text for found in self.evidence for step in found.steps if step.asserted]

    @property
    def checked_by(self) -> list[str]:
        """Which of coq, certificate, sympy and sampling checked the claim or a part of it."""
        return checkers_of(self.evidence)

    @property
    def remarks(self) -> list[str]:
        """The claim's caveat and note, and a warning if the verdict is not the one on record."""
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
            ("Counterexample", self.witness.text if self.witness else ""),
            ("Instead", self.correction),
            ("Rests on", ", ".join(self.claim.rests_on)),
            *(("Note", remark) for remark in self.remarks),
        ]
        commands = [f"Reproduce: {self.witness.command}"] if self.witness else []
        filled = [(label, value) for label, value in facts if value]
        tables = [Table(f"{self.id}: {self.claim.title}", (), filled, code=commands)]
        tables += [Table("", notes=str(eq).splitlines()) for eq in self.claim.equations]
        for evidence in self.evidence:
            tables += _evidence_tables(evidence)
        if self.controls:
            rows = [(control_outcome(control), control.description) for control in self.controls]
            tables.append(Table("Controls", (), rows))
        return tables


def needs_assertions(result: ClaimResult) -> bool:
    """Whether the claim is proved only given asserted steps, its own or those of a premise."""
    return result._needs_assertions  # noqa: SLF001


def control_outcome(control: Control) -> str:
    if control.planted:
        return f"planted error {'caught' if control.passed else 'MISSED'} ({control.check})"
    return f"repaired case {'passes' if control.passed else 'FAILS'} ({control.check})"


def sampling_note(evidence: Evidence) -> str:
    """A sentence on how the evidence was sampled, or nothing if it was not."""
    figures = evidence.figures
    parts = []
    if "seed" in figures:
        parts.append(f"seed {figures['seed']}")
    if samples := figures.get("samples"):
        parts.append(f"{samples:,} samples")
    if standard_error := figures.get("standard_error"):
        parts.append(f"standard errors up to {standard_error:.2g}")
    if rate := figures.get("false_alarm_rate"):
        parts.append(f"false-alarm rate {rate:.1g}")
    return ", ".join(parts).capitalize() + "." if parts else ""


def _step_row(number: int, step: Step) -> tuple[str, str, str]:
    description = step.text
    if step.residual is not None and len(residual := text(step.residual)) <= _LONGEST_RESIDUAL:
        description += f" Left over: {residual}"
    status = step.status if step.holds else "FAILS"
    return str(number), status, f"{description} {step.note}".strip()


def _evidence_tables(evidence: Evidence) -> list[Table]:
    title = evidence.kind.capitalize()
    if evidence.scope:
        title += f" ({evidence.scope})"
    rows = [_step_row(number, step) for number, step in enumerate(evidence.steps, 1)]
    notes = [note for note in (evidence.summary, sampling_note(evidence)) if note]
    notes += [f"Assumes: {lemma}" for lemma in evidence.lemmas]
    tables = [Table(title, (), rows, notes)]
    if evidence.table:
        tables.append(evidence.table)
    return tables


@dataclass(frozen=True)
class Grid:
    """The claims of one group whose ids read "property/subject", with a row for each subject."""

    properties: Sequence[str]
    rows: Mapping[str, Sequence[ClaimResult | None]]

    def scopes(self) -> list[str]:
        """A line for each verdict: its usual scope, then the cells that have another scope."""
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


def _grid_of(results: Sequence[ClaimResult]) -> Grid:
    cells = {tuple(result.id.split("/")): result for result in results}
    properties = list(dict.fromkeys(name for name, _ in cells))
    rows = {subject: [cells.get((name, subject)) for name in properties] for _, subject in cells}
    return Grid(properties, rows)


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
        """For each group, the claims outside its grid, and the grid if it has one."""
        grouped = {}
        for name in dict.fromkeys(result.claim.group for result in self.claims):
            members = [result for result in self.claims if result.claim.group == name]
            listed = [result for result in members if not is_grid_cell(result.id)]
            cells = [result for result in members if is_grid_cell(result.id)]
            grouped[name] = (listed, _grid_of(cells) if cells else None)
        return grouped

    def coverage(self) -> list[dict[str, Any]]:
        """The claims on each numbered equation. A claim that did not run has no verdict."""
        by_id = {result.id: result for result in self.claims}

        def entry(claim_id: str) -> dict[str, str | None]:
            if claim_id not in by_id:
                return {"id": claim_id, "verdict": None, "scope": None}
            result = by_id[claim_id]
            return {"id": claim_id, "verdict": result.verdict.value, "scope": result.scope}

        return [
            {"equation": label, "definition": not ids, "claims": [entry(each) for each in ids]}
            for label, ids in self.ledger.coverage.items()
        ]

    def tally(self) -> list[str]:
        """A few lines that sum up the audit."""
        return [line for line in tally_of(self) if line]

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
                # The group's note goes under its last table.
                under_grid = grid.scopes() if listed else grid.scopes() + notes
                tables.append(Table(name, header, rows, under_grid))
            if listed:
                rows = [[r.id, _verdict_cell(r), _short_finding(r)] for r in listed]
                title = "" if grid else name
                tables.append(Table(title, ("claim", "verdict", "finding"), rows, notes))
        return [*tables, Table("", notes=self.tally())]


class AuditTally(NamedTuple):
    """The lines that sum up an audit. The last two may be empty."""

    verdicts: str
    planted_errors: str
    sampling: str
    coq: str
    expectations: str
    """Whether the verdicts are those on record."""


def tally_of(audit: AuditResult) -> AuditTally:
    planted, caught = audit.planted
    return AuditTally(
        _verdicts_line(audit.claims),
        f"The checks caught {caught} of the {planted} errors that were planted to test them.",
        f"Seed {audit.seed}; false-alarm rate {audit.false_alarm_rate:g} for the whole audit.",
        _coq_line(audit.claims),
        _expectations_line(audit.claims),
    )


def _verdicts_line(results: Sequence[ClaimResult]) -> str:
    counts = Counter(result.verdict for result in results)
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    line = f"{counted(len(results), 'claim')}: {verdicts}."
    # A grid asks the same of every rule, so a refuted cell need not be anyone's mistake.
    if cells := [result.verdict for result in results if is_grid_cell(result.id)]:
        refuted = cells.count(Verdict.REFUTED)
        line += (
            f" Of all these, {len(cells)} only ask whether a rule has a property, and for "
            f"{refuted} the answer is no."
        )
    if asserted := sum(len(result.asserted) for result in results):
        line += f" The proofs in SymPy take {counted(asserted, 'asserted step')} on trust."
    return line


def _coq_line(results: Sequence[ClaimResult]) -> str:
    ids = [result.id for result in results if "coq" in result.checked_by]
    return f"Coq checked the whole argument, with no axioms: {', '.join(ids)}." if ids else ""


def _expectations_line(results: Sequence[ClaimResult]) -> str:
    if unexpected := [result.id for result in results if not result.as_expected]:
        return f"UNEXPECTED: {', '.join(unexpected)}."
    if any(result.claim.accepted for result in results):
        return "Every verdict matches the ledger."
    return ""


def fails(result: ClaimResult, strict: bool) -> bool:
    """Whether this claim makes the audit fail."""
    return not result.as_expected or (strict and result.verdict == Verdict.REFUTED)


def _verdict_cell(result: ClaimResult | None) -> str:
    if result is None:
        return ""
    return result.verdict.value if result.as_expected else f"{result.verdict.value} (!)"


def _short_finding(result: ClaimResult) -> str:
    if result.witness or result.reason:
        return result.finding
    scope = result.extent or "the cases checked"
    if len(scope) <= _LONGEST_UNBROKEN_SCOPE:
        scope = scope.replace(" ", "\N{NO-BREAK SPACE}")
    return f"{result.claim.title} [{scope}]"
