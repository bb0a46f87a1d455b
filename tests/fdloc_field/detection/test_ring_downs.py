"""The matrix pencil and the search for disturbances, against the formulas of their signals."""

import numpy as np
import pytest

from fdloc_bank.simulation import synthetic
from fdloc_bank.studies import detection as studies
from fdloc_field.detection import ring_downs


def test_the_pencil_finds_the_poles_of_several_channels():
    poles = np.array([0.95 * np.exp(0.4j), 0.99 * np.exp(0.9j), 0.97])
    y = (np.array([[1, 0, 2], [0.5j, 1, -1]]) @ poles[:, None] ** np.arange(90)).real
    expected = np.sort_complex([*poles, *poles[:2].conj()])
    np.testing.assert_allclose(np.sort_complex(ring_downs.matrix_pencil(y)), expected, atol=1e-8)


@pytest.mark.parametrize("shape", [(5, 40), (40, 5)])
def test_the_principal_components_are_those_of_the_svd(shape):
    x = np.random.default_rng(0).normal(size=shape)
    _, singular, right = np.linalg.svd(x, full_matrices=False)
    expected = (singular[:, None] * right)[:3]
    np.testing.assert_allclose(abs(ring_downs.principal_components(x, 3)), abs(expected), atol=1e-9)


def test_ring_downs_a_few_seconds_apart_each_have_their_start():
    time_s, starts_s = np.arange(900) / 10, [20, 26, 60]
    wave = sum(synthetic.ring_down(0.7, 0.06, time_s - start_s) for start_s in starts_s)
    x = wave + np.random.default_rng(0).normal(0, 0.005, (2, len(wave)))
    found = ring_downs.find_ring_downs(x, 10.0)
    assert [one.first / 10 for one in found] == pytest.approx(starts_s, abs=0.5)
    assert [one.pole.damping for one in found] == pytest.approx([0.06] * 3, rel=0.05)


def test_noise_has_no_ring_down():
    noise = np.random.default_rng(0).normal(size=(20, 3, 1800))
    assert not any(ring_downs.find_ring_downs(x, 30.0) for x in noise)


def test_plain_ring_downs_are_listed_with_their_damping():
    table = studies.ring_downs([2, 10], range(500, 510), 1)
    assert (table["listed"] & (table["error"] < 0.2)).sum() >= 18 and table["blamed"].sum() <= 1
