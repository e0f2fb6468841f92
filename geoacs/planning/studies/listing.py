"""Rows of a study's table as text, for the terminal, the notebook and the report."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from geoacs.wording import number, percent, text_table

_MOST_ROWS = 12


class TextRows(NamedTuple):
    """Rows of a study's table, with every cell as text.

    Attributes
    ----------
    header : list of str
    rows : list of list of str
    marked : list of int
        The rows that the advice chose.
    left_out : int
        How many further rows are not shown.
    """

    header: list[str]
    rows: list[list[str]]
    marked: list[int]
    left_out: int = 0

    def lines(self) -> list[str]:
        """The rows in aligned columns, with a star before those that are marked."""
        heading, *rows = text_table([self.header, *self.rows], left=3)
        lines = [f"  {heading}"]
        for place, row in enumerate(rows):
            lines.append(f"* {row}" if place in self.marked else f"  {row}")
        if self.left_out:
            lines.append(f"  and {self.left_out:,} more")
        return lines


def shortlist(table: pd.DataFrame, advice: Mapping[str, Any]) -> TextRows:
    """The designs that the advice chose among, best first, with their recommended estimators."""
    rows = table[(table["population"] == advice["population"]) & table["recommended"]]
    fitted = rows["fitted"] == advice["goal"]
    if fitted.any():
        rows = rows[fitted].sort_values("mse" if advice["goal"] == "budget" else "cost_mean")
    else:
        rows = rows.sort_values("gain", ascending=False, kind="stable")
    return listed(rows[:_MOST_ROWS], advice)._replace(left_out=max(len(rows) - _MOST_ROWS, 0))


def listed(rows: pd.DataFrame, advice: Mapping[str, Any]) -> TextRows:
    """These rows of a study's table as text, without the columns that would say nothing."""
    records = rows.to_dict("records")
    columns: dict[str, Callable[[Mapping[str, Any]], str]] = {
        "design": lambda row: row["design"],
        "size": lambda row: f"{row['size_option']} = {_size(row)}",
        "estimator": lambda row: row["estimator"],
        "CV": lambda row: "-" if not math.isfinite(row["cv"]) else f"{row['cv']:.1%}",
        "bias": lambda row: "none" if row["unbiased"] else _bias(row),
        "units": lambda row: number(row["size_mean"], 3),
        "cost": lambda row: number(row["cost_mean"], 3),
        "overrun": lambda row: percent(row["overrun"]),
        "efficiency": _efficiency,
        "coverage": lambda row: percent(row["coverage"]),
    }
    idle = {
        "bias": rows["unbiased"].all(),
        "cost": (rows["cost_mean"] - rows["size_mean"]).abs().max() < 1e-9,
        "overrun": rows["overrun"].isna().all(),
    }
    header = [name for name in columns if not idle.get(name)]
    marked = [place for place, row in enumerate(records) if _is_advised(row, advice)]
    cells = [[columns[name](row) for name in header] for row in records]
    return TextRows(header, cells, marked)


def _is_advised(row: Mapping[str, Any], advice: Mapping[str, Any]) -> bool:
    if row["design"] != advice["design"] or row["estimator"] != advice["estimator"]:
        return False
    if row["fitted"] != (advice["goal"] or ""):
        return False
    size = advice["options"][row["size_option"]]
    return isinstance(size, dict) or bool(size == _size(row))


def _size(row: Mapping[str, Any]) -> Any:
    size = row[row["size_option"]]
    return size if isinstance(size, str) else int(size)


def _bias(row: Mapping[str, Any]) -> str:
    return f"{row['bias'] / row['true_mean']:+z.1%}" if row["true_mean"] else "-"


def _efficiency(row: Mapping[str, Any]) -> str:
    value = row["gain"]
    error = row["gain_error"]
    if not math.isfinite(value):
        return "-"
    if value >= 1000:
        return number(value, 3)
    return f"{value:.2f}" + (f" ± {error:.2f}" if error >= 0.005 else "")
