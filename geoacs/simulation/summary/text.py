"""A simulation's figures as a few lines of text."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from geoacs.estimators import EstimatorName
from geoacs.simulation.costs import CostModel
from geoacs.simulation.summary.verdict import TIE
from geoacs.wording import number, percent, text_table


def account(found: Mapping[str, Any]) -> str:
    """What ``geoacs simulate`` prints, from `Simulation.to_dict`."""
    every_row = found["estimators"]
    idle = [name for name in every_row if _adds_nothing(name, every_row)]
    rows = {name: row for name, row in every_row.items() if name not in idle}
    paragraphs = []
    if found["recommended"] in rows:
        paragraphs.append(f"* Recommended. {_verdict(found)}".strip())
    if "guide" in found and not math.isnan(found["guide"]["gain"]):
        paragraphs.append(_guide(found["guide"]))
    if idle:
        paragraphs.append(f"No better than their plain forms here: {', '.join(idle)}.")
    paragraphs.append(_legend(found))
    names_by_note = defaultdict(list)
    for name, row in rows.items():
        names_by_note[row["note"]].append(name)
    paragraphs += [f"{', '.join(names)}: {note}" for note, names in names_by_note.items() if note]
    lines = [*_heading(found), "", *_table(rows, found["recommended"]), ""]
    return "\n".join([*lines, *(textwrap.fill(text, 100) for text in paragraphs)])


def _heading(found: Mapping[str, Any]) -> Iterator[str]:
    samples = f"{found['replicates']:,} replicates (seed {found['seed']})"
    if found["exact"]:
        samples = f"All {found['replicates']:,} possible samples"
    yield f"{samples} from {found['units']:,} units with true mean {number(found['true_mean'], 5)}"
    design = ", ".join(f"{key} {value}" for key, value in found["design"].items())
    yield textwrap.fill(f"Design: {design}", 100)
    size = found["final_size"]
    yield f"Final size: {_spread(size)}; {size['edge_share']:.0%} are edge units"
    if found["costs"] != CostModel().to_dict():
        yield f"Cost: {_spread(found['cost'])}"
    if size["presence_checks"]:
        yield f"Presence checks that ht needs as well: mean {number(size['presence_checks'], 3)}"
    yield f"Chance of finding nothing: {percent(found['nothing_found'])}"


def _guide(guide: Mapping[str, Any]) -> str:
    times = f"{guide['gain']:,.2f} times"
    text = f"With this map it is {times} as efficient as a balanced sample of equal cost."
    if guide["own_map"]:
        text += " But the map is the population itself, so no survey will do as well."
    return text


def _legend(found: Mapping[str, Any]) -> str:
    legend = (
        f"Coverage and width are those of the {found['level'] * 100:g}% {found['interval']} "
        "interval. A sample with no interval counts as a miss; 'if given' leaves those out. "
        "Efficiency above 1 beats the same initial design without growth, at equal "
        "expected size or at equal cost."
    )
    return legend if found["exact"] else f"{legend} ± is the Monte Carlo standard error."


def sample_lines(samples: pd.DataFrame, names: Iterable[str]) -> str:
    """The sample-by-sample table as the papers print it: with the estimates alone."""
    about = [key for key in ("initial_units", "probability", "final_size") if key in samples]
    return str(samples[[*about, *names]].to_string(index=False, float_format="{:.6g}".format))


def _adds_nothing(name: str, rows: Mapping[str, Mapping[str, float]]) -> bool:
    """Whether an `_edge` or `_rb` form gains nothing on its plain one."""
    plain = str(EstimatorName.parse(name)._replace(form=""))
    return plain != name and plain in rows and math.isclose(rows[name]["mse"], rows[plain]["mse"])


def _table(rows: Mapping[str, Mapping[str, float]], recommended: str) -> list[str]:
    table = [
        ["estimator", "bias", "MSE", "coverage", "if given", "width", "efficiency", "at equal cost"]
    ]
    for name, row in rows.items():
        bias = 0.0 if abs(row["bias"]) <= 1e-11 * abs(row["mean"]) else row["bias"]
        table.append(
            [
                f"{name} *" if name == recommended else name,
                _with_error(bias, row["bias_error"]),
                _with_error(row["mse"], row["mse_error"]),
                _percentage(row["coverage"], row["coverage_error"]),
                _percentage(row["coverage_given"]),
                number(row["width"], 3),
                _ratio(row["efficiency"], row["efficiency_error"]),
                _ratio(row["cost_efficiency"], row["cost_efficiency_error"]),
            ]
        )
    return text_table(table)


def _percentage(share: float, error: float = 0) -> str:
    if math.isnan(share):
        return "-"
    return f"{share:.1%} ±{error * 100:.1f}" if error > 0 else f"{share:.1%}"


def _ratio(value: float, error: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.2f} ±{error:.2f}" if error > 0 else f"{value:.2f}"


def _verdict(found: Mapping[str, Any]) -> str:
    verdict = found.get("verdict")
    if verdict is None:
        return ""
    rival = f"a {found['rival']} sample" if found["rival"] else "the same one with no growth"
    said = f"shows {verdict}" if verdict == TIE else verdict
    text = f"At equal cost, adaptive sampling {said}: "
    text += f"it is {found['gain']:.2f} times as efficient as the best conventional design, {rival}"
    if found["final_size"]["presence_checks"] and not found["costs"]["check"]:
        text += ", if its presence checks are free. Price them with --cost-check"
    return f"{text}."


def _spread(of: Mapping[str, float]) -> str:
    mean, median, p95, most = (number(of[key], 3) for key in ("mean", "p50", "p95", "max"))
    return f"mean {mean}, median {median}, 95th percentile {p95}, largest {most}"


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not error > 1e-9 * abs(value):
        return number(value, 5)
    if not 1e-7 < error < 1e9:
        return f"{number(value, 5)} ±{error:.1g}"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:z,.{places}f} ±{error:,.{places}f}"
