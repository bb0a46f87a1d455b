"""The paper's two methods and two published rivals, each given a detected oscillation.

Each returns a score for every bus that it can name; the largest is its answer. All of them get
the frequency and the time segment that our detector found.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fdloc.grid import Grid
from fdloc.paper.divider import Divider, divider
from fdloc.paper.proposition import rank_by_magnitude
from fdloc.paper.tls import fit_tls
from fdloc_field.detection import Segment
from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.branches import flow_change, mutual_power
from fdloc_field.locator.placement import on_the_network
from fdloc_field.signals import FLOWS, centred

CYCLE_SAMPLES = 32
TIE_ERRORS = 2.5  # standard errors within which two amplitudes tie
GAIN_ERROR = 0.01  # relative, between PMUs
TLS_CUTOFF = 0.01  # of the largest singular value; 0.001 to 0.03 do alike on development seeds
RPCA_WINDOW_S = 10.0  # or two cycles, if that is longer
RPCA_LEAD_S = 5.0  # by which that window starts before the oscillation
# The inexact augmented Lagrange multiplier (ALM) method.
ALM_FIRST_PENALTY = 1.25  # over the matrix's largest singular value
ALM_PENALTY_GROWTH = 1.4
ALM_TOLERANCE = 1e-5  # relative
ALM_MOST_STEPS = 100


def _bus_frequencies(segment: Segment) -> pd.DataFrame:
    """One cycle of the oscillation in each bus frequency, in Hz: samples x bus.

    It is rebuilt from the phasors, which is the narrowest filter that the record allows.
    """
    angles = segment.phasors.select(segment.phasors.of("angle"))
    cycle = np.exp(2j * np.pi * (np.arange(CYCLE_SAMPLES) + 0.5) / CYCLE_SAMPLES)
    deviation_hz = np.outer(cycle, 1j * segment.frequency_hz * angles.values).real
    return pd.DataFrame(deviation_hz, columns=angles.channels["bus"])


def proposition1(segment: Segment) -> pd.Series:
    """The paper's single-source method: the largest bus frequency deviation. A bus whose deviation
    is only its PMU's noise counts as still."""
    angles = segment.phasors.select(segment.phasors.of("angle"))
    return rank_by_magnitude(_bus_frequencies(segment) * angles.stands_out())


def tied_for_largest(phasors: Phasors) -> list[str]:
    """The buses whose amplitude is as large as the largest, within the error of their difference.

    Ambient noise that two buses share drops out of that difference, so it is read from the
    neighbouring frequencies of each pair. The median of a circular Gaussian's squared size is ln 4
    times the variance of its real part.
    """
    angles = phasors.select(phasors.of("angle"))
    angles = angles.select(angles.stands_out())
    amplitude = abs(angles.values)
    largest = amplitude.argmax()
    in_own_phase = angles.neighbours * np.exp(-1j * np.angle(angles.values))[:, None]
    difference = in_own_phase - in_own_phase[largest]
    error = np.sqrt(np.median(abs(difference) ** 2, axis=1) / np.log(4))
    is_tied = amplitude[largest] - amplitude <= TIE_ERRORS * error + GAIN_ERROR * amplitude[largest]
    order = np.argsort(-amplitude, kind="stable")
    return [angles.channels["bus"][at] for at in order if is_tied[at]]


def tls(segment: Segment, grid: Grid, model: Divider | None = None) -> pd.Series:
    """The paper's TLS on the divider's measured rows: the largest rotor speed.

    The paper has a PMU at every bus. With fewer, combinations of rotors that they barely see would
    swamp the estimate, so we leave those out. ``model`` is the grid's divider, if it is at hand.
    """
    frequency = _bus_frequencies(segment)
    model = model or divider(grid, warn=False)
    measured_rows = model.matrix[grid.bus_table.index.get_indexer(frequency.columns)]
    _, singular, combinations = np.linalg.svd(measured_rows, full_matrices=False)
    cutoff = TLS_CUTOFF * singular[0] if len(measured_rows) < len(grid.buses) else 0
    basis = combinations[singular >= cutoff].T
    rotor = basis @ fit_tls(measured_rows @ basis, frequency.to_numpy().T).rotor
    return pd.Series(np.median(abs(rotor), axis=1), model.machines)


def _at_branch_ends(phasors: Phasors, quantity: str, grid: Grid) -> np.ndarray:
    """(branches, 2) the phasors of "angle" or "magnitude"; zero where there is no PMU."""
    is_quantity = phasors.of(quantity)
    by_node = np.zeros(len(grid.nodes), complex)
    by_node[phasors.channels["node"][is_quantity]] = phasors.values[is_quantity]
    return by_node[grid.ends]


def _branch_energy(phasors: Phasors, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """(branches, 2) the energy that enters each branch at each end, and whether that is known.

    It is the cycle's integral of dP d(angle) + dQ d(ln V). The flows are measured; in a recording
    without currents they are computed from the model, where both ends have a PMU.
    """
    angle = _at_branch_ends(phasors, "angle", grid)
    magnitude = _at_branch_ends(phasors, "magnitude", grid)
    voltage = grid.voltage()[grid.ends]
    flows = flow_change(mutual_power(grid, voltage), angle, magnitude)
    is_known = np.zeros(grid.ends.shape, bool)
    if not phasors.of("p").any():
        is_known[(angle != 0).all(axis=1)] = True
    for flow, quantity in zip(flows, FLOWS, strict=True):
        measured = phasors.select(phasors.of(quantity))
        branch, side = measured.channels[["branch", "side"]].to_numpy(int).T
        flow[branch, side] = measured.values
        is_known[branch, side] = True
    steady = voltage * (grid.branch_admittances() @ voltage[..., None])[..., 0].conj()
    active = flows[0] + 2 * steady.real * magnitude  # the signals leave out this part
    energy = (active * angle.conj() + flows[1] * magnitude.conj()).imag
    return np.where(is_known, energy, 0), is_known


def energy_flow(segment: Segment, grid: Grid, credit: bool = True) -> pd.Series:
    """Dissipating energy flow, summed over the branches of each bus that has a device.

    What leaves one end of a branch arrives at an unmeasured other end. A bus without a device
    cannot be a source, so energy that seems to start there is credited to the nearest device beyond
    its unknown branches; or, without ``credit``, to none. The first did better on the development
    seeds.
    """
    energy, is_known = _branch_energy(on_the_network(segment.phasors), grid)
    energy = np.where(is_known, energy, -energy[:, ::-1])
    has_energy = is_known.any(axis=1)
    ends = grid.ends[has_energy]
    sent = np.bincount(ends.ravel(), energy[has_energy].ravel(), len(grid.nodes))
    credited = _nearest_device(grid, np.logical_not(has_energy))
    if not credit:
        credited[credited != np.arange(len(grid.nodes))] = -1
    by_node = pd.Series(sent).groupby(credited).sum()
    return grid.bus_table["node"].map(by_node[np.unique(credited[ends])]).dropna()


def _nearest_device(grid: Grid, may_cross: np.ndarray) -> np.ndarray:
    """For each node, the nearest with a machine, load or converter over these branches; or -1."""
    nodes = grid.nodes
    has_device = (nodes["load_p_pu"] != 0) | nodes["converter"] | nodes["hvdc"]
    devices = np.union1d(np.flatnonzero(has_device), grid.machines["node"])
    lengths = abs(1 / grid.series_admittance())[may_cross]
    graph = sparse.csr_array((lengths, grid.ends[may_cross].T), (len(nodes), len(nodes)))
    _, _, nearest = dijkstra(
        graph, directed=False, indices=devices, return_predecessors=True, min_only=True
    )
    return nearest.clip(-1)


def rpca(segment: Segment) -> pd.Series:
    """Robust principal component analysis (Huang et al., arXiv 1812.06363).

    The measurements are split into a low-rank part, the resonance, and a sparse one, whose
    largest entry marks the source. Here they are frequency, angle and magnitude around the onset,
    detrended, and each kind scaled by its largest value. Of eight such choices, this did best on
    the development seeds.
    """
    signals = segment.signals
    length = round(max(RPCA_WINDOW_S, 2 / segment.frequency_hz) * signals.rate_hz)
    first = max(segment.first - round(RPCA_LEAD_S * signals.rate_hz), 0)
    blocks = []
    buses: list[str] = []
    for quantity, is_integrated in (("angle", False), ("angle", True), ("magnitude", True)):
        part = signals.select(signals.of(quantity))
        if len(part.channels):
            block = centred(part.rates[first : first + length].astype(float))
            if is_integrated:
                block = block.cumsum(axis=0)
            trend = np.vander(np.linspace(-1, 1, len(block)), 2)
            block -= trend @ np.linalg.lstsq(trend, block)[0]
            blocks.append(block / (abs(block).max() or 1))
            buses += list(part.channels["bus"])
    return pd.Series(abs(sparse_part(np.hstack(blocks))).max(axis=0)).groupby(buses).max()


def _shrink_singular_values(tall: np.ndarray, penalty: float) -> np.ndarray:
    """The matrix with each singular value lowered by 1 / penalty, or to zero."""
    squares, vectors = np.linalg.eigh(tall.T @ tall)
    kept = squares > penalty**-2
    shrinkage = 1 - 1 / (penalty * np.sqrt(squares[kept]))
    return (tall @ vectors[:, kept] * shrinkage) @ vectors[:, kept].T


def sparse_part(matrix: np.ndarray) -> np.ndarray:
    """S that minimises |matrix - S|_nuclear + |S|_1 / sqrt(longer side), by inexact ALM."""
    if len(matrix) < matrix.shape[1]:
        return sparse_part(matrix.T).T
    weight = len(matrix) ** -0.5
    spectral_norm = np.linalg.norm(matrix, 2) or 1
    outliers = np.zeros_like(matrix)
    multiplier = matrix / max(spectral_norm, abs(matrix).max() / weight)
    penalty = ALM_FIRST_PENALTY / spectral_norm
    for _ in range(ALM_MOST_STEPS):
        low_rank = _shrink_singular_values(matrix - outliers + multiplier / penalty, penalty)
        rest = matrix - low_rank + multiplier / penalty
        outliers = rest - rest.clip(-weight / penalty, weight / penalty)
        residual = matrix - low_rank - outliers
        multiplier += penalty * residual
        penalty *= ALM_PENALTY_GROWTH
        if np.linalg.norm(residual) < ALM_TOLERANCE * np.linalg.norm(matrix):
            break
    return outliers
