"""What the values say: whether they can be the quantity that is claimed, and in which unit.

Frequency is the derivative of an angle, and its rate of change the derivative of that. In one grid
all frequencies have the same mean, or the buses' angles would drift apart.
"""

from dataclasses import dataclass

import numpy as np

from fdloc.tables import key
from fdloc_field.recording.model import ANGLES, Channel, grouped

LARGEST_DEVIATION_HZ = 5.0
#: For each quantity, the factor from each unit to Hz, radians, amperes or MW. Voltages stay.
_ANGLE = {"deg": np.pi / 180, "rad": 1.0}
_POWER = {"pu": 1.0, "mw": 1.0, "kw": 1e-3, "w": 1e-6, "mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
_WHOLE = {"hz": 1.0, "mhz": 1e-3, "rad/s": 1 / (2 * np.pi)}
UNITS = {"f": _WHOLE | {"pu": 1.0}, "va": _ANGLE, "ia": _ANGLE, "p": _POWER, "q": _POWER}
UNITS |= dict.fromkeys(("vm", "vr", "vi"), dict.fromkeys(("pu", "v", "kv"), 1.0))
UNITS |= dict.fromkeys(("im", "ir", "ii"), {"pu": 1.0, "a": 1.0, "ka": 1e3})
FULL_TURN = 6.3  # the range of an angle in radians, with room for rounding
SMOOTHING_S = (
    0.2  # over which a derivative is compared, since a PMU filters each channel its own way
)
LARGEST_MISFIT = 0.5  # of a derivative; a wrong unit gives nearly 1 or more
CLOSE_MISFIT = 0.1
RATE_OF_CHANGE = "its values are unlike a frequency, and like the rate of change of one"
LARGEST_DRIFT_CYCLES = 0.5  # between two buses during a record
MEAN_ERROR_HZ = 0.04  # allowed between two buses' mean frequencies, however long the record


@dataclass(frozen=True)
class Values:
    """A column in brief: a `sample` of all of it, and an ``excerpt`` of consecutive frames."""

    sample: np.ndarray
    excerpt: np.ndarray
    rate_hz: float


def sample(values: np.ndarray) -> np.ndarray:
    """A few thousand of the values, without dropouts, which are written as NaN or zero."""
    some = values[:: max(len(values) // 5000, 1)]
    if not (valid := (abs(some) < 1e30) & (some != 0)).any():
        some = values[abs(values) < 1e30]
        return some[some != 0][:5000] if some.any() else some[:1]
    return some[valid]


def nominal_hz(values: np.ndarray, within_hz: float = 1.0) -> float | None:
    """50 or 60, if nearly all the values are that close to it."""
    for nominal in (50.0, 60.0):
        if len(values) and np.quantile(abs(values - nominal), 0.7) < within_hz:
            return nominal
    return None


def is_steady(magnitude: np.ndarray) -> bool:
    """Whether a magnitude keeps within 5% of its median, but for a few samples."""
    level = np.median(magnitude) if len(magnitude) else 0
    return not level or bool(np.quantile(abs(magnitude / level - 1), 0.8) < 0.05)


def is_flag_or_counter(values: np.ndarray) -> bool:
    """Whether there are only whole numbers, which take two values at most or never fall."""
    is_plain = len(np.unique(values)) <= 2 or bool((np.diff(values) >= 0).all())
    return bool(len(values)) and is_plain and not (values % 1).any()


def frequency_form(values: np.ndarray, unit: str) -> tuple[str, float | None]:
    """How a frequency is written, and the nominal frequency if the values show it.

    The form is the unit of a whole frequency, or "deviation", or "" for none of these.
    """
    for form, factor in _WHOLE.items():
        nominal = nominal_hz(values * factor, within_hz=3.0)
        if nominal and (form != "rad/s" or unit == form):  # 377 may as well be a voltage
            return form, nominal
    if not len(values):
        return "", None
    if unit in ("", "pu") and np.quantile(abs(values - 1), 0.9) < 0.06:
        return "pu", None
    to_hz = _WHOLE.get(unit, 60.0 if unit == "pu" else 1.0)
    return "deviation" * bool(np.quantile(abs(values), 0.9) * to_hz < LARGEST_DEVIATION_HZ), None


def deviation_hz(x: np.ndarray, form: str, unit: str, nominal: float) -> np.ndarray:
    """A frequency of this `frequency_form`, as a deviation from the ``nominal`` in Hz."""
    is_whole = form not in ("deviation", "")
    unit = form if is_whole else unit
    return x * (nominal if unit == "pu" else _WHOLE.get(unit, 1.0)) - nominal * is_whole


def _in_hz(channel: Channel, values: Values, x: np.ndarray) -> np.ndarray:
    form, nominal = frequency_form(values.sample, channel.unit)
    return deviation_hz(x, form, channel.unit, nominal or 60.0)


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


def angle_misfit(angle: Channel, unit: str, frequency: Channel, of: dict[Channel, Values]) -> float:
    """The `misfit` of d(angle)/dt = 2 pi (frequency deviation), if the angle is in this unit."""
    hz = _in_hz(frequency, of[frequency], of[frequency].excerpt)
    radians = of[angle].excerpt * _ANGLE[unit]
    return misfit(radians, 2 * np.pi * hz, of[angle].rate_hz, period=2 * np.pi)


def _wraps_in_radians(values: Values) -> bool:
    """Whether the values jump by 2 pi, from one end of their range to the other."""
    steps = abs(np.diff(values.excerpt))
    steps = steps[np.isfinite(steps)]
    has_jump = (abs(steps - 2 * np.pi) < 0.3).any() and np.median(steps) < 0.5
    return bool(has_jump and abs(values.sample).max(initial=0) < FULL_TURN)


def _unit_by_frequency(channel: Channel, frequencies: list[Channel], of: dict) -> str:
    """The unit in which a column is the integral of its station's frequency, or else of the first;
    "" if there is none."""
    near = [f for f in frequencies if key(f.station) == key(channel.station)] or frequencies
    misfits = {unit: angle_misfit(channel, unit, near[0], of) for unit in _ANGLE if near}
    return next((unit for unit, value in misfits.items() if value < LARGEST_MISFIT), "")


def find_angle_units(channels: list[Channel], of: dict[Channel, Values]) -> None:
    """Give a unit to the angles that state none, where the values show it.

    What one angle shows holds for its station, and for the whole file unless another shows more.
    """
    frequencies = [c for c in channels if c.quantity == "f" and not c.doubt]
    unstated = [c for c in channels if c.quantity in ANGLES and not c.unit]
    shown: dict[str, str] = {}
    for station in grouped(unstated, lambda c: key(c.station)):
        units = {_unit_by_frequency(c, frequencies, of) for c in station}
        if "rad" in units or any(_wraps_in_radians(of[c]) for c in station):
            shown[key(station[0].station)] = "rad"
        elif "deg" in units or any((abs(of[c].sample) > FULL_TURN).any() for c in station):
            shown[key(station[0].station)] = "deg"
    usual = "deg" if "deg" in shown.values() else "rad" if shown else ""
    for channel in unstated:
        channel.unit = shown.get(key(channel.station), usual)
        channel.reason += "; the values show radians" * (channel.unit == "rad")


def objection(channel: Channel, values: np.ndarray) -> str:
    """Why the values cannot be the channel's quantity, or "" if they can."""
    quantity = channel.quantity
    if not len(values):
        return "it has no valid sample"
    if quantity == "status":
        return "it is named as a status, but holds fractions" * bool((values % 1).any())
    if channel.unit and channel.unit not in UNITS.get(quantity, [channel.unit]):
        return f"{channel.unit!r} is no unit of {quantity}"
    if quantity == "f" and not frequency_form(values, channel.unit)[0]:
        hint = " (if they are in mHz, say so)" * bool(np.ptp(np.sign(values)))
        return f"its values are unlike a frequency or its deviation in Hz{hint}"
    if quantity in ("vm", "im") and np.mean(values < 0) > 0.2:
        return "it is often negative, as a waveform is and a magnitude is not"
    level = np.median(values)
    if quantity in ANGLES and not channel.unit and abs(level) > 720 and is_steady(values):
        return "it stays far beyond a full turn, as a magnitude would and an angle would not"
    return ""


def doubt_rates_of_change(channels: list[Channel], of: dict[Channel, Values]) -> None:
    """Doubt a frequency deviation that is the derivative of another frequency: of the first whole
    one, or of its neighbour. Two buses could be nearly so by chance, so a neighbour must fit well."""
    frequencies = [channel for channel in channels if channel.quantity == "f"]
    whole = [c for c in frequencies if frequency_form(of[c].sample, c.unit)[1]]
    for before, channel in zip([None, *frequencies], frequencies, strict=False):
        for other in filter(None, [*whole[:1], before]) if channel not in whole else []:
            hz = _in_hz(other, of[other], of[other].excerpt)
            limit = LARGEST_MISFIT if other in whole else CLOSE_MISFIT
            if misfit(hz, of[channel].excerpt, of[channel].rate_hz) < limit:
                channel.doubt = RATE_OF_CHANGE


def doubt_bare_labels(channels: list[Channel], of: dict[Channel, Values], length_s: float) -> None:
    """Trust a column without a stated quantity only if it reads like the other frequencies.

    Values near 50 or 60 Hz speak for themselves. Small ones, or ones near 1, could as well be
    angles or voltages. They must be written as the file's other frequencies are, and share a mean.
    """
    frequencies = [c for c in channels if c.quantity == "f" and not c.doubt]
    form = {c: frequency_form(of[c].sample, c.unit) for c in frequencies}
    named = {form[c][0] for c in frequencies if not c.guessed}
    has_whole = any(nominal for _, nominal in form.values())
    bare_count = sum(c.guessed and not is_flag_or_counter(of[c].sample) for c in channels)
    for group in grouped(frequencies, lambda c: form[c][0]):
        kind, nominal = form[group[0]]
        means = np.array([_mean(_in_hz(c, of[c], of[c].sample)) for c in group])
        standard = np.median(
            [m for c, m in zip(group, means, strict=True) if not c.guessed] or means
        )
        tolerance_hz = 1.0 if nominal else max(LARGEST_DRIFT_CYCLES / length_s, MEAN_ERROR_HZ)
        agrees = (abs(means - standard) < tolerance_hz) & (abs(standard) < (2 if nominal else 0.5))
        is_usual = kind in named if named else not has_whole and 2 * len(group) > bare_count
        is_likely = kind in named or agrees.all() or (agrees.mean() > 0.5 and abs(standard) < 0.05)
        agrees &= bool(nominal) or (is_usual and is_likely)
        for channel, is_frequency in zip(group, agrees, strict=True):
            if channel.guessed and is_frequency and not _wraps_in_radians(of[channel]):
                channel.reason = f"a bare label, with the values of a frequency ({kind})"
            elif channel.guessed:
                channel.doubt = "its name states no quantity, and its values are unlike a frequency"


def _mean(values: np.ndarray) -> float:
    """Without the outliers."""
    return float(values.clip(*np.quantile(values, [0.02, 0.98])).mean())
