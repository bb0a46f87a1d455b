"""What the values say: whether they can be the quantity that is claimed, and in which unit.

Frequency is the derivative of an angle, and its rate of change the derivative of that. In one grid
all frequencies have the same mean, or the buses' angles would drift apart.
"""

from typing import NamedTuple

import numpy as np

from fdloc.tables import key
from fdloc_field.recording.model import ANGLES, Channel, Values, grouped

#: For each quantity, the factor from each unit to Hz, radians, amperes or MW. Voltages stay.
_ANGLE = {"deg": np.pi / 180, "rad": 1.0}
_POWER = {"pu": 1.0, "mw": 1.0, "kw": 1e-3, "w": 1e-6, "mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
_FREQUENCY = {"hz": 1.0, "mhz": 1e-3, "rad/s": 1 / (2 * np.pi)}
UNITS = {"f": _FREQUENCY | {"pu": 1.0}, "va": _ANGLE, "ia": _ANGLE, "p": _POWER, "q": _POWER}
UNITS |= dict.fromkeys(("vm", "vr", "vi"), dict.fromkeys(("pu", "v", "kv"), 1.0))
UNITS |= dict.fromkeys(("im", "ir", "ii"), {"pu": 1.0, "a": 1.0, "ka": 1e3})

LARGEST_DEVIATION_HZ = 5.0
FULL_TURN = 6.3  # the range of an angle in radians, with room for rounding
SMOOTHING_S = 0.2  # of a derivative, since a PMU filters each channel in its own way
LARGEST_MISFIT = 0.5  # of a derivative; a wrong unit gives nearly 1 or more
CLOSE_MISFIT = 0.1
LARGEST_DRIFT_CYCLES = 0.5  # between two buses during a record
MEAN_ERROR_HZ = 0.04  # allowed between two buses' mean frequencies, however long the record
RATE_OF_CHANGE = "its values are unlike a frequency, and like the rate of change of one"


class FrequencyForm(NamedTuple):
    """How a frequency is written. The ``name`` is the unit of an absolute frequency, or
    "deviation", or "" for neither. ``nominal_hz`` is None unless the values show it."""

    name: str
    nominal_hz: float | None = None

    @property
    def is_absolute(self) -> bool:
        """Whether the values include the nominal frequency."""
        return self.name not in ("deviation", "")


def sample(values: np.ndarray) -> np.ndarray:
    """A few thousand of the values, without dropouts, which are written as NaN or zero."""
    some = values[:: max(len(values) // 5000, 1)]
    if not (valid := (abs(some) < 1e30) & (some != 0)).any():
        some = values[abs(values) < 1e30]
        return some[some != 0][:5000] if some.any() else some[:1]
    return some[valid]


def is_steady(magnitude: np.ndarray) -> bool:
    """Whether a magnitude keeps within 5% of its median, but for a few samples."""
    level = np.median(magnitude) if len(magnitude) else 0
    return not level or bool(np.quantile(abs(magnitude / level - 1), 0.8) < 0.05)


def is_flag_or_counter(values: np.ndarray) -> bool:
    """Whether there are only whole numbers, which take two values at most or never fall."""
    is_plain = len(np.unique(values)) <= 2 or bool((np.diff(values) >= 0).all())
    return bool(len(values)) and is_plain and not (values % 1).any()


def frequency_form(values: np.ndarray, unit: str = "") -> FrequencyForm:
    """The form that these values have, if they are a frequency with this stated unit."""
    if not len(values):
        return FrequencyForm("")
    # Without its unit, 377 may as well be a voltage as a frequency in rad/s.
    for name in _FREQUENCY if unit == "rad/s" else ("hz", "mhz"):
        for nominal in (50.0, 60.0):
            if np.mean(abs(values * _FREQUENCY[name] - nominal) < 3) > 0.7:
                return FrequencyForm(name, nominal)
    if unit in ("", "pu") and np.mean(abs(values - 1) < 0.06) > 0.9:
        return FrequencyForm("pu")
    size_hz = abs(values) * (60 if unit == "pu" else _FREQUENCY.get(unit, 1.0))
    return FrequencyForm("deviation" if np.mean(size_hz < LARGEST_DEVIATION_HZ) > 0.9 else "")


def form_of(channel: Channel) -> FrequencyForm:
    """The `frequency_form` of a channel."""
    return frequency_form(channel.values.sample, channel.unit)


def deviation_hz(x: np.ndarray, form: FrequencyForm, unit: str, nominal_hz: float) -> np.ndarray:
    """A frequency of this form and stated unit, as a deviation from the nominal in Hz."""
    unit = form.name if form.is_absolute else unit
    hz = x * (nominal_hz if unit == "pu" else _FREQUENCY.get(unit, 1.0))
    return hz - nominal_hz if form.is_absolute else hz


def _in_hz(channel: Channel, x: np.ndarray) -> np.ndarray:
    form = form_of(channel)
    return deviation_hz(x, form, channel.unit, form.nominal_hz or 60.0)


def misfit(x: np.ndarray, derivative: np.ndarray, rate_hz: float, period: float = np.inf) -> float:
    """How far the change of x is from the integral of ``derivative``, relative to that integral.

    Both are summed over `SMOOTHING_S`, and compared by their medians. An angle may be measured
    against a moving reference, so the result is the lesser of that with and without the means.
    """
    steps = np.diff(x)
    if np.isfinite(period):
        steps -= period * np.round(steps / period)
    both = np.array([steps, (derivative[1:] + derivative[:-1]) / 2 / rate_hz])
    length = max(round(SMOOTHING_S * rate_hz), 1)
    both = both[:, : len(steps) // length * length].reshape(2, -1, length).sum(axis=2)
    both = both[:, np.isfinite(both).all(axis=0) & both.any(axis=0)]
    if both.shape[1] < 5:
        return np.inf
    return min(
        float(np.median(abs(change - integral)) / max(np.median(abs(integral)), 1e-30))
        for change, integral in (both, both - np.median(both, axis=1, keepdims=True))
    )


def angle_misfit(angle: Channel, unit: str, frequency: Channel) -> float:
    """The `misfit` of d(angle)/dt = 2 pi (frequency deviation), if the angle is in this unit."""
    radians = angle.values.excerpt * _ANGLE.get(unit, np.nan)
    hz = _in_hz(frequency, frequency.values.excerpt)
    return misfit(radians, 2 * np.pi * hz, angle.values.rate_hz, period=2 * np.pi)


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
    for unit in _ANGLE:
        if frequency and angle_misfit(angle, unit, frequency) < LARGEST_MISFIT:
            return unit
    if _wraps_in_radians(angle.values):
        return "rad"
    return "deg" if (abs(angle.values.sample) > FULL_TURN).any() else ""


def find_angle_units(channels: list[Channel]) -> None:
    """Give a unit to the angles that state none, where the values show it.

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
        for angle in angles:
            set_angle_unit(angle, of_station)


def set_angle_unit(angle: Channel, unit: str) -> None:
    """Give an angle the unit that its values have shown. Radians are unusual, so they are noted."""
    angle.unit = unit
    angle.reason += "; the values show radians" if unit == "rad" else ""


def objection(channel: Channel) -> str:
    """Why the values cannot be the channel's quantity, or "" if they can."""
    quantity, values = channel.quantity, channel.values.sample
    if not len(values):
        return "it has no valid sample"
    if quantity == "status":
        return "it is named as a status, but holds fractions" if (values % 1).any() else ""
    if channel.unit and channel.unit not in UNITS.get(quantity, [channel.unit]):
        return f"{channel.unit!r} is no unit of {quantity}"
    if quantity == "f" and not form_of(channel).name:
        hint = " (if they are in mHz, say so)" if values.min() < 0 < values.max() else ""
        return f"its values are unlike a frequency or its deviation in Hz{hint}"
    if quantity in ("vm", "im") and np.mean(values < 0) > 0.2:
        return "it is often negative, as a waveform is and a magnitude is not"
    is_far = abs(np.median(values)) > 720 and is_steady(values)
    if quantity in ANGLES and not channel.unit and is_far:
        return "it stays far beyond a full turn, as a magnitude would and an angle would not"
    return ""


def doubt_rates_of_change(frequencies: list[Channel]) -> None:
    """Doubt a deviation that is the derivative of another frequency: of the first absolute one, or
    of the column before. Two buses could be nearly so by chance, so that one must fit closely."""
    absolute = [channel for channel in frequencies if form_of(channel).nominal_hz]
    for at, channel in enumerate(frequencies):
        others = [] if channel in absolute else absolute[:1] + frequencies[max(at - 1, 0) : at]
        for other in others:
            hz = _in_hz(other, other.values.excerpt)
            limit = LARGEST_MISFIT if other in absolute else CLOSE_MISFIT
            if misfit(hz, channel.values.excerpt, channel.values.rate_hz) < limit:
                channel.doubt = RATE_OF_CHANGE


def doubt_bare_labels(channels: list[Channel], length_s: float) -> None:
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
        trusted = _sharing_a_mean(group, length_s) if is_usual else []
        for channel in bare:
            channel.reason = f"a bare label, with the values of a frequency ({form.name})"
            if channel not in trusted or _wraps_in_radians(channel.values):
                channel.doubt = "its name states no quantity, and its values are unlike a frequency"


def _sharing_a_mean(group: list[Channel], length_s: float) -> list[Channel]:
    """Of frequencies in one form, those with the mean of the named ones, or else of the majority.
    A majority of small values counts only if its mean is very near the nominal frequency."""
    samples = [_in_hz(channel, channel.values.sample) for channel in group]
    means = np.array([x.clip(*np.quantile(x, [0.02, 0.98])).mean() for x in samples])
    is_named = np.array([not channel.guessed for channel in group])
    common = np.median(means[is_named] if is_named.any() else means)
    if form_of(group[0]).nominal_hz:
        agrees = (abs(means - common) < 1) & (abs(common) < 2)
    else:
        agrees = abs(means - common) < max(LARGEST_DRIFT_CYCLES / length_s, MEAN_ERROR_HZ)
        is_majority = agrees.mean() > 0.5 and abs(common) < 0.05
        agrees &= abs(common) < 0.5 and (is_named.any() or agrees.all() or is_majority)
    return [channel for channel, is_alike in zip(group, agrees, strict=True) if is_alike]
