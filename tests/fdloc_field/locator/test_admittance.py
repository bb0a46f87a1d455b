"""The admittance test, against a classical machine by hand, a general solver and ANDES."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import fdloc
from fdloc_bank.simulation.events import make_event
from fdloc_field.locator import Analysis, admittance
from fdloc_field.locator.bayes.plants import plants_at
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior

NO_CHANGE = np.zeros((len(admittance.PRIOR_SD), 1))


def one_plant(grid, plant):
    node = np.unique(grid.machines["node"])[[plant]]
    return admittance.Terminals(np.array([plant]), node, np.eye(4)[None])


def test_an_idle_classical_machine_is_a_reactance_in_series_with_its_inertia(case):
    """At 1 pu, P = (rotor - angle) / x and m s^2 rotor = -P; and Q = -v / x."""
    x, grid = 0.1, case("case9")
    reactances = dict.fromkeys(["xd_pu", "xq_pu", "xd_transient_pu", "xq_transient_pu"], x)
    machines = grid.machines.assign(**reactances, p_pu=0.0, q_pu=0.0, h_s=5.0, mva=100.0)
    grid = replace(grid, machines=machines, nodes=grid.nodes.assign(vm_pu=1.0))
    s = 2j * np.pi * np.array([[0.3], [1.0], [2.5]])
    plants = plants_at(grid, s, 60, Prior(governor_gain=0.0, rotor_damping=0.0))
    found = admittance.residual_map(plants, one_plant(grid, 0), grid, NO_CHANGE)[:, 0]
    inertia = 2 * 5.0 * s[:, 0] ** 2 / (2 * np.pi * 60)
    np.testing.assert_allclose(found[:, 0, 0], 1 / (x + 1 / inertia))
    np.testing.assert_allclose(found[:, 1, 1], 1 / x)


def test_plants_at_many_frequencies_are_those_at_each(case):
    grid, s = case("case39"), 2j * np.pi * np.array([[0.3], [1.7]])
    together = plants_at(grid, s, 60, DEFAULT_PRIOR)
    for row, each in enumerate(s[:, 0]):
        alone = plants_at(grid, each, 60, DEFAULT_PRIOR)
        for name in ("xd", "xq", "regulator", "inertia", "swing_equation"):
            np.testing.assert_allclose(getattr(together, name)[row], getattr(alone, name))


def test_stage_one_recovers_a_wrong_inertia_and_reactance(case):
    grid, rng = case("case39"), np.random.default_rng(0)
    at = one_plant(grid, 2)
    plants = plants_at(grid, 2j * np.pi * np.linspace(0.1, 3, 80)[:, None], 60, DEFAULT_PRIOR)
    truth = NO_CHANGE.copy()
    truth[:2, 0] = np.log([1.4, 0.8])
    voltages = rng.normal(size=(80, 1, 2, 2)) @ [1, 1j]
    minus_y = admittance.residual_map(plants, at, grid, truth)[..., :2]
    spectra = np.concatenate([voltages, -(minus_y @ voltages[..., None])[..., 0]], axis=-1)
    found = admittance.fit_parameters(plants, at, grid, spectra, 1e-6 * np.eye(4)[None])
    np.testing.assert_allclose(found.values, truth, atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_lasso_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    root, residual, penalty = rng.normal(size=(8, 4)), rng.normal(size=4), rng.uniform(0, 4, 4)
    precision = root.T @ root

    def cost(parts):  # u is the difference of two parts that are not negative
        miss = residual - parts[:4] + parts[4:]
        return miss @ precision @ miss / 2 + np.tile(penalty, 2) @ parts

    best = minimize(cost, np.zeros(8), bounds=[(0, None)] * 8, tol=1e-14).x
    found = admittance.lasso(residual[None], precision[None], penalty[None])[0]
    np.testing.assert_allclose(found, best[:4] - best[4:], atol=1e-4)


@pytest.mark.parametrize("pmus", [{}, {"at": "machines", "channels": "currents"}], ids=str)
def test_it_finds_a_governor_in_andes_from_voltages_or_from_currents(system, pmus):
    events = [make_event(system, "governor", seed).scaled(100) for seed in range(500, 504)]
    for event in events:
        result = fdloc.locate(event.recording(**pmus), event.grid, method="generator_admittance")
        assert result.oscillations[0].sources[0].bus == event.sources[0].bus


def test_it_can_name_only_a_machine_whose_flows_are_known(system):
    """Bus 30 hangs on bus 2, and bus 32 on bus 10, which has no PMU here."""
    event = make_event(system, "governor", 501)
    at = [system.grid.buses.index(bus) for bus in ("2", "30", "32")]
    analysis = Analysis(event.recording(at=at), event.grid)
    assert admittance.measured_buses(analysis.signals.channels, analysis.grid) == {"30"}
    frequencies_only = replace(event.recording(), magnitude=pd.DataFrame())
    found = fdloc.locate(frequencies_only, event.grid, method="generator_admittance")
    assert found.oscillations[0].sources == []
