"""Running tasks on all the local cores, with nothing to start and no main guard."""

import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar, cast

from geoacs.errors import require_count

Task = TypeVar("Task")
Done = TypeVar("Done")

START_UP = 2.0  # seconds that workers must save, to pay for importing the libraries
_MOST_WORKERS = 61  # Windows allows no more
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def settle_jobs(jobs: int | None) -> int:
    """The number of workers asked for, or one for each core that this process may use."""
    if jobs is not None:
        return min(require_count(jobs, "jobs"), _MOST_WORKERS)
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, _MOST_WORKERS)


def in_order(
    function: Callable[[Task], Done], tasks: Sequence[Task], jobs: int | None = None
) -> Iterator[Done]:
    """Apply a function to each task. Workers start only if the first tasks show that they pay.

    Parameters
    ----------
    function : callable
        It must survive pickling, as must the tasks.
    tasks : sequence
    jobs : int, optional
        The most processes to use; by default one for each core.

    Yields
    ------
    object
        Each task's result, in the order of the tasks.
    """
    jobs = 1 if multiprocessing.current_process().daemon else settle_jobs(jobs)
    done = 0
    spent = 0.0
    while done < len(tasks):
        started = time.perf_counter()
        result = function(tasks[done])
        took = time.perf_counter() - started
        done += 1
        yield result
        # The first task also compiles, so it says little about the others unless it is long.
        if done == 1:
            each = took - START_UP
        else:
            spent += took
            each = spent / (done - 1)
        left = len(tasks) - done
        workers = min(jobs, left)
        if workers > 1 and each * left * (1 - 1 / workers) > START_UP:
            try:
                for result in _on_workers(function, tasks[done:], workers):
                    done += 1
                    yield result
            except (BrokenProcessPool, OSError, NotImplementedError):
                logging.getLogger("geoacs").warning(
                    "A worker process stopped or could not start, so the rest runs on one core."
                )
                jobs = 1


def _on_workers(
    function: Callable[[Task], Done], tasks: Sequence[Task], jobs: int
) -> Iterator[Done]:
    context = _Context()
    # Through a queue: a large argument would hold up each start until that worker had read it.
    inbox = context.Queue()
    inbox.cancel_join_thread()
    for _ in range(jobs):
        inbox.put(function)
    pool = ProcessPoolExecutor(jobs, context, _settle_in, (inbox,))
    waiting = iter(tasks)
    try:
        running = deque(pool.submit(_work, task) for task in itertools.islice(waiting, 8 * jobs))
        while running:
            yield running.popleft().result()
            running.extend(pool.submit(_work, task) for task in itertools.islice(waiting, 1))
    except BaseException:
        for worker in context.started:
            if worker.is_alive():
                worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        inbox.close()


class _Worker(SpawnProcess):
    """A process that applies one `function`, which it receives once, to each of its tasks."""

    function: Callable[[Any], Any]

    def start(self) -> None:
        # A spawned process imports the main script again, which without a guard would run it
        # again. Workers need nothing from that script, so they are shown an empty one.
        main = sys.modules["__main__"]
        unset = _ONE_THREAD.keys() - os.environ.keys()
        sys.modules["__main__"] = ModuleType("__main__")
        os.environ.update({name: _ONE_THREAD[name] for name in unset})
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main
            for name in unset:
                del os.environ[name]


class _Context(SpawnContext):
    """Makes a pool start `_Worker` processes, and lists them so that they can be stopped."""

    def __init__(self) -> None:
        self.started: list[_Worker] = []

    def Process(self, **options: Any) -> _Worker:  # type: ignore[override]
        self.started.append(_Worker(**options))
        return self.started[-1]


def _settle_in(inbox: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    cast(_Worker, multiprocessing.current_process()).function = inbox.get(timeout=300)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _work(task: Any) -> Any:
    return cast(_Worker, multiprocessing.current_process()).function(task)
