"""docs/reference.md, made from the docstrings of the public functions. `make reference` writes it.

The page has an entry for what `fdloc` exports, for the `OTHERS`, for each class of ours that
those mention, and for the `BENCHMARK`. In a docstring, a name in single backticks becomes a link to
its entry, and so does a page of the manual, or "notebook 07".
"""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Any, get_args, get_type_hints

import fdloc
from fdloc import compat, files
from fdloc.cli import COMMANDS
from fdloc_compendium.execute import NOTEBOOKS
from fdloc_compendium.site.pages import REFERENCE

#: What the manual uses besides the names that `fdloc` exports.
OTHERS = (
    "fdloc.structured.by_structure",
    "fdloc.structured.choose_pmus",
    "fdloc.structured.least_singular_value",
    "fdloc.paper.tls.fit_tls",
    "fdloc.paper.experiment.Experiment",
    "fdloc.paper.experiment.Errors",
    "fdloc_field.scan.scan",
)
#: The benchmark's interface. The types that these mention are internals, and get no entry.
BENCHMARK = (
    *(f"fdloc_bank.{name}" for name in ("simulate", "evaluate", "scorecard", "get_suite")),
    "fdloc_bank.make_suite",
    "fdloc_bank.Answer",
    "fdloc_bank.simulation.events.Event",
    "fdloc_bank.suites.catalogue.Suite",
    "fdloc_bank.scoring.scorecard.Scorecard",
)
INTRODUCTION = """# Reference

`make reference` writes this page from the docstrings, so edit those and not it. The tests run every
example. The [manual](../README.md#documentation) explains how to [load a grid](grids.md),
[read a recording](recordings.md), [locate a source](locating.md), [scan an archive](scanning.md),
find [several sources](several-sources.md), [run](notebooks.md) or [sweep](sweeps.md) the notebooks,
[simulate an event](simulating.md), and [score a method](benchmark.md).
"""
#: A name in single backticks, or its member, as in `Result.to_dict`.
_NAME = re.compile(r"(?<!`)`(\w+)(?:\.\w+)?`(?!`)")


def _members(documented: Any) -> dict[str, Any]:
    """The public methods and properties of a class of ours. A function has none."""
    members = inspect.getmembers_static(documented) if inspect.isclass(documented) else []
    return {
        name: member
        for name, member in members
        if not name.startswith("_") and (_is_property(member) or inspect.isfunction(member))
    }


def _is_property(member: Any) -> bool:
    return isinstance(member, property) or hasattr(member, "attrname")  # a cached one has that


def _annotations(documented: Any) -> dict[str, Any]:
    """The types of a function's arguments and result, or of a class's fields or arguments."""
    return get_type_hints(documented) or get_type_hints(documented.__init__)


def _our_classes(annotation: Any) -> Iterator[type]:
    """The classes of ours within a type, such as Source within list[Source]."""
    if inspect.isclass(annotation) and annotation.__module__.startswith("fdloc"):
        yield annotation
    for part in get_args(annotation):
        yield from _our_classes(part)


def _mentioned(documented: Any) -> Iterator[type]:
    """The classes of ours that an entry's types and docstrings name."""
    for annotation in _annotations(documented).values():
        yield from _our_classes(annotation)
    namespace = vars(inspect.getmodule(documented))
    for each in (documented, *_members(documented).values()):
        for name in _NAME.findall(inspect.getdoc(each) or ""):
            yield from _our_classes(namespace.get(name))


@cache
def entries() -> dict[str, list[str]]:
    """The dotted path of each entry, under the heading of its section."""
    exported = [f"fdloc.{name}" for name in sorted(fdloc.__all__, key=lambda n: n[0].isupper())]
    listed = [resolve_name(path) for path in (*exported, *OTHERS)]
    found = list(listed)
    for documented in found:  # which grows, until no entry mentions anything new
        found += [kind for kind in dict.fromkeys(_mentioned(documented)) if kind not in found]
    return {
        "What fdloc exports": exported,
        "Other functions and classes in the manual": list(OTHERS),
        "The types that these mention": [
            f"{kind.__module__}.{kind.__name__}" for kind in found[len(listed) :]
        ],
        "The benchmark": list(BENCHMARK),
    }


def _type_text(annotation: Any) -> str:
    """A type in brackets, if it has classes of ours, all with an entry. Other types are left to the
    description."""
    ours = {kind.__name__ for kind in _our_classes(annotation)}
    listed = {resolve_name(path) for paths in entries().values() for path in paths}
    text = re.sub(r"\w+\.", "", inspect.formatannotation(annotation))
    text = re.sub(r"\w+", lambda word: f"`{word[0]}`" if word[0] in ours else word[0], text)
    return f" ({text})" if ours and set(_our_classes(annotation)) <= listed else ""


def _names_text(names: list[str], annotations: dict[str, Any]) -> str:
    """Arguments or attributes. Double backticks keep them from being linked as entries."""
    return ", ".join(f"``{name}``{_type_text(annotations.get(name))}" for name in names)


def _items(body: str) -> Iterator[tuple[list[str], str]]:
    """The names and the description of each item under "Args:", "Attributes:" or "Raises:"."""
    for item in re.split(r"\n(?=\S)", body):
        names, _, description = " ".join(item.split()).partition(": ")
        yield names.split(", "), description


def _paragraph(text: str, annotations: dict[str, Any]) -> str:
    """One paragraph or section of a docstring, as Markdown."""
    title, _, body = text.partition("\n")
    body = textwrap.dedent(body)
    match title:
        case "Args:" | "Attributes:":
            items = [f"- {_names_text(n, annotations)}: {what}" for n, what in _items(body)]
            return "\n".join([f"**{title}**\n", *items])
        case "Raises:":
            return " ".join(f"**Raises** `{names[0]}` {when}" for names, when in _items(body))
        case "Returns:":
            return f"**Returns**{_type_text(annotations.get('return'))}: {' '.join(body.split())}"
        case "Example:":
            return f"```pycon\n{body}\n```"
    is_equation = text.startswith(" ")
    return f"```text\n{textwrap.dedent(text)}\n```" if is_equation else " ".join(text.split())


def _docstring(documented: Any, annotations: dict[str, Any]) -> str:
    paragraphs = (inspect.getdoc(documented) or "").split("\n\n")
    return "\n\n".join(_paragraph(paragraph, annotations) for paragraph in paragraphs)


def _further_fields(kind: Any) -> str:
    """The fields of a dataclass that its docstring does not describe."""
    section = re.search(r"Attributes:\n(.*?)(\n\n|\Z)", inspect.getdoc(kind) or "", re.DOTALL)
    items = _items(textwrap.dedent(section[1])) if section else ()
    described = {name for names, _ in items for name in names}
    further = [field.name for field in fields(kind) if field.name not in described]
    title = "Further attributes" if described else "Attributes"
    return f"**{title}:** {_names_text(further, _annotations(kind))}." if further else ""


def _call(name: str, function: Any) -> str:
    """A call with its arguments' names and defaults. Their types would only crowd it."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    text = re.sub(r"=(Prior)\(.*?\)", r"=\1()", str(inspect.Signature(arguments)))
    return f"``{name}{text}``"


def _member(name: str, member: Any) -> str:
    shown = f"``{name}``" if _is_property(member) else _call(name, member)
    return f"- {shown}: {textwrap.indent(_docstring(member, {}), '  ').lstrip()}"


def entry(path: str) -> str:
    """The section on the function or class with this dotted path. A class without an example is
    one that a user is given and does not build, so its call is left out."""
    documented = resolve_name(path)
    is_error = inspect.isclass(documented) and issubclass(documented, Exception)
    is_called = "Example:" in documented.__doc__ and not is_error
    members = [_member(name, member) for name, member in _members(documented).items()]
    parts = [
        f"### {documented.__name__}",
        _call(path, documented) if is_called else f"``{path}``",
        _docstring(documented, _annotations(documented)),
        _further_fields(documented) if is_dataclass(documented) else "",
        "\n".join(["**Methods and properties:**\n", *members]) if members else "",
    ]
    return "\n\n".join(filter(None, parts))


def _anchors(names: list[str]) -> dict[str, str]:
    """The anchor of each heading, as GitHub numbers them: Divider, after divider, has divider-1."""
    anchors = {}
    for at, name in enumerate(names):
        earlier = [other.lower() for other in names[:at]].count(name.lower())
        anchors[name] = f"{name.lower()}-{earlier}" if earlier else name.lower()
    return anchors


def _linked(text: str, anchors: dict[str, str]) -> str:
    """The entries with their links to each other, to the manual and to the notebooks."""

    def to_entry(name: re.Match[str]) -> str:
        return f"[{name[0]}](#{anchors[name[1]]})" if name[1] in anchors else name[0]

    def to_notebook(words: re.Match[str]) -> str:
        path = min(NOTEBOOKS.glob(f"{words[1]}_*.ipynb"))
        return f"[{words[0]}](../notebooks/{path.name})"

    text = _NAME.sub(to_entry, text)
    text = re.sub(r"docs/([\w-]+\.md)(#[\w-]+)?", r"[docs/\1](\1\2)", text)
    text = re.sub(r"[Nn]otebook (\d\d)\b", to_notebook, text)
    return re.sub(r"(?<!`)``(?!`)", "`", text)


def _help(command: str) -> str:
    """The command's --help, at a width that does not depend on the terminal."""
    parser = argparse.ArgumentParser(f"fdloc {command}")
    _, add_arguments = COMMANDS[command]
    compat.load(add_arguments)(parser)
    return "\n\n".join(map(_help_of, _actions(parser) or [parser]))


def _actions(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    """The parsers of a command's own actions, as in ``fdloc bench run``."""
    choices = [argument.choices for argument in parser._actions]
    return [action for one in choices if isinstance(one, dict) for action in one.values()]


def _help_of(parser: argparse.ArgumentParser) -> str:
    parser.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=90)
    return f"### {parser.prog}\n\n```text\n{parser.format_help()}```"


def reference() -> str:
    """The whole page."""
    sections = entries()
    names = [path.rpartition(".")[2] for paths in sections.values() for path in paths]
    parts = []
    for heading, paths in sections.items():
        listed = ", ".join(f"`{path.rpartition('.')[2]}`" for path in paths)
        parts += [f"## {heading}", listed, *map(entry, paths)]
    text = _linked("\n\n".join(parts), _anchors(names))
    commands = ["## Commands", "`fdloc --version` prints the version.", *map(_help, COMMANDS)]
    return "\n\n".join([INTRODUCTION.strip(), text, *commands]) + "\n"


if __name__ == "__main__":
    files.write(files.ROOT / REFERENCE, reference())
