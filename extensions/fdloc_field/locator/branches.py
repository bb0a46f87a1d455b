"""How a branch's flows follow small changes of the voltages at its ends (equation 4).

The flows are those of power over voltage squared, times the steady voltage squared. A change of
magnitude that is common to both ends then drops out. There are B branches, with two ends each.
"""

import numpy as np

from fdloc.grid import Grid


def mutual_power(grid: Grid, voltage: np.ndarray) -> np.ndarray:
    """(B, 2) m = V1 conj(Y12 V2) in pu, seen from each end, at these (B, 2) steady voltages."""
    mutual_admittance = grid.branch_admittances()[:, [0, 1], [1, 0]]
    return voltage * (mutual_admittance * voltage[:, ::-1]).conj()


def flow_change(mutual: np.ndarray, angle: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """(2, B, 2) the changes of P and of Q that leave each end, in pu:

        dP1 + j dQ1 = m1 (j (angle1 - angle2) - (v1 - v2)).

    ``angle`` in rad and ``magnitude``, v = ln V, are (B, 2). They may be phasors, because P and Q
    are separated first.
    """
    angle_lead = angle - angle[:, ::-1]
    magnitude_rise = magnitude[:, ::-1] - magnitude
    active = -mutual.imag * angle_lead + mutual.real * magnitude_rise
    reactive = mutual.real * angle_lead + mutual.imag * magnitude_rise
    return np.array([active, reactive])


def flow_jacobian(mutual: np.ndarray) -> np.ndarray:
    """(B, 4, 4) d(P1, P2, Q1, Q2) / d(angle1, angle2, v1, v2): `flow_change` as a matrix."""
    jacobian = np.empty((len(mutual), 4, 4))
    for column, change in enumerate(np.eye(4)):
        active, reactive = flow_change(mutual, change[None, :2], change[None, 2:])
        jacobian[:, :, column] = np.hstack([active, reactive])
    return jacobian
