"""The table of a manuscript's macros, with TeX's rule that a definition ends with its group."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from symkf.manuscripts.sources.tex.parameters import Parameter


class Macro(NamedTuple):
    body: tuple[str | int, ...]
    """The texts of its tokens. An integer stands for the argument with that index."""
    parameters: tuple[Parameter, ...] = ()
    is_robust: bool = False
    r"""Whether \edef leaves the macro unexpanded."""


class Alias(NamedTuple):
    r"""The meaning that \let copies from a built-in command or a character."""

    text: str


Meaning = Macro | Alias


@dataclass(slots=True)
class _Group:
    name: str
    replaced: dict[tuple[str, int], Meaning | None] = field(default_factory=dict)
    """The meanings to restore when the group ends, by the command's name and its generation."""


class Macros:
    """The definitions read so far. Pass the same table when reading several files to share them."""

    def __init__(self) -> None:
        self.meanings: dict[str, Meaning] = {}
        self.is_ready = False
        """Whether LaTeX's own definitions, from `packages/latex.sty`, have been read."""
        self.packages: set[str] = set()
        self.roots: set[Path] = set()
        """The files whose preambles have been read."""
        self._groups: list[_Group] = []
        self._generations: Counter[str] = Counter()
        """How often each command was defined globally. A meaning that a group saved in an
        earlier generation is not restored."""
        self._depths: dict[str, list[int]] = {}
        """For each name of a group, the depths at which such groups are open."""

    def define(self, name: str, meaning: Meaning, *, globally: bool = False) -> None:
        if globally:
            self._generations[name] += 1
        elif self._groups:
            key = name, self._generations[name]
            self._groups[-1].replaced.setdefault(key, self.meanings.get(name))
        self.meanings[name] = meaning

    @property
    def depth(self) -> int:
        """How many groups are open."""
        return len(self._groups)

    def open_group(self, name: str) -> None:
        """Start a group. `name` is what opened it: a brace, a dollar sign or an environment."""
        self._depths.setdefault(name, []).append(self.depth)
        self._groups.append(_Group(name))

    def depth_outside(self, name: str) -> int | None:
        """The depth just outside the innermost open group of this name."""
        depths = self._depths.get(name)
        return depths[-1] if depths else None

    def close_groups(self, depth: int) -> None:
        """Leave groups until only `depth` are open, and undo their definitions."""
        while self.depth > depth:
            group = self._groups.pop()
            self._depths[group.name].pop()
            for (name, generation), meaning in group.replaced.items():
                if generation != self._generations[name]:
                    continue
                if meaning is None:
                    self.meanings.pop(name, None)
                else:
                    self.meanings[name] = meaning
