"""From an export's raw channels to clean signals: units, repairs and delays."""

from collections import defaultdict

import numpy as np

from fdloc.errors import InputError, Routine, listing
from fdloc.progress import progress
from fdloc_field.recording import phasors, physics, repair, repeats, status, timing
from fdloc_field.recording.model import ANGLES, Channel, Export, check_size
from fdloc_field.recording.phasors import Signal
from fdloc_field.recording.physics import LARGEST_DEVIATION_HZ, UNITS


class Cleaner:
    """Cleans the channels of one export, and keeps count of what that took.

    It takes the export's values for its own, and frees each column once it is on the time grid.
    Afterwards ``own_rates_hz`` has the rate of each bus and quantity that repeats its samples.
    """

    def __init__(
        self,
        export: Export,
        clock: timing.Clock,
        channels: list[Channel],
        nominal_hz: float | None,
        notes: list[str],
    ) -> None:
        self.notes, self.nominal_hz = notes, nominal_hz or export.nominal_hz
        self.own_rates_hz: dict[tuple[str, str], float] = {}
        self._counts: dict[str, dict[str, int]] = defaultdict(dict)
        self._judgements: set[str] = set()  # the counts that are not routine
        self._raw = [
            (channel, values)
            for channel, values in zip(channels, export.values, strict=True)
            if channel.quantity == "status" or (channel.quantity and channel.bus)
        ]
        export.values.clear()
        self.clock, self._channels = clock, channels
        check_size(self.clock.length, len(self._raw))

    def signals(self) -> list[Signal]:
        """Every usable channel: frequency as deviation in Hz, angles unwrapped in radians."""
        measured = self._on_the_grid()
        self._in_units(measured)
        measured = phasors.positive_sequence(measured, self.notes)
        at_rest = repair.steady_start([x for _, x in measured], self.clock.rate_hz)
        signals = []
        with progress(len(measured), "Repairing", "channel") as bar:
            for (channel, x), start in zip(measured, at_rest, strict=True):
                signals.append((channel, self._repaired(channel, x, start)))
                bar.update()
        alive = [np.isfinite(x).sum() >= 4 for _, x in signals]
        for (channel, _), lives in zip(signals, alive, strict=True):
            if not lives:
                self._channels[channel.column].leave_out("it is frozen or empty")
        for what, counts in self._counts.items():
            note = f"{what}: {sum(counts.values())}, in {listing(counts, 4)}."
            self.notes.append(note if what in self._judgements else Routine(note))
        return [signal for signal, lives in zip(signals, alive, strict=True) if lives]

    def _count(self, what: str, channel: Channel, count: int) -> None:
        if count:
            self._counts[what][channel.name] = self._counts[what].get(channel.name, 0) + int(count)

    def _judge(self, what: str, channel: Channel) -> None:
        self._judgements.add(what)
        self._count(what, channel, 1)

    def _remove(self, what: str, channel: Channel, x: np.ndarray, where: np.ndarray) -> None:
        if where.any():
            self._count(f"{what}, removed", channel, np.isfinite(x[where]).sum())
            x[where] = np.nan

    def _on_the_grid(self) -> list[Signal]:
        """The measured channels by frame, without the samples that a status declares bad."""
        channels, flags = [channel for channel, _ in self._raw], defaultdict(list)
        for channel, values in self._raw:
            if channel.quantity == "status":
                bad = status.flagged(channel.unit, values)
                for other in status.covered(channel, channels):
                    flags[id(other)].append(bad)
        measured = []
        while self._raw:
            channel, values = self._raw.pop(0)
            if channel.quantity != "status":
                values[~(abs(values) < 1e30)] = np.nan
                self._count("Dropouts", channel, np.isnan(values[self.clock.rows]).sum())
                for bad in flags[id(channel)]:
                    self._remove("Samples with a bad status flag", channel, values, bad)
                measured.append((channel, self.clock.place(values, channel.quantity in ANGLES)))
        return measured

    def _in_units(self, measured: list[Signal]) -> None:
        """Convert to Hz of deviation, radians, amperes and MW, in place."""
        frequencies = [
            (channel, x, physics.frequency_form(values, channel.unit, not channel.guessed))
            for channel, x in measured
            if channel.quantity == "f" and len(values := physics.sample(x))
        ]
        found = {form.nominal_hz for *_, form in frequencies} | {self.nominal_hz}
        if len(found - {None}) > 1:
            raise InputError(
                "The recording mixes 50 Hz and 60 Hz, among its channels or against the nominal "
                "frequency given. Keep the channels of one system."
            )
        self.nominal_hz = next(iter(found - {None}), None)
        for channel, x, form in frequencies:
            self._to_deviation(channel, x, form)
        for channel, x in measured:
            if channel.quantity in ANGLES:
                channel.unit = channel.unit or "deg"
            if channel.quantity != "f" and (factor := UNITS[channel.quantity].get(channel.unit)):
                x *= factor

    def _to_deviation(self, channel: Channel, x: np.ndarray, form: physics.FrequencyForm) -> None:
        """Turn a frequency into a deviation in Hz. One of no known form is here by the map's word
        alone, and keeps its values."""
        nominal = self.nominal_hz or 60.0
        if (form.name if form.is_absolute else channel.unit) == "pu":
            known = "" if self.nominal_hz else ", which is assumed (set nominal_hz, --nominal-hz)"
            self._judge(f"Channels read as pu of {nominal:g} Hz{known}", channel)
        if form.is_absolute:
            self._remove("Zero dropouts", channel, x, x == 0)
        elif not channel.unit:
            self._judge("Channels read as deviation in Hz", channel)
        x[:] = physics.deviation_hz(x, form, channel.unit, nominal)
        if form.name:
            self._remove("Impossible frequencies", channel, x, abs(x) > LARGEST_DEVIATION_HZ)

    def _repaired(self, channel: Channel, x: np.ndarray, steady_start: int) -> np.ndarray:
        """A channel without its defects, and with each value at its frame's time."""
        rate_hz = self.clock.rate_hz
        if own := repeats.own_sampling(x, rate_hz):
            own_hz = self.own_rates_hz[channel.bus, channel.quantity] = rate_hz / own.period
            what = f"Channels with only {own_hz:.3g} frames/s, whose repeats were interpolated"
            self._count(what, channel, 1)
            at_rest = int(np.searchsorted(own.frames, steady_start))
            x[:] = own.on_the_grid(self._mended(channel, x[own.frames], own_hz, at_rest), len(x))
        else:
            x = self._mended(channel, x, rate_hz, steady_start)
        self._count("Channels shifted by their given delay", channel, bool(channel.delay_ms))
        self._count("Channels shifted by their skew", channel, bool(channel.skew_s))
        if late_s := (channel.delay_ms or 0) / 1000 - channel.skew_s:
            x[:] = repair.advance(x, late_s * rate_hz)
        return x

    def _mended(
        self, channel: Channel, x: np.ndarray, rate_hz: float, steady_start: int
    ) -> np.ndarray:
        """A PMU's own samples, without the bad ones and with their short gaps filled."""
        is_angle = channel.quantity in ANGLES
        if channel.quantity not in ("f", "p", "q"):
            zero = x == 0
            zero[:steady_start] &= not is_angle
            self._remove("Zero dropouts", channel, x, zero)
        self._remove("Frozen samples", channel, x, repair.frozen(x, rate_hz, steady_start))
        is_constant = not np.nanmax(x, initial=-np.inf) > np.nanmin(x, initial=np.inf)
        if steady_start < len(x) and is_constant:
            return x * np.nan
        self._remove("Spikes", channel, x, repair.spikes(x, is_angle))
        if is_angle:
            self._count("Angle wraps, undone", channel, repair.unwrap(x))
        filled = repair.fill_short_gaps(x, rate_hz)
        self._count(
            f"Samples interpolated over gaps up to {repair.LONGEST_FILL_S} s", channel, filled
        )
        self._count("Samples in longer gaps, left empty", channel, np.isnan(x).sum())
        return x
