"""Helpers that check a section of a model, and turn its entries into exact values."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy

from symkf.base.errors import InputError, located, quote, unknown
from symkf.symbolic import convert
from symkf.symbolic.exact import Expr
from symkf.symbolic.functions import LessEqual, Where
from symkf.symbolic.parser import names_in
from symkf.symbolic.syntax import normal_name
from symkf.symbolic.values import Value

Scope = Mapping[str, Value]


def name_list(value: object) -> list[str]:
    if isinstance(value, str | Mapping):
        raise InputError('expected a list of names, such as ["x", "v"]')
    items = convert.listed(value)
    for item in items:
        if not isinstance(item, str | sympy.Symbol):
            raise InputError(f"{quote(item)} is not a name")
    return [normal_name(str(item)) for item in items]


def table(
    value: object, allowed: Collection[str] | None = None, kind: str = "key"
) -> dict[str, Any]:
    """A section as a dict with normalised names. A key that is not in `allowed` is refused."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of names and values, not {quote(value)}")
    entries = {normal_name(str(key)): item for key, item in value.items()}
    for key in entries:
        if allowed is not None and key not in allowed:
            raise unknown(kind, key, allowed)
    return entries


def copied(value: Any) -> Any:
    """A deep copy of nested tables, lists and arrays, which the caller can no longer change."""
    if isinstance(value, Mapping):
        return {key: copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [copied(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray | sympy.MutableDenseMatrix) else value


def text_of(value: object) -> str:
    """All the expressions in nested tables and lists, a line for each."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return "\n".join(map(text_of, value))
    return str(value) if isinstance(value, str | sympy.Basic) else ""


def by_name(value: object, names: Sequence[str]) -> dict[str, Any]:
    """One item for each name, from a table by name or from a list in order."""
    if isinstance(value, Mapping):
        entries = table(value, names, "name")
        if missing := [name for name in names if name not in entries]:
            raise InputError(f"there is no value for {', '.join(missing)}")
        return {name: entries[name] for name in names}
    items = [entry for item in convert.listed(value) for entry in convert.listed(item)]
    if len(items) != len(names):
        raise InputError(
            f"expected {len(names)} value(s), for {', '.join(names)}; found {len(items)}"
        )
    return dict(zip(names, items, strict=True))


def expressions(values: Mapping[str, Any], scope: Scope) -> list[Expr]:
    found = []
    for name, value in values.items():
        with located(name):
            found.append(convert.expression(value, scope))
    return found


def _names_in(value: object) -> set[str]:
    if isinstance(value, str):
        return names_in(value)
    if convert.is_listed(value):
        return {name for item in convert.listed(value) for name in _names_in(item)}
    return set(map(str, getattr(value, "free_symbols", ())))


def uses_of(values: Mapping[str, Any], names: Collection[str]) -> dict[str, list[str]]:
    """For each of the values, which of the `names` it mentions."""
    uses = {}
    for name, value in values.items():
        with located(name):
            uses[name] = sorted(_names_in(value).intersection(names))
    return uses


def needed(values: Mapping[str, Any], wanted: Iterable[str]) -> dict[str, Any]:
    """The entries of `values` that are `wanted`, and all that those use, directly or not."""
    uses, found, waiting = uses_of(values, values), {}, list(wanted)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = values[name]
            waiting += uses[name]
    return found


def resolve(values: Mapping[str, Any], scope: Scope) -> dict[str, Value]:
    """Parse named expressions that may use each other, in any order."""
    uses = uses_of(values, values)
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise InputError(f"{' -> '.join(error.args[1])} is circular") from None
    # Names that are not resolved yet are in scope only so that "did you mean" can suggest them.
    known = {**scope, **dict.fromkeys(values)}
    for name in order:
        with located(name):
            known[name] = convert.defined(values[name], known)
    return {name: known[name] for name in values}


def require_deviations(names: Sequence[str], stds: Sequence[Expr]) -> None:
    for name, std in zip(names, stds, strict=True):
        if std.is_number and std.evalf() < 0:
            raise InputError(f"{name}: a standard deviation cannot be negative")


def unless_negative(std: Expr, variance: Expr) -> Expr:
    """The variance, or −1 where the std is negative or undefined. Squaring would hide that."""
    return Where(LessEqual(0, std), variance, -1)


def require_free_of(values: Sequence[Expr], symbols: Collection[Expr], reason: str) -> None:
    """Refuse values that depend on any of the symbols. `reason` begins the error message."""
    used = {symbol for value in values for symbol in value.free_symbols}
    if found := sorted(symbol.name for symbol in used.intersection(symbols)):
        raise InputError(f"{reason}, so it cannot depend on {', '.join(found)}")
