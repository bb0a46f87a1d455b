"""Every constant of the Bayesian fit is in its table."""

import ast
from pathlib import Path

import pytest

from fdloc_field.locator import bayes
from fdloc_field.locator.bayes.prior import Prior

MODULES = sorted(set(Path(bayes.__file__).parent.glob("*.py")) - {Path(bayes.prior.__file__)})
#: Indices, shapes and the numbers of a formula; the Bhattacharyya distance's 8; ms in a second.
PLAIN_INTEGERS = {0, 1, 2, 3, 4, 5, 8, 1000}


def test_each_constant_has_a_unit_a_meaning_and_a_reason():
    table = Prior().table()
    assert list(table) == ["constant", "value", "unit", "meaning", "reason"]
    assert (table != "").all(axis=None)


def test_no_constant_switches_its_term_off():
    """The oracles of test_errors.py read the same table, so they would not notice."""
    assert [name for name, value in vars(Prior()).items() if not value] == []


def test_each_constant_is_used():
    nodes = [node for path in MODULES for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert set(Prior().table()["constant"]) - used == set()


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
def test_no_constant_stands_outside_the_table(path):
    tree = ast.parse(path.read_text("utf-8"))
    exponents = {
        node.right
        for node in ast.walk(tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)
    }
    named = {node.value for node in tree.body if isinstance(node, ast.Assign)}
    strays = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
            plain = PLAIN_INTEGERS if type(node.value) is int else {0.0, 1.0, 1j}
            is_square_root = node in exponents and node.value == 0.5
            if node in named or not (node.value in plain or is_square_root):
                strays.append(f"{node.value} on line {node.lineno}")
    assert strays == []
