"""Networks by name, and typical machine data."""

import random

import numpy as np
import pandapower as pp
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT
from fdloc.grid.from_pandapower import builtin_networks

NETWORKS = ROOT / "tests" / "inputs" / "networks"


def test_every_function_that_makes_a_network_is_a_name():
    names = builtin_networks().keys()
    assert {"case9", "iceland", "GBnetwork", "mv_oberrhein", "lv_schutterwald"} <= names
    assert {"create_cigre_network_mv", "kb_extrem_dorfnetz", "example_simple"} <= names
    assert not {"create_empty_network", "runpp", "sorted_from_json"} & names


@pytest.mark.parametrize(
    ("name", "buses"),
    [("iceland", 189), ("mv_oberrhein", 179), ("example_simple", 7), ("panda_four_load_branch", 6)],
)
def test_a_network_loads_by_name_and_its_rows_sum_to_about_1(name, buses):
    divider = fdloc.divider(fdloc.load_grid(name, "typical"))
    assert_allclose(divider.matrix.sum(axis=1), np.ones(buses), atol=0.13)


def test_a_name_always_means_one_network(monkeypatch):
    monkeypatch.delenv("FDLOC_GRID_CACHE", raising=False)
    first = fdloc.load_grid("create_kerber_vorstadtnetz_kabel_1", "typical")
    random.seed(1)
    second = fdloc.load_grid("create_kerber_vorstadtnetz_kabel_1", "typical")
    assert first.branches.equals(second.branches)
    assert random.random() == random.Random(1).random(), "the caller's random numbers are kept"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["icelnd"], {}, "Did you mean 'iceland'"),
        (["runpp"], {}, "no network 'runpp', and a file of that name does not exist"),
        (["case5"], {}, 'machines="typical", --machines typical'),
        (["case5", "typical"], {"assumed_reactance_pu": 0.2}, "Give only one"),
    ],
)
def test_the_error_names_the_fix(arguments, options, message):
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.load_grid(*arguments, **options)


@pytest.mark.parametrize("base_mva", [1, 100])
def test_each_unit_gets_the_reactance_on_its_own_rating(base_mva):
    net = pp.create_empty_network(sn_mva=base_mva)
    buses = pp.create_buses(net, 6, 110)
    for bus in buses[1:]:
        pp.create_line_from_parameters(net, 0, bus, 1, 0, 1e-3, 0, 1)
    pp.create_ext_grid(net, 0, s_sc_max_mva=2000)
    pp.create_gen(net, 1, 40, sn_mva=50, max_p_mw=85)
    pp.create_gen(net, 2, 40, max_p_mw=85)
    pp.create_gen(net, 3, 160, sn_mva=100, max_p_mw=9999)  # both are placeholders
    pp.create_gen(net, 4, 0)
    pp.create_sgen(net, 5, 10, sn_mva=12)
    pp.create_load(net, 0, 300)
    grid = fdloc.load_grid(net, "typical")
    ratings = np.array([0.3 * 2000, 50, 85 / 0.85, 160 / 0.8, (100 + 200) / 2])
    assert_allclose(grid.machines.mva, ratings, rtol=1e-6)
    assert_allclose(grid.machines.xd_transient_pu, 0.3 * base_mva / ratings, rtol=1e-6)
    notes = " ".join(grid.notes)
    for part in ("xd_transient = 0.3", "short-circuit power: 1, at bus 0 (600 MVA)", "idle unit"):
        assert part in notes


def test_a_matpower_units_limit_replaces_a_placeholder_base(write):
    text = """function mpc = a
    mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 1 500 0 0 0 1 1 0 230];
    mpc.gen = [1 500 0 0 0 1 100 1 850];
    mpc.branch = [1 2 0 0.01 0 0 0 0 0 0 1];"""
    assert fdloc.load_grid(write("a.m", text), "typical").machines.mva.tolist() == [1000]


def test_a_file_called_typical_is_still_a_machine_table(write, monkeypatch):
    monkeypatch.chdir(write("typical", "bus,mva,xd_transient\n1,100,0.123\n").parent)
    assert_allclose(fdloc.load_grid("case9", "typical").machines.xd_transient_pu, [0.123])


def test_a_reactance_on_an_unusual_base_gets_a_note():
    grid = fdloc.load_grid(NETWORKS / "default_base.json", assumed_reactance_pu=0.2)
    assert "system base of 1 MVA" in grid.notes[0] and 'machines="typical"' in grid.notes[1]
    assert len(fdloc.load_grid(NETWORKS / "vector_group.json", assumed_reactance_pu=0.2).notes) == 1
