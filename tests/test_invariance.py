"""No result depends on how a network is written down: on its MVA base, its transformers' vector
groups, the order of its buses, or their labels."""

import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandapower.toolbox import reindex_buses
from pandapower.topology import connected_components, create_nxgraph

import fdloc
from fdloc.files import ROOT
from fdloc.grid.from_pandapower import quiet
from fdloc.paper.experiment import Errors, Experiment
from fdloc_field.locator import METHODS, Analysis


@cache
def original(name):
    with quiet():
        net = getattr(pandapower.networks, name)()
    net.bus["name"] = [str(at + 1) for at in range(len(net.bus))]
    return net


@dataclass
class Rewritten:
    """A network, the new label of each bus, and the angle by which each one was turned."""

    net: object
    label: dict
    turn_deg: dict


def rewritten(name, base_mva, seed):
    """Each part of the network between transformers gets a clock number of its own."""
    net, random = copy.deepcopy(original(name)), np.random.default_rng(seed)
    net.sn_mva = base_mva

    turn = pd.Series(0.0, net.bus.index)
    graph = create_nxgraph(
        net, include_trafos=False, include_trafo3ws=False, respect_switches=False
    )
    for part in connected_components(graph):
        turn[list(part)] = 30.0 * random.integers(12)
    net.ext_grid["va_degree"] += turn[net.ext_grid.bus].to_numpy()
    for table, shift, side in [
        (net.trafo, "shift_degree", "lv_bus"),
        (net.trafo3w, "shift_mv_degree", "mv_bus"),
        (net.trafo3w, "shift_lv_degree", "lv_bus"),
    ]:
        table[shift] += turn[table.hv_bus].to_numpy() - turn[table[side]].to_numpy()
    turn_deg = dict(zip(net.bus["name"], turn, strict=True))

    form = random.choice(["{}", "S{}"])
    numbers = random.permutation(len(net.bus)) + 1
    label = {old: form.format(new) for old, new in zip(net.bus["name"], numbers, strict=True)}
    net.bus["name"] = net.bus["name"].map(label)
    with quiet():
        reindex_buses(
            net, dict(zip(net.bus.index, 1000 + random.permutation(len(net.bus)), strict=True))
        )
    net.bus = net.bus.sort_index()
    return Rewritten(net, label, turn_deg)


def rewritings(examples):
    bases, seeds = st.sampled_from([1.0, 0.1, 37.5, 1000.0]), st.integers(0, 10**6)
    few = settings(max_examples=examples, phases=[Phase.generate])  # a seed does not shrink
    return lambda test: few(given(base_mva=bases, seed=seeds)(test))


def by_node(divider, label=None):
    """D with the buses' labels. Buses that switches join share a machine, whatever its name."""
    rows = [label[bus] for bus in divider.buses] if label else divider.buses
    node = divider.grid.bus_table["node"].set_axis(rows)
    machines = [min(node.index[node == at]) for at in divider.machine_nodes]
    return pd.DataFrame(divider.matrix, rows, machines).sort_index().sort_index(axis=1)


@cache
def typical(name):
    return fdloc.load_grid(original(name), "typical")


@pytest.mark.parametrize("name", ["case14", "create_cigre_network_hv", "example_multivoltage"])
@rewritings(3)
def test_the_divider(name, base_mva, seed):
    other = rewritten(name, base_mva, seed)
    grid = fdloc.load_grid(other.net, "typical")
    for susceptance in ("full", "series"):
        first, second = (
            fdloc.divider(each, susceptance=susceptance, warn=False)
            for each in (typical(name), grid)
        )
        pd.testing.assert_frame_equal(by_node(first, other.label), by_node(second), atol=1e-6)
        assert len(first.notes) == len(second.notes)
    assert len(grid.notes) == len(typical(name).notes)


@pytest.mark.parametrize("error_kind", ["additive", "relative"])
def test_the_papers_experiment_does_not_depend_on_the_base(error_kind):
    net = copy.deepcopy(original("case14"))
    net.sn_mva = 1.0
    errors = Errors(0.02, 0.3, "sd", error_kind, machine_error=True)
    first, second = (
        Experiment(fdloc.divider(grid), [1, 8], duration_s=2).measure(errors, seed=0)
        for grid in (typical("case14"), fdloc.load_grid(net, "typical"))
    )
    assert_allclose(first, second, atol=1e-7)


def test_a_branch_without_impedance_does_not_depend_on_the_base():
    def matrix(base_mva):
        net = copy.deepcopy(original("case9"))
        net.sn_mva = base_mva
        net.line.loc[1, ["r_ohm_per_km", "x_ohm_per_km"]] = 0, 1e-9
        net.gen["sn_mva"] = net.ext_grid["sn_mva"] = 300.0
        return fdloc.divider(fdloc.load_grid(net, "typical")).matrix

    assert_allclose(matrix(1.0), matrix(1000.0), atol=1e-8)


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """Every method's answer on the example event, whose recording is rewritten to match."""
    event = pd.read_csv(ROOT / "data" / "example_event.csv", index_col=0)
    machines = pd.read_csv(ROOT / "data" / "machines" / "case39.csv", dtype={"bus": str})

    def answers(other, has_table):
        folder = tmp_path_factory.mktemp("event")
        channels = {}
        for column, values in event.items():
            bus, quantity = column.split(".")
            turned = (values + other.turn_deg[bus] + 180) % 360 - 180
            channels[f"{other.label[bus]}.{quantity}"] = turned if quantity == "va" else values
        pd.DataFrame(channels).sort_index(axis=1).to_csv(folder / "event.csv")
        machines.assign(bus=machines.bus.map(other.label)).to_csv(folder / "m.csv", index=False)
        grid = fdloc.load_grid(other.net, folder / "m.csv" if has_table else "typical")
        analysis = Analysis(fdloc.read_recording(folder / "event.csv"), grid)
        former = {new: old for old, new in other.label.items()}
        found = {method: analysis.result(method).main[0] for method in METHODS}
        return {
            method: (
                {frozenset(former[bus] for bus in source.group) for source in answer.sources},
                answer.confident,
                {former[each.bus]: each.score for each in answer.ranking},
            )
            for method, answer in found.items()
        }

    same = {bus: bus for bus in original("case39").bus["name"]}
    unchanged = Rewritten(original("case39"), same, dict.fromkeys(same, 0.0))
    return answers, {has_table: answers(unchanged, has_table) for has_table in (True, False)}


@pytest.mark.parametrize("has_table", [True, False])
@rewritings(3)
def test_the_locator(answers, has_table, base_mva, seed):
    answer, expected = answers
    for method, (sources, confident, scores) in answer(
        rewritten("case39", base_mva, seed), has_table
    ).items():
        first_sources, first_confident, first_scores = expected[has_table][method]
        assert (sources, confident) == (first_sources, first_confident), method
        for bus in scores.keys() & first_scores.keys():
            assert scores[bus] == pytest.approx(first_scores[bus], rel=1e-3, abs=1e-5), method
