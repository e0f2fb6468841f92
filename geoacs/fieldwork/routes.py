"""Who goes where: each crew's share of the pending units, and the order to walk them in."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import scipy

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import require_count
from geoacs.frames import Cells, Frame
from geoacs.survey import Survey

_MOST_CREWS = 100
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)  # of the lines that may halve the work
_STRETCH = 500  # units that are untangled together; the work is quadratic in this
_MOST_UNTANGLED = 2_000


def shares(survey: Survey, crews: int) -> list[list[int]]:
    """Split the pending units among crews, into compact shares of like size.

    A patch, a strip, and a set that is ranked by eye each stay with one crew.

    Parameters
    ----------
    survey : Survey
    crews : int
        The number of crews.

    Returns
    -------
    list of list of int
        Each crew's pending units, by their index in the frame. A share may be empty.
    """
    limits.check(require_count(crews, "crews"), _MOST_CREWS, "crews", "Lower --crews.")
    units = np.fromiter(survey.progress.tasks, np.int64)
    job_of_unit = _jobs(survey, units)
    sizes = np.bincount(job_of_unit)
    xy = np.nan_to_num(evenly_scaled(survey.frame, units))
    middles = np.column_stack([np.bincount(job_of_unit, axis, len(sizes)) / sizes for axis in xy.T])
    parts = _split(middles, sizes, np.arange(len(sizes)), crews)
    return [units[np.isin(job_of_unit, part)].tolist() for part in parts]


def is_nearest_to_share(survey: Survey, share: Collection[int], units: Ints) -> Array:
    """Whether the pending unit that is nearest to each of `units` is in a crew's `share`.

    This divides the whole frame among the crews, so that no unit can fall to two of them.
    """
    pending = np.fromiter(survey.progress.tasks, np.int64)
    if not len(pending):
        return np.ones(len(units), bool)
    xy = evenly_scaled(survey.frame, np.r_[pending, units])
    _, nearest = scipy.spatial.cKDTree(xy[: len(pending)]).query(xy[len(pending) :])
    return np.isin(pending[nearest], list(share))


def route(survey: Survey, share: Collection[int] | None = None) -> Ints:
    """The pending units, or those of one crew's `share`, in walking order.

    Strips are walked one at a time, end to end, and any other units afterwards.
    """
    units = np.array(sorted(survey.progress.tasks if share is None else share), np.int64)
    xy = evenly_scaled(survey.frame, units)
    strips = _strips(survey, units)
    on_a_strip = np.flatnonzero((strips >= 0) & np.isfinite(xy).all(axis=1))
    others = np.setdiff1d(np.arange(len(units)), on_a_strip)
    along_strips = on_a_strip[_strip_by_strip(xy[on_a_strip], strips[on_a_strip])]
    return units[np.r_[along_strips, others[walking_order(xy[others])]]]


def walking_order(xy: Floats) -> Ints:
    """The rows of `xy` in the order of a short walk that starts in the north-west.

    It takes straight lines and knows no terrain. Points with no position come last.
    """
    xy = np.asarray(xy, float).reshape(-1, 2)
    placed = np.isfinite(xy).all(axis=1)
    points = xy[placed]
    if len(points) > _STRETCH:
        order = _nearest_first(points)
    elif len(points) > 1:
        order = _nearest_first_of_few(points)
    else:
        order = np.arange(len(points))
    if len(points) <= _MOST_UNTANGLED:
        for start in range(0, len(points), _STRETCH):
            _untangle(_as_complex(points), order[start:], _STRETCH)
    return np.concatenate([np.flatnonzero(placed)[order], np.flatnonzero(~placed)])


def evenly_scaled(frame: Frame, units: Ints) -> Floats:
    """The units' centres, with a step east as long as a step north."""
    xy = frame.units.centres(units)
    if not (frame.crs and frame.crs.is_geographic):
        return xy
    return np.column_stack([xy[:, 0] * np.cos(np.radians(xy[:1, 1])), xy[:, 1]])


def is_gridded(frame: Frame) -> bool:
    """Whether the frame's units have rows and columns."""
    return isinstance(frame.units, Cells) or bool(frame.units.lattice)


def _jobs(survey: Survey, units: Ints) -> Ints:
    """For each pending unit, the number of its job. One crew does all of a job."""
    progress = survey.progress
    # Each group is units that belong together. Groups that share a unit are one job.
    groups: dict[tuple[str, int], list[int]] = {}
    for unit, strip in zip(units.tolist(), _strips(survey, units).tolist(), strict=True):
        if progress.tasks[unit] == "rank":
            groups.setdefault(("set", progress.candidates[unit]), []).append(unit)
        elif strip >= 0:
            groups.setdefault(("strip", strip), []).append(unit)
    links = [(group[0], unit) for group in groups.values() for unit in group]

    finds = np.array(sorted(progress.growth.hits), np.int64)
    nodes = np.union1d(units, finds)
    if len(finds):
        rows, neighbours = survey.design.rule.neighbourhood(survey.frame).pairs(finds)
        in_patch = np.isin(neighbours, nodes)
        links += zip(finds[rows[in_patch]].tolist(), neighbours[in_patch].tolist(), strict=True)
    if not links:
        return np.arange(len(units))
    one, other = np.searchsorted(nodes, np.array(links)).T
    graph = scipy.sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(nodes),) * 2)
    _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    _, jobs = np.unique(labels[np.searchsorted(nodes, units)], return_inverse=True)
    return np.asarray(jobs, np.int64)


def _split(xy: Floats, sizes: Ints, jobs: Ints, crews: int) -> list[Ints]:
    """Halve the work along whichever straight line leaves the halves tightest, and so on."""
    if crews == 1 or len(jobs) < 2:
        return [jobs] + [jobs[:0] for _ in range(crews - 1)]
    first_crews = (crews + 1) // 2

    def halves(angle: float) -> list[Ints]:
        order = jobs[np.argsort(xy[jobs] @ [np.cos(angle), np.sin(angle)], kind="stable")]
        work = np.cumsum(sizes[order])
        last = int(np.abs(work[:-1] - work[-1] * first_crews / crews).argmin())
        return np.split(order, [last + 1])

    def spread(parts: list[Ints]) -> float:
        return sum(float(xy[part].var(axis=0).sum()) * len(part) for part in parts)

    one, other = min(map(halves, _ANGLES), key=spread)
    return _split(xy, sizes, one, first_crews) + _split(xy, sizes, other, crews - first_crews)


def _strips(survey: Survey, units: Ints) -> Ints:
    """The strip or transect of each unit that was drawn as part of one, and -1 for the rest."""
    frame = survey.frame
    if frame.psu is None or not len(units) or not _psus_are_lines(survey):
        return np.full(len(units), -1)
    is_initial = np.isin(units, survey.progress.draw.units)
    return np.where(is_initial, frame.psu.of(units), -1)


def _psus_are_lines(survey: Survey) -> bool:
    """Whether the PSUs are strips by design, or are all one cell wide."""
    psu, units = survey.frame.psu, survey.frame.units
    if survey.psu_word in ("strip", "transect"):
        return True
    initial = survey.progress.draw.units
    if psu is None or not is_gridded(survey.frame) or not len(initial):
        return False
    rows, columns = units.rowcol(initial)
    spans = pd.DataFrame({"rows": rows, "columns": columns}).groupby(psu.of(initial)).nunique()
    return bool((spans.min(axis=1) == 1).all() and (spans.max(axis=1) > 2).any())


def _strip_by_strip(xy: Floats, strips: Ints) -> Ints:
    """The rows of `xy`, one strip after another, each from the end nearest to the last."""
    if not len(xy):
        return np.arange(0)
    members = list(pd.Series(strips).groupby(strips).indices.values())
    middles = np.array([xy[rows].mean(axis=0) for rows in members])
    walk: list[Ints] = []
    for strip in _end_to_end(middles):
        rows = members[strip][_end_to_end(xy[members[strip]])]
        if walk:
            to_start, to_end = np.linalg.norm(xy[rows[[0, -1]]] - xy[walk[-1][-1]], axis=1)
            if to_end < to_start:
                rows = rows[::-1]
        walk.append(rows)
    return np.concatenate(walk)


def _end_to_end(points: Floats) -> Ints:
    """The order of points along a line, which may bend, from its end in the north-west."""
    z = _as_complex(points)
    end = int(np.abs(z - z.mean()).argmax())
    order = _nearest_first(points, end) if len(z) > _STRETCH else _nearest_first_of_few(points, end)
    if len(z) <= _STRETCH:
        # The point farthest from the middle of a bent line need not be an end.
        _untangle(z, order, _STRETCH)
        _untangle(z, order[::-1], _STRETCH)
    return order if _north_west(points[order[[0, -1]]]) == 0 else order[::-1]


def _as_complex(points: Floats) -> Array:
    return np.asarray(points @ np.array([1, 1j]))


def _north_west(points: Floats) -> int:
    return int(np.argmin(points[:, 0] - points[:, 1]))


def _nearest_first_of_few(points: Floats, start: int | None = None) -> Ints:
    """As `_nearest_first`, in less time than it takes to load a search tree."""
    z = _as_complex(points)
    apart = np.abs(z[:, None] - z)
    order = [_north_west(points) if start is None else start]
    for _ in range(len(z) - 1):
        apart[:, order[-1]] = np.inf
        order.append(int(apart[order[-1]].argmin()))
    return np.array(order)


def _nearest_first(points: Floats, start: int | None = None) -> Ints:
    """Always on to the nearest point that has not been visited."""
    tree = scipy.spatial.cKDTree(points)
    in_tree = np.arange(len(points))
    near = tree.query(points, min(12, len(points)))[1].tolist()
    unvisited = np.ones(len(points), bool)
    order = [_north_west(points) if start is None else start]
    for remaining in range(len(points) - 1, 0, -1):
        here = order[-1]
        unvisited[here] = False
        step = next((other for other in near[here] if unvisited[other]), None)
        if step is None and 2 * remaining < len(in_tree):
            in_tree = np.flatnonzero(unvisited)
            tree = scipy.spatial.cKDTree(points[in_tree])
        sought = 16
        while step is None:
            sought = min(4 * sought, len(in_tree))
            found = in_tree[np.atleast_1d(tree.query(points[here], sought)[1])]
            step = next(iter(found[unvisited[found]].tolist()), None)
        order.append(step)
    return np.array(order)


def _untangle(z: Array, order: Ints, stretch: int) -> None:
    """Reverse parts of the first `stretch` steps of a walk while that shortens it (2-opt)."""
    end_is_free = len(order) <= stretch + 1
    order = order[: stretch + 1]
    improved = True
    while improved:
        improved = False
        for i in range(1, len(order) - 1):
            before = z[order[i - 1]]
            rest = z[order[i:]]
            old = abs(rest[0] - before) + np.append(np.abs(np.diff(rest)), 0)
            new = np.abs(rest - before) + np.append(np.abs(rest[1:] - rest[0]), 0)
            gains = old * (1 - 1e-9) - new
            if not end_is_free:
                gains = gains[:-1]
            j = int(gains.argmax())
            if gains[j] > 0:
                order[i : i + j + 1] = order[i : i + j + 1][::-1].copy()
                improved = True
