"""The commands about moment rules: moments and check-rule."""

from typing import Annotated

from typer import Argument, Exit, Option

import symkf
from symkf.base.errors import InputError
from symkf.cli.options import Alpha, Beta, Json, Kappa, Seed, items, note_ignored
from symkf.cli.output import emit, working


def _matrix(text: str | None) -> list[list[str]] | None:
    return None if text is None else [items(row) for row in text.split(";")]


def _names(options: list[str] | None) -> list[str]:
    return [name for option in options or () for name in items(option)]


def moments(
    expressions: Annotated[
        list[str], Argument(metavar="EXPR...", help="An expression for each component of f(x).")
    ],
    variables: Annotated[
        str, Option("--vars", metavar="X,Y", help="The names of the components of x, in order.")
    ],
    mean: Annotated[str | None, Option(metavar="1,2", help="The mean of x.  [default: 0]")] = None,
    cov: Annotated[
        str | None,
        Option(metavar='"4,2;2,3"', help="The covariance of x, with ; between rows.  [default: I]"),
    ] = None,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Show only this rule, or your own as FILE.py:OBJECT. May be repeated.",
        ),
    ] = None,
    beta: Beta = None,
    alpha: Alpha = None,
    kappa: Kappa = None,
    rotation: Annotated[
        str | None,
        Option(metavar='"0,-1;1,0"', help="Rotate the sigma points by this orthogonal matrix."),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare the rules' means and covariances of a function.

    Each rule's moments of f(x) are computed exactly, and shown beside those for a Gaussian x.

    \b
    Examples:
      symkf moments "x - x^3" --vars x --rule ckf
      symkf moments "x*y" "sin(x)" --vars x,y --mean 1,2 --cov "4,2;2,3"
    """
    if stray := [text for text in expressions if text.startswith("--")]:
        raise InputError(f"there is no option {stray[0]}; see symkf moments --help")
    names = list(dict.fromkeys(_names(rule))) or list(symkf.RULE_NAMES)
    with working() as progress:
        note_ignored(names, beta=beta, alpha=alpha, kappa=kappa)
        result = symkf.moments(
            expressions,
            variables,
            mean=None if mean is None else items(mean),
            cov=_matrix(cov),
            rules=names,
            beta=beta,
            alpha=alpha,
            kappa=kappa,
            rotation=_matrix(rotation),
            seed=seed,
            progress=progress,
        )
    emit(result, as_json)


def check_rule(
    rule: Annotated[
        str, Argument(metavar="NAME|FILE.py:OBJECT", help="A built-in rule, or your own.")
    ],
    dim: Annotated[
        int | None, Option(help="The dimension of x.  [default: the rule's own, or 2]")
    ] = None,
    require: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Also fail if the rule misses this guideline. May be repeated."),
    ] = None,
    degree: Annotated[
        int, Option(help="The degree that the property polynomial-degree asks for.")
    ] = 2,
    equals: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Fail unless the moments are this rule's, at --alpha, --beta and --kappa.",
        ),
    ] = None,
    alpha: Alpha = None,
    beta: Beta = None,
    kappa: Kappa = None,
    as_json: Json = False,
) -> None:
    """Check a sigma-point rule for defects, or against a named one.

    The exit code is 1 on a defect, on a difference from the rule of --equals, or if the check
    cannot tell.

    \b
    Your own rule may be:
      a tuple (points, Wm, Wc)
      a filterpy sigma-point object
      a function (f, mean, cov) that returns (mean, P_z, P_xz)
      a function of n that returns one of these
      a symkf.ShellRule

    \b
    Examples:
      symkf check-rule ckf --dim 3
      symkf check-rule my_rule.py:points --require guideline-2
      symkf check-rule my_ukf.py:transform --equals ukf --alpha 0.5 --beta 2
    """
    with working():
        if equals is not None:
            note_ignored([equals], beta=beta, alpha=alpha, kappa=kappa)
        report = symkf.check_rule(
            rule,
            dim=dim,
            require=_names(require),
            degree=degree,
            equals=equals,
            alpha=alpha,
            beta=beta,
            kappa=kappa,
        )
    emit(report, as_json)
    raise Exit(0 if report.passed() else 1)
