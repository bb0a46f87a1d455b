import json
import pickle
import sys

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose

import fdloc


def small_net(sn_mva=100, f_hz=50):
    """North - South by a 10 ohm line at 100 kV, which is 0.1 pu on 100 MVA."""
    net = pp.create_empty_network(sn_mva=sn_mva, f_hz=f_hz)
    for index, name in ((7, "North"), (3, "South")):
        pp.create_bus(net, 100, name=name, index=index, zone="Coast")
    pp.create_line_from_parameters(net, 7, 3, 1, 0, 10, 0, 1)
    pp.create_ext_grid(net, 7)
    pp.create_load(net, 3, 10)
    return net


@pytest.fixture
def machines(write):
    return write("machines.csv", "bus,mva,xd_transient,xq_transient\nNorth,200,0.3,0.5\n")


def test_paper_networks_are_numbered_as_in_the_paper(case):
    assert case("case9").buses == list("123456789")
    assert fdloc.divider(case("case14")).machines == ["1", "2", "3", "6", "8"]
    assert fdloc.divider(case("case39")).machines == [str(bus) for bus in range(30, 40)]


@pytest.mark.parametrize("sn_mva", [1, 100])
def test_machine_reactance_moves_to_the_system_base(machines, sn_mva):
    grid = fdloc.load_grid(small_net(sn_mva), machines)
    per_100_mva = sn_mva / 100
    assert grid.buses == ["North", "South"] and grid.nominal_hz == 50
    assert_allclose(fdloc.divider(grid).b_bb.toarray() * per_100_mva, [[-15, 10], [10, -10]])


def test_the_sparse_matrices_follow_the_order_of_the_buses():
    net = small_net()
    net.bus["name"] = [20, 10]
    divider = fdloc.divider(fdloc.load_grid(net, assumed_reactance_pu=0.2))
    assert divider.buses == ["10", "20"]
    assert_allclose(divider.b_bg.toarray(), [[0], [5]])


def test_admittance_balances_pandapowers_power_flow():
    """Switches, three windings, a phase shifter and a tap on the low-voltage side."""
    net = pp.create_empty_network(sn_mva=50)
    hv, mv, lv, far, tied, dead, low = (
        pp.create_bus(net, kv) for kv in (110, 20, 10, 110, 110, 110, 20)
    )
    net.bus.loc[dead, "in_service"] = False
    pp.create_ext_grid(net, hv)
    pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    for _ in range(3):
        pp.create_line(net, hv, far, 20, "149-AL1/24-ST1A 110.0")
    net.line.loc[1, "in_service"] = False
    pp.create_switch(net, far, 2, "l", closed=False)
    pp.create_switch(net, far, tied, "b")
    tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 2}
    pp.create_transformer_from_parameters(
        net, tied, low, 40, 110, 20, 0.3, 12, 20, 0.1, 30, tap_changer_type="Ratio", **tap
    )
    pp.create_shunt(net, mv, -3)
    for bus in (mv, lv, low):
        pp.create_load(net, bus, 8, 2)
    pp.create_sgen(net, lv, 3)
    grid = fdloc.load_grid(net, assumed_reactance_pu=0.1)
    assert net.res_bus.empty, "the user's network is left alone"

    voltage = (grid.nodes.vm_pu * np.exp(1j * grid.nodes.va_rad)).to_numpy()
    power = 50 * voltage * (grid.admittance() @ voltage).conj()
    expected = np.zeros(len(power), complex)
    expected[grid.bus_table.node[[str(mv), str(lv), str(low)]]] = [-8 - 2j, -5 - 2j, -8 - 2j]
    slack = grid.bus_table.node[str(hv)]
    assert_allclose(np.delete(power, slack), np.delete(expected, slack), atol=1e-5)

    matrix = fdloc.divider(grid).matrix
    assert matrix.shape == (6, 1) and matrix[3] == matrix[4]
    notes = " ".join(grid.notes)
    assert all(
        word in notes for word in ("Buses out of service", "1 line", "switches", "Converter")
    )


def test_an_island_without_a_machine_gets_the_pseudo_inverse(machines):
    net = small_net()
    a, b = pp.create_bus(net, 100, name="A"), pp.create_bus(net, 100, name="B")
    pp.create_line_from_parameters(net, a, b, 1, 0, 10, 0, 1)
    grid = fdloc.load_grid(net, machines)
    divider = fdloc.divider(grid)
    expected = -np.linalg.pinv(divider.b_bb.toarray()) @ divider.b_bg.toarray()
    assert_allclose(divider.matrix, expected[grid.bus_table.node], atol=1e-12)
    assert "island without a synchronous machine: A, B" in " ".join(grid.notes)


def test_an_island_with_a_machine_and_no_slack_is_kept():
    net = small_net()
    a, b = pp.create_bus(net, 100, name="A"), pp.create_bus(net, 100, name="B")
    pp.create_line_from_parameters(net, a, b, 1, 0, 10, 0, 1)
    pp.create_gen(net, a, 1)
    matrix = fdloc.divider(fdloc.load_grid(net, assumed_reactance_pu=0.2)).matrix
    assert_allclose(matrix, [[1, 0], [1, 0], [0, 1], [0, 1]], atol=1e-12)


def test_the_power_flow_need_not_converge(machines):
    net = small_net()
    net.load.p_mw = 1e6
    grid = fdloc.load_grid(net, machines)
    assert_allclose(fdloc.divider(grid).matrix, 1)
    assert "No solved power flow" in " ".join(grid.notes)


def test_json_gives_the_same_grid(case, tmp_path):
    import pandapower.networks

    pp.to_json(pandapower.networks.case14(), tmp_path / "net.json")
    grid = fdloc.load_grid(tmp_path / "net.json", fdloc.files.ROOT / "data/machines/case14.csv")
    assert grid.notes == ()
    assert_allclose(fdloc.divider(grid).matrix, fdloc.divider(case("case14")).matrix, rtol=1e-9)


@pytest.mark.parametrize("place", ["top", "cell"])
def test_json_imports_nothing_that_it_names(write, machines, monkeypatch, place):
    module = write("planted_module.py", "class Thing: pass\n")
    monkeypatch.syspath_prepend(module.parent)
    saved = json.loads(pp.to_json(small_net()))
    planted = {"_module": "planted_module", "_class": "Thing", "_object": "{}"}
    if place == "top":
        saved["_object"]["extra"] = planted
    else:
        table = json.loads(saved["_object"]["load"]["_object"])
        table["data"][0][0] = planted
        saved["_object"]["load"]["_object"] = json.dumps(table)
    grid = fdloc.load_grid(write("net.json", json.dumps(saved)), machines)
    assert "planted_module" not in sys.modules
    assert "not loaded: Thing" in " ".join(grid.notes)


def test_bad_networks_get_a_message(write):
    for network, message in [
        ("case10", "no network 'case10'"),
        ("case118", "assume one reactance"),
        ("missing.raw", "does not exist"),
        (write("net.p", pickle.dumps({"bus": 1})), "pickles are never opened"),
        (write("net.json", '{"a": 1}'), "pandapower JSON"),
        (write("net.raw", "hello\n"), "net.raw"),
        (12, "not a int"),
    ]:
        with pytest.raises(fdloc.InputError, match=message):
            fdloc.load_grid(network)


def test_the_cache_changes_nothing(case, tmp_path, monkeypatch):
    monkeypatch.setenv("FDLOC_GRID_CACHE", str(tmp_path))
    fdloc.load_grid("case14")
    cached = fdloc.load_grid("case14")
    assert (tmp_path / "case14.json").exists()
    assert np.array_equal(fdloc.divider(cached).matrix, fdloc.divider(case("case14")).matrix)
    assert cached.nodes.equals(case("case14").nodes)


@pytest.mark.parametrize("written", [7, 7.0, "07", "Bus 7", "BUS_07", "bus-7", "Bus ALDER (7)"])
def test_a_bus_is_found_as_simulators_write_it(case, written):
    assert case("case9").find(written) == "7"
    assert case("case9").find(str(written).replace("7", "70", 1)) is None


def test_each_end_of_an_impedance_keeps_its_own_shunt(machines):
    net = small_net()
    net.line["in_service"] = False
    shunts = {"gf_pu": 0.01, "bf_pu": 0.02, "gt_pu": 0.03, "bt_pu": 0.05}
    pp.create_impedance(net, 7, 3, rft_pu=0, xft_pu=0.1, sn_mva=100, **shunts)
    expected = [[0.01 + 0.02j - 10j, 10j], [10j, 0.03 + 0.05j - 10j]]
    assert_allclose(fdloc.load_grid(net, machines).admittance().toarray(), expected)


def test_without_a_power_flow_the_angles_are_those_of_a_dc_one(machines):
    """South draws 20 pu, which the line cannot carry. Nothing is generated, so the two buses share
    the shortfall, and 10 pu cross the line of 0.1 pu."""
    net = small_net()
    net.load.p_mw = 2000
    nodes = fdloc.load_grid(net, machines).nodes
    assert_allclose(nodes[["vm_pu", "va_rad"]], [[1, 0.5], [1, -0.5]], atol=1e-5)
