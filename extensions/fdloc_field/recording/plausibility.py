"""The rules on values: whether they can be the quantity that is claimed, and in which unit.

Frequency is the derivative of an angle, and its rate of change the derivative of that. In one grid
all frequencies have the same mean, or the buses' angles would drift apart.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fdloc.tables import key
from fdloc_field.recording.evidence import (
    Authority,
    Doubt,
    Evidence,
    FlagOrCounter,
    IntegralOfFrequency,
    Objection,
    Quantity,
    Station,
    Unit,
)
from fdloc_field.recording.model import ANGLES, Channel, Values, grouped
from fdloc_field.recording.physics import (
    UNITS,
    angle_misfit,
    form_of,
    in_hz,
    is_flag_or_counter,
    is_steady,
    misfit,
)

FULL_TURN = 6.3  # the range of an angle in radians, with room for rounding
LARGEST_MISFIT = 0.5  # of a derivative; a wrong unit gives nearly 1 or more
CLOSE_MISFIT = 0.1  # which two unrelated columns do not reach by chance
CLEARLY_BETTER = 1.5  # the ratio of two misfits, from which the lesser decides
LARGEST_DRIFT_CYCLES = 0.5  # between two buses during a record
MEAN_ERROR_HZ = 0.04  # allowed between two buses' mean frequencies, however long the record
RATE_OF_CHANGE = "its values are unlike a frequency, and like the rate of change of one"


def _objections(channel: Channel) -> Iterator[tuple[Objection, str]]:
    """Each reason why the values cannot be the channel's quantity."""
    quantity, values = channel.quantity, channel.values.sample
    if not len(values):
        yield Objection.EMPTY, "it has no valid sample"
        return
    if quantity == "status":
        if (values % 1).any():
            yield Objection.VALUES, "it is named as a status, but holds fractions"
        return
    if channel.unit and channel.unit not in UNITS.get(quantity, [channel.unit]):
        yield Objection.VALUES, f"{channel.unit!r} is no unit of {quantity}"
    if quantity == "f" and not form_of(channel).name:
        hint = " (if they are in mHz, say so)" if values.min() < 0 < values.max() else ""
        why = f"its values are unlike a frequency or its deviation in Hz{hint}"
        yield Objection.NO_FREQUENCY, why
    if quantity in ("vm", "im") and np.mean(values < 0) > 0.2:
        yield Objection.VALUES, "it is often negative, as a waveform is and a magnitude is not"
    is_bare_angle = quantity in ANGLES and not channel.unit
    if is_bare_angle and abs(np.median(values)) > 720 and is_steady(values):
        why = "it stays far beyond a full turn, as a magnitude would and an angle would not"
        yield Objection.VALUES, why


def impossible_values(channels: Sequence[Channel]) -> Iterator[Doubt]:
    """Doubt each column whose values, taken alone, cannot be its quantity."""
    for channel in channels:
        for kind, why in _objections(channel) if channel.quantity else ():
            yield Doubt(channel.column, channel.quantity, kind, why)


def flags_and_counters(channels: Sequence[Channel]) -> Iterator[FlagOrCounter]:
    """The columns that need no question if they are left out."""
    return (FlagOrCounter(c.column) for c in channels if is_flag_or_counter(c.values.sample))


def _possible_frequencies(channels: Sequence[Channel]) -> list[Channel]:
    return [c for c in channels if c.quantity == "f" and not c.doubt and not any(_objections(c))]


def rates_of_change(channels: Sequence[Channel]) -> Iterator[Doubt]:
    """Doubt a deviation that is the derivative of another frequency: of the first absolute one, or
    of the column before. Two buses could be nearly so by chance, so that one must fit closely."""
    frequencies = _possible_frequencies(channels)
    absolute = [channel for channel in frequencies if form_of(channel).nominal_hz]
    for at, channel in enumerate(frequencies):
        others = [] if channel in absolute else absolute[:1] + frequencies[max(at - 1, 0) : at]
        for other in others:
            hz = in_hz(other, other.values.excerpt)
            limit = LARGEST_MISFIT if other in absolute else CLOSE_MISFIT
            if misfit(hz, channel.values.excerpt, channel.values.rate_hz) < limit:
                yield Doubt(channel.column, "f", Objection.RATE_OF_CHANGE, RATE_OF_CHANGE)


class _Fit(NamedTuple):
    """How well a column is the integral of a frequency, in the unit that fits best."""

    misfit: float
    unit: str
    angle: Channel
    frequency: Channel

    @classmethod
    def of(cls, angle: Channel, frequency: Channel) -> "_Fit":
        fits = ((angle_misfit(angle, unit, frequency), unit) for unit in UNITS["va"])
        return cls(*min(fits), angle, frequency)


def _named_in(channel: Channel, frequencies: list[Channel]) -> Channel | None:
    """The frequency at a channel's bus, or else of the longest station that is part of its name."""
    name = key(channel.name)
    for frequency in sorted(frequencies, key=lambda f: (f.bus != channel.bus, -len(f.station))):
        station = key(frequency.station)
        is_in_name = station in name and re.search(
            rf"(?<![^\W_]){re.escape(station)}(?![^\W_])", name
        )
        if frequency.bus == channel.bus or not station or is_in_name:
            return frequency
    return None


def _as_integral(channel: Channel, frequencies: list[Channel]) -> _Fit | None:
    """The fit of a column to its own station's frequency. If its name has no station, to the one
    that fits clearly best. Where the name or the values allow another reading, it must be close."""
    is_unexplained = channel.guessed and not form_of(channel).name
    if own := _named_in(channel, frequencies):
        fit = _Fit.of(channel, own)
        return fit if fit.misfit < (LARGEST_MISFIT if is_unexplained else CLOSE_MISFIT) else None
    beside = sorted(frequencies, key=lambda f: abs(f.column - channel.column))[:2]
    if not channel.guessed or all(_Fit.of(channel, f).misfit > LARGEST_MISFIT for f in beside):
        return None
    best, *others = sorted((_Fit.of(channel, f) for f in frequencies), key=lambda fit: fit.misfit)
    is_clear = all(other.misfit > CLEARLY_BETTER * best.misfit for other in others)
    return best if is_clear and best.misfit < CLOSE_MISFIT else None


def integrals_of_frequencies(channels: Sequence[Channel]) -> Iterator[Evidence]:
    """A column whose derivative is a frequency is an angle, whatever its name. It is the voltage's
    if that station has no other, since a current's angle has the same derivative."""
    possible = _possible_frequencies(channels)
    frequencies = [c for c in possible if not c.guessed or form_of(c).nominal_hz]
    angles = [channel for channel in channels if channel.quantity in ("va", "vi")]
    with_angle = {_named_in(angle, frequencies) for angle in angles}
    if with_angle >= set(frequencies) or any(not angle.station for angle in angles):
        return
    settled = {*frequencies, *(c for c in channels if c.quantity in (*ANGLES, "status"))}
    candidates = [c for c in channels if not (c in settled or c.declared or c.unclear)]
    fits = filter(None, (_as_integral(channel, frequencies) for channel in candidates))
    for fit, *rivals in grouped(fits, lambda fit: fit.frequency):
        if not rivals and fit.frequency not in with_angle:
            column, station = fit.angle.column, fit.frequency.station
            why = f"its derivative is the frequency {fit.frequency.name}"
            yield IntegralOfFrequency(column, Authority.DATA, "va", why)
            yield Unit(column, Authority.DATA, fit.unit)
            yield Station(column, Authority.DATA, station, device=station)


def _wraps_in_radians(values: Values) -> bool:
    """Whether the values jump by 2 pi, from one end of their range to the other."""
    steps = abs(np.diff(values.excerpt))
    steps = steps[np.isfinite(steps)]
    has_jump = (abs(steps - 2 * np.pi) < 0.3).any() and np.median(steps) < 0.5
    return bool(has_jump and abs(values.sample).max(initial=0) < FULL_TURN)


def _angle_unit(angle: Channel, frequencies: dict[str, Channel]) -> str:
    """The unit in which an angle is the integral of its station's frequency, or else of the first.
    Failing that, its wraps or its range can show the unit. "" if nothing does."""
    frequency = frequencies.get(key(angle.station)) or next(iter(frequencies.values()), None)
    for unit in UNITS["va"]:
        if frequency and angle_misfit(angle, unit, frequency) < LARGEST_MISFIT:
            return unit
    if _wraps_in_radians(angle.values):
        return "rad"
    return "deg" if (abs(angle.values.sample) > FULL_TURN).any() else ""


def angle_units(channels: Sequence[Channel]) -> Iterator[Unit]:
    """The units of the angles that state none, where the values show them.

    What one angle shows holds for its station, and for the whole file unless another shows more.
    """
    frequencies = {key(c.station): c for c in channels if c.quantity == "f" and not c.doubt}
    shown = {
        c: _angle_unit(c, frequencies) for c in channels if c.quantity in ANGLES and not c.unit
    }
    of_file = next((unit for unit in ("deg", "rad") if unit in shown.values()), "")
    for angles in grouped(shown, lambda channel: key(channel.station)):
        units = {shown[angle] for angle in angles}
        of_station = next((unit for unit in ("rad", "deg") if unit in units), of_file)
        if of_station:
            yield from (Unit(angle.column, Authority.DATA, of_station) for angle in angles)


def bare_labels(channels: Sequence[Channel]) -> Iterator[Evidence]:
    """Trust a column without a stated quantity only if it reads like the other frequencies.

    Values near 50 or 60 Hz speak for themselves. Small ones, or ones near 1, could as well be
    angles or voltages. They must be written as the named frequencies are, or else be most of the
    file; and they must share a mean.
    """
    forms = {c: form_of(c) for c in channels if c.quantity == "f" and not c.doubt}
    has_better = any(form.nominal_hz or not c.guessed for c, form in forms.items())
    bare_count = sum(c.guessed and not is_flag_or_counter(c.values.sample) for c in channels)
    for group in grouped(forms, forms.__getitem__):
        form, bare = forms[group[0]], [channel for channel in group if channel.guessed]
        is_most = not has_better and 2 * len(group) > bare_count
        is_usual = form.nominal_hz or len(bare) < len(group) or is_most
        trusted = _sharing_a_mean(group) if is_usual else []
        for channel in bare:
            why = f"a bare label, with the values of a frequency ({form.name})"
            yield Quantity(channel.column, Authority.NAME, "f", why)
            if channel not in trusted or _wraps_in_radians(channel.values):
                why = "its name states no quantity, and its values are unlike a frequency"
                yield Doubt(channel.column, "f", Objection.COMPANY, why)


def _trimmed_mean(x: np.ndarray) -> float:
    """The mean, with the 2% at each end moved in to the rest."""
    ordered, outer = np.sort(x), len(x) // 50
    return float(ordered.clip(ordered[outer], ordered[-1 - outer]).mean())


def _sharing_a_mean(group: list[Channel]) -> list[Channel]:
    """Of frequencies in one form, those with the mean of the named ones, or else of the majority.
    A majority of small values counts only if its mean is very near the nominal frequency."""
    samples = [in_hz(channel, channel.values.sample) for channel in group]
    means = np.array([_trimmed_mean(x[np.isfinite(x)]) for x in samples])
    is_named = np.array([not channel.guessed for channel in group])
    common = np.median(means[is_named] if is_named.any() else means)
    if form_of(group[0]).nominal_hz:
        agrees = (abs(means - common) < 1) & (abs(common) < 2)
    else:
        drift_hz = LARGEST_DRIFT_CYCLES / group[0].values.length_s
        agrees = abs(means - common) < max(drift_hz, MEAN_ERROR_HZ)
        is_majority = agrees.mean() > 0.5 and abs(common) < 0.05
        agrees &= abs(common) < 0.5 and (is_named.any() or agrees.all() or is_majority)
    return [channel for channel, is_alike in zip(group, agrees, strict=True) if is_alike]
