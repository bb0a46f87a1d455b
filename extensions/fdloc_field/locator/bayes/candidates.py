"""What may explain the data: sources in the grid, and faults of PMUs and currents.

Each candidate has four real amplitudes, which are two complex ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.stacking import as_gains


@dataclass(frozen=True)
class Sources:
    """The C possible sources.

    Attributes:
        node, kind, chance: (C,) where and what each is, and its prior probability.
        plant: (C,) the plant that it is part of, or -1.
        rows, weights: (C, 2) the two equations that it enters, and 1 for each that counts.
    """

    node: np.ndarray
    kind: np.ndarray
    chance: np.ndarray
    plant: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


def _injection_kinds(model: Model) -> np.ndarray:
    """(nodes,) what the model has at each node. A plain "injection" is where it has nothing."""
    nodes = model.grid.nodes
    is_converter = nodes["converter"] & (abs(nodes["converter_p_pu"]) >= abs(model.load))
    conditions = [nodes["hvdc"], is_converter, model.load != 0]
    return np.select(conditions, ["hvdc", "converter", "load"], "injection")


def possible_sources(model: Model, prior: Prior) -> Sources:
    """A governor and an exciter for each plant, and an injection at each bus.

    The three groups are equally probable, and so are the members of a group, but for an empty bus.
    A governor or an exciter enters one equation only, so its second weight is zero.
    """
    index = model.index
    plants = np.arange(len(model.plants.node))
    nodes = np.unique(model.grid.bus_table["node"])
    nodes = nodes[model.grid.driven()[nodes]]
    kinds = _injection_kinds(model)[nodes]
    odds = np.where(kinds == "injection", prior.empty_bus_odds, 1.0)
    of_plant = np.full(len(plants), 1 / len(plants))
    groups = [of_plant, of_plant, odds / odds.sum()]
    first_rows = np.concatenate([index.rotor, index.d_axis, index.angle[nodes]])
    second_rows = np.concatenate([index.rotor, index.d_axis, index.magnitude[nodes]])
    weights = np.array([[1, 0], [1.0, 1.0]])
    return Sources(
        node=np.concatenate([model.plants.node, model.plants.node, nodes]),
        kind=np.append(np.repeat(["governor", "exciter"], len(plants)), kinds),
        chance=np.concatenate(groups) / len(groups),
        plant=np.concatenate([plants, plants, np.full(len(nodes), -1)]),
        rows=np.column_stack([first_rows, second_rows]),
        weights=np.repeat(weights, [2 * len(plants), len(nodes)], axis=0),
    )


def possible_faults(channels: pd.DataFrame, y: np.ndarray) -> tuple[list[str], sparse.csr_array]:
    """The names of the F possible faults, and (4F, 2m) what their amplitudes do to the data ``y``.

    Each PMU's voltage and each current may be wrong by about the size of such channels' phasors. A
    PMU with currents may also be wrong as a whole, by one factor, as its clock would make it.
    """
    quantity = channels["quantity"].to_numpy()
    buses = pd.unique(channels["bus"].to_numpy())
    lines = pd.unique(channels["line"].to_numpy()[quantity == "p"])
    of_bus = buses[:, None] == channels["bus"].to_numpy()
    of_line = lines[:, None] == channels["line"].to_numpy()
    has_currents = (of_bus & (quantity == "p")).any(axis=1)

    typical_power = pd.Series(abs(y) ** 2).groupby(quantity).transform("mean").to_numpy()
    size = np.sqrt(typical_power + abs(y) ** 2)

    def wrong(of_device: np.ndarray, name: str) -> np.ndarray:
        return np.where(of_device & (quantity == name), size, 0)

    whole_pmu = np.where(of_bus[has_currents], y, 0)
    first = np.vstack([wrong(of_bus, "angle"), wrong(of_line, "p"), whole_pmu])
    second = np.vstack([wrong(of_bus, "magnitude"), wrong(of_line, "q"), np.zeros_like(whole_pmu)])
    gains = as_gains(first, second).reshape(-1, 2 * len(y))
    return [*buses, *lines, *buses[has_currents]], sparse.csr_array(gains)
