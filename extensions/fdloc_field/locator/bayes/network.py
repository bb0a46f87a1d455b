"""The branches' part of A(s): how their flows follow small swings of the voltages (equation 4).

A node's balance is written for power over voltage squared. A voltage change common to both ends of
a branch then drops out, so that the equations hold even where the operating point is not exact.
"""

from dataclasses import dataclass

import numpy as np

from fdloc.grid import Grid

WIDEST_ANGLE_RAD = 0.6  # across a branch: an unsolved model may claim far more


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


def flow_jacobian(mutual: np.ndarray) -> np.ndarray:
    """dS1 = m1 (j (angle1 - angle2) - (v1 - v2)), for S = P + jQ and m the ``mutual`` power."""
    difference = mutual[:, :, None] * [[1, -1], [-1, 1]]
    power = np.concatenate([1j * difference, -difference], axis=2)
    return np.concatenate([power.real, power.imag], axis=1)


def linearised_branches(grid: Grid) -> Branches:
    """The grid's branches at its operating point."""
    voltage = grid.voltage()[grid.ends]
    shift = np.exp(1j * grid.branches["shift_rad"].to_numpy(float))
    claimed = np.angle(voltage[:, 0] / voltage[:, 1] / shift)
    across = WIDEST_ANGLE_RAD * np.tanh(claimed / WIDEST_ANGLE_RAD)
    steady = abs(voltage) + 0j
    steady[:, 0] *= shift * np.exp(1j * across)
    mutual = steady * (grid.branch_admittances()[:, [0, 1], [1, 0]] * steady[:, ::-1]).conj()
    return Branches(across, mutual, flow_jacobian(mutual), flow_jacobian(mutual * [1j, -1j]))
