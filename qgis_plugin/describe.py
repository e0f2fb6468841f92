"""Tell the plugin of the engine's options: ``python qgis_plugin/describe.py``.

The plugin cannot import the engine, so its parameters are made from the file that this writes.
"""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from geoacs import cli, options

FILE = Path(__file__).with_name("geoacs_qgis") / "provider" / "flags.json"
_KINDS: dict[object, str] = {int: "whole", float: "number"}


def description() -> dict[str, Any]:
    """The table of options, and each command's flags: null for one that is as in the table."""
    before = json.loads(FILE.read_text("utf-8"))
    table = {
        name: _with_settled_choices(option._asdict(), before["options"].get(name))
        for name, option in options.table().items()
    }
    commands: dict[str, Any] = {}
    for command in cli.COMMANDS:
        commands[command] = {}
        for name, flag in _flags_of(command).items():
            if name in table and table[name]["help"] == flag["help"]:
                commands[command][name] = None
            else:
                earlier = before["commands"].get(command, {}).get(name)
                commands[command][name] = _with_settled_choices(flag, earlier)
    return {"options": table, "commands": commands}


def _flags_of(command: str) -> dict[str, dict[str, Any]]:
    parser = argparse.ArgumentParser(add_help=False)

    cli.command_module(command).add_arguments(parser)
    flags = {}
    for action in parser._actions:
        if action.option_strings and action.help != argparse.SUPPRESS:
            flags[action.option_strings[0].removeprefix("--")] = _described(action)
    return flags


def _described(action: argparse.Action) -> dict[str, Any]:
    metavar = str(action.metavar or "")
    choices = {}
    if action.choices:
        if action.default is None:  # the engine then chooses by itself
            choices[""] = "Whichever suits"
        choices |= {word: word.capitalize() for word in action.choices}
    elif re.fullmatch(r"[a-z|]+", metavar):
        choices = {word: word.capitalize() for word in metavar.split("|")}
    return {
        "kind": "switch" if action.nargs == 0 else _KINDS.get(action.type, "text"),
        "metavar": metavar,
        "label": action.dest.replace("_", " ").capitalize(),
        "help": (action.help or "").replace("%%", "%"),
        "choices": choices,
    }


def _with_settled_choices(option: dict[str, Any], earlier: dict[str, Any] | None) -> dict[str, Any]:
    """Models store a choice by its position, so new ones go last, wherever the engine has them.

    The engine lists its default first.
    """
    choices = dict(option.pop("choices"))
    if not choices:
        return option
    if len(choices) == 1:  # there is nothing to choose, unless it can be left out
        choices = {"": "None", **choices}
    order = dict.fromkeys([*(earlier or {}).get("choices", ()), *choices])
    return option | {
        "choices": {word: choices[word] for word in order if word in choices},
        "default": next(iter(choices)),
    }


if __name__ == "__main__":
    FILE.write_text(json.dumps(description(), indent=1, ensure_ascii=False) + "\n", "utf-8")
