"""The interpreter's main loop, which expands each token, executes it, or adds it to the output.

Macros can loop for ever, so the tokens that they produce are counted against two budgets: one for
each call in the source, and one for the whole manuscript. A call that fails is undone. In a formula
it leaves a marker, so that the formula is reported as unread and is never misread.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from symkf.manuscripts.sources.collector import DocumentCollector
from symkf.manuscripts.sources.files import Project
from symkf.manuscripts.sources.tex.macros import Alias, Macro, Macros
from symkf.manuscripts.sources.tex.open_formula import MAX_FORMULA, OpenFormula
from symkf.manuscripts.sources.tex.parameters import Unexpandable
from symkf.manuscripts.sources.tex.scanner import Scanner, TexToken, name_of, texts_of
from symkf.manuscripts.sources.tex.standard_names import (
    holds_mathematics,
    is_low_level,
    is_standard,
)
from symkf.manuscripts.sources.tex.stream import Runaway, SourceRole, Stream, TokenSource
from symkf.manuscripts.sources.tokens import UNEXPANDABLE, Token

MAX_EXPANSION = 20_000
"""How many tokens one macro call in the source may produce, plus ten for each in its arguments."""
MAX_EXPANDED = 2_000_000
"""How many tokens all macros together may produce, plus five for each character of the source."""
BOLD = "state:boldmath"
r"""The key under which \boldmath is stored among the macros, so that it ends with its group."""

Handler = Callable[["Engine", TexToken], None]


class Commands(NamedTuple):
    """The handlers of the built-in commands, by name."""

    expandable: Mapping[str, Handler]
    r"""Commands that only change which tokens are read next. They also work inside \edef."""
    executable: Mapping[str, Handler]
    r"""Commands that change the interpreter's state, such as \def and \begin."""
    prose: Mapping[str, Handler]
    """Commands that are executed only in prose. In a formula they are kept as tokens."""
    find_expandable: Callable[["Engine", TexToken], Handler | None]
    """Finds the handler for a command that is in no table, but is known by the form of its name."""


@dataclass(slots=True)
class _Call:
    """A macro call in the source, with its budget and the state to restore if it fails."""

    macro: Macro
    budget: int
    source: TokenSource
    pending_count: int
    group_count: int
    conditional_count: int
    formula: OpenFormula | None
    formula_length: int


class Engine:
    """The interpreter's state and its main loop. The handlers of commands act on this object."""

    def __init__(
        self, commands: Commands, macros: Macros, collector: DocumentCollector, project: Project
    ) -> None:
        self.commands, self.macros = commands, macros
        self.collector, self.project = collector, project
        self.stream = Stream()
        self.formula: OpenFormula | None = None
        self.conditionals: list[tuple[TexToken, bool]] = []
        """The opening token of each open conditional, and whether its branch was a guess."""
        self.is_skipping = False
        """Whether the tokens being scanned belong to a branch that was not taken."""
        self.is_global = False
        r"""Whether \global stands before the definition that is being read."""
        self.constructed: TexToken | None = None
        r"""The last token that \csname made."""
        self.has_class = False
        self.loaded: set[str] = set()
        """The file names of the packages and classes that have been loaded."""
        self.at_begin_document: list[TokenSource] = []
        self._calls: dict[TexToken, _Call] = {}
        self._endless: dict[str, Macro] = {}
        """The macros that have overrun their budget. Later calls of them fail at once."""
        self._budget = MAX_EXPANDED

    @property
    def is_printing(self) -> bool:
        """Whether the current source adds to the document. A package only defines macros."""
        return self.stream.source.role is SourceRole.TEXT

    @property
    def is_in_mathematics(self) -> bool:
        return self.formula is not None and not self.formula.is_in_text

    def scanner(self, text: str, file: str, lines: Sequence[int] | None = None) -> Scanner:
        """A scanner for a text. It reports its comments to the collector."""

        def on_comment(comment: str, line: int) -> None:
            if not self.is_skipping:
                self.collector.comment(comment, file, line)

        self._budget += 5 * len(text)
        return Scanner(text, file, lines or range(1, text.count("\n") + 2), on_comment)

    def omit(self, token: TexToken, code: str, message: str) -> None:
        """Report a part that is left out, unless it is in a package, which prints nothing."""
        if self.stream.source.role is not SourceRole.PACKAGE:
            self.collector.omit(token.file, token.line, code, message)

    def run(self, source: TokenSource) -> None:
        """Read a source to its end, with the files that it includes."""
        stream = self.stream
        outside = len(stream.sources)
        stream.open(source)
        while len(stream.sources) > outside:
            if self.formula is None:
                self._read_plain_text()
            token = None if self.collector.is_full else stream.take()
            if token is None:
                stream.close()
                continue
            try:
                self._process(token)
            except Runaway as runaway:
                self._recover(token, runaway.tokens)
            except (Unexpandable, RecursionError):
                self._give_up(token)

    def _read_plain_text(self) -> None:
        """Read a run of ordinary prose at once, which is much faster than token by token."""
        if not self.stream.source.pending:  # Every macro call is complete.
            self._calls.clear()
        if scanner := self.stream.scanner:
            words = scanner.words()
            if words and self.is_printing:
                self.collector.prose(words)

    def _process(self, token: TexToken) -> None:
        if token.text[0] == "\\":
            if self.expand(token):
                return
            token = self.resolved(token)
        text = token.text
        if handler := self.commands.executable.get(text):
            handler(self, token)
        elif self.formula is not None:
            if token.origin and is_low_level(text) and self.is_inside_formula(token):
                raise Unexpandable
            self.write(token)
        elif not self.is_printing:
            return
        elif handler := self.commands.prose.get(text):
            handler(self, token)
        else:
            self.collector.prose(" " if text[0] == "\\" else text)

    def output_token(self, token: TexToken) -> Token:
        """The token in the form that a `Passage` holds."""
        is_bold = self.macros.meanings.get(BOLD) == Alias(r"\boldmath")
        return Token(token.text, token.file, token.line, is_bold)

    def write(self, token: TexToken) -> None:
        """Add a token to the open formula."""
        if self.formula is not None and len(self.formula.tokens) <= MAX_FORMULA:
            self.formula.tokens.append(self.output_token(token))

    def resolved(self, token: TexToken) -> TexToken:
        r"""The token that \let made this one an alias of, or else the token itself."""
        meaning = self.macros.meanings.get(token.text)
        if isinstance(meaning, Alias):
            return TexToken(meaning.text, token.file, token.line, token.origin)
        return token

    def is_defined(self, name: str) -> bool:
        """Whether a command is known to be defined. LaTeX and its packages define many more."""
        meaning = self.macros.meanings.get(name)
        if isinstance(meaning, Alias):
            return not meaning.text.endswith(("relax", "undefined"))
        if meaning is not None:
            return True
        tables = self.commands.expandable, self.commands.executable, self.commands.prose
        return is_standard(name) or any(name in table for table in tables)

    def is_inside_formula(self, token: TexToken) -> bool:
        """Whether the macro call that made the token stands in the open formula."""
        call = self._calls.get(token.origin or token)
        return call is not None and self.formula is not None and call.formula is self.formula

    def expand(self, token: TexToken) -> bool:
        """Expand a token once and push the result on the stream, or return False if it cannot."""
        meaning = self.macros.meanings.get(token.text)
        if isinstance(meaning, Macro):
            self._call(token, meaning)
            return True
        token = self.resolved(token)
        commands = self.commands
        handler = commands.expandable.get(token.text) or commands.find_expandable(self, token)
        if handler:
            handler(self, token)
        return handler is not None

    def take_expanded(self) -> TexToken | None:
        """Expand the coming tokens, and take the first one that cannot be expanded."""
        while (token := self.stream.take()) is not None and self.expand(token):
            pass
        return token

    def expanded(self, tokens: Sequence[TexToken]) -> list[TexToken]:
        r"""The tokens with their macros expanded and nothing executed, as in \edef."""
        stream = self.stream
        found: list[TexToken] = []
        stream.open(TokenSource(None, stream.source.role, pending=list(reversed(tokens))))
        try:
            while (token := stream.take()) is not None:
                meaning = self.macros.meanings.get(token.text)
                if token.text in (r"\noexpand", r"\protect"):
                    if following := stream.take():
                        found.append(following)
                elif token.text == r"\unexpanded":
                    if following := self.take_expanded():
                        stream.push([following])
                    found += stream.argument()
                elif (isinstance(meaning, Macro) and meaning.is_robust) or not self.expand(token):
                    found.append(token)
        finally:
            stream.close()
        return found

    def name_argument(self) -> str:
        """Read and expand an argument that names something, such as a file or an environment."""
        return name_of(self.expanded(self.stream.argument()))

    def _call(self, token: TexToken, macro: Macro) -> None:
        """Read a macro's arguments, and push its body on the stream with them filled in."""
        if self._budget < 0 and token.origin:
            raise Unexpandable
        arguments = [each for kind in macro.parameters for each in kind.read(self.stream, token)]
        taken = sum(map(len, arguments))
        origin = token.origin or token
        call = self._calls.get(origin)
        if call is None or token is origin:
            budget = call.budget if call else MAX_EXPANSION + 10 * taken
            call = self._calls[origin] = self._new_call(macro, budget)
        call.pending_count = min(call.pending_count, len(call.source.pending))
        if self._endless.get(token.text) is macro or self._budget < 0:
            self._report_dropped(token, [each for argument in arguments for each in argument])
            raise Unexpandable
        made: list[TexToken] = []
        for part in macro.body:
            if isinstance(part, str):
                made.append(TexToken(part, token.file, token.line, origin))
            elif part < len(arguments) and len(made) <= call.budget:
                made += arguments[part]
        cost = max(len(made), taken) + 1
        call.budget -= cost
        self.spend(token, cost)
        if call.budget < 0:
            self._endless[origin.text] = call.macro
            self._report_dropped(token, made)
            raise Unexpandable
        self.stream.push(made)

    def _new_call(self, macro: Macro, budget: int) -> _Call:
        source, formula = self.stream.source, self.formula
        return _Call(
            macro,
            budget,
            source,
            pending_count=len(source.pending),
            group_count=self.macros.depth,
            conditional_count=len(self.conditionals),
            formula=formula,
            formula_length=len(formula.tokens) if formula else 0,
        )

    def spend(self, token: TexToken, tokens: int) -> bool:
        """Count tokens against the manuscript's budget, and say whether the budget still holds."""
        if 0 <= self._budget < tokens:
            message = (
                "macros expand to too much text, so no more macros or their arguments are read"
            )
            self.collector.omit(token.file, token.line, "too-large", message)
        self._budget -= tokens
        return self._budget >= 0

    def read_again(self, token: TexToken, tokens: Sequence[TexToken]) -> None:
        """Push a command's argument back on the stream.

        The tokens count against the budget, or deeply nested commands would take quadratic time.
        """
        if self.spend(token, len(tokens)):
            self.stream.push(tokens)

    def _report_dropped(self, token: TexToken, tokens: Sequence[TexToken]) -> None:
        """Report mathematics that is lost with a failed macro call in prose.

        In a formula no report is needed, because `_give_up` leaves a marker there.
        """
        written = texts_of([each for each in tokens if each.origin is None])
        if self.formula is None and holds_mathematics(written, self.macros):
            name = (token.origin or token).text
            message = f"{name} cannot be expanded, so the mathematics in it is not read"
            self.omit(token, "unexpandable-macro", message)

    def _give_up(self, token: TexToken) -> None:
        """Undo the macro call in the source that led to this token, and leave a marker instead."""
        origin = token.origin or token
        if call := self._calls.get(origin):
            self._report_dropped(token, call.source.pending[call.pending_count :])
            del call.source.pending[call.pending_count :]
            del self.conditionals[call.conditional_count :]
            if call.formula is self.formula:
                self.macros.close_groups(call.group_count)
                if self.formula:
                    self.formula.rewind(call.formula_length)
        name = origin.text.removeprefix("\\")
        self.write(TexToken(UNEXPANDABLE + name, origin.file, origin.line))

    def _recover(self, token: TexToken, taken: list[TexToken]) -> None:
        """Recover from an argument that never ends, by reading its tokens again as text."""
        self._give_up(token)
        message = f"an argument of {(token.origin or token).text} is never closed"
        if self.spend(token, len(taken)):
            self.stream.push([each for each in taken if each.origin is not (token.origin or token)])
        else:
            message += ", and what follows it is not read"
        self.omit(token, "unclosed-argument", message)
