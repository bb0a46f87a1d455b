"""A network's steady voltages, about which the locator linearises. The divider needs none of them.

They also guard against misreading a network: its stored power flow must balance in our model.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fdloc.errors import listing
from fdloc.grid.model import Grid, connected_parts

TOLERATED_SHARE = 0.03  # of the power that passes through a bus
ROUNDING = 3e-4  # of a stored voltage, in pu and radians
TIE_PU = 1e-3  # on 100 MVA: a bus tie has less impedance; PSS/E's default threshold is 1e-4
SAME_VOLTAGE_PU = 1e-6


def operating_point(grid: Grid, others: pd.DataFrame, free_buses: list[str]) -> list[str]:
    """Complete the voltages in ``grid.nodes``, and return notes on them.

    ``others`` are the units without a rotor. At the ``free_buses`` the balance is not judged.
    """
    nodes, node_of = grid.nodes, grid.bus_table["node"]
    at_driven_buses = nodes["va_rad"].iloc[node_of][grid.driven()[node_of]]
    if at_driven_buses.isna().any() or nodes["va_rad"].nunique() < 2:
        nodes["vm_pu"], nodes["va_rad"] = 1.0, _dc_angles(grid)
        return ["No solved power flow: 1 pu voltages and DC power flow angles are used."]
    fill_voltages(grid)
    units = pd.concat(
        [table[["bus", "p_pu", "q_pu"]] for table in (grid.machines, others) if len(table)]
    )
    generated = np.zeros(len(nodes), complex)
    power = (units["p_pu"] + 1j * units["q_pu"]).to_numpy(complex)
    np.add.at(generated, node_of[units["bus"]], power)
    free = nodes["hvdc"] | nodes.index.isin(node_of[node_of.index.isin(free_buses)])
    note = imbalance_note(grid, generated, free.to_numpy())
    return [note] if note else []


def mismatch(grid: Grid, generated: np.ndarray) -> np.ndarray:
    """V conj(Y V) + load - generation at each node, in pu. It is zero in a solved power flow."""
    voltage, nodes = grid.voltage(), grid.nodes
    load = (nodes["load_p_pu"] + 1j * nodes["load_q_pu"]).to_numpy()
    return voltage * (grid.admittance() @ voltage).conj() + load - generated


def imbalance_note(grid: Grid, generated: np.ndarray, free: np.ndarray) -> str:
    """A warning that names the buses with a large mismatch, or "" if there are none.

    ``generated`` is each node's complex generation. Files often hold stale values of a generator's
    reactive power, so that is not judged; nor is anything at the ``free`` nodes. The voltages at
    the ends of a bus tie are equal and say nothing of its flow, so tied buses are judged as one.
    """
    ends = grid.voltage()[grid.ends]
    admittances = grid.branch_admittances()
    has_no_drop = abs(ends[:, 0] - ends[:, 1]) < SAME_VOLTAGE_PU
    is_tie = has_no_drop & (abs(grid.series_admittance()) > grid.reference_pu / TIE_PU)
    group = connected_parts(grid.ends[is_tie], len(grid.nodes))

    def of_group(at_nodes: np.ndarray, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """For each node, the sum over the nodes that are tied to it."""
        total = np.zeros(len(group), complex)
        np.add.at(total, group[nodes], at_nodes)
        return total[group]

    left = of_group(mismatch(grid, generated))
    size = np.where(of_group(generated != 0) != 0, abs(left.real), abs(left))
    size *= (of_group(free) == 0) & grid.driven()
    flows = abs(ends * (admittances @ ends[..., None])[..., 0])
    through = of_group(flows[~is_tie], grid.ends[~is_tie]).real
    own_admittance = of_group(admittances[~is_tie][:, [0, 1], [0, 1]], grid.ends[~is_tie])
    allowed = TOLERATED_SHARE * np.maximum(through, np.median(through))
    allowed += ROUNDING * abs(own_admittance)
    node_of = grid.bus_table["node"]
    excess_mva = node_of.map(dict(enumerate(size * (size > allowed) * grid.base_mva)))
    if (worst := excess_mva[excess_mva > 0].sort_values(ascending=False)).empty:
        return ""
    return (
        f"The stored power flow does not balance in our model: the mismatch reaches "
        f"{worst.iloc[0]:,.1f} MVA, and is large at bus {listing(worst.index)}. Either the file "
        "is not solved, or something there was misread or is not modelled. Check those buses."
    )


def _dc_angles(grid: Grid) -> np.ndarray:
    """Angles of a DC power flow in which each island's surplus is shared by all its nodes."""
    nodes, incidence, islands = grid.nodes, grid.incidence(), grid.islands()
    power = (nodes["converter_p_pu"] - nodes["load_p_pu"]).to_numpy(float)
    power += np.bincount(grid.machines["node"], grid.machines["p_pu"], len(nodes))
    power -= (np.bincount(islands, power) / np.bincount(islands))[islands]
    weight = abs(grid.series_admittance()) * np.where(grid.branches["x_pu"] < 0, -1, 1)
    power += incidence.T @ (weight * grid.branches["shift_rad"].to_numpy(float))
    laplacian = incidence.T @ sparse.diags_array(weight) @ incidence
    to_ground = 1e-6 * grid.reference_pu * sparse.eye_array(len(nodes))
    return spsolve((laplacian + to_ground).tocsc(), power)


def fill_voltages(grid: Grid) -> None:
    """Give internal nodes, which carry no injection, the voltage that their neighbours imply."""
    voltage = grid.voltage()
    voltage[~grid.driven()] = 1
    if (unknown := ~(abs(voltage) > 0)).any():
        rows = grid.admittance()[unknown]
        inner = rows[:, unknown] + 1e-9 * grid.reference_pu * sparse.eye_array(unknown.sum())
        voltage[unknown] = spsolve(inner.tocsc(), -rows[:, ~unknown] @ voltage[~unknown])
    grid.nodes["vm_pu"], grid.nodes["va_rad"] = abs(voltage), np.angle(voltage)
