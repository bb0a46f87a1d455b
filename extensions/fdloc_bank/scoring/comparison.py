"""Tables that compare the methods on judged events. Each event is in a table once."""

import pandas as pd

from fdloc_bank.scoring.judge import paired
from fdloc_field.locator.methods import OURS, label

EVENT = ["grid", "event", "seed"]  # the columns that name an event of the bank
#: Each score of `judge.judge` and of `score.score_event`, and its heading in a table.
SCORES = {
    "exact": "exact set",
    "right": "first bus right",
    "exact_if_told": "exact if told the number",
    "can_name_all": "could name them",
}


def against_ours(rows: pd.DataFrame, event: list[str] = EVENT) -> pd.DataFrame:
    """A row for each method, from its judgements with one set of PMUs: the `SCORES`, and for the
    exact set and the first bus the `judge.paired` test against our fit."""
    by_method = {name: part.set_index(event) for name, part in rows.groupby("method", sort=False)}
    table = []
    for name, own in by_method.items():
        row = {"method": label(name), "events": len(own)}
        row |= own[[*SCORES, "right_or_tied"]].mean().to_dict()
        for score in ("exact", "right") if name != OURS else ():
            test = paired(by_method[OURS][score], own[score])
            row |= {f"{score}_{key}": value for key, value in test.items()}
        table.append(row)
    return pd.DataFrame(table)


def p_text(p_value: float) -> str:
    """A p-value, with no more digits than mean something."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """`against_ours` with plain headings, and with each paired test in one cell."""
    shown = table[["method", *SCORES]].rename(columns=SCORES)
    for score in ("exact", "right"):
        columns = [f"{score}_{key}" for key in ("only_ours", "only_other", "p_value")]
        shown[f"{SCORES[score]}: only ours to only this"] = [
            "" if pd.isna(p_value) else f"{ours:.0f} to {other:.0f}, {p_text(p_value)}"
            for ours, other, p_value in table[columns].itertuples(index=False)
        ]
    return shown


def strongest_rival(table: pd.DataFrame, score: str, significance: float = 0.05) -> str:
    """A sentence on our fit and the best other method of `against_ours`, by one of two scores.

    That rival was picked among several, so the ``significance`` is divided by their number.
    """
    ours = table[table["method"] == label(OURS)].iloc[0]
    others = table[table["method"] != label(OURS)]
    rival = others.loc[others[score].idxmax()]
    p_value = rival[f"{score}_p_value"]
    limit = significance / len(others)
    if p_value < limit:
        verdict = (
            f"Ours is {'better' if ours[score] > rival[score] else 'worse'} ({p_text(p_value)})"
        )
    else:
        verdict = f"These events do not establish a difference ({p_text(p_value)})"
        if p_value < significance:
            verdict += f", because the best of {len(others)} rivals needs p < {limit:.2g}"
    what = "names the exact set" if score == "exact" else "has a true bus first"
    return (
        f"Our fit {what} in **{ours[score]:.0%}**, and the best other method ({rival['method']}) "
        f"in **{rival[score]:.0%}**. {verdict}."
    )


def source_types(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of events with one source, with its "type" of device."""
    single = rows[rows["event"] != "two sources"]
    return single.assign(type=single["device"].where(single["event"] != "converter", "converter"))


def outcome(answer: pd.Series) -> str:
    """What became of an event with a source, from its row of scores."""
    named = set() if pd.isna(answer["named"]) else set(answer["named"].split())
    truth = set(answer["truth"].split())
    if answer["exact"]:
        return "exact set"
    if not answer["detected"]:
        return "too weak for any detector" if answer["too_weak"] else "not detected"
    if not named:
        return "no bus claimed"
    if named < truth:
        return "a source missed"
    return "a bus too many" if named > truth else "a wrong bus"


def outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """The number of events with each `outcome`, in a column for each set of PMUs."""
    counts = pd.crosstab(rows.apply(outcome, axis=1).rename("outcome"), rows["pmus"])
    return counts.loc[counts.sum(axis=1).nlargest(len(counts)).index, rows["pmus"].unique()]
