"""A published rival: Chevalier, Vorobev and Turitsyn's test of each generator's admittance.

"A Bayesian Approach to Forced Oscillation Source Location Given Uncertain Generator Parameters",
IEEE Transactions on Power Systems, doi:10.1109/TPWRS.2018.2879222. We read its abstract and its
authors' MATLAB code (GitHub, SamChevalier/FOs), and wrote this from the steps of that code.

A healthy generator answers its terminal voltage through an admittance Y(s, p), with uncertain
parameters p. A source adds an injection u of its own. With the terminal's angle and log magnitude
V, and the powers S that leave it, the residual is

    r = S - Y(s, p) V = u + noise.

Stage 1 fits p to the spectrum outside the forced band, where u is zero. Stage 2 fits u at the
forced frequency with an L1 penalty, while p may move as far as stage 1 allows.

What differs from the authors' code:

- Y is the plant model of our own fit, which has more detail than theirs, and includes the bus's
  load. S is P and Q, where they take the current's magnitude and angle.
- They measure each generator's current. We add up the branch flows of its bus, which come from the
  network model if they are not measured. One more parameter then scales them.
- They are told the PMUs' noise, and choose the penalty by hand. We estimate the noise from the
  highest frequencies, and set the penalty in its units.
- Stage 2 is linearised in p, and uses the detector's phasors in place of a few spectral bins.

Below, K is the number of measured plants, F of frequencies, and p has one entry for each row of
`PRIOR_SD`.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from fdloc.grid import Grid
from fdloc_field.detection import Segment
from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.plants import Plants, plants_at
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR
from fdloc_field.locator.branches import flow_jacobian, mutual_power
from fdloc_field.signals import FLOWS, VOLTAGES, centred

#: The prior standard deviation of each parameter. All but the last two are logarithms of factors.
PRIOR_SD = {
    "inertia": 0.3,
    "d-axis reactance": 0.3,
    "q-axis reactance": 0.3,
    "regulator gain": 1.0,
    "scale of the flows": 0.2,
    "damping, in pu on the rating": 10.0,
    "load angle, in rad": 0.2,
}
HIGHEST_HZ = 3.0  # of stage 1, as in the authors' code
LONGEST_S = 120.0  # of the record in stage 1
BAND_SHARE = 0.05  # of the frequency: the forced band's half-width, to which 3 bins are added
NOISE_SHARE = 0.25  # of the spectrum: its upper end, which is taken to be the PMUs' noise
GAUSS_NEWTON_STEPS = 6
#: The L1 penalty's threshold, in standard deviations of the residual. Of seven penalties and
#: scores that we tried on development seeds, none did clearly better.
PENALTY_SDS = 1.0


@dataclass(frozen=True)
class Terminals:
    """The plants whose voltage and flows are known.

    Attributes:
        plant: (K,) each one's place among the grid's plants, which are in the order of their nodes.
        node: (K,) its node.
        from_channels: (K, 4, channels) the weights that give its angle, magnitude, P and Q.
    """

    plant: np.ndarray
    node: np.ndarray
    from_channels: np.ndarray


class Parameters(NamedTuple):
    """The ``values`` (parameters, K) of p, and their ``covariance`` (K, parameters, parameters)."""

    values: np.ndarray
    covariance: np.ndarray


def terminals(channels: pd.DataFrame, grid: Grid) -> Terminals:
    """The plants with a voltage phasor, each of whose branches is measured or has one at both
    ends."""
    voltage_at = {}
    flow_at = {}
    for at, channel in enumerate(channels.itertuples()):
        if channel.quantity in VOLTAGES:
            voltage_at[channel.quantity, channel.node] = at
        else:
            flow_at[channel.quantity, channel.branch, channel.side] = at
    branch_ends = grid.ends
    jacobian = flow_jacobian(mutual_power(grid, grid.voltage()[branch_ends]))

    def weights_of(node: int) -> np.ndarray | None:
        if any((quantity, node) not in voltage_at for quantity in VOLTAGES):
            return None
        weights = np.zeros((4, len(channels)))
        weights[[0, 1], [voltage_at[quantity, node] for quantity in VOLTAGES]] = 1
        for branch, side in np.argwhere(branch_ends == node):
            flows = [(quantity, branch, side) for quantity in FLOWS]
            ends = [(quantity, end) for quantity in VOLTAGES for end in branch_ends[branch]]
            if all(flow in flow_at for flow in flows):
                weights[[2, 3], [flow_at[flow] for flow in flows]] += 1
            elif all(end in voltage_at for end in ends):
                weights[2:, [voltage_at[end] for end in ends]] += jacobian[branch, [side, 2 + side]]
            else:
                return None
        return weights

    nodes = np.unique(grid.machines["node"])
    weights = {plant: w for plant, node in enumerate(nodes) if (w := weights_of(node)) is not None}
    plants = np.array(list(weights), int)
    from_channels = np.array(list(weights.values())).reshape(-1, 4, len(channels))
    return Terminals(plants, nodes[plants], from_channels)


def residual_map(plants: Plants, at: Terminals, grid: Grid, p: np.ndarray) -> np.ndarray:
    """(F, K, 2, 4) M = [-Y(s, p), I], which takes a terminal's four phasors to its residual.

    The plant's five equations hold its two terminal variables and three of its own. Eliminating
    its own leaves Y. ``plants`` are at F frequencies, and ``p`` is (parameters, K).
    """
    inertia, xd, xq, gain, flow_scale = np.exp(p[:5])
    damping, load_angle = p[5:]
    k = at.plant
    stator = plants.stator[k] + load_angle[:, None, None] * plants.stator_by_angle[k]
    rows = np.tile(stator.astype(complex), (len(plants.xd), 1, 1, 1))
    rows[..., 2, 2] += plants.swing_equation[:, k] + (inertia - 1) * plants.inertia[:, k]
    rows[..., 2, 2] += damping * plants.rating[k] * plants.speed
    rows[..., 3, 3] += xd * plants.xd[:, k]
    rows[..., 4, 4] += xq * plants.xq[:, k]
    rows[..., 3, 1] += gain * plants.regulator[:, k]
    load_pu = grid.nodes["load_p_pu"].to_numpy()[at.node]
    rows[..., 0, 1] += 2 * plants.power[k].real + (DEFAULT_PRIOR.load_exponent - 2) * load_pu
    rows[..., 1, 1] += 2 * plants.power[k].imag
    own = np.linalg.solve(rows[..., 2:, 2:], rows[..., 2:, :2])
    minus_y = rows[..., :2, :2] - rows[..., :2, 2:] @ own
    of_flows = np.broadcast_to(flow_scale[:, None, None] * np.eye(2), minus_y.shape)
    return np.concatenate([minus_y, of_flows], axis=-1)


def _stacked(z: np.ndarray) -> np.ndarray:
    return np.concatenate([z.real, z.imag], axis=-1)


def linearised(
    plants: Plants, at: Terminals, grid: Grid, p: np.ndarray, phasors: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residual r (F, K, 4), its derivative by p (F, K, 4, parameters), and its covariance
    (F, K, 4, 4), with real and imaginary parts stacked.

    ``phasors`` (F, K, 4) are the terminals', and ``noise`` (K, 4, 4) is their covariance.
    """
    step = 1e-5
    mapping = residual_map(plants, at, grid, p)
    nudged = [residual_map(plants, at, grid, p + step * unit[:, None]) for unit in np.eye(len(p))]
    residual, *others = (_stacked((m @ phasors[..., None])[..., 0]) for m in (mapping, *nudged))
    derivative = np.stack([(other - residual) / step for other in others], axis=-1)
    spread = mapping @ noise @ mapping.conj().swapaxes(-1, -2) / 2
    covariance = np.block([[spread.real, -spread.imag], [spread.imag, spread.real]])
    size = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None]
    return residual, derivative, covariance + (1e-9 * size + DEFAULT_PRIOR.tiny) * np.eye(4)


def ambient_spectra(segment: Segment, at: Terminals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Stage 1's data: the frequencies (F,) in Hz outside the forced bands, the terminals' spectra
    (F, K, 4) there, and the covariance (K, 4, 4) of the PMUs' noise in one bin."""
    names = ["quantity", "bus", "line"]
    with_phasor = pd.MultiIndex.from_frame(segment.phasors.channels[names])
    all_channels = pd.MultiIndex.from_frame(segment.signals.channels[names])
    signals = segment.signals.select(all_channels.isin(with_phasor))
    rate_hz = signals.rate_hz
    size = min(len(signals.rates), round(LONGEST_S * rate_hz))
    first = np.clip(segment.window[1] - size, 0, len(signals.rates) - size)
    rates = centred(signals.without_impulses(first, first + size))
    frequency_hz = fft.rfftfreq(size, 1 / rate_hz)[1:]
    omega = 2 * np.pi * frequency_hz[:, None]
    difference = (1 - np.exp(-1j * omega / rate_hz)) * rate_hz
    by_channel = fft.rfft(rates * np.hanning(size)[:, None], axis=0)[1:]
    by_channel /= np.where(signals.channels["differenced"], difference, 1j * omega)
    spectra = (by_channel @ at.from_channels.reshape(-1, rates.shape[1]).T).reshape(
        len(omega), -1, 4
    )

    highest = spectra[-max(round(NOISE_SHARE * len(spectra)), 1) :]
    noise = np.einsum("fki,fkj->kij", highest, highest.conj()).real / len(highest)

    fundamental_hz = segment.frequency_hz / segment.order
    nearest_hz = fundamental_hz * np.rint(frequency_hz / fundamental_hz)
    is_forced = abs(frequency_hz - nearest_hz) < BAND_SHARE * nearest_hz + 3 * rate_hz / size
    is_used = ~is_forced & (frequency_hz <= HIGHEST_HZ)
    return frequency_hz[is_used], spectra[is_used], noise


def fit_parameters(
    plants: Plants, at: Terminals, grid: Grid, spectra: np.ndarray, noise: np.ndarray
) -> Parameters:
    """Stage 1: the most probable p of each plant, from its `ambient_spectra`.

    Gauss-Newton steps minimise the sum of r' inv(cov) r over the frequencies, plus (p / sd)^2.
    No step moves a parameter by more than its prior standard deviation.
    """
    prior_sd = np.array(list(PRIOR_SD.values()))
    p = np.zeros((len(prior_sd), len(at.plant)))
    for _ in range(GAUSS_NEWTON_STEPS):
        residual, derivative, covariance = linearised(plants, at, grid, p, spectra, noise)
        weighted = np.linalg.solve(covariance, derivative)
        hessian = np.einsum("fkri,fkrj->kij", derivative, weighted) + np.diag(prior_sd**-2)
        gradient = np.einsum("fkri,fkr->ki", weighted, residual) + p.T / prior_sd**2
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        p += (step / np.maximum(abs(step / prior_sd).max(axis=1, keepdims=True), 1)).T
    return Parameters(p, np.linalg.inv(hessian))


def lasso(residual: np.ndarray, precision: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """(K, 4) the u that minimises (r - u)' W (r - u) / 2 + sum(penalty |u|).

    ``precision`` is W, (K, 4, 4). If the signs of u are known, its nonzero entries solve
    W u = W r - penalty sign(u). Four entries have only 81 patterns of signs, so we try them all.
    """
    signs = np.array(list(product((0, 1, -1), repeat=4)))[:, None]
    is_free = signs != 0
    matrix = np.where(is_free[..., None] & is_free[..., None, :], precision, np.eye(4))
    right_side = is_free * (np.einsum("kij,kj->ki", precision, residual) - penalty * signs)
    u = np.linalg.solve(matrix, right_side[..., None])[..., 0]
    miss = residual - u
    cost = np.einsum("pki,kij,pkj->pk", miss, precision, miss) / 2 + (penalty * abs(u)).sum(axis=2)
    return u[cost.argmin(axis=0), np.arange(len(residual))]


def fit_injections(
    phasors: Phasors, plants: Plants, at: Terminals, grid: Grid, stage_one: Parameters
) -> np.ndarray:
    """Stage 2: (K, 4) the stacked injections u in pu, with ``plants`` at the forced frequency.

    To first order r = u + J dp + noise, where dp has the covariance P that stage 1 left. Minimising
    over dp gives r - u the covariance cov + J P J', whose inverse is the W of the `lasso`.
    """
    neighbours = at.from_channels @ phasors.neighbours
    noise = neighbours @ neighbours.conj().swapaxes(1, 2) / neighbours.shape[2]
    measured = (at.from_channels @ phasors.values)[None]
    (residual,), (derivative,), (covariance,) = linearised(
        plants, at, grid, stage_one.values, measured, noise
    )
    precision = np.linalg.inv(
        covariance + derivative @ stage_one.covariance @ derivative.swapaxes(1, 2)
    )
    penalty = PENALTY_SDS * np.sqrt(np.einsum("kii->ki", precision))
    return lasso(residual, precision, penalty)


def calibrate(segment: Segment, grid: Grid, nominal_hz: float) -> Parameters:
    """Stage 1 for a segment. It leaves out the band of every harmonic, so it serves them all."""
    at = terminals(segment.phasors.channels, grid)
    frequency_hz, spectra, noise = ambient_spectra(segment, at)
    plants = plants_at(grid, 2j * np.pi * frequency_hz[:, None], nominal_hz, DEFAULT_PRIOR)
    return fit_parameters(plants, at, grid, spectra, noise)


def injections(segment: Segment, grid: Grid, nominal_hz: float, stage_one: Parameters) -> pd.Series:
    """The size in pu of each measured plant's injection, by bus. The largest is the source."""
    phasors = segment.phasors
    at = terminals(phasors.channels, grid)
    plants = plants_at(grid, np.array([[phasors.s]]), nominal_hz, DEFAULT_PRIOR)
    sizes = np.linalg.norm(fit_injections(phasors, plants, at, grid, stage_one), axis=1)
    return _by_machine_bus(pd.Series(sizes, at.node), grid)


def measured_buses(channels: pd.DataFrame, grid: Grid) -> set[str]:
    """The buses that this method can name with these channels."""
    return set(_by_machine_bus(pd.Series(1.0, terminals(channels, grid).node), grid).index)


def _by_machine_bus(by_node: pd.Series, grid: Grid) -> pd.Series:
    return grid.machines.drop_duplicates("bus").set_index("bus")["node"].map(by_node).dropna()
