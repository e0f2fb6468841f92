"""The choice between an adaptive and a conventional design, and how it is passed on to the user."""

import logging
import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from geoacs.options import as_text
from geoacs.simulation.summary.verdict import PAYS, NoisyValue, verdict

Tried = TypeVar("Tried")  # a design, with how it did


@dataclass(frozen=True)
class Choice(Generic[Tried]):
    """The best design of each kind, and whether adapting pays. Any part may be missing.

    Attributes
    ----------
    conventional, adaptive
        The best design with no growth, and the best with it.
    verdict : str or None
        "pays", "no clear gain" or "does not pay".
    gain : NoisyValue or None
        The efficiency of the adaptive design against the conventional one.
    """

    conventional: Tried | None = None
    adaptive: Tried | None = None
    verdict: str | None = None
    gain: NoisyValue | None = None

    @classmethod
    def judge(
        cls,
        conventional: Tried | None,
        adaptive: Sequence[Tried],
        gains: Sequence[NoisyValue],
        *,
        among: int | None = None,
        freedom: float = 1e9,
    ) -> "Choice[Tried]":
        """Choose the first adaptive design that clearly pays, or else judge the first of all.

        Parameters
        ----------
        conventional
            The design to beat.
        adaptive, gains : sequence
            The adaptive designs, best first, and the efficiency of each against it.
        among : int, optional
            How many designs they were picked from, if more. The best of many must win by more.
        freedom : float
            The degrees of freedom of the gains' errors.

        Returns
        -------
        Choice
        """
        verdicts = [verdict(gain, among or len(gains), freedom) for gain in gains]
        place = verdicts.index(PAYS) if PAYS in verdicts else 0
        return cls(conventional, adaptive[place], verdicts[place], gains[place])

    @property
    def best(self) -> Tried | None:
        """The design to take. A tie goes to the conventional one, whose fieldwork is easier."""
        return self.adaptive if self.verdict == PAYS else self.conventional

    def gain_to_dict(self) -> dict[str, float | None]:
        """The gain and its error, as JSON output states them."""
        if self.gain is None:
            return {"gain": None, "gain_error": None}
        return {"gain": self.gain.value, "gain_error": self.gain.error}


def as_flags(options: Mapping[str, Any]) -> str:
    """Options as they are typed on a command line."""
    return " ".join(_flag(key, value) for key, value in options.items())


def _flag(key: str, value: Any) -> str:
    if value is True:
        return f"--{key}"
    text = as_text(value)
    # Double quotes work in the shells of Windows too, but keep only plain text from expansion.
    if shlex.quote(text) != text and re.fullmatch(r"[\w <>=.,:/+-]*", text):
        return f'--{key} "{text}"'
    return f"--{key} {shlex.quote(text)}"


def notes_once() -> AbstractContextManager[None]:
    """Log each message only once, since planning reads the same file in several ways."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        if record.getMessage() in said:
            return False
        said.add(record.getMessage())
        return True

    return _notes_filtered(is_new)


def notes_hidden() -> AbstractContextManager[None]:
    """Log nothing."""
    return _notes_filtered(lambda record: False)


@contextmanager
def _notes_filtered(keep: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    log = logging.getLogger("geoacs")
    log.addFilter(keep)
    try:
        yield
    finally:
        log.removeFilter(keep)
