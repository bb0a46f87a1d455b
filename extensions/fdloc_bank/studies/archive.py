"""An archive of PMU files with known events, made from formulas: for notebooks 08 and 12."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.csv
from scipy.signal import lfilter

from fdloc_bank.simulation.synthetic import ambient_mode

RATE_HZ = 30.0
NOISE_HZ = 2e-4  # the standard deviation of each PMU's own
START = np.datetime64("2026-03-02T00:00")


class Forcing(NamedTuple):
    """A sinusoid in the frequencies, with this amplitude at one ``bus``, which counts from 1. The
    amplitude falls by a quarter from each bus to the next."""

    start_s: float
    length_s: float
    frequency_hz: float
    bus: int
    amplitude_hz: float = 0.015


def ambient_parts(
    hours: float, channels: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A grid at rest, as waveforms in Hz (7 x frames) and their shapes (7 x channels): a slow
    common drift, and six modes from 0.25 to 1.6 Hz with 2 to 8% damping."""
    frames = round(hours * 3600 * RATE_HZ)
    waveforms = [lfilter([3e-4], [1, -0.999], rng.normal(size=frames))]
    for frequency_hz, damping in zip(
        rng.uniform(0.25, 1.6, 6), rng.uniform(0.02, 0.08, 6), strict=True
    ):
        waveforms.append(1e-3 * ambient_mode(frequency_hz, damping, frames, RATE_HZ, rng))
    return np.array(waveforms), np.vstack([np.ones(channels), rng.normal(size=(6, channels))])


def write_archive(
    folder: Path,
    hours: float,
    channels: int,
    file_minutes: float,
    forcings: Sequence[Forcing],
    seed: int,
) -> list[Path]:
    """Write CSV files of these many bus frequencies, with `ambient_parts` and the forcings."""
    rng = np.random.default_rng(seed)
    waveforms, shapes = ambient_parts(hours, channels, rng)
    folder.mkdir(parents=True, exist_ok=True)
    buses, size, paths = np.arange(1, channels + 1), round(file_minutes * 60 * RATE_HZ), []
    for first in range(0, waveforms.shape[1], size):
        hz = shapes.T @ waveforms[:, first : first + size]
        hz += NOISE_HZ * rng.standard_normal(hz.shape)
        t = (first + np.arange(hz.shape[1])) / RATE_HZ
        for one in forcings:
            is_on = (t >= one.start_s) & (t < one.start_s + one.length_s)
            wave = one.amplitude_hz * np.sin(
                2 * np.pi * one.frequency_hz * (t[is_on] - one.start_s)
            )
            hz[:, is_on] += np.outer(0.75 ** abs(buses - one.bus), wave)
        stamps = np.datetime_as_string(START + (1000 * t).round().astype("m8[ms]"))
        columns = {f"{bus}.f": (60 + x).round(5) for bus, x in zip(buses, hz, strict=True)}
        paths.append(folder / f"{stamps[0][:19].replace(':', '')}.csv")
        unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pyarrow.table({"time": stamps} | columns), paths[-1], unquoted)
    return paths


#: Those of `example_archive`. One source comes three times, once across two windows of the scan.
EXAMPLE = (
    Forcing(600, 150, 1.9, 3),
    Forcing(1700, 240, 1.92, 3, 0.03),
    Forcing(2820, 90, 0.45, 7, 0.04),
    Forcing(4740, 120, 1.88, 3),
)


def example_archive(folder: Path) -> Path:
    """Ninety minutes of eight PMUs, a file each minute, with the `EXAMPLE` events. Ten files are
    lost, and one is empty."""
    paths = write_archive(folder, 1.5, 8, 1, EXAMPLE, seed=0)
    for path in paths[60:70]:
        path.unlink()
    paths[20].write_text("")
    return folder
