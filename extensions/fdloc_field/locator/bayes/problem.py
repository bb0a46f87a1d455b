"""All that is fixed for one oscillation: the data, the model's response, the noise, the candidates.

Complex vectors are stacked as (real, imaginary), because real errors are not circular. Each
candidate has four real amplitudes, which are two complex ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.prior import Prior


def stacked(z: np.ndarray) -> np.ndarray:
    """Real parts and then imaginary parts, along the last axis."""
    return np.concatenate([z.real, z.imag], axis=-1)


def unstacked(r: np.ndarray) -> np.ndarray:
    """The inverse of `stacked`, for a vector."""
    return r[: len(r) // 2] + 1j * r[len(r) // 2 :]


@dataclass(frozen=True)
class Sources:
    """The C possible sources.

    Attributes:
        node, kind, chance: (C,) where and what each is, and its prior probability.
        plant: (C,) the plant that it is part of, or -1.
        rows, weights: (C, 2) the two equations that it enters, and the size with which it does.
    """

    node: np.ndarray
    kind: np.ndarray
    chance: np.ndarray
    plant: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Noise:
    """What the neighbouring frequencies show of the noise in the m channels.

    Attributes:
        shapes: (m, neighbours) ambient swings, whose outer products add up to their covariance.
        floor: (m,) each channel's own variance, beyond the shapes that the channels share.
        loads: (equations,) the variance of the load noise that would cause the ambient.
    """

    shapes: np.ndarray
    floor: np.ndarray
    loads: np.ndarray


@dataclass(frozen=True)
class Problem:
    """One oscillation in m channels, on a model with n equations.

    Attributes:
        y: (m,) the measured phasors.
        response: (n, m) G transposed: what an input to each equation does to each channel.
        factors: of A, for the whole swing that an input makes.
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
        return self.channels["quantity"].isin(("p", "q")).to_numpy()


def possible_sources(model: Model, prior: Prior) -> Sources:
    """A governor and an exciter for each plant, and an injection at each bus.

    The three groups are equally probable, and so are the members of a group, but for an empty bus.
    """
    grid, index, plants = model.grid, model.index, np.arange(len(model.plants.node))
    nodes = np.unique(grid.bus_table["node"])
    nodes = nodes[grid.driven()[nodes]]
    is_converter = grid.nodes["converter"] & (abs(grid.nodes["converter_p_pu"]) >= abs(model.load))
    conditions = [grid.nodes["hvdc"], is_converter, model.load != 0]
    kinds = np.select(conditions, ["hvdc", "converter", "load"], "injection")[nodes]
    odds = np.where(kinds == "injection", prior.empty_bus, 1.0)
    return Sources(
        node=np.concatenate([model.plants.node, model.plants.node, nodes]),
        kind=np.append(np.repeat(["governor", "exciter"], len(plants)), kinds),
        chance=np.append(np.full(2 * len(plants), 1 / len(plants)), odds / odds.sum()) / 3,
        plant=np.concatenate([plants, plants, np.full(len(nodes), -1)]),
        rows=np.column_stack(
            [
                np.concatenate([index.rotor, index.d_axis, part[nodes]])
                for part in (index.angle, index.magnitude)
            ]
        ),
        weights=np.repeat([[1, 0], [1, prior.reactive]], [2 * len(plants), len(nodes)], axis=0),
    )


def channel_response(factors: SuperLU, observed: np.ndarray) -> np.ndarray:
    """G = H inv(A), transposed, where H picks the ``observed`` variables (equation 7)."""
    selection = np.zeros((factors.shape[0], len(observed)), complex, order="F")
    selection[observed, np.arange(len(observed))] = 1
    return np.ascontiguousarray(factors.solve(selection, "T"))


def as_gains(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(K, 4, 2m) real gains, from the (K, m) complex gains of two complex amplitudes."""
    gains = np.empty((len(first), 4, 2 * first.shape[1]))
    for at, gain in ((0, first), (2, second)):
        gains[:, at], gains[:, at + 1] = stacked(gain), stacked(1j * gain)
    return gains


def noise_of(phasors: Phasors, model: Model, response: np.ndarray, prior: Prior) -> Noise:
    """Split the neighbouring frequencies into shapes that the channels share, and the rest."""
    others, y = phasors.neighbours, phasors.values
    power = np.median(abs(others) ** 2, axis=1) + 1e-8 * abs(y) ** 2 + 1e-12 * abs(y).max() ** 2
    scaled = others / np.sqrt(power)[:, None]
    shared = np.linalg.svd(scaled, full_matrices=False)[0][:, : min(scaled.shape) // 2]
    rest = abs(scaled - shared @ (shared.conj().T @ scaled)) ** 2
    near = others[:, abs(phasors.offsets) < 10]

    loads = np.zeros(model.index.size)  # each wanders in proportion to its size
    loads[model.index.angle], loads[model.index.magnitude] = model.load.real**2, model.load.imag**2
    loads *= np.median(power / (loads @ abs(response) ** 2 + 1e-300)) if loads.any() else 0
    if not prior.ambient:
        return Noise(near[:, :0], power, 0 * loads)
    return Noise(
        near / np.sqrt(max(near.shape[1], 1)), (2 * rest.mean(axis=1) + 1e-5) * power, loads
    )


def possible_faults(channels: pd.DataFrame, y: np.ndarray) -> tuple[list[str], sparse.csr_array]:
    """Each PMU's voltage and each current may be wrong by about as much as such channels swing. A
    PMU with currents may also be wrong as a whole, by one factor, as its clock would make it."""
    quantity, bus, line = (channels[name].to_numpy() for name in ("quantity", "bus", "line"))
    typical = pd.Series(abs(y) ** 2).groupby(quantity).transform("mean").to_numpy()
    size = np.sqrt(typical + abs(y) ** 2)
    buses, lines = pd.unique(bus), pd.unique(line[quantity == "p"])
    of_bus, of_line = buses[:, None] == bus, lines[:, None] == line
    with_currents = (of_bus & (quantity == "p")).any(axis=1)
    firsts = [
        of_bus * (quantity == "angle") * size,
        of_line * (quantity == "p") * size,
        of_bus[with_currents] * y,
    ]
    seconds = [
        of_bus * (quantity == "magnitude") * size,
        of_line * (quantity == "q") * size,
        0 * firsts[2],
    ]
    gains = as_gains(np.vstack(firsts), np.vstack(seconds)).reshape(-1, 2 * len(y))
    return [*buses, *lines, *buses[with_currents]], sparse.csr_array(gains)


def set_up(model: Model, phasors: Phasors, prior: Prior) -> Problem:
    """The problem of one oscillation."""
    factors = splu(model.matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    response, sources = (
        channel_response(factors, model.index.observed),
        possible_sources(model, prior),
    )
    gains = as_gains(*(response[sources.rows[:, i]] * sources.weights[:, [i]] for i in (0, 1)))
    channels, y = phasors.channels, phasors.values
    codes, pmus = pd.factorize(channels["bus"])
    noise, of_pmu = (
        noise_of(phasors, model, response, prior),
        np.arange(len(pmus))[:, None] == codes,
    )
    return Problem(
        model,
        channels,
        y,
        response,
        factors,
        noise,
        sources,
        gains,
        *possible_faults(channels, y),
        pmus,
        of_pmu,
    )
