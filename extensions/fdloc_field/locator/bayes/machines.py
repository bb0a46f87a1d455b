"""The constants of each synchronous machine, with typical values where the data give none."""

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc.grid.machine_files import DYNAMICS
from fdloc_field.locator.bayes.prior import Prior


def completed_machines(grid: Grid, prior: Prior) -> pd.DataFrame:
    """`Grid.machines`, with further columns that have no gaps.

    They are the ``rating`` and the reactances xd, xq, xd_transient and xq_transient, in pu on the
    system base; h_s, td0_s and tq0_s; and ``is_assumed``, for a machine without a stated inertia.

    One assumed reactance for all machines says nothing of their sizes. Such a machine gets a
    typical reactance on its own rating instead.
    """
    machines = grid.machines.reindex(columns=grid.machines.columns.union(DYNAMICS))
    if not prior.regulators:
        machines[DYNAMICS] = np.nan
    is_assumed = machines["h_s"].isna()
    has_no_data = is_assumed & (machines["xd_pu"] == machines["xd_transient_pu"])

    stated_rating = machines["mva"] / grid.base_mva
    plausible_rating = _plausible_rating(stated_rating, machines, prior)
    rating = stated_rating.mask(is_assumed, plausible_rating.where(has_no_data))
    rating = rating.fillna(prior.typical_transient_pu / machines["xd_transient_pu"])

    transient = machines["xd_transient_pu"].mask(has_no_data, prior.typical_transient_pu / rating)
    xd = machines["xd_pu"].mask(has_no_data).fillna(prior.typical_synchronous_ratio * transient)
    xq = machines["xq_pu"].mask(has_no_data | machines["xd_pu"].isna())
    return machines.assign(
        rating=rating,
        is_assumed=is_assumed,
        h_s=machines["h_s"].fillna(prior.typical_inertia_s).clip(upper=prior.infinite_inertia_s),
        td0_s=machines["td0_s"].where(machines["td0_s"] > 0, prior.field_time_constant_s),
        tq0_s=machines["tq0_s"].where(machines["tq0_s"] > 0, prior.q_axis_time_constant_s),
        xd=xd,
        xq=xq.fillna(xd),
        xd_transient=transient,
        xq_transient=machines["xq_transient_pu"].mask(has_no_data, transient),
    )


def _plausible_rating(stated: pd.Series, machines: pd.DataFrame, prior: Prior) -> pd.Series:
    """The stated rating if it can carry the output, and else one that can; NaN if that is zero."""
    output = np.hypot(machines["p_pu"], machines["q_pu"]).astype(float)
    can_carry = stated >= prior.least_rating_ratio * output
    rating = stated.where(can_carry, prior.assumed_rating_ratio * output)
    return rating.where(rating > 0)


def has_windings(machines: pd.DataFrame, prior: Prior) -> np.ndarray:
    """False for a classical machine, which is a constant voltage behind one reactance."""
    return (machines["xd"] > prior.classical_ratio * machines["xd_transient"]).to_numpy()


def operational_reactance(
    machines: pd.DataFrame, axis: str, s: complex, prior: Prior
) -> np.ndarray:
    """x(s) = x'' + (x' - x'') / (1 + s T'') + (x - x') / (1 + s T'), of the "d" or the "q" axis.

    x, x' and x'' are the synchronous, transient and subtransient reactances, in pu.
    """
    synchronous = machines[f"x{axis}"].to_numpy(float)
    transient = machines[f"x{axis}_transient"].to_numpy(float)
    time_constant_s = machines[f"t{axis}0_s"].to_numpy(float)
    least_transient = machines[["xd_transient", "xq_transient"]].to_numpy(float).min(axis=1)
    ratio = np.where(has_windings(machines, prior), prior.subtransient_ratio, 1)
    subtransient = ratio * least_transient
    damper = (transient - subtransient) / (1 + prior.damper_time_constant_s * s)
    return subtransient + damper + (synchronous - transient).clip(0) / (1 + time_constant_s * s)
