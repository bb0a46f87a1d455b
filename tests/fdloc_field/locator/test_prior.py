"""The table of the Bayesian fit's constants."""

import ast
from pathlib import Path

import pytest

from fdloc_field.locator import bayes
from fdloc_field.locator.bayes.prior import Prior

MODULES = sorted(set(Path(bayes.__file__).parent.glob("*.py")) - {Path(bayes.prior.__file__)})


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


def test_a_retired_constant_is_kept_with_a_warning():
    with pytest.warns(FutureWarning, match="Prior.early_share no longer changes"):
        prior = Prior(early_share=0.5, temperature=1.0)
    assert (prior.early_share, prior.relaxation, prior.temperature) == (0.5, 0.5, 1.0)
    assert Prior(early_share=0.15) == Prior()
