"""Check notebook parameters against the annotations of the parameters cell.

papermill only warns about a misspelt name, and hands over ``false`` or ``[1,8]`` as text. Its own
parser cannot read ``|`` or quotes in an annotation, so our notebooks write Optional and Union, and
list the choices in a comment: ``spread: str = "sd"  # one of: sd, variance``.
"""

import ast
import math
import re
import reprlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

from fdloc.errors import InputError, suggest
from fdloc.notebook import typed_yaml

DEFAULTS_HEADING = "# Default parameters"
INJECTED_HEADING = "# Parameters\n"  # papermill's


@dataclass(frozen=True)
class Parameter:
    """A default; a type made of bool, int, float, str, list, Optional and Union; and choices."""

    default: Any
    annotation: ast.expr | None
    choices: tuple[str, ...] = ()


def declared(source: str) -> dict[str, Parameter]:
    """The parameters in the source of a parameters cell."""
    found = {}
    try:
        for statement in ast.parse(source).body:
            match statement:
                case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as value):
                    line = source.split("\n")[(statement.end_lineno or 0) - 1]
                    listed = re.search(r"# one of: (\w+(, \w+)*)", line)
                    choices = tuple(listed[1].split(", ")) if listed else ()
                    found[name] = Parameter(ast.literal_eval(value), annotation, choices)
                case ast.Assign([ast.Name(name)], value):
                    default = ast.literal_eval(value)
                    found[name] = Parameter(default, ast.Name(type(default).__name__))
    except (SyntaxError, ValueError):
        raise InputError(
            "The parameters cell must hold literals only. Compute other values in a later cell."
        ) from None
    return found


def _assignments(source: str) -> dict[str, bool]:
    """The names that a cell's own statements assign, and whether each has an annotation."""
    found = {}
    with suppress(SyntaxError, ValueError):
        for statement in ast.parse(source).body:
            match statement:
                case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]):
                    found[name] = isinstance(statement, ast.AnnAssign)
    return found


def find_cell(history: Sequence[str]) -> int:
    """Which of the cells that have run is the parameters cell. A kernel does not know their tags.

    It is the last that declares ``output_dir``, with an annotation or under our heading. Failing
    that, it is the first that assigns it, because papermill's cell comes after it.
    """
    cells = {at: _assignments(source) for at, source in enumerate(history)}
    assigning = [at for at, names in cells.items() if "output_dir" in names]
    declaring = [
        at
        for at, names in cells.items()
        if names.get("output_dir") or history[at].startswith(DEFAULTS_HEADING)
    ]
    if not (candidates := declaring[-1:] or assigning):
        raise InputError(
            'No parameters cell has run. Run it first; it must hold output_dir: str = "figures".'
        )
    return candidates[0]


def injected(later_cells: Sequence[str]) -> list[str] | None:
    """The parameters that papermill has set in these cells, or None if it has added no cell."""
    cells = [source for source in later_cells if source.startswith(INJECTED_HEADING)]
    names = [name for source in cells for name in _assignments(source)]
    # --inject-paths adds two names of papermill's own.
    return [name for name in names if not name.startswith("PAPERMILL_")] if cells else None


def checked(name: str, value: Any, parameters: dict[str, Parameter]) -> Any:
    """The value as the type that the notebook declares."""
    if name not in parameters:
        raise InputError(f"Unknown parameter {name!r}. {suggest(name, parameters)}")
    parameter = parameters[name]
    if name.endswith("_dir") and type(value) is int:  # papermill reads a folder 2024 as a number
        return str(value)
    try:
        converted = _convert(value, parameter.annotation)
    except typed_yaml.DecimalCommaError as question:
        raise InputError(f"Parameter {name!r} is {reprlib.repr(value)}. {question}") from None
    except (ValueError, OverflowError, yaml.YAMLError):
        assert parameter.annotation is not None
        kind = ast.unparse(parameter.annotation)
        raise InputError(
            f"Parameter {name!r} is {reprlib.repr(value)}, but must be {kind}. "
            + (_advice(name, value, kind) or f"Its default is {parameter.default!r}.")
        ) from None
    for item in converted if isinstance(converted, list) else [converted]:
        if parameter.choices and item is not None and item not in parameter.choices:
            raise InputError(f"Parameter {name!r} is {item!r}. {suggest(item, parameter.choices)}")
    return converted


def _advice(name: str, value: Any, kind: str) -> str:
    """How to write a value that was refused, if that is plain."""
    if "str" in kind and "list" not in kind and isinstance(value, int | float):
        return f"To keep it as text, give papermill -r {name} in place of -p, or put it in quotes."
    if "float" in kind and isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value):
        return f"Did you mean {value.replace(',', '.')}?"
    return ""


def _convert(value: Any, annotation: ast.expr | None) -> Any:
    word = value.strip().lower() if isinstance(value, str) else None
    match annotation:
        case ast.Subscript(ast.Name("Optional"), inner) | ast.BinOp(inner, _, ast.Constant(None)):
            return None if value is None or word in ("none", "null", "") else _convert(value, inner)
        case ast.Subscript(ast.Name("Union"), ast.Tuple(options)):
            for option in options:
                with suppress(ValueError):
                    return _convert(value, option)
        case ast.Name("bool"):
            if isinstance(value, bool) or word in ("true", "false", "yes", "no"):
                return value is True or word in ("true", "yes")
        case ast.Name("int" | "float" as kind):
            if type(value) is int and kind == "int":
                return value
            if type(value) in (int, float, str) and math.isfinite(number := float(value)):
                if kind == "float":
                    return number
                if number.is_integer():
                    return int(number)
        case ast.Name("str"):
            if isinstance(value, str):
                return value
        case ast.Subscript(ast.Name("list"), item):
            return [_convert(element, item) for element in _as_list(value)]
        case ast.Name("list"):
            return _as_list(value)
        case _:
            return value
    raise ValueError


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, str):
        value = typed_yaml.load(value if value.lstrip().startswith("[") else f"[{value}]")
    return list(value) if isinstance(value, list | tuple) else [value]
