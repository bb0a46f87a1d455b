"""Studies of the detector: against strength and a textbook rival, on bursts, and on modes."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal
from scipy.ndimage import median_filter

from fdloc.intervals import rate
from fdloc_bank.scoring.answers import Row, is_near
from fdloc_bank.simulation import synthetic
from fdloc_bank.simulation.events import DEVICES, UNFORCED, Event, make_event
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.system import load_system
from fdloc_bank.studies.parallel import in_parallel
from fdloc_field.detection import FORCED, UNCLEAR
from fdloc_field.locator import Analysis, locate
from fdloc_field.signals import Signals, normalised

DETECTOR = "Our detector"  # its label in the table
MEDIAN_BINS = 41  # of the periodogram detector's reference
BURST_TOLERANCE = 0.1  # of the frequency, which wanders


def periodogram_ratios(signals: Signals) -> pd.Series:
    """The textbook detector's statistic, by frequency: the whole record's Hann periodogram over
    its running median, in the channel where that is most. Padding halves the loss between bins."""
    x = normalised(signals)
    frequency_hz, power = signal.periodogram(x, signals.rate_hz, "hann", 2 * x.shape[1])
    reference = np.array([median_filter(row, 2 * MEDIAN_BINS - 1, mode="mirror") for row in power])
    return pd.Series((power / reference).max(axis=0), frequency_hz).iloc[6:]  # from three cycles


def spectrogram_ratios(samples: np.ndarray, rate_hz: float) -> pd.Series:
    """The simplest burst detector's statistic, by frequency: the most that a spectrogram with
    windows of 64 s exceeds its median over time."""
    size = round(64 * rate_hz)
    frequency_hz, _, power = signal.spectrogram(samples, rate_hz, "hann", size, size * 3 // 4)
    return pd.Series(power.max(axis=1) / np.median(power, axis=1), frequency_hz)


def _outcome(event: Event, coverage: float) -> Row:
    """At the source's frequency; or, in an event without a source, at any."""

    def counts(frequency_hz: float) -> bool:
        return not event.sources or is_near(frequency_hz, event.frequencies_hz)

    analysis = Analysis(event.recording(coverage))
    found = [one for one in analysis.result().oscillations if counts(one.frequency_hz)]
    ratios = periodogram_ratios(analysis.signals)
    return {
        "detected": bool(found),
        "forced": any(one.nature == FORCED for one in found),
        "matters": any(not one.minor for one in found),
        "periodogram": ratios[[counts(frequency_hz) for frequency_hz in ratios.index]].max(),
    }


def _rows(
    grid: str, kind: str, seeds: range, strengths: Sequence[float], coverage: float
) -> list[Row]:
    rows = []
    for seed in seeds:
        event = make_event(load_system(grid), kind, seed)
        for strength in strengths if event.sources else [0.0]:
            about = {"grid": grid, "event": kind, "seed": seed, "strength": strength}
            outcome = _outcome(event.scaled(strength) if strength else event, coverage)
            rows.append(about | {"detector": DETECTOR} | outcome)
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
    oscillation in them counts as ``detected``. ``periodogram`` is the rival's statistic."""
    jobs = [
        (grid, kind, seeds if kind in DEVICES else quiet_seeds, strengths, coverage)
        for grid, kind in product(grids, DEVICES + UNFORCED)
    ]
    return in_parallel(_rows, jobs, workers)


def beside_the_periodogram(table: pd.DataFrame) -> pd.DataFrame:
    """Rates against strength for our two levels of alarm, each beside the periodogram detector with
    the threshold that gives as many false alarms on the ambient events of this very table."""
    ambient = table[table["event"] == "ambient"]
    statistics = np.sort(ambient["periodogram"])[::-1]
    rows = []
    for column, level in (("detected", "any"), ("forced", "forced")):
        threshold = statistics[min(ambient[column].sum(), len(ambient) - 1)]
        for strength, part in table[table["strength"] > 0].groupby("strength"):
            about = {"strength": strength, "false_alarms": ambient[column].mean()}
            rows.append({"detector": f"Ours: {level}"} | about | rate(part[column]))
            passes = part["periodogram"] > threshold
            rows.append({"detector": f"Periodogram: as for {level}"} | about | rate(passes))
    return pd.DataFrame(rows)


def _burst(height: float, seed: int) -> list[Row]:
    recording, truth = synthetic.burst(seed, height)
    found = any(
        abs(one.frequency_hz / truth["frequency_hz"] - 1) < BURST_TOLERANCE
        and one.start_s < truth["end_s"]
        and truth["start_s"] < one.end_s
        for one in locate(recording).oscillations
    )
    ratios = spectrogram_ratios(recording.frequency["A"].to_numpy(), recording.rate_hz)
    is_close = abs(ratios.index / truth["frequency_hz"] - 1) < BURST_TOLERANCE
    return [{"height": height, "seed": seed, "found": found, "ratio": ratios[is_close].max()}]


def bursts(heights: Sequence[float], seeds: range, workers: int) -> pd.DataFrame:
    """Whether each `synthetic.burst` is found, and its ``ratio`` in a plain spectrogram."""
    return in_parallel(_burst, product(heights, seeds), workers)


def _mode(damping_percent: float, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, round(100 * damping_percent)])
    frequency_hz, size_hz = log_uniform(rng, 0.15, 1.5), log_uniform(rng, 0.002, 0.02)
    wave = size_hz * synthetic.ambient_mode(frequency_hz, damping_percent / 100, 6000, 10.0, rng)
    result = locate(synthetic.recording(wave, 10.0, rng))
    near = [m for m in result.modes if abs(m.frequency_hz / frequency_hz - 1) < BURST_TOLERANCE]
    natures = {one.nature for one in result.oscillations}
    row: Row = {"damping_percent": damping_percent, "seed": seed, "listed": bool(near)}
    row |= {"forced": FORCED in natures, "unclear": UNCLEAR in natures}
    return [row | {"error": abs(near[0].damping_percent / damping_percent - 1) if near else 1.0}]


def ambient_modes(dampings_percent: Sequence[float], seeds: range, workers: int) -> pd.DataFrame:
    """Ten minutes of a mode at 0.15 to 1.5 Hz, of 2 to 20 mHz r.m.s., and what we make of it. The
    ``error`` of the damping is relative, and is 1 if the mode is not listed."""
    return in_parallel(_mode, product(dampings_percent, seeds), workers)


def _mode_or_cycle(damping_percent: float | None, duration_s: float, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, round(100 * (damping_percent or 0))])
    frequency_hz, size_hz = log_uniform(rng, 0.3, 2), log_uniform(rng, 0.002, 0.02)
    frames = round(10 * duration_s)
    if damping_percent:  # the last frames of a longer one, which has had time to settle
        settled = synthetic.ambient_mode(
            frequency_hz, damping_percent / 100, frames + 6000, 10, rng
        )
        wave = settled[-frames:]
    else:
        wave = synthetic.limit_cycle(frequency_hz, frames, 10.0, rng)
    found = locate(synthetic.recording(size_hz * wave, 10.0, rng)).oscillations
    near = [one for one in found if abs(one.frequency_hz / frequency_hz - 1) < BURST_TOLERANCE]
    name = f"mode, {damping_percent:g}%" if damping_percent else "limit cycle"
    row: Row = {"signal": name, "duration_s": duration_s, "seed": seed}
    return [row | {nature: any(o.nature == nature for o in near) for nature in (FORCED, UNCLEAR)}]


def modes_and_limit_cycles(
    dampings_percent: Sequence[float], durations_s: Sequence[float], seeds: range, workers: int
) -> pd.DataFrame:
    """Whether a barely damped mode, or a `synthetic.limit_cycle`, is called forced or unclear. Each
    lies between 0.3 and 2 Hz."""
    jobs = product([*dampings_percent, None], durations_s, seeds)
    return in_parallel(_mode_or_cycle, jobs, workers)


def _ring_down(damping_percent: float, seed: int) -> list[Row]:
    rng = np.random.default_rng([seed, round(100 * damping_percent)])
    frequency_hz, size_hz = log_uniform(rng, 0.2, 2), log_uniform(rng, 0.01, 0.1)
    time_s = np.arange(1800) / 30 - rng.uniform(3, 40)
    wave = size_hz * synthetic.ring_down(frequency_hz, damping_percent / 100, time_s)
    result = locate(synthetic.recording(wave, 30.0, rng))
    near = [m for m in result.modes if abs(m.frequency_hz / frequency_hz - 1) < BURST_TOLERANCE]
    row: Row = {"damping_percent": damping_percent, "seed": seed}
    row |= {"listed": any(mode.kind == "ring-down" for mode in near)}
    row |= {"blamed": any(one.sources for one in result.oscillations)}
    return [row | {"error": abs(near[0].damping_percent / damping_percent - 1) if near else 1.0}]


def ring_downs(dampings_percent: Sequence[float], seeds: range, workers: int) -> pd.DataFrame:
    """A minute with one ring-down at 0.2 to 2 Hz, of 10 to 100 mHz, and what we make of it. The
    ``error`` is as in `ambient_modes`."""
    return in_parallel(_ring_down, product(dampings_percent, seeds), workers)
