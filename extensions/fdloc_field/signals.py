"""A recording as one matrix of small-signal channels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from fdloc_field.recording import Recording, gaps, repeats
from fdloc_field.recording.model import Line

VOLTAGES = ("angle", "magnitude")
FLOWS = ("p", "q")
LEAST_ANGLE_SHARE = 0.8  # of the frequency's valid samples, for the angle to be used instead
LARGEST_PU = 2.0  # a voltage of unknown unit below this is in pu
REPEAT_FRAMES = 3000  # in which repeats are sought, in a recording that the reader did not make


@dataclass(frozen=True, eq=False)
class Signals:
    """Rates of change of each channel, frames x channels; NaN where missing.

    ``channels`` has a row for each, with:
        quantity: "angle" in rad; "magnitude" relative to its median; or "p" and "q" leaving the
            bus, as they would be if its voltage magnitude were constant.
        bus, and for a flow its line, to_bus and circuit.
        unit: of a flow: "pu", "MW", or "A" for the current that carries it at 1 pu.
        kv: the voltage that a flow was measured with; NaN if that is in pu.
        steady: the mean of the channel itself.
        differenced: false only for an angle whose rate is the PMU's own frequency channel.
        repeats: how many times its PMU sends each sample; 1 for a sound one.
        delay_known, polarity_known, is_unit: as in the recording.
    """

    rates: np.ndarray
    channels: pd.DataFrame
    rate_hz: float
    start_s: float = 0.0
    blanked: np.ndarray | None = None  # the frames of an impulse, once the detector has looked

    def of(self, *quantities: str) -> np.ndarray:
        """Which channels are of these quantities."""
        return self.channels["quantity"].isin(quantities).to_numpy()

    def pmus(self) -> set[str]:
        """The buses with a voltage or a frequency. A line that has only its power is none."""
        return set(self.channels["bus"][self.of(*VOLTAGES)])

    def select(self, keep: np.ndarray) -> "Signals":
        """Only these channels."""
        if keep.all():
            return self
        return replace(
            self, rates=self.rates[:, keep], channels=self.channels[keep].reset_index(drop=True)
        )

    def stretches(self) -> list["Signals"]:
        """The parts between long gaps, each with the channels that it has."""
        has_data = np.isfinite(self.rates).any(axis=1)
        found = gaps.stretches(has_data, self.rate_hz)
        if found == [(0, len(has_data))]:
            return [self]
        parts = [
            replace(self, rates=self.rates[a:b], start_s=self.start_s + a / self.rate_hz)
            for a, b in found
        ]
        return [part.select(np.isfinite(part.rates).sum(axis=0) >= 2) for part in parts]

    def without_impulses(self, first: int, last: int) -> np.ndarray:
        """The rates of these frames, with NaN at those that are ``blanked``."""
        if self.blanked is None:
            return self.rates[first:last]
        return np.where(self.blanked[first:last, None], np.nan, self.rates[first:last])

    def seconds(self, frame: float) -> float:
        """A frame's time in the recording."""
        return round(self.start_s + frame / self.rate_hz, 3)


#: The columns of `Signals.channels` that depend on the kind of channel, with their defaults.
_DEFAULTS: dict[str, object] = {
    "quantity": "",
    "bus": "",
    "line": "",
    "to_bus": "",
    "circuit": "",
    "unit": "",
    "kv": np.nan,
    "differenced": True,
    "polarity_known": True,
    "is_unit": False,
}
_Channel = tuple[np.ndarray, dict[str, object]]  # its values, and what differs from the defaults


def _median_size(voltage: np.ndarray) -> float:
    """From a few hundred samples."""
    size = abs(voltage[np.isfinite(voltage)])
    return float(np.median(size[:: len(size) // 300 + 1])) if len(size) else np.nan


def _voltage_channels(recording: Recording) -> Iterator[_Channel]:
    """Each bus's angle, or else its frequency in rad/s; and then each relative magnitude."""
    for bus, frequency in recording.frequency.items():
        angle = recording.angle.get(bus)
        if angle is not None and np.isfinite(angle).sum() >= LEAST_ANGLE_SHARE * frequency.count():
            yield angle.to_numpy(), {"quantity": "angle", "bus": bus}
        else:
            speed = 2 * np.pi * frequency.to_numpy()
            yield speed, {"quantity": "angle", "bus": bus, "differenced": False}
    for bus, column in recording.magnitude.items():
        magnitude = column.to_numpy()
        yield magnitude / _median_size(magnitude), {"quantity": "magnitude", "bus": bus}


def _flow_channels(recording: Recording) -> Iterator[_Channel]:
    """P and Q of each current whose bus has a voltage phasor."""
    for name, current in recording.current.items():
        bus, to_bus, circuit, unit = name
        if bus not in recording.angle or bus not in recording.magnitude:
            continue
        line = recording.lines.get(name) or Line(f"{bus}-{to_bus}:{circuit}", polarity_known=True)
        voltage = line.voltage
        if voltage is None:
            rotation = np.exp(1j * recording.angle[bus].to_numpy())
            kv_per_unit = recording.kv_per_unit.get(bus, 1)
            voltage = recording.magnitude[bus].to_numpy() * rotation * kv_per_unit
        level = _median_size(voltage)
        in_pu = bus not in recording.kv_per_unit and level < LARGEST_PU
        with np.errstate(invalid="ignore"):
            power = (current.to_numpy() / voltage).conj() * level * (level if in_pu else 1)
        labels = {
            "bus": bus,
            "line": line.name,
            "to_bus": to_bus,
            "circuit": circuit,
            "unit": unit,
            "kv": np.nan if in_pu else level,
            "polarity_known": line.polarity_known,
            "is_unit": line.is_unit,
        }
        yield power.real, labels | {"quantity": "p"}
        yield power.imag, labels | {"quantity": "q"}


def _power_channels(recording: Recording) -> Iterator[_Channel]:
    """Measured P and Q, without what the voltage's oscillation adds, where that is measured."""
    for name, column in recording.power.items():
        bus, to_bus, circuit, unit = name
        power, line = column.to_numpy(), recording.lines[name]
        if bus in recording.magnitude:
            magnitude = recording.magnitude[bus].to_numpy()
            power = power * (_median_size(magnitude) / magnitude) ** 2
        labels = {"bus": bus, "line": line.name, "to_bus": to_bus, "circuit": circuit, "unit": unit}
        labels |= {"polarity_known": line.polarity_known, "is_unit": line.is_unit}
        yield power.real, labels | {"quantity": "p"}
        yield power.imag, labels | {"quantity": "q"}


def _repeats(recording: Recording, row: dict[str, Any], values: np.ndarray) -> float:
    """The frames for each of a channel's own samples."""
    angle = ("va",) if row["differenced"] else ("f",)
    flow = ("im", "ia", "p", "q")
    made_of = {"angle": angle, "magnitude": ("vm",)}.get(row["quantity"], flow)
    rates_hz = [recording.own_rates_hz.get((row["bus"], name), np.inf) for name in made_of]
    own = repeats.own_sampling(values[:REPEAT_FRAMES], recording.rate_hz)
    return max(recording.rate_hz / min(rates_hz), own.period if own else 1.0)


def small_signals(recording: Recording, first: int, last: int) -> Signals:
    """The frames from ``first`` up to ``last``, in single precision to spare memory."""
    voltage_count = recording.frequency.shape[1] + recording.magnitude.shape[1]
    flow_count = recording.current.shape[1] + recording.power.shape[1]
    rates = np.empty((voltage_count + 2 * flow_count, last - first), np.float32)
    rows: list[dict[str, object]] = []
    kinds = (_voltage_channels, _flow_channels, _power_channels)
    for whole, labels in chain.from_iterable(kind(recording) for kind in kinds):
        values = whole[first:last]
        row = _DEFAULTS | labels
        rate = np.diff(values, prepend=np.nan) * recording.rate_hz if row["differenced"] else values
        if np.count_nonzero(np.isfinite(rate)) >= 2:
            rates[len(rows)] = rate
            delay_known = row["bus"] in recording.known_delays
            rows.append(row | {"steady": np.nanmean(values), "delay_known": delay_known})
            rows[-1]["repeats"] = _repeats(recording, row, values)
    channels = pd.DataFrame(rows, columns=[*_DEFAULTS, "steady", "delay_known", "repeats"])
    return Signals(rates[: len(rows)].T, channels, recording.rate_hz, first / recording.rate_hz)


def rate_per_value(channels: pd.DataFrame, omega: np.ndarray | float, rate_hz: float) -> np.ndarray:
    """(..., channels) the phasor of each channel's rate over that of its value, at ``omega`` in
    rad/s."""
    difference = (1 - np.exp(-1j * omega / rate_hz)) * rate_hz
    return np.where(channels["differenced"], difference, 1j * omega)


def centred(rates: np.ndarray) -> np.ndarray:
    """Without the mean of each channel, and zero where missing."""
    missing = np.isnan(rates)
    result = np.where(missing, 0, rates)
    result -= result.sum(axis=0, dtype=float) / np.maximum(len(rates) - missing.sum(axis=0), 1)
    result[missing] = 0
    return result


def normalised(signals: Signals) -> np.ndarray:
    """Channels x frames, each of zero mean and unit variance, and zero where it is missing."""
    x = np.empty(signals.rates.shape[::-1], np.float32)
    for row, rates in zip(x, signals.rates.T, strict=True):
        row[:] = centred(rates)
        row /= row.std() or 1
    return x


def unit_phasor(phase: np.ndarray) -> np.ndarray:
    """exp(j phase) in single precision, which is several times faster on a long record."""
    turns = phase / (2 * np.pi)
    wrapped = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(wrapped) + 1j * np.sin(wrapped)


def band_passed(x: np.ndarray, rate_hz: float, frequency_hz: float, width_hz: float) -> np.ndarray:
    """Columns filtered without phase shift, by a Gaussian band with this standard deviation."""
    size = fft.next_fast_len(2 * len(x))
    gain = np.exp(-0.5 * ((fft.rfftfreq(size, 1 / rate_hz) - frequency_hz) / width_hz) ** 2)
    return fft.irfft(fft.rfft(centred(x), size, axis=0) * gain[:, None], size, axis=0)[: len(x)]
