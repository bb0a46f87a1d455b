"""What a network reader hands over, and the steps from there to a `Grid`."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.grid.model import REFERENCE_MVA, Grid
from fdloc.grid.power_flow import operating_point

UNIT_COLUMNS = ["bus", "unit", "kind", "in_service", "mva", "p_pu", "q_pu", "x_source", "x_step_up"]
UNIT_COLUMNS += ["max_mw", "short_circuit_mva"]
NO_IMPEDANCE_PU, JUMPER_X_PU = 1e-8, 1e-5  # on 100 MVA


@dataclass
class Draft:
    """A network before its machine data. Tables are those of `Grid`, but for ``units``.

    ``units`` has a row for every generating unit, in service or not. Its kind is "generator",
    "converter" or "hvdc"; x_source and x_step_up are on its own mva; short_circuit_mva is that
    of an external grid, and infinite if it states none. Unknown numbers and voltages are NaN.
    At the ``free_buses``, such as the slack, the file need not state the whole injection.
    """

    name: str
    base_mva: float
    nominal_hz: float | None
    bus_table: pd.DataFrame
    nodes: pd.DataFrame
    branches: pd.DataFrame
    units: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    free_buses: list[str] = field(default_factory=list)
    is_solved_case: bool = False  # built in, and solved by pandapower: it needs no check

    def impedance(self, on_100_mva: float) -> float:
        """An impedance in pu on 100 MVA, on the network's base."""
        return on_100_mva * self.base_mva / REFERENCE_MVA


def finish(draft: Draft, machines: pd.DataFrame, others: pd.DataFrame) -> Grid:
    """Join a network with its synchronous ``machines`` and its ``others``, the remaining units."""
    if draft.branches.empty:
        raise InputError(f"{draft.name} has no branch in service. Check that it is complete.")
    _renumber(draft)
    nodes, branches, node_of = draft.nodes, draft.branches, draft.bus_table["node"]
    numbers = (branches.drop(columns="circuit"), nodes.drop(columns=["vm_pu", "va_rad"]))
    if (
        not all((abs(table) < 1e9).all(axis=None) for table in numbers)
        or (abs(branches["tap"]) < 1e-6).any()
    ):
        raise InputError(f"{draft.name} has a blank or absurd impedance, tap or load. Correct it.")
    jumpers = np.hypot(branches["r_pu"], branches["x_pu"]) < draft.impedance(NO_IMPEDANCE_PU)
    if jumpers.any():
        branches.loc[jumpers, "x_pu"] = jumper = draft.impedance(JUMPER_X_PU)
        draft.notes.append(f"{jumpers.sum()} branches without impedance got {jumper:g} pu.")
    if negative := (branches["x_pu"] < 0).sum():
        draft.notes.append(
            f"{negative} branches have a negative reactance (series capacitors or transformer "
            "equivalents). They are kept; Proposition 1 is not guaranteed near them."
        )
    at = others["bus"].map(node_of).to_numpy(int)
    nodes["converter_p_pu"] = np.bincount(at, others["p_pu"].to_numpy(float), len(nodes))
    nodes["converter"] = nodes.index.isin(at[others["kind"] != "hvdc"])
    nodes["hvdc"] = nodes.index.isin(at[others["kind"] == "hvdc"])
    order = np.argsort(draft.bus_table.index.get_indexer(machines["bus"]), kind="stable")
    machines = machines.assign(node=machines["bus"].map(node_of)).iloc[order]
    parts = draft.name, draft.base_mva, draft.nominal_hz, draft.bus_table, nodes, branches
    grid = Grid(*parts, machines.reset_index(drop=True))
    if idle := list(node_of.index[~grid.driven()[node_of]]):
        draft.notes.append(
            f"Buses in an island without a synchronous machine: {listing(idle)}. "
            "Their rows of the divider are zero, as the pseudo-inverse has them."
        )
    if not draft.is_solved_case:
        draft.notes += operating_point(grid, others, draft.free_buses)
    return Grid(*parts, grid.machines, tuple(draft.notes))


def _renumber(draft: Draft) -> None:
    """Put the nodes in the order of the buses, and internal nodes last."""
    order = pd.unique(np.append(draft.bus_table["node"], draft.nodes.index))
    new = np.argsort(order)
    draft.nodes = draft.nodes.iloc[order].reset_index(drop=True)
    draft.bus_table["node"] = new[draft.bus_table["node"]]
    for end in ("from_node", "to_node"):
        draft.branches[end] = new[draft.branches[end].to_numpy(int)]
