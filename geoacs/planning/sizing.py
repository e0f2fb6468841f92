"""The search for the size of a design at which a goal is just met.

How far a size is within its goal is its *slack*: log(limit / what it uses), which is negative where
the goal is missed. Cost and precision are close to powers of the size, so the slack is nearly a
straight line in log(size), and interpolation finds the crossing in a few tries.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

_ROUNDING = 1e-9  # so that a size which uses exactly the limit is within it
_INDISTINGUISHABLE = 1.005  # sizes this close cannot be told apart through Monte Carlo noise
_LONGEST_STEP = 3  # in log(size)


def slack(used: float, limit: float) -> float:
    """log(limit / used), kept finite. It is 0 or more if `used` is within the `limit`."""
    bounded = min(max(used, limit * 1e-12), limit * 1e12)
    return math.log(limit / bounded) + _ROUNDING


class SizeSearch:
    """A search for the largest size within a budget, or the smallest that reaches a precision.

    Ask it for the `next_size`, try that, and `record` the slack, until it asks no more. That lets
    a study simulate the tries of all its searches together. `solve` is the loop for one search.

    Parameters
    ----------
    sizes : range
        The sizes that there is room for.
    for_precision : bool
        Whether larger sizes meet the goal. By default smaller ones do, as for a budget.
    usable : callable, optional
        Whether a size is large enough to be tried at all.
    first : int, optional
        The size to try first.
    """

    def __init__(
        self,
        sizes: range,
        *,
        for_precision: bool = False,
        usable: Callable[[int], bool] = lambda size: True,
        first: int | None = None,
    ) -> None:
        self._sizes = sizes
        self._for_precision = for_precision
        self._usable = usable
        self._first = first
        self._slacks: dict[int, float] = {}
        self._noisy = False
        self._tries = 0

    @property
    def tried(self) -> set[int]:
        """The sizes whose slack is known."""
        return set(self._slacks)

    @property
    def answer(self) -> int | None:
        """The size that just meets the goal, of those tried. None if none meets it."""
        below, above = self._bracket()
        size = above if self._for_precision else below
        return size if size in self._slacks else None

    def record(self, size: int, slack: float, noisy: bool = False) -> None:
        """Take note of a size's slack. `noisy` says that it comes from a simulation."""
        if size in self._sizes and self._usable(size):
            self._slacks[size] = slack
            self._noisy = noisy

    def next_size(self) -> int | None:
        """The size to try next, or None when the search is over."""
        while not self._is_over():
            below, above = self._bracket()
            self._tries += 1
            size = min(max(round(self._guess(below, above)), below + 1), above - 1)
            if self._usable(size):
                return size
            smallest = size + bisect_left(range(size, above), True, key=self._usable)
            self._sizes = range(smallest, self._sizes.stop)
        return None

    def solve(self, slack_at: Callable[[int], float]) -> int | None:
        """Run the whole search on a function of the size, and return the `answer`."""
        for size in iter(self.next_size, None):
            self.record(size, slack_at(size))
        return self.answer

    def _bracket(self) -> tuple[int, int]:
        """The sizes known to lie on each side of the crossing, or those just beyond the range."""
        if self._for_precision:
            past = [size for size, slack in self._slacks.items() if slack >= 0]
        else:
            past = [size for size, slack in self._slacks.items() if not slack >= 0]
        above = min(past, default=self._sizes.stop)
        below = max((size for size in self._slacks if size < above), default=self._sizes.start - 1)
        return below, above

    def _is_over(self) -> bool:
        below, above = self._bracket()
        if above - below <= 1:
            return True
        both_tried = below in self._slacks and above in self._slacks
        return self._noisy and both_tried and above < below * _INDISTINGUISHABLE

    def _guess(self, below: int, above: int) -> float:
        if self._tries == 1 and self._first is not None:
            return self._first
        known = [size for size in (below, above) if size in self._slacks]
        if not known:
            return below
        if len(known) == 2:
            if self._tries % 4 == 0:  # in case interpolation crawls
                share = 0.5
            else:
                share = self._slacks[below] / (self._slacks[below] - self._slacks[above])
            return float(below * (above / below) ** share)
        # Cost grows no faster than size, and the CV falls with about its root. Each further
        # try reaches further, so that the goal is soon bracketed.
        power = -2 if self._for_precision else 1
        step = self._slacks[known[0]] * power * 1.5 ** (self._tries - 1)
        return known[0] * math.exp(min(max(step, -_LONGEST_STEP), _LONGEST_STEP))
