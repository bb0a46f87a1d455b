"""The grid that every reader produces and every method uses."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fdloc.errors import InputError, listing
from fdloc.tables import bus_label, key

#: Our own per-unit constants, and the paper's, are on this base, whatever a network's base is.
REFERENCE_MVA = 100.0


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A network and its synchronous machines, in per unit on ``base_mva``.

    A *bus* is what the user named. A *node* is a row of the admittance matrix: buses joined by a
    closed switch share one, and the star point of a three-winding transformer has its own.

    Attributes:
        name: that of the case or the file.
        base_mva: the system base.
        nominal_hz: the nominal frequency, or None if the file does not state it.
        bus_table: by label: node, number, name, area, base_kv.
        nodes: vm_pu, va_rad, shunt_g_pu, shunt_b_pu, load_p_pu, load_q_pu, converter_p_pu, and
            the flags converter and hvdc.
        branches: from_node, to_node, circuit, r_pu, x_pu, the shunts g_from_pu, b_from_pu, g_to_pu,
            b_to_pu, and an ideal transformer (tap, shift_rad) at the from end, as in MATPOWER.
        machines: one row a synchronous unit, in bus order: bus, node, unit, mva, h_s (on the
            unit's mva; inf at an infinite bus), p_pu, q_pu, xd_pu, xq_pu, xd_transient_pu,
            xq_transient_pu; from a DYR file also td0_s, tq0_s and the constants of the dampers,
            the regulator, the governor and the stabiliser.
        notes: everything that reading assumed or left out.
    """

    name: str
    base_mva: float
    nominal_hz: float | None
    bus_table: pd.DataFrame
    nodes: pd.DataFrame
    branches: pd.DataFrame
    machines: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Grid({self.name!r}: {len(self.bus_table)} buses, {len(self.branches)} branches, "
            f"{len(self.machines)} synchronous units)"
        )

    @property
    def reference_pu(self) -> float:
        """100 MVA in pu. A power or an admittance on that base, times this, is on the grid's."""
        return REFERENCE_MVA / self.base_mva

    @property
    def buses(self) -> list[str]:
        """Bus labels, as the user knows them."""
        return list(self.bus_table.index)

    @cached_property
    def _labels(self) -> dict[str, str]:
        table, found = self.bus_table, dict[str, str]()
        numbered = all(label.isdigit() for label in table.index)
        for aliases in [table["name"]] if numbered else [table["name"], table["number"]]:
            unique = aliases[aliases != ""].map(key).drop_duplicates(keep=False)
            found.update(zip(unique, unique.index, strict=True))
        return found | {key(label): label for label in table.index}

    def find(self, bus: object) -> str | None:
        """The label of the bus with this label or unique name, if there is one."""
        label = bus_label(bus)
        if label in self.bus_table.index:
            return label
        # Simulators write bus 7 as "Bus 7", "Bus_07" or "Bus ALDER (7)".
        inner = re.fullmatch(r".*\((\d+)\)|bus[ _-]?(.+)", key(label))
        short = bus_label(inner[1] or inner[2]) if inner else None
        return self._labels.get(key(label)) or self._labels.get(short or "")

    def label(self, bus: object) -> str:
        """Like `Grid.find`, but an unknown bus is an error."""
        if (label := self.find(bus)) is None:
            raise InputError(f"{self.name} has no bus {bus}. Choose from {listing(self.buses)}.")
        return label

    @property
    def ends(self) -> np.ndarray:
        """Branches x 2: the from and the to node."""
        return self.branches[["from_node", "to_node"]].to_numpy(int)

    def voltage(self) -> np.ndarray:
        """The steady complex voltage of every node."""
        return (self.nodes["vm_pu"] * np.exp(1j * self.nodes["va_rad"])).to_numpy(complex)

    def series_admittance(self) -> np.ndarray:
        """1 / (r + jx) of every branch."""
        return 1 / (self.branches["r_pu"].to_numpy(float) + 1j * self.branches["x_pu"].to_numpy())

    def branch_admittances(self) -> np.ndarray:
        """For every branch, the 2 x 2 matrix from its end voltages to its end currents."""
        branch, series = self.branches, self.series_admittance()
        tap = (branch["tap"] * np.exp(1j * branch["shift_rad"])).to_numpy(complex)
        at_from = (branch["g_from_pu"] + 1j * branch["b_from_pu"]).to_numpy(complex)
        at_to = (branch["g_to_pu"] + 1j * branch["b_to_pu"]).to_numpy(complex)
        entries = [
            [(series + at_from) / abs(tap) ** 2, -series / tap.conj()],
            [-series / tap, series + at_to],
        ]
        return np.moveaxis(np.array(entries), 2, 0)

    def admittance(self) -> sparse.csc_array:
        """The node admittance matrix Y, with shunts, charging, taps and phase shifts."""
        ends, size = self.ends, len(self.nodes)
        where = np.repeat(ends, 2, axis=1).ravel(), np.tile(ends, 2).ravel()
        branches = sparse.coo_array((self.branch_admittances().ravel(), where), (size, size))
        shunts = (self.nodes["shunt_g_pu"] + 1j * self.nodes["shunt_b_pu"]).to_numpy()
        return (branches + sparse.diags_array(shunts)).tocsc()

    def incidence(self) -> sparse.csr_array:
        """Branches x nodes: +1 at the from end, -1 at the to end."""
        count = len(self.branches)
        where = np.tile(np.arange(count), 2), self.ends.T.ravel()
        return sparse.csr_array((np.repeat([1.0, -1.0], count), where), (count, len(self.nodes)))

    def adjacency(self) -> sparse.csr_array:
        """Nodes x nodes, non-zero on the diagonal and where a branch joins two nodes."""
        touches = abs(self.incidence())
        return (touches.T @ touches + sparse.eye_array(len(self.nodes))).tocsr()

    def islands(self) -> np.ndarray:
        """The island number of every node."""
        return connected_components(self.adjacency(), directed=False)[1]

    def driven(self) -> np.ndarray:
        """Whether each node is in an island with a synchronous machine."""
        islands = self.islands()
        return np.isin(islands, islands[self.machines["node"].to_numpy(int)])


def connected_parts(ends: np.ndarray, node_count: int) -> np.ndarray:
    """A number for each node, equal for nodes that these links (links x 2) join."""
    links = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (node_count, node_count))
    return connected_components(links, directed=False)[1]
