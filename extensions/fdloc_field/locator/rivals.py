"""The paper's two methods and two published rivals, each given a detected oscillation.

Each returns a score for every bus that it can name; the largest is its answer. All of them get
the frequency and the window that our detector found.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from fdloc.grid import Grid
from fdloc.paper.divider import divider
from fdloc.paper.proposition import rank_by_magnitude
from fdloc.paper.tls import fit_tls
from fdloc_field.detection import Stretch
from fdloc_field.locator.placement import on_the_network
from fdloc_field.signals import centred

TLS_CUTOFF = 0.01  # of the largest singular value; 0.001 to 0.03 do alike on development seeds
RPCA_WINDOW_S = 10.0


def _bus_frequencies(stretch: Stretch) -> pd.DataFrame:
    """One cycle of the oscillation in each bus frequency, in Hz: samples x bus.

    It is rebuilt from the phasors, which is the narrowest filter that the record allows.
    """
    angles = stretch.phasors.select(stretch.phasors.of("angle"))
    cycle = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    swing_hz = np.outer(cycle, 1j * stretch.frequency_hz * angles.values).real
    return pd.DataFrame(swing_hz, columns=angles.channels["bus"])


def proposition1(stretch: Stretch, grid: Grid | None) -> pd.Series:
    """The paper's single-source method: the largest bus frequency deviation. A bus whose swing is
    only its PMU's noise counts as still."""
    angles = stretch.phasors.select(stretch.phasors.of("angle"))
    return rank_by_magnitude(_bus_frequencies(stretch) * angles.stands_out())


def tls(stretch: Stretch, grid: Grid) -> pd.Series:
    """The paper's TLS on the divider's measured rows: the largest rotor speed.

    The paper has a PMU at every bus. With fewer, combinations of rotors that they barely see would
    swamp the estimate, so we leave those out.
    """
    frequency, model = _bus_frequencies(stretch), divider(grid)
    rows = grid.bus_table.index.get_indexer(frequency.columns)
    _, size, basis = np.linalg.svd(model.matrix[rows], full_matrices=False)
    basis = basis[size >= TLS_CUTOFF * size[0] * (len(rows) < len(grid.buses))].T
    rotor = basis @ fit_tls(model.matrix[rows] @ basis, frequency.to_numpy().T).rotor
    return pd.Series(np.median(abs(rotor), axis=1), model.machines)


def energy_flow(stretch: Stretch, grid: Grid, credit: bool = True) -> pd.Series:
    """Dissipating energy flow, summed over the branches of each bus that has a device.

    A branch carries the cycle's integral of dP d(angle) + dQ d(log V). Its flows are measured; in
    a recording without currents they are computed from the model, where both ends have a PMU. What
    leaves one end arrives at an unmeasured other end. A bus without a device cannot be a source, so
    energy that seems to start there is credited to the nearest device beyond its unknown branches;
    or, without ``credit``, to none. The first did better on the development seeds.
    """
    phasors = on_the_network(stretch.phasors)
    channels, values, count = phasors.channels, phasors.values, len(grid.nodes)
    swing = np.zeros((2, count), complex)
    for row, quantity in enumerate(("angle", "magnitude")):
        chosen = (channels["quantity"] == quantity).to_numpy()
        swing[row, channels["node"][chosen]] = values[chosen]
    ends = grid.ends
    angle, magnitude = swing[:, ends]
    voltage = grid.voltage()[ends]
    mutual = voltage * (grid.branch_admittances()[:, [0, 1], [1, 0]] * voltage[:, ::-1]).conj()
    steady = voltage * (grid.branch_admittances() @ voltage[..., None])[..., 0].conj()
    turn, rise = angle - angle[:, ::-1], magnitude[:, ::-1] - magnitude
    flows = np.array(
        [-mutual.imag * turn + mutual.real * rise, mutual.real * turn + mutual.imag * rise]
    )
    known = np.repeat((angle != 0).all(axis=1, keepdims=True), 2, axis=1)
    known &= not phasors.of("p").any()
    for row, quantity in enumerate(("p", "q")):
        chosen = (channels["quantity"] == quantity).to_numpy()
        where = channels["branch"][chosen], channels["side"][chosen]
        flows[row][where], known[where] = values[chosen], True
    flows[0] += 2 * steady.real * magnitude  # the signals leave out this part
    sent = np.where(known, (flows[0] * angle.conj() + flows[1] * magnitude.conj()).imag, 0)
    sent = np.where(known, sent, -sent[:, ::-1])
    touched = known.any(axis=1)
    total = np.bincount(ends[touched].ravel(), sent[touched].ravel(), count)
    credited = _nearest_device(grid, np.logical_not(touched))
    if not credit:
        credited[credited != np.arange(count)] = -1
    by_node = pd.Series(total).groupby(credited).sum()
    return grid.bus_table["node"].map(by_node[np.unique(credited[ends[touched]])]).dropna()


def _nearest_device(grid: Grid, is_open: np.ndarray) -> np.ndarray:
    """For each node, the nearest with a machine, load or converter by open branches; or -1."""
    nodes = grid.nodes
    has_device = (nodes["load_p_pu"] != 0) | nodes["converter"] | nodes["hvdc"]
    devices = np.union1d(np.flatnonzero(has_device), grid.machines["node"])
    lengths = abs(1 / grid.series_admittance())[is_open]
    graph = sparse.csr_array((lengths, grid.ends[is_open].T), (len(nodes), len(nodes)))
    return dijkstra(graph, False, devices, True, min_only=True)[2].clip(-1)


def rpca(stretch: Stretch, grid: Grid | None) -> pd.Series:
    """Robust principal component analysis (Huang et al., arXiv 1812.06363).

    The measurements are split into a low-rank part, the resonance, and a sparse one, whose
    largest entry marks the source. Here they are frequency, angle and magnitude around the onset,
    detrended, and each kind scaled by its largest value. Of eight such choices, this did best on
    the development seeds.
    """
    signals = stretch.signals
    length = round(max(RPCA_WINDOW_S, 2 / stretch.frequency_hz) * signals.rate_hz)
    first = max(stretch.first - round(5 * signals.rate_hz), 0)
    blocks, buses = [], []
    for quantity, integrated in (("angle", False), ("angle", True), ("magnitude", True)):
        part = signals.select((signals.channels["quantity"] == quantity).to_numpy())
        if len(part.channels):
            x = centred(part.rates[first : first + length].astype(float))
            x = x.cumsum(axis=0) if integrated else x
            ramp = np.vander(np.linspace(-1, 1, len(x)), 2)
            x -= ramp @ np.linalg.lstsq(ramp, x)[0]
            blocks.append(x / (abs(x).max() or 1))
            buses += list(part.channels["bus"])
    return pd.Series(abs(sparse_part(np.hstack(blocks))).max(axis=0)).groupby(buses).max()


def sparse_part(matrix: np.ndarray) -> np.ndarray:
    """S that minimises |matrix - S|_nuclear + |S|_1 / sqrt(longer side), by inexact ALM."""
    x = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    weight, top = len(x) ** -0.5, np.linalg.norm(x, 2) or 1
    part, dual, mu = np.zeros_like(x), x / max(top, abs(x).max() / weight), 1.25 / top
    for _ in range(100):
        target = x - part + dual / mu
        power, vectors = np.linalg.eigh(target.T @ target)
        kept = power > mu**-2
        low = (target @ vectors[:, kept] * (1 - 1 / (mu * np.sqrt(power[kept])))) @ vectors[
            :, kept
        ].T
        target = x - low + dual / mu
        part = target - target.clip(-weight / mu, weight / mu)
        dual += mu * (gap := x - low - part)
        mu *= 1.4
        if np.linalg.norm(gap) < 1e-5 * np.linalg.norm(x):
            break
    return part if x is matrix else part.T
