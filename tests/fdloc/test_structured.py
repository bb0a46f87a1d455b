"""`find_sources`: each step against a naive oracle, and then the whole on unusual records."""

from itertools import combinations

import numpy as np
import pandapower
import pandapower.networks
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.special import logsumexp, softmax

import fdloc
from fdloc.paper.claims import two_bus
from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Errors, Experiment
from fdloc.structured import by_structure, search
from fdloc.structured.likelihood import (
    ERROR_SIZES,
    Network,
    error_scales,
    likelihood,
    neighbours_share,
)
from fdloc.structured.patterns import Patterns, find_patterns

T = np.arange(1800) / 30
NOISES = {
    "white": lambda white: white,
    "coloured": lambda white: signal.lfilter([0.8], [1, -0.6], white),
    "moving average": lambda white: signal.lfilter(np.ones(4) / 2, [1], white),
    "low-pass": lambda white: signal.lfilter(*signal.butter(4, 0.3), white),
    "differenced": lambda white: np.diff(white, prepend=0),
    "unequal": lambda white: white * np.geomspace(0.2, 5, len(white))[:, None],
}


@pytest.fixture(scope="module")
def case14(case):
    return fdloc.divider(case("case14"))


@pytest.fixture(scope="module")
def case39(case):
    return fdloc.divider(case("case39"))


@pytest.fixture(scope="module")
def case118():
    return fdloc.divider(fdloc.load_grid("case118", assumed_reactance_pu=0.05))


@pytest.mark.parametrize("noise", NOISES)
def test_patterns_span_the_true_ones_whatever_the_noise(noise):
    rng = np.random.default_rng(1)
    true = rng.normal(size=(20, 2))
    clean = true @ [np.sin(2 * T), 0.3 * np.sign(np.sin(5 * T))]
    found = find_patterns(clean + 0.1 * NOISES[noise](rng.normal(size=clean.shape)))[0]
    assert len(found.values) == 2
    outside = true - found.values.T @ np.linalg.lstsq(found.values.T, true)[0]
    assert np.linalg.norm(outside) < 0.02 * np.linalg.norm(true)
    assert np.std(found.values.T @ found.waveforms - clean) < 0.05


def test_the_stated_noise_of_a_pattern_is_that_of_a_mean():
    """A unit waveform known at T samples leaves the s.d. noise / sqrt(T) in a regression."""
    rng = np.random.default_rng(2)
    clean = np.outer(rng.normal(size=40), 2**0.5 * np.sin(3 * T))
    found, pmu_sd = find_patterns(clean + rng.normal(0, 0.2, clean.shape))
    assert found.noise_sd == pytest.approx([0.2 / len(T) ** 0.5], rel=0.15)
    assert_allclose(pmu_sd, 1, atol=0.1)


@pytest.fixture(scope="module")
def small_problem(case14):
    """Two patterns at eight PMUs; the likelihood; and X and H by differences of equation 2."""
    rng, nodes = np.random.default_rng(3), np.array([0, 2, 3, 5, 7, 9, 11, 13])
    rotor = np.array([[1, 0, 0.3, 0, 0], [0.2, 0, -0.6, 0, 0]]).T
    bus, prior, noise_sd = case14.matrix @ rotor, np.array([2.0, 1.0]), np.array([0.02, 0.03])
    pmu_sd = rng.uniform(0.5, 2, len(nodes))
    patterns = Patterns(bus[nodes].T, noise_sd, noise_sd, np.ones((2, 1)), np.zeros(2))
    fit = likelihood(Network(case14, nodes, pmu_sd), patterns, bus, np.arange(5), prior)

    def response(errors):
        changed = case14.perturbed(errors[:-5], errors[-5:])
        return -np.linalg.solve(changed.b_bb.toarray(), case14.b_bg @ rotor)[nodes].ravel()

    steps = 1e-5 * np.eye(len(case14.grid.branches) + 5)
    h = np.transpose([(response(step) - response(-step)) / 2e-5 for step in steps])
    x = np.kron(case14.matrix[nodes], np.diag(prior))
    noise = np.diag(np.outer(pmu_sd, noise_sd).ravel() ** 2)
    shares = np.ones(h.shape[1])
    for machine, node in enumerate(case14.machine_nodes):  # solve its row of B_BB, with w = 0
        row = case14.b_bb.toarray()[node]
        still = -np.delete(row, node) @ np.delete(bus, node, axis=0) / row[node]
        shares[machine - 5] = min(np.hypot(*still / prior) / np.hypot(*bus[node] / prior), 1)
    sds = [size * scale * shares for scale in error_scales(case14) for size in ERROR_SIZES]
    covariances = [h * sd**2 @ h.T + noise for sd in sds]

    def dense_fit(members):
        """The cost under each error model, from the full covariance; and the amplitudes' mean."""
        y, part = bus[nodes].ravel(), x[:, [2 * m + p for m in members for p in range(2)]]
        totals = np.array([covariance + part @ part.T for covariance in covariances])
        weighted = np.linalg.solve(totals, y)
        log_det = np.linalg.slogdet(totals)[1] - np.linalg.slogdet(noise)[1]
        return weighted @ y + log_det, weighted @ part

    return fit, dense_fit


@pytest.mark.parametrize("members", [[1], [0, 2], [0, 3, 4]])
def test_the_likelihood_is_the_dense_gaussian_of_equation_2(small_problem, members):
    fit, dense_fit = small_problem
    cost, mean, _ = search.fit_set(fit, members)
    assert_allclose(cost, dense_fit(members)[0], rtol=1e-5)
    assert_allclose(mean, dense_fit(members)[1], atol=1e-5)
    for candidate, added in enumerate(search.costs_with_one_more(fit, members).T):
        assert_allclose(added, dense_fit(sorted({*members, candidate}))[0], rtol=1e-5)


def test_the_search_agrees_with_trying_every_set(small_problem):
    fit, dense_fit = small_problem
    sets = [list(members) for size in range(1, 6) for members in combinations(range(5), size)]
    exact = softmax([logsumexp(-dense_fit(s)[0] / 2) - len(s) * np.log(5) for s in sets])
    found = search.probable_sets(fit, 1, 5)
    for at, (members, probability) in zip(np.argsort(-exact)[:4], found, strict=False):
        assert members == sets[at] and probability == pytest.approx(exact[at], abs=0.01)


def test_the_neighbours_share_of_two_buses_by_hand():
    """Reactances 0.2, 0.1 and 0.2 in a row divide the source's 1 into 0.6 and 0.4. Bus 2 passes on
    0.4 * 10 / (10 + 5) to bus 1, and has nothing but what bus 1 passes on."""
    shares = neighbours_share(two_bus(0.1, far_x_pu=0.2), np.array([[0.6], [0.4]]))
    assert_allclose(shares, [0.4 * 10 / 15 / 0.6, 1])


@pytest.mark.parametrize("bus", [72, 87, 111])
def test_a_weakly_tied_source_is_not_put_down_to_its_own_reactance(case118, bus):
    """With three sources and two patterns, nothing but the likelihood asks for the third."""
    waveforms = ["sin(3*t)", "cos(3*t)", "0.5 * sin(3*t + 1)"]
    experiment = Experiment(case118, [10, 15, bus], waveforms)
    errors = Errors(0.05, 0.25, "sd", "relative", noise_colour=0.6)
    for seed in range(3):
        found = fdloc.find_sources(case118, experiment.measure(errors, seed))
        assert found.buses == ("10", "15", str(bus))


@pytest.mark.parametrize("noise", NOISES)
def test_noise_alone_names_no_source(case14, noise):
    records = np.random.default_rng(4).normal(size=(10, 14, len(T)))
    found = [by_structure(case14, NOISES[noise](white)) for white in records]
    assert sum(bool(each.buses) for each in found) <= 1


@pytest.mark.parametrize("value", [0.0, 1e-300])
def test_a_silent_record_names_no_source(case14, value):
    found = by_structure(case14, value * np.random.default_rng(5).normal(size=(14, 300)))
    assert (found.buses, found.sets, found.rotor.any()) == ((), {(): 1.0}, False)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_an_exact_record_is_recovered_in_any_unit(case39, unit):
    experiment = Experiment(case39, [32, 38], ["sin(t)", "sign(sin(2*t))"], 20)
    found = fdloc.find_sources(case39, unit * experiment.measure(Errors(), 0))
    assert found.buses == ("32", "38") and found.sets[found.buses] > 0.99
    assert_allclose(found.rotor.T / unit, experiment.rotor, atol=0.01)


def test_two_standard_deviations_cover_the_truth(case39):
    experiment, shares = Experiment(case39, [30, 34]), []
    for seed in range(8):
        frequency = experiment.measure(Errors(0.1, 0.1, "sd", "relative", noise_colour=0.6), seed)
        found = fdloc.find_sources(case39, frequency)
        miss = (found.rotor - experiment.rotor.to_numpy().T)[found.is_source]
        shares.append(np.mean(abs(miss) < 2 * found.rotor_sd[found.is_source]))
        assert found.rotor_sd.max() < 0.5
    assert 0.88 < np.mean(shares) < 0.995


def test_some_pmus_in_any_order_are_enough_and_no_inverse_is_formed(case39, monkeypatch):
    frequency = Experiment(case39, [31, 35]).measure(Errors(0.02, 0.1, "sd", "relative"), 0)
    buses = ["23", "6", "2", "29", "10", "22", "20", "39", "25", "19"]  # none is a source's
    monkeypatch.setattr(Divider, "matrix", property(lambda _: pytest.fail("the dense divider")))
    monkeypatch.delattr(np.linalg, "pinv")
    found = fdloc.find_sources(case39, frequency[buses].rename(columns=int))
    assert found.buses == ("31", "35")
    with_gaps = frequency[buses].reindex(columns=case39.buses).to_numpy().T
    assert_allclose(by_structure(case39, with_gaps).rotor, found.rotor, atol=0.01)


def test_sets_that_the_pmus_cannot_tell_apart_are_all_reported(case14):
    """Machines 1, 2 and 3 reach buses 4 to 14 through two buses, so any two can do the work."""
    frequency = Experiment(case14, [1, 3]).measure(Errors(0.002), 1)
    sets = fdloc.find_sources(case14, frequency[case14.buses[3:]]).sets
    assert {("1", "2"), ("1", "3")} <= set(sets) and max(sets.values()) < 0.8
    assert min(map(len, sets)) == 2, "there are two independent waveforms"


def test_merged_buses_and_an_island_without_a_machine():
    net = pandapower.networks.case9()
    twin = pandapower.create_bus(net, 345, name=10)
    pandapower.create_switch(net, 4, twin, "b")
    ends = [pandapower.create_bus(net, 345, name=name) for name in (11, 12)]
    pandapower.create_line_from_parameters(net, *ends, 1, 1, 100, 0, 1)
    divider = fdloc.divider(fdloc.load_grid(net, assumed_reactance_pu=0.1))
    assert divider.b_bb.shape[0] < len(divider.buses)
    frequency = Experiment(divider, [2, 3]).measure(Errors(0.01, 0.05, "sd", "relative"), 0)
    assert fdloc.find_sources(divider, frequency).buses == ("2", "3")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.to_numpy(), "DataFrame"),
        (lambda table: table.iloc[:0], "at least one column"),
        (lambda table: table.astype(str), "real numbers"),
        (lambda table: table.rename(columns={"3": "99"}), "no bus 99"),
        (lambda table: table.mask((table > 1) & (table.columns == "1")), "gaps at bus 1"),
        (lambda table: table.assign(**{"2": np.inf}), "gaps at bus 2"),
    ],
)
def test_bad_records_get_one_clear_message(case14, change, message):
    frequency = Experiment(case14, [1], duration_s=5).measure(Errors(), 0)
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.find_sources(case14, change(frequency))


def test_an_array_needs_a_row_for_each_bus(case14):
    with pytest.raises(fdloc.InputError, match="14 buses"):
        by_structure(case14, np.zeros((100, 14)))


@pytest.mark.parametrize(("samples", "pmus"), [(1, 14), (2, 14), (10, 14), (600, 1)])
def test_a_tiny_record_gets_an_answer(case14, samples, pmus):
    frequency = Experiment(case14, [1]).measure(Errors(0.01), 0).iloc[:samples, :pmus]
    found = fdloc.find_sources(case14, frequency)
    assert found.rotor.shape == (5, samples) and np.isfinite([found.rotor, found.rotor_sd]).all()
    assert found.buses in ((), ("1",))
