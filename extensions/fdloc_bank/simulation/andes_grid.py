"""Any grid as a model of ANDES.

A machine is a GENROU or a GENCLS, with an IEEEX1 regulator, a TGOV1 governor and an IEEEST
stabiliser. Their limits are wide open. Loads are impedances, and converters keep their current.
"""

from typing import Any

import numpy as np

from fdloc.grid import Grid
from fdloc_bank.simulation import plants
from fdloc_bank.simulation.andes_model import linearise, quiet_andes, settle
from fdloc_bank.simulation.linear import LinearModel
from fdloc_bank.simulation.operating_point import OperatingPoint, node_labels, require_at_rest
from fdloc_bank.simulation.plants import NO_LIMIT


def linear_model(point: OperatingPoint) -> LinearModel:
    """ANDES's equations for a grid at its operating point, linearised."""
    grid = point.grid
    labels = node_labels(grid)
    machines = [f"machine {at}" for at in grid.machines.index]
    return linearise(build(point), lambda node: labels[int(node)], machines)


def build(point: OperatingPoint) -> Any:
    """The ANDES system in its steady state. Its buses are the grid's nodes, by their numbers."""
    grid = point.grid
    with quiet_andes() as andes:
        model = andes.System(no_output=True, default_config=True)
        model.config.mva = grid.base_mva
        model.config.freq = grid.nominal_hz or 60
        _add_network(model, grid, point.converters)
        _add_machines(model, grid)
        model.setup()
        settle(model)
    require_at_rest(grid, "ANDES", model.dae.fg)
    return model


def _add_network(model: Any, grid: Grid, converters: np.ndarray) -> None:
    """Every element has ANDES's default kV, so that its per-unit values stay as they are."""
    any_voltage = {"vmin": 1 / NO_LIMIT, "vmax": NO_LIMIT}
    for at, node in enumerate(grid.nodes.itertuples()):
        model.add("Bus", idx=at, v0=node.vm_pu, a0=node.va_rad)
        if node.shunt_g_pu or node.shunt_b_pu:
            model.add("Shunt", bus=at, Sn=grid.base_mva, g=node.shunt_g_pu, b=node.shunt_b_pu)
        if node.load_p_pu or node.load_q_pu:
            model.add("PQ", bus=at, p0=node.load_p_pu, q0=node.load_q_pu, **any_voltage)
        if fed := converters[at]:
            name = f"converter {at}"
            model.add("PQ", idx=name, bus=at, p0=-fed.real, q0=-fed.imag, **any_voltage)
            model.add("ZIP", pq=name, kpp=0, kpi=100, kpz=0, kqp=0, kqi=100, kqz=0)
    for branch in grid.branches.itertuples():
        model.add(
            "Line",
            bus1=branch.from_node,
            bus2=branch.to_node,
            Sn=grid.base_mva,
            r=branch.r_pu,
            x=branch.x_pu,
            g1=branch.g_from_pu,
            b1=branch.b_from_pu,
            g2=branch.g_to_pu,
            b2=branch.b_to_pu,
            tap=branch.tap,
            phi=branch.shift_rad,
        )


def _add_machines(model: Any, grid: Grid) -> None:
    """ANDES repeats the power flow, with one static generator for the machines of each node. The
    first in each island is its slack."""
    islands, has_slack = grid.islands(), set()
    for at, units in plants.on_own_rating(grid).groupby("node"):
        node, total_pu = grid.nodes.iloc[at], units["p_pu"].sum()
        static = {"idx": f"plant {at}", "bus": at, "p0": total_pu, "v0": node["vm_pu"]}
        if islands[at] in has_slack:
            model.add("PV", **static)
        else:
            model.add("Slack", **static, a0=node["va_rad"])
            has_slack.add(islands[at])
        by_rating = units["mva"] / units["mva"].sum()
        shares = {
            "gammap": units["p_pu"] / total_pu if total_pu else by_rating,
            "gammaq": by_rating,
        }
        for unit in units.assign(**shares, has_windings=plants.has_windings(units)).itertuples():
            _add_machine(model, unit, grid.nominal_hz or 60)
            _add_controls(model, unit)


def _add_machine(model: Any, unit: Any, nominal_hz: float) -> None:
    classical = {
        "idx": f"machine {unit.Index}",
        "bus": unit.node,
        "gen": f"plant {unit.node}",
        "gammap": unit.gammap,
        "gammaq": unit.gammaq,
        "Sn": unit.mva,
        "fn": nominal_hz,
        "M": 2 * unit.h_s,
        "D": unit.damping_pu,
        "xd1": unit.xd_transient,
    }
    if not unit.has_windings:
        model.add("GENCLS", **classical)
        return
    reactances = {"xd": unit.xd, "xq": unit.xq, "xq1": unit.xq_transient}
    reactances |= {"xd2": unit.x_subtransient, "xq2": unit.x_subtransient}
    lags = {"Td10": unit.td0_s, "Tq10": unit.tq0_s}
    lags |= {"Td20": unit.td0_damper_s, "Tq20": unit.tq0_damper_s}
    model.add(
        "GENROU", **classical, **reactances, **lags, xl=unit.leakage_ratio * unit.x_subtransient
    )


def _add_controls(model: Any, unit: Any) -> None:
    machine, regulator = f"machine {unit.Index}", f"regulator {unit.Index}"
    if not np.isnan(unit.governor_gain):
        model.add(
            "TGOV1",
            syn=machine,
            R=1 / unit.governor_gain,
            T1=unit.governor_lag1_s,
            T2=unit.governor_lead_s,
            T3=unit.governor_lag2_s,
            Dt=unit.governor_damping,
            VMAX=NO_LIMIT,
            VMIN=-NO_LIMIT,
        )
    if not np.isnan(unit.regulator_ka):
        model.add(
            "IEEEX1",
            idx=regulator,
            syn=machine,
            TR=unit.regulator_tr,
            KA=unit.regulator_ka,
            TA=unit.regulator_ta,
            TB=unit.regulator_tb,
            TC=unit.regulator_tc,
            KE=unit.regulator_ke,
            TE=unit.regulator_te,
            KF1=unit.regulator_kf,
            TF1=unit.regulator_tf,
            VRMAX=NO_LIMIT,
            VRMIN=-NO_LIMIT,
        )
    if not np.isnan(unit.stabiliser_gain):
        # Its filter becomes a lag of 2 ms, and a numerator that cancels its denominator.
        no_filter = {"A1": 2e-3, "A2": 1e-6, "A3": 0.02, "A4": 1e-4, "A5": 0.02, "A6": 1e-4}
        model.add(
            "IEEEST",
            avr=regulator,
            MODE=1,  # its input is the rotor speed
            KS=unit.stabiliser_gain,
            T1=unit.stabiliser_lead1_s,
            T2=unit.stabiliser_lag1_s,
            T3=unit.stabiliser_lead2_s,
            T4=unit.stabiliser_lag2_s,
            T5=unit.stabiliser_washout_s,
            T6=unit.stabiliser_washout_s,
            LSMAX=NO_LIMIT,
            LSMIN=-NO_LIMIT,
            **no_filter,
        )
