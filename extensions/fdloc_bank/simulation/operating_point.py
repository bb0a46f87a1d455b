"""The steady state from which a simulation of any grid starts: an AC power flow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fdloc.errors import InputError, listing
from fdloc.grid import Grid

TOLERANCE_PU = 1e-9  # of each node's balance, over its own admittance
MOST_STEPS = 30
AT_REST = 1e-3  # the most that a simulator's equations may be off in the steady state
PLAUSIBLE_PU = 0.5, 1.5  # a voltage outside this range belongs to a solution of no use


class OperatingPoint(NamedTuple):
    """The ``grid`` with its solved voltages and outputs, and the complex power that the
    ``converters`` feed into each node, in pu."""

    grid: Grid
    converters: np.ndarray


def energised(grid: Grid) -> Grid:
    """The grid without the islands that have no synchronous machine."""
    is_live = grid.driven()
    new = np.cumsum(is_live) - 1
    buses = grid.bus_table[is_live[grid.bus_table["node"]]]
    branches = grid.branches[is_live[grid.ends[:, 0]]].reset_index(drop=True)
    branches = branches.assign(**{end: new[branches[end]] for end in ("from_node", "to_node")})
    return replace(
        grid,
        bus_table=buses.assign(node=new[buses["node"]]),
        nodes=grid.nodes[is_live].reset_index(drop=True),
        branches=branches,
        machines=grid.machines.assign(node=new[grid.machines["node"]]),
    )


def node_labels(grid: Grid) -> np.ndarray:
    """Each node's bus: that of its first machine, or else its first bus; "" for an inner node."""
    labels = np.full(len(grid.nodes), "", object)
    for table in (grid.bus_table.assign(bus=grid.buses), grid.machines):
        first = table.drop_duplicates("node")
        labels[first["node"]] = first["bus"]
    return labels


def require_at_rest(grid: Grid, simulator: str, residuals: np.ndarray) -> None:
    """Raise unless a simulator's own equations hold at the operating point."""
    if not (abs(residuals) < AT_REST).all():
        raise InputError(
            f"{simulator} finds no steady state of the machines of {grid.name} at its power flow. "
            'Check their constants, or load the grid with machines="typical".'
        )


def solve(grid: Grid) -> OperatingPoint:
    """The power flow of an `energised` grid whose machines all have a rating, ``mva``.

    A machine holds its node's stored voltage. So does a converter, if the grid has stored voltages;
    else it has no reactive power. The machines of an island share its imbalance of active power in
    proportion to their ratings. A solved case therefore stays as it is.
    """
    nodes, machines = grid.nodes, grid.machines
    at = machines["node"].to_numpy(int)
    load = (nodes["load_p_pu"] + 1j * nodes["load_q_pu"]).to_numpy()
    converter_p = nodes["converter_p_pu"].to_numpy(float)
    machine_p = machines["p_pu"].astype(float).fillna(0).to_numpy()
    rating = np.bincount(at, machines["mva"], len(nodes))
    is_converter = (nodes["converter"] | nodes["hvdc"]).to_numpy() & (rating == 0)
    is_held = (rating > 0) | (is_converter & (nodes["vm_pu"] != 1).any())
    scheduled = np.bincount(at, machine_p, len(nodes)) + converter_p - load

    voltage = _newton(grid, scheduled, is_held, rating)
    beyond = voltage * (grid.admittance() @ voltage).conj() - scheduled
    own = beyond[at] * machines["mva"].to_numpy(float) / rating[at]
    solved = replace(
        grid,
        nodes=nodes.assign(vm_pu=abs(voltage), va_rad=_near(np.angle(voltage), nodes["va_rad"])),
        machines=machines.assign(p_pu=machine_p + own.real, q_pu=own.imag),
    )
    return OperatingPoint(solved, converter_p + 1j * beyond.imag * is_converter)


def _near(angle: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """Angles, with the whole turns that bring them nearest to the stored ones."""
    return angle + 2 * np.pi * np.round((np.asarray(stored) - angle) / (2 * np.pi))


def _newton(
    grid: Grid, scheduled: np.ndarray, is_held: np.ndarray, rating: np.ndarray
) -> np.ndarray:
    """The complex voltages V at which V conj(Y V) = scheduled + shares @ imbalances.

    The reactive part need not hold where the magnitude ``is_held``. The unknowns are the other
    magnitudes, all angles but one in each island, and each island's imbalance.
    """
    admittance, islands = grid.admittance(), grid.islands()
    shares = sparse.csc_array((rating / rating.sum(), (np.arange(len(islands)), islands)))
    turning = np.setdiff1d(np.arange(len(islands)), np.unique(islands, return_index=True)[1])
    free = np.flatnonzero(~is_held)
    angle, magnitude = (grid.nodes[name].to_numpy(float, copy=True) for name in ("va_rad", "vm_pu"))
    imbalances = np.zeros(shares.shape[1])
    allowed = TOLERANCE_PU * abs(admittance.diagonal()).clip(0, 1e3 * grid.reference_pu)
    for _ in range(MOST_STEPS):
        voltage = magnitude * np.exp(1j * angle)
        left = voltage * (admittance @ voltage).conj() - scheduled - shares @ imbalances
        left.imag[is_held] = 0
        if (abs(left) <= allowed).all():
            if (is_odd := (magnitude < PLAUSIBLE_PU[0]) | (magnitude > PLAUSIBLE_PU[1])).any():
                raise _unsolvable(grid, is_odd * abs(magnitude - 1))
            return voltage
        by_angle, by_magnitude = _sensitivities(admittance, voltage)
        jacobian = sparse.block_array(
            [
                [by_angle.real[:, turning], by_magnitude.real[:, free], -shares],
                [by_angle.imag[free][:, turning], by_magnitude.imag[free][:, free], None],
            ],
            format="csc",
        )
        try:
            step = splu(jacobian).solve(-np.append(left.real, left.imag[free]))
        except RuntimeError:  # it is singular
            break
        of_angles, of_magnitudes, of_imbalances = np.split(
            step, np.cumsum([len(turning), len(free)])
        )
        damped = 1 / max(1, abs(of_angles).max(initial=0), 4 * abs(of_magnitudes).max(initial=0))
        angle[turning] += damped * of_angles  # by a radian, or a quarter pu, at most
        magnitude[free] += damped * of_magnitudes
        imbalances += damped * of_imbalances
    raise _unsolvable(grid, abs(left))


def _sensitivities(
    admittance: sparse.csc_array, voltage: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The derivatives of S = V conj(Y V) by the angles and by the magnitudes, as nodes x nodes."""
    own = sparse.diags_array(voltage * (admittance @ voltage).conj())
    mutual = sparse.diags_array(voltage) @ (admittance @ sparse.diags_array(voltage)).conj()
    by_magnitude = (own + mutual) @ sparse.diags_array(1 / abs(voltage))
    return (1j * (own - mutual)).tocsr(), by_magnitude.tocsr()


def _unsolvable(grid: Grid, trouble: np.ndarray) -> InputError:
    """``trouble`` has a size for each node, by which the worst buses are named."""
    by_bus = grid.bus_table["node"].map(dict(enumerate(np.nan_to_num(trouble))))
    return InputError(
        f"The power flow of {grid.name} has no solution, so it has no steady state to simulate. It "
        f"is worst at bus {listing(by_bus.nlargest(3).index)}. Check the loads and impedances "
        "there, or save the case with a solved power flow."
    )
