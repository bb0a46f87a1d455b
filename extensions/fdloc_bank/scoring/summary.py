"""From a table of judged answers to a row of scores for each method: rates with their intervals,
calibration, time, and paired tests."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fdloc.intervals import rate
from fdloc_bank.scoring.answers import Row
from fdloc_bank.scoring.judge import paired


class Rate(NamedTuple):
    """The share of the events whose ``column`` is true: among the ``forced`` ones, the others, or
    with None all. An answer that leaves the column blank does not count."""

    heading: str
    column: str
    forced: bool | None = None

    def outcomes(self, rows: pd.DataFrame) -> pd.Series:
        """True or False for each of these rows that counts."""
        rows = rows if self.forced is None else rows[rows["forced"] == self.forced]
        return rows[self.column].dropna().astype(bool)


RATES = {
    "exact": Rate("exact set", "exact"),
    "exact_forced": Rate("exact, if forced", "exact", forced=True),
    "first_bus": Rate("first bus right", "right", forced=True),
    "false_blame": Rate("blame where there is none", "blamed", forced=False),
    "confident_wrong": Rate("confident and wrong", "confidently_wrong"),
}
PAIRED = ("exact", "first_bus", "false_blame")
PROBABILITY_BINS = (0, 0.4, 0.6, 0.8, 0.95, 1)


def summary(answers: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    """A row for each condition and method. Within a condition, the best exact set is first."""
    parts = []
    for condition, part in answers.groupby("condition", sort=False):
        by_method = {
            name: own.set_index("event") for name, own in part.groupby("method", sort=False)
        }
        table = pd.DataFrame(
            {"method": name} | _scores(own) | (_tests(own, by_method[baseline]) if baseline else {})
            for name, own in by_method.items()
        ).sort_values("exact", ascending=False, kind="stable")
        table.insert(0, "rank", table["exact"].rank(method="min", ascending=False).astype(int))
        table.insert(0, "condition", condition)
        parts.append(table)
    return pd.concat(parts, ignore_index=True)


def _scores(own: pd.DataFrame) -> Row:
    row: Row = {"events": len(own), "failed": int(own["failed"].sum())}
    for name, one in RATES.items():
        found = rate(one.outcomes(own))
        row |= {name: found["rate"], f"{name}_events": found["trials"]}
        row |= {
            f"{name}_{end}": found[end] if found["trials"] else np.nan for end in ("low", "high")
        }
    row["exact_visible"] = own.loc[own["forced"] & ~own["too_weak"], "exact"].mean()
    row["within_reach"] = own.loc[own["forced"], "can_name_all"].astype(float).mean()
    seconds = own["seconds"].dropna()
    times = (seconds.median(), seconds.max()) if len(seconds) else (np.nan, np.nan)
    return row | _brier(own) | dict(zip(("median_s", "longest_s"), times, strict=True))


def _brier(own: pd.DataFrame) -> Row:
    """The mean of (p - o)^2, where p is the stated probability of the first bus, and o is 1 if that
    is a source and else 0. Its 95% interval is Student's, for a mean."""
    stated = own.dropna(subset="chance")
    chance, outcome = stated["chance"].astype(float), stated["top_right"].astype(float)
    errors = (chance - outcome) ** 2
    margin = stats.t.ppf(0.975, len(errors) - 1) * errors.sem() if len(errors) > 1 else 1.0
    low, high = np.clip(errors.mean() + np.array([-margin, margin]), 0, 1)
    means = {"brier": errors.mean(), "stated": chance.mean(), "observed": outcome.mean()}
    return means | {"brier_low": low, "brier_high": high}


def _tests(own: pd.DataFrame, baseline: pd.DataFrame) -> Row:
    row: Row = {}
    for name in PAIRED:
        test = paired(RATES[name].outcomes(own), RATES[name].outcomes(baseline))
        row |= {f"{name}_only_this": test["only_ours"], f"{name}_only_baseline": test["only_other"]}
        row[f"{name}_p_value"] = test["p_value"]
    return row


def reliability(answers: pd.DataFrame, by: str) -> pd.DataFrame:
    """For each value of a column, and each bin of the stated probabilities: their mean in percent,
    and the `rate` at which the first bus is a source."""
    stated = answers.dropna(subset="chance")
    bins = pd.cut(stated["chance"].astype(float), PROBABILITY_BINS, include_lowest=True)
    return pd.DataFrame(
        {by: name, "stated": 100 * rows["chance"].mean()} | rate(rows["top_right"].astype(bool))
        for (name, _), rows in stated.groupby([by, bins], observed=True)
    )
