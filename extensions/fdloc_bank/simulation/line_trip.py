"""The opening of a line in a linear model, by compensation.

To open a branch is to feed into each of its ends the power that it would take there. About the
steady state, that power is S + J y, for the deviations y of the two ends' angles and magnitudes.
So the trip adds to any other motion y0 the response of the grid without the line to the loads
-(S + J y0), from the moment of the trip on.
"""

from dataclasses import replace

import networkx as nx
import numpy as np

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc_bank.simulation import linear
from fdloc_bank.simulation.damping import is_stable
from fdloc_bank.simulation.system import System

#: A trip must leave less than this across the open line, in radians, for a linear model to hold.
WIDEST_ANGLE = 0.3


def _end_outputs(grid: Grid, branch: int) -> np.ndarray:
    """The positions among the outputs of a branch's two angles, and then its two magnitudes."""
    return np.append(grid.ends[branch], len(grid.nodes) + grid.ends[branch])


def _flows(grid: Grid, branch: int) -> tuple[np.ndarray, np.ndarray]:
    """S (4) and J (4 x 4), for the active and then the reactive power into a branch's two ends."""
    admittance = grid.branch_admittances()[branch]

    def power(values: np.ndarray) -> np.ndarray:
        voltage = values[2:] * np.exp(1j * values[:2])
        flow = voltage * (admittance @ voltage).conj()
        return np.append(flow.real, flow.imag)

    steady = np.append(grid.nodes["va_rad"], grid.nodes["vm_pu"])[_end_outputs(grid, branch)]
    return power(steady), linear.by_differences(power, steady).toarray()


def _without_branch(system: System, branch: int) -> System:
    """The system with the loads -J y fed back. Its four inputs are loads at the branch's ends."""
    assert system.injections is not None
    ends = _end_outputs(system.grid, branch)
    b, d = system.injections.b[:, ends], system.injections.d[:, ends]
    _, slope = _flows(system.grid, branch)
    through = np.linalg.inv(np.eye(4) + slope @ d[ends])  # the loads in all, for each unit input
    from_states = -through @ slope @ system.c[ends]
    matrices = {"a": system.a + b @ from_states, "c": system.c + d @ from_states}
    return replace(system, **matrices, b=b @ through, d=d @ through, inputs=[], case=None)


def after_trip(system: System, branch: int, frame: int, outputs: np.ndarray) -> np.ndarray:
    """These outputs (frames x outputs) as they are if the branch opens at this frame."""
    steady, slope = _flows(system.grid, branch)
    loads = -(steady + outputs[:, _end_outputs(system.grid, branch)] @ slope.T)
    loads[:frame] = 0
    return outputs + _without_branch(system, branch).simulate(loads)


def choose_line(system: System, rng: np.random.Generator) -> int:
    """A random line without which the grid stays whole and stable, within `WIDEST_ANGLE`."""
    grid = system.grid
    bridges = {frozenset(pair) for pair in nx.bridges(nx.MultiGraph(grid.ends.tolist()))}
    for branch in rng.permutation(len(grid.branches)):
        if frozenset(grid.ends[branch].tolist()) in bridges:
            continue
        opened = _without_branch(system, branch)
        at_once = opened.d[grid.ends[branch]] @ _flows(grid, branch)[0]
        settled = opened.responses(1e-3)[grid.ends[branch]] @ _flows(grid, branch)[0]
        across = max(abs(np.diff(at_once)[0]), abs(np.diff(settled)[0]))
        if across < WIDEST_ANGLE and is_stable(opened):
            return int(branch)
    raise InputError(
        f"{grid.name} has no line that can trip without splitting it or making it unstable. Choose "
        "another kind of event."
    )
