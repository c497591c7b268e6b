"""The errors that users are meant to read."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class SymkfError(Exception):
    """A failure whose message names the cause and the place."""


class InputError(SymkfError, ValueError):
    """An expression, file, matrix or option that cannot be used."""


class SymkfWarning(UserWarning):
    """A problem that symkf worked around, in a way that the user should know of."""


def notify(message: str) -> None:
    warnings.warn(message, SymkfWarning, stacklevel=2)


def quote(text: object, limit: int = 60) -> str:
    """Users' text as it appears in a message: quoted, on one line, and short."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`. It suggests the nearest known name."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    message = f"unknown {kind} {quote(name)}"
    cutoff = 0.5 if len(name) > 1 else 1  # A single letter resembles too many names.
    if nearest := get_close_matches(name.casefold()[:100], folded, n=1, cutoff=cutoff):
        message += f"; did you mean {quote(folded[nearest[0]])}?"
    if names and len(names) <= 16:
        message += f" (known: {', '.join(names)})"
    return InputError(message)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_count(name: str, value: object, least: int, most: int | None = None) -> None:
    """Refuse a `value` that is not a whole number within the bounds."""
    number = None
    if hasattr(value, "__index__") and not isinstance(value, bool):
        number = value.__index__()
    if number is None or number < least or (most is not None and number > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {bounds}, not {value!r}")
