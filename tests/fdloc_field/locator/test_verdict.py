"""The ranking of buses by their scores."""

from itertools import permutations

import pandas as pd
import pytest

from fdloc_field.locator.verdict import from_scores


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_rounding_error_does_not_decide_a_tie(size):
    for errors in permutations([0.0, 1e-15, 1e-12]):
        scores = pd.Series([0.5, *(0.99 + error for error in errors)], list("ABCD"))
        verdict = from_scores(size * scores)
        assert list(verdict.scores.index) == list("BCDA")
        assert verdict.sources[0].bus == "B"


def test_a_small_real_difference_decides_the_order():
    verdict = from_scores(pd.Series({"A": 1.0, "B": 1.000001}))
    assert list(verdict.scores.index) == ["B", "A"]
