"""The survey's rule as QGIS expressions, which work out from the counts which cells are due.

They store nothing, so no correction or merge can leave them stale. QGIS works out an `aggregate`
once for each drawing of the map, and all that concerns more than one cell goes through one.

Cells are named by their key, and a list of them is text such as ``,12,14,33,``. With no limit, a
cell is due if its key is among the neighbours of any find. Under a limit, the kit replays the rule:
it builds one text of each initial cell's waves, with the marks below, and searches that.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from geoacs.fieldwork.kit.cells import (
    EDGE,
    KEY,
    NEIGHBOURS,
    OTHER_CREW,
    OURS,
    RANK_TO_COUNT,
    TASK,
    TURN,
    nondetect_boxes,
    numbers_asked,
)
from geoacs.rules.condition import Condition
from geoacs.survey import Survey
from geoacs.survey.design import ratio_aux
from geoacs.survey.records import INACCESSIBLE, PRESENT, RANK, VALUE

# Waves are followed by recursion, and a phone's stack is small.
MOST_WAVES = 40

_PROGRAM = "kit_waves"  # the layer variable that holds the expression for the waves
_THIS_CELL = f"concat(',', {KEY}, ',')"
_HAS_VALUE = f'"{VALUE}" IS NOT NULL'
_NO_ACCESS = f'"{INACCESSIBLE}" = TRUE'
_OTHER_CREWS = f"{TASK} = '{OTHER_CREW}'"

# Marks in the text of the waves.
_WAVE = ";"  # a wave begins
_WAITS = "!"  # it awaits a count
_OVER_CAP = "$"  # it does not fit the cap
_TOO_DEEP = "*"  # the waves could not be followed, so every neighbour of a find is due

# Inside an aggregate, QGIS writes an expression out again, and drops the quotes around these.
_KEYWORDS = {
    *("and", "between", "case", "else", "end", "false", "ilike", "in", "is", "like", "not"),
    *("null", "or", "then", "true", "when"),
}


@dataclass(frozen=True)
class KitExpressions:
    """The QGIS expressions that work out, from the counts in a kit, which cells are due.

    Attributes
    ----------
    conditions : mapping
        What makes a find: a condition on the value, and one on each further trigger. Empty if the
        rule needs the engine; then only the cells that were pending are due.
    triggers : tuple of str
        The further variables that can widen the search.
    steps, largest_patch : float
        The rule's limits, or infinity.
    cap : int or None
        The most cells that the whole survey may call for.
    numbers : list of str
        The columns of the form that hold numbers.
    nondetect_boxes : mapping
        For each measurement, the column that marks it as a non-detect.
    is_ended : bool
        Whether the survey calls for nothing more.
    checks_everywhere : bool
        Whether presence is checked around every counted cell, and not only around those with any.
    has_edge : bool
        Whether the kit holds only a part of the frame.
    has_other_crews : bool
        Whether some pending cells are another crew's.
    has_territory : bool
        Whether some cells are out of bounds for this crew's patches.
    """

    conditions: Mapping[str, Condition]
    triggers: tuple[str, ...]
    steps: float
    largest_patch: float
    cap: int | None
    numbers: list[str]
    nondetect_boxes: Mapping[str, str]
    is_ended: bool
    checks_everywhere: bool
    has_edge: bool
    has_other_crews: bool
    has_territory: bool

    @classmethod
    def of(cls, survey: Survey, cells: pd.DataFrame) -> "KitExpressions":
        """The expressions for a survey, whose kit has these `cells`."""
        rule = survey.design.rule
        progress = survey.progress
        triggers = tuple(rule.triggers)
        condition = rule.settled_condition(survey.frame, progress.draw, progress.growth)
        conditions = {}
        if condition and rule.tags.most_steps and not survey.complete:
            conditions = {VALUE: condition, **rule.triggers}
        return cls(
            conditions=conditions,
            triggers=triggers,
            steps=rule.tags.most_steps or 0,
            largest_patch=rule.tags.largest_network,
            cap=rule.tags.max_units,
            numbers=numbers_asked(survey),
            nondetect_boxes=nondetect_boxes(survey),
            is_ended=survey.metadata.ended,
            checks_everywhere=ratio_aux(survey.frame, survey.design.initial) is not None,
            has_edge=bool(cells[EDGE].any()),
            has_other_crews=bool((cells[TASK] == OTHER_CREW).any()),
            has_territory=not cells[OURS].all(),
        )

    @property
    def grows(self) -> bool:
        """Whether a find makes further cells due."""
        return bool(self.conditions)

    @property
    def is_limited(self) -> bool:
        """Whether some neighbours of finds may not be due."""
        return self.grows and (self.steps < math.inf or self._waves_wait)

    def states(self) -> list[tuple[str, str]]:
        """Each state that a cell can have, with its test. The first that holds is the cell's.

        ``initial`` and ``count`` both call for a count: of an initial cell, and of any other.
        """
        ranks = RANK in self.numbers
        checks = PRESENT in self.numbers
        capped = self.grows and self.cap is not None
        pending = f"{TASK} = 'count'"
        # Whether this kit can have the state, the state, and its test.
        states = [
            (self.grows and self.has_edge, "beyond", f"{self._is_find} AND {EDGE}"),
            (capped, "next", _both(f"{self._is_find} AND {TURN} > 0", self._starts_next_patch)),
            (self.grows, "find", self._is_find),
            (True, "counted", self._is_counted),
            (True, "inaccessible", _NO_ACCESS),
            (self.has_other_crews, "other", _OTHER_CREWS),
            (not self.is_ended, "initial", self._is_initial),
            (bool(self.triggers), "count", _HAS_VALUE),
            (capped, "beside", _both(self._is_beside_a_find, self._initial_cells_are_left)),
            (True, "count", pending),
            (self.grows, "count", self._is_called_for),
            (ranks, "rank", f"{TASK} = 'rank' AND \"{RANK}\" IS NULL"),
            (checks, "seen", f'"{PRESENT}" IS NOT NULL'),
            (checks, "presence", f"{TASK} = 'presence'"),
            (checks and self.grows, "presence", self._if_ours(self._is_to_check)),
            (ranks, "seen", f'"{RANK}" IS NOT NULL'),
            (
                self.is_limited or (self.grows and self.has_territory),
                "beside",
                self._is_beside_a_find,
            ),
            (self.has_edge, "edge", EDGE),
        ]
        return [(state, test) for applies, state, test in states if applies]

    def state(self) -> str:
        """The expression for a cell's state."""
        cases = " ".join(f"WHEN {test} THEN '{state}'" for state, test in self.states())
        return f"CASE {cases} ELSE 'unsampled' END"

    def effort(self) -> str | None:
        """Under a cap, the expression for such as ``57 of 120 done; next is turn 7``."""
        if not (self.cap and self.grows):
            return None
        turn = "regexp_substr(@waves, '^.*#([0-9]+)')"
        return (
            f"concat({_count(_HAS_VALUE)} + {_count(_NO_ACCESS)}, ' of {self.cap} done', "
            f"with_variable('waves', {self._waves}, CASE "
            f"WHEN {self._initial_cells_are_left} THEN '; initial cells first' "
            f"WHEN strpos(@waves, '{_OVER_CAP}') THEN '; no more patches fit' "
            f"WHEN strpos(@waves, '{_TOO_DEEP}') THEN '; record to see what is next' "
            f"WHEN strpos(@waves, '{_WAITS}') THEN concat('; next is turn ', {turn}) END))"
        )

    def variables(self) -> dict[str, str]:
        """The layer's variables. QGIS would parse a long expression anew for every cell."""
        if not self.is_limited:
            return {}
        start = _let("eval(@follow)", wave="array(@element)", seen=_listed("array(@element)"))
        this = "concat(',', @element, ',')"
        no_find = f"concat({this}, if(strpos(@done, {this}), '', '{_WAITS}'))"
        waves = f"if(map_exist(@finds, @element), {start}, {no_find})"
        patch = f"concat('#', array_find(@starts, @element) + 1, {waves})"
        patches = f"array_to_string(array_foreach(@starts, {patch}), '')"
        program = _let(
            self._within_the_cap(patches) if self.cap else patches,
            finds=f"from_json(concat('{{', {self._finds}, '}}'))",
            done=self._done,
            starts=f"string_to_array({self._starts})",
            follow="'" + self._follow.replace("'", "''") + "'",
        )
        return {_PROGRAM: program}

    @property
    def _waves_wait(self) -> bool:
        """Whether a wave is certain only once the one before it is counted."""
        return bool(self.cap) or self.largest_patch < math.inf

    @property
    def _is_find(self) -> str:
        conditions = self.conditions or dict.fromkeys([VALUE, *self.triggers], Condition(">", 0))
        return _counted_with(self._test(name, condition) for name, condition in conditions.items())

    def _test(self, name: str, condition: Condition) -> str:
        """A non-detect counts as half its limit, as it does for the engine."""
        box = self.nondetect_boxes.get(name)
        if box is None:
            return _meets(name, condition)
        doubled = Condition(condition.sign, 2 * condition.threshold)
        below = f'"{box}" = TRUE AND {_meets(name, doubled)}'
        return f'({below}) OR (("{box}" IS NULL OR "{box}" = FALSE) AND {_meets(name, condition)})'

    @property
    def _is_counted(self) -> str:
        """A cell waits while a variable that could make it a find is missing."""
        if not self.triggers:
            return _HAS_VALUE
        complete = " AND ".join(f"{column(name)} IS NOT NULL" for name in self.triggers)
        return _counted_with([complete, self._is_find])

    @property
    def _is_initial(self) -> str:
        if RANK in self.numbers:
            return f'{TURN} > 0 AND ({RANK_TO_COUNT} IS NULL OR "{RANK}" = {RANK_TO_COUNT})'
        return f"{TURN} > 0"

    @property
    def _initial_cells_are_left(self) -> str:
        """For this crew. The test has no function in it, so that SQLite's index can serve it."""
        reachable = f'("{INACCESSIBLE}" IS NULL OR "{INACCESSIBLE}" = FALSE)'
        left = f"{TURN} > 0 AND {TASK} = 'count' AND \"{VALUE}\" IS NULL AND {reachable}"
        return f"{_count(left)} > 0"

    @property
    def _is_beside_a_find(self) -> str:
        return _is_in(_joined(NEIGHBOURS, self._is_find))

    @property
    def _is_called_for(self) -> str:
        if not self.is_limited:
            test = self._is_beside_a_find
        elif self.steps == 1:
            test = _is_in(_joined(NEIGHBOURS, f"{self._is_find} AND {self._is_initial}"))
        else:
            in_a_wave = f"regexp_match({self._waves}, concat('[{_TOO_DEEP}]|', {_THIS_CELL})) > 0"
            test = _both(self._is_beside_a_find, in_a_wave)
        return self._if_ours(test)

    def _if_ours(self, test: str) -> str:
        return _both(OURS, test) if self.has_territory else test

    @property
    def _starts_next_patch(self) -> str:
        return f"regexp_match({self._waves}, concat('#', {TURN}, ',[^#]*{_WAITS}')) > 0"

    @property
    def _is_to_check(self) -> str:
        measured = [name for name in self.numbers if name not in (RANK, PRESENT, INACCESSIBLE)]
        holds_any = _counted_with(f"{column(name)} <> 0" for name in measured)
        around_counts = _joined(NEIGHBOURS, _HAS_VALUE if self.checks_everywhere else holds_any)
        return _is_in(f"concat({around_counts}, {_joined(NEIGHBOURS, _NO_ACCESS)})")

    @property
    def _finds(self) -> str:
        """The members of a JSON object that gives each find's neighbours."""
        return _joined(f"concat('\"', {KEY}, '\":\"', {NEIGHBOURS}, '\"')", self._is_find)

    @property
    def _done(self) -> str:
        """The keys of the cells that no wave waits for."""
        tests = [self._is_counted, _NO_ACCESS]
        # Under a cap, what another crew finds decides what fits. So only one crew can go on.
        if self.has_other_crews and not self.cap:
            tests.append(_OTHER_CREWS)
        lists = ", ',', ".join(_joined(KEY, test) for test in tests)
        return f"concat(',', {lists}, ',')"

    @property
    def _starts(self) -> str:
        return _joined(KEY, self._is_initial, order=TURN)

    @property
    def _waves(self) -> str:
        """The cells called for, as text: for each initial unit ``#turn,key,`` and its waves."""
        # An aggregate over one cell is how to work something out once. The aggregates inside it
        # are worked out first: a third reader of the file at one time could wait for ever.
        inside = f"concat({self._finds}, {self._done}, {self._starts})"
        once = _joined(f"eval(@{_PROGRAM})", f"{TURN} = 1")
        return f"coalesce(nullif(try(if({inside} IS NULL, NULL, {once})), ''), '{_TOO_DEEP}')"

    @property
    def _follow(self) -> str:
        """From one @wave, and the text of those @seen so far, the text of them all."""
        steps_taken = f"array_length(string_to_array(@seen, '{_WAVE}')) - 1"
        ends = [f"array_length({_finds_among('@wave')}) = 0"]
        if self.steps < math.inf:
            ends.append(f"{steps_taken} >= {self.steps}")
        if self.largest_patch < math.inf:
            finds_so_far = _finds_among("string_to_array(@seen)")
            ends.append(f"array_length({finds_so_far}) > {self.largest_patch}")
        cases = []
        if self._waves_wait:
            uncounted = _not_in("@wave", "@done")
            cases.append(f"WHEN array_length({uncounted}) > 0 THEN @seen || '{_WAITS}'")
        cases.append(f"WHEN {' OR '.join(ends)} THEN @seen")
        cases.append(f"WHEN {steps_taken} >= {MOST_WAVES} THEN @seen || '{_TOO_DEEP}'")
        lists = f"array_foreach({_finds_among('@wave')}, map_get(@finds, @element))"
        onward = _let(
            "eval(@follow)",
            wave=_not_in(f"array_distinct(string_to_array(array_to_string({lists})))", "@seen"),
            seen=f"concat(@seen, '{_WAVE}', {_listed('@wave')})",
        )
        return f"CASE {' '.join(cases)} ELSE {onward} END"

    def _within_the_cap(self, patches: str) -> str:
        """The patches up to the first wave that awaits a count, if all that fits."""
        due = f"regexp_substr({patches}, '^([^{_WAITS}]*{_WAITS}?)')"
        keys = "string_to_array(regexp_replace(@element, '#[0-9]+|[^0-9,]', ''))"
        cells = f"array_filter(array_distinct(array_cat(@starts, {keys})), length(@element) > 0)"
        # Not with_variable, which would work out the patches several times over.
        fitting = f"if(array_length({cells}) > {self.cap}, '{_OVER_CAP}', @element)"
        return f"array_first(array_foreach(array({due}), {fitting}))"


def column(name: str) -> str:
    """The expression for a column that the user named."""
    if name.casefold() in _KEYWORDS:
        return f"attribute($currentfeature, '{name}')"
    return f'"{name}"'


def _meets(name: str, condition: Condition) -> str:
    sign = {"==": "=", "!=": "<>"}.get(condition.sign, condition.sign)
    number = f"{condition.threshold:g}"
    if float(number) != condition.threshold:
        # Inside an aggregate, QGIS 3.22 rounds a number to six digits, but not one in quotes.
        number = f"'{condition.threshold!r}'"
    return f"{column(name)} {sign} {number}"


def _joined(text: str, test: str, order: str | None = None) -> str:
    """The `text` of each cell that passes the test, with commas between."""
    ordered = f", {order}" if order else ""
    return f"aggregate(@layer, 'concatenate', to_string({text}), {test}, ','{ordered})"


def _count(test: str) -> str:
    return f"aggregate(@layer, 'count', {KEY}, {test})"


def _is_in(keys: str) -> str:
    return f"strpos({keys}, {_THIS_CELL}) > 0"


def _counted_with(tests: Iterable[str]) -> str:
    """Counted, and passing any of the tests."""
    return f"{_HAS_VALUE} AND ({' OR '.join(tests)})"


def _both(cheap: str, costly: str) -> str:
    return f"if({cheap}, {costly}, FALSE)"


def _let(body: str, **variables: str) -> str:
    """`body` with these variables, each of which may use those before it."""
    for name, value in reversed(variables.items()):
        body = f"with_variable('{name}', {value}, {body})"
    return body


def _listed(keys: str) -> str:
    return f"concat(',', array_to_string({keys}), ',')"


def _finds_among(keys: str) -> str:
    return f"array_filter({keys}, map_exist(@finds, @element))"


def _not_in(keys: str, listed: str) -> str:
    absent = f"strpos({listed}, concat(',', @element, ',')) = 0"
    return f"array_filter({keys}, length(@element) > 0 AND {absent})"
