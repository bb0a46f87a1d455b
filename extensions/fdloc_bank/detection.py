"""How often an oscillation is detected, against its strength, and how often falsely."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from fdloc_bank.events import DEVICES, UNFORCED, Event, make_event
from fdloc_bank.score import Row, in_parallel
from fdloc_bank.system import load_system
from fdloc_field.locator import locate

DETECTOR = "Our detector"  # its label in the table
FREQUENCY_TOLERANCE = 0.05  # relative


def _is_detected(event: Event, coverage: float) -> bool:
    """Whether the source's frequency is found; or, in an event without a source, any at all."""
    found = locate(event.recording(coverage)).oscillations
    if not event.sources:
        return bool(found)
    return any(
        abs(oscillation.frequency_hz / source.frequency_hz - 1) < FREQUENCY_TOLERANCE
        for oscillation, source in product(found, event.sources)
    )


def _rows(
    grid: str, kind: str, seeds: range, strengths: Sequence[float], coverage: float
) -> list[Row]:
    rows = []
    for seed in seeds:
        event = make_event(load_system(grid), kind, seed)
        for strength in strengths if event.sources else [0.0]:
            detected = _is_detected(event.scaled(strength) if strength else event, coverage)
            about = {"grid": grid, "event": kind, "seed": seed, "strength": strength}
            rows.append(about | {"detector": DETECTOR, "detected": detected})
    return rows


def against_strength(
    grids: Sequence[str],
    seeds: range,
    quiet_seeds: range,
    strengths: Sequence[float],
    coverage: float,
    workers: int,
) -> pd.DataFrame:
    """A row for each event and strength. Events without a source have strength 0, and any
    oscillation in them counts as ``detected``."""
    jobs = [
        (grid, kind, seeds if kind in DEVICES else quiet_seeds, strengths, coverage)
        for grid, kind in product(grids, DEVICES + UNFORCED)
    ]
    return in_parallel(_rows, jobs, workers)
