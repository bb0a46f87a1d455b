"""Why the rows of a divider do not sum to 1.

If all rotors turn at one speed, every bus has that frequency too, so each row of D should sum to 1.
With s = B_BUS 1 for the susceptance from each node to the ground, the definition of D gives

    D 1 = 1 - inv(B_BB) s.

That is linear in s, so each kind of element has its own exact share of the error. The error is
large where s is not small beside the machines' own susceptances.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.sparse.linalg import SuperLU

from fdloc.grid import Grid

TOLERANCE = 0.25  # the paper's own networks are within it, with their transient reactances


def susceptance_to_ground(grid: Grid) -> pd.DataFrame:
    """Nodes x kinds of element: each kind's part of s, in pu.

    A branch with the series susceptance b and the tap t puts b (1/t^2 - 1/t) at its from end, and
    b (1 - 1/t) at its to end.
    """
    branches, series = grid.branches, grid.series_admittance().imag
    tap = branches["tap"].to_numpy(float)

    def at_nodes(from_end: np.ndarray, to_end: np.ndarray) -> np.ndarray:
        return np.bincount(grid.ends.T.ravel(), np.append(from_end, to_end), len(grid.nodes))

    ends = branches["b_from_pu"].to_numpy(float) / tap**2, branches["b_to_pu"].to_numpy(float)
    shunt = grid.nodes["shunt_b_pu"].to_numpy(float)
    return pd.DataFrame(
        {
            "line charging": at_nodes(*(end.clip(min=0) for end in ends)),
            "shunt capacitors": shunt.clip(min=0),
            "shunt reactors": shunt.clip(max=0),
            "magnetising currents": at_nodes(*(end.clip(max=0) for end in ends)),
            "off-nominal taps": at_nodes(series * (1 / tap**2 - 1 / tap), series * (1 - 1 / tap)),
        }
    )


def row_sum_errors(grid: Grid, b_bb: SuperLU) -> pd.DataFrame:
    """Buses x kinds of element: what each kind adds to the row sums, given the factors of B_BB."""
    to_ground = susceptance_to_ground(grid).mul(grid.driven(), axis=0)
    errors = -b_bb.solve(to_ground.to_numpy())[grid.bus_table["node"]]
    return pd.DataFrame(errors, grid.buses, to_ground.columns)


def row_sum_note(grid: Grid, sums: np.ndarray, factorise: Callable[[], SuperLU]) -> str:
    """What to tell the user of these row ``sums``, or "" if they are all near 1. Only in the first
    case does it need to ``factorise`` B_BB."""
    driven = pd.Series(sums, grid.buses)[grid.driven()[grid.bus_table["node"]]]
    worst = (driven - 1).abs().idxmax()
    if abs(driven[worst] - 1) <= TOLERANCE:
        return ""
    shares = row_sum_errors(grid, factorise()).loc[worst].sort_values(key=abs, ascending=False)
    causes = [f"{share:+.2f} from {kind}" for kind, share in shares.items() if abs(share) >= 0.01]
    return (
        f"The rows of the divider of {grid.name} sum to between {driven.min():.2f} and "
        f"{driven.max():.2f}, but should sum to 1. Im(Y) counts the susceptances to the ground, "
        f"and here they are not small beside the machines' own. At bus {worst} the error is "
        f'{", ".join(causes)}. Check the machine data, or use susceptance="series", which '
        "leaves those out."
    )
