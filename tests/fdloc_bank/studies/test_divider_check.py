from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.paper import claims
from fdloc_bank.studies import divider_check

pytestmark = pytest.mark.usefixtures("andes")
FULL, SERIES = divider_check.FORMULAS.values()


def test_two_buses_by_hand():
    examples = {
        "line": claims.two_bus(0.1, far_x_pu=0.2),
        "shunt capacitor": claims.two_bus(0.1, shunt_b_pu=1),
        "series capacitor": claims.two_bus(-0.05, far_x_pu=0.2),
    }
    table = divider_check.two_bus_ratios(examples)
    assert_allclose(table["ANDES"], [0.2 / 0.3, 1, 0.2 / 0.15], rtol=1e-3)
    nature = divider_check.nature(1 - table[FULL], 1 - table["ANDES"])
    assert list(nature) == ["none", "artefact", "physics"]


def test_the_jacobian_gives_what_a_simulation_in_time_does(case):
    model = fdloc.divider(case("case14"))
    true_divider = divider_check.simulated_divider(model)
    assert_allclose(true_divider[:, 3], divider_check.turn_one_rotor(model, 3), atol=1e-3)
    assert_allclose(true_divider.sum(axis=1), 1, atol=1e-6)


def test_the_series_divider_is_true_of_a_slow_swing(system):
    """All rotors then turn together, and so does every bus."""
    errors = divider_check.median_errors([system], [0.01]).query("fault == 'governor'")
    error = errors.set_index("formula")["error"]
    row_sums = fdloc.divider(system.grid).matrix.sum(axis=1)
    assert error[SERIES] < 0.01
    assert error[FULL] == pytest.approx(np.mean((row_sums - 1) ** 2) ** 0.5, rel=0.1)


def ring(vector_group_deg, phase_shifter_deg):
    """Two plants on a lossless ring with a phase shifter. One has a step-up transformer."""
    net = pp.create_empty_network(sn_mva=100)
    plant, north, behind, south = (pp.create_bus(net, kv) for kv in (20, 220, 220, 220))
    for high, low, kv, shift in (
        (north, plant, 20, vector_group_deg),
        (north, behind, 220, phase_shifter_deg),
    ):
        pp.create_transformer_from_parameters(net, high, low, 300, 220, kv, 0, 12, 0, 0, shift)
    for first, ohms in ((behind, 150), (north, 300)):
        pp.create_line_from_parameters(net, first, south, 1, 0, ohms, 0, 1)
    pp.create_gen(net, plant, 20, sn_mva=300)
    pp.create_ext_grid(net, south, s_sc_max_mva=1000)
    return fdloc.divider(fdloc.load_grid(net, "typical"))


@pytest.mark.parametrize(("vector_group_deg", "phase_shifter_deg"), [(150, 0), (0, 20), (330, -20)])
def test_a_phase_shift_does_not_belong_in_the_divider(vector_group_deg, phase_shifter_deg):
    model = ring(vector_group_deg, phase_shifter_deg)
    with_shifts = replace(model, b_bus=model.grid.admittance().imag.copy())
    simulated = divider_check.simulated_divider(model)
    assert_allclose(model.matrix, simulated, atol=0.02)
    assert abs(with_shifts.matrix - simulated).max() > 0.1
