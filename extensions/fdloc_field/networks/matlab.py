"""Run the statements of a MATPOWER case file, as far as they are assignments of arithmetic.

Besides their tables, many cases convert units in a few lines. Each statement is either evaluated as
MATLAB would, or skipped and named in a note. Only a table that cannot be had at all is an error.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fdloc_field.networks.matlab_expressions import ERRORS, Variables, evaluate, with_part_replaced

#: MATPOWER's names for the types of a bus and for the columns of its tables, which count from 1.
_NUMBERED = (
    "PQ PV REF NONE",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
)
_CONSTANTS = {name: float(at) for names in _NUMBERED for at, name in enumerate(names.split(), 1)}
_CONSTANTS |= {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
NEEDED = ("baseMVA", "bus", "gen", "branch", "dcline", "bus_name")
_STRING = r"(?<![\w)\]}.'])'(?:[^'\n]|'')*'|\"[^\"\n]*\""  # after a value, ' is a transpose
_CONTINUED = "\v"  # stands for "..." and its line end, so that lines can still be counted
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({].*?[)}])?\s*=(?!=)\s*(.*)", re.DOTALL)
_WITHOUT_EFFECT = re.compile(r"end\w*|define_constants|\[[^\]]*\]\s*=\s*idx_\w+")
_BLOCK = re.compile(r"(if|for|while|switch|try)\b")
MOST_NOTES = 5


class _Statement(NamedTuple):
    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line}, {' '.join(self.text.split())[:60]!r}"


def _statements(text: str) -> Iterator[_Statement]:
    """The statements, without comments. Separators and line ends within brackets stay."""
    block_comment = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
    text = block_comment.sub(lambda match: "\n" * match[0].count("\n"), text)
    text = re.sub(
        rf"({_STRING})|[%#].*|(\.\.\..*\n)",
        lambda match: match[1] or (_CONTINUED if match[2] else " "),
        text,
    )
    depth = start = 0
    line = 1
    for mark in re.finditer(rf"{_STRING}|[\[\]{{}}()]|[;,\n]|\Z", text):
        if mark[0] in ("[", "{", "("):
            depth += 1
        elif mark[0] in ("]", "}", ")"):
            depth -= 1
        elif depth == 0 and mark[0] in (";", ",", "\n", ""):
            if statement := text[start : mark.start()].strip():
                yield _Statement(line, statement)
            line += _line_ends(text[start : mark.end()])
            start = mark.end()
    if depth:
        raise ValueError(f"the brackets of the statement that begins on line {line} do not match")


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _table(statement: _Statement, body: str, variables: Variables) -> np.ndarray:
    """A matrix in brackets, row by row, so that a damaged row can be named."""
    rows: list[np.ndarray] = []
    for row in re.finditer(r"[^;\n]*[^;\s][^;\n]*", body):
        try:
            values = np.array([[float(cell) for cell in row[0].replace(",", " ").split()]])
        except ValueError:
            values = np.empty((0, 0))
            with suppress(*ERRORS):
                values = evaluate(f"[{row[0]}]", variables)
        if not values.size or (rows and values.shape[1] != rows[0].shape[1]):
            line = statement.line + _line_ends(body[: row.start()])
            raise ValueError(
                f"the row on line {line} is damaged, differs in length from the first, or needs "
                "MATLAB"
            )
        rows.append(values)
    return np.vstack(rows) if rows else np.empty((0, 0))


def _is_needed(name: str, case: str) -> bool:
    """Whether a variable is the ``case``, or one of its needed fields. A file of version 1 has no
    ``case``, and a variable for each table."""
    return name == case or name in [f"{case}.{field}".lstrip(".") for field in NEEDED]


def _run(statement: _Statement, variables: Variables, case: str) -> bool:
    """Carry out a statement. Returns False if it was skipped, and could have changed the case."""
    assignment = _ASSIGNMENT.fullmatch(statement.text)
    if not assignment:
        _forget(statement, variables, case)
        return bool(_WITHOUT_EFFECT.fullmatch(statement.text))
    name, index, expression = assignment.groups()
    is_needed = _is_needed(name, case)
    if is_needed and not index and name.endswith("bus_name"):
        texts = [text[1:-1].replace("''", "'") for text in re.findall(_STRING, expression)]
        variables[name] = np.array(texts)
    elif is_needed and not index and re.fullmatch(r"\[[^\[\]]*\]", expression):
        variables[name] = _table(statement, expression[1:-1], variables)
    else:
        try:
            value = evaluate(expression, variables)
            if index:
                value = with_part_replaced(variables[name], index, value, variables)
            variables[name] = value
        except ERRORS:
            if is_needed and not index and not re.match(r"struct\b|toggle_", expression):
                raise ValueError(f"{statement} is damaged, or needs MATLAB") from None
            _forget(statement, variables, case)
            return not is_needed
    return True


def _forget(statement: _Statement, variables: Variables, case: str) -> None:
    """Drop the helper variables that a skipped statement sets, so that no stale value is used."""
    if not _WITHOUT_EFFECT.fullmatch(statement.text):
        target = re.match(r"(?:for\W+)?(\[[^\]]*\]|[\w.]*)", statement.text)
        for name in re.findall(r"[\w.]+", target[1] if target else ""):
            if not _is_needed(name, case):
                variables.pop(name, None)


def evaluate_case(text: str, notes: list[str] | None = None) -> dict[str, Any]:
    """The `NEEDED` fields of the case that a file builds. Skipped statements go into ``notes``."""
    variables = {name: np.array([[value]]) for name, value in _CONSTANTS.items()}
    structure = re.search(r"^\s*(\w+)\.(bus|baseMVA)\s*=", text, re.MULTILINE)
    case = structure[1] if structure else ""
    skipped = []
    depth = 0  # of if and for blocks, which are skipped whole
    for count, statement in enumerate(_statements(text)):
        if _BLOCK.match(statement.text) or depth:
            skipped += [] if depth else [f"the block that begins on {statement}"]
            depth += bool(_BLOCK.match(statement.text))
            depth -= bool(re.fullmatch(r"end(if|for|while|switch)?", statement.text))
            _forget(statement, variables, case)
        elif re.match(r"(function|return)\b", statement.text):
            if count:  # the case's own function has ended
                break
        elif not _run(statement, variables, case):
            skipped.append(str(statement))
    if skipped and notes is not None:
        more = f"; and {len(skipped) - MOST_NOTES} more" if len(skipped) > MOST_NOTES else ""
        notes.append(
            "MATLAB code that was skipped, so that any change it makes to the case is missing: "
            f"{'; '.join(skipped[:MOST_NOTES])}{more}."
        )
    fields = {field: variables.get(f"{case}.{field}".lstrip(".")) for field in NEEDED}
    if missing := [field for field in NEEDED[:4] if fields[field] is None]:
        last_line = text.rstrip().count("\n") + 1
        raise ValueError(f"it ends at line {last_line}, and has not defined {missing[0]}")
    return {field: value for field, value in fields.items() if value is not None}
