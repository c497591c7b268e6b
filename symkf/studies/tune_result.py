"""The result of `tune`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from symkf.base.tables import Table, Tabular, interval, number
from symkf.studies.candidates import Candidate
from symkf.studies.resampling import CONFIDENCE, Resampled


def gain_text(ratio: Resampled) -> str:
    """How far a ratio of losses is below 1, with its interval."""
    low, high = ratio.interval()
    bounds = "no interval"
    if math.isfinite(high):
        bounds = f"{CONFIDENCE:.0%} interval {1 - high:.1%} to {1 - low:.1%}"
    return f"{1 - ratio.value:.1%} ({bounds})"


def _entry(candidate: Candidate) -> dict[str, Any]:
    found = {"actual": candidate.error, "estimated": candidate.claimed, "nis": candidate.nis}
    values = {name: value.value if value else None for name, value in found.items()}
    return {
        "framework": candidate.framework,
        "rule": candidate.rule.name,
        "beta": candidate.beta,
        **values,
        "nis_interval": candidate.nis.interval(),
        "log_likelihood": candidate.log_likelihood,
        "failure": candidate.failure,
        "diverged_runs": candidate.diverged_runs,
    }


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(Tabular):
    """The `framework`, `rule` and `beta` that `tune` recommends, with the evidence.

    Attributes:
        method: "simulation", "log with truth" or "log without truth".
        chosen: the recommended candidate.
        best, conventional: the best β and the default β, in the framework that β was tuned for.
        runners_up: the best of each other rule and framework. In simulation, they are scored on
            the same fresh noise as `best` and `conventional`.
        flat: True if no β was found to beat the default, which is then the recommendation.
        consistent: False if every candidate's NIS is over 10% off, to the same side.
        candidates: everything that was tried.
        notes: what qualifies the recommendation.
    """

    model: str
    method: str
    chosen: Candidate
    best: Candidate
    conventional: Candidate
    runners_up: Sequence[Candidate]
    flat: bool
    consistent: bool
    candidates: Sequence[Candidate]
    notes: Sequence[str]

    @property
    def framework(self) -> str:
        return self.chosen.framework

    @property
    def rule(self) -> str:
        return self.chosen.rule.name

    @property
    def beta(self) -> float | None:
        return self.chosen.beta

    @property
    def _ratio(self) -> Resampled:
        return self.best.loss / self.conventional.loss

    @property
    def gain(self) -> float:
        """The fraction by which the best β lowers the error of the default β.

        On a log without truth, it lowers exp(−log-likelihood per measured component) instead.
        """
        return 1 - self._ratio.value

    @property
    def gain_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `gain`."""
        low, high = self._ratio.interval()
        return 1 - high, 1 - low

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "method": self.method,
            "framework": self.framework,
            "rule": self.rule,
            "beta": self.beta,
            "gain": self.gain,
            "gain_interval": self.gain_interval,
            "flat": self.flat,
            "consistent": self.consistent,
            "notes": list(self.notes),
            "best": _entry(self.best),
            "conventional": _entry(self.conventional),
            "runners_up": [_entry(candidate) for candidate in self.runners_up],
            "candidates": [_entry(candidate) for candidate in self.candidates],
        }

    def _tables(self) -> list[Table]:
        has_truth = self.method != "log without truth"
        if has_truth:
            scores, digits = {"actual": "actual", "estimated": "estimated"}, 4
        else:
            scores, digits = {"log-likelihood": "log_likelihood"}, 7

        def row(label: str, candidate: Candidate) -> list[str]:
            entry = _entry(candidate)
            return [
                label,
                candidate.framework,
                candidate.rule.name,
                number(candidate.beta, 3),
                *(number(entry[key], digits) for key in scores.values()),
                number(entry["nis"], 3),
                interval(entry["nis_interval"]),
            ]

        has_beta = self.best.beta is not None
        rows = [row("best", self.best)]
        if has_beta:
            rows.append(row("default β", self.conventional))
        rows += [row("runner-up", candidate) for candidate in self.runners_up]
        if self.chosen not in (self.best, self.conventional):
            rows.insert(0, row("chosen", self.chosen))
        header = ["", "framework", "rule", "β", *scores, "NIS", f"its {CONFIDENCE:.0%} interval"]
        notes = list(self.notes)
        if has_beta and math.isfinite(self.gain):
            what = "error" if has_truth else "likelihood, for each measurement,"
            fresh = ", on fresh noise" if self.method == "simulation" else ""
            notes.insert(0, f"Gain in {what} over the default β{fresh}: {gain_text(self._ratio)}.")
        choice = f"{self.chosen} and --framework {self.framework}"
        return [Table(f"{self.model}: use {choice} (from {self.method})", header, rows, notes)]
