"""Y and the injections of every case that ANDES and pandapower ship, against those packages."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.grid.power_flow import mismatch

SPEC = find_spec("andes")
CASES = Path(SPEC.origin).parent / "cases" if SPEC else Path("absent")
FILES = sorted(
    str(p.relative_to(CASES)) for kind in ("raw", "m") for p in CASES.glob(f"*/*.{kind}")
)
NAMES = sorted(name for name in dir(pandapower.networks) if name.startswith("case"))


def reduced(y, count):
    """Y as the first nodes see it, whether a transformer has a star point or not."""
    return y[:count, :count] - y[:count, count:] @ np.linalg.solve(
        y[count:, count:], y[count:, :count]
    )


@pytest.mark.parametrize("name", FILES)
def test_against_andes(andes, name):
    from andes.linsolvers.scipy import spmatrix_to_csc

    system = andes.load(str(CASES / name), setup=False, no_output=True, default_config=True)
    grid = fdloc.load_grid(CASES / name, assumed_reactance_pu=0.2)
    if grid.base_mva != 100:  # ANDES then misplaces its lines' base; the stored flow bears us out
        assert "balance" not in " ".join(grid.notes)
        system.Line.Sn.v = [grid.base_mva] * system.Line.n
    system.setup()
    order, count = np.argsort(system.Bus.idx.v), len(grid.buses)
    expected = spmatrix_to_csc(system.build_ybus()).toarray()[np.ix_(order, order)]
    ours = grid.admittance().toarray()
    sound = abs(expected[:count, :count]) < 1e7  # a star leg of no impedance costs ANDES its digits
    unequal = abs(grid.branches.b_from_pu - grid.branches.b_to_pu) > 0.01  # ANDES drops line shunts
    sound[(np.unique(grid.ends[unequal]),) * 2] = False
    assert_allclose(reduced(ours, count)[sound], reduced(expected, count)[sound], 2e-3, 1e-5)

    def at_buses(*pairs):
        total = np.zeros(len(order))
        for device, values in pairs:
            np.add.at(total, system.Bus.idx2uid(device.bus.v), values.v * device.u.v)
        return total[order][:count]

    nodes, machines = grid.nodes[:count], grid.machines
    assert_allclose(nodes.load_p_pu, at_buses((system.PQ, system.PQ.p0)), atol=1e-9)
    assert_allclose(nodes.load_q_pu, at_buses((system.PQ, system.PQ.q0)), atol=1e-9)
    generated = np.bincount(machines.node, machines.p_pu, count) + nodes.converter_p_pu
    expected = at_buses((system.PV, system.PV.p0), (system.Slack, system.Slack.p0))
    assert_allclose(generated, expected, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_against_pandapower(name):
    """Only the right Y and injections balance at the voltages that pandapower solves for."""
    net = getattr(pandapower.networks, name)()
    grid = fdloc.load_grid(net, assumed_reactance_pu=0.2)
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        assert "No solved power flow" in " ".join(grid.notes)
        return
    generated = np.zeros(len(grid.nodes), complex)
    node_of = grid.bus_table.set_index(grid.bus_table.number.astype(int)).node
    for kind in ("gen", "sgen", "ext_grid"):
        power = net[f"res_{kind}"].fillna(0)
        np.add.at(
            generated,
            node_of[net[kind].bus].to_numpy(int),
            (power.p_mw + 1j * power.q_mvar) / net.sn_mva,
        )
    assert abs(mismatch(grid, generated)).max() * net.sn_mva < 1e-3
    assert "balance" not in " ".join(grid.notes)


def test_motors_and_wards_keep_their_power():
    net = pandapower.networks.case9()
    pp.create_motor(net, 3, 9, 0.9, efficiency_percent=90)
    pp.create_ward(net, 5, 7, 1, 2, 0)
    pp.create_xward(net, 7, 4, 0, 0, 0, 1, 50, 1.0)
    grid = fdloc.load_grid(net, assumed_reactance_pu=0.2)
    assert_allclose(grid.nodes.load_p_pu[[3, 5, 7]] * 100, [10, 7, 4])
    assert "balance" not in " ".join(grid.notes)
