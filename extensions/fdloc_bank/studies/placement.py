"""The study of notebook 15: our choice of PMU buses against random ones, on the same draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdloc.errors import InputError
from fdloc.paper.divider import Divider
from fdloc.structured import by_structure
from fdloc_bank.studies.several import Setting, score


def placement_trials(
    divider: Divider,
    setting: Setting,
    chosen: list[str],
    counts: list[int],
    seeds: Sequence[int],
    with_random: bool = True,
) -> pd.DataFrame:
    """A row of `several.score` for each seed, number of PMUs and placement, on the same draws.

    Each seed has its own random placements: one among all buses, and one that fills the machines'
    buses first, as an engineer might.
    """
    if not seeds:
        raise InputError("There are no trials to run. Make trials at least 1.")
    rows = []
    for seed in seeds:
        draw = setting.draw(divider, seed)
        shuffled = list(np.random.default_rng([seed, 1]).permutation(divider.buses))
        orders = {"chosen": chosen}
        if with_random:
            machines_first = sorted(shuffled, key=lambda bus: bus not in divider.machines)
            orders |= {"random, machines' buses first": machines_first, "random": shuffled}
        for placement, order in orders.items():
            for count in counts:
                has_pmu = np.isin(divider.buses, order[:count])[:, None]
                found = by_structure(divider, np.where(has_pmu, draw.samples, np.nan))
                scores = score(divider, draw, found, setting.rate_hz)
                rows.append({"seed": seed, "placement": placement, "pmus": count, **scores})
    return pd.DataFrame(rows)
