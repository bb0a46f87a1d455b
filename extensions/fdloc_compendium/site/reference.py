"""The reference of the public functions and commands, as Markdown made from their docstrings."""

import inspect
import io
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module
from typing import Any

import fdloc
from fdloc import cli

#: What the public functions return.
RESULTS = (
    "fdloc.grid.Grid",
    "fdloc.paper.divider.Divider",
    "fdloc.structured.Sources",
    "fdloc_field.recording.Recording",
    "fdloc_field.locator.result.Result",
    "fdloc_field.locator.result.Oscillation",
    "fdloc_field.locator.result.Source",
    "fdloc_field.locator.result.Mode",
    "fdloc_field.locator.result.Flow",
)
#: What the manual uses besides.
OTHERS = (
    "fdloc.structured.by_structure",
    "fdloc.paper.experiment.Experiment",
    "fdloc.paper.experiment.Errors",
    "fdloc.structured.choose_pmus",
    "fdloc.structured.least_singular_value",
    "fdloc_field.locator.Analysis",
)
COMMANDS = ("locate", "reproduce", "sweep")
INTRODUCTION = """# Reference

This page is made from the code's own documentation. The manual explains how to
[load a grid](grids.md), [read a recording](recordings.md) and [locate a source](locating.md)."""


def _paragraph(text: str) -> str:
    """One paragraph of a docstring. A section such as "Args:" becomes a list, and indented text,
    such as an equation, stays as it is."""
    title, _, body = text.partition("\n")
    if re.fullmatch(r"[A-Z]\w+:", title):
        items = re.split(r"\n(?=\S)", inspect.cleandoc("\n" + body))
        items = [re.sub(r"^([\w, ]+):", r"`\1`:", " ".join(item.split())) for item in items]
        return "\n".join([f"**{title}**\n", *(f"- {item}" for item in items)])
    return text if text.startswith(" ") else " ".join(text.split())


def _docstring(documented: Any) -> str:
    return "\n\n".join(map(_paragraph, (inspect.getdoc(documented) or "").split("\n\n")))


def _call(name: str, function: Any) -> str:
    """A call with its arguments' names and defaults. Their types would only crowd it."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    text = re.sub(r"=(Prior)\(.*?\)", r"=\1()", str(inspect.Signature(arguments)))
    return f"`{name}{text}`"


def _members(kind: type) -> list[str]:
    """The documented methods and properties of a class."""
    items = []
    for name, member in inspect.getmembers_static(kind):
        is_property = isinstance(member, property) or hasattr(member, "attrname")
        if not name.startswith("_") and (is_property or inspect.isfunction(member)):
            shown = f"`{name}`" if is_property else _call(name, member)
            summary = _docstring(member).partition("\n\n")[0]
            items.append(f"- {shown}: {summary}")
    return ["**Methods and properties:**", "\n".join(items)] if items else []


def entry(path: str) -> str:
    """The section on the function or class with this dotted path."""
    module, _, name = path.rpartition(".")
    found = getattr(import_module(module), name)
    is_error = inspect.isclass(found) and issubclass(found, Exception)
    call = f"`{path}`" if is_error else _call(path, found)
    members = _members(found) if inspect.isclass(found) else []
    return "\n\n".join([f"### {name}", call, _docstring(found), *members])


def _help(command: str) -> str:
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        cli.parser([command]).parse_args([command, "--help"])
    return f"### fdloc {command}\n\n```text\n{text.getvalue()}```"


def reference() -> str:
    """The whole page."""
    public = [f"fdloc.{name}" for name in sorted(fdloc.__all__, key=lambda name: name[0].isupper())]
    parts = [INTRODUCTION, "## What fdloc exports", *map(entry, public)]
    parts += ["## What those functions return", *map(entry, RESULTS)]
    parts += ["## Other functions and classes in the manual", *map(entry, OTHERS)]
    return "\n\n".join([*parts, "## Commands", *map(_help, COMMANDS)])
