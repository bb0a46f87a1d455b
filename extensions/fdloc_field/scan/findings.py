"""All that a scan has found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc_field.recording import gaps
from fdloc_field.recording.wall_clock import WallClock
from fdloc_field.scan.events import SAME_FREQUENCY

FORMAT = 1
#: Those of events.csv, which docs/scanning.md describes.
COLUMNS = ["event", "start_time", "end_time", "start_s", "end_s", "duration_s", "frequency_hz"]
COLUMNS += ["nature", "source", "beyond", "guess", "confident", "chance_forced", "severity"]
COLUMNS += ["frequency_mhz", "voltage_percent", "p_mw", "q_mvar", "largest_bus", "damping_percent"]
COLUMNS += ["group", "answer", "report", "format"]
_TEXTS = ("start_time", "end_time", "source", "beyond", "guess")


@dataclass(frozen=True)
class Scan:
    """What `scan` returns. It prints as a summary. Seconds count from the archive's first time.

    Attributes:
        events: a row for each oscillation that matters, as in events.csv.
        span_s: the first and the last second that the scan was to cover.
        covered: the first and the last second of each part that was searched.
        bus_seconds: how long each bus had valid data in those parts.
        unreadable: by name, each file that was left out wholly or in part, with the reason.
        failures: the first and last second of each part that has data and no answer, and why.
        unused: each channel that was not used at some time, with the reason.
        notes: what was judged or assumed in reading the files.
        wall_clock: that of the archive's first time, if the files give it.
        file_count: how many files were found.
        settings: the network, the method and the thresholds, in words.
    """

    events: pd.DataFrame
    span_s: tuple[float, float]
    covered: list[tuple[float, float]]
    bus_seconds: dict[str, float]
    unreadable: dict[str, str]
    failures: list[tuple[float, float, str]]
    unused: dict[str, str]
    notes: list[str]
    wall_clock: WallClock | None
    file_count: int
    settings: str

    @property
    def covered_s(self) -> float:
        """How long the parts that were searched are together."""
        return sum(last - first for first, last in self.covered)

    def when(self, seconds: float) -> str:
        """A time in words, by the files' clock if they have one."""
        return (
            self.wall_clock.text(seconds).replace("T", " ")
            if self.wall_clock
            else f"{seconds:.0f} s"
        )

    def summary(self) -> list[str]:
        """Sentences on what was found, and on how much was searched for that."""
        count, (first_s, last_s) = len(self.events), self.span_s
        found = {0: "Nothing that matters was found.", 1: "One oscillation matters."}
        sentences = [found.get(count, f"{count} oscillations matter.")]
        if not self.covered:
            sentences = ["Nothing could be searched."]
        else:
            share = min(np.floor(1000 * self.covered_s / (last_s - first_s) + 0.01) / 10, 100)
            sentences.append(
                f"{gaps.duration(self.covered_s)} were searched, which is {share:g}% of the time "
                f"from {self.when(first_s)} to {self.when(last_s)}."
            )
        if self.unreadable:
            sentences.append(
                f"Files left out, wholly or in part: {len(self.unreadable)} of {self.file_count} "
                f"({listing(self.unreadable, 3)})."
            )
        if self.failures:
            lost = gaps.duration(sum(last - first for first, last, _ in self.failures))
            sentences.append(f"{lost} of data got no answer. {self.failures[0][2]}")
        return sentences + [
            f"Not used, for some or all of the time: {listing(self.unused)}."
        ] * bool(self.unused)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``fdloc scan --json`` prints it."""
        events = self.events.astype(object).where(self.events.notna(), None).to_dict("records")
        start = self.wall_clock and self.wall_clock.text(0)
        others = {name: value for name, value in vars(self).items() if name != "wall_clock"}
        return {"format": FORMAT} | others | {"events": events, "start_time": start}

    def __str__(self) -> str:
        rows = self.events.nlargest(10, "severity").sort_index().itertuples()
        lines = [
            f"  {self.when(row.start_s)}, for {gaps.duration(row.duration_s)}. {row.answer}"
            for row in rows
        ]
        if more := len(self.events) - len(lines):
            lines.append(f"  And {more} less severe ones.")
        first, *rest = self.summary()
        return "\n".join([first, *lines, *rest])


def _groups(events: pd.DataFrame) -> list[int]:
    """A number for each event, in the order of first appearance. Events have the same if they have
    the same source. Those without one have it if they share their nature and frequency."""
    leaders: list[Any] = []

    def is_alike(one: Any, other: Any) -> bool:
        if one.source or other.source:
            return (one.source, one.beyond) == (other.source, other.beyond)
        is_near = abs(one.frequency_hz / other.frequency_hz - 1) <= SAME_FREQUENCY
        return one.nature == other.nature and is_near

    numbers = []
    for row in events.itertuples():
        number = next((at for at, other in enumerate(leaders) if is_alike(row, other)), None)
        if number is None:
            number = len(leaders)
            leaders.append(row)
        numbers.append(number + 1)
    return numbers


def table_of_events(rows: list[dict[str, Any]], zero_s: float) -> pd.DataFrame:
    """The rows in order of time, numbered and grouped. Their seconds count from ``zero_s``."""
    rows = sorted(rows, key=lambda row: (row["first_s"], row["frequency_hz"]))
    table = pd.DataFrame(rows, columns=[*COLUMNS, "first_s", "last_s"])
    table = table.astype(dict.fromkeys(_TEXTS, object) | {"severity": float})
    table[list(_TEXTS)] = table[list(_TEXTS)].where(table[list(_TEXTS)].notna(), "")
    start_s, end_s = (table[name].astype(float) - zero_s for name in ("first_s", "last_s"))
    return table.assign(
        event=range(1, len(table) + 1),
        start_s=start_s.round(2).abs(),  # never -0.0
        end_s=end_s.round(2),
        duration_s=(end_s - start_s).round(2),
        group=_groups(table),
        format=FORMAT,
    )[COLUMNS]
