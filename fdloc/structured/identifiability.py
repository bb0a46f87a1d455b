"""Which PMUs suffice to identify several sources in the paper's experiment, and a choice of them.

Notebook 15 proves: any k sources with r independent waveforms can be identified if, and only if,
every 2 k - r + 1 columns of the measured rows of D are linearly independent.
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np

from fdloc.errors import InputError
from fdloc.paper.divider import Divider

MOST_SUBSETS = 100_000
#: The noise of a pooled record over a source's amplitude. Smaller singular values count as zero.
RESOLUTION = 0.01


def columns_needed(divider: Divider, sources: int, waveforms: int) -> int:
    """2 k - r + 1, or all columns if there are fewer. No fewer PMUs than this can suffice."""
    if not 1 <= waveforms <= sources <= len(divider.machines):
        raise InputError(
            f"There are {sources} sources with {waveforms} independent waveforms. Ask for at least "
            f"one waveform, no more waveforms than sources, and at most {len(divider.machines)}."
        )
    return min(2 * sources - waveforms + 1, len(divider.machines))


def column_subsets(matrix: np.ndarray, size: int) -> np.ndarray:
    """Subsets x ``size`` column numbers: all subsets, if that is at most `MOST_SUBSETS`. Otherwise
    each column is joined only with those that are most nearly parallel to it."""
    count = matrix.shape[1]
    if comb(count, size) <= MOST_SUBSETS:
        return np.array(list(combinations(range(count), size)))
    near = size - 1
    while count * comb(near + 1, size - 1) <= MOST_SUBSETS:
        near += 1
    unit = matrix / np.linalg.norm(matrix, axis=0)
    likeness = abs(unit.T @ unit) - 2 * np.eye(count)
    subsets = [
        sorted((column, *others))
        for column in range(count)
        for others in combinations(np.argsort(-likeness[column])[:near], size - 1)
    ]
    return np.unique(subsets, axis=0)


def least_singular_value(
    divider: Divider, buses: Sequence[int | str], sources: int = 2, waveforms: int = 1
) -> float:
    """How well PMUs at these buses can tell sources apart in the paper's experiment.

    Any k sources with r independent waveforms can be identified if, and only if, every set Q of
    2 k - r + 1 columns of the divider's measured rows is linearly independent, or all columns if
    there are fewer. With D_Q for those rows and columns, this is the margin by which that holds:

        min over Q of the least singular value of D_Q.

    Notebook 15 proves the criterion, and docs/several-sources.md#choosing-the-pmus shows its use.

    Args:
        divider: from `divider`.
        buses: the buses with a PMU.
        sources: k, the number of sources to identify.
        waveforms: r, the number of independent waveforms among them. The hardest case is 1.

    Returns:
        That singular value, which is zero if the criterion fails. To be of use under noise, it
        must exceed about 0.01. Beyond 100,000 sets Q, only those of nearly parallel columns are
        tried, and the value is an upper bound.

    Example:
        >>> import fdloc
        >>> from fdloc.structured import least_singular_value
        >>> divider = fdloc.divider(fdloc.load_grid("case14"))
        >>> round(least_singular_value(divider, [1, 3, 6, 8], sources=2), 3)
        0.017
        >>> least_singular_value(divider, [1, 6, 8], sources=2)  # three PMUs cannot suffice
        0.0
    """
    size = columns_needed(divider, sources, waveforms)
    rows = divider.matrix[[divider.buses.index(divider.grid.label(bus)) for bus in buses]]
    if len(rows) < size:
        return 0.0
    triangle = np.linalg.qr(rows, mode="r")  # fewer rows, with the same singular values
    subsets = column_subsets(divider.matrix, size)
    parts = np.array_split(subsets, len(subsets) // 2000 + 1)
    return min(float(np.linalg.svdvals(np.transpose(triangle)[part]).min()) for part in parts)


def choose_pmus(
    divider: Divider,
    count: int,
    sources: int = 2,
    waveforms: int = 1,
    existing: Sequence[int | str] = (),
) -> list[str]:
    """Choose the buses at which PMUs best tell sources apart in the paper's experiment.

    For each set Q of columns that `least_singular_value` examines, let D_Q hold the chosen rows.
    With a resolution of e = 0.01, this criterion is ruled by the least singular values:

        sum over Q of trace(inv(A_Q)),    A_Q = D_Q' D_Q + e^2 I.

    Each step adds the row d that lowers it most, which is by the sum over Q of

        |inv(A_Q) d_Q|^2 / (1 + d_Q' inv(A_Q) d_Q).

    The choice is greedy, so it need not be the best. See docs/several-sources.md#choosing-the-pmus.

    Args:
        divider: from `divider`.
        count: the number of PMUs, the existing ones included.
        sources: the number of sources to identify.
        waveforms: the number of independent waveforms among them. The hardest case is 1.
        existing: the buses that have a PMU already. They are kept, and the others complement them.

    Returns:
        The existing buses, and then the new ones. The most useful is first, so that each shorter
        list is a choice too.

    Example:
        >>> import fdloc
        >>> from fdloc.structured import choose_pmus
        >>> choose_pmus(fdloc.divider(fdloc.load_grid("case14")), count=4, sources=2)
        ['3', '8', '1', '6']
    """
    kept = list(dict.fromkeys(divider.buses.index(divider.grid.label(bus)) for bus in existing))
    if not (fewest := max(len(kept), 1)) <= count <= len(divider.buses):
        raise InputError(f"{count} PMUs do not fit. Ask for {fewest} to {len(divider.buses)}.")
    size = columns_needed(divider, sources, waveforms)
    subsets = column_subsets(divider.matrix, size)
    inverse = np.tile(np.eye(size) / RESOLUTION**2, (len(subsets), 1, 1))

    def update(row: int) -> tuple[np.ndarray, np.ndarray]:
        """A_Q^-1 d_Q (subsets x size), and 1 + d_Q' A_Q^-1 d_Q."""
        entries = divider.matrix[row][subsets]
        direction = np.einsum("qij,qj->qi", inverse, entries)
        return direction, 1 + np.einsum("qi,qi->q", entries, direction)

    def most_useful(chosen: list[int]) -> int:
        gains = np.zeros(len(divider.buses))
        for row in set(range(len(gains))) - set(chosen):
            direction, denominator = update(row)
            gains[row] = np.einsum("qi,qi->q", direction, direction) @ (1 / denominator)
        gains[chosen] = -1
        return int(np.argmax(gains >= gains.max() * (1 - 1e-9)))  # the first of equal buses

    chosen: list[int] = []
    for step in range(count):
        chosen.append(kept[step] if step < len(kept) else most_useful(chosen))
        direction, denominator = update(chosen[-1])
        inverse -= direction[:, :, None] * direction[:, None] / denominator[:, None, None]
    return [divider.buses[row] for row in chosen]
