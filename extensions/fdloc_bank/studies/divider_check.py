"""The divider against ANDES, which knows nothing of it: is bus = D @ rotor true of a simulation?

A bus's frequency is the rate of its voltage angle. There are two checks. In the first, a governor
shakes a grid of detailed machines, and all rotors swing. In the second, one rotor turns and the
others are held still, as Proposition 1 assumes.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.paper.divider import Divider, divider
from fdloc.paper.proposition import TIE, check_proposition1
from fdloc_bank.simulation.andes_model import quiet_andes
from fdloc_bank.simulation.system import RATE_HZ, System

#: The label of each kind of B_BUS.
FORMULAS = {"full": "full Im(Y)", "series": "series branches"}
NO_NETWORK = "centre of inertia"
RESOLUTION = 1e-6  # a margin is relative; ANDES's power flow is solved no better than this


def predictions(system: System, speeds: np.ndarray) -> dict[str, np.ndarray]:
    """Bus frequencies from the rotor speeds of `System.machines` (units x any), by each divider;
    and without a network, as the speed of the centre of inertia at every bus."""
    units, found = system.machines, {}
    susceptance = 2 / (units["xd_transient_pu"] + units["xq_transient_pu"]).to_numpy()
    for kind, label in FORMULAS.items():
        model = divider(system.grid, susceptance=kind, warn=False)
        # Units on one bus act as one machine, whose speed is their mean weighted by 1/x.
        weights = np.equal.outer(model.machines, units["bus"].to_numpy(str)) * susceptance
        found[label] = model.matrix @ (weights / model.machine_b[:, None]) @ speeds
    inertia = (units["h_s"] * units["mva"]).to_numpy()
    found[NO_NETWORK] = np.tile(inertia @ speeds / inertia.sum(), (len(system.grid.buses), 1))
    return found


def steady_errors(system: System, frequencies_hz: list[float]) -> pd.DataFrame:
    """|prediction - simulation| / |simulation| over all buses, in the linearised model, for a
    sinusoidal fault of each governor and exciter at each frequency."""
    faults = [at for at, (kind, _) in enumerate(system.inputs) if kind in ("governor", "exciter")]
    buses, tables = len(system.grid.buses), []
    for frequency_hz in frequencies_hz:
        pencil = 2j * np.pi * frequency_hz * np.eye(len(system.a)) - system.a
        states = np.linalg.solve(pencil, system.b[:, faults])
        angles = system.c[:buses] @ states + system.d[:buses, faults]
        simulated = 1j * frequency_hz * angles / (system.grid.nominal_hz or 60)
        table = pd.DataFrame([system.inputs[at] for at in faults], columns=["fault", "bus"])
        for label, predicted in predictions(system, states[system.speeds]).items():
            error = np.linalg.norm(predicted - simulated, axis=0)
            error /= np.linalg.norm(simulated, axis=0)
            tables.append(table.assign(frequency_hz=frequency_hz, formula=label, error=error))
    return pd.concat(tables, ignore_index=True).assign(grid=system.name)


def median_errors(systems: list[System], frequencies_hz: list[float]) -> pd.DataFrame:
    """`steady_errors` of several grids, as the median over the faulty devices of each kind."""
    errors = pd.concat(steady_errors(system, frequencies_hz) for system in systems)
    groups = errors.groupby(["fault", "grid", "formula", "frequency_hz"], sort=False)
    return groups["error"].median().reset_index()


def traces(system: System, frequency_hz: float, duration_s: float) -> pd.DataFrame:
    """A nonlinear simulation of the first governor's fault: the simulated and the predicted
    frequency in mHz, at the bus where the two dividers differ most."""
    t, buses = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ, len(system.grid.buses)
    inputs = np.zeros((len(t), len(system.inputs)))
    inputs[:, 0] = 0.02 * np.sin(2 * np.pi * frequency_hz * t)
    outputs = system.simulate_nonlinear(inputs, with_speeds=True).T
    found = predictions(system, outputs[2 * buses :] * (system.grid.nominal_hz or 60))
    at = np.linalg.norm(np.subtract(*(found[name] for name in FORMULAS.values())), axis=1).argmax()
    columns = {"ANDES": np.gradient(outputs[at], t, edge_order=2) / (2 * np.pi)}
    columns |= {label: found[label][at] for label in FORMULAS.values()}
    return (1000 * pd.DataFrame(columns)).assign(time_s=t, bus=system.grid.buses[at])


def _steady_state(grid: Grid) -> pd.DataFrame:
    """The nodes, with what their machines generate and what all else there draws, in pu. A grid
    without voltages, such as the two-bus examples, is at no load."""
    if "vm_pu" not in grid.nodes:
        idle = dict.fromkeys(("va_rad", "generated_p_pu", "drawn_p_pu", "drawn_q_pu"), 0.0)
        return grid.nodes.assign(vm_pu=1.0, **idle)
    generated, voltage = np.zeros(len(grid.nodes), complex), grid.voltage()
    np.add.at(generated, grid.machines["node"], grid.machines["p_pu"] + 1j * grid.machines["q_pu"])
    drawn = generated - voltage * (grid.admittance() @ voltage).conj()
    return grid.nodes.assign(
        generated_p_pu=generated.real, drawn_p_pu=drawn.real, drawn_q_pu=drawn.imag
    )


def classical_model(model: Divider) -> Any:
    """A divider's grid in ANDES, in its steady state. Each machine is a constant voltage behind its
    reactance, and so heavy that its speed stays as it is set. Loads are constant impedances."""
    grid = model.grid
    nodes = _steady_state(grid)
    with quiet_andes() as andes:
        system = andes.System(no_output=True, default_config=True)
        for at, node in nodes.iterrows():
            load = {"p0": node.drawn_p_pu, "q0": node.drawn_q_pu}
            system.add("Bus", {"idx": at, "v0": node.vm_pu, "a0": node.va_rad})
            system.add("PQ", {"bus": at, "vmin": 0.1, "vmax": 9.0, **load})
            system.add("Shunt", {"bus": at, "g": node.shunt_g_pu, "b": node.shunt_b_pu})
        names = {"from_node": "bus1", "to_node": "bus2", "r_pu": "r", "x_pu": "x", "tap": "tap"}
        names |= {"g_from_pu": "g1", "b_from_pu": "b1", "g_to_pu": "g2", "b_to_pu": "b2"}
        names |= {"shift_rad": "phi"}
        for branch in grid.branches[list(names)].rename(columns=names).to_dict("records"):
            system.add("Line", branch)
        for number, at in enumerate(model.machine_nodes.tolist()):
            node = nodes.loc[at]
            steady = {"idx": number, "bus": at, "p0": node.generated_p_pu, "v0": node.vm_pu}
            slack = {} if number else {"a0": node.va_rad}
            system.add("Slack" if slack else "PV", steady | slack)
            machine = {"bus": at, "gen": number, "xd1": 1 / model.machine_b[number]}
            system.add("GENCLS", machine | {"M": 1e9, "D": 0.0})
        system.setup()
        if not system.PFlow.run():
            raise InputError(f"ANDES finds no power flow of {grid.name}. Choose another network.")
        system.TDS.config.no_tqdm = 1
        system.TDS.init()
    return system


def turn_one_rotor(model: Divider, machine: int = 0) -> np.ndarray:
    """Each node's frequency per unit of that rotor's speed, from a simulation in time."""
    system, speed_pu = classical_model(model), 1e-5
    system.dae.x[system.GENCLS.omega.a[machine]] += speed_pu
    system.TDS.config.tf, system.TDS.config.tol = 0.5, 1e-10
    with quiet_andes():
        system.TDS.run()
    series = system.dae.ts
    turned = series.x[-1] - series.x[1], series.y[-1] - series.y[1]
    return turned[1][system.Bus.a.a] / turned[0][system.GENCLS.delta.a[machine]]


def two_bus_ratios(models: dict[str, Divider]) -> pd.DataFrame:
    """Bus 2's frequency over bus 1's when the first rotor turns: by each formula, and in ANDES."""
    rows = []
    for name, model in models.items():
        columns = {
            label: divider(model.grid, susceptance=kind, warn=False).matrix[:, 0]
            for kind, label in FORMULAS.items()
        }
        columns["ANDES"] = turn_one_rotor(model)
        rows.append({"network": name} | {key: bus[1] / bus[0] for key, bus in columns.items()})
    return pd.DataFrame(rows)


def simulated_divider(model: Divider) -> np.ndarray:
    """`turn_one_rotor` for all machines at once (nodes x machines), from ANDES's Jacobian.

    Its algebraic equations g(x, y) = 0 give dy/dx = -solve(g_y, g_x). The bus angles are among the
    y, and the rotor angles among the x.
    """
    system = classical_model(model)
    system.j_update(system.exist.pflow_tds)
    g_x, g_y = (
        sparse.csc_array((np.ravel(part.V), (np.ravel(part.I), np.ravel(part.J))), part.size)
        for part in (system.dae.gx, system.dae.gy)
    )
    return -splu(g_y).solve(g_x[:, system.GENCLS.delta.a].toarray())[system.Bus.a.a]


def nature(by_formula: pd.Series, in_andes: pd.Series) -> np.ndarray:
    """From two margins of Proposition 1: whether its failure is "physics" or an "artefact"."""
    failures = [in_andes < -RESOLUTION, by_formula < -TIE]
    return np.select(failures, ["physics", "artefact"], "none")


def margins(model: Divider) -> pd.DataFrame:
    """For each machine: the margin of Proposition 1 by each formula, and in ANDES."""
    table = pd.DataFrame(
        {
            label: check_proposition1(divider(model.grid, susceptance=kind, warn=False))["margin"]
            for kind, label in FORMULAS.items()
        }
    )
    size, own_entries = abs(simulated_divider(model)), (model.machine_nodes, range(len(table)))
    own = size[own_entries]
    size[own_entries] = 0
    table["ANDES"] = 1 - size.max(axis=0) / own
    table = table.where(abs(table) > [TIE, TIE, RESOLUTION], 0.0)
    return table.reset_index().assign(network=model.grid.name)
