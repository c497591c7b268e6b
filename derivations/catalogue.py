"""The list of equations that `symkf derive` shows: each derivation beside its printed form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import cycle
from typing import TYPE_CHECKING

from derivations.derived import gain, optimal_beta, own_rule, points, quadratic, radial, series
from derivations.derived.points import AXIS, ONE_VECTOR
from derivations.derived.radial import Entries
from derivations.display import as_in_the_paper
from derivations.notation import LATEX, beta, beta_0, collected
from derivations.paper import printed
from symkf.audit.equations import Equation, Line
from symkf.base.files import PathLike
from symkf.rules.base import Rule
from symkf.rules.registry import RULE_NAMES
from symkf.rules.shells import SimplexShell
from symkf.rules.sigma import SigmaPointRule
from symkf.symbolic.exact import Expr
from symkf.symbolic.traces import transpose

if TYPE_CHECKING:
    from derivations.paper.manuscript import ManuscriptEquation

_NUMBERS = {"eq-17-sckf": 17}
"""The printed equation for each id that is not simply "eq-" and its number."""
_equation = partial(Equation, notation=LATEX, typeset=as_in_the_paper)


def _label(name: str) -> str:
    """A rule's name as a LaTeX superscript."""
    return rf"^{{\mathrm{{{name}}}}}".replace("-", r"\text{-}").replace("*", "{*}")


def _title(rule: str) -> str:
    return rule.upper().replace("-SPHERE", ",Sphere").replace("-LIMIT", ",limit")


def _moment_lines(name: str, found: Entries, paper: Entries | None = None) -> list[Line]:
    names = (
        ("mean_i", rf"\bar{{\boldsymbol{{z}}}}{_label(name)}_i"),
        ("P_z_ij", rf"[P_z{_label(name)}]_{{ij}}"),
        ("P_xz_ai", rf"[P_{{xz}}{_label(name)}]_{{ai}}"),
    )
    printed_entries = paper or (None, None, None)
    return [
        Line(*both_names, entry, printed_entry)
        for both_names, entry, printed_entry in zip(names, found, printed_entries, strict=True)
    ]


def _compensation_lines(name: str, found: Expr, paper: Expr | None = None) -> list[Line]:
    argument = r"(\beta)" if found.has(beta) else ""
    return [Line("P_com_ij", rf"[P_{{com}}{_label(name)}{argument}]_{{ij}}", found, paper)]


def _simplex_lines() -> list[Line]:
    def vectors(shell: SimplexShell) -> tuple[Expr, Expr]:
        return shell.stretch * AXIS - shell.offset * ONE_VECTOR, shell.last * ONE_VECTOR

    names = [(f"xi_{k}", rf"\boldsymbol{{\xi}}{_label('SKF')}_{{{k}}}") for k in ("i", "n+1")]
    pairs = zip(names, vectors(points.simplex()), vectors(printed.EQ_8), strict=True)
    return [Line(*name, found, paper) for name, found, paper in pairs]


def _cubature_lines() -> list[Line]:
    found = points.cubature().coordinate * AXIS
    paper = printed.EQ_9.coordinate * AXIS
    return [
        Line(f"xi_{k}", rf"\boldsymbol{{\xi}}{_label('CKF')}_{{{k}}}", sign * found, sign * paper)
        for k, sign in (("i", 1), ("n+i", -1))
    ]


def _weight_lines(found: points.Weights, centre: str, paper: points.Weights | None) -> list[Line]:
    label = _label("SSKF" if paper else "SCKF")
    return [
        Line(f"w_{index}", rf"w_{{{index}}}{label}(\alpha)", found[k], paper[k] if paper else None)
        for k, index in enumerate(("i", centre))
    ]


def _symbolic_point_rule(name: str) -> SigmaPointRule:
    rule = series.symbolic_rule(name)
    assert isinstance(rule, SigmaPointRule)
    return rule


def _limit(name: str) -> series.Limit:
    return series.limit(_symbolic_point_rule(name))


def _error_lines(name: str) -> list[Line]:
    return [
        Line(f"error of {line.name}", rf"\delta {line.latex_name}", line.derived)
        for line in _moment_lines(name.upper(), _limit(name).error)
    ]


def beta_term(rule: SigmaPointRule) -> Expr:
    """What β adds to P_z on a quadratic, for a rule whose β is the symbol."""
    P_z = series.expansion(rule, degree=2).P_z
    return collected(P_z - P_z.xreplace({beta: 0}))


def _beta_lines() -> list[Line]:
    return [
        Line(
            f"P_z_ij({name}*) - P_z_ij({name})",
            rf"[P_z{_label(name + '*')}(\beta) - P_z{_label(name)}]_{{ij}}",
            beta_term(_symbolic_point_rule(name.lower())),
            printed.EQ_20,
        )
        for name in ("SKF", "CKF")
    ]


def _optimum_lines(solve: Callable[[], optimal_beta.Optimum]) -> list[Line]:
    found = solve()
    return [
        Line("b", "b", beta - beta_0),
        Line("cost", r"\mathrm{cost}", found.cost),
        Line("best beta", r"\beta^*", beta_0 + found.b),
        Line("least cost", r"\min \mathrm{cost}", found.least_cost),
    ]


def _rule_lines(name: str) -> list[Line]:
    return _compensation_lines(_title(name), quadratic.compensation(series.symbolic_rule(name)))


def _haar_lines(name: str) -> list[Line]:
    found = quadratic.haar_compensation(series.symbolic_rule(name))
    return [
        Line(
            "Haar mean of P_com_ij", rf"\mathrm{{E}}[P_{{com}}{_label(_title(name))}]_{{ij}}", found
        )
    ]


def equations(rule: Rule | None = None, manuscript: PathLike | None = None) -> Sequence[Equation]:
    """The paper's equations, each of which is derived when it is first read.

    Given a rule, only that rule's closed forms are listed. Given a manuscript, the printed forms
    are read from it.
    """
    if rule is not None:
        return own_rule.equations(rule)
    if manuscript is None:
        return _of_the_paper()
    from derivations.paper.manuscript import read_manuscript  # Only now is the LaTeX reader needed.

    readings = read_manuscript(manuscript)
    return [with_manuscript_form(equation, readings) for equation in _of_the_paper()]


def with_manuscript_form(
    equation: Equation, readings: Mapping[int, "ManuscriptEquation"]
) -> Equation:
    """The equation with a manuscript's form in place of the transcribed one.

    If the manuscript's form could not be read, the equation is left with no printed form.
    """
    numbers = _NUMBERS | {f"eq-{number}": number for number in readings}
    number = numbers.get(equation.id)
    if number is None or number not in readings:
        return equation
    reading = readings[number]

    def lines() -> list[Line]:
        # The paper gives (20) once for two rules, so its one line is repeated.
        sides = zip(equation.lines, cycle(reading.form or [None]))
        return [line._replace(printed=side) for line, side in sides]

    return replace(equation, build=lines, source=reading.place, unread=reading.reason)


@cache
def transcribed_equation(number: int) -> Equation:
    """The transcribed equation with this number.

    Those in `stated` have no derivation of their own. Their claims prove them as printed, so the
    printed form also serves as the derived one.
    """
    offset = printed.VALUE - printed.MEAN
    stated = {
        16: [("P_{z,0}", "P_{z,0}" + _label("SSKF"), printed.EQ_16 * offset * transpose(offset))],
        30: [("S_k", "S_k", printed.EQ_30)],
        37: [("P_{k|k,ac}", r"P_{k|k,ac}(\beta)", printed.EQ_37)],
        39: [
            ("E[P]", r"\mathrm{E}[P]", printed.EQ_39[0]),
            ("E[S(β₀)]", r"\mathrm{E}[S(\beta_0)]", printed.EQ_39[1]),
        ],
        41: [("S(β)", r"S(\beta)", printed.EQ_41)],
    }
    if number not in stated:
        return by_id(f"eq-{number}")[0]
    lines = [Line(name, latex, value, value) for name, latex, value in stated[number]]
    return _equation(f"eq-{number}", f"({number})", lambda: lines)


@cache
def _of_the_paper() -> tuple[Equation, ...]:
    recipes: list[tuple[str, str, Callable[[], Sequence[Line]]]] = [
        (
            "eq-4",
            "EKF2: the Gaussian moments of a quadratic",
            lambda: _moment_lines("EKF2", radial.gaussian_entries(), printed.EQ_4),
        ),
        (
            "eq-5",
            "Gaussian compensation",
            lambda: _compensation_lines("EKF2,Gau", radial.gaussian_entries().P_com, printed.EQ_5),
        ),
        (
            "eq-6",
            "Spherical compensation",
            lambda: _compensation_lines("EKF2,Sphere", radial.sphere_compensation(), printed.EQ_6),
        ),
        (
            "eq-7",
            "EKF2 compensation of magnitude β",
            lambda: _compensation_lines("EKF2", radial.tunable_compensation(), printed.EQ_7),
        ),
        (
            "radial",
            "Compensation under any radial law, R = ‖x‖",
            lambda: _compensation_lines("radial", radial.radial_entries().P_com),
        ),
        ("eq-8", "Simplex points", _simplex_lines),
        ("eq-9", "Cubature points", _cubature_lines),
        (
            "eq-14",
            "SSKF weights",
            lambda: _weight_lines(points.scaled_weights(points.simplex()), "n+2", printed.EQ_14),
        ),
        (
            "sckf-weights",
            "SCKF weights",
            lambda: _weight_lines(points.scaled_weights(points.cubature()), "2n+1", None),
        ),
        (
            "eq-17",
            "SSKF as α → 0",
            lambda: _moment_lines("SSKF", _limit("sskf").value, printed.EQ_17),
        ),
        (
            "eq-17-sckf",
            "SCKF as α → 0",
            lambda: _moment_lines("SCKF", _limit("sckf").value, printed.EQ_17),
        ),
        (
            "eq-18",
            "SSKF compensation as α → 0",
            lambda: _compensation_lines("SSKF", _limit("sskf").value.P_com, printed.EQ_18),
        ),
        *(
            (
                f"limit-error/{name}",
                f"Leading error of (17) for {name}",
                partial(_error_lines, name),
            )
            for name in ("sskf", "sckf")
        ),
        ("eq-20", "The β term of SKF* and CKF* on a quadratic", _beta_lines),
        *(
            (
                f"pcom-quadratic/{name}",
                f"P_com of {name} on a quadratic",
                partial(_rule_lines, name),
            )
            for name in RULE_NAMES
        ),
        *(
            (f"haar-mean/{name}", f"Rotation average for {name}", partial(_haar_lines, name))
            for name in RULE_NAMES
        ),
        (
            "eq-32",
            "Covariance under any gain",
            lambda: [Line("P_{k|k}", "P_{k|k}", gain.updated_covariance(), printed.EQ_32)],
        ),
        (
            "eq-33",
            "Optimal gain",
            lambda: [Line("K_op", "K_{op}", gain.optimal_gain(), printed.EQ_33)],
        ),
        (
            "eq-40",
            "Actual covariance, normalised",
            lambda: [
                Line(
                    "P_{k|k,ac}", r"P_{k|k,ac}(\beta)", gain.normalised_covariance(), printed.EQ_40
                )
            ],
        ),
        ("theorem-3-case-1", "Best β, S exact", partial(_optimum_lines, optimal_beta.case_1)),
        ("theorem-3-case-2", "Best β, P exact", partial(_optimum_lines, optimal_beta.case_2)),
    ]
    return tuple(_equation(*recipe) for recipe in recipes)


def by_id(*ids: str) -> tuple[Equation, ...]:
    known = {equation.id: equation for equation in equations()}
    return tuple(known[wanted] for wanted in ids)
