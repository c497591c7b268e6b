"""A Dask cluster as an executor that fails with a message where Dask would wait for ever."""

import importlib.metadata
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

from symkf.base.errors import InputError, SymkfError
from symkf.base.plugins import USER_MODULE

PATIENCE = 10.0
"""Seconds to wait for a scheduler, or for a worker when it has none."""
_SILENT = "no longer answers"


class _WatchedExecutor(Executor):
    """Dask's executor, with a watchdog.

    Dask itself runs a lost worker's chunks again. If no worker is left, or the scheduler is gone,
    the watchdog fails every chunk that is still waiting.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        # With pure=False, Dask does not hash each chunk to find repeats, of which there are none.
        self._executor = client.get_executor(pure=False)
        self._waiting: set[Future[Any]] = set()
        self._last_answer = self._last_worker = time.monotonic()
        self._stopped = threading.Event()
        # There are two threads, since a question to a scheduler that is gone may never return.
        for watch in (self._poll_scheduler, self._fail_when_silent):
            threading.Thread(target=watch, daemon=True).start()

    def _poll_scheduler(self) -> None:
        while not self._stopped.wait(PATIENCE / 10):
            with suppress(Exception):  # Dask's errors share no base class.
                workers = self._client.nthreads()
                self._last_answer = time.monotonic()
                if workers:
                    self._last_worker = self._last_answer

    def _fail_when_silent(self) -> None:
        while not self._stopped.wait(PATIENCE / 10):
            if time.monotonic() - self._last_worker > PATIENCE:
                why = (
                    "has lost its last worker" if self._last_answer > self._last_worker else _SILENT
                )
                for future in list(self._waiting):
                    self._fail(future, why)

    def _fail(self, future: Future[Any], why: str) -> None:
        with suppress(InvalidStateError):
            future.set_exception(SymkfError(f"the Dask scheduler at {self._address} {why}"))

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        result: Future[Any] = Future()
        self._waiting.add(result)
        result.add_done_callback(self._waiting.discard)

        def finish(remote: Future[Any]) -> None:
            error = None if remote.cancelled() else remote.exception()
            with suppress(InvalidStateError):
                if remote.cancelled():
                    self._fail(result, _SILENT)
                elif error is None:
                    result.set_result(remote.result())
                elif isinstance(error, SymkfError):
                    result.set_exception(error)
                else:
                    self._fail(result, f"could not run a chunk: {type(error).__name__}: {error}")

        try:
            self._executor.submit(function, *arguments, **named).add_done_callback(finish)
        except Exception:
            self._fail(result, _SILENT)
        return result

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._stopped.set()


def _require_symkf(client: Any, address: str) -> None:
    """Require this version of symkf on the workers, and on the scheduler, which unpickles tasks."""
    version = importlib.metadata.version  # It can be sent where symkf is not installed.
    found = client.run(version, "symkf", on_error="return")
    places = {f"the worker at {worker}": answer for worker, answer in found.items()}
    try:
        places[f"the scheduler at {address}"] = client.run_on_scheduler(version, "symkf")
    except ImportError as error:
        places[f"the scheduler at {address}"] = error
    for place, answer in places.items():
        if answer != version("symkf"):
            has = f"symkf {answer}" if isinstance(answer, str) else "no symkf"
            raise InputError(f"{place} has {has}; install symkf {version('symkf')} there")


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """Connect to a scheduler. Yields the executor, and how many tasks it runs at once."""
    try:
        import cloudpickle
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask: run pip install "distributed>=2024.8", '
            'or pip install ".[dask]" in a clone of symkf'
        ) from None
    for name, module in list(sys.modules.items()):
        if name.startswith(USER_MODULE):  # Workers cannot import a user's file by its name.
            cloudpickle.register_pickle_by_value(module)
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
            _require_symkf(client, address)
            threads = sum(client.nthreads().values())
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        except OSError as error:
            raise InputError(f"the Dask scheduler at {address} was lost: {error}") from None
        with _WatchedExecutor(client, address) as executor:
            yield executor, threads
    finally:
        level = logging.root.manager.disable
        logging.disable(logging.ERROR)  # Dask logs a traceback for each task that is given up.
        try:
            with suppress(Exception):
                client.close(timeout=PATIENCE / 5)
        finally:
            logging.disable(level)
