"""Showing how far long work has come."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from geoacs.wording import counted

LONG = 60.0  # seconds
_LEAST_TIMED = 3.0  # seconds of work, before its pace is believed


@contextmanager
def progress(
    total: int, unit: str, shorten: str = "Fewer --replicates would shorten it."
) -> Iterator[Callable[[int], object]]:
    """Show the progress of some work, and say how long it will take if that is long.

    Parameters
    ----------
    total : int
        How much work there is.
    unit : str
        What it is counted in.
    shorten : str
        A sentence on how to make it shorter.

    Yields
    ------
    callable
        To call with each amount done.
    """
    forecast = _Forecast(total, shorten)
    with _shown(total, unit) as show:

        def advance(amount: int) -> None:
            show(amount)
            forecast.advance(amount)

        yield advance


class _Forecast:
    """Warns once if, at the pace so far, the work will be `LONG`."""

    def __init__(self, total: int, shorten: str) -> None:
        self._total = total
        self._shorten = shorten
        self._started = self._timed_from = time.monotonic()
        self._done = self._done_before_timing = 0
        self._warned = False

    def advance(self, amount: int) -> None:
        now = time.monotonic()
        self._done += amount
        # The first part includes getting ready, so it sets the pace only if it is long in itself.
        if self._done == amount and now - self._started < LONG / 2:
            self._timed_from = now
            self._done_before_timing = amount
        seconds = now - self._timed_from
        timed = self._done - self._done_before_timing
        if self._warned or seconds <= _LEAST_TIMED or timed <= 0:
            return
        left = seconds * (self._total - self._done) / timed
        if left + now - self._started > LONG:
            self._warned = True
            message = f"This will take about {_duration(left)}. {self._shorten}"
            logging.getLogger("geoacs").warning(message)


def _duration(seconds: float) -> str:
    size, name = (3600, "hour") if seconds > 5400 else (60, "minute")
    return counted(max(1, round(seconds / size)), name)


@contextmanager
def _shown(total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """It draws a bar on a terminal. With GEOACS_PROGRESS=1 it writes lines such as
    ``progress 0.42`` on standard error instead, for the program that runs geoacs.
    """
    if os.environ.get("GEOACS_PROGRESS") == "1":
        yield _lines(total)
        return
    try:
        from tqdm import tqdm
    except ImportError:
        yield lambda _: None
        return
    # A notebook's standard error is no terminal, but it shows a bar well.
    in_notebook = "IPython" in sys.modules and sys.modules["IPython"].get_ipython() is not None
    wanted = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    if not wanted:
        yield lambda _: None
        return
    with tqdm(total=total, unit=f" {unit}", delay=1, leave=False) as bar:
        yield bar.update


def _lines(total: int) -> Callable[[int], None]:
    done = 0
    said = -1

    def advance(amount: int) -> None:
        nonlocal done, said
        done += amount
        percent = min(100 * done // max(total, 1), 100)
        if percent > said:
            said = percent
            print(f"progress {percent / 100:.2f}", file=sys.stderr, flush=True)

    return advance
