"""Scores and helpers of the bank that only the programs of earlier releases use."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fdloc_bank.scoring import judge
from fdloc_bank.scoring.contest import contest
from fdloc_bank.scoring.forms import UNCREDITED, without_harmonic
from fdloc_bank.simulation.andes_model import sparse_jacobian
from fdloc_bank.studies.detection import DETECTOR
from fdloc_field.locator import methods

RESAMPLES = 1000
DETECTORS = (DETECTOR,)


def mean_by_event(table: pd.DataFrame, column: str) -> dict[str, float]:
    """The mean of a column, with a 95% interval from resampling whole events. An event that appears
    in several rows thus counts once."""
    events = table.groupby(["grid", "event", "seed"])[column].agg(["sum", "count"]).to_numpy(float)
    if not len(events):
        return {"events": 0, "rate": np.nan, "low": np.nan, "high": np.nan}
    resampled = np.random.default_rng(0).integers(len(events), size=(RESAMPLES, len(events)))
    draws = events[resampled].sum(axis=1)
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975])
    return {
        "events": len(events),
        "rate": events[:, 0].sum() / events[:, 1].sum(),
        "low": low,
        "high": high,
    }


def energy_flow_uncredited(folder: Path) -> pd.DataFrame:
    """The rows of `contest` for this form of energy flow, with the delays unknown."""
    table = contest(folder, methods=[without_harmonic(UNCREDITED)])
    return table.loc[table["delays"] == "unknown", ["case", "first", "right"]]


def rates_of_methods(table: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The first release's accuracy notebook does not expect the rows of the ablations."""
    return judge.rates(table[table["method"].isin(methods.METHODS)], by, column)


def full_jacobian(model: Any) -> np.ndarray:
    """`sparse_jacobian` as a dense array."""
    return sparse_jacobian(model).toarray()
