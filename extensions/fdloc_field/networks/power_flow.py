"""A guard against misreading a network: its stored power flow must balance in our model."""

import numpy as np

from fdloc.errors import listing
from fdloc.grid.model import Grid

TOLERATED_SHARE = 0.03  # of the power that passes through a bus
ROUNDING = 3e-4  # of a stored voltage, in pu and radians


def mismatch(grid: Grid, generated: np.ndarray) -> np.ndarray:
    """V conj(Y V) + load - generation at each node, in pu. It is zero in a solved power flow."""
    voltage, nodes = grid.voltage(), grid.nodes
    load = (nodes["load_p_pu"] + 1j * nodes["load_q_pu"]).to_numpy()
    return voltage * (grid.admittance() @ voltage).conj() + load - generated


def imbalance_note(grid: Grid, generated: np.ndarray, free: np.ndarray) -> str:
    """A warning that names the buses with a large mismatch, or "" if there are none.

    ``generated`` is each node's complex generation. Files often hold stale values of a generator's
    reactive power, so that is not judged; nor is anything at the ``free`` nodes.
    """
    left = mismatch(grid, generated)
    size = np.where(generated != 0, abs(left.real), abs(left)) * ~free * grid.driven()
    ends = grid.voltage()[grid.ends]
    flows = abs(ends * (grid.branch_admittances() @ ends[..., None])[..., 0])
    through = np.bincount(grid.ends.ravel(), flows.ravel(), len(size))
    allowed = TOLERATED_SHARE * np.maximum(through, np.median(through))
    allowed += ROUNDING * abs(grid.admittance().diagonal())
    node_of = grid.bus_table["node"]
    excess_mva = node_of.map(dict(enumerate(size * (size > allowed) * grid.base_mva)))
    if (worst := excess_mva[excess_mva > 0].sort_values(ascending=False)).empty:
        return ""
    return (
        f"The stored power flow does not balance in our model: the mismatch reaches "
        f"{worst.iloc[0]:,.1f} MVA, and is large at bus {listing(worst.index)}. Either the file "
        "is not solved, or something there was misread or is not modelled. Check those buses."
    )
