"""A simulation's figures as a few lines of text."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from geoacs.estimators import EstimatorName
from geoacs.wording import number, percent


def account(found: Mapping[str, Any]) -> str:
    """`found` is `Simulation.to_dict`."""
    size, cost, rows = found["final_size"], found["cost"], found["estimators"]
    checks = size["presence_checks"]
    same = [name for name in rows if _adds_nothing(name, rows)]
    rows = {name: row for name, row in rows.items() if name not in same}
    how = f"{found['replicates']:,} replicates (seed {found['seed']})"
    if found["exact"]:
        how = f"All {found['replicates']:,} possible samples"
    design = ", ".join(f"{key} {value}" for key, value in found["design"].items())
    lines = [
        f"{how} from {found['units']:,} units with true mean {number(found['true_mean'], 5)}",
        textwrap.fill(f"Design: {design}", 100),
        f"Final size: {_spread(size)}; {size['edge_share']:.0%} are edge units",
        *([f"Cost: {_spread(cost)}"] if list(found["costs"].values()) != [1, 1, 1, 0, 0] else []),
        *([f"Presence checks that ht needs as well: mean {number(checks, 3)}"] if checks else []),
        f"Chance of finding nothing: {percent(found['nothing_found'])}",
        "",
        *_table(rows, found["recommended"]),
        "",
    ]
    legend = (
        f"Coverage and width are those of the {found['level'] * 100:g}% {found['interval']} "
        "interval. A sample with no interval counts as a miss; 'if given' leaves those out. "
        "Efficiency above 1 beats the same initial design without growth, at equal "
        "expected size or at equal cost."
    )
    legend += "" if found["exact"] else " ± is the Monte Carlo standard error."
    notes = defaultdict(list)
    for name, row in rows.items():
        notes[row["note"]].append(name)
    paragraphs = [
        *([f"* Recommended. {_verdict(found)}".strip()] if found["recommended"] in rows else []),
        *([f"No better than their plain forms here: {', '.join(same)}."] if same else []),
        legend,
        *(f"{', '.join(names)}: {note}" for note, names in notes.items() if note),
    ]
    return "\n".join([*lines, *(textwrap.fill(text, 100) for text in paragraphs)])


def sample_lines(samples: pd.DataFrame, names: Iterable[str]) -> str:
    """The sample-by-sample table as the papers print it: with the estimates alone."""
    about = [key for key in ("initial_units", "probability", "final_size") if key in samples]
    return str(samples[[*about, *names]].to_string(index=False, float_format="{:.6g}".format))


def _adds_nothing(name: str, rows: Mapping[str, Mapping[str, float]]) -> bool:
    """Whether an `_edge` or `_rb` form gains nothing on its plain one."""
    plain = str(EstimatorName.parse(name)._replace(form=""))
    return plain != name and plain in rows and math.isclose(rows[name]["mse"], rows[plain]["mse"])


def _table(rows: Mapping[str, Mapping[str, float]], recommended: str) -> list[str]:
    def cell(row: Mapping[str, float], key: str, form: str) -> str:
        if math.isnan(row[key]):
            return "-"
        error = row[f"{key}_error"]
        return format(row[key], form) + (f" ±{error:{form}}".replace("%", "") if error > 0 else "")

    table = [
        ["estimator", "bias", "MSE", "coverage", "if given", "width", "efficiency", "at equal cost"]
    ]
    for name, row in rows.items():
        bias = 0.0 if abs(row["bias"]) <= 1e-11 * abs(row["mean"]) else row["bias"]
        table.append(
            [
                name + " *" * (name == recommended),
                _with_error(bias, row["bias_error"]),
                _with_error(row["mse"], row["mse_error"]),
                cell(row, "coverage", ".1%"),
                cell(row, "coverage_given", ".1%").partition(" ")[0],
                number(row["width"], 3),
                cell(row, "efficiency", ".2f"),
                cell(row, "cost_efficiency", ".2f"),
            ]
        )
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in table]


def _verdict(found: Mapping[str, Any]) -> str:
    if (verdict := found.get("verdict")) is None:
        return ""
    rival = f"a {found['rival']} sample" if found["rival"] else "the same one with no growth"
    text = f"At equal cost, adaptive sampling {'shows ' * (verdict == 'no clear gain')}{verdict}: "
    text += f"it is {found['gain']:.2f} times as efficient as the best conventional design, {rival}"
    if found["final_size"]["presence_checks"] and not found["costs"]["check"]:
        text += ", if its presence checks are free. Price them with --cost-check"
    return f"{text}."


def _spread(of: Mapping[str, float]) -> str:
    mean, median, p95, most = (number(of[key], 3) for key in ("mean", "p50", "p95", "max"))
    return f"mean {mean}, median {median}, 95th percentile {p95}, largest {most}"


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not error > 1e-9 * abs(value) or not 1e-7 < error < 1e9:
        return number(value, 5) + (f" ±{error:.1g}" if error > 1e-9 * abs(value) else "")
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:z,.{places}f} ±{error:,.{places}f}"
