"""Steps of the Bayesian fit of release ebffc0a, which an ablation showed to earn nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from fdloc_field.locator.bayes.fit import Pass, State
from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.plants import Plants, stator_jacobian
from fdloc_field.locator.bayes.posterior import Members
from fdloc_field.locator.bayes.search import StepwiseSearch, without


def stator_by_power(plants: Plants) -> np.ndarray:
    """(K, 5, 5) the part of the stator Jacobian that grows with the steady output."""
    voltage = plants.stator[:, 2, 3:] @ [1, 1j]  # dP/d(id) and dP/d(iq)
    return plants.stator - stator_jacobian(voltage, np.zeros_like(voltage))


def _stator_columns(model: Model, change: np.ndarray, x: np.ndarray) -> sparse.csc_array:
    rows = model.index.of_plant
    plants = np.arange(len(rows)).repeat(rows.shape[1])
    values = (change @ x[rows, None]).ravel().astype(complex)
    return sparse.csc_array((values, (rows.ravel(), plants)), (len(x), len(rows)))


def load_angle(model: Model, x: np.ndarray, prior: Any) -> sparse.csc_array:
    """The error of the steady angle by which each plant's rotor leads its terminal voltage."""
    return _stator_columns(model, prior.load_angle_sd_rad * model.plants.stator_by_angle, x)


def plant_output(model: Model, x: np.ndarray, prior: Any) -> sparse.csc_array:
    """The error of each plant's steady current, at a fixed load angle."""
    return _stator_columns(model, prior.dispatch_sd * stator_by_power(model.plants), x)


def next_state(last: Pass, step: float) -> State:
    """The pass's estimate, with x moved only this share of the way."""
    return replace(last.estimate, x=last.state.x + step * (last.estimate.x - last.state.x))


def marginal(
    search: StepwiseSearch, members: Members, source: int, temperature: float
) -> np.ndarray:
    """(C,) the probability of each source in the place of this one, the others being held."""
    return softmax(search.allowed_sources(without(members, source)) / temperature)
