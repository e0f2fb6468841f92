"""What the atlas tells a crew that has nothing but paper: the cells' shape, and the rule."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Floats
from geoacs.fieldwork.sheets.pending import corners
from geoacs.frames import Cells, CellsAlong, Frame, ground
from geoacs.maps.atlas.paper import FORM_COLUMN, MOST_FIELDS
from geoacs.rules.condition import Condition
from geoacs.survey import Survey
from geoacs.survey.records import VALUE
from geoacs.wording import counted, listing, number

_TOLERANCE = 0.01  # of a cell's width
_MOST_TURNS = 120
_TASKS = {
    "rank": "Rank each set by eye, with 1 for the least. Count the unit that has the stated rank.",
    "presence": "For a check, write yes under “present” if the unit meets the condition, else no.",
}


@dataclass(frozen=True, eq=False)
class CellShape:
    """The rectangle or hexagon that a frame's cells share.

    Attributes
    ----------
    corners
        From the cell's centre, in map units.
    unit
        What to write after a length in those units, such as " m".
    in_rows
        Whether the cells have rows and columns.
    along_line
        Whether they follow a baseline. The corners are then in metres of station and offset.
    """

    corners: Floats
    unit: str
    in_rows: bool
    along_line: bool = False

    @classmethod
    def of(cls, frame: Frame) -> "CellShape | None":
        """The shape of most units, or None unless that is one rectangle or hexagon."""
        if isinstance(frame.units, CellsAlong):
            square = np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)]) * frame.units.baseline.size / 2
            return cls(square, " m", in_rows=True, along_line=True)
        some = np.unique(np.linspace(0, frame.size - 1, 101).astype(np.int64))
        shapes = frame.units.geometry(some)
        areas = shapely.area(shapes)
        tolerance = _TOLERANCE * np.sqrt(areas.max())
        xy = corners(shapes[areas.argmax()])
        if len(xy) not in (4, 6):
            return None
        centre = xy.mean(axis=0)
        left, bottom, right, top = shapely.bounds(shapes).T
        sizes = np.column_stack([right - left, top - bottom])
        alike = np.abs(sizes - np.ptp(xy, axis=0)).max(axis=1) < tolerance
        alike &= areas > areas.max() * (1 - _TOLERANCE)
        radii = np.linalg.norm(xy - centre, axis=1)
        if alike.mean() < 0.5 or np.ptp(radii) > tolerance:
            return None
        if frame.crs and frame.crs.is_geographic:
            unit = "°"
        elif frame.crs and ground.metres_per_unit(frame.crs, *centre) == 1:
            unit = " m"
        else:
            unit = " map units"
        in_rows = isinstance(frame.units, Cells) or frame.units.lattice is not None
        return cls(xy - centre, unit, in_rows)

    @property
    def size(self) -> Floats:
        """Its extent in x and in y."""
        return np.asarray(np.ptp(self.corners, axis=0))

    @property
    def upright(self) -> bool:
        """Whether it is a rectangle with its sides along x and y."""
        return bool(np.allclose(np.abs(self.corners), self.size / 2, rtol=_TOLERANCE, atol=0))

    @property
    def in_upright_rows(self) -> bool:
        """Whether a form's margins can name it by row and column."""
        return self.in_rows and self.upright

    @property
    def steps(self) -> Floats:
        """From its centre to those of the cells across two sides that meet."""
        return np.asarray(self.corners[:2] + self.corners[1:3])

    def words(self) -> str:
        """Its size, and how to find its corners from its centre."""
        unit = self.unit
        if self.along_line:
            side, _ = self.size
            return (
                f"The station is the distance along the baseline, and the offset is square to it: "
                "to the right as the stations rise, and negative to the left. A cell reaches "
                f"{number(side / 2)}{unit} each way from its centre's station and offset."
            )
        if self.upright:
            width, height = self.size
            return (
                f"A cell is {number(width)} × {number(height)}{unit}. Its corners are "
                f"{number(width / 2)}{unit} east or west, and {number(height / 2)}{unit} north or "
                "south, of its centre's x and y."
            )
        one, other = map(number, np.linalg.norm(self.steps, axis=1))
        if len(self.corners) == 6:
            shape = f"a hexagon, {one}{unit} from side to side"
        else:
            shape = f"{one} × {other}{unit}"
        east, north = self.corners.T
        angles = np.sort(np.degrees(np.arctan2(east, north)).round() % 360)
        return (
            f"A cell is {shape}. Its corners are {number(np.hypot(east[0], north[0]), 3)}{unit} "
            f"from its centre, on bearings of {', '.join(f'{angle:.0f}°' for angle in angles)} "
            "from grid north."
        )


def instructions(
    survey: Survey, stops: pd.DataFrame, fields: list[str], cell: CellShape | None
) -> list[str]:
    """The paragraphs of the atlas's first page. `stops` are the rows of its tables."""
    shape = cell.words() if cell else "Units differ in shape. A KML sheet has their outlines."
    if "cut" in stops and "cut" not in survey.records.variables:
        shape += " The boundary runs through a cell marked “cut”: search only the part inside."
    kept = [name for name in fields if name not in ("station", "offset")]
    if len(kept) > MOST_FIELDS:
        shape += f" There is no room for {listing(kept[MOST_FIELDS:])}: see the sheet."
    writing = (
        "Write each stop's count in its table. Write 0 where you find nothing: a blank means that "
        "the unit is still to be visited. If a unit cannot be reached, write yes under "
        "“inaccessible”, and note the reason."
    )
    if any(variable.is_measurement for variable in survey.variables):
        writing += " Write a non-detect with its limit, as <0.5."
    if FORM_COLUMN in stops:
        writing += " At a find, turn to the stop's patch form, and write the further counts there."
    return [
        f"The rule. {rule_words(survey, cell)}",
        *_cap_words(survey),
        shape,
        writing,
        *(text for task, text in _TASKS.items() if task in set(stops["task"])),
        "Each line joins the stops of one page. They are numbered in a short walking order, which "
        "knows nothing of the ground. Results are recorded by unit id, not by stop number.",
    ]


def paper_condition(survey: Survey) -> Condition | None:
    """What makes a find, if the crew can tell by itself which cells one calls for."""
    rule, progress = survey.design.rule, survey.progress
    if not rule.tags.most_steps or survey.frame.neighbours == "custom":
        return None
    return rule.settled_condition(survey.frame, progress.draw, progress.growth)


def rule_words(survey: Survey, cell: CellShape | None) -> str:
    """The rule, with its limits, as a crew can follow it."""
    rule, frame = survey.design.rule, survey.frame
    if not rule.tags.grows:
        return "Count the listed cells only: a find adds none."
    condition = paper_condition(survey)
    if condition is None:
        return (
            "Only geoacs can tell which cells a find adds. Count the listed cells, record them, "
            "and print a new atlas."
        )
    find = f"A cell with {_find_words(survey, condition)} is a find"
    if rule.tags.follows_networks:
        sentences = [
            f"{find}: count all its neighbours ({frame.neighbour_words}), and go on in the same "
            "way from each new find, until every find's neighbours are counted."
        ]
    else:
        diagonals = ", corner to corner too" if cell and cell.in_rows else ""
        growth = rule.wording(frame, survey.design.initial).growth
        sentences = [f"{find}. Around a find in an initial cell, {growth}{diagonals}."]
    if survey.presence_checks and rule.tags.checks_presence:
        sentences.append("The presence checks that follow will be in the next atlas.")
    if frame.boundary == "closed":
        sentences.append("Never cross a dashed line.")
    if rule.tags.follows_networks:
        sentences += _limit_words(survey)
    return " ".join(sentences)


def _find_words(survey: Survey, condition: Condition) -> str:
    """Such as ``nests or dung > 0``, or ``lead ≥ 400 or arsenic ≥ 20``."""
    main = survey.variable(VALUE)
    name = survey.metadata.subject or ("value" if main.is_measurement else "count")
    names_by_test = {main.with_unit(condition.words(survey.frame)): [name]}
    for name, own in survey.design.rule.triggers.items():
        names_by_test.setdefault(survey.variable(name).with_unit(own.words()), []).append(name)
    return ", or ".join(f"{' or '.join(names)} {test}" for test, names in names_by_test.items())


def _limit_words(survey: Survey) -> list[str]:
    rule = survey.design.rule
    sentences = []
    if rule.tags.certain_steps:
        waves = counted(rule.tags.certain_steps, "wave")
        if rule.tags.certain_steps < (rule.tags.most_steps or 0):
            sentences.append(f"But after {waves}, record: geoacs decides on more.")
        else:
            sentences.append(f"But stop after {waves} from each initial find.")
    if rule.tags.largest_network < math.inf:
        sentences.append(
            f"But leave a patch after the wave that takes it past {rule.tags.largest_network:,} "
            "finds, going from each initial find on its own."
        )
    if rule.tags.follows_in_turn:
        sentences.append(
            "Under the cap, follow patches one at a time, by turn, and stop for good at the first "
            "wave that needs more cells than are left. Stops and counted cells cost nothing."
        )
    if sentences:
        sentences.append(
            "A wave is all the neighbours of the last wave's finds that no earlier wave had."
        )
    return sentences


def turns(survey: Survey) -> dict[int, int]:
    """Under a cap, the turn from 1 at which each initial unit's patch is followed."""
    if survey.draw.order is None:
        return {}
    units = dict.fromkeys(survey.draw.order.tolist())
    return {unit: turn for turn, unit in enumerate(units, 1)}


def turns_ahead(survey: Survey) -> list[int]:
    """Under a cap, the initial units that have or may have a patch still to follow, in turn."""
    order, growth = survey.draw.order, survey.progress.growth
    if order is None or growth.turn is None or growth.cap_reached:
        return []
    units = dict.fromkeys(order[growth.turn :].tolist())
    return [unit for unit in units if unit in growth.hits or unit not in growth.values]


def _cap_words(survey: Survey) -> list[str]:
    """The effort so far, the patch that is next, and the order of the rest."""
    cap = survey.design.rule.tags.max_units
    turn_of = turns(survey)
    if not cap or not turn_of:
        return []
    effort = (
        f"The cap is {cap:,} cells. With those in this atlas, {survey.final_size:,} are spent and "
        f"{cap - survey.final_size:,} are left."
    )
    ahead = turns_ahead(survey)
    if not ahead:
        return [f"{effort} No more patches fit."]
    ids = dict(zip(turn_of, survey.frame.ids(turn_of), strict=True))
    if survey.progress.next_patch is None:
        now = (
            "Count the initial cells first; the next patch is that of the first find in this list."
        )
    else:
        now = f"The next patch is that of cell {ids[survey.progress.next_patch]}."
    order = listing((f"{turn_of[unit]}→{ids[unit]}" for unit in ahead), _MOST_TURNS)
    return [f"{effort} {now}", f"Turn→unit_id: {order}."]
