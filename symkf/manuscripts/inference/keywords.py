"""Words near a formula that say how it is meant, such as "if", "approximately" or "wrongly"."""

import re
from dataclasses import dataclass
from functools import cached_property

from symkf.manuscripts.sources.document import Passage
from symkf.manuscripts.sources.tokens import spelled

_REACH = 300
"""The most characters of prose, on either side of a formula, that count as near it."""
_PASSAGES = 12
"""The most formulas, on either side, that the nearby prose may extend past."""


def any_word(pattern: str) -> re.Pattern[str]:
    """A regular expression that matches whole words only, in any case."""
    return re.compile(rf"\b(?:{pattern})\b", re.IGNORECASE)


SUPPOSED = any_word(
    r"if|iff|whether|suppos\w*|assum\w*|whenever|unless|provided|such that|satisf\w*"
    r"|requir\w*|conditions?|constraints?|subject to|s\.t|impos\w*|want|need"
    r"|must|should|solv\w*|solutions?"
)
"""The formula is a condition that the author imposes, and not a fact that is derived."""
HYPOTHETICAL = any_word(r"if|when(?:ever)?|case|unless|otherwise|example|e\.g|instance|say|under")
"""The formula holds only in one case or example."""
COUNTERFACTUAL = any_word(r"unless|would|were")
"""The formula describes a case that does not hold."""
DENIED = any_word(
    r"not (?:true|hold|equal|the case|generally|necessarily|always|have|follow|imply|mean|say)"
    r"|n't|cannot|false|wrong\w*|incorrect\w*|mistak\w*|errat\w*|typos?|tempt\w*|naive\w*|fails?"
    r"|invalid|misprint\w*|should (?:be|read)|instead of|disprove|we correct|erroneous\w*"
    r"|guess\w*"
    r"|not (?:work|right|correct|valid|match|make sense)"
)
"""The author may be showing a formula that they know to be false."""
APPROXIMATE = any_word(
    r"approximat\w*|neglect\w*|negligible|ignor\w*|first[- ]order|second[- ]order|higher[- ]order"
    r"|lineari[sz]\w*|taylor|small|dropp\w*|omitt\w*|up to|asymptotic\w*|proportional"
)
"""Small terms may have been dropped."""
DERIVED = any_word(
    r"substitut\w*|simplif\w*|re-?writ\w*|writ\w+|becomes?|yield\w*|gives|giving|gets?|obtain\w*"
    r"|hence|thus|therefore|so|then|equivalent\w*|follows?|using|plug\w*|rearrang\w*|reduces?|also"
    r"|expand\w*|combin\w*|insert\w*|leads?|impl(?:y|ies)|consequently|finally|shortens?|find"
)
"""What follows is said to come from what went before."""
STARTS_EXPLANATION = any_word(r"where|with|in which|here")
"""What follows says what the symbols of the formula before it are."""
ENDS_EXPLANATION = re.compile(r"\.\s|\n\n|\b(?:then|so|thus|hence|therefore|gives?|yields?|get)\b")
SET_TO_ZERO = re.compile(
    r"\b(?:set\w*|equat\w*|putt?\w*|let\w*)\b[^.]{0,80}\b(?:zero|to 0)"
    r"|\bvanish|first[- ]order cond",
    re.IGNORECASE,
)
COMMUTING = any_word(r"commut\w*|diagonal|circulant|simultaneous\w*")
SCALARS = any_word(r"scalars?|(?:one|1|single)[- ]?(?:dimension\w*|d|variable)|univariate|siso")
SYMMETRY = any_word(r"symmetr\w*|hermitian|self-adjoint")
ORTHOGONALITY = any_word(
    r"orthogonal\w*|orthonormal|unitary|rotations?|permutation|svd|singular value|eigen\w*|qr"
    r"|perpendicular"
)
PROJECTION = any_word(r"idempotent|project\w*|hat matrix|annihilator")
UNIT_LENGTH = any_word(r"unit|normali[sz]\w*|orthonormal|direction|axis")
ZERO_MEAN = any_word(r"zero[- ]mean|mean[- ]zero|cent(?:e?re|er)\w*|unbiased|white|demean\w*")
UNCHANGING = any_word(
    r"stationar\w*|steady|converg\w*|invariant|i\.?i\.?d|identical\w*|equilibri\w*|fixed point"
    r"|constant|martingale"
)
"""A quantity may have the same value at every index."""
ABSORBED = any_word(
    r"absorb\w*|up to|constant factors?|proportional|rescal\w*|fold\w* into"
    r"|homogeneous|line to line"
)
"""A constant factor may have been absorbed into another symbol."""
CONTINUES = re.compile(
    r"\s*(?:then|hence|thus|so|therefore|this|it follows|we (?:then|have|get)|in th\w+ case|\$|$)",
    re.IGNORECASE,
)
"""A sentence that starts like this is still under the hypothesis of the one before."""
IN_GENERAL = any_word(r"otherwise|else|in general|general case|more generally")
OPERATOR = any_word(
    r"(?:forward|backward|back)[- ]?shift|(?:shift|lag|delay|differential) operator"
)
HAT_MAP = any_word(r"hat (?:map|operator)|skew\w*|cross product")
COMPLEX_NUMBERS = any_word(r"complex|imaginary|fourier|conjugate|hermitian|quaternions?|phasor")

_SENTENCE_END = re.compile(r"(?<!e\.g)(?<!i\.e)(?<!s\.t)[.!?](?:\s|$)|\n\n")


def ends_a_hypothesis(prose: str) -> bool:
    """Whether the prose starts a sentence that does not continue the one before."""
    _, *later = _SENTENCE_END.split(prose)
    return not all(map(CONTINUES.match, later))


def _placeholder(passage: Passage) -> str:
    """What stands for a formula in the prose. It keeps a full stop that ends the formula."""
    last = [token.text for token in passage.tokens[-12:] if not token.text.isspace()][-1:]
    return " $. " if last == ["."] else " $ "


@dataclass(frozen=True, eq=False)
class NearbyProse:
    """The prose around one passage. Each formula in it is replaced by a placeholder."""

    passages: list[Passage]
    number: int
    """The index of the passage, which is one inline or displayed piece of mathematics."""
    inner_lead: str
    """The words inside the passage that stand just before the chain."""

    @property
    def is_displayed(self) -> bool:
        return bool(self.passages[self.number].environment)

    @cached_property
    def before(self) -> str:
        """The prose before the formula, within its section."""
        parts = []
        length = 0
        first = max(self.number - _PASSAGES, 0)
        for passage in reversed(self.passages[first : self.number + 1]):
            if length < _REACH and passage.section == self.passages[self.number].section:
                parts.append(passage.before[-_REACH:] + _placeholder(passage))
                length += len(passage.before)
        return "".join(parts[::-1]).removesuffix(_placeholder(self.passages[self.number]))

    @cached_property
    def _after(self) -> str:
        parts = []
        length = 0
        for passage in self.passages[self.number : self.number + _PASSAGES]:
            if length < _REACH and passage.section == self.passages[self.number].section:
                parts.append(passage.after[:_REACH])
                length += len(passage.after)
        return " $ ".join(parts)

    @cached_property
    def sentence_before(self) -> str:
        """The sentence that leads up to the formula."""
        return _SENTENCE_END.split(self.before)[-1] + " " + self.inner_lead

    @cached_property
    def clause(self) -> str:
        """The words before the formula, back to the last formula or to a word such as "then"."""
        return re.split(r"[$]|\b(?:then|hence|thus|therefore)\b", self.sentence_before.lower())[-1]

    @cached_property
    def lead(self) -> str:
        """The last few words before the formula."""
        return " ".join(self.clause.split()[-7:])

    @cached_property
    def sentence(self) -> str:
        return self.sentence_before + " " + _SENTENCE_END.split(self._after)[0]

    @cached_property
    def sentence_and_next(self) -> str:
        following = _SENTENCE_END.split(self._after.lstrip(" \n.,"))
        return " ".join([self.sentence_before, *following[:2]])

    @cached_property
    def nearby(self) -> str:
        """All the prose near the formula, and the words inside its display."""
        inside = spelled(self.passages[self.number].tokens)
        return f"{self.before[-_REACH:]} {inside} {self._after[:_REACH]}"
