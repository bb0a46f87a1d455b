import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.paper.experiment import Estimate
from fdloc_bank.studies import pooling, several
from fdloc_bank.studies.several import Setting

RANKS = {"identical": 1, "one frequency": 2}


@pytest.fixture(scope="module")
def case39(case):
    return fdloc.divider(case("case39"))


@pytest.mark.parametrize("shape", several.SHAPES)
def test_a_draw_is_what_its_setting_says(case39, shape):
    exact = Setting(shape, [3], noise=0, branch_error=0).draw(case39, 0)
    assert exact.is_source.sum() == 3
    assert np.linalg.matrix_rank(exact.rotor) == RANKS.get(shape, 3)
    assert_allclose(exact.samples, case39.matrix @ exact.rotor, atol=1e-12)
    noisy = Setting(shape, [3], noise=0.05, branch_error=0).draw(case39, 0)
    assert np.std(noisy.samples - exact.samples) == pytest.approx(0.05, rel=0.02)


@pytest.mark.parametrize("shape", several.SHAPES)
def test_ours_names_random_sources_under_coloured_noise(case39, shape):
    trials = several.compare(case39, Setting(shape, noise_colour=0.6), range(500, 510), False)
    assert trials["right"].sum() >= 9 and trials["error"].median() < 0.4


def test_every_rival_is_exact_without_errors(case39):
    draw = Setting(noise=0, branch_error=0).draw(case39, 1)
    for name, rival in several.rivals(draw).items():
        assert_allclose(rival(case39, draw.samples, 30).rotor, draw.rotor, atol=0.01, err_msg=name)


def test_pooling_averages_the_noise_out(case39):
    clean = Setting(counts=[2], noise=0).draw(case39, 2).samples
    noisy = Setting(counts=[2], noise=0.05).draw(case39, 2).samples
    patterns, waveforms, noise = pooling.pooled(noisy, 10)
    assert patterns.shape == (39, 2) and noise == pytest.approx(0.05, rel=0.05)
    assert np.std(patterns @ waveforms - clean) < 0.01


def test_a_rival_is_also_scored_as_if_it_knew_the_number(case39):
    draw = Setting().draw(case39, 3)
    names_all = Estimate(1.1 * draw.rotor, np.ones(10, bool))
    expected = {"right": False, "right_if_told": True, "error": pytest.approx(0.1)}
    assert several.score(case39, draw, names_all, 30) == expected


def test_the_paired_test_by_hand():
    """Of six trials that only one gets right, five are ours: p = (6 + 1) / 64."""
    right = {"ours": [1, 1, 1, 1, 1, 0, 1, 0], "rival": [0, 0, 0, 0, 0, 1, 1, 0]}
    table = pd.DataFrame(right).reset_index(names="seed")
    row = several.paired(table.melt("seed", var_name="estimator", value_name="right")).iloc[0]
    assert (row.wins, row.losses) == (5, 1)
    assert (row.p_better, row.p_worse) == pytest.approx((7 / 64, 63 / 64))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (Setting("sawtooth"), "shape"),
        (Setting(counts=[11]), "0 to 10"),
        (Setting(noise=-1), "zero"),
    ],
)
def test_a_bad_setting_is_refused(case39, setting, message):
    with pytest.raises(fdloc.InputError, match=message):
        setting.draw(case39, 0)
