"""The notes of a fit: the findings, what the fitted filter's own run shows, and what to try."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symkf.filtering.diagnostics.consistency import Consistency
from symkf.filtering.diagnostics.innovations import normalised
from symkf.filtering.diagnostics.notes import notes as filter_notes
from symkf.filtering.filtered_log import provenance_of
from symkf.filtering.result import FilterResult
from symkf.fitting.uncertainty import Uncertainty


class Review(NamedTuple):
    notes: list[str]
    unsure: bool


def review(
    found: Uncertainty, converged: bool, nis: Consistency | None, results: Sequence[FilterResult]
) -> Review:
    """Collect the notes of a fit. `results` are the fitted filter's, one for each log."""
    notes = [finding.sentence for finding in found.findings]
    if not found.has_maximum:
        return Review([*notes, *_filter_notes(results)], unsure=True)
    if not converged:
        notes.insert(0, "The search did not converge. These are the values at which it ended.")
    misfits = _misfits(nis, results)
    unsure = not converged or bool(misfits) or any(finding.unsure for finding in found.findings)
    notes += misfits
    if unsure:
        notes.append(_what_to_try(results))
    return Review([*notes, *_filter_notes(results)], unsure)


def _misfits(nis: Consistency | None, results: Sequence[FilterResult]) -> list[str]:
    """Signs that the fitted model does not explain the logs."""
    notes = []
    if nis and nis.verdict != "consistent":
        notes.append(
            "The NIS is still inconsistent, so the standard errors cannot be trusted. If the size "
            "of a noise is fixed or bounded, free it; or check the model."
        )
    if (correlation := max(map(_serial_correlation, results))) > 0:
        notes.append(
            f"Successive innovations are correlated, by {correlation:.2f}, so the model misses "
            "something that persists, and the standard errors are likely too small."
        )
    return notes


def _serial_correlation(result: FilterResult) -> float:
    """The largest correlation of successive innovations that is both sizeable and beyond chance."""
    found = 0.0
    for series in normalised(result.innovations, result.innovation_std).T:
        series = series[~np.isnan(series)]
        if 0 < (power := series @ series) < np.inf:
            rho = float(series[1:] @ series[:-1] / power)
            if rho > max(0.2, 4 / len(series) ** 0.5):
                found = max(found, rho)
    return found


def _what_to_try(results: Sequence[FilterResult]) -> str:
    advice = (
        "This may be only a local maximum. Try other starts, with --set. More process noise can "
        "help too, since it lets the filter follow the log while the parameters are still wrong."
    )
    if any(result.backed_out.any() for result in results):
        advice += (
            " The fitted filter backs out of updates, which can make the likelihood jump; "
            "--framework conventional never does."
        )
    return advice


def _filter_notes(results: Sequence[FilterResult]) -> list[str]:
    """Every note that `filter` would show for the fitted model, except the advice to fit it."""
    notes = []
    for result in results:
        place = f"{provenance_of(result).log.name}: " if len(results) > 1 else ""
        notes += [place + note for note in filter_notes(result, suggest_fit=False)]
    if not notes:
        return []
    heading = (
        "The notes below are those of filter, on the fitted model. A fit has no gate, so to keep "
        "a bad reading out of it, leave its cell blank."
    )
    return [heading, *notes]
