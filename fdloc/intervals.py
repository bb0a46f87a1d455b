"""Success rates with exact confidence intervals."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv


def rate(outcomes: pd.Series) -> dict[str, float]:
    """The share of true outcomes, with its exact (Clopper-Pearson) 95% interval."""
    count, hits = len(outcomes), int(outcomes.sum())
    return {
        "trials": count,
        "rate": hits / count if count else np.nan,
        "low": float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0,
        "high": float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0,
    }


def rate_text(outcomes: pd.Series) -> str:
    """`rate` in words."""
    found = rate(outcomes)
    interval = f"95% interval {found['low']:.0%} to {found['high']:.0%}"
    return f"{int(outcomes.sum())} of {len(outcomes)} ({found['rate']:.0%}; {interval})"
