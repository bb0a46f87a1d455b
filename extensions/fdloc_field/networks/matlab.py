"""Evaluate the small part of MATLAB that MATPOWER's case files are written in.

Besides their tables, many cases convert units in a few lines of arithmetic. These are interpreted,
never executed. A statement beyond that raises ``ValueError``, because it could change the data.
"""

import ast
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

#: MATPOWER's names for the columns of its tables, which count from 1.
_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
_CONSTANTS = {name: at for names in _COLUMNS for at, name in enumerate(names.split(), 1)}
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs", "exp")}
_FUNCTIONS |= {"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan}
_OPERATORS: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply}
_OPERATORS |= {ast.Div: np.divide, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive}
_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_HARMLESS = re.compile(r"function\b.*|end|return|define_constants|\[[^\]]*\]\s*=\s*idx_\w+", re.S)
NEEDED = ("baseMVA", "bus", "gen", "branch", "dcline", "bus_name")


def _statements(text: str) -> Iterator[str]:
    """The statements, without comments. Semicolons and line ends within brackets stay."""
    text = re.sub(r"^\s*%\{\s*$.*?^\s*%\}\s*$", "", text, flags=re.M | re.S)
    text = re.sub(rf"({_STRING})|[%#].*|\.\.\..*\n", lambda match: match[1] or " ", text)
    depth = start = 0
    for mark in re.finditer(rf"{_STRING}|[\[\]{{}}()]|[;\n]|\Z", text):
        if mark[0] in ("[", "{", "("):
            depth += 1
        elif mark[0] in ("]", "}", ")"):
            depth -= 1
        elif depth == 0 and mark[0] in (";", "\n", ""):
            yield text[start : mark.start()].strip()
            start = mark.end()
    if depth:
        raise ValueError("a bracket is not closed")


def _parsed(expression: str) -> ast.expr:
    """A MATLAB expression as Python's syntax tree."""
    expression = re.sub(r"\.([*/^])", r"\1", " ".join(expression.split())).replace("^", "**")
    expression = re.sub(
        r"\[([\w ,]*)\]", lambda m: f"[{','.join(re.findall(r'[^ ,]+', m[1]))}]", expression
    )
    expression = re.sub(r"(\w+) ?: ?(\w+)", r"span(\1,\2)", expression).replace(":", "...")
    return ast.parse(expression, mode="eval").body


def _index(arguments: list[ast.expr], shape: tuple[int, ...], names: dict[str, Any]) -> Any:
    axes = [
        np.arange(size)
        if isinstance(node, ast.Constant) and node.value is ...
        else np.ravel(_value(node, names | {"end": size})).astype(int) - 1
        for node, size in zip(arguments, shape, strict=True)
    ]
    if any((axis < 0).any() for axis in axes):
        raise IndexError
    return np.ix_(*axes)


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) | ast.Attribute(ast.Name(), name):
            return names[name]
        case ast.List(items):
            return np.array([_value(item, names) for item in items], float)
        case ast.BinOp(left, operator, right):
            return _OPERATORS[type(operator)](_value(left, names), _value(right, names))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, names))
        case ast.Call(ast.Name("span"), [first, last]):
            return np.arange(_value(first, names), min(_value(last, names), 1e7) + 1)
        case ast.Call(ast.Name(function), [argument]):
            return _FUNCTIONS[function](_value(argument, names))
        case ast.Call(ast.Attribute(ast.Name(), table), arguments):
            return names[table][_index(arguments, names[table].shape, names)]
    raise SyntaxError


def _matrix(body: str, names: dict[str, Any]) -> np.ndarray:
    def cell(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return float(_value(_parsed(text), names))

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    if len({len(row) for row in rows}) > 1:
        raise ValueError
    return np.array([[cell(text) for text in row] for row in rows] or np.empty((0, 21)))


def _assign(target: str, expression: str, names: dict[str, Any]) -> None:
    match _parsed(target):
        case ast.Attribute(_, "bus_name"):
            texts = re.findall(_STRING, expression)
            names["bus_name"] = [text[1:-1].replace("''", "'") for text in texts]
        case ast.Name(name) | ast.Attribute(ast.Name(), name):
            is_table = expression.startswith("[") and expression.endswith("]")
            names[name] = (
                _matrix(expression[1:-1], names) if is_table else _value(_parsed(expression), names)
            )
        case ast.Call(ast.Attribute(ast.Name(), table), arguments):
            index = _index(arguments, names[table].shape, names)
            names[table][index] = _value(_parsed(expression), names)
        case _:
            raise SyntaxError


def evaluate_case(text: str) -> dict[str, Any]:
    """The `NEEDED` fields of the case that a file builds."""
    names: dict[str, Any] = _CONSTANTS | {"pi": np.pi}
    for statement in filter(None, _statements(text)):
        target, _, expression = (part.strip() for part in statement.partition("="))
        field = re.match(r"\w+\.(\w+)", target)
        if _HARMLESS.fullmatch(statement) or (expression and field and field[1] not in NEEDED):
            continue
        try:
            with np.errstate(all="raise"):
                _assign(target, expression, names)
        except (SyntaxError, LookupError, ArithmeticError, ValueError, TypeError, AttributeError):
            shown = " ".join(statement.split())[:60]
            raise ValueError(f"the statement {shown!r} is damaged, or needs MATLAB") from None
    return {name: names[name] for name in NEEDED if name in names}
