"""Which estimators a design allows, which of them are unbiased, and which to quote."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from geoacs.errors import InputError, suggestion
from geoacs.estimators.registry import ESTIMATORS, EstimatorName, all_names
from geoacs.initial import InitialDesign
from geoacs.rules import Rule
from geoacs.wording import listing


@dataclass(frozen=True)
class Catalogue:
    """The estimators of one design, given what else is known.

    Attributes
    ----------
    aux
        An auxiliary variable is known for the sampled units, and so is its mean.
    presence
        The presence checks of a rectangular design were made.
    ranks
        Ranked sets have a rank for the whole frame.
    unreached
        The survey was ended before every initial unit had been visited.
    measurement
        The values are concentrations or the like, and not counts.
    """

    initial: InitialDesign
    rule: Rule
    aux: bool = False
    presence: bool = True
    ranks: bool = True
    unreached: bool = False
    measurement: bool = False

    @cached_property
    def _offered(self) -> dict[str, str | None]:
        """Each estimator that the rule names or that offers itself, with why it is biased."""
        offered = dict(self.rule.estimators(self.initial))
        for name in offered:
            if name not in all_names():
                raise TypeError(
                    f"{type(self.rule).__name__}.estimators names {name!r}, which is not "
                    "registered. Pass an Estimator of that name to register_estimator."
                )
        for name, estimator in ESTIMATORS.items():
            if estimator.applies and estimator.applies(self.initial, self.rule):
                offered.setdefault(name, None)
        return offered

    @cached_property
    def names(self) -> list[str]:
        """Every estimator that applies."""
        return [name for name in all_names() if self.why_not(name) is None]

    @cached_property
    def recommended(self) -> str:
        """The one to quote. The design alone decides: choosing by the data would bias it."""
        usable = [name for name in self._offered if name in self.names]
        if self.measurement:
            # The weights of ht do not add up to N, so its error grows with the distance from 0.
            usable.sort(key=lambda name: name == "ht")
        if self.rule.tags.ended:  # nothing that uses its added units is strictly unbiased
            return usable[0]
        return next(name for name in usable if not self.why_biased(name))

    @property
    def has_closed_form(self) -> bool:
        """Whether the forms `edge` and `rb` have exact formulas."""
        return self.initial.tags.is_simple_random and self.rule.tags.has_closed_form

    def needs_replays(self, name: str) -> bool:
        """Whether it has to go through other initial samples one by one."""
        form = EstimatorName.parse(name).form
        return form == "fullrb" or (form == "rb" and not self.has_closed_form)

    def contribution_source(self, name: str) -> str:
        """The plain estimator whose terms show how much one more find would add to this one."""
        parts = EstimatorName.parse(name)
        if not (self.rule.tags.grows or parts.ratio):
            return "initial"
        better = [other for other in parts.estimator.contributions_from if other in self.names]
        return better[0] if better else parts.base

    def select(self, wanted: str | Iterable[str]) -> list[str]:
        """The estimators asked for (``all``, or names), after refusing any that do not apply."""
        if isinstance(wanted, str):
            wanted = [name.strip() for name in wanted.split(",")]
        names = list(wanted)
        if names == ["all"]:
            return self.names
        for name in names or [""]:
            if name not in all_names():
                raise InputError(f"There is no estimator {name!r}. {suggestion(name, self.names)}")
            reason = self.why_not(name)
            if reason:
                raise InputError(
                    f"The estimator {name} does not apply: {reason}. "
                    f"This design has {listing(self.names, 30)}."
                )
        return list(dict.fromkeys(names))

    def why_not(self, name: str) -> str | None:
        """The reason, if an estimator does not apply."""
        base, form, ratio = EstimatorName.parse(name)
        if ratio and self.initial.tags.guided:
            return "the map of a guided sample has done its work in the draw"
        if ratio and not self.aux:
            return "it needs an auxiliary variable (--aux) with a known mean"
        offers_itself = base in self._offered and ESTIMATORS[base].applies is not None
        reason = None if offers_itself else self.rule.why_not(base, form, self.initial)
        if reason:
            return reason
        if form == "edge" and not self.has_closed_form:
            return "it needs --initial srs and the cluster rule with a fixed condition and no stop"
        if form and not self.ranks:
            return "it needs a rank for every unit of the frame (--aux)"
        if base not in self._offered:
            return f"it belongs to {ESTIMATORS[base].home}"
        if base == "ht" and self.rule.tags.checks_presence:
            if self.measurement:  # whose mean weighs cells of 0 too, and none is checked for those
                return "a rectangular design's ht is for counts"
            if not self.presence:
                return "it needs presence checks, which a plan asks for with --presence-checks"
        return None

    def why_biased(self, name: str) -> str | None:
        """The reason, if an estimator that applies is biased."""
        base, _, ratio = EstimatorName.parse(name)
        if self._offered.get(base):
            return self._offered[base]
        if base in ("ht", "ht_estimated") and self.unreached and self.rule.tags.grows:
            return "a patch counts in full, and again in the stand-ins for unreached initial units"
        if base == "ht" and not self.initial.tags.exact_probabilities:
            return f"it takes a simple random sample's probabilities for a {self.initial.name} one"
        return "it is a ratio, whose bias shrinks as the sample grows" if ratio else None
