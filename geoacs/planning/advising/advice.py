"""The design advised, and what to expect of it."""

import html
import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoacs.files.output import StrPath, new_file
from geoacs.frames import Frame
from geoacs.options import build_design
from geoacs.planning.advising.candidates import Trial
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.explanation import Explanation, budget_lines
from geoacs.planning.advising.guidance import Guidance
from geoacs.planning.advising.scenarios import Knowledge, cell_width
from geoacs.planning.advising.search import Findings
from geoacs.planning.choice import as_flags
from geoacs.survey import Design


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """One design for an area and a budget. It comes from `geoacs.advise`.

    Attributes
    ----------
    design : Design
    frame : Frame
        ``advice.design.plan(advice.frame)`` plans the survey.
    options : dict
        The same design as options of ``geoacs plan``.
    verdict : str or None
        Whether adaptive sampling "pays", shows "no clear gain" or "does not pay".
    budgets : DataFrame
        What to expect for half the budget, all of it and twice it.
    populations : DataFrame
        A row for each population that designs were tried on.
    text, warnings : list of str
        The advice in paragraphs, and what to beware of.

    Examples
    --------
    >>> import geoacs
    >>> teal = geoacs.sample_path("teal.tif")
    >>> advice = geoacs.advise(teal, budget=50, like=teal)
    >>> advice.design.plan(advice.frame, seed=1).initial_size
    50
    >>> advice.budgets["budget"].tolist()
    [25.0, 50.0, 100.0]
    """

    design: Design
    frame: Frame
    options: dict[str, Any]
    verdict: str | None
    budgets: pd.DataFrame
    populations: pd.DataFrame
    text: list[str]
    warnings: list[str]
    _about: dict[str, Any]

    @classmethod
    def of(
        cls,
        findings: Findings,
        evaluator: Evaluator,
        knowledge: Knowledge,
        aim: str,
        guidance: Guidance | None,
        frame_options: Mapping[str, Any],
    ) -> "Advice":
        """Gather what a search found. `frame_options` are repeated in each design's options."""
        choice = findings.choice
        best = findings.best
        budget = evaluator.budget

        def row(trial: Trial | None, budget: float = budget) -> dict[str, Any] | None:
            if trial is None:
                return None
            given = {**frame_options, **trial.options}
            return {"budget": budget, "options": given, **trial.expected()}

        about = {
            "aim": aim,
            "budget": budget,
            "budget_unit": evaluator.budget_unit,
            "seed": evaluator.seed,
            "units": evaluator.frame.size,
            "designs_tried": findings.tried,
            **choice.gain_to_dict(),
            "expected": best.expected(),
            "safest": row(findings.safest),
            "conventional": row(choice.conventional),
            "adaptive": row(choice.adaptive),
            "range": _range(knowledge, evaluator.frame),
            "guide": guidance.to_dict() if guidance else None,
        }
        explanation = Explanation(findings, evaluator, knowledge, aim, guidance)
        return cls(
            design=build_design(best.options),
            frame=best.initial.frame,
            options={**frame_options, **best.options},
            verdict=choice.verdict,
            budgets=pd.DataFrame([row(trial, own) for own, trial in findings.by_budget.items()]),
            populations=_populations(findings, knowledge, evaluator.frame),
            text=list(explanation.paragraphs()),
            warnings=list(explanation.warnings()),
            _about=about,
        )

    @property
    def flags(self) -> str:
        """The `options`, as they are typed after ``geoacs plan AREA``."""
        return as_flags(self.options)

    def to_dict(self) -> dict[str, Any]:
        """What ``geoacs advise --json`` prints, but with NaN for null."""
        return {
            "options": self.options,
            "flags": self.flags,
            "verdict": self.verdict,
            **self._about,
            "budgets": self.budgets.to_dict("records"),
            "populations": self.populations.to_dict("records"),
            "text": self.text,
            "warnings": self.warnings,
        }

    def to_file(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Write the design for ``geoacs plan --design``.

        Parameters
        ----------
        path : path
            A ``.toml`` file.
        overwrite : bool
            Whether to replace an existing one.
        """
        _, design_in_words, *_ = self.text
        lines = textwrap.wrap(design_in_words, 98, initial_indent="# ", subsequent_indent="# ")
        for key, value in self.options.items():
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
        with new_file(path, overwrite, [".toml"]) as draft:
            draft.write_text("\n".join([*lines, ""]), encoding="utf-8")

    def to_text(self) -> str:
        """The advice as it is printed, without the flags."""
        opening, design, expectation, *reasons = (textwrap.fill(text, 100) for text in self.text)
        table = "\n".join(budget_lines(self.budgets, self._about["budget_unit"]))
        notes = [textwrap.fill(f"Note: {text}", 100) for text in self.warnings]
        return "\n\n".join([opening, design, expectation, table, *reasons, *notes])

    def __repr__(self) -> str:
        return f"{self.to_text()}\n\nTo plan it: {self.flags}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _range(knowledge: Knowledge, frame: Frame) -> dict[str, Any] | None:
    plausible = knowledge.range
    if plausible is None:
        return None
    return {
        "occupied": list(plausible.occupied),
        "patch_width": list(plausible.patch_width.times(cell_width(frame))),
        "crowding": list(plausible.crowding),
        "from_pilot": knowledge.from_pilot,
    }


def _populations(findings: Findings, knowledge: Knowledge, frame: Frame) -> pd.DataFrame:
    """Each population, and how the design advised does on it."""
    rows = []
    for scenario in knowledge.scenarios:
        values = np.asarray(scenario.population.values)
        rows.append(
            {
                "occupied": float(np.mean(values > 0)),
                "patch_width": scenario.patch_width * cell_width(frame),
                "crowding": float(values[values > 0].mean()),
                "total": float(values.sum()),
                "follows": scenario.follows,
            }
        )
    performance = findings.best.performance
    return pd.DataFrame(rows).assign(
        cv=performance.cv,
        finds=performance.finds,
        nothing_found=performance.nothing_found,
        cells=performance.cells,
        loss=findings.losses,
        gain=findings.gains,
    )
