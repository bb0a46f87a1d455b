import numpy as np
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
