"""The energy that plants and sources send, relative to the stored energy (equation 11)."""

from dataclasses import dataclass

import numpy as np

from fdloc_field.locator.bayes.errors import Errors
from fdloc_field.locator.bayes.model import conjugates, plant_energy, stored_energy
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem
from fdloc_field.locator.bayes.stacking import stacked


@dataclass(frozen=True)
class Energies:
    """For K plants and C sources. A plant's energy is linear in the errors, and so is Gaussian.

    Attributes:
        mean, variance: (K,) of each plant's energy, before the data.
        covariance: (K, 2m) between that and the stacked data.
        plant: (C,) each source's plant among the K, or -1.
        per_amplitude: (C, 4) the energy of each of a source's amplitudes.
    """

    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray
    plant: np.ndarray
    per_amplitude: np.ndarray


def energies_at(
    problem: Problem, x: np.ndarray, errors: Errors, effects: np.ndarray, prior: Prior
) -> Energies:
    """The energies when the grid oscillates as ``x``; ``effects`` from `parameter_effects`.

    An error e of variance w, in a row with the conjugate c, sends Im(c e). That has the variance
    w |c|^2 / 2, and the covariance j w conj(c) / 2 with e itself.
    """
    model = problem.model
    stored = stored_energy(model, x) + prior.tiny
    c = conjugates(model, x) / stored
    per_parameter = errors.energy / stored
    control_rows = np.column_stack([model.index.rotor, model.index.d_axis])
    of_controls = (errors.variance[control_rows] * abs(c[control_rows]) ** 2).sum(axis=1) / 2
    variance = of_controls + (per_parameter**2).sum(axis=1)

    kept = np.argsort(-variance)[: prior.most_plants]
    rows = control_rows[kept]
    with_controls = 1j * errors.variance[rows] / 2 * c[rows].conj()
    covariance = stacked((with_controls[:, None] @ problem.response[rows])[:, 0])
    covariance += per_parameter[kept] @ effects

    position = np.full(len(variance) + 1, -1)  # the last entry answers for "no plant", which is -1
    position[kept] = np.arange(len(kept))
    of_sources = c[problem.sources.rows] * problem.sources.weights
    return Energies(
        mean=plant_energy(model, x)[kept] / stored,
        variance=variance[kept],
        covariance=covariance,
        plant=position[problem.sources.plant],
        per_amplitude=np.stack([of_sources.imag, of_sources.real], axis=2).reshape(-1, 4),
    )
