"""The survey's rule as QGIS expressions, which work out from the counts which cells are due.

They store nothing, so no correction or merge can leave them stale. QGIS works out an `aggregate`
once for each drawing of the map, and all that concerns more than one cell goes through one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from geoacs.fieldwork.kit.cells import (
    EDGE,
    KEY,
    NEIGHBOURS,
    OTHER_CREW,
    RANK_TO_COUNT,
    TASK,
    TURN,
    numbers_asked,
)
from geoacs.rules.condition import Condition
from geoacs.survey import Survey
from geoacs.survey.records import INACCESSIBLE, PRESENT, RANK, VALUE

# Waves are followed by recursion, and a phone's stack is small.
MOST_WAVES = 40

_PROGRAM = "kit_waves"
_ME = f"concat(',', {KEY}, ',')"
_COUNTED, _CLOSED = f'"{VALUE}" IS NOT NULL', f'"{INACCESSIBLE}" = TRUE'
# Marks in the text of the waves: a wave begins, it awaits a count, it does not fit the cap,
# or the waves could not be followed and every neighbour of a find is lit.
_WAVE, _WAITS, _SPENT, _LOST = ";", "!", "$", "*"


@dataclass(frozen=True)
class KitExpressions:
    """With no `condition`, only the cells that were pending are lit."""

    condition: Condition | None
    triggers: Sequence[str]
    steps: float
    largest_patch: float
    cap: int | None
    numbers: list[str]
    checks_everywhere: bool
    has_edge: bool
    other_crews: bool

    @classmethod
    def of(cls, survey: Survey, cells: pd.DataFrame) -> "KitExpressions":
        rule, progress = survey.design.rule, survey.progress
        condition = rule.settled_condition(survey.frame, progress.draw, progress.growth)
        return cls(
            condition if rule.most_steps and not survey.complete else None,
            rule.trigger or (),
            rule.most_steps or 0,
            rule.largest_network,
            rule.cap,
            numbers_asked(survey),
            survey.frame.aux is not None,
            bool(cells[EDGE].any()),
            bool((cells[TASK] == OTHER_CREW).any()),
        )

    @property
    def is_limited(self) -> bool:
        return bool(self.condition) and (self.steps < math.inf or self._waits)

    def states(self) -> list[tuple[str, str]]:
        """Each state that a cell can have, with its test. The first that holds is the cell's."""
        grows, ranks, checks = bool(self.condition), RANK in self.numbers, PRESENT in self.numbers
        states = [
            ("beyond", grows and self.has_edge and f"{self._find} AND {EDGE}"),
            ("next", grows and self.cap and _both(f"{self._find} AND {TURN} > 0", self._is_next)),
            ("find", grows and self._find),
            ("counted", self._counted),
            ("inaccessible", _CLOSED),
            ("count", bool(self.triggers) and _COUNTED),
            ("other", self.other_crews and f"{TASK} = '{OTHER_CREW}'"),
            ("count", f"{TASK} = 'count'"),
            ("count", ranks and f'"{RANK}" = {RANK_TO_COUNT}'),
            ("count", grows and self._called_for),
            ("rank", ranks and f"{TASK} = 'rank' AND \"{RANK}\" IS NULL"),
            ("seen", checks and f'"{PRESENT}" IS NOT NULL'),
            ("presence", checks and f"{TASK} = 'presence'"),
            ("presence", checks and grows and self._to_check),
            ("seen", ranks and f'"{RANK}" IS NOT NULL'),
            ("beside", self.is_limited and self._beside_a_find),
            ("edge", self.has_edge and EDGE),
        ]
        return [(state, test) for state, test in states if isinstance(test, str)]

    def state(self) -> str:
        cases = " ".join(f"WHEN {test} THEN '{state}'" for state, test in self.states())
        return f"CASE {cases} ELSE 'unsampled' END"

    def effort(self) -> str | None:
        """Under a cap, such as ``57 of 120 cells done; next is turn 7``."""
        if not (self.cap and self.condition):
            return None
        count = f"aggregate(@layer, 'count', {KEY}, {{}})".format
        turn = "regexp_substr(@waves, '^.*#([0-9]+)')"
        return (
            f"concat({count(_COUNTED)} + {count(_CLOSED)}, ' of {self.cap} done', "
            f"with_variable('waves', {self._waves}, CASE "
            f"WHEN strpos(@waves, '{_SPENT}') THEN '; no more patches fit' "
            f"WHEN strpos(@waves, '{_LOST}') THEN '; record to see what is next' "
            f"WHEN strpos(@waves, '{_WAITS}') THEN concat('; next is turn ', {turn}) END))"
        )

    def variables(self) -> dict[str, str]:
        """The layer's variables. QGIS would parse a long expression anew for every cell."""
        if not self.is_limited:
            return {}
        start = _let("eval(@follow)", wave="array(@element)", seen=_listed("array(@element)"))
        me = "concat(',', @element, ',')"
        bare = f"concat({me}, if(strpos(@done, {me}), '', '{_WAITS}'))"
        waves = f"if(map_exist(@finds, @element), {start}, {bare})"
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
    def _waits(self) -> bool:
        """Whether a wave is certain only once the one before it is counted."""
        return bool(self.cap) or self.largest_patch < math.inf

    @property
    def _find(self) -> str:
        meets = self.condition or Condition(">", 0)
        sign = {"==": "=", "!=": "<>"}.get(meets.sign, meets.sign)
        # Inside an aggregate, QGIS 3.22 rounds a number to six digits, but not one in quotes.
        number = f"{meets.threshold:g}"
        number = number if float(number) == meets.threshold else f"'{meets.threshold!r}'"
        return _counted_with(f'"{name}" {sign} {number}' for name in (VALUE, *self.triggers))

    @property
    def _counted(self) -> str:
        """A cell waits while a variable that could make it a find is missing."""
        whole = " AND ".join(f'"{name}" IS NOT NULL' for name in self.triggers)
        return _counted_with([whole, self._find]) if whole else _COUNTED

    @property
    def _initial(self) -> str:
        chosen = f' AND ({RANK_TO_COUNT} IS NULL OR "{RANK}" = {RANK_TO_COUNT})'
        return f"{TURN} > 0" + chosen * (RANK in self.numbers)

    @property
    def _finds(self) -> str:
        """The members of a JSON object that gives each find's neighbours."""
        return _joined(f"concat('\"', {KEY}, '\":\"', {NEIGHBOURS}, '\"')", self._find)

    @property
    def _beside_a_find(self) -> str:
        return f"strpos({_joined(NEIGHBOURS, self._find)}, {_ME}) > 0"

    @property
    def _called_for(self) -> str:
        if not self.is_limited:
            return self._beside_a_find
        if self.steps == 1:
            return f"strpos({_joined(NEIGHBOURS, f'{self._find} AND {self._initial}')}, {_ME}) > 0"
        in_a_wave = f"regexp_match({self._waves}, concat('[{_LOST}]|', {_ME})) > 0"
        return _both(self._beside_a_find, in_a_wave)

    @property
    def _is_next(self) -> str:
        return f"regexp_match({self._waves}, concat('#', {TURN}, ',[^#]*{_WAITS}')) > 0"

    @property
    def _to_check(self) -> str:
        measured = [name for name in self.numbers if name not in (RANK, PRESENT, INACCESSIBLE)]
        holds = _counted_with(f'"{name}" <> 0' for name in measured)
        holds = _COUNTED if self.checks_everywhere else holds
        lists = f"concat({_joined(NEIGHBOURS, holds)}, {_joined(NEIGHBOURS, _CLOSED)})"
        return f"strpos({lists}, {_ME}) > 0"

    @property
    def _done(self) -> str:
        others = [f"{TASK} = '{OTHER_CREW}'"] * self.other_crews  # no wave waits for them
        lists = ", ',', ".join(_joined(KEY, test) for test in (self._counted, _CLOSED, *others))
        return f"concat(',', {lists}, ',')"

    @property
    def _starts(self) -> str:
        return _joined(KEY, self._initial, order=TURN)

    @property
    def _waves(self) -> str:
        """The cells called for, as text: for each initial unit ``#turn,key,`` and its waves."""
        # An aggregate over one cell is how to work something out once. The aggregates inside it
        # are worked out first: a third reader of the file at one time could wait for ever.
        inside = f"concat({self._finds}, {self._done}, {self._starts})"
        once = _joined(f"eval(@{_PROGRAM})", f"{TURN} = 1")
        return f"coalesce(nullif(try(if({inside} IS NULL, NULL, {once})), ''), '{_LOST}')"

    @property
    def _follow(self) -> str:
        """From one @wave, and the text of those @seen so far, the text of them all."""
        finds = "array_filter({}, map_exist(@finds, @element))".format
        taken = f"array_length(string_to_array(@seen, '{_WAVE}')) - 1"
        ends = [f"array_length({finds('@wave')}) = 0"]
        if self.steps < math.inf:
            ends.append(f"{taken} >= {self.steps}")
        if self.largest_patch < math.inf:
            ends.append(f"array_length({finds('string_to_array(@seen)')}) > {self.largest_patch}")
        waits = f"WHEN array_length({_not_in('@wave', '@done')}) > 0 THEN @seen || '{_WAITS}' "
        around = f"array_to_string(array_foreach({finds('@wave')}, map_get(@finds, @element)))"
        onward = _let(
            "eval(@follow)",
            wave=_not_in(f"array_distinct(string_to_array({around}))", "@seen"),
            seen=f"concat(@seen, '{_WAVE}', {_listed('@wave')})",
        )
        return (
            f"CASE {waits * self._waits}WHEN {' OR '.join(ends)} THEN @seen "
            f"WHEN {taken} >= {MOST_WAVES} THEN @seen || '{_LOST}' ELSE {onward} END"
        )

    def _within_the_cap(self, patches: str) -> str:
        """The patches up to the first wave that awaits a count, if all that fits."""
        due = f"regexp_substr({patches}, '^([^{_WAITS}]*{_WAITS}?)')"
        keys = "string_to_array(regexp_replace(@element, '#[0-9]+|[^0-9,]', ''))"
        cells = f"array_filter(array_distinct(array_cat(@starts, {keys})), length(@element) > 0)"
        # Not with_variable, which would work out the patches several times over.
        fitting = f"if(array_length({cells}) > {self.cap}, '{_SPENT}', @element)"
        return f"array_first(array_foreach(array({due}), {fitting}))"


def _joined(text: str, test: str, order: str | None = None) -> str:
    """The `text` of each cell that passes the test, with commas between."""
    ordered = f", {order}" if order else ""
    return f"aggregate(@layer, 'concatenate', to_string({text}), {test}, ','{ordered})"


def _counted_with(tests: Iterable[str]) -> str:
    """Counted, and passing any of the tests."""
    return f"{_COUNTED} AND ({' OR '.join(tests)})"


def _both(cheap: str, costly: str) -> str:
    return f"if({cheap}, {costly}, FALSE)"


def _let(body: str, **variables: str) -> str:
    """`body` with these variables, each of which may use those before it."""
    for name, value in reversed(variables.items()):
        body = f"with_variable('{name}', {value}, {body})"
    return body


def _listed(keys: str) -> str:
    return f"concat(',', array_to_string({keys}), ',')"


def _not_in(keys: str, listed: str) -> str:
    absent = f"strpos({listed}, concat(',', @element, ',')) = 0"
    return f"array_filter({keys}, length(@element) > 0 AND {absent})"
