"""``geoacs compare``: many designs on many populations, with advice."""

import argparse
import logging
from pathlib import Path

from geoacs.cli.common import Result, add_overwrite
from geoacs.files.output import check_output
from geoacs.maps import canvas
from geoacs.maps.study_plots import study_figure
from geoacs.planning.studies import compare
from geoacs.planning.studies.checkpoints import discard
from geoacs.planning.studies.comparison import input_files
from geoacs.reports import page
from geoacs.reports.study_report import write_report
from geoacs.simulation.simulate import REPLICATES

_OUTPUTS = {"out": (".csv",), "report": page.SUFFIXES, "plot": canvas.SUFFIXES}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add = parser.add_argument
    add("study", metavar="STUDY.toml", help="the populations, designs and costs")
    add("--out", metavar="F.csv", help="write a row for each population, design and estimator")
    add("--report", metavar="F.html", help="write the advice, plots and tables as one page")
    add("--plot", metavar="F.png", help="draw precision, efficiency, size and coverage")
    add_overwrite(parser)
    add = parser.add_argument_group("in place of the study's own").add_argument
    add("--budget", type=float, metavar="B", help="size each design to cost this on average")
    add("--risk", type=float, metavar="P", help="or to overrun it with at most this chance")
    add("--target-cv", type=float, metavar="CV", help="size each design to reach this, such as 0.2")
    add("--replicates", type=int, metavar="R", help=f"samples of each design; default {REPLICATES}")
    add("--seed", type=int, metavar="SEED", help="default 1")
    add = parser.add_argument_group("long work").add_argument
    add("--jobs", type=int, metavar="J", help="processes; default one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--checkpoints", metavar="DIR", help="keep finished parts here, to use them again")


def run(args: argparse.Namespace) -> Result:
    """Carry out the study, with checkpoints, and write what is asked for."""
    outputs = {key: getattr(args, key) for key in _OUTPUTS if getattr(args, key)}
    inputs = input_files(args.study) if any(Path(p).exists() for p in outputs.values()) else []
    for key, path in outputs.items():
        check_output(path, args.overwrite, _OUTPUTS[key], inputs)
    folder = Path(args.checkpoints or f"{args.study}.checkpoints")
    try:
        study = compare(
            args.study,
            budget=args.budget,
            risk=args.risk,
            target_cv=args.target_cv,
            replicates=args.replicates,
            seed=args.seed,
            jobs=args.jobs,
            scheduler=args.scheduler,
            checkpoints=folder,
        )
    except KeyboardInterrupt:
        logging.getLogger("geoacs").warning("The same command will go on from where this stopped.")
        raise
    if args.out:
        study.to_csv(args.out, overwrite=args.overwrite)
    if args.report:
        write_report(study, args.report, overwrite=args.overwrite)
    if args.plot:
        canvas.save_figure(study_figure(study), args.plot, args.overwrite)
    if not args.checkpoints:
        discard(folder)
    wrote = [f"Wrote {', '.join(outputs.values())}."] if outputs else []
    hints = []
    for advice in study.advice:
        if advice["flags"] and advice["goal"]:
            where = f" for {advice['population']}" if len(study.advice) > 1 else ""
            hints.append(f"To plan it{where}: {advice['flags']}")
    return Result(study.to_dict() | outputs, "\n".join([study.to_text(), *wrote]), "\n".join(hints))
