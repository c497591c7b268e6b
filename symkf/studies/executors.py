"""Where chunks run: on local threads, on the caller's executor, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from symkf.base.jobs import job_count
from symkf.studies.cluster import cluster

Task = TypeVar("Task")
Result = TypeVar("Result")


@contextmanager
def open_executor(
    executor: Executor | str | None, jobs: int | None
) -> Iterator[tuple[Executor, int]]:
    """Yield the executor, and how many tasks it runs at once. Text is a Dask address."""
    count = job_count(jobs)
    if isinstance(executor, str):
        with cluster(executor) as (remote, threads):
            yield remote, jobs or threads
    elif executor is not None:
        yield executor, count
    else:
        # Threads suffice: compiled code and NumPy both release the interpreter's lock.
        pool = ThreadPoolExecutor(count)
        try:
            yield pool, count
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def in_order(
    executor: Executor, function: Callable[[Task], Result], tasks: Iterable[Task], width: int
) -> Generator[Result, None, None]:
    """Yield the results in the order of the tasks, so that sums do not depend on timing.

    Only about twice `width` tasks are submitted at a time, which bounds the memory.
    """
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) > 2 * width:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
