"""The loop that takes each token in turn: it expands it, obeys it, or sets it as text."""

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
from symkf.manuscripts.sources.tokens import Token

MAX_EXPANSION = 20_000
"""Tokens that one macro call in the source may make, besides ten times its arguments."""
MAX_EXPANDED = 2_000_000
"""Tokens that all macros may make, besides five for each character that was read."""
UNEXPANDABLE = r"\unexpandable:"
BOLD = "state:boldmath"
"""Kept among the macros, since it too ends with its group."""

Handler = Callable[["Engine", TexToken], None]


class Commands(NamedTuple):
    """What the commands that are not macros do."""

    expandable: Mapping[str, Handler]
    r"""They only change what is read next, and so they work inside \edef too."""
    executable: Mapping[str, Handler]
    prose: Mapping[str, Handler]
    """They are obeyed in prose, and stay as they are in a formula."""
    find_expandable: Callable[["Engine", TexToken], Handler | None]
    """For commands that are known by the form of their names."""


@dataclass(slots=True)
class _Call:
    """A macro call in the source: what it may still make, and the state to restore if it fails."""

    macro: Macro
    allowance: int
    source: TokenSource
    pending: int
    groups: int
    conditionals: int
    formula: OpenFormula | None
    length: int


class Engine:
    """The state of one reading. The commands that change it are in the modules beside this one."""

    def __init__(
        self, commands: Commands, macros: Macros, collector: DocumentCollector, project: Project
    ) -> None:
        self.commands, self.macros = commands, macros
        self.collector, self.project = collector, project
        self.stream = Stream()
        self.formula: OpenFormula | None = None
        self.conditionals: list[tuple[TexToken, bool]] = []
        """Those that are open, and whether the choice of branch was a guess."""
        self.is_skipping = False
        self.is_global = False
        r"""Whether \global stands before the definition that is being read."""
        self.constructed: TexToken | None = None
        r"""The last token that \csname made."""
        self.has_class = False
        self.loaded: set[str] = set()
        self.at_begin_document: list[TokenSource] = []
        self._calls: dict[TexToken, _Call] = {}
        self._endless: dict[str, Macro] = {}
        self._allowance = MAX_EXPANDED

    @property
    def is_printing(self) -> bool:
        return self.stream.source.role is SourceRole.TEXT

    @property
    def is_in_mathematics(self) -> bool:
        return self.formula is not None and not self.formula.is_in_text

    def scanner(self, text: str, file: str, lines: Sequence[int] | None = None) -> Scanner:
        def on_comment(comment: str, line: int) -> None:
            if not self.is_skipping:
                self.collector.comment(comment, file, line)

        self._allowance += 5 * len(text)
        return Scanner(text, file, lines or range(1, text.count("\n") + 2), on_comment)

    def omit(self, token: TexToken, code: str, message: str) -> None:
        """Report a part that is left out, unless it is a package's, which prints nothing."""
        if self.stream.source.role is not SourceRole.PACKAGE:
            self.collector.omit(token.file, token.line, code, message)

    def run(self, source: TokenSource) -> None:
        """Read a source to its end, with all that it includes."""
        stream, outside = self.stream, len(self.stream.sources)
        stream.open(source)
        while len(stream.sources) > outside:
            if self.formula is None:
                self._pass_words()
            token = None if self.collector.is_full else stream.take()
            if token is None:
                stream.close()
                continue
            try:
                self._obey(token)
            except Runaway as runaway:
                self._recover(token, runaway.tokens)
            except (Unexpandable, RecursionError):
                self._give_up(token)

    def _pass_words(self) -> None:
        if not self.stream.source.pending:
            self._calls.clear()
        if (scanner := self.stream.scanner) and (words := scanner.words()) and self.is_printing:
            self.collector.prose(words)

    def _obey(self, token: TexToken) -> None:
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

    def finished(self, token: TexToken) -> Token:
        """The token as a passage holds it."""
        is_bold = self.macros.meanings.get(BOLD) == Alias(r"\boldmath")
        return Token(token.text, token.file, token.line, is_bold)

    def write(self, token: TexToken) -> None:
        """Add a token to the open formula."""
        if self.formula is not None and len(self.formula.tokens) <= MAX_FORMULA:
            self.formula.tokens.append(self.finished(token))

    def resolved(self, token: TexToken) -> TexToken:
        r"""The token that this one was \let to, or else itself."""
        meaning = self.macros.meanings.get(token.text)
        if isinstance(meaning, Alias):
            return TexToken(meaning.text, token.file, token.line, token.origin)
        return token

    def is_defined(self, name: str) -> bool:
        """Whether it is known to be. LaTeX and its packages define many more."""
        if (meaning := self.macros.meanings.get(name)) is not None:
            return not isinstance(meaning, Alias) or not meaning.text.endswith(
                ("relax", "undefined")
            )
        tables = self.commands.expandable, self.commands.executable, self.commands.prose
        return is_standard(name) or any(name in table for table in tables)

    def is_inside_formula(self, token: TexToken) -> bool:
        """Whether the macro call that made the token stands in the open formula."""
        call = self._calls.get(token.origin or token)
        return call is not None and self.formula is not None and call.formula is self.formula

    def expand(self, token: TexToken) -> bool:
        """Put what a token expands to in its place, or say that it is not one that expands."""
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
        """The next token that does not expand."""
        while (token := self.stream.take()) is not None and self.expand(token):
            pass
        return token

    def expanded(self, tokens: Sequence[TexToken]) -> list[TexToken]:
        r"""Tokens with their macros expanded and nothing obeyed, as in \edef."""
        stream = self.stream
        found: list[TexToken] = []
        stream.open(TokenSource(None, stream.source.role, pending=list(reversed(tokens))))
        try:
            while (token := stream.take()) is not None:
                meaning = self.macros.meanings.get(token.text)
                if token.text in (r"\noexpand", r"\protect"):
                    found += filter(None, [stream.take()])
                elif token.text == r"\unexpanded":
                    stream.push(list(filter(None, [self.take_expanded()])))
                    found += stream.argument()
                elif (isinstance(meaning, Macro) and meaning.is_robust) or not self.expand(token):
                    found.append(token)
        finally:
            stream.close()
        return found

    def name_argument(self) -> str:
        """An argument that names something, such as a file or an environment."""
        return name_of(self.expanded(self.stream.argument()))

    def _call(self, token: TexToken, macro: Macro) -> None:
        if self._allowance < 0 and token.origin:
            raise Unexpandable
        arguments = [each for kind in macro.parameters for each in kind.read(self.stream, token)]
        taken = sum(map(len, arguments))
        origin = token.origin or token
        call = self._calls.get(origin)
        if call is None or token is origin:
            allowance = call.allowance if call else MAX_EXPANSION + 10 * taken
            call = self._calls[origin] = self._new_call(macro, allowance)
        call.pending = min(call.pending, len(call.source.pending))
        if self._endless.get(token.text) is macro or self._allowance < 0:
            self._drop(token, [each for argument in arguments for each in argument])
            raise Unexpandable
        made: list[TexToken] = []
        for part in macro.body:
            if isinstance(part, str):
                made.append(TexToken(part, token.file, token.line, origin))
            elif part < len(arguments) and len(made) <= call.allowance:
                made += arguments[part]
        cost = max(len(made), taken) + 1
        call.allowance -= cost
        self.spend(token, cost)
        if call.allowance < 0:
            self._endless[origin.text] = call.macro
            self._drop(token, made)
            raise Unexpandable
        self.stream.push(made)

    def _new_call(self, macro: Macro, allowance: int) -> _Call:
        source, formula = self.stream.source, self.formula
        return _Call(
            macro,
            allowance,
            source,
            pending=len(source.pending),
            groups=self.macros.depth,
            conditionals=len(self.conditionals),
            formula=formula,
            length=len(formula.tokens) if formula else 0,
        )

    def spend(self, token: TexToken, tokens: int) -> bool:
        """Count tokens that are made or read again, and say whether that is still allowed."""
        if self._allowance >= 0 > self._allowance - tokens:
            message = "from here on, macros and their arguments are not read: they make too much"
            self.collector.omit(token.file, token.line, "too-large", message)
        self._allowance -= tokens
        return self._allowance >= 0

    def read_again(self, token: TexToken, tokens: Sequence[TexToken]) -> None:
        """Put back a command's argument. It is counted, or nesting would cost quadratic time."""
        if self.spend(token, len(tokens)):
            self.stream.push(tokens)

    def _drop(self, token: TexToken, tokens: Sequence[TexToken]) -> None:
        """In a formula the loss shows as a token. In prose it has to be reported."""
        written = texts_of([each for each in tokens if each.origin is None])
        if self.formula is None and holds_mathematics(written, self.macros):
            name = (token.origin or token).text
            message = f"{name} cannot be expanded, so the mathematics in it is not read"
            self.omit(token, "unexpandable-macro", message)

    def _give_up(self, token: TexToken) -> None:
        """Undo the macro call in the source that led to this token, and leave a mark instead."""
        origin = token.origin or token
        if call := self._calls.get(origin):
            self._drop(token, call.source.pending[call.pending :])
            del call.source.pending[call.pending :]
            del self.conditionals[call.conditionals :]
            if call.formula is self.formula:
                self.macros.close_groups(call.groups)
                if self.formula:
                    self.formula.rewind(call.length)
        name = origin.text.removeprefix("\\")
        self.write(TexToken(UNEXPANDABLE + name, origin.file, origin.line))

    def _recover(self, token: TexToken, taken: list[TexToken]) -> None:
        """After an argument that never ends, read what it would have swallowed as text."""
        self._give_up(token)
        message = f"an argument of {(token.origin or token).text} is never closed"
        if self.spend(token, len(taken)):
            self.stream.push([each for each in taken if each.origin is not (token.origin or token)])
        else:
            message += ", and what follows it is not read"
        self.omit(token, "unclosed-argument", message)
