"""Any grid in either simulator: against each other, their own integration, and by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import fdloc
from fdloc.files import ROOT
from fdloc.grid.machine_files import STABILISER
from fdloc_bank import simulate
from fdloc_bank.simulation import (
    andes_grid,
    damping,
    line_trip,
    operating_point,
    plants,
    tops_model,
)
from fdloc_bank.simulation.events import coherent_pair
from fdloc_bank.simulation.grids import system_of

pytestmark = pytest.mark.usefixtures("andes", "tops")
BOTH = pytest.mark.parametrize("simulator", ["andes", "tops"])
INPUTS = ROOT / "tests" / "inputs" / "networks"


def changed(grid, table, **columns):
    return replace(grid, **{table: getattr(grid, table).assign(**columns)})


def classical(grid):
    names = ("xd_pu", "xq_pu", "xq_transient_pu")
    return changed(grid, "machines", **dict.fromkeys(names, grid.machines["xd_transient_pu"]))


def solved(grid):
    return operating_point.solve(plants.with_typical_data(grid))


def with_equal_damping(grid):
    """The systems of ANDES and TOPS. The torque in TOPS is the power over the speed, which damps a
    machine by its own output. The machines of ANDES get that as damping."""
    machines = solved(grid).grid.machines
    output = machines["p_pu"] * grid.base_mva / machines["mva"]
    grids = (changed(grid, "machines", damping_pu=2 + more) for more in (output, 0.0))
    return list(map(system_of, grids, ("andes", "tops")))


def test_the_power_flow_finds_pandapowers_solution_from_a_flat_start(case):
    grid = case("case39")
    held = grid.nodes.index.isin(grid.machines["node"])
    found = solved(
        changed(grid, "nodes", va_rad=0.0, vm_pu=grid.nodes["vm_pu"].where(held, 1))
    ).grid
    assert_allclose(
        found.voltage(), grid.voltage() * np.exp(-1j * grid.nodes["va_rad"][0]), atol=1e-7
    )
    assert_allclose(found.machines["q_pu"], grid.machines["q_pu"], atol=1e-6)


def test_the_machines_share_an_imbalance_by_their_ratings(case):
    grid = case("case9")
    found = solved(changed(grid, "nodes", load_p_pu=1.1 * grid.nodes["load_p_pu"])).grid.machines
    shares = (found["p_pu"] - grid.machines["p_pu"]) / found["mva"]
    assert_allclose(shares, shares[0])
    assert (shares * found["mva"]).sum() == pytest.approx(0.315, rel=0.05)  # and a little loss


def test_the_simulators_agree_on_classical_machines_in_an_awkward_network(case):
    """Their equations are then the same. It has taps, shifts, shunts and a converter, on 1 MVA.
    On that base, the 1e-8 pu that ANDES adds to each impedance begins to show."""
    grid = classical(fdloc.load_grid(INPUTS / "default_base.json", "typical"))
    grid = changed(grid, "machines", h_s=np.linspace(3, 5, len(grid.machines)))
    scale, count = grid.reference_pu, len(grid.branches)
    grid = changed(grid, "branches", shift_rad=np.linspace(0, 0.02, count), g_from_pu=1e-3 * scale)
    fed = 0.1 * scale * (grid.nodes.index == 4)
    grid = changed(grid, "nodes", shunt_g_pu=0.01 * scale, converter_p_pu=fed, converter=fed > 0)
    first, second = with_equal_damping(grid)
    assert grid.base_mva == 1 and set(first.inputs) == set(second.inputs)
    for bus, gain in first.turbines.items():
        assert_allclose(gain, second.turbines[bus], rtol=1e-3)
    for source in [one for one in first.inputs if one[0] != "governor"][:4]:
        one, other = (system.response(source, 0.7) for system in (first, second))
        assert np.linalg.norm(one - other) < 0.003 * np.linalg.norm(one)


@BOTH
def test_two_machines_swing_at_the_frequency_of_a_hand_calculation(write, simulator):
    """Behind 0.2 + 0.4 + 0.2 pu, with no flow: w^2 = 2 pi 60 / 0.8 (1 / 2 H1 + 1 / 2 H2)."""
    network = """mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 2 0 0 0 0 1 1 0 230];
    mpc.gen = [1 0 0 99 -99 1 100 1; 2 0 0 99 -99 1 100 1];
    mpc.branch = [1 2 0 0.4 0 0 0 0 0 0 1];"""
    machines = write("two.csv", "bus,mva,h_s,xd,xd_transient\n1,100,3,0.2,0.2\n2,100,6,0.2,0.2\n")
    grid = changed(fdloc.load_grid(write("two.m", network), machines), "machines", damping_pu=0.0)
    weak = {"governor_gain": 1e-3, "governor_lead_s": 0.0, "governor_lag1_s": 1.0}
    modes = system_of(changed(grid, "machines", **weak), simulator).modes
    expected_hz = np.sqrt(2 * np.pi * 60 / 0.8 * (1 / 6 + 1 / 12)) / (2 * np.pi)
    assert list(modes["frequency_hz"]) == pytest.approx([expected_hz], rel=1e-4)


def test_the_users_controls_act_alike_in_both_simulators(case):
    """Without dampers, the two machine models have the same equations. The stabiliser in ANDES
    has a further lag of 2 ms, which is 1.3% at 1 Hz."""
    grid = case("case9")
    transient = grid.machines["xd_transient_pu"]
    dampers = {"subtransient_ratio": 0.9999, "td0_damper_s": 1e-4, "tq0_damper_s": 1e-4}
    plain = changed(grid, "machines", **dampers, xq_transient_pu=transient)
    stabiliser = dict(zip(STABILISER, (20.0, 5.0, 0.3, 0.03, 0.2, 0.05), strict=True))
    regulator = dict(tr=0.02, ka=200.0, ta=0.02, tb=0.0, tc=0.0, ke=1.0, te=0.3, kf=0.03, tf=1.0)
    regulator = {f"regulator_{name}": value for name, value in regulator.items()}
    for grid in (changed(plain, "machines", **regulator), changed(plain, "machines", **stabiliser)):
        systems = *with_equal_damping(grid), with_equal_damping(plain)[1]
        one, other, without = (system.response(("exciter", "2"), 1.0) for system in systems)
        assert np.linalg.norm(one - other) < 0.02 * np.linalg.norm(other - without)


def test_a_raw_and_a_dyr_file_have_the_modes_that_andes_reads_from_them(andes):
    raw, dyr = (andes.get_case(f"kundur/{name}") for name in ("kundur.raw", "kundur_full.dyr"))
    own = andes.load(raw, addfile=dyr, no_output=True, default_config=True)
    own.PFlow.run()
    own.EIG.run()
    system = system_of(fdloc.load_grid(raw, dyr), "andes")
    expected, found = (damping.weakest_poles(poles)[:3] for poles in (own.EIG.mu, system.poles))
    assert_allclose(found.imag, expected.imag, rtol=0.005)
    assert_allclose(found.real, expected.real, rtol=0.1)
    assert not [note for note in system.grid.notes if note.startswith("Typical")]


def test_the_linear_model_of_tops_agrees_with_its_own_integration(case):
    model, system = tops_model.build(solved(case("case9"))), system_of(case("case9"), "tops")
    regulators, time_s = model.avr["Regulator"], np.arange(60) / 30
    steady = regulators.int_par["bias"].copy()

    def rates(t, x):
        regulators.int_par["bias"] = steady + [0, 0.002 * np.sin(5 * t), 0]
        return model.ode_fun(t, x.copy())

    run = solve_ivp(rates, (0, 2), model.x_0, "Radau", time_s, rtol=1e-6, atol=1e-9)
    voltage = np.array([model.solve_algebraic(0, x.copy()) for x in run.y.T])
    full = np.hstack([np.angle(voltage / voltage[0]), abs(voltage) - abs(voltage[0])])
    inputs = np.zeros((60, len(system.inputs)))
    inputs[:, system.inputs.index(("exciter", "2"))] = 0.002 * np.sin(5 * time_s)
    assert np.linalg.norm(system.simulate(inputs) - full) < 0.01 * np.linalg.norm(full)


def test_a_line_trip_agrees_with_andess_own(case):
    grid = case("case14")
    system, model = system_of(grid, "andes"), andes_grid.build(solved(grid))
    branch = grid.branches.query("from_node == 1 and to_node == 4").index[0]
    linear = line_trip.after_trip(system, branch, 1, np.zeros((90, 28)))
    model.Line.set_status(model.Line.idx.v[branch], 0)
    model.TDS.config.tf = 3.0
    model.TDS.run()
    series, rows = model.dae.ts, np.append(model.Bus.a.a, model.Bus.v.a)
    full = np.array(
        [np.interp((np.arange(90) - 0.5) / 30, series.t, y) for y in series.y.T[rows]]
    ).T
    full -= np.append(system.grid.nodes["va_rad"], system.grid.nodes["vm_pu"])
    for outputs in (linear, full):  # the losses, which move the common angle, are of second order
        outputs[:, :14] -= outputs[:, :1]
    assert np.linalg.norm((linear - full)[3:]) < 0.05 * np.linalg.norm(full[3:])


@BOTH
def test_an_unstable_or_unsolvable_grid_gets_a_message_whose_fix_works(case, simulator):
    grid = case("case9")
    unstable = changed(grid, "machines", damping_pu=-30.0)
    with pytest.raises(fdloc.InputError, match="case9 is unstable.* Hz has -.*damping_percent=5"):
        simulate(changed(grid, "machines", damping_pu=[25.0, 0.0, -30.0]), "2", simulator=simulator)
    with pytest.raises(fdloc.InputError, match="case9 is unstable"):
        simulate(unstable, simulator=simulator)
    mended = changed(grid, "machines", damping_pu=[25.0, 0.0, -30.0])
    event = simulate(mended, "2", damping_percent=5, duration_s=10, simulator=simulator)
    assert damping.least_damping(event.system.poles) == pytest.approx(0.05, abs=1e-3)
    with pytest.raises(fdloc.InputError, match="power flow of case9 has no solution.*at bus"):
        simulate(changed(grid, "nodes", load_p_pu=9 * grid.nodes["load_p_pu"]), simulator=simulator)


@BOTH
def test_joined_buses_inner_nodes_and_dead_islands(simulator):
    grid = fdloc.load_grid("example_multivoltage", "typical")
    assert len(grid.buses) > len(grid.nodes) > grid.bus_table["node"].nunique()
    joined = grid.bus_table[grid.bus_table["node"].duplicated()].index[-1]
    dead = grid.bus_table.iloc[[0]].assign(node=len(grid.nodes)).set_axis(["dead"])
    nodes = pd.concat([grid.nodes, grid.nodes.iloc[[-1]]], ignore_index=True)
    with_island = replace(grid, bus_table=pd.concat([dead, grid.bus_table]), nodes=nodes)
    event = simulate(
        with_island, joined, "load", 1.0, size_mw=0.02, duration_s=10, simulator=simulator
    )
    recording = event.recording(channels="currents")
    assert list(recording.frequency) == grid.buses and event.sources[0].bus == joined
    steady = grid.nodes["vm_pu"].to_numpy()[grid.bus_table["node"]]
    assert_allclose(recording.magnitude.mean(), steady, atol=0.003)
    assert recording.current.columns.is_unique


def test_the_operator_does_not_learn_the_typical_values():
    event = simulate(fdloc.load_grid("case9", "typical"), duration_s=10, simulator="tops")
    assert event.grid.machines["h_s"].isna().all() and "governor_gain" not in event.grid.machines
    assert event.system.machines["h_s"].between(3, 6).all()
    assert "the inertia of 3, the regulator of 3" in event.system.grid.notes[-1]


def test_a_slow_drift_is_turned_into_a_decay_and_nothing_else_changes(case):
    system = system_of(case("case9"), "tops")
    shapes = np.random.default_rng(0).normal(size=(3, 3))
    drifting = replace(system, a=shapes @ np.diag([0.01, 0.5, -2]) @ np.linalg.inv(shapes))
    mended = damping.without_drift(drifting)
    assert_allclose(np.sort(mended.poles.real), [-2, -0.01, 0.5])
    assert "double every 69 s" in mended.grid.notes[-1]  # ln 2 / 0.01
    assert damping.without_drift(system).grid.notes == drifting.grid.notes


def test_the_68_bus_system_has_its_published_inter_area_modes():
    """Its four lie between 0.3 and 0.8 Hz. Our reading of it balances at TOPS's own power flow."""
    system = system_of("ieee68")
    assert (
        len(system.grid.buses) == 68 and system.modes["frequency_hz"].between(0.3, 0.8).sum() == 4
    )
    assert_allclose(system.machines["p_pu"][:3], [2.5, 5.45, 6.5], atol=1e-6)


def test_the_wecc_240_bus_model_is_simulated_with_its_own_controls(wecc240):
    event = simulate(wecc240, "1431", "governor", 0.82, size_mw=50, duration_s=40, simulator="tops")
    assert not [note for note in event.system.grid.notes if note.startswith("Typical")]
    assert event.strength() > 5


@pytest.fixture
def on_infinite_bus():
    folder = INPUTS / "three_buses"
    return fdloc.load_grid(folder / "base.raw", folder / "infinite_bus.dyr")


@BOTH
@pytest.mark.parametrize("percent", [0.2, 14])
def test_the_damping_of_a_machine_on_an_infinite_bus_can_be_set(
    on_infinite_bus, simulator, percent
):
    event = simulate(on_infinite_bus, damping_percent=percent, duration_s=10, simulator=simulator)
    poles = np.linalg.eigvals(event.system.a)
    swings = poles[poles.imag > 2 * np.pi * 0.1]
    assert 100 * (-swings.real / abs(swings)).min() == pytest.approx(percent, abs=0.01)


def test_a_pair_on_a_grid_without_a_lightly_damped_mode_gets_another_frequency(case):
    system = system_of(case("case9"), "tops")
    damped = replace(system, a=system.a - 10 * np.eye(len(system.a)))
    assert damped.modes.empty
    first, second = coherent_pair(damped, seed=1).frequencies_hz
    assert 0.2 <= first == second <= 2


def test_a_poor_controller_needs_the_noise_of_a_load(case):
    unloaded = changed(case("case9"), "nodes", load_p_pu=0.0, load_q_pu=0.0)
    with pytest.raises(fdloc.InputError, match="has no load"):
        simulate(unloaded, "2", "poor controller", damping_percent=5, simulator="tops")


def test_a_controller_that_sticks_at_its_limit_is_no_swing():
    """The exciter of ieee39's large equivalent machine has almost no effect on a local mode."""
    event = simulate("ieee39", "39", "poor controller", 1.57, size_pu=0.01, start_s=0)
    order = event.inputs[:, event.system.inputs.index(("exciter", "39"))]
    assert np.ptp(order[len(order) // 2 :]) == 0 != order[-1]
    assert event.frequencies_hz == [1.57] and event.strength() < 1
