"""How long work shows its progress: as a bar on a terminal, and elsewhere as an occasional line."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from tqdm import tqdm

BAR_DELAY_S = 3.0  # quick work shows no bar
LINE_INTERVAL_S = 30.0  # between two lines in a log, a pipe or a notebook


class _Lines:
    """Counts as a bar does, and writes whole lines."""

    def __init__(self, total: int, title: str, unit: str) -> None:
        self._total = total
        self._title = title
        self._unit = unit
        self._done = 0
        self._last_line_s = monotonic()

    def update(self, count: int = 1) -> None:
        self._done += count
        if monotonic() - self._last_line_s >= LINE_INTERVAL_S:
            self._last_line_s = monotonic()
            line = f"{self._title}: {self._done:,} of {self._total:,} {self._unit}s"
            print(line, file=sys.stderr, flush=True)


@contextmanager
def progress(total: int, title: str, unit: str) -> Iterator["tqdm | _Lines"]:
    """A counter on standard error. Call its ``update`` with the number of units just finished."""
    if sys.stderr and sys.stderr.isatty():
        with tqdm(total=total, desc=title, unit=unit, delay=BAR_DELAY_S, leave=False) as bar:
            yield bar
    else:
        yield _Lines(total, title, unit)


def without_progress(text: str) -> str:
    """What was written to standard error, less the lines that a counter wrote."""
    return re.sub(r"(?m)^.+: [\d,]+ of [\d,]+ \w+s\n", "", text)
