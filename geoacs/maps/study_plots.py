"""Plots of a study: each design's precision, efficiency, final size and coverage."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from geoacs._arrays import Floats
from geoacs.errors import InputError, suggestion
from geoacs.maps.canvas import GREY, INK, font, new_figure, text_width, wrap
from geoacs.planning.studies import Study

# Okabe and Ito's colours. Markers differ too, so that the plots read in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREYS = (INK, "#777777", "#aaaaaa")
_MARKERS = "osD^vPX<>hpd"
_MOST_POPULATIONS = 12
_WIDTH = 540  # points across the four plots of a population
_PLOT_HEIGHT = 175
_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 11,
    "markerfacecolor": "none",
    "markeredgecolor": INK,
    "markeredgewidth": 1.2,
    "linestyle": "none",
    "zorder": 5,
    "clip_on": False,
}
_REFERENCE_LINE: dict[str, Any] = {"color": "#bbbbbb", "linewidth": 1, "zorder": 0.5}


class _Plot(NamedTuple):
    """One of the four plots. `x` and `y` are columns of the study's table."""

    x: str
    y: str
    x_label: str
    y_label: str
    title: str


PLOTS = {
    "precision": _Plot("cost_mean", "cv", "Mean cost", "CV", "Precision: lower is better"),
    "efficiency": _Plot(
        "cost_mean", "gain", "Mean cost", "Efficiency", "Against the best conventional design"
    ),
    "size": _Plot(
        "initial_size", "size_mean", "Initial units", "Final units", "Final size: mean, 5% to 95%"
    ),
    "coverage": _Plot("cost_mean", "coverage", "Mean cost", "Coverage", "Coverage of the interval"),
}


class _Series(NamedTuple):
    """The line of one design and estimator: its rows of the study's table, and how it looks."""

    label: str
    rows: pd.DataFrame
    style: dict[str, Any]


def draw_study(
    study: Study, ax: Axes | None = None, *, show: str = "efficiency", population: str | None = None
) -> Axes:
    """Plot how the designs compare on one population.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new pyplot figure.
    show : {"efficiency", "precision", "size", "coverage"}, default "efficiency"
        What to plot.
    population : str, optional
        The name of a population. By default the first.

    Returns
    -------
    matplotlib.axes.Axes
    """
    advice = {each["population"]: each for each in study.advice}
    if show not in PLOTS:
        raise InputError(f"There is no plot {show!r}. {suggestion(show, PLOTS)}")
    if population is not None and population not in advice:
        raise InputError(f"There is no population {population!r}. {suggestion(population, advice)}")
    chosen = study.advice[0] if population is None else advice[population]
    if ax is None:
        figure = new_figure(620, 280, shown=True)
        figure.set_layout_engine("constrained")
        ax = figure.add_subplot()
    series, left_out = _series(study, chosen)
    _draw_plot(ax, study, chosen, series, show)
    _legend(ax, series, left_out, chosen, 250, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def study_figure(study: Study, advice: Sequence[Mapping[str, Any]] | None = None) -> Figure:
    """The four plots for each population: for those that `advice` is about, or else the first."""
    shown = list(advice or study.advice[:_MOST_POPULATIONS])
    drawn = [_series(study, each) for each in shown]
    heights = [2 * _PLOT_HEIGHT + 50 + 13 * len(series) / 2 for series, _ in drawn]
    columns = 1 if len(shown) < 2 else 2
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(_WIDTH * columns, max(heights) * rows)
    figure.set_layout_engine("constrained")
    blocks = figure.subfigures(rows, columns, squeeze=False, wspace=0.04, hspace=0.04)
    for block, each, (series, left_out) in zip(np.ravel(blocks), shown, drawn, strict=False):
        if advice is None:
            title = wrap(each["population"], 11, _WIDTH - 20, bold=True)
            block.suptitle(title, **font(11, fontweight="bold"))
        axes = block.subplots(2, 2, gridspec_kw={"hspace": 0.06 / rows})
        for ax, show in zip(axes.flat, PLOTS, strict=True):
            _draw_plot(ax, study, each, series, show)
        _legend(block, series, left_out, each, _WIDTH, loc="outside lower center")
    if advice is None and len(study.advice) > len(shown):
        figure.supxlabel(f"The first {len(shown)} of {len(study.advice)} populations", **font(9))
    return figure


def _series(study: Study, advice: Mapping[str, Any]) -> tuple[list[_Series], int]:
    """A line for each design, and how many are left out for want of markers.

    It has the estimators that the study named, or else the recommended one.
    """
    table = study.table[study.table["population"] == advice["population"]]
    pairs = pd.MultiIndex.from_frame(table[["design", "estimator"]])
    with_all = [design for design, estimator in study.asked if estimator == "all"]
    asked = table["design"].isin(with_all) | pairs.isin(list(study.asked))
    advised = (table["design"] == advice["design"]) & table["recommended"]
    by_default = table["recommended"] & ~table["design"].isin(table["design"][asked])
    lines = dict(iter(table[asked | by_default | advised].groupby(pairs.names, sort=False)))

    def merit(line: tuple[str, str]) -> tuple[bool, float]:
        rows = lines[line]
        return not advised[rows.index].any(), (rows["mse"] * rows["cost_mean"]).min()

    ranked = sorted(lines, key=merit)
    conventional = [line for line in ranked if (lines[line]["rule"] == "none").all()]
    adaptive = [line for line in ranked if line not in conventional]
    room = max(len(_MARKERS) - len(adaptive), len(_GREYS))
    best = (conventional[:room] + adaptive)[: len(_MARKERS)]
    kept = [line for line in lines if line in best]

    colours = itertools.cycle(itertools.product(["-", ":"], _COLOURS))
    greys = itertools.cycle(itertools.product(["--"], _GREYS))
    series = []
    for line, marker in zip(kept, _MARKERS, strict=False):
        dashes, colour = next(greys if adaptive and line in conventional else colours)
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.1}
        label = ": ".join(line)
        if not lines[line]["unbiased"].all():
            label += " (biased)"
        series.append(_Series(label, lines[line], style | {"marker": marker, "markersize": 4}))
    return series, len(lines) - len(kept)


def _draw_plot(
    ax: Axes, study: Study, advice: Mapping[str, Any], series: Sequence[_Series], show: str
) -> None:
    plot, settings = PLOTS[show], study.settings
    for label, rows, style in series:
        rows = rows.sort_values(plot.x)
        x = rows[plot.x].to_numpy(float)
        y, low, high = _with_bars(rows, show)
        ax.vlines(x, low, high, color=style["color"], linewidth=0.7, alpha=0.6)
        ax.plot(x, y, label=label, **style)
        advised = (rows["design"] == advice["design"]) & (rows["fitted"] == advice["goal"])
        ringed = (advised & rows["recommended"]).to_numpy(bool) & np.isfinite(y)
        if ringed.any():
            ax.plot(x[ringed], y[ringed], **_RING)
    levels = {"precision": settings.target_cv, "efficiency": 1, "coverage": settings.interval.level}
    level = levels.get(show)
    if level:
        ax.axhline(level, **_REFERENCE_LINE)
    if settings.budget and plot.x == "cost_mean":
        ax.axvline(settings.budget, **_REFERENCE_LINE)
    _label_axes(ax, show)
    if show == "precision":  # one wild estimator must not flatten all the others
        typical = np.median([each.rows["cv"].max() for each in series])
        if typical > 0:
            ax.set_ylim(top=min(ax.get_ylim()[1], 5 * typical))


def _with_bars(rows: pd.DataFrame, show: str) -> tuple[Floats, Floats, Floats]:
    """The values to plot, and the ends of their bars: two Monte Carlo errors, or percentiles."""
    column = PLOTS[show].y
    y = rows[column].to_numpy(float)
    if show == "size":
        return y, rows["size_p05"].to_numpy(), rows["size_p95"].to_numpy()
    margin = 2 * rows[f"{column}_error"].to_numpy(float)
    if show == "efficiency":  # on a log scale, where the bar is as long below as above
        y = np.where(y > 0, y, np.nan)
        return y, y * y / (y + margin), y + margin
    ceiling = 1 if show == "coverage" else np.inf
    return y, np.maximum(y - margin, 0), np.minimum(y + margin, ceiling)


def _label_axes(ax: Axes, show: str) -> None:
    plot = PLOTS[show]
    ax.set_title(plot.title, loc="left", **font(9, fontweight="bold"))
    ax.set_xlabel(plot.x_label, **font(8.5))
    ax.set_ylabel(plot.y_label, **font(8.5))
    ax.tick_params(labelsize=8, colors=GREY, labelcolor=INK, which="both")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlim(0, ax.get_xlim()[1] * 1.02)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    if show == "efficiency":
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        low, high = min(low, 0.7), max(high, 1.4)
        ax.set_ylim(low, high)
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        if high < 12 * low:
            subs = [1, 1.5, 2, 3, 5, 7]
        elif high < 500 * low:
            subs = [1, 2, 5]
        else:
            subs = [1]
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=subs, numticks=9))
        ax.yaxis.set_major_formatter("{x:,.10g}")
        return
    if show == "coverage":
        ax.set_ylim(min(ax.get_ylim()[0], 0.8), 1.02)
    else:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    if show == "size":
        ax.yaxis.set_major_formatter("{x:,.10g}")
    else:
        ax.yaxis.set_major_formatter(lambda share, _: f"{share * 100:,g}%")


def _legend(
    owner: Any,
    series: Sequence[_Series],
    left_out: int,
    advice: Mapping[str, Any],
    width: float,
    **place: Any,
) -> None:
    entries = [(Line2D([], [], **each.style), each.label) for each in series]
    if advice["goal"] and advice["design"]:
        entries.append((Line2D([], [], **_RING), "the design advised"))
    if left_out:
        entries.append((Line2D([], [], linestyle="none"), f"{left_out:,} others are left out"))
    widest = max(text_width(label, 8) for _, label in entries)
    columns = 2 if width == _WIDTH and widest < width / 2 - 45 else 1
    labels = [wrap(label, 8, width - 50) for _, label in entries]
    handles = [handle for handle, _ in entries]
    legend = owner.legend(handles, labels, ncols=columns, frameon=False, fontsize=8, **place)
    for text in legend.get_texts():
        text.update(font(8))
