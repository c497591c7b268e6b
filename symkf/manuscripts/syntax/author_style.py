"""Working out what an author means by ambiguous notation, before any formula is parsed.

`style_of` looks at the whole manuscript, to see for example whether a prime is a transpose.
`context_for` adds what a single chain shows.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import closing_place
from symkf.manuscripts.syntax.chains import Chain
from symkf.manuscripts.syntax.grammar.base import AuthorStyle, ParseContext
from symkf.manuscripts.syntax.grammar.symbols_and_calls import OPENERS, is_one_operand
from symkf.manuscripts.syntax.math_commands import ACCENTS, is_letter, word_of
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.operators import FUNCTIONS

_TRANSPOSE = r"\^\{-?(?:T|\\top)\}"
_STARRED = r"\\?[A-Za-z]+(?:_\{\w\})? ?\*\\?[A-Za-z]+(?:_\{\w\})?"
_TRANSPOSING_PRIME = re.compile(r"(?:[A-Z}\])]'|\^\{'\})(?!\()|'\}?[A-Z]")
"""A prime on a capital or a bracket, or before a capital. That of f'(x) does not match."""
_PRIME_ON_MATRIX = re.compile(r"[A-Z](?:_\{[^{}]*\})?(?:'|\^\{'\})(?!\()|\)'|'[A-Z]")
"""A stricter form, which the prime of a second point such as x_{1}' does not match."""
_OFTEN = 3
"""A letter that appears this many times in bold and this many in plain type is two symbols."""


def _letters(tokens: Sequence[Token]) -> Iterator[tuple[str, Token, int]]:
    """Yield each letter outside subscripts: its text with accents, its token, and its end.

    The end is the position after the letter's scripts. The T of a transpose is not yielded.
    """
    place = 0
    accents: list[str] = []
    while place < len(tokens):
        token = tokens[place]
        place += 1
        if token.text == "_" and place < len(tokens):
            place = (closing_place(tokens, place) or place) + 1
        elif token.text in ACCENTS:
            accents.append(token.text)
        elif is_letter(token.text):
            base = token.text
            for accent in reversed(accents):
                base = f"{accent}{{{base}}}"
            end = _after_scripts(tokens, place + len(accents))
            if spelled(tokens[max(place - 3, 0) : place + 1]) != "^{T}":
                yield base, token, end
            accents = []
        elif token.text != "{":
            accents = []


def _after_scripts(tokens: Sequence[Token], place: int) -> int:
    while place < len(tokens) and tokens[place].text in ("_", "^", "'"):
        if tokens[place].text != "'" and place + 1 < len(tokens):
            place = closing_place(tokens, place + 1) or place
        place += 1
    return place


def context_for(chain: Chain, style: AuthorStyle) -> ParseContext:
    """The context for parsing one chain: which of its letters are called, and which stand bare."""
    called = set()
    bare = set()
    has_differentials = False
    for tokens in chain.sides:
        for base, _, end in _letters(tokens):
            following = tokens[end].text if end < len(tokens) else ""
            if following not in OPENERS:
                is_differential = (
                    base == "d" and tokens[end - 1].text == "d" and _is_operand(following)
                )
                if is_differential:
                    has_differentials = True
                else:
                    bare.add(base)
            elif following != r"\{" and (close := closing_place(tokens, end)):
                is_raised = spelled(tokens[close + 1 : close + 2]) in ("^", "'")
                if is_one_operand(list(tokens[end + 1 : close])) and not is_raised:
                    called.add(base)
                    if "_" in spelled(tokens[max(end - 8, 0) : end]):
                        called.add(f"{base}_")
    if not style.prime_transposes and style.prime_may_transpose and _has_transposing_prime(chain):
        style = replace(style, prime_transposes=True)
    return ParseContext(
        style, frozenset(called), frozenset(bare), has_differentials and "d" not in bare
    )


def _has_transposing_prime(chain: Chain) -> bool:
    """Whether a chain has a product such as U S U' or X'X, and no transpose written with a T."""
    text = " = ".join(map(spelled, chain.sides))
    product = r"([A-Z])(?:\\[A-Za-z]+ ?|[A-Z]){0,2}\1'|([A-Z])'(?:\\[A-Za-z]+ ?|[A-Z]){0,2}\2"
    return re.search(product, text) is not None and not re.search(_TRANSPOSE, text)


def _is_operand(text: str) -> bool:
    return is_letter(text) or text in ACCENTS or word_of(text) in FUNCTIONS


def _one_symbol_in_either_font(chains: Sequence[Chain]) -> dict[str, bool]:
    """The letters whose rarer font seems to be a slip, and whether each is mostly bold.

    A letter that one chain has in both fonts is two symbols, and is left out.
    """
    counts: Counter[tuple[str, bool]] = Counter()
    side_by_side: set[str] = set()
    for chain in chains:
        found = Counter((base, t.bold) for side in chain.sides for base, t, _ in _letters(side))
        side_by_side |= {base for base, bold in found if (base, not bold) in found}
        counts += found
    return {
        base: counts[base, True] > counts[base, False]
        for base, _ in counts
        if base not in side_by_side and 0 < min(counts[base, True], counts[base, False]) < _OFTEN
    }


def _mostly_transposes_by_prime(text: str) -> bool:
    """Whether primes that look like transposes far outnumber the transposes written with a T."""
    if not _PRIME_ON_MATRIX.search(text):
        return False
    return len(_TRANSPOSING_PRIME.findall(text)) > 3 * len(re.findall(_TRANSPOSE, text))


def _mostly_transposes_by_small_t(text: str) -> bool:
    """The same for A^t. It must stand on a bracket somewhere, as a time index seldom does."""
    small_ts = len(re.findall(r"[A-Z)]\^\{t\}", text))
    return small_ts > 3 * len(re.findall(_TRANSPOSE, text)) and ")^{t}" in text


def _gives_star_a_meaning(chain: Chain) -> bool:
    """Whether a chain defines A * B, or follows prose about convolution."""
    is_definition = spelled(chain.signs[:1]) == ":="
    if is_definition and re.fullmatch(_STARRED, spelled(chain.sides[0])):
        return True
    return "convol" in chain.passage.before


def style_of(
    chains: Sequence[Chain], prime: bool | None, aliases: Mapping[str, Name]
) -> AuthorStyle:
    """The style of a manuscript.

    `prime` is whether the user declared that a prime transposes, or None if they did not say.
    """
    text = "\n".join(spelled(side) for chain in chains for side in chain.sides)
    prime_transposes = _mostly_transposes_by_prime(text) if prime is None else prime
    defines_pi = any(spelled(chain.sides[0]) == r"\pi" and chain.signs for chain in chains)
    functions: set[str] = set()
    for chain in chains:
        functions |= context_for(chain, AuthorStyle()).called
    return AuthorStyle(
        prime_transposes=prime_transposes,
        star_multiplies=not any(map(_gives_star_a_meaning, chains)),
        prime_may_transpose=prime is None,
        small_t_transposes=not prime_transposes and _mostly_transposes_by_small_t(text),
        pi_is_a_number=not defines_pi or r"2\pi" in text,
        functions=frozenset(functions),
        bold=_one_symbol_in_either_font(chains),
        aliases=aliases,
    )
