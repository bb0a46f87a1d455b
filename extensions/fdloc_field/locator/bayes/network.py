"""The branches' part of A(s): equation 4 at the grid's operating point.

A node's balance is written for power over voltage squared. A voltage change common to both ends of
a branch then drops out, so that the equations hold even where the operating point is not exact.
"""

from dataclasses import dataclass

import numpy as np

from fdloc.grid import Grid
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.branches import flow_jacobian, mutual_power


@dataclass(frozen=True)
class Branches:
    """For each of B branches, in pu and radians:

    Attributes:
        across: (B,) the steady angle from its from end to its to end.
        mutual: (B, 2) the steady V1 conj(Y12 V2), seen from each end.
        jacobian: (B, 4, 4) d(P1, P2, Q1, Q2) / d(angle1, angle2, v1, v2), with v = ln V.
        by_angle: (B, 4, 4) the derivative of that Jacobian with respect to ``across``.
    """

    across: np.ndarray
    mutual: np.ndarray
    jacobian: np.ndarray
    by_angle: np.ndarray


def linearised_branches(grid: Grid, prior: Prior) -> Branches:
    """The grid's branches, with each steady angle softly limited to the prior's widest."""
    voltage = grid.voltage()[grid.ends]
    shift = np.exp(1j * grid.branches["shift_rad"].to_numpy(float))
    stated_rad = np.angle(voltage[:, 0] / voltage[:, 1] / shift)
    across = prior.widest_angle_rad * np.tanh(stated_rad / prior.widest_angle_rad)
    steady = abs(voltage).astype(complex)
    steady[:, 0] *= shift * np.exp(1j * across)
    mutual = mutual_power(grid, steady)
    # A wider angle turns m forwards at the from end, and backwards at the to end.
    mutual_by_angle = mutual * [1j, -1j]
    return Branches(across, mutual, flow_jacobian(mutual), flow_jacobian(mutual_by_angle))
