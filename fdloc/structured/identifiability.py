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
    """The least singular value among the `column_subsets` of these buses' rows. The criterion holds
    if it is positive; to be of use under noise, it must exceed `RESOLUTION` or so."""
    size = columns_needed(divider, sources, waveforms)
    rows = divider.matrix[[divider.buses.index(divider.grid.label(bus)) for bus in buses]]
    if len(rows) < size:
        return 0.0
    triangle = np.linalg.qr(rows, mode="r")  # fewer rows, with the same singular values
    subsets = column_subsets(divider.matrix, size)
    parts = np.array_split(subsets, len(subsets) // 2000 + 1)
    return min(float(np.linalg.svdvals(np.transpose(triangle)[part]).min()) for part in parts)


def choose_pmus(divider: Divider, count: int, sources: int = 2, waveforms: int = 1) -> list[str]:
    """Buses for ``count`` PMUs, the most useful first, so that each shorter list is a choice too.

    For a subset Q of columns, let A_Q = D_Q' D_Q + RESOLUTION^2 I over the chosen rows. The sum of
    trace(A_Q^-1) over all subsets is ruled by the least singular values. Each step adds the row d
    that lowers it most: by |A_Q^-1 d_Q|^2 / (1 + d_Q' A_Q^-1 d_Q) for each subset.
    """
    if not 1 <= count <= len(divider.buses):
        raise InputError(f"{count} PMUs do not fit. Ask for 1 to {len(divider.buses)}.")
    size = columns_needed(divider, sources, waveforms)
    subsets = column_subsets(divider.matrix, size)
    inverse = np.tile(np.eye(size) / RESOLUTION**2, (len(subsets), 1, 1))

    def update(row: int) -> tuple[np.ndarray, np.ndarray]:
        """A_Q^-1 d_Q (subsets x size), and 1 + d_Q' A_Q^-1 d_Q."""
        entries = divider.matrix[row][subsets]
        direction = np.einsum("qij,qj->qi", inverse, entries)
        return direction, 1 + np.einsum("qi,qi->q", entries, direction)

    chosen: list[int] = []
    for _ in range(count):
        gains = np.zeros(len(divider.buses))
        for row in set(range(len(gains))) - set(chosen):
            direction, denominator = update(row)
            gains[row] = np.einsum("qi,qi->q", direction, direction) @ (1 / denominator)
        gains[chosen] = -1
        chosen.append(int(np.argmax(gains >= gains.max() * (1 - 1e-9))))  # the first of equal buses
        direction, denominator = update(chosen[-1])
        inverse -= direction[:, :, None] * direction[:, None] / denominator[:, None, None]
    return [divider.buses[row] for row in chosen]
