"""What a release offers, and what it makes of stored files.

To record one, run this with that release installed: python tests/releases.py tests/data/release-X
"""

import ast
import csv
import dataclasses
import enum
import importlib
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

import typer

from symkf.cli import app

MODULES = ("symkf", "symkf.audit", "symkf.testing", "symkf.matrices")


@dataclasses.dataclass
class Commands:
    """What is run on a release's stored files. The JSON keys of every command are pinned."""

    numbers: list[str]
    """Their values are pinned too."""
    verdicts: list[str]
    """Their verdicts are pinned, but a check may become sharper."""
    keys: list[str]


COMMANDS = {
    "release-0.1.0": Commands(
        numbers=[
            "simulate pendulum.toml --steps 5 --seed 3 --out out.csv",
            "filter pendulum.toml pendulum.csv --backend numpy --out out.csv",
            "filter vehicle.toml vehicle.csv --backend numpy --rule ekf2 --beta 2 --out out.csv",
            "filter cart.toml cart.csv --backend numpy --rule ukf --framework conventional "
            "--out out.csv",
            "sweep terrain --rules ekf,ckf --betas 1,4 --runs 64 --backend numpy --out out.csv",
            "moments 'x - x^3' 'x*y' --vars x,y --mean 1,2 --cov '4,2;2,3' --rule ckf --rule ekf2",
        ],
        verdicts=[
            "audit --ledger unscented_claims.py",
            "audit theorem-1 eq-14",
            "check-rule my_rule.py:points",
        ],
        keys=[
            "tune terrain --rules ekf,ckf --betas 1,4 --runs 64 --backend numpy",
            "tune cart.toml cart.csv --rules ckf --betas 1,4 --backend numpy",
            "derive eq-14",
            "export pendulum.toml --out generated",
        ],
    ),
    "release-0.2.0": Commands(
        numbers=["filter tank.toml tank.csv --gate 0.999 --smooth --backend numpy --out out.csv"],
        verdicts=[
            "proofread draft.tex --symbols symbols.toml",
            "verify draft-certificates.json",
            "verify audit-certificates.json",
        ],
        keys=["fit tank.toml tank.csv --free area --rule ekf --backend numpy"],
    ),
    "release-0.3.0": Commands(
        numbers=[
            "filter rover.toml wheels.csv --with fixes.csv --gate 0.999 --joint --backend numpy "
            "--out out.csv"
        ],
        verdicts=[],
        keys=[],
    ),
}


def parameters(function):
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={plain(p.default)}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def plain(default):
    return repr(default) if isinstance(default, str | float | int | tuple | None) else "..."


def members(kind):
    """Each public attribute, with its parameters if it is a method."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("symkf")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    names |= {
        node.attr
        for base in ours
        for node in ast.walk(ast.parse(inspect.getsource(base)))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name, parameters(member) if callable(member) else []


def surface():
    found = {}
    for module in MODULES:
        with suppress(ModuleNotFoundError):
            module = importlib.import_module(module)
            for name in module.__all__:
                thing, path = getattr(module, name), f"{module.__name__}.{name}"
                is_class = inspect.isclass(thing)
                is_made = is_class and (
                    dataclasses.is_dataclass(thing) or "__init__" in vars(thing)
                )
                is_called = is_made and not issubclass(thing, enum.Enum)
                found[path] = parameters(thing) if is_called or inspect.isfunction(thing) else []
                found |= {f"{path}.{k}": v for k, v in (members(thing) if is_class else ())}
    for name, command in typer.main.get_command(app).commands.items():
        places = [p for p in command.params if p.param_type_name == "argument"]
        found[f"symkf {name}"] = [
            f"positional_only {k}" + "=..." * (not p.required) for k, p in enumerate(places)
        ] + [
            f"keyword_only {flag}" + ("" if p.required else f"={plain(p.default)}")
            for p in command.params
            if p not in places
            for flag in p.opts
        ]
    return found


def flattened(value, path=""):
    """Leaves by their paths. An item with an id goes by that, so that lists may grow."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = {item.get("id", k): item for k, item in enumerate(value)}
    if not isinstance(value, dict):
        return {path: value}
    return {
        p: v for key, item in value.items() for p, v in flattened(item, f"{path}/{key}").items()
    }


def outcome(line, stored):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(stored, ".", dirs_exist_ok=True)
        with redirect_stdout(io.StringIO()) as printed:
            app([*shlex.split(line), "--json"], standalone_mode=False)
        document = json.loads(printed.getvalue())
        if "out.csv" in line:
            header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
            document["csv"] = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    return flattened(document)


def keys(leaves):
    """Paths, with every place in a list the same."""
    return sorted({"/".join("*" if k.isdigit() else k for k in p.split("/")) for p in leaves})


def record(stored):
    results, commands = {}, COMMANDS[stored.name]
    for line in commands.numbers + commands.verdicts + commands.keys:
        leaves = outcome(line, stored)
        if line in commands.numbers:  # The wording of a note is no promise.
            pinned = [path for path in leaves if path != "/notes"]
        else:
            pinned = [path for path in leaves if path.endswith(("/verdict", "/passed"))]
        results[line] = {"keys": keys(leaves), **{path: leaves[path] for path in pinned}}
    return results


def lines(entries, indent=""):
    body = ",\n".join(f"{indent} {json.dumps(key)}: {text}" for key, text in entries)
    return f"{{\n{body}\n{indent}}}"


if __name__ == "__main__":
    stored = Path(sys.argv[1]).absolute()
    names = [(name, json.dumps(found)) for name, found in surface().items()]
    (stored / "surface.json").write_text(lines(names) + "\n")
    if stored.name in COMMANDS:
        results = [
            (line, lines([(path, json.dumps(value)) for path, value in found.items()], " "))
            for line, found in record(stored).items()
        ]
        (stored / "results.json").write_text(lines(results) + "\n")
