"""Showing progress from a timer thread, so that even work which never reports shows some."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from symkf.base.progress import Progress

QUIET_SECONDS = 1.5
"""Work that ends sooner than this shows no progress."""
_TERMINAL_SECONDS, _PIPED_SECONDS = 0.2, 3
_BAR = 24


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


class _Report(NamedTuple):
    label: str
    done: int
    total: int
    time: float


class Status:
    """The latest report of progress, and the first one of the same task, which gives its pace."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = clock()
        self._first = self._last = _Report("", 0, 0, self._start)

    def report(self, label: str, done: int, total: int) -> None:
        latest = _Report(label, done, total, self._clock())
        is_new_task = total != self._last.total or done < self._last.done
        if is_new_task:
            self._first = latest
        self._last = latest

    def text(self, *, bar: bool = False) -> str:
        last, first = self._last, self._first
        so_far = f"{_duration(self._clock() - self._start)} so far"
        if last.done >= last.total:
            return f"working: {so_far}"
        text = f"{last.label}: {last.done / last.total:.0%}"
        if bar:
            filled = "#" * (_BAR * last.done // last.total)
            text = f"[{filled.ljust(_BAR, '-')}] {text}"
        if last.done == first.done:
            return f"{text}, {so_far}"
        left = (last.total - last.done) * (last.time - first.time) / (last.done - first.done)
        return f"{text}, about {_duration(left)} left"


@contextmanager
def watching(show: Callable[[str], None], terminal: bool) -> Iterator[Progress]:
    """Yield a function that takes reports, and `show` the latest from time to time."""
    status = Status()
    finished = threading.Event()

    def tick() -> None:
        wait, shown = QUIET_SECONDS, False
        while not finished.wait(wait):
            show(status.text(bar=terminal))
            wait = _TERMINAL_SECONDS if terminal else _PIPED_SECONDS
            shown = True
        if terminal and shown:
            show("")

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield status.report
    finally:
        finished.set()
        thread.join()
