"""From a simulator's differential-algebraic equations to a linear model, about its steady state.

A simulator's equations are T z' = F(z). The vector z holds the states x, whose time constants T are
positive, and the algebraic variables y, whose T is zero. With the Jacobian J of F, and inputs u
that add E u to the equations, small deviations obey

    T_x x' = J_xx x + J_xy y + E_x u,        0 = J_yx x + J_yy y + E_y u.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Input = tuple[str, str]  # kind (governor, exciter, load, reactive load) and bus
TURBINE_HZ = np.geomspace(1e-4, 10, 41)
STEP = 1e-6  # of the central differences


class Injections(NamedTuple):
    """The columns of b and d for a further load at each node: first all active, then reactive."""

    b: np.ndarray
    d: np.ndarray


class LinearModel(NamedTuple):
    """What a simulator hands over: the like-named fields of `system.System`."""

    inputs: list[Input]
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    turbines: dict[str, np.ndarray]
    speeds: np.ndarray
    injections: Injections


def by_differences(
    residual: Callable[[np.ndarray], np.ndarray], steady: np.ndarray
) -> sparse.csc_array:
    """The Jacobian of a function at the point ``steady``, by central differences."""
    columns = []
    for at in range(len(steady)):
        nudge = np.zeros(len(steady))
        nudge[at] = STEP
        column = (residual(steady + nudge) - residual(steady - nudge)) / (2 * STEP)
        columns.append(sparse.csc_array(column[:, None]))
    return sparse.hstack(columns, format="csc")


def eliminate(
    jacobian: sparse.sparray, constants: np.ndarray, forcing: sparse.sparray, outputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The matrices a, b, c, d of x' = a x + b u and of the outputs c x + d u.

    ``constants`` is T, ``forcing`` is E (equations x inputs), and ``outputs`` are the positions in
    z of some algebraic variables. Solving the second equation above for y leaves the states alone.
    """
    x, y = np.flatnonzero(constants), np.flatnonzero(constants == 0)
    by_row = sparse.csr_array(jacobian)
    known = sparse.hstack([by_row[:, x], forcing], format="csr")  # the terms in x and u
    algebraic = -splu(by_row[y][:, y].tocsc()).solve(known[y].toarray())
    dynamic = known[x].toarray() + by_row[x][:, y] @ algebraic
    a, b = np.hsplit(dynamic / constants[x, None], [len(x)])
    c, d = np.hsplit(algebraic[np.searchsorted(y, outputs)], [len(x)])
    return a, b, c, d


def unit_columns(rows: np.ndarray, equations: int) -> sparse.csc_array:
    """The matrix E for inputs that are each added to one equation, in these ``rows``."""
    return sparse.eye_array(equations, format="csc")[:, rows]
