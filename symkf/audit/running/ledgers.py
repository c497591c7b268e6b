"""Finding the ledger to audit: the bundled paper's, an installed paper's, or the user's own."""

from pathlib import Path
from typing import NamedTuple

from symkf.audit.claims import Ledger
from symkf.base.errors import InputError, located
from symkf.base.files import PathLike
from symkf.base.plugins import load_entry_point, load_python_file
from symkf.rules.registry import RuleLike, get_rule

_ENTRY_POINTS = "symkf.ledgers"


class ChosenLedger(NamedTuple):
    ledger: Ledger
    options: list[str]
    """The options of `symkf audit` that choose this ledger again."""
    file: PathLike | None = None
    """The user's file that holds the ledger, so that an error can name a line in it."""


def choose_ledger(
    ledger: Ledger | PathLike | None,
    paper: str | None,
    rule: RuleLike | None,
    manuscript: PathLike | None,
) -> ChosenLedger:
    """The ledger that these arguments of `run_audit` ask for."""
    if manuscript is not None:
        if ledger is not None or paper is not None or rule is not None:
            raise InputError("a manuscript is the bundled paper's; give no ledger, paper or rule")
        found = load_entry_point(_ENTRY_POINTS, None, None, manuscript)
        return ChosenLedger(found, ["--manuscript", str(manuscript)])
    if rule is not None:
        if ledger is not None or paper is not None:
            raise InputError("a rule is audited by the bundled paper; give no ledger or paper")
        chosen_rule = get_rule(rule)
        found = load_entry_point(_ENTRY_POINTS, None, chosen_rule)
        return ChosenLedger(found, ["--rule", chosen_rule.name])
    paper_options = ["--paper", paper] if paper else []
    if ledger is None:
        return ChosenLedger(load_entry_point(_ENTRY_POINTS, paper), paper_options)
    if isinstance(ledger, Ledger):
        return ChosenLedger(ledger, paper_options)
    return ChosenLedger(_load_ledger(ledger), ["--ledger", str(ledger)], file=ledger)


def _load_ledger(path: PathLike) -> Ledger:
    """The variable `ledger` of a Python file, which may be a `Ledger` or a list of claims."""
    found = getattr(load_python_file(path), "ledger", None)
    with located(path):
        if isinstance(found, list | tuple):
            return Ledger(Path(path).stem, found)
        if not isinstance(found, Ledger):
            raise InputError("it must set `ledger` to a symkf.audit.Ledger or a list of claims")
    return found
