"""The public `Advice` and `Study`, and the functions that make them."""

from geoacs.api.converting import arguments_of, returning
from geoacs.api.frame import Frame, public_frame
from geoacs.api.survey import Design
from geoacs.maps.study_plots import draw_study
from geoacs.planning import advising, studies
from geoacs.reports import study_report


class Advice(advising.Advice):
    """One design for an area and a budget. It comes from `geoacs.advise`.

    Attributes
    ----------
    design : Design
    frame : Frame
        ``advice.design.plan(advice.frame)`` plans the survey.
    options : dict
        The same design as options of ``geoacs plan``.
    flags : str
        Those options as they are typed.
    verdict : str or None
        Whether adaptive sampling "pays", shows "no clear gain" or "does not pay".
    budgets : pandas.DataFrame
        What to expect for half the budget, all of it and twice it.
    populations : pandas.DataFrame
        A row for each population that designs were tried on.
    text, warnings : list of str
        The advice in paragraphs, and what to beware of.

    Examples
    --------
    >>> import geoacs
    >>> advice = geoacs.advise(geoacs.sample_path("teal.tif"), budget=20, jobs=1)
    >>> advice.design.plan(advice.frame, seed=1).initial_size <= 20
    True
    """

    design: Design
    frame: Frame


class Study(studies.Study):
    """Designs compared on populations. It comes from `geoacs.compare`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each population, design, size and estimator. A name that ends in ``_error`` is
        the Monte Carlo standard error of the figure before it.
    advice : list of dict
        For each population, its ``verdict``, the best design's ``options`` and ``flags``, and
        ``text`` and ``warnings`` to read.

    Examples
    --------
    >>> import geoacs
    >>> designs = {"n": [10, 20], "rule": "none"}
    >>> given = {"population": {"sample": "teal.tif"}, "design": designs, "replicates": 100}
    >>> geoacs.compare(given).table["size_mean"].tolist()
    [10.0, 20.0]
    """

    plot = draw_study
    to_report = study_report.write_report
    _repr_html_ = study_report.study_html


def _public_advice(advice: advising.Advice) -> Advice:
    design = Design(advice.design.initial, advice.design.rule)
    return Advice(**arguments_of(advice, design=design, frame=public_frame(advice.frame)))


def _public_study(study: studies.Study) -> Study:
    return Study(**arguments_of(study))


advise = returning(_public_advice, advising.advise)
compare = returning(_public_study, studies.compare)
