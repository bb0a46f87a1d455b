import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, binomtest

import fdloc
from fdloc.paper import claims, waveforms
from fdloc.paper.experiment import LITERAL, Errors, Estimate, Experiment, by_tls, name_sources, rate
from fdloc.paper.tls import tls_by_svd
from fdloc.structured import by_structure


def test_the_papers_waveforms():
    t = waveforms.times(2, 10)
    expected = [np.sin(1.41 * t) + np.sin(0.2 * t), t / 40 * np.sin(1.13 * t)]
    assert_allclose(waveforms.evaluate(waveforms.PAPER, t), expected)


@pytest.mark.parametrize("formula", ["open('f')", "t.real", "1/t", "sin(", "9**9**9", "x"])
def test_other_formulas_are_refused(formula):
    with pytest.raises(fdloc.InputError, match="waveform"):
        waveforms.evaluate([formula], waveforms.times(1, 10))


@pytest.mark.parametrize(("kind", "sd"), [("additive", 0.1), ("relative", 1.0)])
def test_the_error_model_is_equation_2(kind, sd):
    """On two buses, bus 2 / bus 1 = b / (b + 5) reveals the drawn susceptance b, nominally 10."""
    experiment = Experiment(claims.two_bus(0.1, far_x_pu=0.2), [1], ["1"], 1, 2)
    errors = Errors(0, 0.01, "variance", kind)
    ratios = np.array([np.divide(*experiment.measure(errors, s).iloc[0][::-1]) for s in range(300)])
    drawn = 5 * ratios / (1 - ratios)
    assert drawn.mean() == pytest.approx(10, abs=0.2 * sd)
    assert drawn.std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("machine_error", [False, True])
def test_the_machines_err_only_if_that_is_asked_for(machine_error):
    """A line of almost no reactance leaves only the machines: bus 1 = b1 / (b1 + b2). With b1 and
    b2 of 5 and an error of 0.1 each, that varies by 0.1 sqrt(2) / 20."""
    experiment = Experiment(claims.two_bus(1e-6, far_x_pu=0.2), [1], ["1"], 1, 2)
    errors = Errors(0, 0.1, machine_error=machine_error)
    drawn = [experiment.measure(errors, seed).iloc[0, 0] for seed in range(100)]
    assert np.std(drawn) == pytest.approx(machine_error * 0.1 * 2**0.5 / 20, rel=0.25, abs=1e-9)


def test_noise_has_the_stated_variance(case):
    experiment = Experiment(fdloc.divider(case("case14")), [1], ["0"])
    assert experiment.measure(LITERAL, 0).to_numpy().var() == pytest.approx(0.02, rel=0.03)


def test_the_rule_names_weak_sources_and_ignores_spikes_and_faint_copies():
    t, rng = np.arange(1800) / 30, np.random.default_rng(0)
    rotor = np.array([np.sin(t), 0.05 * np.sin(2 * t), 0.02 * np.sin(t), 0 * t])
    rotor += rng.normal(0, 0.01, rotor.shape)
    rotor[3, ::50] = 100
    assert list(name_sources(rotor, 30)) == [True, True, False, False]
    assert not name_sources(0 * rotor, 30).any()


def test_a_weak_source_is_named_when_it_is_plainly_recovered(case):
    experiment = Experiment(fdloc.divider(case("case39")), [30, 34], ["sin(t)", "0.05*sin(2*t)"])
    assert experiment.trials(Errors(0.001, 0.01), range(20))["right"].mean() >= 0.95


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_rates_have_exact_intervals(hits):
    found, expected = rate(pd.Series(np.arange(20) < hits)), binomtest(hits, 20).proportion_ci()
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))
    # By its definition, each end leaves a chance of 2.5% for a count as extreme as this one.
    assert found["low"] == 0 or binom.sf(hits - 1, 20, found["low"]) == pytest.approx(0.025)
    assert found["high"] == 1 or binom.cdf(hits, 20, found["high"]) == pytest.approx(0.025)


@pytest.mark.parametrize(("name", "sources"), [("case14", [1, 8]), ("case39", [30, 34])])
def test_our_estimator_survives_the_literal_variances(case, name, sources):
    experiment = Experiment(fdloc.divider(case(name)), sources)
    assert experiment.trials(LITERAL, range(40), {"ours": by_structure})["right"].mean() >= 0.95
    assert experiment.trials(LITERAL, range(10))["right"].mean() <= 0.1


@pytest.mark.parametrize(
    "formulas", [["sin(t)"], ["sin(t)", "sin(t)"], ["sin(t)", "cos(2*t)", "t/60"]]
)
def test_our_estimator_is_not_told_the_number_of_sources(case, formulas):
    experiment = Experiment(fdloc.divider(case("case39")), [32, 38, 35][: len(formulas)], formulas)
    trials = experiment.trials(Errors(0.005, 0.05), range(5), {"ours": by_structure})
    assert trials["right"].all() and (trials["error"] < 0.02).all()


def test_a_source_must_be_a_machine(case):
    with pytest.raises(fdloc.InputError, match="1, 2, 3, 6, 8"):
        Experiment(fdloc.divider(case("case14")), [1, 4]).measure(Errors(), 0)


@pytest.mark.parametrize("colour", [0.6, -0.3])
def test_coloured_noise_keeps_its_variance_and_has_that_correlation(case, colour):
    experiment = Experiment(fdloc.divider(case("case14")), [1], ["0"])
    noise = experiment.measure(Errors(0.1, noise_colour=colour), 0).to_numpy()
    assert noise.std() == pytest.approx(0.1, rel=0.03)
    assert np.mean(noise[1:] * noise[:-1]) / noise.var() == pytest.approx(colour, abs=0.02)
    with pytest.raises(fdloc.InputError, match="between -1 and 1"):
        experiment.measure(Errors(0.1, noise_colour=1), 0)


def test_scaled_tls_runs_from_least_squares_to_the_papers(case):
    divider = fdloc.divider(case("case14"))
    a, y = divider.matrix, Experiment(divider, [1, 8]).measure(Errors(0.02), 0).to_numpy().T[:, :40]
    assert_allclose(by_tls(divider, y, 30, 1e-6).rotor, np.linalg.lstsq(a, y)[0], atol=1e-8)
    assert_allclose(by_tls(divider, y, 30).rotor, tls_by_svd(a, y), atol=1e-8)
    least = np.linalg.svdvals(np.c_[a, 0.3 * y[:, 9]])[-1]
    negative_ridge = np.linalg.solve(a.T @ a - least**2 * np.eye(5), a.T @ y[:, 9])
    assert_allclose(by_tls(divider, y, 30, 0.3).rotor[:, 9], negative_ridge)


@pytest.mark.parametrize(
    ("gains", "sources", "waveforms"),
    [
        ([1, 1], "holds (100%)", "holds (100%)"),
        ([147, 147], "holds (100%)", "fails (0%)"),
        ([1, 0.4], "depends on the rule (0% to 100%)", "fails (0%)"),
    ],
)
def test_sources_and_waveforms_have_their_own_verdicts(case, gains, sources, waveforms):
    experiment = Experiment(fdloc.divider(case("case9")), [1, 2], ["sin(t)", "sin(2*t)"])
    rotor = (experiment.rotor * [*gains, 0]).to_numpy().T
    trials = experiment.trials(
        Errors(), range(1), {"scaled truth": lambda *_: Estimate(rotor, rotor.any(axis=1))}
    )
    assert trials["source_error"][0] == pytest.approx(abs(gains[1] - 1))
    assert claims.two_verdicts(trials) == {"sources": sources, "waveforms": waveforms}


def test_a_rule_that_the_truth_would_fail_is_left_out(case):
    experiment = Experiment(fdloc.divider(case("case9")), [1, 2], ["sin(t)", "0.1*sin(2*t)"])
    trials = claims.with_ramp(experiment, 3).trials(Errors(), range(1))
    assert list(claims.under_other_rules(trials))[2:] == ["1/4 of the largest"]
    assert claims.two_verdicts(trials)["sources"] == "holds (100%)"
