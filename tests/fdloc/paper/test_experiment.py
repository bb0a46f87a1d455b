import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

import fdloc
from fdloc.paper import claims, waveforms
from fdloc.paper.experiment import LITERAL, Errors, Experiment, name_sources, rate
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
