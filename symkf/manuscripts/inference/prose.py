"""What the text says of its symbols: "the covariance $P$", "$A$ is symmetric", $x ∈ ℝⁿ$.

Only a few plain forms of sentence are understood. Words that are near a step but not understood
can still keep it from being refuted: see `cues`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from symkf.manuscripts.inference.traits import ROLES, Description, Trait
from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import Token, spelled
from symkf.manuscripts.syntax.brackets import split
from symkf.manuscripts.syntax.chains import DISTRIBUTED, MEMBER
from symkf.manuscripts.syntax.math_commands import DOTS
from symkf.manuscripts.syntax.names import Name
from symkf.manuscripts.syntax.sides import ParsedChain

_NOT = r"(?:\b(?:not|never|neither|nor|longer)\b|n't)(?: \w+){0,3}[- ]|\bnon-?"
_PHRASES = [
    (rf"(?:{_NOT})(?:symmetric|positive)[\w -]*|\basymmetric", Trait.GENERAL),
    (rf"(?:{_NOT})random|deterministic|\bconstants?\b|\bfixed\b", Trait.CONSTANT),
    (rf"(?:{_NOT})\w+", None),
    (r"block[- ]diagonal|off[- ]diagonal|[bt]\w?i-?diagonal|diagonal (?:ent|ele|of|bl)\w*", None),
    (r"orthogonal (?:to|projec\w+|compl\w+)|unit (?:matrix|circle|ball|sphere|time|var\w+)", None),
    (r"cross[- ]?(?:covariance|correlation)s?|covariance between", Trait.GENERAL),
    (r"skew(?:[- ]symmetric)?|anti-?symmetric", Trait.SKEW),
    (r"negative[- ](?:semi-? ?)?definite|indefinite", Trait.SYMMETRIC),
    (r"(?:positive[- ])?semi-? ?definite|non-?negative[- ]definite|\bpsd\b", Trait.SEMIDEFINITE),
    (r"\bsingular\b(?! val)|rank[- ]deficient", Trait.SINGULAR),
    (r"positive[- ]definite|\bspd\b", Trait.DEFINITE),
    (r"covariances?\b(?! func)|precision matri\w+|variance matri\w+", Trait.COVARIANCE),
    (r"\bsymmetric\b", Trait.SYMMETRIC),
    (r"\brotations?\b(?! (?:angle|axis|vector))|direction cosine", Trait.ROTATION),
    (r"attitude|orientation", Trait.ROTATION),
    (r"orthonormal|semi-orthogonal", Trait.ORTHONORMAL),
    (r"orthogonal|permutation", Trait.ORTHOGONAL),
    (r"\bdiagonal\b", Trait.DIAGONAL),
    (r"triangular|cholesky", Trait.TRIANGULAR),
    (r"binary|indicator|rademacher|bernoulli|\blabels?\b|\bbits?\b|bpsk|one-hot", Trait.DISCRETE),
    (r"idempotent", Trait.IDEMPOTENT),
    (r"\bunit(?:[- ](?:length|norm))? (?=vector)|unit[- ](?:length|norm)", Trait.UNIT),
    (r"\b(?:any|arbitrary|general)(?= (?:square |real )?matri)", Trait.GENERAL),
    (r"\brandom\b|\bstochastic\b(?! matri)", Trait.RANDOM),
    (r"zero[- ]mean|mean[- ]zero", Trait.CENTRED),
    (r"\bcomplex\b|unitary|hermitian|quaternions?", Trait.COMPLEX),
    (r"\bpositive\b", Trait.POSITIVE),
    (r"\bmatri(?:x|ces)\b", Trait.MATRIX),
    (r"\bvectors?\b", Trait.VECTOR),
    (r"\b(?:scalars?|numbers?|integers?|period|angles?|mass|(?:time|step)[- ]?(?:step|size))\b",
     Trait.SCALAR),
]  # fmt: skip
"""In order. Each phrase that matches is taken out, so that a later one cannot match inside it."""
_PATTERNS = [(re.compile(pattern), trait) for pattern, trait in _PHRASES]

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
    """A description, and where it stands."""

    name: Name
    description: Description
    passage: int
    section: int


def traits_in(words: str) -> frozenset[Trait]:
    found = set()
    for pattern, trait in _PATTERNS:
        words, count = pattern.subn("|", words)
        if count and trait:
            found.add(trait)
    if found & {Trait.MATRIX, Trait.VECTOR}:  # As in "a matrix of positive numbers".
        found -= {Trait.SCALAR, Trait.POSITIVE}
    return frozenset(found)


def _not_understood(words: str) -> set[Trait]:
    """ "A is stable" may be any reason for a step, and "the bearing b" may imply a structure."""
    if traits_in(words) - ROLES:
        return set()
    if re.match(r"(?:is|are|be) (?!the\b|an?\b|\$)\w", words) and not traits_in(words):
        return {Trait.UNKNOWN}
    rest = re.sub(
        r"\b(?:the|an?|is|are|be|matri\w+|vectors?|scalars?|real|square|any)\b", "", words
    )
    return {Trait.NAMED} if re.search(r"\b(?:the|an?)\b", words) and rest.strip() else set()


def _tidy(prose: str) -> str:
    return " ".join(prose.lower().replace("~", " ").replace("\n\n", " . ").split())


def _subjects(chains: list[ParsedChain]) -> list[Name]:
    """The symbols that a passage is about, as $A, B ∈ ℝⁿ$ and $A = B C$ are about A."""
    heads = [parsed.sides[0].expr for parsed in chains]
    if not all(head is not None and head.op in ("symbol", "call") for head in heads):
        return []
    return [head.data for head in heads if head is not None]


def _predicate(passages: list[Passage], number: int) -> tuple[str, bool]:
    """What the words after a passage say that it is, and whether their verb is plural."""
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
    """The words that describe each passage. Those of a list describe all its members."""
    shared_noun = ""
    listed: list[int] = []
    for number in subjects:
        before = _tidy(passages[number].before[-120:])
        link = _LISTED.fullmatch(before) if listed[-1:] == [number - 1] else None
        noun = _NOUN_PHRASE.search(before + " ")
        if not link:
            listed, shared_noun = [], ""
        if noun:
            shared_noun = noun[0] if noun[0].endswith(("s ", "ces ")) else ""
        listed.append(number)
        yield number, noun[0] if noun else shared_noun
        predicate, is_plural = _predicate(passages, number)
        for member in listed if is_plural else [number]:
            yield member, predicate


def _in_set(tokens: list[Token]) -> tuple[set[Trait], tuple[str, str] | None]:
    """What it means to be in ℝⁿ, ℝᵐˣⁿ, 𝕊ⁿ₊ or SO(3)."""
    text = spelled(tokens)
    if group := re.fullmatch(r"(?:\\text\{|\\math\w+\{)?(S?O)\}?\((\w)\)", text):
        return {Trait.ROTATION if group[1] == "SO" else Trait.ORTHOGONAL}, (group[2], group[2])
    if text.startswith(r"\{") and DOTS not in text:
        return {Trait.DISCRETE}, None
    space = _SET.fullmatch(text)
    if not space:
        return set(), None
    letter, marks = space[1] or space[2], split(tokens, {"^"})
    traits = {Trait.COMPLEX} if letter == "C" else set()
    if letter == "S" and r"\mathbb" in text:
        kind = Trait.DEFINITE if "++" in text else Trait.SEMIDEFINITE if "+" in text else None
        return {kind or Trait.GENERAL}, None
    if letter not in ("R", "C", "N", "Z", r"\text{Re}") or r"\mathcal" in text:
        return set(), None
    if len(marks) == 1 or spelled(marks[1]) == "{+}":
        return traits | {Trait.SCALAR}, None
    exponent = split(marks[1], {"_"})[0][1:-1]
    sizes = ["".join(token.text for token in size) for size in split(exponent, {r"\times"})]
    if len(sizes) > 2:
        return traits, None
    return traits, (sizes[0], sizes[1] if len(sizes) == 2 else "1")


def _in_signs(
    chains: list[ParsedChain],
) -> Iterator[tuple[Name, set[Trait], tuple[str, str] | None]]:
    """What ∈ and ∼ say. In $a, b ∈ ℝⁿ$, they say it of both."""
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
                traits = {Trait.RANDOM, Trait.CENTRED} if is_centred else {Trait.RANDOM}
                yield from ((name, traits, None) for name in listed)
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
        number: int, name: Name, traits: frozenset[Trait], sizes: tuple[str, str] | None
    ) -> None:
        if traits or sizes:
            passage = passages[number]
            description = Description(traits, sizes, f"line {passage.tokens[0].line}")
            remarks.append(Remark(name, description, number, passage.section))

    for number, words in _in_words(passages, subjects):
        for name in subjects[number] if words else ():
            add(number, name, traits_in(words) | _not_understood(words), None)
    for number, found in by_passage.items():
        for name, traits, sizes in _in_signs(found):
            add(number, name, frozenset(traits), sizes)
    return sorted(remarks, key=lambda remark: remark.passage)
