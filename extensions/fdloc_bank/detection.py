"""How often an oscillation is detected, against its strength, and how often falsely."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from fdloc_bank import release
from fdloc_bank.events import DEVICES, UNFORCED, make_event
from fdloc_bank.score import Row, in_parallel
from fdloc_bank.system import load_system
from fdloc_field.locator import locate

DETECTORS = ("today's", "the first release's")
FREQUENCY_TOLERANCE = 0.05  # relative


def _rows(
    grid: str, kind: str, seeds: range, strengths: Sequence[float], coverage: float
) -> list[Row]:
    cases = [
        (event, strength, (event.scaled(strength) if strength else event).recording(coverage))
        for event in (make_event(load_system(grid), kind, seed) for seed in seeds)
        for strength in (strengths if event.sources else [0.0])
    ]
    found = {DETECTORS[0]: [[o.frequency_hz for o in locate(r).oscillations] for *_, r in cases]}
    if answers := release.locate_all([(recording, None) for *_, recording in cases]):
        found[DETECTORS[1]] = [frequencies for frequencies, _ in answers]
    rows = []
    for detector, lists in found.items():
        for (event, strength, _), frequencies in zip(cases, lists, strict=True):
            wanted = [source.frequency_hz for source in event.sources] or frequencies
            is_found = any(
                abs(f / w - 1) < FREQUENCY_TOLERANCE for f in frequencies for w in wanted
            )
            about = {"grid": grid, "event": kind, "seed": event.seed, "strength": strength}
            rows.append(about | {"detector": detector, "detected": is_found})
    return rows


def against_strength(
    grids: Sequence[str],
    seeds: range,
    quiet_seeds: range,
    strengths: Sequence[float],
    coverage: float,
    workers: int,
) -> pd.DataFrame:
    """A row for each event, strength and detector. Events without a source have strength 0, and
    any oscillation in them counts as ``detected``."""
    jobs = [
        (grid, kind, seeds if kind in DEVICES else quiet_seeds, strengths, coverage)
        for grid, kind in product(grids, DEVICES + UNFORCED)
    ]
    return in_parallel(_rows, jobs, workers)
