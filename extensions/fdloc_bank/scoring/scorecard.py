"""One scorecard for any methods: in a terminal, in a notebook, and as files."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import files, tables
from fdloc.errors import InputError, listing, require_choice
from fdloc.notebook.markup import table_html
from fdloc_bank.scoring.comparison import p_text
from fdloc_bank.scoring.summary import PAIRED, RATES, summary
from fdloc_field.locator.methods import label

FORMAT = 1  # of scorecard.csv, answers.csv, and the JSON of ``fdloc bench``
NEEDED = ("event", "method", "forced", "exact", "right", "blamed", "failed")
#: What stands in for a column that a table lacks.
DEFAULTS = {"suite": "Events", "condition": "", "too_weak": False}
DEFAULTS |= dict.fromkeys(("confidently_wrong", "chance", "top_right", "seconds"), np.nan)
DEFAULTS |= {"can_name_all": np.nan}


@dataclass(frozen=True, repr=False)
class Scorecard:
    """What `scorecard` returns. Print it, or let a notebook show it.

    Attributes:
        table: a row for each condition and method, with the best exact set first.
            docs/benchmark.md#the-scorecard describes its columns.
        answers: the table that it sums up.
        baseline: the method that the others are tested against, if there are several.
    """

    table: pd.DataFrame
    answers: pd.DataFrame
    baseline: str | None

    @property
    def title(self) -> str:
        """The suite's name and version, and its numbers of events."""
        events = self.answers.drop_duplicates("event")
        weak = self.answers.loc[self.answers["too_weak"], "event"].nunique()
        return (
            f"{events['suite'].iloc[0]}: {len(events)} events, of which "
            f"{(~events['forced']).sum()} have no source, and {weak} a source too weak to be seen."
        )

    def readable(self) -> pd.DataFrame:
        """The scores as text, each with its 95% interval."""
        table = self.table
        shown = table[["condition", "rank"]].assign(method=table["method"].map(label))
        for name, one in RATES.items():
            shown[one.heading] = _with_interval(
                table, name, lambda share: f"{100 * share:.0f}", "%"
            )
        shown["calibration (Brier)"] = _with_interval(table, "brier", "{:.2f}".format)
        shown["could name the sources"] = (
            table["within_reach"].map("{:.0%}".format, "ignore").fillna("")
        )
        times = zip(table["median_s"], table["longest_s"], strict=True)
        shown["time: median (longest)"] = [
            "" if np.isnan(median) else f"{median:.2f} s ({longest:.1f})"
            for median, longest in times
        ]
        return _telling(shown.assign(failed=table["failed"]))

    def tests(self) -> pd.DataFrame:
        """The paired tests as text. "12 to 3" means that something holds for the method alone in 12
        events, and for the baseline alone in 3."""
        if self.baseline is None:
            return pd.DataFrame()
        table = self.table[self.table["method"] != self.baseline]
        shown = table[["condition"]].assign(method=table["method"].map(label))
        for name in PAIRED:
            counts = table[[f"{name}_only_this", f"{name}_only_baseline", f"{name}_p_value"]]
            shown[RATES[name].heading] = [
                f"{this} to {other}, {p_text(p_value)}"
                for this, other, p_value in counts.itertuples(index=False)
            ]
        return _telling(shown)

    def save(self, folder: files.PathLike) -> Path:
        """Write scorecard.html, scorecard.csv and answers.csv into a folder. Returns the page's
        path."""
        from fdloc_bank.scoring.scorecard_page import page  # matplotlib is slow to import

        written = {
            "answers.csv": tables.to_csv(self.answers.assign(format=FORMAT), 6),
            "scorecard.csv": tables.to_csv(self.table.assign(format=FORMAT), 6),
            "scorecard.html": page(self._repr_html_(), self.table, self.answers),
        }
        folder = files.writable_folder(folder)
        for name, text in written.items():
            files.write(folder / name, text)
        return folder / "scorecard.html"

    def _tests_title(self) -> str:
        return (
            f"Paired with {label(self.baseline or '')}. The counts are of the events in which this "
            "holds for the method alone, and for the baseline alone."
        )

    def __repr__(self) -> str:
        lines = [self.title, "In brackets are 95% intervals."]
        for row in self.readable().to_dict("records"):
            condition = f" [{row.pop('condition')}]" if "condition" in row else ""
            lines += ["", f"{row.pop('rank')}. {row.pop('method')}{condition}"]
            lines += [f"   {name:28}{text}" for name, text in row.items() if text != ""]
        if self.baseline:
            lines += ["", self._tests_title(), self.tests().to_string(index=False)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<p>{html.escape(self.title)} In brackets are 95% intervals.</p>"]
        parts.append(table_html(self.readable()).replace("–", "–&NoBreak;"))  # within an interval
        if self.baseline:
            parts += [f"<p>{html.escape(self._tests_title())}</p>", table_html(self.tests())]
        return "\n".join(parts)


def _with_interval(
    table: pd.DataFrame, name: str, text: Callable[[float], str], unit: str = ""
) -> list[str]:
    values = table[[name, f"{name}_low", f"{name}_high"]].itertuples(index=False)
    return [
        "" if np.isnan(value) else f"{text(value)}{unit} ({text(low)}–{text(high)})"
        for value, low, high in values
    ]


def _telling(shown: pd.DataFrame) -> pd.DataFrame:
    """A table without its blank columns, and without the condition if there is only one."""
    shown = shown.drop(columns="condition") if shown["condition"].nunique() == 1 else shown
    return shown.loc[:, (shown != "").any()]


def scorecard(answers: pd.DataFrame, baseline: str | None = None) -> Scorecard:
    """Sum up a table of `evaluate`: each method's scores with their intervals, and paired tests.

    The scores are the exact set, the first bus, blame where there is none, confident and wrong,
    calibration and time. docs/benchmark.md#the-scorecard defines them. The tests are McNemar's.

    Args:
        answers: from `evaluate`. Tables of several runs on one suite may be joined with
            ``pandas.concat``, and a part of the events may be selected.
        baseline: the method that the others are tested against; by default the first.

    Returns:
        The scorecard. Its ``table`` has the numbers, and ``save`` writes it as a page.

    Raises:
        InputError: unless each method has answered the same events, once each.

    Example:
        >>> import fdloc, fdloc_bank
        >>> suite = fdloc_bank.make_suite(fdloc.load_grid("case9"), events=8)
        >>> methods = {"nobody": lambda recording, grid: [], "all": lambda _, grid: grid.buses}
        >>> card = fdloc_bank.scorecard(fdloc_bank.evaluate(methods, suite))
        >>> card.table[["rank", "method", "exact", "false_blame"]]
           rank  method  exact  false_blame
        0     1  nobody   0.25          0.0
        1     2     all   0.00          1.0
    """
    if missing := [name for name in NEEDED if name not in answers]:
        raise InputError(f"The table has no column {listing(missing)}. Give one from evaluate.")
    lacking = {name: value for name, value in DEFAULTS.items() if name not in answers}
    answers = answers.assign(**lacking).reset_index(drop=True)
    answers["condition"] = answers["condition"].fillna("")  # a blank one, read from a CSV file
    counts = pd.crosstab([answers["condition"], answers["event"]], answers["method"])
    if answers.empty or (counts != 1).any(axis=None):
        raise InputError(
            "A scorecard needs each event once for each method and condition. Join only runs of "
            "one suite, and give each method its own name."
        )
    methods = list(answers["method"].unique())
    if baseline is not None:
        require_choice("baseline", baseline, methods)
    baseline = (baseline or methods[0]) if len(methods) > 1 else None
    return Scorecard(summary(answers, baseline), answers, baseline)
