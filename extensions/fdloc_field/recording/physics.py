"""Measures of a column's values: a frequency's form, and how well one is another's derivative.

The rules of `plausibility` rest on these.
"""

from typing import NamedTuple

import numpy as np

from fdloc.compat import keep_former_names
from fdloc_field.recording.model import Channel

keep_former_names(__name__)

#: For each quantity, the factor from each unit to Hz, radians, amperes or MW. Voltages stay.
_ANGLE = {"deg": np.pi / 180, "rad": 1.0}
_POWER = {"pu": 1.0, "mw": 1.0, "kw": 1e-3, "w": 1e-6, "mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
_FREQUENCY = {"hz": 1.0, "mhz": 1e-3, "rad/s": 1 / (2 * np.pi)}
UNITS = {"f": _FREQUENCY | {"pu": 1.0}, "va": _ANGLE, "ia": _ANGLE, "p": _POWER, "q": _POWER}
UNITS |= dict.fromkeys(("vm", "vr", "vi"), dict.fromkeys(("pu", "v", "kv"), 1.0))
UNITS |= dict.fromkeys(("im", "ir", "ii"), {"pu": 1.0, "a": 1.0, "ka": 1e3})

LARGEST_DEVIATION_HZ = 5.0
USUAL_DEVIATION_HZ = 0.5  # within which a grid that has not collapsed keeps its frequency
LEAST_GOOD_SHARE = 0.05  # of a column's values, by which it is judged if the rest is bad
STUCK_SHARE = 0.02  # of a column, for which one value must stand to be left out of its `sample`
SMOOTHING_S = 0.2  # of a derivative, since a PMU filters each channel in its own way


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
    """A few thousand of the values, in their order. Dropouts are left out, whether they are written
    as NaN, as zero, or as a stretch of one value such as -9999."""
    some = values[:: max(len(values) // 5000, 1)]
    if not (valid := (abs(some) < 1e30) & (some != 0)).any():
        some = values[abs(values) < 1e30]
        return some[some != 0][:5000] if some.any() else some[:1]
    some = some[valid]
    lengths = np.diff(np.flatnonzero(np.diff(some, prepend=np.inf, append=np.inf)))
    is_moving = np.repeat(lengths < max(STUCK_SHARE * len(some), 10), lengths)
    return some[is_moving] if is_moving.mean() > LEAST_GOOD_SHARE else some


def is_steady(magnitude: np.ndarray) -> bool:
    """Whether a magnitude keeps within 5% of its median, but for a few samples."""
    level = np.median(magnitude) if len(magnitude) else 0
    return not level or bool(np.quantile(abs(magnitude / level - 1), 0.8) < 0.05)


def is_flag_or_counter(values: np.ndarray) -> bool:
    """Whether there are only whole numbers, which take two values at most or never fall."""
    is_plain = len(np.unique(values)) <= 2 or bool((np.diff(values) >= 0).all())
    return bool(len(values)) and is_plain and not (values % 1).any()


def _is_frequency(deviation_hz: np.ndarray, limit_hz: float, share: float, is_named: bool) -> bool:
    """Whether this share of the deviations is within the limit; or else whether some are as small
    as a grid's, and the others mostly far from those, as bad values are. Another quantity that
    merely passes through that narrow range has more values beside it than in it. It may also
    linger there, so a column that is not named as a frequency must have far fewer."""
    size = abs(deviation_hz)
    if np.mean(size < limit_hz) > share:
        return True
    usual = np.mean(size < USUAL_DEVIATION_HZ)
    beside = np.mean(size < LARGEST_DEVIATION_HZ) - usual
    return bool(usual > LEAST_GOOD_SHARE and beside < usual / (1 if is_named else 4))


def frequency_form(values: np.ndarray, unit: str = "", is_named: bool = False) -> FrequencyForm:
    """The form that these values have, if they are a frequency with this stated unit. It
    ``is_named`` as one, or only guessed to be."""
    if not len(values):
        return FrequencyForm("")
    # Without its unit, 377 may as well be a voltage as a frequency in rad/s.
    for name in _FREQUENCY if unit == "rad/s" else ("hz", "mhz"):
        for nominal in (50.0, 60.0):
            if _is_frequency(values * _FREQUENCY[name] - nominal, 3, 0.7, is_named):
                return FrequencyForm(name, nominal)
    if unit in ("", "pu") and _is_frequency(60 * (values - 1), 3.6, 0.9, is_named):
        return FrequencyForm("pu")
    hz = values * (60 if unit == "pu" else _FREQUENCY.get(unit, 1.0))
    is_deviation = _is_frequency(hz, LARGEST_DEVIATION_HZ, 0.9, is_named)
    return FrequencyForm("deviation" if is_deviation else "")


def form_of(channel: Channel) -> FrequencyForm:
    """The `frequency_form` of a channel."""
    forms, stated = channel.values.forms, (channel.unit, not channel.guessed)
    if stated not in forms:
        forms[stated] = frequency_form(channel.values.sample, *stated)
    return forms[stated]


def deviation_hz(x: np.ndarray, form: FrequencyForm, unit: str, nominal_hz: float) -> np.ndarray:
    """A frequency of this form and stated unit, as a deviation from the nominal in Hz."""
    unit = form.name if form.is_absolute else unit
    hz = x * (nominal_hz if unit == "pu" else _FREQUENCY.get(unit, 1.0))
    return hz - nominal_hz if form.is_absolute else hz


def in_hz(channel: Channel, x: np.ndarray) -> np.ndarray:
    """Values of a channel that is a frequency, as deviations in Hz; NaN where they are bad."""
    form = form_of(channel)
    hz = deviation_hz(x, form, channel.unit, form.nominal_hz or 60.0)
    return np.where(abs(hz) < LARGEST_DEVIATION_HZ, hz, np.nan)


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
    hz = in_hz(frequency, frequency.values.excerpt)
    return misfit(radians, 2 * np.pi * hz, angle.values.rate_hz, period=2 * np.pi)
