"""Evaluate MATLAB's arithmetic on real matrices, by recursive descent. Nothing is executed.

Every value is a two-dimensional array, as in MATLAB. What is beyond this grammar raises one of
`ERRORS`, so that an expression is either evaluated as MATLAB would, or not at all.
"""

import operator
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Variables = dict[str, np.ndarray]
ERRORS = (SyntaxError, LookupError, ArithmeticError, ValueError, TypeError, RecursionError)
MOST_ELEMENTS = 10**7
_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z][\w.]*\w|\.[*/^']|[<>=~]=|\S)"
)


def _if_scalar(operation: Callable, needed: Callable) -> Callable:
    """A matrix operator, for the operands on which it acts element by element."""

    def apply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if not needed(left.size == 1, right.size == 1):
            raise TypeError
        return operation(left, right)

    return apply


_COMPARISONS: dict[str, Callable] = {
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    ">": np.greater,
}
_COMPARISONS |= {"<=": np.less_equal, ">=": np.greater_equal}
_PRODUCTS: dict[str, Callable] = {".*": np.multiply, "*": _if_scalar(np.multiply, operator.or_)}
_PRODUCTS |= {"./": np.divide, "/": _if_scalar(np.divide, lambda _, right: right)}
_POWERS: dict[str, Callable] = {".^": np.power, "^": _if_scalar(np.power, operator.and_)}
#: The binary operators from the loosest to the tightest. All of them group from the left.
_LEVELS: list[dict[str, Any]] = [
    {"|": np.logical_or},
    {"&": np.logical_and},
    _COMPARISONS,
    {":": None},
    {"+": np.add, "-": np.subtract},
    _PRODUCTS,
]
_SIGNS: dict[str, Callable] = {"+": np.positive, "-": np.negative, "~": np.logical_not}
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs", "exp")}
_FUNCTIONS |= {"isinf": np.isinf, "isnan": np.isnan}
_FUNCTIONS |= {"acos": np.arccos, "asin": np.arcsin, "atan": np.arctan, "numel": np.size}
_FUNCTIONS["size"] = lambda x, axis=None: x.shape if axis is None else x.shape[_positions(axis)[0]]
_FUNCTIONS["find"] = lambda x: np.flatnonzero(x.T).reshape((1, -1) if len(x) == 1 else (-1, 1)) + 1


def _matrix(value: object) -> np.ndarray:
    """Two-dimensional, and either logical or of floats."""
    array = np.atleast_2d(np.asarray(value))
    return array if array.dtype == bool else array.astype(float)


def _positions(index: np.ndarray) -> np.ndarray:
    """An index, which counts from 1 or is logical, as positions that count from 0."""
    if index.dtype == bool:
        return np.flatnonzero(index.T)
    if (index < 1).any() or (index % 1).any():
        raise IndexError
    return index.T.ravel().astype(int) - 1


def _range(first: float, step: float, last: float) -> np.ndarray:
    count = np.floor((last - first) / step + 1e-10) + 1
    if count > MOST_ELEMENTS:
        raise OverflowError
    return first + step * np.arange(count)


class _Parser:
    """Reads tokens from the left, and evaluates as it goes."""

    def __init__(self, text: str, variables: Variables) -> None:
        found = _TOKEN.findall(text)
        self.tokens = [token for _, token in found] + ["", ""]
        self.follows_blank = [bool(blank) for blank, _ in found] + [False, False]
        self.variables = variables
        self.at = 0
        self.in_list = False  # directly inside [ ], where a blank separates elements

    def take(self, *wanted: str) -> str:
        """The next token if it is one of these, and else ""."""
        token = self.tokens[self.at]
        if token not in wanted:
            return ""
        self.at += 1
        return token

    def expect(self, token: str) -> None:
        if self.tokens[self.at] != token:
            raise SyntaxError
        self.at += 1

    def begins_element(self) -> bool:
        """In [a -b] and [a (b)] a new element begins after a; in [a - b] none does."""
        token = self.tokens[self.at]
        is_sign = token in ("+", "-") and not self.follows_blank[self.at + 1]
        return self.in_list and self.follows_blank[self.at] and (is_sign or token in ("(", "'"))

    def expression(self, level: int = 0) -> np.ndarray:
        if level == len(_LEVELS):
            return self.signed(self.power)
        operands = [self.expression(level + 1)]
        while not self.begins_element() and (symbol := self.take(*_LEVELS[level])):
            operands.append(self.expression(level + 1))
            if symbol != ":":
                operands = [self.combined(_LEVELS[level][symbol], *operands)]
        if len(operands) == 1:
            return operands[0]
        first, *step, last = (float(operand.item()) for operand in operands)
        (step_size,) = step or [1.0]
        return _matrix(_range(first, step_size, last))

    def combined(self, operation: Callable, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        if np.prod(np.broadcast_shapes(left.shape, right.shape)) > MOST_ELEMENTS:
            raise OverflowError
        return _matrix(operation(left.astype(float), right.astype(float)))

    def signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        if symbol := self.take(*_SIGNS):
            return _matrix(_SIGNS[symbol](self.signed(operand).astype(float)))
        return operand()

    def power(self) -> np.ndarray:
        value = self.primary()
        while not self.begins_element() and (symbol := self.take("'", ".'", *_POWERS)):
            if symbol in _POWERS:
                value = self.combined(_POWERS[symbol], value, self.signed(self.primary))
            else:
                value = value.T
        return value

    def primary(self) -> np.ndarray:
        if self.take("("):
            (value,) = self.enclosed([self.expression])
            return value
        if self.take("["):
            return self.concatenation()
        token = self.tokens[self.at]
        self.at += 1
        if not token[:1].isalpha():
            return _matrix(float(token))
        if self.begins_element() or not self.take("("):
            return self.variables[token].copy()
        if token in self.variables:
            return self.variables[token][self.index(self.variables[token].shape)]
        arguments = [value.astype(float) for value in self.enclosed([self.expression] * 2)]
        if len(arguments) > 1 and token != "size":
            raise TypeError
        return _matrix(_FUNCTIONS[token](*arguments))

    def enclosed(self, readers: list[Callable[[], np.ndarray]]) -> list[np.ndarray]:
        """Up to one value from each reader, between commas, and then the closing parenthesis."""
        outer, self.in_list = self.in_list, False
        values = [readers[0]()]
        while self.take(","):
            values.append(readers[len(values)]())
        self.expect(")")
        self.in_list = outer
        return values

    def index(self, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
        """The rows and the columns that stand in parentheses after a matrix."""

        def along(size: int) -> np.ndarray:
            if self.take(":"):
                return np.arange(size)
            outer, self.variables = self.variables, self.variables | {"end": _matrix(size)}
            positions = _positions(self.expression())
            self.variables = outer
            return positions

        rows, columns = self.enclosed([partial(along, size) for size in shape])
        if len(rows) * len(columns) > MOST_ELEMENTS:
            raise OverflowError
        return np.ix_(rows, columns)

    def concatenation(self) -> np.ndarray:
        outer, self.in_list = self.in_list, True
        rows: list[list[np.ndarray]] = [[]]
        while not self.take("]"):
            if self.take(";"):
                rows.append([])
            elif not self.take(",") and (element := self.expression()).size:
                rows[-1].append(element)
        self.in_list = outer
        if sum(element.size for row in rows for element in row) > MOST_ELEMENTS:
            raise OverflowError
        return np.block([row for row in rows if row] or [[np.empty((0, 0))]])


def evaluate(expression: str, variables: Variables) -> np.ndarray:
    """The value of an expression. Within brackets, a line end begins a new row."""
    parser = _Parser(expression.replace("\n", ";"), variables)
    with np.errstate(all="raise"):
        value = parser.expression()
    parser.expect("")
    return value


def with_part_replaced(
    matrix: np.ndarray, index: str, value: np.ndarray, variables: Variables
) -> np.ndarray:
    """A copy of a matrix after ``matrix index = value``, where ``index`` is as in "(2:end, 4)".

    As in MATLAB, the value [] deletes rows, and rows beyond the last are added.
    """
    parser = _Parser(index, variables)
    parser.expect("(")
    with np.errstate(all="raise"):
        rows, columns = parser.index(matrix.shape)
    parser.expect("")
    if value.shape == (0, 0) and columns.size == matrix.shape[1]:
        return np.delete(matrix, rows.ravel(), axis=0)
    part = (rows.size, columns.size)
    if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in part if n != 1]:
        raise ValueError
    added = max(rows.max(initial=0) + 1 - len(matrix), 0)
    if added * matrix.shape[1] > MOST_ELEMENTS:
        raise OverflowError
    result = np.pad(matrix.astype(float), ((0, added), (0, 0)))
    result[rows, columns] = value if value.size == 1 else value.reshape(part)
    return result
