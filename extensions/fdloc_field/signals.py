"""A recording as one matrix of small-signal channels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import fft

from fdloc_field.recording import Recording
from fdloc_field.recording.model import Line

VOLTAGES, FLOWS = ("angle", "magnitude"), ("p", "q")


@dataclass(frozen=True, eq=False)
class Signals:
    """Rates of change of each channel, frames x channels; NaN where missing.

    ``channels`` has a row for each, with:
        quantity: "angle" in rad; "magnitude" relative to its median; or "p" and "q" leaving the
            bus, as they would be if its voltage magnitude were constant.
        bus, and for a flow its line, to_bus and circuit.
        unit: of a flow's current. With "pu" the flow is in pu; with "A" it is the current at 1 pu.
        kv: the voltage that a flow was measured with; NaN if that is in pu.
        steady: the mean of the channel itself.
        differenced: false only for an angle whose rate is the PMU's own frequency channel.
        delay_known, polarity_known, is_unit: as in the recording.
    """

    rates: np.ndarray
    channels: pd.DataFrame
    rate_hz: float
    start_s: float = 0.0

    def of(self, *quantities: str) -> np.ndarray:
        """Which channels are of these quantities."""
        return self.channels["quantity"].isin(quantities).to_numpy()

    def select(self, keep: np.ndarray) -> "Signals":
        """Only these channels."""
        if keep.all():
            return self
        return replace(
            self, rates=self.rates[:, keep], channels=self.channels[keep].reset_index(drop=True)
        )

    def seconds(self, frame: float) -> float:
        """A frame's time in the recording."""
        return round(self.start_s + frame / self.rate_hz, 3)


_DEFAULTS = dict.fromkeys(("quantity", "bus", "line", "to_bus", "circuit", "unit"), "")
_DEFAULTS |= {"kv": np.nan, "differenced": True, "polarity_known": True, "is_unit": False}  # type: ignore[dict-item]


def _level(voltage: np.ndarray) -> float:
    """The median size, from a few hundred samples."""
    size = abs(voltage[np.isfinite(voltage)])
    return float(np.median(size[:: len(size) // 300 + 1])) if len(size) else np.nan


def small_signals(recording: Recording, first: int, last: int) -> Signals:
    """The frames from ``first`` up to ``last``, in single precision to spare memory."""
    count = recording.frequency.shape[1] + recording.magnitude.shape[1]
    rates = np.empty((count + 2 * recording.current.shape[1], last - first), np.float32)
    rows: list[dict[str, object]] = []

    def add(x: np.ndarray, **labels: object) -> None:
        x, row = x[first:last], _DEFAULTS | labels
        rate = np.diff(x, prepend=np.nan) * recording.rate_hz if row["differenced"] else x
        if np.count_nonzero(np.isfinite(rate)) >= 2:
            rates[len(rows)] = rate
            known = row["bus"] in recording.known_delays
            rows.append(row | {"steady": np.nanmean(x), "delay_known": known})

    angle, magnitude = (
        {bus: column.to_numpy() for bus, column in table.items()}
        for table in (recording.angle, recording.magnitude)
    )
    for bus, column in recording.frequency.items():
        if bus in angle and np.isfinite(angle[bus]).sum() >= 0.8 * column.count():
            add(angle[bus], quantity="angle", bus=bus)
        else:
            add(2 * np.pi * column.to_numpy(), quantity="angle", bus=bus, differenced=False)
    for bus, size in magnitude.items():
        add(size / _level(size), quantity="magnitude", bus=bus)
    for name, current in recording.current.items():
        bus, to_bus, circuit, unit = name
        if bus not in angle or bus not in magnitude:
            continue
        line = recording.lines.get(name) or Line(f"{bus}-{to_bus}:{circuit}", polarity_known=True)
        voltage = line.voltage
        if voltage is None:
            voltage = magnitude[bus] * np.exp(1j * angle[bus]) * recording.kv_per_unit.get(bus, 1)
        level = _level(voltage)
        in_pu = bus not in recording.kv_per_unit and level < 2
        with np.errstate(invalid="ignore"):
            power = (current.to_numpy() / voltage).conj() * level * (level if in_pu else 1)
        labels = {"bus": bus, "line": line.name, "to_bus": to_bus, "circuit": circuit, "unit": unit}
        more = {"polarity_known": line.polarity_known, "is_unit": line.is_unit}
        for quantity, part in zip(FLOWS, (power.real, power.imag), strict=True):
            add(part, quantity=quantity, kv=np.nan if in_pu else level, **labels, **more)
    channels = pd.DataFrame(rows, columns=[*_DEFAULTS, "steady", "delay_known"])
    return Signals(rates[: len(rows)].T, channels, recording.rate_hz, first / recording.rate_hz)


def centred(rates: np.ndarray) -> np.ndarray:
    """Without the mean of each channel, and zero where missing."""
    missing = np.isnan(rates)
    result = np.where(missing, 0, rates)
    result -= result.sum(axis=0, dtype=float) / np.maximum(len(rates) - missing.sum(axis=0), 1)
    result[missing] = 0
    return result


def band_passed(x: np.ndarray, rate_hz: float, frequency_hz: float, width_hz: float) -> np.ndarray:
    """Columns filtered without phase shift, by a Gaussian band with this standard deviation."""
    size = fft.next_fast_len(2 * len(x))
    gain = np.exp(-0.5 * ((fft.rfftfreq(size, 1 / rate_hz) - frequency_hz) / width_hz) ** 2)
    return fft.irfft(fft.rfft(centred(x), size, axis=0) * gain[:, None], size, axis=0)[: len(x)]
