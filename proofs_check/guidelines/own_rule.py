"""One rule's row of the grid: `symkf audit --rule`.

Shells get the proofs of the bundled rules, for all n. Other exact points are proved in each of a
few dimensions, and floats can only be supported or refuted.
"""

from collections.abc import Sequence
from functools import partial

import sympy

from derivations.derived import own_rule
from derivations.derived.radial import sphere_compensation
from derivations.notation import LATEX, T, beta, n, tau_i, tau_j
from proofs_check.guidelines import rule_by_rule
from proofs_check.guidelines.rule_by_rule import PropertyChecks, RuleCheck
from proofs_check.support import proof_steps
from symkf.audit.claims import Context, Ledger
from symkf.audit.evidence import Evidence, Witness
from symkf.audit.proof import Proof
from symkf.conformance.rule_report import check_rule
from symkf.numeric.arithmetic import EXACT, exact_matrix
from symkf.numeric.linalg import cholesky, gram
from symkf.rules.base import Rule
from symkf.rules.own import OwnRule

_BILINEAR = "A rule's covariances are bilinear in f, so a basis stands for every quadratic."


def _listed(sizes: Sequence[int]) -> str:
    return f"n = {', '.join(map(str, sizes))}"


def _psd_proof(sizes: Sequence[int], context: Context, rule: Rule) -> Evidence:
    proof = Proof(_listed(sizes), lemmas=[_BILINEAR, proof_steps.GRAM])
    for size in sizes:
        P_com = EXACT.array(exact_matrix(own_rule.on_all_quadratics(rule, size, EXACT)[1].P_com))
        text = f"At n = {size}, the code's P_com on a basis of the quadratics is a Gram matrix."
        proof.equal(text, P_com, gram(cholesky(P_com, EXACT).root))
    return proof.evidence()


def _haar_proof(sizes: Sequence[int], context: Context, rule: Rule) -> Evidence:
    if not isinstance(rule, OwnRule):  # The repaired case.
        return rule_by_rule.usual_checks()["guideline-2"].proofs[0](context, rule)
    proof = Proof(
        _listed(sizes), lemmas=[_BILINEAR, proof_steps.HAAR, proof_steps.ISOTROPY, proof_steps.GRAM]
    )
    for size in sizes:
        at = {n: sympy.Integer(size), beta: rule.beta}
        f, found = own_rule.on_all_quadratics(rule, size, EXACT)
        proof.equal(
            f"At n = {size} the code gives the mean of EKF2, its P_xz but for a term that averages "
            "out, and the closed form of P_com.",
            proof_steps.code_gap(rule, f, found, own_rule.compensation_in(rule, size).xreplace(at)),
            0,
        )
        excess = own_rule.haar_compensation_in(rule, size) - sphere_compensation()
        excess = sympy.expand(excess.xreplace(at))
        traceless = excess.coeff(T)
        traces = excess.coeff(tau_i * tau_j) + traceless / size
        proof.equal(
            "Its Haar mean less (6) combines the Gram matrices of the Hessians' traceless parts "
            "and traces.",
            excess,
            traceless * (T - tau_i * tau_j / size) + traces * tau_i * tau_j,
        )
        proof.nonnegative("Neither coefficient is negative.", [traceless, traces])
    return proof.evidence()


def _search(kind: str, sizes: Sequence[int], context: Context, rule: Rule) -> Evidence:
    """The checks of `check-rule`, in each dimension."""
    for size in sizes:
        found, scope = check_rule(rule, dim=size, only=kind)[kind], f"n = {size}"
        if found.verdict == "refuted":
            witness = Witness(
                f"At {scope}: {found.detail}", scope, {"n": size, "code": found.witness}
            )
            return Evidence("numeric", False, "A failure beyond rounding.", scope, witness=witness)
        if found.verdict != "supported":
            return Evidence("search", None, f"At {scope}: {found.detail}", scope)
    return Evidence("search", True, found.detail, _listed(sizes))


def _runs(rule: Rule, sizes: Sequence[int]) -> dict[str, PropertyChecks]:
    general, exact = own_rule.covers_all_n(rule), all(map(rule.is_exact, sizes))
    proofs: dict[str, RuleCheck] = {}
    if exact:
        proofs["guideline-1-quadratic"] = partial(_psd_proof, sizes)
    if exact and own_rule.has_haar_form(rule):
        proofs["guideline-2"] = partial(_haar_proof, sizes)
    runs = {}
    for kind, usual in (
        rule_by_rule.usual_checks() if general else rule_by_rule.usual_checks(sizes)
    ).items():
        runs[kind] = PropertyChecks(
            usual.proofs if general else [proofs[kind]] if kind in proofs else [],
            [*usual.searches] * (exact and 2 in sizes) + [partial(_search, kind, sizes)],
            usual.trials,
        )
    return runs


def ledger(rule: Rule) -> Ledger:
    sizes = own_rule.dimensions(rule)
    if own_rule.covers_all_n(rule):
        scope, note = "n ≥ 2", "The proofs cover all n ≥ 2."
    elif all(map(rule.is_exact, sizes)):
        scope = _listed(sizes)
        note = f"For {scope}. Give the rule as shells, in a symkf.ShellRule, to cover all n."
    else:
        scope = _listed(sizes)
        note = f"For {scope}. The rule is given in floats; SymPy numbers would allow proofs."
    name, closed_forms = own_rule.short_name(rule), own_rule.equations(rule)
    claims = rule_by_rule.row(rule, name, _runs(rule, sizes), closed_forms, sizes=scope)
    return Ledger(f"The rule {rule}", claims, notes={"Guidelines": note}, notation=LATEX)
