"""What the locator is given of an event: which PMUs, and what is wrong in the control room."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc.grid.machine_files import DYNAMICS
from fdloc_bank.simulation.events import Event
from fdloc_bank.simulation.stored import StoredEvent
from fdloc_bank.simulation.system import RATE_HZ, load_system
from fdloc_field.recording import Recording

#: The arguments of `Event.recording` for each set of PMUs.
SETTINGS: dict[str, dict[str, Any]] = {
    "all buses": {},
    "30% of buses": {"coverage": 0.3},
    "30%, with currents": {"coverage": 0.3, "channels": "currents"},
    "all plants, with currents": {"at": "machines", "channels": "currents"},
    "30%, unknown delays": {"coverage": 0.3, "delay_ms": 40},
    "30%, frequency only": {"coverage": 0.3, "channels": "frequency"},
}
#: Each has voltage phasors at 30% of the buses, and at least `FEWEST_PMUS`.
FAULTS = (
    "no dynamic data",
    "one area only",
    "line out",
    "PMUs swapped",
    "clock 1 s off",
    "wrong network",
)
FEWEST_PMUS = 5
#: The named grid whose model a grid's operator has by mistake. For any other, it is ieee39.
WRONG_NETWORK = {
    "ieee39": "npcc140",
    "npcc140": "wecc179",
    "wecc179": "npcc140",
    "nordic44": "npcc140",
}
#: One of `SETTINGS` or `FAULTS`, or the buses whose voltages are measured.
Condition = str | Sequence[str]


@dataclass(frozen=True)
class Given:
    """A recording and a grid, and the buses whose PMUs are at fault. ``measured`` has the true
    buses of the PMUs, if the recording calls them by the names of another grid."""

    recording: Recording
    grid: Grid
    faulty: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()


def given(event: Event | StoredEvent, condition: Condition, other: Grid | None = None) -> Given:
    """An event under a condition. ``other`` serves as the wrong network."""
    event = event.stored() if isinstance(event, Event) else event
    grid = event.grid
    if not isinstance(condition, str):
        return Given(event.recording(buses=condition), grid)
    require_choice("condition", condition, [*SETTINGS, *FAULTS])
    if condition in SETTINGS:
        return Given(event.recording(**SETTINGS[condition]), grid)
    rng = event.generator(condition)
    count = max(round(0.3 * len(grid.buses)), FEWEST_PMUS)
    if condition == "one area only":
        return Given(event.recording(at=_far_area(event, count, rng)), grid)
    recording = event.recording(min(count / len(grid.buses), 1))
    if condition == "no dynamic data":
        return Given(recording, _without_machine_data(grid))
    if condition == "line out":
        return Given(recording, _with_extra_line(grid, rng))
    if condition == "wrong network":
        other = other or load_system(WRONG_NETWORK.get(event.true_grid.name, "ieee39")).grid
        renamed = _renamed(recording, _labels_in(other, grid))
        return Given(renamed, other, measured=tuple(recording.frequency))
    first, second = map(str, rng.choice(recording.frequency.columns, 2, replace=False))
    if condition == "PMUs swapped":
        return Given(_renamed(recording, {first: second, second: first}), grid, (first, second))
    return Given(delayed(recording, first, round(RATE_HZ)), grid, (first,))


def _far_area(event: StoredEvent, count: int, rng: np.random.Generator) -> list[int]:
    """The buses nearest to a random one, in an area that neither holds nor touches a source."""
    grid = event.grid
    nodes = grid.bus_table["node"].to_numpy()
    hops = dijkstra(grid.adjacency(), unweighted=True)[np.ix_(nodes, nodes)]
    away = hops[[grid.buses.index(source.bus) for source in event.sources] or [0]].min(axis=0)
    for centre in rng.permutation(len(hops)):
        area = np.argsort(hops[centre], kind="stable")[:count]
        if away[area].min() > 1:
            return area.tolist()
    return np.argsort(-away, kind="stable")[:count].tolist()


def _without_machine_data(grid: Grid) -> Grid:
    """As ``--assume-reactance`` gives it, with the median reactance for all machines."""
    machines = grid.machines.assign(h_s=np.nan).drop(columns=DYNAMICS)
    reactances = [column for column in machines if column.startswith("x")]
    machines[reactances] = machines["xd_transient_pu"].median()
    return replace(grid, machines=machines)


def _with_extra_line(grid: Grid, rng: np.random.Generator) -> Grid:
    """A model with a line that the grid lacks: between buses two or three branches apart, with the
    median impedance of the branches at its ends."""
    hops = dijkstra(grid.adjacency(), unweighted=True)
    is_inner = ~grid.nodes.index.isin(grid.machines["node"]) | (np.bincount(grid.ends.ravel()) > 1)
    ends = rng.choice(np.argwhere(np.isin(hops, (2, 3)) & np.outer(is_inner, is_inner)))
    near = grid.branches[np.isin(grid.ends, ends).any(axis=1)]
    line = dict.fromkeys(grid.branches, 0.0) | abs(near[["r_pu", "x_pu"]]).median().to_dict()
    line |= {"from_node": ends[0], "to_node": ends[1], "circuit": "out", "tap": 1.0}
    return replace(
        grid, branches=pd.concat([grid.branches, pd.DataFrame([line])], ignore_index=True)
    )


def _labels_in(other: Grid, grid: Grid) -> dict[str, str]:
    """Each bus's namesake in another network: the bus in the same place in the list."""
    return {
        bus: other.buses[at] if at < len(other.buses) else f"far {bus}"
        for at, bus in enumerate(grid.buses)
    }


def with_tables(recording: Recording, change: Callable[[pd.DataFrame], pd.DataFrame]) -> Recording:
    """A recording with the same change to its frequencies, angles and magnitudes."""
    return replace(
        recording,
        **{name: change(getattr(recording, name)) for name in ("frequency", "angle", "magnitude")},
    )


def _renamed(recording: Recording, names: dict[str, str]) -> Recording:
    return with_tables(recording, lambda table: table.rename(columns=names))


def delayed(recording: Recording, bus: str, frames: int) -> Recording:
    """A recording in which one PMU's voltage is this many frames late."""
    return with_tables(recording, lambda table: table.assign(**{bus: table[bus].shift(frames)}))
