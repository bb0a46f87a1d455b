"""Long gaps in a record. Nothing is filled in across one, and no oscillation is traced across."""

import numpy as np

from fdloc.errors import InputError
from fdloc_field.masks import runs
from fdloc_field.recording import model

#: A gap is long if it exceeds both. A file of a minute that is missing makes one.
LONG_GAP_S, LONG_GAP_FRAMES = 30.0, 30
#: A longer jump than this is refused, if its empty frames would hold more values than this.
LONGEST_JUMP_S, MOST_EMPTY_VALUES = 12 * 3600, 10_000_000


def longest_bridged(rate_hz: float) -> float:
    """The most frames of a gap that is not long."""
    return max(LONG_GAP_S * rate_hz, LONG_GAP_FRAMES)


def stretches(has_data: np.ndarray, rate_hz: float) -> list[tuple[int, int]]:
    """The first frame of each stretch between long gaps, and the frame after its last."""
    starts, stops = runs(~has_data)
    is_long = stops - starts > longest_bridged(rate_hz)
    found = zip([0, *stops[is_long]], [*starts[is_long], len(has_data)], strict=True)
    return [(int(first), int(last)) for first, last in found if last > first]


def duration(seconds: float) -> str:
    """A length of time in words, in the largest unit of which it has at least two."""
    units = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}
    name = next((name for name, size in units.items() if seconds >= 2 * size), "s")
    return f"{float(f'{seconds / units.get(name, 1):.3g}'):g} {name}"


def long_gaps(t: np.ndarray, rate_hz: float, channels: int) -> list[str]:
    """A note on the long gaps between these rising seconds, if there are any.

    Raises:
        InputError: if the gaps would take much memory on an even grid.
    """
    steps = np.diff(t)
    long_s = steps[steps * rate_hz > longest_bridged(rate_hz) + 1]
    if not len(long_s):
        return []
    jump = f"The time stamps jump by {duration(long_s.max())}"
    jump += f", {duration(t[steps.argmax()] - t[0])} after the first"
    empty = long_s.sum() * rate_hz * channels
    if empty > (MOST_EMPTY_VALUES if long_s.max() > LONGEST_JUMP_S else model.MOST_VALUES):
        raise InputError(
            f"{jump}. If the clock is wrong, correct it. If not, read the parts one at a time, or "
            "search them all with fdloc scan."
        )
    others = f" That is the longest of {len(long_s)} such gaps." * (len(long_s) > 1)
    return [f"{jump}.{others} The stretches between long gaps are searched one by one."]
