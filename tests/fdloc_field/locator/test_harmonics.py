"""What a harmonic adds to the location of its fundamental."""

import numpy as np
import pandas as pd
import pytest

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.harmonics import clear_harmonics, pooled
from fdloc_field.locator.bayes.prior import Prior

PRIOR = Prior()
EVEN = np.array([0.5, 0.5])


def phasors(*power_ratios):
    """Angles with these powers, over noise of unit variance."""
    channels = pd.DataFrame({"quantity": ["angle"] * len(power_ratios)})
    neighbours = np.full((len(power_ratios), 5), np.sqrt(np.log(2)))
    return Phasors(channels, 1j, np.sqrt(power_ratios), neighbours, np.arange(5))


def test_clarity_lies_between_the_best_channel_and_the_average():
    assert phasors(100, 0, 0, 0).clarity() == pytest.approx(50)


@pytest.mark.parametrize(
    ("ratios", "kept"), [((30, 900), [30, 900]), ((900, 5), [900]), ((2, 5), [5]), ((0,), [0])]
)
def test_only_clear_harmonics_are_fitted(ratios, kept):
    found = clear_harmonics([phasors(ratio) for ratio in ratios], PRIOR)
    assert [one.values[0] ** 2 for one in found] == pytest.approx(kept)


def test_a_harmonic_breaks_a_tie():
    """It holds 0.95 and 0.05 once it may mislead, so the odds are the square root of 19."""
    first, second = pooled(EVEN, [np.array([1.0, 0.0])], EVEN, PRIOR)
    assert (first / second, first + second) == pytest.approx((19**0.5, 1))


def test_a_harmonic_cannot_overrule_a_fundamental_that_is_sure():
    assert pooled(np.array([0.99, 0.01]), [np.array([0.0, 1.0])], EVEN, PRIOR).argmax() == 0
