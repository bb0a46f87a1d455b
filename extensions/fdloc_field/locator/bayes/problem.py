"""All that is fixed for one oscillation: its data, the model's response, noise and candidates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fdloc.grid import Grid
from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.candidates import Sources, possible_faults, possible_sources
from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.noise import Noise, noise_of
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior
from fdloc_field.locator.bayes.stacking import as_gains
from fdloc_field.locator.placement import on_the_network
from fdloc_field.signals import FLOWS


@dataclass(frozen=True)
class Problem:
    """One oscillation in m channels, on a model with n equations.

    Attributes:
        y: (m,) the measured phasors.
        response: (n, m) G transposed: what an input to each equation does to each channel.
        factors: of A, for the whole vector x that an input gives.
        gains: (C, 4, 2m) what each amplitude of each source does to the stacked data.
        faults, fault_gains: the names of the F possible faults of PMUs and currents, and (4F, 2m)
            what each of their amplitudes does, at its prior size.
        pmus, of_pmu: the buses with a PMU, and (PMUs, m) which channels are each one's.
    """

    model: Model
    channels: pd.DataFrame
    y: np.ndarray
    response: np.ndarray
    factors: SuperLU
    noise: Noise
    sources: Sources
    gains: np.ndarray
    faults: list[str]
    fault_gains: sparse.csr_array
    pmus: pd.Index
    of_pmu: np.ndarray

    @property
    def is_flow(self) -> np.ndarray:
        """Which channels are flows."""
        return self.channels["quantity"].isin(FLOWS).to_numpy()


def fitted_channels(phasors: Phasors, grid: Grid, prior: Prior = DEFAULT_PRIOR) -> Phasors:
    """The channels `on_the_network`, of as many PMUs as the prior's ``work_limit`` allows.

    Most of those are the PMUs with the largest phasors. The others are spread evenly over the rest.
    """
    phasors = on_the_network(phasors)
    channels = phasors.channels
    equations = 2 * len(grid.nodes) + 3 * grid.machines["node"].nunique()
    most_channels = int(np.sqrt(prior.work_limit / equations))
    if len(channels) <= most_channels:
        return phasors
    size = pd.Series(abs(phasors.values))
    relative_size = size / size.groupby(channels["quantity"]).transform("max")
    pmus = relative_size.groupby(channels["bus"]).max().sort_values(ascending=False).index
    count = max(int(len(pmus) * most_channels / len(channels)), prior.fewest_pmus)
    largest = int(prior.largest_pmus_share * count)
    spread = np.linspace(largest, len(pmus) - 1, count - largest).astype(int)
    return phasors.select(channels["bus"].isin([*pmus[:largest], *pmus[spread]]).to_numpy())


def channel_response(factors: SuperLU, observed: np.ndarray) -> np.ndarray:
    """G = C inv(A), transposed, where C picks the ``observed`` variables (equation 7)."""
    selection = np.zeros((factors.shape[0], len(observed)), complex, order="F")
    selection[observed, np.arange(len(observed))] = 1
    return np.ascontiguousarray(factors.solve(selection, "T"))


def set_up(model: Model, phasors: Phasors, prior: Prior) -> Problem:
    """The problem of one oscillation."""
    factors = splu(model.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=prior.pivot_threshold)
    response = channel_response(factors, model.index.observed)
    sources = possible_sources(model, prior)
    gains = as_gains(
        response[sources.rows[:, 0]] * sources.weights[:, [0]],
        response[sources.rows[:, 1]] * sources.weights[:, [1]],
    )
    faults, fault_gains = possible_faults(phasors.channels, phasors.values)
    pmu_of_channel, pmus = pd.factorize(phasors.channels["bus"])
    return Problem(
        model=model,
        channels=phasors.channels,
        y=phasors.values,
        response=response,
        factors=factors,
        noise=noise_of(phasors, model, response, prior),
        sources=sources,
        gains=gains,
        faults=faults,
        fault_gains=fault_gains,
        pmus=pmus,
        of_pmu=np.arange(len(pmus))[:, None] == pmu_of_channel,
    )
