"""Typical machine data for a network that has none: the same per-unit values on each unit's rating.

The values are ours, and not the paper's. They are those that the locator assumes too.
"""

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.grid.draft import Draft
from fdloc.grid.machine_files import COLUMNS

TYPICAL = "typical"  # as the value of `machines`
REACTANCES_PU = {"xd": 1.5, "xq": 1.35, "xd_transient": 0.3, "xq_transient": 0.3}
POWER_FACTOR = 0.85  # at the rated output
LOADING = 0.8  # a unit that is rated by its output runs at this share of its rating
OVERLOAD = 1.25  # a rating that the output exceeds by more than this factor is a placeholder
NO_LIMIT_MW = 9999.0  # files write this, or more, for a limit that is not set
IDLE_MVA = 1e-6


def ratings(draft: Draft, units: pd.DataFrame) -> pd.DataFrame:
    """The ``mva`` of each of these units, and the ``source`` of that number in words.

    It is the first of the candidates below that the network gives, and that can carry the unit's
    output. An external grid with the short-circuit power S has the reactance 1 pu on S. It gets
    the rating on which that is the typical reactance.
    """
    output = np.hypot(units["p_pu"], units["q_pu"]).astype(float) * draft.base_mva
    load = abs(complex(*draft.nodes[["load_p_pu", "load_q_pu"]].sum())) * draft.base_mva
    short_circuit = units["short_circuit_mva"].astype(float)
    limit = units["max_mw"].astype(float).where(lambda mw: mw < NO_LIMIT_MW)
    candidates = {
        "as stated": units["mva"].astype(float),
        "from the short-circuit power": REACTANCES_PU["xd_transient"] * short_circuit,
        f"from the largest output, at a power factor of {POWER_FACTOR:g}": limit / POWER_FACTOR,
        "to carry the whole load (an external grid)": (
            output.clip(lower=load).where(short_circuit == np.inf) / LOADING
        ),
        f"from the present output, taken as {LOADING:.0%} of the rating": output / LOADING,
    }
    found = pd.DataFrame({"mva": np.nan, "source": ""}, units.index)
    for source, mva in candidates.items():
        fits = np.isfinite(mva) & (mva > IDLE_MVA) & (output <= OVERLOAD * mva)
        is_new = fits & found["mva"].isna()
        found.loc[is_new, "mva"] = mva[is_new]
        found.loc[is_new, "source"] = source
    is_idle = found["mva"].isna()
    if is_idle.all():
        found[["mva", "source"]] = load / LOADING or 100.0, "to carry the whole load, or 100 MVA"
    else:
        found.loc[is_idle] = found["mva"].median(), "as the median of the others (an idle unit)"
    return found


def typical_machines(draft: Draft) -> pd.DataFrame:
    """Typical constants for each generator in service, with `COLUMNS` and the index of its row in
    ``draft.units``. What was assumed goes into the draft's notes."""
    units = draft.units[draft.units["in_service"] & (draft.units["kind"] == "generator")]
    rated = ratings(draft, units)
    values = ", ".join(f"{name} = {value:g}" for name, value in REACTANCES_PU.items())
    draft.notes.append(f"Typical machine data assumed, in pu on each unit's rating: {values}.")
    for source, group in rated.groupby("source", sort=False):
        sizes = zip(units["bus"][group.index], group["mva"], strict=True)
        where = listing(f"{bus} ({round(mva, 3 if mva < 10 else 0):,g} MVA)" for bus, mva in sizes)
        draft.notes.append(f"Ratings {source}: {len(group)}, at bus {where}.")
    table = rated.assign(bus=units["bus"], unit=units["unit"], kind="synchronous", **REACTANCES_PU)
    return table.reindex(columns=COLUMNS)
