"""A power-flow case by bus number, as the PSS/E and MATPOWER readers assemble it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine, listing
from fdloc.grid.draft import JUMPER_X_PU, NO_IMPEDANCE_PU, UNIT_COLUMNS, Draft
from fdloc.grid.model import connected_parts

BRANCH_COLUMNS = ["from_node", "to_node", "circuit", "r_pu", "x_pu", "g_from_pu", "b_from_pu"]
BRANCH_COLUMNS += ["g_to_pu", "b_to_pu", "tap", "shift_rad"]
# Bus types, in both formats.
LOAD_BUS = 1
SLACK = 3
ISOLATED = 4


class Bus(NamedTuple):
    """A bus record. A negative number marks a transformer's star point, which is no user's bus."""

    number: int
    name: str
    base_kv: float
    kind: int
    area: str
    vm_pu: float
    va_deg: float


class Branch(NamedTuple):
    """A series impedance with a shunt at each end, behind an ideal transformer at the from end."""

    from_bus: int
    to_bus: int
    circuit: str
    impedance: complex
    from_shunt: complex = 0j
    to_shunt: complex = 0j
    tap: float = 1.0
    shift_deg: float = 0.0


class Unit(NamedTuple):
    """A generator, converter or HVDC terminal, with the `draft.UNIT_COLUMNS`."""

    bus: int
    unit: str
    kind: str
    in_service: bool
    mva: float
    p_pu: float
    q_pu: float
    x_source: float = np.nan
    x_step_up: float = 0.0
    max_mw: float = np.nan
    short_circuit_mva: float = np.nan


@dataclass
class Case:
    """The elements in service, in pu on ``base_mva``; but ``units`` has those out of service too.

    ``loads`` and ``shunts`` hold (bus, complex power or admittance), ``switches`` the closed ones.
    ``unmodelled`` lists the buses of devices whose injection is not read.
    """

    name: str
    base_mva: float
    nominal_hz: float | None = None
    buses: list[Bus] = field(default_factory=list)
    loads: list[tuple[int, complex]] = field(default_factory=list)
    shunts: list[tuple[int, complex]] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    switches: list[tuple[int, int]] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    unmodelled: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note_left_out(self, count: int, what: str) -> None:
        """Note elements that are out of service."""
        if count:
            self.notes.append(Routine(f"{count} {what} are out of service and left out."))

    def add_hvdc(self, bus: int, power_mw: float, in_service: bool) -> None:
        """Add an HVDC terminal that feeds this power into the AC network."""
        self.units.append(Unit(bus, "", "hvdc", in_service, np.nan, power_mw / self.base_mva, 0.0))


def to_draft(case: Case) -> Draft:
    """Number the nodes, and leave out what hangs on an isolated bus."""
    _drop_units_outside(case)
    _check(case)
    live = sorted((bus for bus in case.buses if bus.kind != ISOLATED), key=lambda bus: bus.number)
    if dead := [bus.number for bus in case.buses if bus.kind == ISOLATED]:
        case.notes.append(Routine(f"Buses out of service, left out: {listing(dead)}."))
    node_of = _fuse([bus.number for bus in live], case.switches, case.notes)
    count = max(node_of.values()) + 1

    def by_node(elements: list[tuple[int, complex]]) -> np.ndarray:
        total = np.zeros(count, complex)
        for bus, value in elements:
            if bus in node_of:
                total[node_of[bus]] += value
        return total

    shunt = by_node(case.shunts)
    load = by_node(case.loads)
    voltage = np.zeros((count, 2))
    voltage[list(node_of.values())] = [(bus.vm_pu, np.radians(bus.va_deg)) for bus in live]
    nodes = pd.DataFrame(voltage, columns=["vm_pu", "va_rad"]).assign(
        shunt_g_pu=shunt.real, shunt_b_pu=shunt.imag, load_p_pu=load.real, load_q_pu=load.imag
    )
    rows: list[tuple[Any, ...]] = [
        (node_of[b.from_bus], node_of[b.to_bus], b.circuit, b.impedance.real, b.impedance.imag)
        + (b.from_shunt.real, b.from_shunt.imag, b.to_shunt.real, b.to_shunt.imag)
        + (b.tap, np.radians(b.shift_deg))
        for b in case.branches
        if b.from_bus in node_of and b.to_bus in node_of
    ]
    case.note_left_out(len(case.branches) - len(rows), "branches at isolated buses")
    named = [bus for bus in live if bus.number >= 0]
    bus_table = pd.DataFrame(
        [(node_of[b.number], str(b.number), b.name, b.area, b.base_kv or np.nan) for b in named],
        [str(bus.number) for bus in named],
        ["node", "number", "name", "area", "base_kv"],
    )
    units = pd.DataFrame(case.units, columns=UNIT_COLUMNS)
    units["in_service"] = units["in_service"].astype(bool) & units["bus"].isin(node_of)
    units["bus"] = units["bus"].astype(str)
    free = [*case.unmodelled, *(bus.number for bus in named if bus.kind == SLACK)]
    branches = pd.DataFrame(rows, columns=BRANCH_COLUMNS)
    parts = bus_table, nodes, branches, units, case.notes, [str(bus) for bus in free]
    draft = Draft(case.name, case.base_mva, case.nominal_hz, *parts)
    _tie_resistive_branches(draft)
    return draft


def _drop_units_outside(case: Case) -> None:
    """An idle unit or a DC terminal takes nothing from the AC network if its bus is undefined."""
    defined = {bus.number for bus in case.buses}
    outside = {
        unit.bus
        for unit in case.units
        if unit.bus not in defined and (unit.kind == "hvdc" or not unit.in_service)
    }
    if outside:
        case.units = [unit for unit in case.units if unit.bus not in outside]
        case.notes.append(
            f"DC terminals or idle units at undefined buses, left out: {listing(sorted(outside))}."
        )


def _tie_resistive_branches(draft: Draft) -> None:
    """Give a little reactance to a pure resistance that is the only way to a part of the network.

    The divider uses Im(Y) alone, in which such a branch is an open circuit. A leg of a
    three-winding transformer's star can be one.
    """
    branches, least = draft.branches, draft.impedance(NO_IMPEDANCE_PU)
    ends = branches[["from_node", "to_node"]].to_numpy(int)
    has_reactance = (branches["x_pu"].abs() >= least).to_numpy()
    is_resistive = ~has_reactance & (branches["r_pu"].abs() >= least).to_numpy()
    part = connected_parts(ends[~is_resistive], len(draft.nodes))
    if (is_only_way := is_resistive & (part[ends[:, 0]] != part[ends[:, 1]])).any():
        branches.loc[is_only_way, "x_pu"] = jumper = draft.impedance(JUMPER_X_PU)
        draft.notes.append(f"{is_only_way.sum()} branches with resistance alone got {jumper:g} pu.")


def _check(case: Case) -> None:
    numbers = pd.Index([bus.number for bus in case.buses])
    if not any(bus.kind != ISOLATED and bus.number >= 0 for bus in case.buses):
        raise InputError(f"{case.name} has no bus in service. Check that it is a network file.")
    if numbers.has_duplicates:
        twice = listing(numbers[numbers.duplicated()])
        raise InputError(f"{case.name} defines bus {twice} more than once. Keep one record.")
    used = {end for branch in case.branches for end in branch[:2]}
    used |= {row[0] for row in (*case.loads, *case.shunts)} | {unit.bus for unit in case.units}
    if strangers := sorted(used - set(numbers)):
        raise InputError(
            f"{case.name} has elements at bus {listing(strangers)}, which it does not define. "
            "Check that the file is complete."
        )


def _fuse(numbers: list[int], switches: list[tuple[int, int]], notes: list[str]) -> dict[int, int]:
    """Each bus's node, shared across closed switches."""
    row = {bus: index for index, bus in enumerate(numbers)}
    links = {(row[a], row[b]) for a, b in switches if a in row and b in row}
    if links:
        notes.append(f"Buses joined by {len(links)} closed switches share a frequency.")
    parts = connected_parts(np.array(list(links), int).reshape(-1, 2), len(numbers))
    return dict(zip(numbers, parts.tolist(), strict=True))
