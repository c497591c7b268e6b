"""Choosing claims or equations by id."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from symkf.base.errors import unknown


class _Identified(Protocol):
    @property
    def id(self) -> str: ...


Item = TypeVar("Item", bound=_Identified)


def select(kind: str, items: Sequence[Item], ids: str | Iterable[str]) -> list[Item]:
    """The items with these ids, or all items if no id is given.

    An id may also be a prefix: "theorem-3" selects "theorem-3-i" and "theorem-3-ii". `kind` is what
    an error message calls an item.
    """
    chosen: dict[str, Item] = {}
    for wanted in [ids] if isinstance(ids, str) else ids:
        matches = (
            [item for item in items if item.id == wanted]
            or [item for item in items if item.id.startswith(f"{wanted}/")]
            or [item for item in items if item.id.startswith(f"{wanted}-")]
        )
        if not matches:
            raise unknown(kind, wanted, [item.id for item in items])
        chosen.update((item.id, item) for item in matches)
    return list(chosen.values()) or list(items)
