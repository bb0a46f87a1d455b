"""Proposition 1: with one source, its bus has the largest frequency deviation at every instant."""

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.errors import InputError
from fdloc.paper.divider import Divider

TIE = 1e-9  # relative: a bus at the end of a spur equals its neighbour, up to rounding


def check_proposition1(divider: Divider) -> pd.DataFrame:
    """Check the paper's Proposition 1 on a divider, for each machine as the only source.

    If the rotor of machine k alone moves, the bus frequencies are column k of the divider D times
    its speed. With b for the machine's own bus, the proposition holds if this is not negative:

        margin = 1 - max(|D[j, k]| over all buses j but b) / |D[b, k]|.

    Notebook 06 proves it under stated conditions.

    Args:
        divider: from `divider`.

    Returns:
        A row for each machine, indexed by its bus. The columns are ``holds``, ``margin``, and
        ``worst_bus``, which is the bus j of that maximum. A tie within rounding error holds.

    Example:
        >>> import fdloc
        >>> table = fdloc.check_proposition1(fdloc.divider(fdloc.load_grid("case9")))
        >>> print(table.round(2))
             holds  margin worst_bus
        bus
        1     True    0.16         4
        2     True    0.21         8
        3     True    0.21         6
    """
    own_rows = (
        divider.grid.bus_table.index.get_indexer(divider.machines),
        range(len(divider.machines)),
    )
    others = abs(divider.matrix)
    own = others[own_rows]
    others[own_rows] = 0
    margin = 1 - others.max(axis=0) / own
    worst = np.array(divider.buses)[others.argmax(axis=0)]
    return pd.DataFrame(
        {"holds": margin >= -TIE, "margin": margin, "worst_bus": worst},
        index=pd.Index(divider.machines, name="bus"),
    )


def dominant(frequency: pd.DataFrame, sources: list[str]) -> pd.Series:
    """Check it on time series: whether, at each instant, no other bus exceeds any source bus."""
    size = frequency.abs()
    others = size.drop(columns=sources).max(axis=1).fillna(0)
    return size[sources].min(axis=1) >= others * (1 - TIE)


def rank_by_magnitude(frequency: pd.DataFrame) -> pd.Series:
    """Root mean square deviation of each bus, largest first: the single source leads the list."""
    if frequency.empty:
        raise InputError("There are no frequency samples to rank. Give at least one bus.")
    return frequency.pow(2).mean().pow(0.5).sort_values(ascending=False, kind="stable")


def largest_buses(frequency: pd.DataFrame) -> list[str]:
    """The first of `rank_by_magnitude`, with those that equal it, as buses on one node do."""
    ranking = rank_by_magnitude(frequency)
    return list(ranking.index[ranking >= ranking.iloc[0] * (1 - TIE)])


def weighted_bound(divider: Divider) -> pd.Series | None:
    """The weights z for which |u_j| / z_j is largest at a source, or None if they are not proved.

    This form of the proposition allows for line charging, shunts and taps. It needs every entry of
    B_BB off its diagonal to be non-negative, and z = D 1, the row sums of the divider, to be
    positive. The claims notebook has the proof. Without shunts and taps, z is 1 everywhere.
    """
    couplings = divider.b_bb - sparse.diags_array(divider.b_bb.diagonal())
    weights = pd.Series(divider.matrix.sum(axis=1), divider.buses)
    return weights if couplings.min() >= 0 and (weights > 0).all() else None
