"""Thompson's rule: a condition, and any limits on the growth from each initial unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

from numpy.random import Generator

from geoacs.declaration import option
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame
from geoacs.initial import Draw, InitialDesign
from geoacs.references import THOMPSON_1990, THOMPSON_1996, Bibliography
from geoacs.rules.base import (
    Rule,
    RuleTags,
    RuleWording,
    boundary_sentences,
    condition_words,
    tidy_triggers,
)
from geoacs.rules.cap import Cap, PatchOrders
from geoacs.rules.condition import Condition, OrderStatistic
from geoacs.rules.growth import Growth
from geoacs.rules.limits import Limit, PatchLimit, StepLimit, VarianceStop, search_patch
from geoacs.rules.outcomes import RuleOutcomes


@dataclass(frozen=True)
class Cluster(Rule):
    """Add the neighbours of every unit that meets the condition, until none is new.

    This is adaptive cluster sampling (Thompson 1990).

    Parameters
    ----------
    condition
        What widens the search, such as ``">= 5"``. By default ``"> 0"``.
    top
        In place of `condition`: to be at least the top-th largest initial value.
    top_per_psu
        Take that rank within the unit's PSU, and not in the whole sample.
    max_steps
        Stop this many steps from each initial unit.
    stop
        With ``"variance"``, stop once a network's variance no longer rises.
    max_patch
        Abandon a patch that proves to hold more units than this that meet the condition.
    max_units
        Never call for more units than this in all. This limit and `max_patch` leave the estimate
        unbiased.
    trigger
        Further variables that widen the search too. Each may have a condition of its own, as in
        ``["arsenic>=20", "zinc"]``.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(), Cluster(max_units=6))
    >>> design.run(geoacs.read_population([[1] * 99]), initial_units=[50, 9]).final_size
    6
    """

    name = "cluster"
    label = "Cluster: its neighbours, and theirs in turn"
    title = "Adaptive cluster sampling"

    condition: str | None = option(
        "text", "TEST", "Condition", 'what widens the search, such as ">=5"; default ">0"'
    )
    _: KW_ONLY
    top: int | None = option(
        "whole", "R", "Condition by rank", "condition: at least the R-th largest initial value"
    )
    top_per_psu: bool = option(
        "switch", "", "Take that rank in each PSU", "take --top within each PSU", default=False
    )
    max_steps: int | None = option(
        "whole", "S", "Step limit", "stop S steps from each initial unit"
    )
    stop: str | None = option(
        "text",
        "",
        "Stopping rule",
        "stop once a network's variance stops rising",
        {"variance": "When its variance stops rising"},
    )
    max_patch: int | None = option(
        "whole",
        "M",
        "Largest patch to follow",
        "abandon a patch once it is seen to hold more than M cells with finds",
    )
    max_units: int | None = option(
        "whole", "B", "Most cells that you can afford", "never call for more than B cells in all"
    )
    trigger: Sequence[str] | None = option(
        "list",
        "A,B",
        "Further variables that widen the search",
        "further variables, such as other species, that widen the search as the value does; "
        'each may have its own condition, as in "arsenic>=20,zinc"',
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "trigger", tidy_triggers(self.trigger))
        if self.trigger and self.top:
            raise InputError("--trigger needs a fixed --condition. Leave out --top.")
        if self.top is None:
            text = ">0" if self.condition is None else self.condition
            object.__setattr__(self, "condition", str(Condition.parse(text)))
        elif self.condition is not None:
            raise InputError("Give either --condition or --top, not both.")
        else:
            require_count(self.top, "top")
        if self.top_per_psu and self.top is None:
            raise InputError("--top-per-psu needs --top, such as --top 1.")
        sizes = {
            "max-steps": self.max_steps,
            "max-patch": self.max_patch,
            "max-units": self.max_units,
        }
        for flag, size in sizes.items():
            if size is not None:
                require_count(size, flag)
        if self._leaves_patches and (self.top or self.max_steps or self.stop):
            raise InputError(
                "--max-units and --max-patch are unbiased only with a fixed condition and no other "
                "stop. Leave out --top, --max-steps and --stop, or these two."
            )
        if self.stop not in (None, "variance"):
            raise InputError(f"There is no --stop {self.stop!r}. Use --stop variance.")

    @cached_property
    def tags(self) -> RuleTags:
        certain_steps = self.max_steps
        if self.stop:
            certain_steps = min(VarianceStop.CERTAIN_STEPS, self.max_steps or 2)
        if self.top:
            batch_form = "order statistic"
        elif self._cap:
            batch_form = "capped"
        else:
            batch_form = "cut networks" if certain_steps else "networks"
        if self.top:
            when_ended: tuple[str, ...] = ()
        else:
            when_ended = ("shared",) if certain_steps else ("hh_rb", "hh")
        return RuleTags(
            follows_networks=True,
            follows_in_turn=self._cap is not None,
            max_units=self.max_units,
            most_steps=self.max_steps or math.inf,
            certain_steps=certain_steps,
            largest_network=self.max_patch or math.inf,
            has_closed_form=not self.top and (self._cap is not None or not self._limits),
            when_ended=when_ended,
            batch_form=batch_form,
        )

    @cached_property
    def meets(self) -> Condition | None:
        return None if self.condition is None else Condition.parse(self.condition)

    @cached_property
    def criterion(self) -> Condition | OrderStatistic:
        """The fixed condition, or the order statistic that gives one."""
        return self.meets or OrderStatistic(self.top or 1, self.top_per_psu)

    @cached_property
    def _cap(self) -> Cap | None:
        return Cap(self.max_units) if self.max_units else None

    @cached_property
    def _limits(self) -> list[Limit]:
        limits = [
            StepLimit(self.max_steps) if self.max_steps else None,
            PatchLimit(self.max_patch) if self.max_patch else None,
            self._cap,
            VarianceStop() if self.stop else None,
        ]
        return [limit for limit in limits if limit]

    @property
    def _leaves_patches(self) -> bool:
        return bool(self.max_patch or self.max_units)

    def check(self, frame: Frame, initial: InitialDesign) -> None:
        if self.top_per_psu and frame.boundary != "closed":
            raise InputError(
                "--top-per-psu needs --boundary closed, since a PSU with no initial units "
                "has no condition."
            )
        if self._cap:
            self._cap.check(frame, initial)

    def prepare(self, frame: Frame, initial: InitialDesign, draw: Draw, rng: Generator) -> Draw:
        if self._cap:
            return self._cap.with_order(frame, initial, draw, rng)
        return replace(draw, order=None)

    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        for units, meets in self.criterion.groups(frame, draw, growth):
            hits = growth.test(dict.fromkeys(units), meets)
            if self._leaves_patches:
                starts = hits if draw.order is None else draw.order.tolist()
                self._follow_one_by_one(frame, starts, meets, growth)
            elif self._limits:
                for hit in hits:
                    search = search_patch(frame, [hit], meets, self._limits, growth)
                    growth.own_networks[hit] = search.reached
            else:
                search_patch(frame, hits, meets, [], growth)

    def _follow_one_by_one(
        self, frame: Frame, starts: list[int], meets: Condition, growth: Growth
    ) -> None:
        """Follow the patch of each of these units. Under a cap, each waits for those before it."""
        growth.finished = set()
        for turn, unit in enumerate(starts):
            waits = unit not in growth.values
            if unit in growth.hits and unit not in growth.finished:
                search = search_patch(frame, [unit], meets, self._limits, growth)
                waits = search.waits(growth)
                if len(search.reached) > self.tags.largest_network:
                    growth.abandoned.update(search.reached)
                elif not waits and search.next_wave is None:
                    growth.finished.update(search.reached)
                else:
                    growth.cap_reached = not waits
            if self._cap and (waits or growth.cap_reached):
                growth.turn = turn
                return

    def settled_condition(self, frame: Frame, draw: Draw, growth: Growth) -> Condition | None:
        if self.top_per_psu:
            return None
        return next((meets for _, meets in self.criterion.groups(frame, draw, growth)), None)

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        if self._cap:
            return self._cap.estimators(initial)
        by_rank = "the condition depends on the sample" if self.top else None
        if not self.tags.certain_steps:
            return {"ht": by_rank, "hh": by_rank, "initial": None}
        cut_short = by_rank or "the stopping rule cuts networks short"
        return {"ht": cut_short, "hh": cut_short, "shared": by_rank, "initial": None}

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        name = f"{base}_{form}" if form else base
        if self._cap and name not in self.estimators(initial):
            return "under --max-units it would be biased, or has no formula"
        return None

    def addable(self, frame: Frame, values: Mapping[int, float]) -> set[int]:
        return frame.neighbourhood.around(
            [unit for unit, value in values.items() if self.meets is None or self.meets(value)]
        )

    def outcomes(self, frame: Frame, initial: InitialDesign) -> RuleOutcomes:
        if self._cap:
            return PatchOrders(frame, initial)
        return RuleOutcomes(frame, initial)

    def wording(self, frame: Frame, initial: InitialDesign) -> RuleWording:
        settings = tuple(limit.setting() for limit in self._limits)
        extent = f"({'; '.join(settings)})" if settings else "until none is new"
        return RuleWording(
            condition_words(self) or self.criterion.words(frame),
            f"neighbours are added {extent}",
            settings,
            self._effort_warning(initial),
        )

    def _effort_warning(self, initial: InitialDesign) -> str | None:
        if self._cap:
            return None
        cap = "--max-units B caps the whole survey at B cells"
        if not initial.tags.exchangeable:
            cap += " (not with this initial design)"
        if self._limits:
            return f"Each patch is limited, but the total effort is not. {cap}."
        return (
            "The effort is unbounded: one large patch can multiply the work many times. "
            f"{cap}, and --max-patch M abandons any patch of more than M."
        )

    def methods(
        self, frame: Frame, initial: InitialDesign, bibliography: Bibliography, completed: bool
    ) -> list[str]:
        cited = bibliography.cite(THOMPSON_1990, *initial.wording.cluster_sources)
        until = ", until no new unit met that condition" if completed and not self._limits else ""
        sentences = [
            f"It was extended by adaptive cluster sampling{cited}: whenever a sampled unit had "
            f"a value {self.wording(frame, initial).condition}, its neighbours "
            f"({frame.neighbour_words}) were added{until}."
        ]
        if self.top:
            cited = bibliography.cite(THOMPSON_1996, *initial.wording.order_statistic_sources)
            sentences.append(
                f"The condition was thus an order statistic{cited}; a threshold of 0 was read as "
                "a value above 0."
            )
        sentences += [limit.methods(bibliography) for limit in self._limits]
        return sentences + boundary_sentences(frame, initial)
