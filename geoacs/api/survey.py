"""The public `Design` and `Survey`, and the functions that read a survey."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

import geopandas as gpd
import pandas as pd

from geoacs import frames, survey
from geoacs.api.converting import arguments_of, returning
from geoacs.api.frame import Frame, public_frame
from geoacs.fieldwork import imported, returns, survey_file
from geoacs.fieldwork.guide import as_map
from geoacs.fieldwork.handouts import write_sheet
from geoacs.files.output import StrPath
from geoacs.intervals import DEFAULT_METHOD, Interval
from geoacs.maps.sampling import draw_survey
from geoacs.maps.write import write_map
from geoacs.readers.parts import zones_of
from geoacs.readers.read import with_aux
from geoacs.reports import notebook, survey_report
from geoacs.survey import answer, estimates, start, summary
from geoacs.survey.answer import Answer
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE


class Design(survey.Design):
    """How the first units are drawn, and how the sample grows from them.

    Parameters
    ----------
    initial : initial design
        Such as `Balanced` or `Guided`. It may be left out if the rule has `max_units`: the start
        is then a balanced one, of three quarters of that.
    rule : rule
        By default `Cluster()`. `NoGrowth()` makes a conventional survey.

    Examples
    --------
    >>> import geoacs
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 4], [0, 0, 0]])
    >>> design = geoacs.Design(geoacs.SimpleRandom(n=2), geoacs.Cluster("> 0"))
    >>> design.run(population, initial_units=[2, 7]).final_size
    7
    >>> geoacs.Design(rule=geoacs.Cluster(max_units=120)).initial
    Balanced(n=90, runs=None)
    """

    def plan(
        self,
        frame: frames.Frame,
        *,
        seed: int | None = None,
        initial_units: Iterable[object] | None = None,
        variables: Iterable[str] = (),
        presence_checks: bool = False,
        allow_negative: bool = False,
        subject: str | None = None,
        measure: str | Mapping[str, str] | None = None,
    ) -> "Survey":
        """Draw the initial sample of a field survey.

        Parameters
        ----------
        frame : Frame
            The units to draw from.
        seed
            Makes the draw repeatable. By default a fresh one, which the survey keeps.
        initial_units
            The ids of a sample that was drawn elsewhere under this design.
        variables
            The names of further values to record, such as other species.
        presence_checks
            Queue the checks that a rectangular design's ``ht`` needs.
        allow_negative
            Take negative values, which are otherwise refused as typing mistakes.
        subject
            What is counted or measured, such as "nests".
        measure
            That the values are measurements in this unit, such as "mg/kg"; or a unit for each
            variable that is one.

        Returns
        -------
        Survey
            With its initial units pending.

        Examples
        --------
        >>> import geoacs
        >>> frame = geoacs.read_frame([[0] * 9])
        >>> geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[2, 7]).pending
        [2, 7]
        """
        planned = start.plan(
            self,
            frame,
            seed=seed,
            initial_units=initial_units,
            variables=variables,
            presence_checks=presence_checks,
            allow_negative=allow_negative,
            subject=subject,
            measure=measure,
        )
        return public_survey(planned)

    def run(
        self,
        population: frames.Population,
        *,
        seed: int | None = None,
        initial_units: Iterable[object] | None = None,
    ) -> "Survey":
        """Carry out a whole survey, with a known population answering in place of a crew.

        Parameters
        ----------
        population : Population
            The units and their values.
        seed, initial_units
            As for `plan`.

        Returns
        -------
        Survey
            A complete one.

        Examples
        --------
        >>> import geoacs
        >>> teal = geoacs.read_population(geoacs.sample_path("teal.tif"))
        >>> geoacs.Design(geoacs.SimpleRandom(10)).run(teal, seed=1).complete
        True
        """
        return public_survey(start.run(self, population, seed=seed, initial_units=initial_units))


class Survey(survey.Survey):
    """A survey, finished or under way.

    It comes from `Design.plan`, `Design.run`, `geoacs.read_survey` or `geoacs.import_survey`.

    Attributes
    ----------
    frame : Frame
    design : Design
    seed : int
    pending : list
        The ids of the units that wait for a count, a presence check or a rank.
    complete : bool
        Whether there are none.
    initial_size, final_size : int
        The number of initial draws, and of distinct units in the sample so far.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom())
    >>> survey = design.plan(geoacs.read_frame([[0] * 9]), initial_units=[2, 7])
    >>> survey.record({2: 0, 7: 4})
    >>> survey.pending
    [6, 8]
    """

    frame: Frame
    design: Design

    record = returns.record
    plot = draw_survey
    to_sheet = write_sheet
    to_map = write_map
    to_report = survey_report.write_report
    _repr_html_ = notebook.survey_html

    def answer(
        self, *, variable: str = VALUE, interval: str = DEFAULT_METHOD, level: float = 0.95
    ) -> Answer:
        """Give the estimate to quote, in words.

        Parameters
        ----------
        variable, interval, level
            As for `estimate`.

        Returns
        -------
        Answer
            Its ``headline``, and its ``caveat`` if it has one. Quote the two together.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom(2), geoacs.NoGrowth())
        >>> survey = design.plan(geoacs.read_frame([[0] * 2]), subject="nests")
        >>> survey.record({1: 5, 2: 7})
        >>> survey.answer().headline
        '12 nests, with every unit counted'
        """
        return answer.answer(self, variable=variable, interval=interval, level=level)

    def estimate(
        self,
        estimators: str | Iterable[str] | None = None,
        *,
        variable: str = VALUE,
        interval: str = DEFAULT_METHOD,
        level: float = 0.95,
        aux_mean: float | None = None,
    ) -> pd.DataFrame:
        """Estimate one variable in every way that the design allows.

        Parameters
        ----------
        estimators
            Names such as ``"ht"``, or ``"all"``. By default all that apply and are quick. An
            unfinished survey gives only ``initial``, once its initial sample is in.
        variable
            Another recorded variable to estimate.
        interval
            "gamma", "lognormal", "normal" or "bootstrap".
        level
            The confidence level.
        aux_mean
            The known mean of an ``aux`` that was recorded in the field.

        Returns
        -------
        pandas.DataFrame
            A row for each estimator. Quote the ``recommended`` one, with its ``note``. ``total``
            has ``total_se``, ``total_lower`` and ``total_upper``; ``density``, per hectare, has
            ``density_lower`` and ``density_upper``; and ``mean``, over ``units`` units, has
            ``variance``, ``se``, ``lower`` and ``upper``. What cannot be estimated is NaN, as a
            measurement's total and density are.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
        >>> survey = design.run(geoacs.read_population([[0, 3, 9, 0]]), initial_units=[1, 2])
        >>> survey.estimate("initial")["total"].tolist()
        [6.0]
        """
        table = estimates.estimate(
            self, estimators, variable=variable, interval=interval, level=level, aux_mean=aux_mean
        )
        return table.drop(columns="notes")

    def summary(
        self,
        *,
        threshold: float | Mapping[str, float] | None = None,
        interval: str = DEFAULT_METHOD,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate every variable, by its recommended estimator.

        Parameters
        ----------
        threshold
            What the mean of the main measurement is to be under, or that for each of several.
        interval, level
            As for `estimate`.

        Returns
        -------
        pandas.DataFrame
            A row for each variable, with its ``headline`` and the columns of `estimate`.
            ``occupied_units`` and ``occupied_area`` (m²), each with its bounds, are of the units
            that meet ``occupied_if``. A measurement has the one-sided ``upper_limit`` of its mean,
            ``below_threshold``, and its ``nondetects``, with the mean as it would be with those
            at 0 and at their limits. Its ``cautious_limit`` takes them at their limits, and
            weighs unequal units by area: clear a site only if that is under the threshold too.

        Examples
        --------
        >>> import geoacs
        >>> lead = geoacs.read_population([[31, 40, 35, 52, 28, 44]], measure="mg/kg")
        >>> survey = geoacs.Design(geoacs.SimpleRandom(4), geoacs.NoGrowth()).run(lead, seed=1)
        >>> survey.summary(threshold=100)["below_threshold"].tolist()
        [True]
        """
        return summary.summarise(self, Interval(interval, level), threshold).drop(columns="notes")

    def parts(
        self,
        by: Any = None,
        *,
        variable: str = VALUE,
        interval: str = DEFAULT_METHOD,
        level: float = 0.95,
        breaks: str | Sequence[float] | None = None,
        labels: Any = None,
    ) -> gpd.GeoDataFrame:
        """Estimate each part of the area, such as each habitat. The totals add up to the whole.

        Parameters
        ----------
        by
            A polygon layer (``FILE`` or ``FILE:FIELD``), a GeoDataFrame, a raster, a label for
            each unit, ``RxC`` blocks, ``psu`` or ``stratum``. By default the strata.
        variable, interval, level
            As for `estimate`.
        breaks
            Where to cut a continuous raster or field into classes.
        labels
            The names of those classes.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each part, with its outline, its ``units``, how many were ``sampled``, and
            the figures of `estimate`. A part in which no unit was counted has NaN, not 0.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
        >>> survey = design.run(geoacs.read_population([[1, 3, 9, 0]]), initial_units=[1, 2])
        >>> survey.parts(["wood", "moor", "moor", "bog"])["total"].to_dict()
        {'bog': nan, 'moor': 6.0, 'wood': 2.0}
        """
        zones = zones_of(self, by, breaks, labels)
        return estimate_parts(self, zones, variable, Interval(interval, level)).drop(
            columns="notes"
        )

    def patches(self) -> pd.DataFrame:
        """List the patches that were found.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its ``units``, their ``area`` in m², and its ``state``. One that
            is not ``finished`` may be larger.

        Examples
        --------
        >>> import geoacs
        >>> design = geoacs.Design(geoacs.SimpleRandom())
        >>> survey = design.run(geoacs.read_population([[0, 3, 9, 0]]), initial_units=[2])
        >>> survey.patches()["units"].tolist()
        [2]
        """
        return summary.patch_table(self)

    def chance_of_finding(self, density: float, *, per: str | None = None) -> float:
        """Give the chance that the initial sample finds a species, before the field or after it.

        Parameters
        ----------
        density
            Its individuals for each hectare. They are taken to lie at random: clumping lowers the
            chance.
        per
            Or for each "m2" or "km2".

        Returns
        -------
        float

        Examples
        --------
        >>> import geoacs
        >>> frame = geoacs.read_frame(geoacs.sample_path("reserve.tif"))
        >>> round(geoacs.Design(geoacs.Balanced(100)).plan(frame).chance_of_finding(0.01), 2)
        0.63
        """
        return summary.chance_of_finding(self, density, per)

    def plan_like(
        self, *, same_units: bool = False, seed: int | None = None, aux: Any = None
    ) -> "Survey":
        """Plan the same survey again, with nothing counted.

        Parameters
        ----------
        same_units
            Keep the initial units. They show a change more clearly, where what is counted stays in
            the same places.
        seed
            Of the fresh draw, if they are not kept.
        aux
            A map, as `geoacs.read_frame` takes one, or a finished survey such as this one. The
            start is then a guided one, of the same size.

        Returns
        -------
        Survey

        Examples
        --------
        >>> import geoacs
        >>> old = geoacs.Design(geoacs.SimpleRandom(3)).plan(geoacs.read_frame([[0] * 9]))
        >>> old.plan_like(same_units=True).pending == old.pending
        True
        """
        guided_frame = None if aux is None else with_aux(self.frame, as_map(aux))
        new = start.plan_like(self, same_units=same_units, seed=seed, guided_frame=guided_frame)
        return public_survey(new)

    def to_file(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Write the survey file: a styled GeoPackage that carries the whole survey.

        Parameters
        ----------
        path
            Its name, which ends in ``.gpkg``.
        overwrite
            Replace a file of that name. One that holds any work is copied to a backup first.

        Examples
        --------
        >>> import geoacs
        >>> survey = geoacs.Design(geoacs.SimpleRandom(2)).plan(geoacs.read_frame([[0] * 9]))
        >>> survey.to_file("a.gpkg")
        >>> geoacs.read_survey("a.gpkg").initial_size
        2
        """
        survey_file.write_survey(self, path, overwrite=overwrite)


def public_survey(plain: survey.Survey) -> Survey:
    """The same survey, as the public class."""
    design = Design(plain.design.initial, plain.design.rule)
    return Survey(**arguments_of(plain, design=design, frame=public_frame(plain.frame)))


read_survey = returning(public_survey, survey_file.read_survey)
import_survey = returning(public_survey, imported.import_survey)


@contextmanager
def edit_survey(path: StrPath) -> Iterator[Survey]:
    """Change a survey file in place: wholly if the ``with`` block succeeds, else not at all.

    Parameters
    ----------
    path
        The survey's GeoPackage.

    Yields
    ------
    Survey

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
    >>> design.plan(geoacs.read_frame([[0, 0, 0]]), initial_units=[2]).to_file("edited.gpkg")
    >>> with geoacs.edit_survey("edited.gpkg") as survey:
    ...     survey.record({2: 7})
    >>> geoacs.read_survey("edited.gpkg").complete
    True
    """
    with survey_file.editing(path, convert=public_survey) as edited:
        yield cast(Survey, edited)
