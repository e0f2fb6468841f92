"""Running tasks on a dask.distributed cluster."""

import itertools
import logging
import pkgutil
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias

from geoacs._version import __version__
from geoacs.errors import InputError
from geoacs.wording import listing

# Gives a function of each task, in the order of the tasks.
TaskMap: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

CONNECT_SECONDS = 10.0
PATIENCE_SECONDS = 600.0  # for a cluster with no workers
_POLL_SECONDS = 2
_AHEAD = 8  # tasks in waiting for each thread


@contextmanager
def on_cluster(address: str) -> Iterator[TaskMap]:
    """Connect to the Dask scheduler at `address`, and give a `TaskMap` that runs there."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install geoacs with its dask extra.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        # A worker that cannot import a task may die of it, so ask with the standard library.
        answers = client.run(pkgutil.resolve_name, "geoacs:__version__", on_error="return")
        unfit = [worker for worker, version in answers.items() if version != __version__]
        if unfit:
            raise InputError(f"Install geoacs {__version__} for the Dask workers {listing(unfit)}.")
        yield partial(_in_order, client)
    finally:
        client.close()


def _in_order(client: Any, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """A task carries all that it needs, so the scheduler can give a dead worker's to another."""
    from distributed import KilledWorker

    waiting = iter(tasks)
    running: deque[Any] = deque()
    try:
        for done in range(len(tasks)):
            if not running or done % 64 == 0:  # workers may join at any time
                ahead = _AHEAD * max(sum(client.nthreads().values()), 1)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                running.extend(
                    client.submit(partial(_checked, __version__, function, task), pure=False)
                    for task in itertools.islice(waiting, max(ahead - len(running), 0))
                )
            yield _result(client, running.popleft())
    except (KilledWorker, ImportError) as error:
        raise InputError(
            f"The Dask workers cannot do the work: {error}. Check that they have enough memory, "
            f"and geoacs {__version__}."
        ) from None
    except (CancelledError, OSError):
        raise InputError(
            "The Dask scheduler was lost. Start it, and run the study again."
        ) from None


def _result(client: Any, future: Any) -> Any:
    deserted = 0.0
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=_POLL_SECONDS)
        deserted = 0 if client.nthreads() else deserted + _POLL_SECONDS
        start = f"Start them with `dask worker {client.scheduler.address}`"
        if deserted > PATIENCE_SECONDS:
            raise InputError(f"The scheduler has no workers. {start}, and run the study again.")
        if deserted == _POLL_SECONDS:
            logging.getLogger("geoacs").warning("Waiting for workers. %s.", start)


def _checked(version: str, function: Callable[[Any], Any], task: Any) -> Any:
    if version != __version__:
        raise ImportError(f"one has geoacs {__version__}")
    return function(task)
