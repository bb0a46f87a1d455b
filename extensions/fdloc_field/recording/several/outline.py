"""What must be known of a file to give it its place among others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fdloc.errors import InputError
from fdloc.tables import key
from fdloc_field.recording import gaps
from fdloc_field.recording.model import Export, quantity_of
from fdloc_field.recording.names import Heading, read_heading
from fdloc_field.recording.wall_clock import WallClock

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Outline:
    """A file without its values.

    Attributes:
        spans: the first and the last of its `Export.seconds`, for each stretch between long gaps.
        wall_clock, origin_s: as in its `Export`.
        rate_hz, channels: about how many frames it has a second, and how many columns.
        station: the only one that its frequencies and voltages name, or "".
        is_nameless: whether one of them names none, as in a single PMU's export.
    """

    path: Path
    spans: list[Span]
    wall_clock: WallClock | None
    origin_s: float
    rate_hz: float
    channels: int
    station: str
    is_nameless: bool

    @classmethod
    def of(cls, path: Path, export: Export) -> "Outline":
        """That of a file which has been read."""
        t = np.sort(export.seconds[np.isfinite(export.seconds)])
        if not len(t):
            raise InputError(f"{path.name} has no row with a readable time.")
        steps = np.diff(t)
        rate_hz = 1 / np.median(steps[steps > 0]) if steps.any() else 1.0
        cuts = np.flatnonzero(steps * rate_hz > gaps.longest_bridged(rate_hz))
        spans = list(zip(t[[0, *cuts + 1]].tolist(), t[[*cuts, -1]].tolist(), strict=True))
        length_s = sum(last - first + 1 / rate_hz for first, last in spans)
        size = float(len(t) / length_s), len(export.headings)
        clock = export.wall_clock, export.origin_s
        return cls(path, spans, *clock, *size, *stations_of(export.headings))


def stations_of(headings: Sequence[Heading]) -> tuple[str, bool]:
    """The ``station`` and ``is_nameless`` of an `Outline`."""
    found = [_measured_at(*identity(heading)) for heading in headings]
    stations = {key(station): station for station in found if station is not None}
    return min(stations.values()) if len(stations) == 1 else "", "" in stations


def identity(heading: Heading) -> tuple[str, str, str, str, tuple[tuple[str, str], ...]]:
    """What makes a column of one file the same channel as a column of another."""
    claims = tuple(sorted(heading.claims.items()))
    return heading.name, heading.kind, heading.unit, heading.station, claims


@lru_cache(maxsize=10_000)  # an archive's files share their headings
def _measured_at(name: str, kind: str, unit: str, station: str, claims: tuple) -> str | None:
    """The station of a frequency or a voltage, or of a bare label; None for any other column."""
    reading = read_heading(Heading(name, kind, unit, claims=dict(claims), station=station))
    is_measured = not reading.claims or quantity_of(reading.claims).startswith(("f", "v", "?"))
    return reading.station if is_measured else None
