"""A stand-alone filter in C99 or Python, generated from the same steps that `Filter` runs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from symkf.base.charset import encodable, printable
from symkf.base.errors import notify, unknown
from symkf.base.files import PathLike, write_text
from symkf.base.templates import render
from symkf.codegen.compiler import REQUIRE_IEEE
from symkf.exporting.stack import stack_bytes
from symkf.exporting.step_code import printed_steps
from symkf.filtering.cautions import Caution
from symkf.filtering.diagnostics.fault_messages import DESCRIPTIONS
from symkf.filtering.faults import Fault
from symkf.filtering.gating import chosen_gate
from symkf.filtering.spec import FilterSpec
from symkf.logs.clock import Clock
from symkf.models.model import Model, as_model, parts_of
from symkf.rules.registry import RuleLike, get_rule

_TOLERANCE = 0.1
"""The error allowed in integrating [rates], in stds.

It is looser than `Filter`'s, because exported code cannot retry a step with more substeps.
"""
_SUFFIXES = {"c": (".h", ".c"), "python": (".py",)}
_CAUTIONS = {
    Caution.IMPRECISE: "Rounding lost a variance: the prior is too wide for the sensor.",
    Caution.UNSETTLED: "The last iteration still moved the estimate by many stds.",
    Caution.DISAGREEMENT: "The measurements contradict each other, and a wrong one may be in use.",
}


def _identifier(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", encodable(text)).strip("_")[:40]


def _identifiers(names: Sequence[str]) -> list[str]:
    """ASCII spellings that stay distinct."""
    spelled: list[str] = []
    for name in map(_identifier, names):
        while name in spelled:
            name += "_"
        spelled.append(name)
    return spelled


def _file_stem(model_name: str) -> str:
    """The name of the files, which also begins every name in the C."""
    name = _identifier(model_name).lower()
    if not name[:1].isalpha():
        name = f"model_{name}"
    return name.rstrip("_") + "_filter"


def _comment(text: object) -> str:
    """Text that cannot end a comment, start another, continue a line or form a trigraph."""
    line = " ".join(encodable(printable(str(text))).split()).replace("\\", "|")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|(?<=coding)(?=[:=])", " ", line)


def export(
    model: Model | PathLike,
    out: PathLike,
    *,
    lang: str = "c",
    rule: RuleLike = "ckf",
    beta: float | None = None,
    alpha: float | None = None,
    kappa: float | None = None,
    framework: str = "recalibrated",
    gate: float | None = None,
    joint: bool = False,
) -> list[Path]:
    """Write the filter into the folder `out`, and return the files.

    "c" gives a C99 header and source that allocate nothing and need only libm. "python" gives one
    module that needs only NumPy. The files are named `<model>_filter`.
    """
    if lang not in _SUFFIXES:
        raise unknown("language", lang, _SUFFIXES)
    suffixes = _SUFFIXES[lang]
    model = as_model(model)
    if held := parts_of(model).held:
        names = ", ".join(model.measurements[place] for place in held.places)
        notify(
            f"exported code does not apply held; give it NaN for {names} unless the reading is new"
        )
    chosen = get_rule(rule, beta=beta, alpha=alpha, kappa=kappa)
    spec = FilterSpec(model, chosen, framework, chosen_gate(gate, joint), tolerance=_TOLERANCE)
    stem = _file_stem(model.name)
    functions = spec.functions
    has_rotations = any(
        space.rotations for space in (functions.estimated, functions.inputs, functions.measurements)
    )
    faults = [fault for fault in Fault if fault != Fault.NONE]
    if not has_rotations:
        faults.remove(Fault.NOT_A_ROTATION)
    description = f"{model.name}: {spec.rule}, {framework} framework"
    if spec.gate:
        description += f", {spec.gate}"
    values: dict[str, Any] = {
        "stem": stem,
        "model": model,
        "start": parts_of(model).start or 0.0,
        "time_unit": Clock.of(model).column.unit_in_words,
        "functions": spec.functions,
        "description": description,
        "faults": {int(fault): (fault.name, DESCRIPTIONS[fault]) for fault in faults},
        "cautions": {int(caution): (caution.name, _CAUTIONS[caution]) for caution in Caution},
        "has_rotations": has_rotations,
        **printed_steps(spec, lang),
    }
    if lang == "c":
        values["require_ieee"] = REQUIRE_IEEE
        values["stack"] = stack_bytes(values["steps"], model)
    filters = {"comment": _comment, "identifiers": _identifiers, "literal": ascii}
    texts = {s: render("symkf.exporting", f"filter{s}.jinja", values, filters) for s in suffixes}
    return [write_text(Path(out, stem + suffix), text) for suffix, text in texts.items()]
