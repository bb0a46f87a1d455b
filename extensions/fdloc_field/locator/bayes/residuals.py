"""The input that each device would need to give the recording, as a time series (equation 18).

The loads' noise and the natural modes obey the grid's equations, and a source breaks one of them.
So a source can stand out of these residuals while the ambient hides it in every channel. This is
state estimation's test for a wrong equation, made at every frequency.
"""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from fdloc.grid import Grid
from fdloc_field.detection.prediction import tapered_spectrum
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.locator.bayes.candidates import possible_sources
from fdloc_field.locator.bayes.errors import errors_at
from fdloc_field.locator.bayes.model import Model, build_model
from fdloc_field.locator.bayes.noise import load_variance
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.signals import FLOWS, Signals, centred, rate_per_value


def multipliers(
    model: Model, inputs: sparse.sparray, noise: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Equation 18: (equations, bins) G' inv(G S G' + N) y, for (channels, bins) of data ``y``.

    S is the covariance of the equations' ``inputs``, and N has the channels' ``noise`` variances on
    its diagonal. The result is the Lagrange multiplier l of weighted least squares, which a sparse
    system gives together with the estimate x: A x = S l, and A' l = C' inv(N) (y - C x).
    """
    size, observed = model.index.size, model.index.observed
    weighted = sparse.csr_array((1 / noise, (observed, np.arange(len(y)))), (size, len(y)))
    precision = sparse.diags_array(weighted.sum(axis=1))
    system = sparse.block_array([[model.matrix, -inputs], [precision, model.matrix.conj().T]])
    right = np.vstack([np.zeros((size, y.shape[1])), weighted @ y])
    return splu(system.tocsc()).solve(right)[size:]


def ambient_inputs(model: Model, power: np.ndarray, prior: Prior) -> sparse.sparray:
    """S: the covariance of the loads' noise that gives the median channel its ambient ``power``,
    and of the model's errors in such an ambient. Both come from a few draws of that noise."""
    variance = load_variance(model)
    phases = np.random.default_rng(0).random((model.index.size, prior.ambient_draws))
    x = splu(model.matrix).solve(np.sqrt(variance)[:, None] * np.exp(2j * np.pi * phases))
    scale = np.median(power / (np.mean(abs(x[model.index.observed]) ** 2, axis=1) + prior.tiny))
    errors = errors_at(model, x[:, 0], prior)
    of_parameters = errors.columns @ errors.columns.conj().T
    return scale * (sparse.diags_array(variance + errors.variance) + of_parameters)


def _of_devices(model: Model, y: np.ndarray, own_noise: np.ndarray, prior: Prior) -> np.ndarray:
    """The `multipliers` of the equations that a device enters, each over its median size."""
    power = np.median(abs(y) ** 2, axis=1) / np.log(2)  # the mean, as it is exponential
    inputs = ambient_inputs(
        model, np.maximum(power - own_noise, prior.least_ambient * power), prior
    )
    noise = own_noise + prior.own_noise_floor * power + TINY
    sources = possible_sources(model, prior)
    found = multipliers(model, inputs, noise, y)[
        np.unique(sources.rows[sources.kind != "injection"])
    ]
    return found / (np.median(abs(found), axis=1, keepdims=True) + TINY)


def residuals(
    signals: Signals, grid: Grid, nominal_hz: float, prior: Prior, settings: Settings = SETTINGS
) -> np.ndarray:
    """Equations x frames, for each equation that a device enters; up to the highest frequency that
    a window of the whole record searches.

    The model is solved at a few frequencies, and its results are blended in between. A channel's
    own noise is taken to be white, at the level of the highest third of its spectrum.
    """
    signals = signals.select(~signals.of(*FLOWS))
    frames = len(signals.rates)
    spectrum = tapered_spectrum(centred(signals.without_impulses(0, frames)).T, settings)
    bins = np.arange(spectrum.shape[1])
    omega = 2 * np.pi * signals.rate_hz * bins.clip(1) / frames
    y = spectrum / rate_per_value(signals.channels, omega[:, None], signals.rate_hz).T
    own_noise = np.mean(abs(y[:, 2 * len(bins) // 3 :]) ** 2, axis=1)

    highest = min(settings.most_cycles + settings.most_reference_bins, len(bins) - 1)
    count = int(np.log(highest / settings.fewest_cycles) / np.log(prior.residual_step)) + 2
    centres = np.geomspace(settings.fewest_cycles, highest, count)
    bins = bins[: highest + 1]
    parts = []
    for centre in centres:
        weights = np.interp(np.log(bins.clip(1)), np.log(centres), centres == centre)
        near = bins[(weights > 0) | (abs(bins - centre) < settings.fewest_reference_bins)]
        s = 2j * np.pi * signals.rate_hz * centre / frames
        model = build_model(grid, signals.channels, s, nominal_hz, prior)
        parts.append((near, weights[near] * _of_devices(model, y[:, near], own_noise, prior)))
    blended = np.zeros((len(parts[0][1]), len(bins)), np.complex64)
    for near, part in parts:
        blended[:, near] += part
    return fft.irfft(blended, frames)
