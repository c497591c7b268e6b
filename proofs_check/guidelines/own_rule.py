"""The guidelines for a user's rule: `symkf audit --rule`.

A rule that is given as shells gets the same proofs as the bundled rules, for all n. One with other
exact points is proved in each of a few dimensions. One in floats can only be supported or refuted.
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
    if not isinstance(rule, OwnRule):  # The repaired case is a bundled rule.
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
    """Look for a failure with the checks of `symkf check-rule`, in each dimension."""
    for size in sizes:
        found = check_rule(rule, dim=size, only=kind)[kind]
        scope = f"n = {size}"
        if found.verdict == "refuted":
            witness = Witness(
                f"At {scope}: {found.detail}", scope, {"n": size, "code": found.witness}
            )
            return Evidence("numeric", False, "A failure beyond rounding.", scope, witness=witness)
        if found.verdict != "supported":
            return Evidence("search", None, f"At {scope}: {found.detail}", scope)
    return Evidence("search", True, found.detail, _listed(sizes))


def _checks(rule: Rule, sizes: Sequence[int]) -> dict[str, PropertyChecks]:
    """The checks of each property that this rule's form allows."""
    covers_all_n = own_rule.covers_all_n(rule)
    is_exact = all(map(rule.is_exact, sizes))
    proofs_by_size: dict[str, list[RuleCheck]] = {}
    if is_exact:
        proofs_by_size["guideline-1-quadratic"] = [partial(_psd_proof, sizes)]
    if is_exact and own_rule.has_haar_form(rule):
        proofs_by_size["guideline-2"] = [partial(_haar_proof, sizes)]
    usual_checks = rule_by_rule.usual_checks() if covers_all_n else rule_by_rule.usual_checks(sizes)
    checks = {}
    for kind, usual in usual_checks.items():
        proofs = usual.proofs if covers_all_n else proofs_by_size.get(kind, [])
        # The usual searches confirm a counterexample exactly, at n = 2.
        searches = list(usual.searches) if is_exact and 2 in sizes else []
        searches.append(partial(_search, kind, sizes))
        checks[kind] = PropertyChecks(proofs, searches, usual.trials)
    return checks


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
    name = own_rule.short_name(rule)
    closed_forms = own_rule.equations(rule)
    claims = rule_by_rule.claims_on_rule(
        rule, name, _checks(rule, sizes), closed_forms, sizes=scope
    )
    return Ledger(f"The rule {rule}", claims, notes={"Guidelines": note}, notation=LATEX)
