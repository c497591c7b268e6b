"""Reading what the text says of its symbols: "the covariance $P$", "$A$ is symmetric", $x ∈ ℝⁿ$.

Only a few plain forms of sentence are understood. Other words near a step can still keep it from
being refuted: see `keywords.py`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from symkf.manuscripts.inference.properties import ROLES, Description, Property
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import split
from symkf.manuscripts.syntax.chains import DISTRIBUTED, MEMBER
from symkf.manuscripts.syntax.math_commands import DOTS
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import ParsedChain

_NOT = r"(?:\b(?:not|never|neither|nor|longer)\b|n't)(?: \w+){0,3}[- ]|\bnon-?"
_PHRASES = [
    (rf"(?:{_NOT})(?:symmetric|positive)[\w -]*|\basymmetric", Property.GENERAL),
    (rf"(?:{_NOT})random|deterministic|\bconstants?\b|\bfixed\b", Property.CONSTANT),
    (rf"(?:{_NOT})\w+", None),
    (r"block[- ]diagonal|off[- ]diagonal|[bt]\w?i-?diagonal|diagonal (?:ent|ele|of|bl)\w*", None),
    (r"orthogonal (?:to|projec\w+|compl\w+)|unit (?:matrix|circle|ball|sphere|time|var\w+)", None),
    (r"cross[- ]?(?:covariance|correlation)s?|covariance between", Property.GENERAL),
    (r"skew(?:[- ]symmetric)?|anti-?symmetric", Property.SKEW),
    (r"negative[- ](?:semi-? ?)?definite|indefinite", Property.SYMMETRIC),
    (r"(?:positive[- ])?semi-? ?definite|non-?negative[- ]definite|\bpsd\b", Property.SEMIDEFINITE),
    (r"\bsingular\b(?! val)|rank[- ]deficient", Property.SINGULAR),
    (r"positive[- ]definite|\bspd\b", Property.DEFINITE),
    (r"covariances?\b(?! func)|precision matri\w+|variance matri\w+", Property.COVARIANCE),
    (r"\bsymmetric\b", Property.SYMMETRIC),
    (r"\brotations?\b(?! (?:angle|axis|vector))|direction cosine", Property.ROTATION),
    (r"attitude|orientation", Property.ROTATION),
    (r"orthonormal|semi-orthogonal", Property.ORTHONORMAL),
    (r"orthogonal|permutation", Property.ORTHOGONAL),
    (r"\bdiagonal\b", Property.DIAGONAL),
    (r"triangular|cholesky", Property.TRIANGULAR),
    (
        r"binary|indicator|rademacher|bernoulli|\blabels?\b|\bbits?\b|bpsk|one-hot",
        Property.DISCRETE,
    ),
    (r"idempotent", Property.IDEMPOTENT),
    (r"\bunit(?:[- ](?:length|norm))? (?=vector)|unit[- ](?:length|norm)", Property.UNIT),
    (r"\b(?:any|arbitrary|general)(?= (?:square |real )?matri)", Property.GENERAL),
    (r"\brandom\b|\bstochastic\b(?! matri)", Property.RANDOM),
    (r"zero[- ]mean|mean[- ]zero", Property.CENTRED),
    (r"\bcomplex\b|unitary|hermitian|quaternions?", Property.COMPLEX),
    (r"\bpositive\b", Property.POSITIVE),
    (r"\bmatri(?:x|ces)\b", Property.MATRIX),
    (r"\bvectors?\b", Property.VECTOR),
    (
        r"\b(?:scalars?|numbers?|integers?|period|angles?|mass|(?:time|step)[- ]?(?:step|size))\b",
        Property.SCALAR,
    ),
]
"""Phrases and the properties that they state, tried in order.

Each match is removed from the text, so that a later phrase cannot match inside it. A phrase with
None for its property is only removed.
"""
_PATTERNS = [(re.compile(pattern), prop) for pattern, prop in _PHRASES]

_STOP_WORDS = (
    r"of|in|on|to|for|with|by|from|as|at|and|or|if|then|where|when|that|which|since|so|but|is|are"
    r"|be|let|between|times|than|into|over|has|have|gives|we|because|while|whose|given|i\.e"
)
_NOUN_PHRASE = re.compile(rf"(?:(?!(?:{_STOP_WORDS})\b)\b[a-z-]+ ){{1,5}}$")
_VERB = re.compile(
    r"(?:(?:must|need|may|will|should|can)(?: not)? be|is|are|be|denotes?|represents?|being)\b"
)
_PREDICATE = re.compile(rf"(?:(?!(?:{_STOP_WORDS})\b)[a-z'-]+ ?|and (?!the\b|an?\b)|be |\$ )*")
_LISTED = re.compile(r"(?:,|and|, and)( (?:the|an?)(?: [a-z-]+){1,3})?")
_BARE_ADJECTIVE = re.compile(r"(?:\w+[- ])?(?:orthogonal|triangular|diagonal|symmetric|definite)\b")
_SET = re.compile(r"(?:\\(?:mathbb|mathcal)\{([A-Z])\}|(R|C|\\text\{Re\}))((?:[_^]\{.*\})*)")


@dataclass(frozen=True)
class Remark:
    """A description of one symbol, and where it stands in the text."""

    name: Name
    description: Description
    passage: int
    section: int


def properties_in(words: str) -> frozenset[Property]:
    found = set()
    for pattern, prop in _PATTERNS:
        words, count = pattern.subn("|", words)
        if count and prop:
            found.add(prop)
    if found & {Property.MATRIX, Property.VECTOR}:  # As in "a matrix of positive numbers".
        found -= {Property.SCALAR, Property.POSITIVE}
    return frozenset(found)


def _not_understood(words: str) -> set[Property]:
    """A marker for a description that was not understood, but may explain a failing step.

    "A is stable" gives UNKNOWN. "The bearing b" gives NAMED, since a noun may imply a structure.
    """
    if properties_in(words) - ROLES:
        return set()
    if re.match(r"(?:is|are|be) (?!the\b|an?\b|\$)\w", words) and not properties_in(words):
        return {Property.UNKNOWN}
    rest = re.sub(
        r"\b(?:the|an?|is|are|be|matri\w+|vectors?|scalars?|real|square|any)\b", "", words
    )
    return {Property.NAMED} if re.search(r"\b(?:the|an?)\b", words) and rest.strip() else set()


def _tidy(prose: str) -> str:
    return " ".join(prose.lower().replace("~", " ").replace("\n\n", " . ").split())


def _subjects(chains: list[ParsedChain]) -> list[Name]:
    """The symbols that a passage is about: A and B in $A, B ∈ ℝⁿ$, and A in $A = B C$."""
    heads = [parsed.sides[0].expr for parsed in chains]
    if not all(head is not None and head.op in ("symbol", "call") for head in heads):
        return []
    return [head.data for head in heads if head is not None]


def _predicate(passages: list[Passage], number: int) -> tuple[str, bool]:
    """The words after a passage that describe it, and whether their verb is plural."""
    after = _tidy(passages[number].after[:200])
    for following in passages[number + 1 : number + 2]:  # As in "is an $n × n$ matrix".
        if len(after) < 40 and r"\times" in spelled(following.tokens[:12]):
            after += " $ " + _tidy(following.after[:100])
    if verb := _VERB.match(after):
        rest = _PREDICATE.match(after[verb.end() :].lstrip().replace(", ", " and "))
        return verb[0] + " " + (rest[0] if rest else ""), not verb[0].endswith("s")
    adjective = _BARE_ADJECTIVE.match(after)
    return (adjective[0] if adjective else ""), False


def _in_words(
    passages: list[Passage], subjects: dict[int, list[Name]]
) -> Iterator[tuple[int, str]]:
    """Each passage's number with words that describe it. A list's words apply to all members."""
    shared_noun = ""
    listed: list[int] = []
    for number in subjects:
        before = _tidy(passages[number].before[-120:])
        joined = _LISTED.fullmatch(before) if listed[-1:] == [number - 1] else None
        noun = _NOUN_PHRASE.search(before + " ")
        if not joined:
            listed = []
            shared_noun = ""
        if noun:
            shared_noun = noun[0] if noun[0].endswith("s ") else ""
        listed.append(number)
        yield number, noun[0] if noun else shared_noun
        predicate, is_plural = _predicate(passages, number)
        described = listed if is_plural else [number]
        for member in described:
            yield member, predicate


def _in_set(tokens: list[Token]) -> tuple[set[Property], tuple[str, str] | None]:
    """The properties and sizes of a member of a set such as ℝⁿ, ℝᵐˣⁿ, 𝕊ⁿ₊ or SO(3)."""
    text = spelled(tokens)
    if group := re.fullmatch(r"(?:\\text\{|\\math\w+\{)?(S?O)\}?\((\w)\)", text):
        return {Property.ROTATION if group[1] == "SO" else Property.ORTHOGONAL}, (
            group[2],
            group[2],
        )
    if text.startswith(r"\{") and DOTS not in text:
        return {Property.DISCRETE}, None
    space = _SET.fullmatch(text)
    if not space:
        return set(), None
    letter = space[1] or space[2]
    marks = split(tokens, {"^"})
    properties = {Property.COMPLEX} if letter == "C" else set()
    if letter == "S" and r"\mathbb" in text:
        if "++" in text:
            return {Property.DEFINITE}, None
        return {Property.SEMIDEFINITE if "+" in text else Property.GENERAL}, None
    if letter not in ("R", "C", "N", "Z", r"\text{Re}") or r"\mathcal" in text:
        return set(), None
    if len(marks) == 1 or spelled(marks[1]) == "{+}":
        return properties | {Property.SCALAR}, None
    exponent = split(marks[1], {"_"})[0][1:-1]
    sizes = ["".join(token.text for token in size) for size in split(exponent, {r"\times"})]
    if len(sizes) > 2:
        return properties, None
    return properties, (sizes[0], sizes[1] if len(sizes) == 2 else "1")


def _in_signs(
    chains: list[ParsedChain],
) -> Iterator[tuple[Name, set[Property], tuple[str, str] | None]]:
    """The properties and sizes that ∈ and ∼ give. In $a, b ∈ ℝⁿ$, both symbols get them."""
    listed: list[Name] = []
    for parsed in chains:
        head = parsed.sides[0].expr
        if head is None or head.op not in ("symbol", "call"):
            listed = []
            continue
        listed.append(head.data)
        for sign, side in zip(parsed.chain.signs, parsed.sides[1:], strict=True):
            if sign.text == MEMBER:
                yield from ((name, *_in_set(side.tokens)) for name in listed)
            elif sign.text == DISTRIBUTED:
                is_centred = re.match(r"[^(]*N\}?\(0,", side.latex)
                properties = (
                    {Property.RANDOM, Property.CENTRED} if is_centred else {Property.RANDOM}
                )
                yield from ((name, properties, None) for name in listed)
        if parsed.chain.signs:
            listed = []


def remarks_of(passages: list[Passage], chains: list[ParsedChain]) -> list[Remark]:
    """All that the text was understood to say of its symbols, in order."""
    by_passage: dict[int, list[ParsedChain]] = defaultdict(list)
    for parsed in chains:
        by_passage[parsed.chain.number].append(parsed)
    subjects = {
        number: names
        for number, found in by_passage.items()
        if not passages[number].environment and (names := _subjects(found))
    }
    remarks: list[Remark] = []

    def add(
        number: int, name: Name, properties: frozenset[Property], sizes: tuple[str, str] | None
    ) -> None:
        if properties or sizes:
            passage = passages[number]
            description = Description(properties, sizes, f"line {passage.tokens[0].line}")
            remarks.append(Remark(name, description, number, passage.section))

    for number, words in _in_words(passages, subjects):
        if words:
            for name in subjects[number]:
                add(number, name, properties_in(words) | _not_understood(words), None)
    for number, found in by_passage.items():
        for name, properties, sizes in _in_signs(found):
            add(number, name, frozenset(properties), sizes)
    return sorted(remarks, key=lambda remark: remark.passage)
