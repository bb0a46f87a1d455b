import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fdloc
from fdloc.paper.tls import fit_tls, tls_by_svd


def naive(a, b):
    v = np.linalg.svd(np.column_stack([a, b]))[2][-1]
    return -v[:-1] / v[-1]


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    columns = draw(st.integers(1, 8))
    a = rng.normal(size=(columns + draw(st.integers(1, 12)), columns))
    return a, rng.normal(size=(columns, 5)), rng.normal(size=(len(a), 5))


@given(problems(), st.floats(-8, 1), st.floats(-6, 6))
def test_equals_one_svd_a_sample(problem, log_noise, log_scale):
    a, x, noise = problem
    b = a @ x + 10**log_noise * noise
    found = fdloc.tls(a * 10**log_scale, b * 10**log_scale)
    for estimate, sample in zip(found.T, b.T, strict=True):
        expected = naive(a, sample)
        if abs(expected).max() < 100:  # else the problem itself is ill conditioned
            assert np.linalg.norm(estimate - expected) < 1e-8 * np.linalg.norm(expected)


@given(problems())
def test_exact_and_zero_samples(problem):
    a, x, _ = problem
    x[:, 0] = 0
    assert_allclose(fdloc.tls(a, a @ x), x, atol=1e-9)


@given(problems(), st.sampled_from([1e20, 1e100, 1e160, 1e300]))
def test_huge_samples_scale_the_estimate(problem, size):
    a, _, b = problem
    limit = np.array([naive(a, 1e6 * sample) / 1e6 for sample in b.T]).T
    assert_allclose(fdloc.tls(a, size * b) / size, limit, rtol=1e-3, atol=1e-5 * abs(limit).max())


@given(problems(), st.sampled_from([np.nan, np.inf]))
def test_a_missing_sample_spoils_only_itself(problem, bad):
    a, x, _ = problem
    b = a @ x
    b[0, 2], x[:, 2] = bad, np.nan
    assert_allclose(fdloc.tls(a, b), x, atol=1e-9)


@given(problems())
def test_a_rank_deficient_matrix_gives_the_smallest_solution(problem):
    a, x, _ = problem
    twice = np.column_stack([a, a[:, 0]])
    with pytest.warns(RuntimeWarning, match="5 of 5 samples"):
        assert_allclose(fdloc.tls(twice, a @ x), np.linalg.pinv(twice) @ a @ x, atol=1e-8)


def test_a_non_generic_sample_takes_the_next_singular_vector():
    a = np.array([[2.0, 0], [0, 0.1], [0, 0]])
    b = np.array([[1.0, 1.0], [0, 0], [1, 0.01]])  # the first is far off the weak column
    rotor, nongeneric = fit_tls(a, b)
    assert list(nongeneric) == [True, False]
    assert_allclose(rotor[:, 0], [naive(a[:, :1], b[:, 0])[0], 0], atol=1e-12)
    assert_allclose(rotor[:, 1], naive(a, b[:, 1]), atol=1e-12)


def test_many_blocks_of_a_real_divider(case):
    a = fdloc.divider(case("case39")).matrix
    rng = np.random.default_rng(0)
    b = a @ rng.normal(size=(10, 20_000)) + rng.normal(0, 0.02, (39, 20_000))
    assert_allclose(fdloc.tls(a, b)[:, ::97], tls_by_svd(a, b[:, ::97]), atol=1e-8)
    assert fdloc.tls(a, b[:, :0]).shape == (10, 0)


def test_transposed_samples_get_a_message():
    with pytest.raises(fdloc.InputError, match="transpose"):
        fdloc.tls(np.ones((4, 2)), np.ones((7, 4)))


@pytest.mark.parametrize(("matrix_unit", "sample_unit"), [(1j, 1), (1, 1j)])
def test_phasors_are_refused_and_do_not_lose_their_imaginary_part(matrix_unit, sample_unit):
    with pytest.raises(fdloc.InputError, match="real arrays"):
        fdloc.tls(matrix_unit * np.ones((4, 2)), sample_unit * np.ones((4, 7)))
