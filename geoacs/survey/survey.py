"""One survey: its draw, its records, and all that follows from them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import geopandas as gpd
import numpy as np

from geoacs._arrays import Floats, Ints
from geoacs.declaration import EVERY_NAME, units_by_name
from geoacs.errors import InputError, require_count, suggestion
from geoacs.frames import Frame, Population
from geoacs.initial import Draw
from geoacs.rules.cap import make_room
from geoacs.rules.condition import with_triggers
from geoacs.survey import layers
from geoacs.survey.design import Design
from geoacs.survey.metadata import Extension, Measure, SurveyMetadata, Variable
from geoacs.survey.progress import Progress
from geoacs.survey.recording import recorded
from geoacs.survey.records import PRESENT, RANK, VALUE, Observation, Records


@dataclass(eq=False, repr=False)
class Survey:
    """A survey, finished or under way. `geoacs.Survey` adds estimates, files and maps.

    Attributes
    ----------
    frame, design, seed, draw
        What was planned.
    records
        What has been recorded.
    presence_checks
        Whether the plan asks for the presence checks of a rectangular design.
    supplied
        Whether the initial sample was drawn elsewhere.
    metadata
        What its numbers mean, and what has happened to it.
    population
        The known population that answers in place of a crew, if there is one.
    identity
        What it shares with its survey file.
    crew_notes
        The crew's notes on ids that are not in the frame.
    progress
        Where it stands, which follows from all the rest.
    """

    frame: Frame
    design: Design
    seed: int
    draw: Draw
    records: Records
    _: KW_ONLY
    presence_checks: bool = False
    supplied: bool = False
    metadata: SurveyMetadata = field(default_factory=SurveyMetadata)
    population: Population | None = None
    identity: str | None = None
    crew_notes: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.keep(self.records)

    def __getstate__(self) -> dict[str, Any]:
        # Its progress holds functions, which cannot be pickled, and follows from the rest.
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        Survey.__init__(self, **state)

    def __repr__(self) -> str:
        state = "complete" if self.complete else f"{len(self.pending):,} pending"
        return (
            f"<Survey: {self.initial_size:,} initial and {self.final_size:,} sampled units "
            f"of {self.frame.size:,}, {state}>"
        )

    @property
    def pending(self) -> list[Any]:
        """The ids of the units that wait for a count, a presence check or a rank."""
        return self.frame.ids(self.progress.tasks)

    @property
    def complete(self) -> bool:
        """Whether nothing is pending."""
        return not self.progress.tasks

    @property
    def initial_size(self) -> int:
        """The number of initial draws."""
        return _size_of(self.draw)

    @property
    def final_size(self) -> int:
        """The number of distinct units in the sample so far, pending ones included."""
        return len(self.progress.units)

    @property
    def initial_words(self) -> str:
        """The initial design with its sizes, as a noun phrase."""
        return self.design.initial.describe(self.frame, self.draw, self.population is not None)

    @property
    def psu_word(self) -> str:
        """What the frame's PSUs are to this design: PSUs, strips or blocks."""
        return self.design.initial.psu_word(self.frame)

    @property
    def variables(self) -> list[Variable]:
        """All that it records, the main value first."""
        names = [VALUE, *self.records.variables]
        return [Variable.of(name, self.metadata, self.design.rule) for name in names]

    def variable(self, name: str = VALUE) -> Variable:
        """One of `variables`. The main one answers to ``value``, and to what it counts."""
        if name != VALUE and name not in self.records.variables:
            known = {self.metadata.subject or VALUE: VALUE}
            known |= {other: other for other in self.records.variables}
            spelt = [other for other in known if _loosely(other) == _loosely(name)]
            if not spelt:
                raise InputError(f"This survey has no variable {name!r}. {suggestion(name, known)}")
            name = known[spelt[0]]
        return Variable.of(name, self.metadata, self.design.rule)

    def status(self) -> dict[str, Any]:
        """Say what is done, what is pending, and the effort so far.

        Returns
        -------
        dict
            What ``geoacs status --json`` prints, but for ``seed`` and ``route``.

        Examples
        --------
        >>> import geoacs
        >>> survey = geoacs.Design(geoacs.SimpleRandom(3)).plan(geoacs.read_frame([[0] * 9]))
        >>> survey.status()["tasks"]
        {'count': 3, 'presence': 0, 'rank': 0}
        """
        progress = self.progress
        numbers = self.records.numbers
        known = progress.growth.values
        without_value = sum(math.isnan(value) for value in known.values())
        inaccessible = without_value - len(progress.unreached_initial) + len(progress.unchecked)
        tasks = list(progress.tasks.values())
        states = [patch.state for patch in progress.patches]
        following = progress.next_patch
        missing = {
            name: self.frame.ids(units)
            for name, units in progress.missing_variables.items()
            if name != self.metadata.detection_from
        }
        return {
            "complete": self.complete,
            "pending": self.pending,
            "units": self.frame.size,
            "initial_size": self.initial_size,
            "final_size": self.final_size,
            "wave": max(progress.growth.waves.values(), default=0),
            "done": len(known) - without_value,
            "inaccessible": inaccessible,
            "outside": len(set(progress.outside_sample) - {*progress.checks, *progress.unreached}),
            "subject": self.metadata.subject,
            "ended": self.metadata.ended,
            "unreached": len(progress.unreached),
            "max_units": self.design.rule.tags.max_units,
            "open_patches": states.count("open"),
            "patches": {
                state: states.count(state) for state in ("finished", "abandoned", "unfinished")
            },
            "next_patch": None if following is None else self.frame.ids([following])[0],
            "missing": missing,
            "tasks": {task: tasks.count(task) for task in ("count", "presence", "rank")},
            "effort": {
                "count": len(numbers[VALUE]),
                "presence": len(numbers[PRESENT].keys() - progress.growth.waves.keys()),
                "rank": len(progress.candidates) - len(progress.to_rank),
            },
        }

    def finish(self, *, undo: bool = False) -> None:
        """End the survey now, to estimate from what was counted.

        Initial units that were never reached are treated as lost, never as 0. Nothing is deleted.

        Parameters
        ----------
        undo
            Open an ended survey again, to go on with it.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom())
        >>> survey = design.plan(geoacs.read_frame([[0] * 9]), initial_units=[2, 7])
        >>> survey.record({2: 5, 7: 0, 1: 0})
        >>> survey.finish()
        >>> survey.complete
        True
        """
        if undo or self.complete:
            self.amend(ended=self.metadata.ended and not undo)
        elif not replace(self.progress, ended=True).anything_counted:
            raise InputError(
                "No initial unit has been counted, so there is nothing to estimate from. "
                "Record the counts first."
            )
        else:
            self.amend(ended=True)

    def extend(
        self, n: int | None = None, *, m: int | None = None, max_units: int | None = None
    ) -> None:
        """Draw more initial units. Every count is kept.

        Parameters
        ----------
        n
            How many more units to draw.
        m
            Or how many more strips, starts or PSUs.
        max_units
            A higher cap for the survey, to make room for them.

        Examples
        --------
        >>> import geoacs
        >>> survey = geoacs.Design(geoacs.SimpleRandom(3)).plan(geoacs.read_frame([[0] * 9]))
        >>> survey.extend(2)
        >>> survey.initial_size
        5
        """
        frame = self.frame
        if self.metadata.ended:
            raise InputError("This survey was ended. Open it again first, with finish --undo.")
        if (n is None) == (m is None):
            raise InputError("Give --n for more initial units, or --m for more strips or PSUs.")
        n = 0 if n is None else require_count(n, "n")
        m = 0 if m is None else require_count(m, "m")
        left = frame.size - self.initial_size
        if n > left and not self.design.initial.tags.repeats:
            raise InputError(f"--n is {n:,}, but only {left:,} units are left to draw. Lower --n.")

        rng = np.random.default_rng([self.seed, 3, len(self.metadata.extensions)])
        initial, draw = self.design.initial.extended(frame, self.draw, rng, n, m)
        added = _size_of(draw) - self.initial_size
        if not added:
            raise InputError("Its PSUs are sampled whole already. Give --m for more PSUs.")
        rule = make_room(self.design.rule, self.final_size, added, max_units)
        rule.check(frame, initial)

        counts = self.records.numbers[VALUE].values()
        extension = Extension(added, bool(counts) and not any(counts), after_counts=bool(counts))
        self.design = replace(self.design, initial=initial, rule=rule)
        self.draw = rule.prepare(frame, initial, draw, rng)
        self.amend(extensions=(*self.metadata.extensions, extension))
        if self.population is not None:
            self.answer_from(self.population)

    def amend(self, **metadata: Any) -> None:
        """Change what is said of the survey. Its counts stay as they are.

        Parameters
        ----------
        subject : str
            What is counted, such as "nests".
        measure : str or dict
            That the variables are measurements in this unit, or a unit for each that is.
        detection, detection_se : float
            The chance of seeing each individual, and its standard error. 1 takes it away.
        detection_from : str
            In their place, the variable that holds a fuller count of some units.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom(2), geoacs.NoGrowth())
        >>> survey = design.run(geoacs.read_population([[7, 9]]))
        >>> survey.amend(subject="lead", measure="mg/kg")
        >>> survey.answer().headline
        'Mean lead 8 mg/kg, with every unit measured'
        """
        if "measure" in metadata:
            units = units_by_name(metadata.pop("measure") or {})
            self._refuse_unknown_measures(units, metadata.get("subject", self.metadata.subject))
            if units and EVERY_NAME not in units:  # the others keep the units that they have
                renewed = {name.casefold() for name in units}
                had = self.metadata.measures
                units = {name: unit for name, unit in had if name.casefold() not in renewed} | units
            metadata["measures"] = tuple(Measure(name, unit) for name, unit in units.items())
        if metadata.get("detection_from"):
            metadata["detection_from"] = self.variable(metadata["detection_from"]).name
            metadata = {"detection": None, "detection_se": 0.0} | metadata
        elif "detection" in metadata:
            metadata = {"detection_from": None} | metadata
        self.metadata = replace(self.metadata, **metadata)
        self.keep(self.records.copy())
        self.records.queued |= self.progress.growth.waves

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Give the sampled and pending units as a layer.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each unit, as in the ``units`` layer of a survey file.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom())
        >>> survey = design.run(geoacs.read_population([[4, 0, 0]]), initial_units=[1])
        >>> survey.to_geodataframe()["role"].tolist()
        ['initial', 'edge']
        """
        return layers.units_layer(self.progress)

    def take(
        self,
        entries: Iterable[Observation],
        *,
        overwrite: bool,
        source: str,
        faults: Sequence[Any] = (),
    ) -> None:
        """Record all of these observations, or none."""
        before = self.progress
        self.keep(recorded(before, entries, overwrite=overwrite, source=source, faults=faults))

    def keep(self, records: Records) -> None:
        """Make these the survey's records, and work out afresh where it stands."""
        self.records = records
        self.progress = Progress(
            self.frame,
            self.design.initial,
            self.design.rule,
            self.draw,
            records,
            self.presence_checks,
            self.metadata.ended,
        )

    def answer_from(self, population: Population) -> None:
        """Do a crew's work on a known population: rank, count what the rule asks for, and check."""
        self.population = population
        rule = self.design.rule
        numbers = self.records.numbers
        sets = self.draw.sets
        if self.progress.to_rank and sets is not None:
            keys = population.look_up(sets.ravel()).reshape(sets.shape)
            ranks = keys.argsort(axis=1, kind="stable").argsort(axis=1) + 1.0
            numbers[RANK].update(zip(sets.ravel().tolist(), ranks.ravel().tolist(), strict=True))
            self.keep(self.records)

        def rule_values(units: list[int]) -> list[float]:
            columns = [
                known_values(population, np.array(units), name).tolist()
                for name in (None, *rule.triggers)
            ]
            rows = zip(*columns, strict=True)
            return [with_triggers(value, rule.triggers, others) for value, *others in rows]

        def count(units: list[int]) -> Mapping[int, float]:
            listed = np.array(units)
            for name in (None, *population.variables):
                values = population.look_up(listed, name).tolist()
                numbers[name or VALUE].update(zip(units, values, strict=True))
                nondetects = listed[population.is_nondetect(listed, name)].tolist()
                if nondetects:
                    self.records.nondetects.setdefault(name or VALUE, set()).update(nondetects)
            return dict(zip(units, rule_values(units), strict=True))

        growth = rule.grow(self.frame, self.design.initial, self.progress.draw, count)
        self.records.queued.update(growth.waves)
        self.keep(self.records)
        checks = self.progress.checks
        if checks:
            present = self.progress.presence(rule_values(checks))
            numbers[PRESENT].update(zip(checks, present, strict=True))
            self.keep(self.records)

    def _refuse_unknown_measures(self, units: Mapping[str, str], subject: str | None) -> None:
        known = [name for name in (subject, VALUE, *self.records.variables) if name]
        folded = {EVERY_NAME, *(name.casefold() for name in known)}
        for name in units:
            if name.casefold() not in folded:
                raise InputError(
                    f"--measure names {name!r}, which the survey does not record. "
                    f"{suggestion(name, known)} Or add it to --variables."
                )


def known_values(population: Population, units: Ints, variable: str | None = None) -> Floats:
    """A population's values as rules and estimators take them: a non-detect at half its limit."""
    values = population.look_up(units, variable)
    return np.where(population.is_nondetect(units, variable), values / 2, values)


def _loosely(name: object) -> str:
    """A variable's name as a user may type it: ``unio crassus`` for ``Unio_crassus``."""
    return str(name).casefold().replace(" ", "_")


def _size_of(draw: Draw) -> int:
    """The number of initial draws. A set that has yet to be ranked counts as one."""
    return len(draw.units if draw.sets is None else draw.sets)
