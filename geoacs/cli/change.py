"""``geoacs change``: whether the total has changed between two surveys."""

import argparse
import textwrap
from dataclasses import asdict

from geoacs.cli.common import Result, add_options, given_options
from geoacs.fieldwork.survey_file import read_survey
from geoacs.intervals import Interval
from geoacs.reports.summaries import change_facts
from geoacs.survey.change import change
from geoacs.survey.records import VALUE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", help="the earlier survey's GeoPackage")
    parser.add_argument("new", metavar="NEW", help="the later one's")
    parser.add_argument("--variable", default=VALUE, help="another recorded variable to compare")
    add_options(parser, "level")


def run(args: argparse.Namespace) -> Result:
    level = given_options(args).get("level", Interval.level)
    old, new = read_survey(args.old), read_survey(args.new)
    found = change(old, new, variable=args.variable, level=level)
    quantity = "mean" if new.variable(args.variable).is_measurement else "total"
    facts = [f"{name + ':':12}{text}" for name, text in change_facts(found, level, quantity)]
    lead = [textwrap.fill(text, 100) for text in (f"{found.headline}.", found.caveat) if text]
    data = asdict(found) | {"variable": args.variable, "level": level}
    return Result(data, "\n".join([*lead, "", *facts]))
