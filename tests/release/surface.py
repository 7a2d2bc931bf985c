"""What programs and scripts rely on, and the ways in which a change breaks it.

`signatures.txt` and `commands.json` list what is released. A release adds to them, and takes nothing away.
"""

import inspect
import json
import re
from functools import reduce
from inspect import Parameter
from pathlib import Path

import click

import gridstudy as gs

FOLDER = Path(__file__).parent
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def released(section):
    """Each name in a section of `signatures.txt`, with the rest of its line."""
    text = (FOLDER / "signatures.txt").read_text(encoding="utf-8")
    lines = text.split(f"[{section}]\n")[1].split("\n\n")[0].splitlines()
    return dict(re.fullmatch(r"([\w.]+):? ?(.*)", line).groups() for line in lines)


def released_commands():
    return json.loads((FOLDER / "commands.json").read_text(encoding="utf-8"))


def member(name):
    return reduce(getattr, name.split("."), gs)


def parsed(signature):
    """A function with a signature such as `(a, *, b=1)`."""
    return eval(f"lambda {signature[1:-1]}: None")


def signature_breaks(old, new):
    """How the function `new` fails those who call `old`. Keyword-only parameters have no position."""
    before, after = inspect.signature(old).parameters, inspect.signature(new).parameters
    breaks = []
    for position, (name, was) in enumerate(before.items()):
        if name not in after:
            breaks.append(f"{name} is gone")
        elif after[name].kind != was.kind:
            breaks.append(f"{name} changed kind")
        elif was.kind in POSITIONAL and list(after).index(name) != position:
            breaks.append(f"{name} moved")
        elif repr(after[name].default) != repr(was.default):
            breaks.append(f"{name} changed default")
    required = [name for name, each in after.items() if each.default is each.empty and each.kind not in VARIADIC]
    return breaks + [f"{name} is new and required" for name in required if name not in before]


def described_commands(command, name="gridstudy", parent=None):
    """Each command's arguments, by their number from 1, and its flags, under each spelling."""
    described = {}
    context = click.Context(command, parent, **command.context_settings)
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            described[f"argument {sum(key.startswith('argument') for key in described) + 1}"] = _described(parameter)
        else:
            described |= dict.fromkeys(sorted(parameter.opts), _described(parameter))
            for flag in parameter.secondary_opts:
                described[flag] = _described(parameter) | {"kind": f"opposite of {parameter.opts[0]}"}
    commands = {name: described}
    for own_name, own in getattr(command, "commands", {}).items():
        commands |= described_commands(own, f"{name} {own_name}", context)
    return commands


def _described(parameter):
    info = parameter.to_info_dict()
    is_flag = info.get("is_flag", False)
    kind = "flag" if is_flag else info["type"]["param_type"].lower()
    kind += f" x {parameter.nargs}" * (parameter.nargs != 1) + ", repeated" * parameter.multiple
    # Versions of click differ on whether a flag that is not given is None or False. Only for a pair does it matter.
    default = (info["default"] or None) if is_flag and not parameter.secondary_opts else info["default"]
    optional = {"choices": list(info["type"].get("choices", ())) or None, "required": parameter.required or None}
    return {"kind": kind} | {
        key: value for key, value in (optional | {"default": default}).items() if value is not None
    }


def command_breaks(old, new):
    """How the commands `new` fail scripts that were written for `old`."""
    breaks = [f"{command} is gone" for command in old if command not in new]
    for command in (command for command in old if command in new):
        before, after = old[command], new[command]
        for name, was in before.items():
            if name not in after:
                breaks.append(f"{name} is gone from {command}")
                continue
            now = after[name]
            breaks += [
                f"{name} of {command} changed {key}" for key in ("kind", "default") if now.get(key) != was.get(key)
            ]
            lost = [choice for choice in was.get("choices", ()) if choice not in now.get("choices", ())]
            breaks += [f"{name} of {command} lost {choice}" for choice in lost]
        required = [name for name, now in after.items() if now.get("required")]
        breaks += [
            f"{name} of {command} is now required" for name in required if "required" not in before.get(name, {})
        ]
    return breaks
