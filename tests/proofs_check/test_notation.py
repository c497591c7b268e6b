"""The table of LaTeX is whole before any check runs, so that forked workers need not add to it."""

import ast

from helpers import ROOT


def calls_inside_functions(path, called):
    """The names of the functions in a file that call `called`."""
    return {
        function.name
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(function, ast.FunctionDef)
        for call in ast.walk(function)
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) == called
    }


def test_symbols_are_named_only_on_import():
    paths = [*ROOT.glob("derivations/**/*.py"), *ROOT.glob("proofs_check/**/*.py")]
    naming = {name for path in paths for name in calls_inside_functions(path, "named")}
    # These two build tables of symbols, and only the top level of a module calls them.
    assert naming == {"_named_average", "_named_sum"}
    assert not any(calls_inside_functions(path, name) for path in paths for name in naming)
