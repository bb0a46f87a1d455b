import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT
from fdloc.paper import claims
from fdloc.paper.row_sums import row_sum_errors

NETWORKS = ROOT / "tests" / "inputs" / "networks"


def test_a_vector_group_leaves_the_sums_at_1():
    grid = fdloc.load_grid(NETWORKS / "vector_group.json", assumed_reactance_pu=0.2)
    assert np.degrees(grid.branches.shift_rad).max() == pytest.approx(150)
    assert_allclose(fdloc.divider(grid).matrix.sum(axis=1), 1, atol=1e-4)


def test_a_capacitor_by_hand():
    """Behind 0.2 + 0.1 pu, a susceptance of 1 pu raises its bus to 1 / (1 - 0.3)."""
    grid = claims.two_bus(0.1, shunt_b_pu=1).grid
    with pytest.warns(RuntimeWarning, match=r"1\.29 and 1\.43.*bus 2 .* \+0\.43 from shunt capac"):
        fdloc.divider(grid)
    assert fdloc.divider(grid, warn=False).notes
    assert not fdloc.divider(grid, susceptance="series").notes


@pytest.mark.parametrize("name", ["case14", "case300", "example_multivoltage"])
def test_the_causes_add_up_to_the_whole_error(name):
    divider = fdloc.divider(fdloc.load_grid(name, "typical"))
    causes = row_sum_errors(divider.grid, divider.factorised())
    assert_allclose(1 + causes.sum(axis=1), divider.matrix.sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("name", ["case9", "case14", "case39"])
def test_the_papers_networks_need_no_note(case, name):
    assert fdloc.divider(case(name)).notes == ()
