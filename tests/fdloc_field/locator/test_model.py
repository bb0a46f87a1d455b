"""The locator's equations against a finite-difference power flow, and its energies against
Tellegen's balance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

import fdloc
from fdloc.files import ROOT
from fdloc_field.locator import rivals
from fdloc_field.locator.bayes.model import NO_CHANNELS, build_model, conjugates, plant_energy
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.operating_point import at_measured_angles
from fdloc_field.networks.regulators import regulator_response


def test_network_rows_are_the_derivative_of_power_over_voltage_squared(case):
    grid, x = case("case14"), np.random.default_rng(0).normal(size=28)
    model = build_model(grid, NO_CHANNELS, 3j, 60, Prior(widest_angle_rad=1e4))

    def power(step):
        voltage = grid.voltage() * np.exp(step * (1j * x[:14] + x[14:]))
        return np.conj(grid.admittance() @ voltage / voltage) * abs(grid.voltage()) ** 2

    expected = (power(1e-6) - power(-1e-6)) / 2e-6
    flows = model.branches.jacobian @ x[model.index.of_branch, None]
    assert_allclose(
        (model.collect @ flows.ravel())[:28], [*expected.real, *expected.imag], atol=1e-6
    )


@pytest.mark.parametrize("entry", ["rotor", "d_axis"])
def test_the_source_pays_for_all_damping_in_a_lossless_grid(case, entry):
    grid = case("case9")
    nodes = grid.nodes.assign(load_p_pu=0.0, load_q_pu=0.0, va_rad=0.0)
    grid = replace(
        grid,
        branches=grid.branches.assign(r_pu=0.0),
        nodes=nodes,
        machines=grid.machines.assign(p_pu=0.0),
    )
    model = build_model(grid, NO_CHANNELS, 5j, 60, Prior())
    source = (np.arange(model.index.size) == getattr(model.index, entry)[1]).astype(complex)
    x = spsolve(model.matrix, source)
    assert (conjugates(model, x) @ source).imag == pytest.approx(-plant_energy(model, x).sum())


def test_an_area_with_a_nominal_rating_is_as_large_as_its_inertia(case):
    """The same machines, with their inertia constants stated on a tenth of their ratings."""
    grid = case("case9")
    grid = replace(grid, machines=grid.machines.assign(mva=1000.0, h_s=5.0))
    nominal = replace(grid, machines=grid.machines.assign(mva=100.0, h_s=50.0))
    first, second = (build_model(each, NO_CHANNELS, 3j, 60, Prior()) for each in (grid, nominal))
    assert_allclose(first.matrix.toarray(), second.matrix.toarray())


def test_a_regulator_is_its_block_diagram(write):
    """SEXS with TA/TB = 0.1, TB = 10, K = 100 and TE = 0.05, by hand at s = 2j."""
    dyr = "1 'GENROU' 1 6 .05 .8 .05 4 0 1.8 1.7 .3 .5 .2 .1 0 0 /\n1 'SEXS' 1 .1 10 100 .05 -4 4 /"
    raw = ROOT / "tests" / "inputs" / "networks" / "plain.raw"
    machines = fdloc.load_grid(raw, write("m.dyr", dyr), assumed_reactance_pu=0.2).machines
    assert regulator_response(machines, 2j)[0] == pytest.approx(
        100 * (1 + 2j) / (1 + 20j) / (1 + 0.1j)
    )


def test_steady_angles_follow_the_pmus_but_not_one_on_another_phase(case):
    grid = case("case39")
    true = grid.nodes.va_rad * 1.5
    measured = pd.DataFrame(
        [true.to_numpy() + turn for turn in np.linspace(0, 9, 20)], columns=grid.buses
    )
    measured["17"] += 2 * np.pi / 3
    error = at_measured_angles(grid, measured).nodes.va_rad - true
    assert np.ptp(error) < 0.02


def test_robust_pca_recovers_a_planted_sparse_part():
    rng = np.random.default_rng(0)
    planted = (rng.random((200, 40)) < 0.03) * rng.normal(0, 5, (200, 40))
    low_rank = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 40))
    assert_allclose(rivals.sparse_part(low_rank + planted), planted, atol=0.02)
