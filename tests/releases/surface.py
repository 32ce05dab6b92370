"""The public surface of the installed relay-hil: names, parameters, command options and routes."""

import dataclasses
import enum
import importlib
import inspect
import pkgutil

import typer
from pydantic import BaseModel

import hil
from hil.cli._app import build_app

NAMED_IN_THE_DOCS = ["hil.bench.trace:replay"]
"""What the manual uses although no `__all__` holds it."""


def public_names():
    """Each name as `module:name`."""
    modules = ["hil", *(found.name for found in pkgutil.walk_packages(hil.__path__, "hil."))]
    modules.remove("hil.__main__")
    listed = [f"{name}:{each}" for name in modules for each in getattr(importlib.import_module(name), "__all__", ())]
    return sorted(listed + NAMED_IN_THE_DOCS)


def look_up(name):
    module, attribute = name.split(":")
    return getattr(importlib.import_module(module), attribute)


def parameters(function):
    """As they are written: `a`, `b=` with a default, `*` before those that need their names."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    written = []
    for parameter in signature.parameters.values():
        if parameter.kind == parameter.VAR_POSITIONAL:
            written.append("*args")
        elif parameter.kind == parameter.VAR_KEYWORD:
            written.append("**keywords")
        else:
            if parameter.kind == parameter.KEYWORD_ONLY and not {"*", "*args"} & set(written):
                written.append("*")
            written.append(parameter.name + ("" if parameter.default is parameter.empty else "="))
    return " ".join(written)


def members(cls):
    """The class's own public attributes: a method with its parameters, anything else with None."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.split(".")[0] != "hil":
            continue
        for name in [*vars(base), *vars(base).get("__annotations__", ())]:
            if not name.startswith("_") and name != "model_config":
                member = getattr(cls, name, None)
                found[name] = parameters(member) if inspect.isroutine(member) else None
    if issubclass(cls, BaseModel):
        found |= dict.fromkeys(cls.model_fields)
    if dataclasses.is_dataclass(cls):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(cls))
    return found


def describe(value):
    """By attribute, with `()` for a call of the value itself."""
    if not inspect.isclass(value):
        return {"()": parameters(value)} if inspect.isroutine(value) else {}
    if issubclass(value, enum.Enum | BaseException) and "__init__" not in vars(value):
        return members(value)
    if issubclass(value, BaseModel):  # its signature is made only when the model is first used
        fields = (name + "=" * (not field.is_required()) for name, field in value.model_fields.items())
        return {"()": " ".join(["*", *fields]), **members(value)}
    return {"()": parameters(value), **members(value)}


def commands(command=None, path="hil"):
    """By command: its arguments in order, and its options. A required one ends in `!`."""
    command = command or typer.main.get_command(build_app())
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    found = {
        path: {
            "arguments": [each.name + "!" * each.required for each in arguments],
            "options": sorted(
                flag + "!" * each.required for each in options for flag in each.opts + each.secondary_opts
            ),
        }
    }
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def routes(openapi):
    """By method and path: its parameters. A required one ends in `!`."""
    return {
        f"{method.upper()} {path}": sorted(each["name"] + "!" * each["required"] for each in told.get("parameters", ()))
        for path, methods in openapi["paths"].items()
        for method, told in methods.items()
    }
