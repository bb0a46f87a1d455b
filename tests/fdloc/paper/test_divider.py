import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.paper import claims, proposition
from fdloc.paper.proposition import weighted_bound

# The WSCC 9-bus system: from, to, r, x, b
LINES = [(1, 4, 0, 0.0576, 0), (4, 5, 0.017, 0.092, 0.158), (5, 6, 0.039, 0.17, 0.358)]
LINES += [(3, 6, 0, 0.0586, 0), (6, 7, 0.0119, 0.1008, 0.209), (7, 8, 0.0085, 0.072, 0.149)]
LINES += [(8, 2, 0, 0.0625, 0), (8, 9, 0.032, 0.161, 0.306), (9, 4, 0.01, 0.085, 0.176)]
X = {
    "transient": [(0.0608 + 0.0969) / 2, (0.1198 + 0.1969) / 2, (0.1813 + 0.25) / 2],
    "transient_d": [0.0608, 0.1198, 0.1813],
    "synchronous": [(0.146 + 0.0969) / 2, (0.8958 + 0.8645) / 2, (1.3125 + 1.2578) / 2],
}


@pytest.mark.parametrize("reactance", X)
@pytest.mark.parametrize("susceptance", ["full", "series"])
def test_case9_by_hand(case, susceptance, reactance):
    b_bus = np.zeros((9, 9))
    for i, j, r, x, charging in LINES:
        ends = np.ix_([i - 1, j - 1], [i - 1, j - 1])
        b_bus[ends] += x / (r**2 + x**2) * np.array([[-1, 1], [1, -1]])
        b_bus[ends] += np.eye(2) * charging / 2 * (susceptance == "full")
    b_bg = np.eye(9, 3) / X[reactance]
    b_bb = b_bus - np.diag(b_bg.sum(axis=1))
    divider = fdloc.divider(case("case9"), susceptance=susceptance, reactance=reactance, warn=False)
    assert_allclose(divider.b_bb.toarray(), b_bb, atol=1e-8)
    assert_allclose(divider.b_bg.toarray(), b_bg)
    assert_allclose(divider.matrix, -np.linalg.pinv(b_bb) @ b_bg, atol=1e-9)


@pytest.mark.parametrize("name", ["case9", "case14", "case39"])
def test_proposition1_holds_on_the_papers_networks(case, name):
    assert fdloc.check_proposition1(fdloc.divider(case(name)))["holds"].all()
    assert_allclose(fdloc.divider(case(name), susceptance="series").matrix.sum(axis=1), 1)


def test_a_capacitor_breaks_proposition1():
    row = fdloc.check_proposition1(claims.two_bus(0.1, shunt_b_pu=1)).loc["1"]
    assert not row.holds and row.worst_bus == "2"
    assert row.margin == pytest.approx(1 - 1 / 0.9)
    assert fdloc.check_proposition1(claims.two_bus(0.1)).loc["1"].holds, "a tie is no failure"


def test_proposition1_on_time_series():
    frequency = pd.DataFrame({"a": [-3, 1, 2], "b": [2, -2, 2], "c": [0, 0, 1]})
    assert list(proposition.dominant(frequency, ["a"])) == [True, False, True]
    assert list(proposition.dominant(frequency, ["a", "c"])) == [False, False, False]
    assert proposition.rank_by_magnitude(frequency).to_dict() == pytest.approx(
        {"a": (14 / 3) ** 0.5, "b": 2, "c": (1 / 3) ** 0.5}
    )


def test_an_unknown_option_is_named(case):
    with pytest.raises(fdloc.InputError, match="Did you mean 'series'"):
        fdloc.divider(case("case9"), susceptance="serie")


@pytest.mark.parametrize("name", ["case9", "case14", "case39"])
def test_the_weighted_bound_holds_for_one_source_and_for_several(case, name):
    model = fdloc.divider(case(name))
    weights, rng = weighted_bound(model).to_numpy(), np.random.default_rng(0)
    for count in [1, 2, 3] * 20:
        sources = rng.choice(len(model.machines), count, replace=False)
        swing = abs(model.matrix[:, sources] @ rng.normal(size=count)) / weights
        at_sources = swing[[list(model.buses).index(model.machines[s]) for s in sources]]
        assert at_sources.max() == pytest.approx(swing.max())


def test_both_errors_of_equation_2_by_hand():
    """The line's 1/x goes from 10 to 8, and the machines' from 5 and 2 to 6 and 1."""
    model = claims.two_bus(0.1, far_x_pu=0.5).perturbed(np.array([2.0]), np.array([1.0, -1.0]))
    assert_allclose(model.b_bb.toarray(), [[-14, 8], [8, -9]])
    assert_allclose(model.matrix, np.array([[54, 8], [48, 14]]) / 62)


def test_the_weighted_bound_is_not_offered_across_a_series_capacitor():
    """The weights are 1, and so positive; yet the source's bus is the smaller one."""
    model = claims.two_bus(-0.1, far_x_pu=0.05)
    assert_allclose(model.matrix, [[-1 / 3, 4 / 3], [1 / 3, 2 / 3]])
    assert not fdloc.check_proposition1(model).loc["2", "holds"]
    assert weighted_bound(model) is None


def test_the_weighted_bound_needs_positive_weights():
    """Behind a line of 10 pu, a shunt of b gives bus 2 the weight 10 / (10 - b) of bus 1's."""
    weights = weighted_bound(claims.two_bus(0.1, shunt_b_pu=1))
    assert weights["2"] / weights["1"] == pytest.approx(10 / 9)
    assert weighted_bound(claims.two_bus(0.1, shunt_b_pu=20)) is None
