"""Derive nonlinear Kalman filters, generate fast code from them, and audit claims about them.

- To filter a log, start with `Model` and `Filter`. `simulate`, `fit`, `sweep` and `tune` help to
  set a filter up, and `export` writes it as stand-alone C or Python.
- To check mathematics, use `proofread` on a manuscript, and `run_audit` on a paper's claims.
- To study a sigma-point rule, use `moments` and `check_rule`.

The public API is what `__all__` lists here and in `symkf.audit`, `symkf.matrices` and
`symkf.testing`. Each name is imported on first use, so that `import symkf` is quick.
"""

from typing import TYPE_CHECKING

from symkf.base.lazy import lazy_attributes

if TYPE_CHECKING:
    from symkf.audit.equations import Equation, derive, drifted_equations, write_equations
    from symkf.audit.results import AuditResult
    from symkf.audit.running.runner import run_audit
    from symkf.base.errors import InputError, SymkfError, SymkfWarning
    from symkf.conformance.rule_report import RuleReport, check_rule
    from symkf.exporting.export import export
    from symkf.filtering.filter import Filter
    from symkf.filtering.result import FilterError, FilterResult
    from symkf.fitting.fit import fit
    from symkf.fitting.result import FitResult
    from symkf.logs.sensors import merge_logs
    from symkf.logs.writing import write_log
    from symkf.manuscripts.proofreading import proofread
    from symkf.manuscripts.result import ProofreadResult
    from symkf.matrices.certificates import verify
    from symkf.models.model import Model
    from symkf.report.files import write_report
    from symkf.report.pictures.paper_figures import reproduce
    from symkf.report.pictures.plots import plot
    from symkf.rules.compare import MomentComparison, moments
    from symkf.rules.own import ShellRule
    from symkf.rules.registry import RULE_NAMES, get_rule
    from symkf.rules.shells import SignedShell
    from symkf.studies.simulation import simulate
    from symkf.studies.sweep_result import SweepResult
    from symkf.studies.sweeps import sweep
    from symkf.studies.tune_result import TuneResult
    from symkf.studies.tuning import tune

__version__ = "0.3.0"

__all__ = [
    "RULE_NAMES",
    "AuditResult",
    "Equation",
    "Filter",
    "FilterError",
    "FilterResult",
    "FitResult",
    "InputError",
    "Model",
    "MomentComparison",
    "ProofreadResult",
    "RuleReport",
    "ShellRule",
    "SignedShell",
    "SweepResult",
    "SymkfError",
    "SymkfWarning",
    "TuneResult",
    "check_rule",
    "derive",
    "drifted_equations",
    "export",
    "fit",
    "get_rule",
    "merge_logs",
    "moments",
    "plot",
    "proofread",
    "reproduce",
    "run_audit",
    "simulate",
    "sweep",
    "tune",
    "verify",
    "write_equations",
    "write_log",
    "write_report",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "symkf.audit.equations": ("Equation", "derive", "drifted_equations", "write_equations"),
        "symkf.audit.results": ("AuditResult",),
        "symkf.audit.running.runner": ("run_audit",),
        "symkf.base.errors": ("InputError", "SymkfError", "SymkfWarning"),
        "symkf.conformance.rule_report": ("RuleReport", "check_rule"),
        "symkf.exporting.export": ("export",),
        "symkf.filtering.filter": ("Filter",),
        "symkf.fitting.fit": ("fit",),
        "symkf.fitting.result": ("FitResult",),
        "symkf.logs.sensors": ("merge_logs",),
        "symkf.logs.writing": ("write_log",),
        "symkf.models.model": ("Model",),
        "symkf.filtering.result": ("FilterError", "FilterResult"),
        "symkf.manuscripts.proofreading": ("proofread",),
        "symkf.manuscripts.result": ("ProofreadResult",),
        "symkf.matrices.certificates": ("verify",),
        "symkf.report.files": ("write_report",),
        "symkf.report.pictures.paper_figures": ("reproduce",),
        "symkf.report.pictures.plots": ("plot",),
        "symkf.rules.compare": ("MomentComparison", "moments"),
        "symkf.rules.own": ("ShellRule",),
        "symkf.rules.registry": ("RULE_NAMES", "get_rule"),
        "symkf.rules.shells": ("SignedShell",),
        "symkf.studies.simulation": ("simulate",),
        "symkf.studies.sweep_result": ("SweepResult",),
        "symkf.studies.sweeps": ("sweep",),
        "symkf.studies.tune_result": ("TuneResult",),
        "symkf.studies.tuning": ("tune",),
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
