"""Every constant of each machine and its controls: the user's where there are any, else typical.

The typical values differ from unit to unit, as real ones do. They are drawn from the ranges below,
and are the same each time for one grid. None is taken from the locator's own assumptions.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc.grid.machine_files import DYNAMICS, FOR_SIMULATION, GOVERNOR, REGULATOR, STABILISER
from fdloc.grid.typical import LOADING, OVERLOAD, REACTANCES_PU

#: The range of each constant, on the machine's rating. A regulator is a static exciter with a
#: reduced transient gain, and a governor drives a steam turbine with a reheater.
TYPICAL = {
    "h_s": (3.0, 6.0),
    "td0_s": (5.0, 8.0),
    "tq0_s": (0.5, 1.5),
    "damping_pu": (1.0, 3.0),
    "subtransient_ratio": (0.65, 0.85),
    "leakage_ratio": (0.6, 0.8),
    "td0_damper_s": (0.03, 0.05),
    "tq0_damper_s": (0.04, 0.08),
    "regulator_tr": (0.01, 0.03),
    "regulator_ka": (40.0, 100.0),
    "regulator_ta": (0.02, 0.1),
    "regulator_tb": (8.0, 12.0),
    "regulator_tc": (1.0, 2.0),
    "regulator_ke": (1.0, 1.0),
    "governor_gain": (16.0, 25.0),
    "governor_lead_s": (1.5, 2.5),
    "governor_lag1_s": (0.2, 0.5),
    "governor_lag2_s": (6.0, 9.0),
}
CLASSICAL_DAMPING = 3.0  # a machine without windings has this many times the typical damping
NO_LIMIT = 1e4  # in pu: no control reaches this
INFINITE_INERTIA_S = 1e5  # it stands for an infinite bus
SHORTEST_S = 1e-3  # a time constant of zero becomes this, so that each block keeps its state
_LAGS = [f"regulator_{name}" for name in ("tr", "ta", "tb", "tc", "te", "tf")]
_LAGS += ["governor_lag1_s", "governor_lag2_s", *STABILISER[1:]]


def with_typical_data(grid: Grid) -> Grid:
    """The grid with no gap in its machines' constants, except for the stabilisers. Its notes say
    what was filled in. A classical machine has no regulator, and an infinite bus no governor."""
    wanted = dict.fromkeys([*grid.machines, *DYNAMICS, *FOR_SIMULATION])
    machines = _rated(grid.machines.reindex(columns=list(wanted)), grid.base_mva)
    low, high = np.array(list(TYPICAL.values())).T
    draws = np.random.default_rng(len(machines)).uniform(low, high, (len(machines), len(low)))
    typical = pd.DataFrame(draws, machines.index, list(TYPICAL))
    typical = typical.reindex(
        columns=typical.columns.union([*REGULATOR, *GOVERNOR]), fill_value=0.0
    )
    is_classical = ~has_windings(machines)
    typical.loc[is_classical, "damping_pu"] *= CLASSICAL_DAMPING
    typical.loc[is_classical, ["td0_s", "tq0_s", *REGULATOR]] = np.nan
    typical.loc[np.isinf(machines["h_s"]), GOVERNOR] = np.nan

    machines.loc[~(machines["regulator_ka"] > 0) | is_classical, REGULATOR] = np.nan
    machines.loc[~(machines["governor_gain"] > 0), GOVERNOR] = np.nan
    for name in ("td0_s", "tq0_s", "td0_damper_s", "tq0_damper_s"):
        machines[name] = machines[name].where(machines[name] > 0)
    kinds = {"inertia": "h_s", "regulator": "regulator_ka", "governor": "governor_gain"}
    counts = [
        f"the {kind} of {count}"
        for kind, column in kinds.items()
        if (count := (machines[column].isna() & typical[column].notna()).sum())
    ]
    note = f"Typical in the simulation of the {len(machines)} machines: {', '.join(counts)}."
    return replace(
        grid, machines=machines.fillna(typical), notes=(*grid.notes, *[note] * bool(counts))
    )


def has_windings(machines: pd.DataFrame) -> pd.Series:
    """False for a classical machine, which is a constant voltage behind one reactance."""
    return machines["xd_pu"] > machines["xd_transient_pu"]


def _rated(machines: pd.DataFrame, base_mva: float) -> pd.DataFrame:
    """The machines with a rating that can carry their output, and with all four reactances.

    A machine that has only an assumed reactance gets the rating on which that is typical. Where a
    rating is raised, the constants that are stated on it keep their effect.
    """
    transient = machines["xd_transient_pu"]
    is_assumed = machines["h_s"].isna() & (machines["xd_pu"] == transient)
    by_reactance = REACTANCES_PU["xd_transient"] / transient * base_mva
    stated = machines["mva"].astype(float).mask(is_assumed).fillna(by_reactance)
    output = np.hypot(machines["p_pu"].astype(float), machines["q_pu"].astype(float)) * base_mva
    mva = stated.mask(output > OVERLOAD * stated, output / LOADING)
    on_rating = ["h_s", "damping_pu", "governor_gain", "governor_damping"]
    machines[on_rating] = machines[on_rating].mul(stated / mva, axis=0)

    ratio = {axis: REACTANCES_PU[axis] / REACTANCES_PU["xd_transient"] for axis in ("xd", "xq")}
    xd = machines["xd_pu"].mask(is_assumed).fillna(ratio["xd"] * transient)
    xq = machines["xq_pu"].mask(is_assumed).fillna(ratio["xq"] / ratio["xd"] * xd)
    return machines.assign(
        mva=mva, xd_pu=xd.clip(lower=transient), xq_pu=xq.clip(lower=machines["xq_transient_pu"])
    )


def on_own_rating(grid: Grid) -> pd.DataFrame:
    """The machines of `with_typical_data` as a simulator takes them. The reactances xd, xq,
    xd_transient, xq_transient and x_subtransient are in pu on each rating, and no lag is zero."""
    machines = grid.machines.copy()
    for name in REACTANCES_PU:
        machines[name] = machines[f"{name}_pu"] * machines["mva"] / grid.base_mva
    is_classical = ~has_windings(machines)
    for name in ("xq", "xq_transient"):
        machines[name] = machines[name].mask(is_classical, machines["xd_transient"])
    subtransient = machines["subtransient_ratio"] * machines["xd_transient"]
    subtransient = subtransient.clip(
        upper=machines["subtransient_ratio"] * machines["xq_transient"]
    )
    machines[_LAGS] = machines[_LAGS].clip(lower=SHORTEST_S)
    machines.loc[is_classical, STABILISER] = np.nan
    return machines.assign(
        x_subtransient=subtransient.mask(is_classical, machines["xd_transient"]),
        h_s=machines["h_s"].clip(upper=INFINITE_INERTIA_S),
    )
