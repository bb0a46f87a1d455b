"""The likelihoods against dense normal densities, and the odds on signals whose nature is known."""

import numpy as np
import pytest
from scipy import stats

import fdloc
from fdloc_bank.simulation import synthetic
from fdloc_bank.studies import detection as studies
from fdloc_field.detection import Settings, evidence, kalman
from fdloc_field.detection.odds import AMBIENT, FORCING, NOISE, RING_DOWN, UNSTEADY, Odds
from fdloc_field.locator import Analysis

Z = np.random.default_rng(0).normal(size=(12, 2)) @ [1, 1j]
FLOOR, DECAY, TURN, POWER = 0.4, 0.2, 0.3, 1.5
MODE = kalman.DrivenMode(*np.array([[FLOOR], [DECAY], [TURN], [POWER]]))
T = np.arange(1200) / 10


def log_density(covariance):
    return -np.vdot(Z, np.linalg.solve(covariance, Z)).real - np.linalg.slogdet(covariance)[1]


def of_the_mode():
    lag = np.subtract.outer(np.arange(len(Z)), np.arange(len(Z)))
    own = FLOOR - 0.8 * POWER * np.tanh(DECAY / 2)
    return POWER * np.exp(-DECAY * abs(lag) + 1j * TURN * lag) + own * np.eye(len(Z))


def test_a_driven_mode_is_a_normal_density():
    assert kalman.driven_mode(Z, MODE).sum() == pytest.approx(log_density(of_the_mode()))


def test_a_wave_beside_a_mode_adds_to_its_covariance():
    wave = np.exp(0.7j * np.arange(len(Z))) * (np.arange(len(Z)) > 3)
    expected = log_density(of_the_mode() + np.outer(wave, wave.conj()))
    assert kalman.mode_and_wave(Z, MODE, wave[:, None])[0] == pytest.approx(expected)


def swing(**changes):
    usual = dict.fromkeys(kalman.Swing._fields, 0.0) | {"floor": FLOOR, "turn": TURN}
    return kalman.Swing(*np.array([[value] for value in (usual | changes).values()]))


def test_a_ring_down_without_steps_is_a_regression_on_its_wave():
    """After the jump, the first sample gives its amplitude, with the floor's variance."""
    jumps = np.arange(len(Z)) == 0
    found = kalman.swing(Z + 5, np.ones(len(Z)), 1.0 * jumps, swing(decay=DECAY))[0]
    z, wave = Z + 5, np.exp((1j * TURN - DECAY) * np.arange(1, len(Z)))
    covariance = FLOOR * (np.eye(len(wave)) + np.outer(wave, wave.conj()))
    error = z[1:] - z[0] * wave
    rest = -np.vdot(error, np.linalg.solve(covariance, error)).real
    rest -= np.linalg.slogdet(covariance)[1]
    assert found == pytest.approx(rest + np.log(kalman.jump_density(z, FLOOR)[0, 0]), abs=0.01)


def test_the_bent_prediction_of_a_wandering_wave_is_a_density():
    """Over all second samples, with ln(pi) put back, it integrates to 1."""
    model = swing(floor=1e-3, amplitude_step=0.05, phase_step=0.6, held_until=9)
    radii, angles = np.linspace(0.75, 1.25, 21), np.linspace(-np.pi, np.pi, 30, endpoint=False)
    total = 0
    for radius in radii:
        for z in ([1, radius * np.exp(1j * angle)] for angle in angles):
            both = kalman.swing(np.array(z), np.ones(2), np.array([1.0, 0.0]), model)[0]
            first = kalman.jump_density(np.array(z), 1e-3)[0, 0]
            total += np.exp(both) / first / np.pi * radius
    assert total * np.diff(radii)[0] * np.diff(angles)[0] == pytest.approx(1, abs=0.01)


def test_the_evidence_of_a_normal_likelihood():
    centres, sd = np.array([[1.5, -1, 0.5], [0, 0, 0]]), 0.3
    found = evidence.integrate(lambda v: stats.norm.logpdf(v, centres[:, None], sd).sum(2), 2, 3)
    expected = stats.norm.logpdf(centres, 0, np.hypot(1, sd)).sum(axis=1)
    np.testing.assert_allclose(found.log, expected, atol=0.3)
    np.testing.assert_allclose(found.mean, centres / (1 + sd**2), atol=0.1)


def test_the_odds_by_hand():
    """Forced has 6 + 4/2, natural 1 + 3 + 4/2, and noise 2."""
    weights = {FORCING: 6, UNSTEADY: 4, AMBIENT: 1, RING_DOWN: 3, NOISE: 2}
    odds = Odds({name: np.log(weight) for name, weight in weights.items()})
    assert list(odds.chances.values()) == pytest.approx([8 / 16, 6 / 16, 2 / 16, 0])
    natures = [odds.times(np.log(factor)).nature for factor in (0.3, 0.4, 2.9, 3.1)]
    assert natures == ["natural", "unclear", "unclear", "forced"]


def test_five_minutes_tell_a_barely_damped_mode_from_a_limit_cycle():
    table = studies.modes_and_limit_cycles([0.3, 0.5], [300], range(500, 510), 1)
    forced = table.groupby("signal")["forced"].sum()
    assert forced.pop("limit cycle") >= 9 and forced.sum() <= 1


@pytest.mark.parametrize(
    "envelope",
    [1 - np.exp(-(T - 30).clip(0) / 15), np.exp(-(T - 40).clip(0) / 8), T > 80],
    ids=["builds up", "under way, and rings after its stop", "starts late"],
)
def test_a_forcing_may_start_stop_or_build_up(envelope):
    wave = 0.02 * envelope * np.sin(2 * np.pi * 0.8 * T)
    (found,) = fdloc.locate(synthetic.recording(wave, 10.0, np.random.default_rng(500))).main
    assert found.nature == "forced" and found.chances["forced"] > 0.99


def test_the_settings_are_an_argument():
    recording = synthetic.recording(0.02 * np.sin(5 * T), 10.0, np.random.default_rng(500))
    usual, undecided = (
        Analysis(recording, settings=settings).result().main[0]
        for settings in (Settings(), Settings(near_even_odds=1e300))
    )
    assert (usual.nature, len(usual.sources), usual.guesses) == ("forced", 1, [])
    assert (undecided.nature, undecided.sources, len(undecided.guesses)) == ("unclear", [], 1)
    assert "Blame no plant yet" in undecided.action
