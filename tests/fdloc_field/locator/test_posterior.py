"""Equations 7 to 13 and 16 of notebook 09 with dense matrices, against the package's fast version.

The error terms are the package's here; test_errors.py checks those.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, ndtr, softmax

import fdloc
from fdloc.files import ROOT
from fdloc_field.locator import Analysis
from fdloc_field.locator.bayes import conclusion, covariance, fit, model, posterior, problem
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.swaps import Fit
from fdloc_field.locator.verdict import NamedSource

PRIOR = Prior()


def stack(z):
    return np.concatenate([z.real, z.imag])


class Dense:
    """Every unknown is a standard normal number, and all else is linear in those."""

    def __init__(self, task, done, by_input=False):
        self.by_input = by_input
        self.task, grid_model, x = task, task.model, done.state.x
        self.g = np.linalg.inv(grid_model.matrix.toarray())[grid_model.index.observed]
        e = np.diag(np.sqrt(done.errors.variance / 2))
        controls = np.hstack([e, 1j * e])
        self.of_errors = stack(self.g @ np.hstack([done.errors.columns.toarray(), controls]))
        ambient = task.noise.shapes @ task.noise.shapes.conj().T + np.diag(task.noise.floor)
        delays = stack(-1j * grid_model.s.imag * PRIOR.delay_sd_s * task.y[:, None] * task.of_pmu.T)
        self.sigma = (
            self.of_errors @ self.of_errors.T + covariance.as_real(ambient) + delays @ delays.T
        )
        self.sigma += covariance.of_gains(task, task.y, PRIOR)

        stored, own = model.stored_energy(grid_model, x), grid_model.index.of_plant[:, 2:]
        self.c, self.mean = (
            model.conjugates(grid_model, x) / stored,
            model.plant_energy(grid_model, x) / stored,
        )
        by_controls = np.einsum("kr,krn->kn", self.c[own], controls[own]).imag
        self.by_error = np.hstack([done.errors.energy.toarray() / stored, by_controls])

    def inputs(self, source):
        rows, weights = self.task.sources.rows[source], self.task.sources.weights[source]
        u = np.zeros((len(self.c), 4), complex)
        u[rows[0], :2], u[rows[1], 2:] = np.outer(weights, [1, 1j])
        y, f = stack(self.task.y), stack(self.g @ u)
        effect = np.diag(f.T @ np.linalg.solve(self.sigma, f)) / (
            y @ np.linalg.solve(self.sigma, y)
        )
        effect = (
            np.repeat([effect[:2].sum(), effect[2:].sum()], 2) if self.by_input else sum(effect)
        )
        precision = np.linalg.norm(self.c[rows] * weights / PRIOR.source_strength_sd) ** 2
        return u / np.sqrt(precision + effect / PRIOR.source_effect_sd**2)

    def effect(self, members):
        """The norm of what the last member adds to the data, which are all voltages here."""
        f = stack(self.g @ np.hstack([self.inputs(member) for member in members]))
        amplitudes = f.T @ np.linalg.solve(self.sigma + f @ f.T, stack(self.task.y))
        return np.linalg.norm(f[:, -4:] @ amplitudes[-4:])

    def log_posterior(self, members):
        """Of a set of sources, with the factor S of the last."""
        return sum(self.parts(members))

    def log_source_factor(self, members):
        return self.parts(members)[1]

    def parts(self, members):
        y, sources = stack(self.task.y), self.task.sources
        f = stack(self.g @ np.hstack([self.inputs(member) for member in members]))
        sigma_c, floor = self.sigma + f @ f.T, PRIOR.variance_floor * len(y)
        weighted = np.linalg.solve(sigma_c, y)
        total = np.log(sources.chance[members]).sum()
        total -= (np.linalg.slogdet(sigma_c)[1] - np.linalg.slogdet(self.sigma)[1]) / 2
        total -= (
            len(y)
            / 2
            * np.log((y @ weighted + floor) / (y @ np.linalg.solve(self.sigma, y) + floor))
        )

        with_data = self.by_error @ self.of_errors.T
        variance = (self.by_error**2).sum(axis=1)
        left = variance - np.diag(with_data @ np.linalg.solve(self.sigma, with_data.T))
        mean, plants = self.mean + with_data @ weighted, np.arange(len(variance))
        ratio = (PRIOR.negative_damping_probability + ndtr(-mean / left**0.5)) / (
            PRIOR.negative_damping_probability + ndtr(-self.mean / variance**0.5)
        )
        total += np.log(ratio[~np.isin(plants, sources.plant[members])]).sum()

        u, own, amplitudes = (
            self.inputs(members[-1]),
            plants == sources.plant[members[-1]],
            f[:, -4:].T @ weighted,
        )
        slope = (self.c @ u).imag
        shared = f[:, -4:] @ slope + with_data[own].sum(axis=0)
        spread = slope @ slope + variance[own].sum() - shared @ np.linalg.solve(sigma_c, shared)
        sends = np.log(
            PRIOR.absorbing_source_probability
            + ndtr((slope @ amplitudes + mean[own].sum()) / spread**0.5)
        )
        return total, sends - 3 * np.log1p(
            (PRIOR.least_strength / abs(self.c * (u @ amplitudes)).sum()) ** 2
        )


@pytest.fixture(scope="module")
def first_pass(case):
    analysis = Analysis(fdloc.read_recording(ROOT / "data" / "example_event.csv"), case("case39"))
    phasors = analysis.detections[0].main.phasors
    task = problem.set_up(
        model.build_model(analysis.grid, phasors.channels, phasors.s, 60, PRIOR), phasors, PRIOR
    )
    return task, fit.one_pass(task, fit.first_state(task), PRIOR)


def test_each_single_source(first_pass):
    task, done = first_pass
    dense, count = Dense(task, done), len(task.sources.node)
    expected = [dense.log_posterior([source]) for source in range(count)]
    assert_allclose(done.search.scores(()).posterior[:count], expected, atol=1e-4)


def test_without_the_energy_sign_a_source_gets_the_factor_one(first_pass):
    """Equation 12's numerator lies between 0.005 and 1.005, so leaving it out moves a score by no
    more than the logarithms of those. Without the denominator too, nothing of it is left."""
    whitened = first_pass[1].search.whitened
    full, without = (
        posterior.scores_beside(whitened, (), replace(PRIOR, source_sends=sends)).posterior
        for sends in (True, False)
    )
    assert np.log(0.005) - 1e-9 <= (full - without).min() < -1
    assert (full - without).max() <= np.log(1.005) + 1e-9
    neither = replace(PRIOR, source_sends=False, least_strength=0.0)
    scores = posterior.scores_beside(whitened, (), neither)
    assert_allclose(scores.posterior, scores.without_source_factor)


def test_each_further_load(first_pass):
    task, done = first_pass
    dense, loads = Dense(task, done), np.flatnonzero(task.sources.plant < 0)
    expected = [dense.log_posterior([3, source]) for source in loads]
    assert_allclose(done.search.scores((3,)).posterior[loads], expected, atol=1e-4)


def test_the_odds_of_a_further_load(first_pass):
    task, done = first_pass
    dense, search = Dense(task, done), done.search
    best = done.members[0]
    loads = np.flatnonzero(
        (task.sources.plant < 0) & (task.sources.node != task.sources.node[best])
    )
    gain = np.array([dense.log_posterior([best, load]) for load in loads])
    gain -= dense.log_posterior([best]) - dense.log_source_factor([best])
    gain += np.log(PRIOR.further_source_odds)
    is_large = np.array(
        [dense.effect([best, load]) >= 0.2 * dense.effect([best]) for load in loads]
    )
    further = search.further(
        (best,), temperature=50
    )  # so high that no probability is lost to rounding
    assert is_large.any() and not is_large.all()
    assert_allclose(further[loads] / (1 - further.sum()), is_large * np.exp(gain / 50), rtol=1e-4)


def test_a_set_has_one_posterior_in_any_order(first_pass):
    task, done = first_pass
    dense, pair = Dense(task, done), [int(at) for at in np.flatnonzero(task.sources.plant < 0)[:2]]
    expected = dense.log_posterior(pair) + dense.log_source_factor(pair[::-1])
    expected += np.log(PRIOR.further_source_odds)
    for members in (pair, pair[::-1]):
        assert done.search.log_posterior(tuple(members)) == pytest.approx(expected, abs=1e-4)
    assert done.search.log_posterior(()) == 0


def test_the_odds_of_a_source_are_summed_over_its_places(first_pass):
    task, done = first_pass
    dense = Dense(task, done)
    expected = logsumexp([dense.log_posterior([one]) for one in range(len(task.sources.node))])
    assert done.search.log_odds_of_a_source(done.members[:1]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("has_machine_data", "temperature"), [(True, 2), (False, 3)])
def test_the_probabilities_are_tempered_as_in_equation_16(
    first_pass, monkeypatch, has_machine_data, temperature
):
    task, done = first_pass
    monkeypatch.setattr(conclusion, "_lacks_machine_data", lambda *_: not has_machine_data)
    one_pass = Fit(task, [replace(done, members=done.members[:1])])
    found = conclusion.probabilities(one_pass, done.members[0], PRIOR)
    log_posterior = done.search.scores(()).posterior[: len(found)]
    assert_allclose(found, softmax(log_posterior / temperature))


def test_passes_that_disagree_share_the_probability(first_pass):
    """Each pass is sure of another candidate. The first one does not count."""

    def sure_of(candidate):
        log_posterior = np.where(np.arange(3) == candidate, 100.0, 0)
        search = SimpleNamespace(allowed_sources=lambda rest: log_posterior)
        return SimpleNamespace(search=search, members=(candidate,))

    passes = Fit(first_pass[0], [sure_of(0), sure_of(1), sure_of(2)])
    assert_allclose(conclusion.probabilities(passes, 2, PRIOR), [0, 0.5, 0.5], atol=1e-9)


def test_the_odds_of_a_source_are_the_mean_over_all_passes(first_pass):
    task, _ = first_pass
    passes = fit.all_passes(task, PRIOR)
    first, second, third = (one.search.log_odds_of_a_source(one.members) for one in passes)
    found = conclusion.conclude(Fit(task, passes), PRIOR).log_factor * PRIOR.temperature
    assert found == pytest.approx((first + second + third) / 3)
    assert found != pytest.approx(third)


@pytest.mark.parametrize(
    ("second_score", "has_machine_data", "is_doubted"),
    [(0.99, True, False), (0.8, True, True), (0.99, False, True)],
)
def test_when_a_further_source_is_a_doubt(monkeypatch, second_score, has_machine_data, is_doubted):
    monkeypatch.setattr(conclusion, "_lacks_machine_data", lambda *_: not has_machine_data)
    scores = pd.Series({"1": 1.0, "2": second_score})
    sources = [NamedSource(bus, [bus]) for bus in scores.index]
    assert bool(conclusion._doubts(None, sources, scores, True, PRIOR)) == is_doubted


def test_active_and_reactive_power_can_each_have_their_own_size(first_pass):
    task, done = first_pass
    dense, count = Dense(task, done, by_input=True), len(task.sources.node)
    energies = done.search.whitened.energies
    whitened = posterior.whiten(task, done.data, energies, PRIOR, by_input=True)
    expected = [dense.log_posterior([source]) for source in range(count)]
    assert_allclose(
        posterior.scores_beside(whitened, (), PRIOR).posterior[:count], expected, 0, 1e-4
    )
    assert abs(expected - done.search.scores(()).posterior[:count]).max() > 0.1
