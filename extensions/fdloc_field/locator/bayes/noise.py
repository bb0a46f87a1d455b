"""The ambient noise, as the frequencies beside the oscillation's show it (equation 9)."""

from dataclasses import dataclass

import numpy as np

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.prior import Prior


@dataclass(frozen=True)
class Noise:
    """The noise in the m channels.

    Attributes:
        shapes: (m, neighbours) ambient phasors, whose outer products add up to their covariance.
        floor: (m,) each channel's own variance, beyond the shapes that the channels share.
        loads: (equations,) the variance of the load noise that would cause the ambient.
    """

    shapes: np.ndarray
    floor: np.ndarray
    loads: np.ndarray


def ambient_power(phasors: Phasors, prior: Prior) -> np.ndarray:
    """(m,) the median squared phasor of each channel's neighbours, kept above zero."""
    power = np.median(abs(phasors.neighbours) ** 2, axis=1)
    power += prior.ambient_floor * abs(phasors.values) ** 2
    return power + prior.still_channel_floor * abs(phasors.values).max() ** 2


def ambient_shapes(phasors: Phasors, prior: Prior | None = None) -> np.ndarray:
    """`Noise.shapes`: a square root of the neighbours' sample covariance. The ``prior`` is
    not used; released programs pass it."""
    return phasors.neighbours / np.sqrt(phasors.neighbours.shape[1])


def own_noise(phasors: Phasors, power: np.ndarray, prior: Prior) -> np.ndarray:
    """`Noise.floor`: the power that the neighbours' leading principal components leave."""
    scaled = phasors.neighbours / np.sqrt(power)[:, None]
    rank = int(prior.shared_rank_share * min(scaled.shape))
    shared = np.linalg.svd(scaled, full_matrices=False)[0][:, :rank]
    residual_power = abs(scaled - shared @ (shared.conj().T @ scaled)) ** 2
    return (prior.own_noise_factor * residual_power.mean(axis=1) + prior.own_noise_floor) * power


def load_variance(model: Model) -> np.ndarray:
    """(equations,) up to a common factor: each load varies in proportion to its size."""
    variance = np.zeros(model.index.size)
    variance[model.index.angle] = model.load.real**2
    variance[model.index.magnitude] = model.load.imag**2
    return variance


def load_noise(model: Model, response: np.ndarray, power: np.ndarray, prior: Prior) -> np.ndarray:
    """`Noise.loads`: the `load_variance` that gives the median channel its ambient ``power``.
    ``response`` is as in `problem.Problem`."""
    variance = load_variance(model)
    if not variance.any():
        return variance
    return variance * np.median(power / (variance @ abs(response) ** 2 + prior.tiny))


def noise_of(phasors: Phasors, model: Model, response: np.ndarray, prior: Prior) -> Noise:
    """The noise of these phasors. Without ``prior.ambient``, all of it is each channel's own."""
    power = ambient_power(phasors, prior)
    if not prior.ambient:
        return Noise(np.empty((len(power), 0), complex), power, np.zeros(model.index.size))
    return Noise(
        shapes=ambient_shapes(phasors),
        floor=own_noise(phasors, power, prior),
        loads=load_noise(model, response, power, prior),
    )
