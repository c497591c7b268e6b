"""A pool of forked processes, which runs the checks of many claims on several cores.

The workers are forked, so they inherit the ledger and nothing in it has to be pickled. Only their
results travel back. A result that a worker fails to deliver is left out, and the caller then
computes it. So the number of jobs changes only how long an audit takes.
"""

import multiprocessing
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

import sympy

Result = TypeVar("Result")


def can_fork() -> bool:
    """Windows cannot fork, macOS cannot do so safely, and a pool's worker may have no children."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


class _Schedule:
    """Hands out tasks so that neighbours, which often share cached work, stay on one worker.

    Each worker starts on a batch of its own. When it finishes, it turns to the longest remaining
    batch. It takes that whole batch if nobody has started on it, and otherwise the later half.
    """

    def __init__(self, batches: Iterable[Sequence[str]]) -> None:
        self._unstarted = [deque(batch) for batch in batches]
        self._own: dict[Connection, deque[str]] = {}

    def next_for(self, worker: Connection) -> str | None:
        if worker not in self._own and self._unstarted:
            self._own[worker] = self._unstarted.pop(0)
        elif not self._own.get(worker):
            self._own[worker] = self._steal_work()
        return self._own[worker].popleft() if self._own[worker] else None

    def _steal_work(self) -> deque[str]:
        longest = max([*self._unstarted, *self._own.values()], key=len)
        if longest in self._unstarted:
            self._unstarted.remove(longest)
            return longest
        later_half = [longest.pop() for _ in range((len(longest) + 1) // 2)]
        return deque(reversed(later_half))


def _serve(
    compute: Callable[[str], Any], connection: Connection, inherited: Iterable[Connection]
) -> None:
    """A worker's main loop. It ends when the parent closes the pipe, or dies."""
    # The parent handles an interruption, and then stops the worker, which should say nothing.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    for parents_end in inherited:
        parents_end.close()
    with suppress(EOFError, OSError):
        while True:
            result = compute(connection.recv())
            try:
                connection.send(result)
            except Exception:  # A user's result may hold anything, so pickling may raise anything.
                connection.send(None)


def _start(compute: Callable[[str], Any], count: int) -> dict[Connection, BaseProcess]:
    """Start `count` workers, or as many as the system allows. The keys are their pipes."""
    context = multiprocessing.get_context("fork")
    workers: dict[Connection, BaseProcess] = {}
    with suppress(OSError), warnings.catch_warnings():
        # Python warns against forking while other threads run. Our one thread only shows progress.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        for _ in range(count):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(compute, theirs, [*workers, ours]))
            process.start()
            theirs.close()
            workers[ours] = process
    return workers


def computed_by_workers(
    compute: Callable[[str], Result], batches: Sequence[Sequence[str]], jobs: int
) -> Iterator[tuple[str, Result]]:
    """Yield each task with its result as soon as it is done. The batches start in their order."""
    schedule = _Schedule(batches)
    workers = _start(compute, min(jobs, sum(map(len, batches))))
    busy: dict[Connection, str] = {}

    def assign(worker: Connection) -> None:
        if (task := schedule.next_for(worker)) is not None:
            with suppress(OSError):  # The worker has died.
                worker.send(task)
                busy[worker] = task

    try:
        for worker in workers:
            assign(worker)
        while busy:
            for worker in cast(list[Connection], wait(list(busy))):
                task = busy.pop(worker)
                try:
                    with sympy.evaluate(False):  # Unpickling would multiply out factored forms.
                        result = worker.recv()
                except Exception:  # The worker has died, or its result cannot be unpickled.
                    result = None
                assign(worker)
                if result is not None:
                    yield task, result
    finally:
        for worker, process in workers.items():
            worker.close()
            if worker in busy:
                process.terminate()
        for process in workers.values():
            process.join()
