"""Check what a column is said to be against its values."""

import numpy as np

from fdloc_field.recording.model import ANGLES, Channel

LARGEST_DEVIATION_HZ = 5.0
#: For each quantity, the factor from each of its units to Hz, radians or amperes. Voltages stay.
_ANGLE = {"deg": np.pi / 180, "rad": 1.0}
_VOLTAGE = dict.fromkeys(("pu", "v", "kv"), 1.0)
_CURRENT = {"pu": 1.0, "a": 1.0, "ka": 1e3}
UNITS = {"f": {"hz": 1.0, "mhz": 1e-3, "pu": 1.0}, "va": _ANGLE, "ia": _ANGLE}
UNITS |= dict.fromkeys(("vm", "vr", "vi"), _VOLTAGE) | dict.fromkeys(("im", "ir", "ii"), _CURRENT)
#: How far the mean frequencies of a grid's buses may lie apart, in Hz, for each form. Only this
#: tells a bare column of frequencies in pu, or of deviations, from voltages and powers.
_AGREEMENT_HZ = {"Hz": 1.0, "mHz": 1.0, "pu": 0.03, "deviation": 0.5}


def sample(values: np.ndarray) -> np.ndarray:
    """A few thousand of the values, without dropouts, which are written as NaN or zero."""
    some = values[:: max(len(values) // 5000, 1)]
    if not (valid := np.isfinite(some) & (some != 0)).any():
        some = values[np.isfinite(values)]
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
    return (
        not len(magnitude)
        or np.quantile(abs(magnitude / (np.median(magnitude) or 1) - 1), 0.8) < 0.05
    )


def frequency_form(values: np.ndarray, unit: str) -> tuple[str, float | None]:
    """How a frequency is written, and the nominal frequency if the values show it.

    The form is "Hz", "mHz" or "pu" for the whole frequency, "deviation", or "" for none of these.
    """
    for form, factor in (("Hz", 1.0), ("mHz", 1e-3)):
        if nominal := nominal_hz(values * factor, within_hz=3.0):
            return form, nominal
    if unit in ("", "pu") and np.quantile(abs(values - 1), 0.9) < 0.06:
        return "pu", None
    to_hz = {"pu": 60.0, "mhz": 1e-3}.get(unit, 1.0)
    return "deviation" * bool(np.quantile(abs(values), 0.9) * to_hz < LARGEST_DEVIATION_HZ), None


def _objection(channel: Channel, values: np.ndarray) -> str:
    """Why the values cannot be the channel's quantity, or "" if they can."""
    quantity, level = channel.quantity, np.median(values)
    if channel.unit and channel.unit not in UNITS[quantity]:
        return f"{channel.unit!r} is no unit of {quantity}"
    if quantity == "f" and not frequency_form(values, channel.unit)[0]:
        hint = " (if they are in mHz, say so in a channel map)" * bool(np.ptp(np.sign(values)))
        return f"its values are unlike a frequency or its deviation in Hz{hint}"
    if quantity in ("vm", "im") and np.mean(values < 0) > 0.2:
        return "it is often negative, as a waveform is and a magnitude is not"
    if quantity in ANGLES and not channel.unit and abs(level) > 720 and is_steady(values):
        return f"it stays near {level:.4g}, as a magnitude would and an angle would not"
    return ""


def _level_hz(values: np.ndarray, form: str) -> float:
    """The mean deviation from nominal, in Hz."""
    whole = np.median(values) * {"mHz": 1e-3, "pu": 60.0}.get(form, 1.0)
    return whole if form == "deviation" else whole - (50 if abs(whole - 50) < 5 else 60)


def _check_bare_labels(channels: list[Channel], samples: list[np.ndarray]) -> None:
    """Keep a column without a stated quantity only if it reads like the other frequencies.

    The standard is set by the channels that are named as frequencies; else by any that sit at 50
    or 60 Hz; else by the form that most bare columns have.
    """
    found = [
        (channel, form, _level_hz(values, form))
        for channel, values in zip(channels, samples, strict=True)
        if channel.quantity == "f" and len(values)
        for form in frequency_form(values, channel.unit)[:1]
    ]
    bare = [(c, form, level) for c, form, level in found if c.guessed and not c.unit]
    named = [(form, level) for c, form, level in found if not c.guessed]
    whole = [(form, level) for _, form, level in bare if form in ("Hz", "mHz")]
    forms = [form for _, form, _ in bare]
    standard = (
        named or whole or [(f, level) for _, f, level in bare if f == max(forms, key=forms.count)]
    )
    for channel, form, level in bare:
        levels = [other for kind, other in standard if kind == form]
        middle = np.median(levels or [0.0])
        agrees = abs(level - middle) < _AGREEMENT_HZ[form] and abs(middle) < 2
        if form == "pu" and not named:  # voltages in pu differ from bus to bus
            agrees = (
                agrees and np.ptp(levels or [0.0]) < 4 * _AGREEMENT_HZ[form] and abs(middle) < 0.5
            )
        if agrees and (form in ("Hz", "mHz") or levels):
            channel.reason = "a bare label, with the values of a frequency" + (
                " deviation" if form == "deviation" else f" in {form}"
            )
        else:
            channel.leave_out("its name states no quantity, and its values are unlike a frequency")


def check(channels: list[Channel], samples: list[np.ndarray]) -> None:
    """Leave out the channels whose values contradict their reading."""
    for channel, values in zip(channels, samples, strict=True):
        if channel.quantity in UNITS and not len(values):
            channel.leave_out("it has no valid sample")
        elif channel.quantity in UNITS and (objection := _objection(channel, values)):
            channel.leave_out(objection)
        elif channel.quantity == "status" and (values != values.round()).any():
            channel.leave_out("it is named as a status, but holds fractions")
    _check_bare_labels(channels, samples)
