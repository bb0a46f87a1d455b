"""Success rates with exact confidence intervals."""

import numpy as np
import pandas as pd


def rate(outcomes: pd.Series) -> dict[str, float]:
    """The share of true outcomes, with its exact (Clopper-Pearson) 95% interval."""
    from scipy.stats import binomtest  # it would nearly double the time of `import fdloc`

    count, hits = len(outcomes), int(outcomes.sum())
    if not count:
        return {"trials": 0, "rate": np.nan, "low": 0.0, "high": 1.0}
    low, high = binomtest(hits, count).proportion_ci(confidence_level=0.95, method="exact")
    return {"trials": count, "rate": hits / count, "low": float(low), "high": float(high)}


def rate_text(outcomes: pd.Series) -> str:
    """`rate` in words."""
    found = rate(outcomes)
    interval = f"95% interval {found['low']:.0%} to {found['high']:.0%}"
    return f"{int(outcomes.sum())} of {len(outcomes)} ({found['rate']:.0%}; {interval})"
