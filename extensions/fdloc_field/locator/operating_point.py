"""Move a grid's steady angles to those that the PMUs see. The day's dispatch is seldom the model's.

Between PMUs the change is spread as a DC power flow would spread it. This comes before any method,
and serves all of them alike.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fdloc.grid import Grid

# Another dispatch moves a branch by about the lesser of this angle and this flow.
BRANCH_ANGLE_SD_RAD = 0.1
BRANCH_FLOW_SD_PU = 10.0  # on 100 MVA
#: The PMUs are fitted loosely at first, so that a wrong one shows, and then closely.
PMU_SD_RAD = (0.1, 0.05, 0.002)
OUTLIER_RAD = 0.3  # from the fit; less than the 30 degrees of a transformer's phase shift
ANCHOR = 1e-6  # in 1 / rad^2: it holds an island that has no PMU
FRAMES_USED = 200  # about so many, spread over the record


def _measured_change(grid: Grid, angle: pd.DataFrame, nodes: np.ndarray) -> np.ndarray:
    """By how much each PMU's mean angle exceeds the model's, against the mean of its island."""
    frames = angle.iloc[:: max(len(angle) // FRAMES_USED, 1)]
    rotation = np.exp(1j * (frames - grid.nodes["va_rad"].to_numpy()[nodes]))
    of_island = rotation.T.groupby(grid.islands()[nodes]).transform("mean").T
    relative = (rotation * of_island.to_numpy().conj()).mean()
    return np.nan_to_num(np.angle(relative.to_numpy(complex)))


def _spread(grid: Grid, nodes: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The change at every node, by weighted least squares on the branches and the PMUs.

    A PMU that stays far from its neighbours, as one on another phase does, is passed over.
    """
    count = len(grid.nodes)
    incidence = grid.incidence()
    per_flow = abs(grid.series_admittance()) / (BRANCH_FLOW_SD_PU * grid.reference_pu)
    branch_weight = np.maximum(1 / BRANCH_ANGLE_SD_RAD, per_flow) ** 2
    laplacian = incidence.T @ sparse.diags_array(branch_weight) @ incidence
    laplacian = laplacian + ANCHOR * sparse.eye_array(count)
    is_trusted = np.ones(len(nodes), bool)
    for sd_rad in PMU_SD_RAD:
        pmu_weight = np.bincount(nodes[is_trusted], minlength=count) / sd_rad**2
        target = np.bincount(nodes[is_trusted], change[is_trusted], count) / sd_rad**2
        fitted = spsolve((laplacian + sparse.diags_array(pmu_weight)).tocsc(), target)
        is_trusted = abs(fitted[nodes] - change) < OUTLIER_RAD
    return fitted


def at_measured_angles(grid: Grid, angle: pd.DataFrame) -> Grid:
    """A copy of the grid with its steady angles moved to these (seconds x bus, in radians)."""
    buses = [bus for bus in angle if grid.find(bus) and angle[bus].notna().any()]
    if len(buses) < 2:
        return grid
    nodes = grid.bus_table.loc[[grid.find(bus) for bus in buses], "node"].to_numpy()
    change = _spread(grid, nodes, _measured_change(grid, angle[buses], nodes))
    return replace(grid, nodes=grid.nodes.assign(va_rad=grid.nodes["va_rad"].to_numpy() + change))
