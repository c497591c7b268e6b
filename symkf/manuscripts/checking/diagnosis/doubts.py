"""The reasons not to refute a step that fails.

Each rule in `DOUBTS` looks for one thing that would excuse the step. The first rule that applies
gives the step its code. If none applies, `slip_evidence.py` still asks for positive evidence of a
slip. To stop a new kind of false alarm, try asking for more evidence there before adding a rule
here.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise, product
from typing import NamedTuple

from symkf.manuscripts.checking.diagnosis import extra_assumptions
from symkf.manuscripts.checking.diagnosis.conventions import convention_in_doubt
from symkf.manuscripts.checking.diagnosis.edits import SLIPS_OF_SYMBOLS, Slip
from symkf.manuscripts.checking.diagnosis.failure import Failure
from symkf.manuscripts.checking.diagnosis.repair import (
    FEWEST_LEAVES,
    repeats_a_formula,
    unfolded_comparisons,
)
from symkf.manuscripts.checking.evaluation.comparison import Agreement, SideComparison
from symkf.manuscripts.checking.evaluation.equation_check import EquationCheck, minimised
from symkf.manuscripts.checking.substitution.prepared_claim import EvaluationOptions
from symkf.manuscripts.inference import keywords
from symkf.manuscripts.inference.formula_store import FormulaStatus
from symkf.manuscripts.inference.properties import Property
from symkf.manuscripts.syntax.expressions import MOMENTS, Expr, form, symbol, walk
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.to_latex import written

_MOST_AMBIGUITIES = 5
_SHORT_STEP = 12
"""Only a step with at most this many symbols and numbers is tried under unlikely assumptions."""
_FEW_WORDS = 3
_WITHOUT_VALUE = ("opaque", "extremum", "integral")
"""The operators whose true value cannot be computed."""
_OF_SHAPES = (Slip.TRANSPOSE, Slip.ORDER, Slip.MISSING_FACTOR)
"""The slips that can also make the shapes wrong."""
_OF_OTHER_MODELS = (Slip.POWER, Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR, Slip.FUNCTION)
"""The differences that are usual between two models of the same thing."""
_OF_FACTORS = (Slip.SIGN, Slip.COEFFICIENT, Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR)
"""The slips that multiply a term by something."""
_OF_NUMBERS = (Slip.SIGN, Slip.COEFFICIENT)


class Doubt(NamedTuple):
    code: str
    reason: str


Rule = Callable[[Failure], Doubt | None]


def rests_on_an_undecided_step(failure: Failure) -> Doubt | None:
    check = failure.check
    if check.doubted.premises == check.trusted.premises:
        return None
    passing = (comparison for comparison in unfolded_comparisons(check) if comparison.passes)
    comparison = check.passing_in(check.doubted) or next(passing, None)
    used = comparison.prepared.used.values() if comparison and comparison.prepared else ()
    lines = [formula.place.line for formula in used if formula.status == FormulaStatus.DOUBTED]
    if not lines:
        return None
    return Doubt(
        "rests-on-undecided", f"It holds if line {max(lines)} does, which was not confirmed."
    )


def holds_only_for_narrower_shapes(failure: Failure) -> Doubt | None:
    check = failure.check
    for premises in check.trusted.premise_choices():
        if check.trusted.each_side_has_own_symbols(premises):
            continue
        comparison = check.comparison(
            check.claim(check.trusted, premises), check.most_informative.options
        )
        if comparison.result == Agreement.HOLDS and comparison.narrowing:
            return Doubt("narrow-shapes", f"It holds, but {comparison.narrowing}.")
    return None


def cannot_be_evaluated(failure: Failure) -> Doubt | None:
    comparison = failure.check.most_informative
    if comparison.result == Agreement.TOO_LARGE:
        return Doubt("too-large", "With its formulas substituted, it is too large to evaluate.")
    if comparison.result == Agreement.UNDEFINED:
        return Doubt("undefined", "Too few points were found at which both sides have a value.")
    is_repaired = failure.repair and (
        failure.repair.edit.slip in _OF_SHAPES or failure.comparison.fails_plainly
    )
    # Shapes that were only inferred, and not declared, refute nothing.
    if failure.comparison.result == Agreement.MISFIT:
        return Doubt("shapes", f"The shapes were not understood: {failure.comparison.misfit}.")
    if comparison.narrowing and not is_repaired:
        return Doubt("shapes", f"The shapes were not understood: {comparison.narrowing}.")
    return None


def _parts_with_no_value(*sides: Expr) -> set[Expr]:
    return {form(part) for part in walk(*sides) if part.op in _WITHOUT_VALUE}


def differs_inside_a_part_with_no_value(failure: Failure) -> Doubt | None:
    repair = failure.repair
    if repair and repair.failing.prepared and repair.holding.prepared:
        before, after = repair.failing.claim, repair.holding.claim
        unedited = _parts_with_no_value(before.left, before.right)
        if unedited == _parts_with_no_value(after.left, after.right):
            return None  # The edit lies outside every such part.
    if _parts_with_no_value(failure.check.left) == _parts_with_no_value(failure.check.right):
        return None
    reason = "Its sides differ in a part that cannot be evaluated, such as an integral or minimum."
    return Doubt("no-value", reason)


def holds_if_read_another_way(failure: Failure) -> Doubt | None:
    """Try the other meaning of each ambiguous notation, and then of all of them at once."""
    if failure.written is None:
        return None
    noted = (each for side in failure.written for each in side.context.ambiguities)
    ambiguities = list(dict.fromkeys(noted))
    choices = [[each] for each in ambiguities[:_MOST_AMBIGUITIES]]
    if len(ambiguities) > 1:
        choices.append(ambiguities)
    for chosen in choices:
        left, right = (side.read_as(frozenset(chosen)) for side in failure.written)
        if left and right:
            other = EquationCheck(left, right, failure.check.context)
            if other.passing_in(other.trusted):
                return Doubt("uncertain-reading", f"It holds if {', and '.join(chosen)}.")
    return None


def _is_about_other_symbols(comparison: SideComparison) -> bool:
    """Whether each side has a symbol of its own. No assumption can then make them equal."""
    left, right = comparison.unshared_symbols
    return bool(left and right) and not any(name.is_cross for name in left | right)


def _with_few_formulas(failure: Failure) -> Iterator[SideComparison]:
    """Lenient comparisons with few formulas substituted, in case one of them was misread."""
    check = failure.check
    for premises in check.trusted.premise_choices()[:2]:
        if check.trusted.each_side_has_own_symbols(premises):
            continue
        claim = check.claim(check.trusted, premises)
        if prepared := check.comparison(claim, EvaluationOptions()).prepared:
            yield check.comparison(claim, extra_assumptions.lenient(prepared, failure.prose.nearby))


def _with_extra_assumptions(
    failure: Failure, failing: SideComparison, *, plausible: bool
) -> Iterator[SideComparison]:
    """A comparison that failed, made again under each extra assumption in turn."""
    check = failure.check
    prepared = failing.prepared
    nearby = failure.prose.nearby
    if prepared is None or _is_about_other_symbols(failing):
        return
    usual = replace(failing.options, granted=frozenset(), mirrors=False, equal_sizes=False)
    lenient = extra_assumptions.lenient(prepared, nearby)
    if plausible:
        yield check.comparison(failing.claim, lenient)
    # Only a step that would be refuted is worth trying under every combination.
    starts = (usual, lenient) if failure.repair or failure.is_expansion else (lenient,)
    for extra in extra_assumptions.EXTRA_ASSUMPTIONS:
        if plausible:
            groups = list(extra_assumptions.plausible_groups(extra, prepared, nearby))
        else:
            groups = [extra_assumptions.candidates(extra, prepared)]
        for names, options in product(groups, starts):
            if names:
                granted = extra_assumptions.granting(options, names, extra.prop)
                yield check.comparison(failing.claim, granted)


def _generous_comparisons(failure: Failure, *, plausible: bool) -> Iterator[SideComparison]:
    """The step under extra assumptions: those that are `plausible`, or else all that could fit."""
    if plausible:
        yield from unfolded_comparisons(failure.check)
        yield from _with_few_formulas(failure)
    first, second = failure.check.most_informative, failure.comparison
    yield from _with_extra_assumptions(failure, first, plausible=plausible)
    if second is not first:
        yield from _with_extra_assumptions(failure, second, plausible=plausible)


def _holds_if(failure: Failure, *, plausible: bool) -> Doubt | None:
    for comparison in _generous_comparisons(failure, plausible=plausible):
        # If the text says that its symbols are scalars, narrowing is no fault.
        grants_scalars = any(prop == Property.SCALAR for _, prop in comparison.options.granted)
        is_scalar = grants_scalars and keywords.SCALARS.search(failure.prose.nearby)
        if comparison.passes or (comparison.result == Agreement.HOLDS and is_scalar):
            least = minimised(comparison) if comparison.passes else comparison
            assert least.prepared is not None
            code, clause = extra_assumptions.in_words(least.options, least.prepared)
            if code:
                return Doubt(code, f"It holds if {clause}.")
    return None


def holds_under_a_plausible_assumption(failure: Failure) -> Doubt | None:
    return _holds_if(failure, plausible=True)


def holds_with_a_formula_left_out(failure: Failure) -> Doubt | None:
    """A symbol with a formula may still be meant as a constant, in a derivative or a sum."""
    if failure.repair is None:
        return None
    claim = failure.comparison.claim
    options = failure.comparison.options
    bodies = {part.args[0] for part in failure.parts if part.op == "derivative"}
    for key in (key for key in claim.premises if key in claim.unfolding.needed):
        others = {other: formula for other, formula in claim.premises.items() if other is not key}
        # In the product rule, an author names one factor and holds it constant. If its formula
        # is substituted, that factor is differentiated too, and the term counts twice.
        is_a_factor = key.op == "symbol" and bool(bodies) and key not in bodies
        is_counted_twice = is_a_factor and failure.repair.edit.slip == Slip.COEFFICIENT
        without_it = replace(claim, premises=others)
        if is_counted_twice or failure.check.comparison(without_it, options).passes:
            return Doubt("if-constant", f"It may hold if {written(key)} is held constant.")
    return None


def may_mix_layouts(failure: Failure) -> Doubt | None:
    """Authors transpose a gradient or a Jacobian freely, even within one step."""
    edit = failure.edit
    if edit is None or edit.slip != Slip.TRANSPOSE:
        return None
    has_derivative = any(part.op == "derivative" for part in failure.parts)
    if "derivative" in edit.side.ops or (has_derivative and edit.old is edit.side):
        return Doubt("layout", "It may mix the row and column layouts of derivatives.")
    return None


def may_have_lost_a_common_factor(failure: Failure) -> Doubt | None:
    """In a chain that is set to zero, a factor of a whole side makes no difference."""
    edit = failure.edit
    is_of_whole_side = edit is not None and edit.depth <= 1 and edit.side.op != "add"
    if edit and is_of_whole_side and edit.slip in _OF_FACTORS and failure.check.context.is_zero:
        return Doubt("common-factor", "Its sides differ by a factor, but both are set to zero.")
    return None


def may_use_an_event(failure: Failure) -> Doubt | None:
    """A condition such as Y = y is evaluated as a mere label, but it also gives Y a value."""
    events = [name for part in failure.parts if part.op in MOMENTS for name in part.data]
    letters = {text for event in events for text in event.arguments + event.subscript}
    if failure.repair and any(name.letter in letters for name in failure.repair.edit.old.names):
        return Doubt("condition-unused", "It may use the event that its means are conditional on.")
    return None


def may_be_meant_as_a_condition(failure: Failure) -> Doubt | None:
    may_be_one = failure.stands_alone and not failure.check.proposal
    if may_be_one and keywords.SUPPOSED.search(failure.prose.lead):
        return Doubt("condition", "The words before it make it a condition.")
    return None


def may_be_shown_as_a_mistake(failure: Failure) -> Doubt | None:
    if keywords.DENIED.search(failure.prose.sentence_and_next):
        return Doubt("denied", "It fails, but the text may be showing it as a mistake.")
    return None


def has_rounded_numbers(failure: Failure) -> Doubt | None:
    comparison = failure.check.most_informative
    has_decimals = any(part.op == "decimal" for part in failure.parts)
    if (
        has_decimals
        and comparison.result == Agreement.FAILS
        and comparison.relative_gap() < Decimal("0.1")
    ):
        return Doubt("rounded", "Its sides are close, and its numbers may have been rounded.")
    return None


def may_be_about_complex_numbers(failure: Failure) -> Doubt | None:
    prepared = failure.comparison.prepared
    has_imaginary_unit = prepared is not None and not {Name("i"), Name("j")}.isdisjoint(
        prepared.names
    )
    has_conjugate = any(
        isinstance(part.data, Name) and set(part.data.label) & {"*", "H", r"\dagger"}
        for part in failure.parts
    )
    if has_imaginary_unit or (
        has_conjugate and keywords.COMPLEX_NUMBERS.search(failure.prose.nearby)
    ):
        return Doubt("complex", "It fails for real numbers, but may be about complex ones.")
    return None


def may_drop_small_terms(failure: Failure) -> Doubt | None:
    has_constant = any(
        isinstance(p.data, Name) and "const" in p.data.base.lower() for p in failure.parts
    )
    slip = failure.repair.edit.slip if failure.repair else None
    sentence = failure.prose.sentence
    is_of_a_factor = slip in (None, Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR)
    is_dropped = is_of_a_factor and (has_constant or keywords.APPROXIMATE.search(sentence))
    is_of_a_scale = is_of_a_factor or slip == Slip.COEFFICIENT
    is_absorbed = is_of_a_scale and keywords.ABSORBED.search(sentence)
    if is_dropped or is_absorbed:
        return Doubt("approximation", "It is not exact, but the text may mean it up to some terms.")
    return None


def may_be_of_another_model(failure: Failure) -> Doubt | None:
    """A second formula for the same thing, with one factor more or less, is seldom a slip."""
    repair = failure.repair
    if not (repair and failure.stands_alone and repair.edit.slip in _OF_OTHER_MODELS):
        return None
    earlier = repair.failing.claim.premises.get(form(failure.check.left))
    if earlier is None:
        return None
    return Doubt("other-model", f"It may be meant to differ from line {earlier.place.line}.")


def may_have_an_operator(failure: Failure) -> Doubt | None:
    """A letter may be an operator and not a factor, such as Ẽ for a mean or D in D f(x)."""
    names = failure.repair.edit.old.names if failure.repair else failure.check.left.names
    is_structural = not failure.edit or failure.edit.slip in (*_OF_OTHER_MODELS, Slip.ORDER)
    may_be_a_mean = is_structural and any(name.letter == "E" and not name.bold for name in names)
    is_a_derivative = any(
        first is symbol(Name("D")) and second.op == "call"
        for part in failure.parts
        if part.op == "multiply"
        for first, second in pairwise(part.args)
    )
    if may_be_a_mean or is_a_derivative or keywords.OPERATOR.search(failure.prose.sentence):
        return Doubt("operator", "It fails for matrices, but a letter may be an operator.")
    return None


def may_rest_on_a_condition(failure: Failure) -> Doubt | None:
    """The text may have stated a condition on these symbols that random points do not meet."""
    check = failure.check
    unfolding = failure.check.doubted
    repaired = failure.repaired
    names = repaired.names if repaired else unfolding.names_from(check.left, check.right)
    families = {name.family for name in names}
    used = [each for each in unfolding.premises.values() if each.head.op == "symbol"]
    if failure.comparison.prepared:
        used += failure.comparison.prepared.used.values()
    has_means = any(part.op in MOMENTS for part in failure.parts)
    for condition in check.context.store.conditions(check.context.place):
        is_met = any(formula.place == condition.place for formula in used)
        is_this_step = {condition.left, condition.right} == {check.left, check.right}
        is_about_means = not (condition.left.ops | condition.right.ops).isdisjoint(MOMENTS)
        if condition.sign != "=" or is_met or is_this_step or (is_about_means and not has_means):
            continue
        own = {name.family for name in condition.names}
        if own and own <= families:
            return Doubt("condition-unused", f"It may rest on line {condition.place.line}.")
    return None


def has_no_likely_slip(failure: Failure) -> Doubt | None:
    """A step that no single edit mends is refuted only if it is a plain expansion of brackets."""
    # With no slip to point to, any words in the sentence may be the reason why the step holds.
    is_bare = len(re.findall(r"[A-Za-z]{2,}", failure.prose.sentence)) <= _FEW_WORDS
    if failure.repair or (failure.is_expansion and is_bare):
        return None
    may_hold = failure.check.leaves <= _SHORT_STEP and failure.free[0] >= failure.free[1]
    if may_hold and (doubt := _holds_if(failure, plausible=False)):
        return doubt
    reason = "It does not follow from the formulas that were read, and no single edit mends it."
    return Doubt("not-derived", reason)


def may_use_another_convention(failure: Failure) -> Doubt | None:
    prepared = failure.comparison.prepared
    if prepared is None:
        return None
    meaning = convention_in_doubt(prepared, failure.prose)
    spreads = [part.args[2] for part in prepared.parts if part.op == "gaussian"]
    if any(spread.op == "symbol" and spread.data.letter == r"\sigma" for spread in spreads):
        meaning = "σ in a Gaussian is its variance"
    if meaning is None:
        return None
    return Doubt("convention", f"It fails if {meaning}, but the text may mean otherwise.")


def has_a_symbol_with_few_values(failure: Failure) -> Doubt | None:
    prepared = failure.comparison.prepared
    if prepared is None:
        return None
    for name in prepared.names:
        if Property.DISCRETE in prepared.evidence.known(name).properties:
            return Doubt("discrete", f"It may hold for the few values that {name.key} can take.")
    return None


def may_be_a_variant(failure: Failure) -> Doubt | None:
    """A very short equation, or a near copy of an earlier formula, may be another case."""
    check = failure.check
    leaves = check.leaves
    may_constrain = failure.stands_alone and not (failure.is_expansion or check.trusted.premises)
    is_small = leaves < FEWEST_LEAVES or (
        leaves == FEWEST_LEAVES and may_constrain and failure.is_algebra
    )
    if (is_small and not check.proposal) or (failure.repair and repeats_a_formula(failure.repair)):
        return Doubt("variant", "The difference is so obvious that it may be intended.")
    return None


def _may_rest_on_prose_about(subject: str) -> Doubt:
    return Doubt("unknown-symbol", f"It may rest on something that the text says of {subject}.")


def has_a_symbol_on_one_side_only(failure: Failure) -> Doubt | None:
    """The edit changes a symbol that only one side has. The prose may say what that symbol is."""
    repair = failure.repair
    is_of_an_accent = repair is not None and repair.edit.slip == Slip.ACCENT and not repair.formula
    if repair is None or not (repair.edit.slip in SLIPS_OF_SYMBOLS or is_of_an_accent):
        return None
    if repair.edit.restores_a_bracket:
        return None  # No prose says that a whole bracket is 1.
    if repair.edit.shifts_an_index and not keywords.UNCHANGING.search(failure.prose.nearby):
        return None  # Only in a steady state may x_k stand for x_{k+1}.
    unfolding = repair.failing.claim.unfolding
    left, right = (unfolding.free_names(side) for side in (failure.check.left, failure.check.right))
    old_names = unfolding.free_names(repair.edit.old)
    new_names = repair.holding.claim.unfolding.free_names(repair.edit.new)
    touched = old_names ^ new_names
    if repair.edit.slip in (Slip.EXTRA_FACTOR, Slip.MISSING_FACTOR):
        touched |= unfolding.free_names(repair.edit.factor)
    else:  # Exchanging two symbols explains nothing unless both sides are about the same ones.
        touched |= left ^ right
    counts = repair.failing.prepared.expander.counts if repair.failing.prepared else {}
    touched -= {count.data for count in counts}
    if lone := sorted(touched - (left & right)):
        return _may_rest_on_prose_about(lone[0].key)
    return None


def brings_in_a_symbol(failure: Failure) -> Doubt | None:
    """If a symbol is still on one side only after the edit, the edit merely made it cancel."""
    repair = failure.repair
    if repair is None or failure.check.proposal:
        return None
    only_left, only_right = repair.holding.unshared_symbols
    if only_right:
        return _may_rest_on_prose_about(min(only_right).key)
    is_set_to_a_constant = not failure.check.right.names and repair.edit.slip not in _OF_NUMBERS
    if only_left and is_set_to_a_constant:
        return _may_rest_on_prose_about(min(only_left).key)
    return None


def _has_scripts(name: Name) -> bool:
    return bool(name.subscript or name.label)


def swaps_unlike_symbols(failure: Failure) -> Doubt | None:
    """r_x for r_z is a likely slip. A different letter, or an added index, is often intended."""
    edit = failure.edit
    if edit is None or edit.slip not in (Slip.SYMBOL, Slip.INDEX):
        return None
    old, new = (next(iter(part.names), None) for part in (edit.old, edit.new))
    if old and new and old.letter == new.letter and _has_scripts(old) == _has_scripts(new):
        return None
    return _may_rest_on_prose_about("its symbols")


def has_differentials_or_orders(failure: Failure) -> Doubt | None:
    """dB and O(ε) are read as plain symbols, so the rules that they obey are not known."""
    names = failure.check.left.names | failure.check.right.names
    has_differentials = any(name.base.startswith("d ") for name in names)
    edited = failure.repair.edit.old if failure.repair else failure.check.right
    has_orders = any(part.op == "call" and part.data.letter in ("O", "o") for part in walk(edited))
    if has_differentials or has_orders:
        return Doubt("operator", "It fails if its differentials or orders are plain symbols.")
    return None


def rests_on_more_than_definitions(failure: Failure) -> Doubt | None:
    """Of the formulas that a step conflicts with, only a plain definition surely still holds."""
    if failure.repaired is None:
        return None
    for formula in failure.repaired.used.values():
        line = formula.place.line
        if formula.status == FormulaStatus.DOUBTED:
            reason = f"It conflicts with line {line}, which was not confirmed."
            return Doubt("conflicts-with-undecided", reason)
        is_factor = formula.body is not None and formula.body.op == "cholesky"
        is_condition = formula.status == FormulaStatus.CONDITION and not is_factor
        names = formula.body.names if formula.body else frozenset()
        is_unsure = is_condition or any(not name.letter for name in names)
        if is_unsure and failure.stands_alone:
            return Doubt("variant", f"It conflicts with line {line}, which may be another case.")
    return None


def edits_what_is_not_understood(failure: Failure) -> Doubt | None:
    """The edit may touch notation that was misread.

    For example, f⁻¹ may equal f, f² may mean f ∘ f, and x̂ may be a cross-product matrix.
    """
    if failure.repair is None:
        return None
    edit = failure.repair.edit
    targets = (edit.old, *edit.old.args[:1]) if edit.old.op in ("power", "inverse") else (edit.old,)
    edits_a_call = any(target.op == "call" for target in targets)
    is_of_a_function = edits_a_call and edit.slip in (Slip.POWER, Slip.INVERSE)
    has_hats = any(name.base.startswith(r"\hat") and not name.is_capital for name in edit.old.names)
    is_about_rotations = "unskew" in edit.side.ops or keywords.HAT_MAP.search(failure.prose.nearby)
    if is_of_a_function or (has_hats and is_about_rotations):
        return Doubt("operator", "It may hold by a property of a function that is not known here.")
    return None


def may_be_a_new_definition(failure: Failure) -> Doubt | None:
    """A second formula for a symbol need follow from the first only if the text says it does."""
    check = failure.check
    lead_in = failure.prose.sentence_before
    is_of_one_symbol = failure.stands_alone and check.left.op in ("symbol", "call")
    if is_of_one_symbol and failure.repair and failure.repair.edit.slip == Slip.COEFFICIENT:
        return Doubt("variant", "With another coefficient, it may be another case.")
    is_restated = failure.stands_alone and form(check.left) in check.doubted.premises
    has_words = re.search(r"[A-Za-z]{2,}", lead_in) is not None
    if is_restated and has_words and not keywords.DERIVED.search(lead_in):
        return Doubt("variant", "Nothing before it says that it follows from the earlier formula.")
    return None


DOUBTS: list[Rule] = [
    rests_on_an_undecided_step,
    holds_only_for_narrower_shapes,
    holds_if_read_another_way,
    differs_inside_a_part_with_no_value,
    cannot_be_evaluated,
    holds_under_a_plausible_assumption,
    holds_with_a_formula_left_out,
    may_be_meant_as_a_condition,
    has_rounded_numbers,
    may_be_about_complex_numbers,
    has_no_likely_slip,
    may_drop_small_terms,
    may_be_shown_as_a_mistake,
    may_use_another_convention,
    has_a_symbol_with_few_values,
    may_mix_layouts,
    may_have_lost_a_common_factor,
    may_use_an_event,
    may_be_a_variant,
    may_be_of_another_model,
    may_have_an_operator,
    may_rest_on_a_condition,
    has_a_symbol_on_one_side_only,
    brings_in_a_symbol,
    swaps_unlike_symbols,
    has_differentials_or_orders,
    rests_on_more_than_definitions,
    edits_what_is_not_understood,
    may_be_a_new_definition,
]


def first_doubt(failure: Failure) -> Doubt | None:
    for rule in DOUBTS:
        if doubt := rule(failure):
            return doubt
    return None
