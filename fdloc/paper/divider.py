"""The frequency divider: B_BG rotor = -B_BB bus (the paper's equation 1)."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fdloc.errors import InputError, listing, require_choice
from fdloc.grid import Grid
from fdloc.paper.row_sums import row_sum_note

#: Each choice is the mean of these machine reactances.
REACTANCES = {
    "transient": ["xd_transient_pu", "xq_transient_pu"],
    "transient_d": ["xd_transient_pu"],
    "synchronous": ["xd_pu", "xq_pu"],
}


@dataclass(frozen=True, eq=False, repr=False)
class Divider:
    """The divider of a grid. Susceptances are Im(Y), in pu on the system base.

    The sparse matrices have a row for each node of the grid, which are the buses, in order, unless
    switches merge some or three-winding transformers add some. Units on one node act in parallel,
    as one machine: bus frequencies cannot tell their rotors apart.

    Attributes:
        grid: the grid that it was built from.
        b_bus: B_BUS, nodes x nodes.
        machines: the bus of each machine, in bus order.
        machine_nodes: the node of each machine.
        machine_b: 1 / reactance of each machine.
    """

    grid: Grid
    b_bus: sparse.csc_array
    machines: list[str]
    machine_nodes: np.ndarray
    machine_b: np.ndarray

    def __repr__(self) -> str:
        return f"Divider({self.grid.name!r}: {len(self.buses)} x {len(self.machines)})"

    @property
    def buses(self) -> list[str]:
        """The label of each row of `matrix`."""
        return self.grid.buses

    @cached_property
    def b_bg(self) -> sparse.csc_array:
        """+1/x from each machine to its node."""
        count = len(self.machines)
        where = self.machine_nodes, np.arange(count)
        return sparse.csc_array((self.machine_b, where), (self.b_bus.shape[0], count))

    @cached_property
    def b_gg(self) -> sparse.csc_array:
        """-1/x on the diagonal at each machine's node."""
        return sparse.diags_array(-self.b_bg.sum(axis=1), format="csc")

    @cached_property
    def b_bb(self) -> sparse.csc_array:
        """B_BUS + B_GG."""
        return self.b_bus + self.b_gg

    def factorised(self) -> SuperLU:
        """The sparse LU of B_BB, with the identity in its place in an island without a machine."""
        driven = self.grid.driven().astype(float)
        keep = sparse.diags_array(driven)
        regular = keep @ self.b_bb @ keep + sparse.diags_array(1 - driven)
        try:
            return splu(regular.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:
            raise InputError(
                f"B_BB of {self.grid.name} is singular. Look for a bus whose only branches have "
                "no reactance, or whose reactances cancel."
            ) from None

    @cached_property
    def matrix(self) -> np.ndarray:
        """-pinv(B_BB) B_BG, buses x machines, so that ``bus = matrix @ rotor``.

        One sparse LU gives it. In an island without a machine B_BG is zero, and so is this.
        """
        factors = self.factorised()
        rows = self.grid.bus_table["node"].to_numpy()
        matrix = np.empty((len(rows), len(self.machines)), order="F")
        for start in range(0, len(self.machines), 16):  # blocks that stay in the cache
            block = slice(start, start + 16)
            matrix[:, block] = factors.solve(-self.b_bg[:, block].toarray())[rows]
        return matrix

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """If the rows are far from summing to 1: by how much, and why."""
        note = row_sum_note(self.grid, self.matrix.sum(axis=1), self.factorised)
        return (note,) if note else ()

    def perturbed(self, branch_error: np.ndarray, machine_error: np.ndarray) -> "Divider":
        """The divider of a grid that differs from the model, as in the paper's equation 2.

        Args:
            branch_error: added to the series susceptance of each branch, in pu.
            machine_error: added to 1/x of each machine, in pu.
        """
        b_bus = self.b_bus + _laplacian(self.grid, branch_error)
        return replace(self, b_bus=b_bus, machine_b=self.machine_b + machine_error)


def _laplacian(grid: Grid, susceptance: np.ndarray) -> sparse.csc_array:
    incidence = grid.incidence()
    return (incidence.T @ sparse.diags_array(susceptance) @ incidence).tocsc()


def _full_susceptance(grid: Grid) -> sparse.csc_array:
    """Im(Y), with each branch's ends in the same reference angle.

    A fixed phase shift adds a constant to the angles behind it, and a frequency is the rate of an
    angle. So neither a vector group nor a phase shifter changes the divider. Left in Y, a shift
    would scale the branch's coupling by its cosine, which is negative at 150 degrees.
    """
    return replace(grid, branches=grid.branches.assign(shift_rad=0.0)).admittance().imag.copy()


def divider(
    grid: Grid, *, susceptance: str = "full", reactance: str = "transient", warn: bool = True
) -> Divider:
    """Build the frequency divider of a grid: the paper's equation 1.

    For N buses and n machines, it gives the deviations of the bus frequencies from those of the
    rotor speeds:

        bus = D rotor,    D = -pinv(B_BB) B_BG,    B_BB = B_BUS + B_GG.

    B_BUS is the network's susceptance matrix. A machine with the reactance x puts -1/x on the
    diagonal of B_GG at its bus, and +1/x into its column of B_BG. D is N x n, and has no unit.

    Args:
        grid: from `load_grid`. docs/grids.md says more on the two options.
        susceptance: "full" takes B_BUS = Im(Y), as the paper defines it, but without the
            transformers' phase shifts, which change no frequency. "series" also leaves out
            shunts, charging and taps, so that every row of the divider sums to 1.
        reactance: "transient" or "synchronous" for the mean of the d and q axes (the paper does
            not say which pair), or "transient_d" for the transient d axis alone.
        warn: whether a row whose sum is off 1 by more than a quarter gives a ``RuntimeWarning``,
            which says why. The divider's ``notes`` hold the same text in any case.

    Returns:
        The divider. Its ``matrix`` is D, and its ``buses`` and ``machines`` label the rows and
        the columns.

    Raises:
        InputError: if a machine lacks the chosen reactances, or B_BB is singular.

    Example:
        >>> import fdloc
        >>> divider = fdloc.divider(fdloc.load_grid("case9"), susceptance="series")
        >>> divider.machines
        ['1', '2', '3']
        >>> print(divider.matrix[0].round(2))  # how much bus 1 follows each rotor
        [0.8  0.11 0.09]
    """
    if not isinstance(grid, Grid):
        raise InputError("divider needs a grid. Load one with fdloc.load_grid.")
    require_choice("susceptance", susceptance, ("full", "series"))
    require_choice("reactance", reactance, REACTANCES)
    units = grid.machines
    units = units.assign(b=1 / units[REACTANCES[reactance]].mean(axis=1, skipna=False))
    if missing := list(units["bus"][units["b"].isna()]):
        raise InputError(
            f"The machines at bus {listing(missing)} have no {reactance} reactances. "
            "Add them to the machine table."
        )
    plants = units.groupby("node", sort=False).agg({"bus": "first", "b": "sum"})
    if susceptance == "full":
        b_bus = _full_susceptance(grid)
    else:
        b_bus = _laplacian(grid, grid.series_admittance().imag)
    result = Divider(grid, b_bus, list(plants["bus"]), plants.index.to_numpy(), plants["b"].values)
    _ = result.matrix  # a singular network is reported here, not at first use
    if warn and result.notes:
        warnings.warn(result.notes[0], RuntimeWarning, stacklevel=2)
    return result
