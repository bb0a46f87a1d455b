"""A scorecard as one HTML page that needs no network, with its figures."""

import base64

import numpy as np
import pandas as pd

from fdloc.notebook.markup import folded, table_html
from fdloc.plots.rates import plot_rates
from fdloc.plots.style import COLOURS, MARKERS, Plot, canvas, legend_above, render, short
from fdloc_bank.scoring.summary import PAIRED, RATES, reliability
from fdloc_compendium.page import document, image, markdown
from fdloc_field.locator.methods import label

MEANINGS = """## What the scores mean

- **Exact set**: the named buses are the true sources, and no others. Where there is no source, the
  exact set is the empty one. A failure counts as wrong, and so does a source too weak to be seen.
- **First bus right**: the first bus is a true source, among the forced events.
- **Blame where there is none**: a bus is named, among the events with no source. Less is better.
- **Confident and wrong**: the method is confident of a false bus. It is blank for a method that
  states no confidence. Of our own methods, only the Bayesian fit is ever confident here.
- **Could name the sources** bounds the exact set of the forced events, for our own methods. Some of
  them can name only a machine, or only a bus with a PMU.
- **Calibration** is the Brier score of the probability that a method states for its first bus: the
  mean of its squared difference from 1 if that bus is a source, and from 0 if not. Less is better.
- The intervals of the shares are Clopper and Pearson's. The p-value is that of McNemar's exact
  test: the chance of so uneven a split if both methods were equally good. It is not corrected for
  the number of tests.
"""
BREAKDOWNS = {"kind": "kind", "circumstance": "circumstance", "grid": "grid", "pmus": "PMUs"}


def plot_scores(table: pd.DataFrame) -> Plot:
    """The three `PAIRED` rates of a scorecard's table, with a panel for each."""
    names = {"method": table["method"].map(label).map(lambda name: short(name, 40))}
    names["condition"] = table["condition"].map(short)
    panels = [
        pd.DataFrame(names).assign(
            score=RATES[name].heading.capitalize(),
            rate=table[name],
            low=table[f"{name}_low"],
            high=table[f"{name}_high"],
        )
        for name in PAIRED
    ]
    rates = pd.concat(panels).dropna(subset="rate")
    plot = plot_rates(rates, "method", "condition", "score", "Share of events")
    if table["condition"].nunique() == 1:
        plot.figure.legends.clear()
    return plot


def _plot_calibration(table: pd.DataFrame) -> Plot:
    with canvas() as (figure, ax):
        for at, (name, part) in enumerate(table.groupby("method", sort=False)):
            spread = 100 * np.array([part["rate"] - part["low"], part["high"] - part["rate"]])
            look = {"fmt": MARKERS[at % 7], "color": COLOURS[at % 7], "lw": 0.7}
            ax.errorbar(
                part["stated"], 100 * part["rate"], spread, label=short(label(name)), **look
            )
        ax.plot([0, 100], [0, 100], "k:", label="Calibrated")
        ax.set(xlabel="Stated probability of the first bus (%)", ylabel="It is a source (%)")
        legend_above(figure, ax, 2)
    return Plot(figure, table)


def _picture(plot: Plot, caption: str) -> str:
    png = base64.b64encode(render(plot.figure, "png")).decode()
    return image(png, round(130 * plot.figure.get_figwidth()), caption)


def _breakdown(answers: pd.DataFrame, column: str) -> pd.DataFrame:
    """The exact set of each method, for each value of a column."""
    by = [column] if answers["condition"].nunique() == 1 else ["condition", column]
    shares = answers.pivot_table("exact", by, "method", sort=False).sort_index()
    shown = shares.map("{:.0%}".format).rename(columns=label)
    shown.insert(0, "events", answers.groupby(by)["event"].nunique(), allow_duplicates=True)
    return shown


def page(tables_html: str, table: pd.DataFrame, answers: pd.DataFrame) -> str:
    """The page around a scorecard's own tables, from its ``table`` and its ``answers``."""
    parts = [markdown("# Scorecard"), tables_html]
    parts.append(_picture(plot_scores(table), "In the last panel, less is better."))
    first = answers[answers["condition"] == answers["condition"].iloc[0]]
    if first["chance"].notna().any():
        caption = "Calibration, with 95% intervals. A point below the diagonal is too sure."
        if len(first) < len(answers):
            caption += f" The condition is: {first['condition'].iloc[0]}."
        parts.append(_picture(_plot_calibration(reliability(first, "method")), caption))
    for column, words in BREAKDOWNS.items():
        if column in answers and answers[column].nunique() > 1:
            parts.append(
                folded(f"The exact set by {words}", table_html(_breakdown(answers, column)))
            )
    if "error" in answers and answers["failed"].any():
        failed = answers.loc[answers["failed"], ["event", "method", "error"]]
        parts.append(folded(f"Failures ({len(failed)})", table_html(failed)))
    return document("Scorecard", [*parts, markdown(MEANINGS)])
