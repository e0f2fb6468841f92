"""Write the reference pages from the options and the docstrings: ``python docs/generate.py``."""

import argparse
import dataclasses
import inspect
import re
from functools import cached_property
from pathlib import Path

import griffe

import geoacs
from geoacs import cli, options

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/generate.py. Change the {}, and run that. -->"

COMMANDS_INTRODUCTION = """\
# Commands

Commands, flags and [JSON keys](json.md) keep working in every later release. The
[glossary](glossary.md) explains the words.

- Bad input exits with status 2 and a message, and leaves no partial file.
- Nothing is replaced without `--overwrite`.
- Every command takes `--json`, which prints JSON alone on standard output. Notes and progress go to
  standard error.
- `FILE:LAYER` names a layer or a worksheet, and `FILE:BAND` a band. [Inputs](inputs.md) lists what
  can be read.
"""
OPTIONS_INTRODUCTION = """\
## Options

Several commands share these. The names also serve as keys in a [study](comparing.md), and in a file
given as `--design FILE.toml`, whose values flags override.

```toml
# design.toml
value = "count"
strata = "stratum"
initial = "stratified"
n = { heath = 10, marsh = 20, meadow = 10 }
```

```sh
geoacs run sample_data/reserve.shp --design design.toml --seed 1
```
"""
GROUPS = {
    "population": "Values",
    "frame": "Frame",
    "design": "Design",
    "draw": "Draw",
    "estimate": "Estimates",
}
API_INTRODUCTION = """\
# Python reference

What this page lists keeps working in every later release. [Python](python.md) shows it in use. Bad
input raises `InputError`, and whatever geoacs assumes goes to the logger `geoacs`.
"""
API_SECTIONS = {
    "Reading": "read_frame read_population make_grid synthesize sample_path Frame Population",
    "Designs": "Design Balanced Guided SimpleRandom Stratified Systematic Strips TwoStage "
    "ProportionalToSize WithReplacement RankedSet Cluster Rectangular Sequential NoGrowth",
    "Surveys": "Survey read_survey edit_survey import_survey change",
    "Trying designs": "advise Advice simulate Simulation compare Study",
    "Errors": "InputError",
}
# The other members of these classes are the machinery, and may change.
METHODS = {
    "Frame": "psu_graph plot",
    "Population": "plot",
    "Design": "plan run",
    "Survey": "record status finish extend amend answer estimate summary parts patches "
    "chance_of_finding plan_like plot to_geodataframe to_file to_sheet to_map to_report",
    "Advice": "to_dict to_file",
    "Simulation": "overrun to_dict",
    "Study": "plot to_dict to_csv to_report",
}
MADE_BY_FUNCTIONS = {"Frame", "Population", "Survey", "Advice", "Simulation", "Study", "InputError"}


def table(headings, rows):
    def line(cells):
        return (
            "| " + " | ".join(" ".join(cell.replace("|", "\\|").split()) for cell in cells) + " |"
        )

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)]) + "\n"


def help_text(text):
    """A flag's help as Markdown: with other flags as code, and nothing taken for a tag."""
    text = re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", text.replace("%%", "%"))
    text = text.replace("<", "&lt;")
    return text[:1].upper() + text[1:]


def flag(name, value):
    # A bar inside code would show its backslash in some renderers.
    return f"`--{name} {value}`".replace("|", "/").replace(" `", "`")


def command_section(name, summary):
    parser = argparse.ArgumentParser(add_help=False)
    cli.command_module(name).add_arguments(parser)
    shared = options.table()
    arguments, rows, others = [], [], []
    for action in parser._actions:
        if not action.option_strings:
            optional = action.nargs in ("?", "*")
            arguments.append(f"[{action.metavar}]" if optional else action.metavar)
            rows.append([f"`{action.metavar}`", help_text(action.help)])
            continue
        key = action.option_strings[0].removeprefix("--")
        if key in shared and shared[key].help == action.help.replace("%%", "%"):
            others.append(key)
        elif action.help != argparse.SUPPRESS:
            value = action.metavar or "|".join(action.choices or [action.dest.upper()])
            rows.append([flag(key, "" if action.nargs == 0 else value), help_text(action.help)])
    named = []
    for group, title in GROUPS.items():
        members = [key for key, option in shared.items() if option.group == group]
        if set(members) <= set(others):
            named.append(f"all of [{title}](#{title.lower()})")
        else:
            named += [f"`--{key}`" for key in members if key in others]
    parts = [f"## {name}\n", f"`{' '.join(['geoacs', name, *arguments])}`: {summary}.\n"]
    parts.append(table(["Argument", "Meaning"], rows))
    if named:
        parts.append(f"Of the shared [options](#options), it takes {', '.join(named)}.\n")
    return "\n".join(parts)


def option_section(group, title):
    rows = []
    for name, option in options.table().items():
        if option.group == group:
            meaning = help_text(option.help)
            if not option.metavar and option.choices:
                meaning += ". One of " + ", ".join(f"`{choice}`" for choice in option.choices)
            rows.append([flag(name, option.metavar), meaning])
    return f"### {title}\n\n{table(['Option', 'Meaning'], rows)}"


def commands_page():
    commands = [command_section(name, summary) for name, summary in cli.COMMANDS.items()]
    groups = [option_section(group, title) for group, title in GROUPS.items()]
    notice = NOTICE.format("options' help")
    return "\n".join(
        [COMMANDS_INTRODUCTION, notice + "\n", *commands, OPTIONS_INTRODUCTION, *groups]
    )


def signature(name, function, is_method):
    parameters = list(inspect.signature(function).parameters.values())[int(is_method) :]
    plain = []
    for parameter in parameters:
        if not parameter.name.startswith("_"):
            is_factory = isinstance(parameter.default, dataclasses._HAS_DEFAULT_FACTORY_CLASS)
            default = ... if is_factory else parameter.default
            plain.append(parameter.replace(annotation=inspect.Parameter.empty, default=default))
    return f"{name}{inspect.Signature(plain)}"


def docstring(thing):
    """A numpydoc docstring as Markdown."""
    if isinstance(thing, cached_property):
        thing = thing.func
    parts = []
    for section in griffe.Docstring(inspect.getdoc(thing)).parse("numpy", warnings=False):
        kind = section.kind.value
        if kind == "text":
            parts.append(section.value + "\n")
        elif kind == "examples":
            parts += [f"```pycon\n{code}\n```\n" for _, code in section.value]
        elif kind in ("parameters", "attributes"):
            rows = {}  # names that were documented together stay together
            for item in section.value:
                rows.setdefault(item.description, []).append(f"`{item.name}`")
            lines = [[", ".join(names), meaning] for meaning, names in rows.items()]
            parts.append(table([kind.removesuffix("s").capitalize(), "Meaning"], lines))
        elif kind in ("returns", "yields", "raises"):
            for item in section.value:
                name = item.annotation or getattr(item, "name", "")
                parts.append(f"{kind.capitalize()} `{name}`. {item.description}".strip() + "\n")
    return "\n".join(parts).replace("``", "`").replace("``", "```")


def api_entry(name):
    thing = getattr(geoacs, name)
    parts = [f"### {name}\n"]
    if name not in MADE_BY_FUNCTIONS:
        parts.append(f"`{signature(name, thing, False)}`\n")
    parts.append(docstring(thing))
    for member in METHODS.get(name, "").split():
        method = getattr(thing, member)
        parts += [
            f"#### {name}.{member}\n",
            f"`{signature(member, method, True)}`\n",
            docstring(method),
        ]
    return "\n".join(parts)


def api_page():
    parts = [API_INTRODUCTION, NOTICE.format("docstrings") + "\n"]
    for title, names in API_SECTIONS.items():
        parts += [f"## {title}\n", *map(api_entry, names.split())]
    return "\n".join(parts)


PAGES = {"reference.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8")
