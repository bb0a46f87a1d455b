"""Whether an oscillation or a mode is large enough to matter to an operator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real

from fdloc.errors import InputError, require_choice
from fdloc_field.constants import Constants, constant
from fdloc_field.detection import FORCED
from fdloc_field.locator import wording
from fdloc_field.locator.findings import SMALL, WELL_DAMPED, Mode
from fdloc_field.locator.result import Oscillation


@dataclass(frozen=True)
class Thresholds(Constants):
    """An oscillation matters if it reaches any of the four sizes, each from peak to peak.
    docs/locating.md#what-matters gives the sources of the defaults."""

    p_mw: float = constant(
        10.0, "MW", "Active power on a line.", "ERCOT has proposed it as a limit for a large load."
    )
    q_mvar: float = constant(
        10.0, "Mvar", "Reactive power on a line.", "We took that of the active power."
    )
    voltage_percent: float = constant(
        0.5, "%", "Voltage magnitude at a bus.", "Lamps flicker visibly from 0.25 to 0.8% on."
    )
    frequency_mhz: float = constant(
        10.0, "mHz", "Frequency at a bus.", "Continental Europe's reserves must respond from here."
    )
    damping_percent: float = constant(
        5.0, "%", "A mode matters only with less damping.", "It is a common level for an alarm."
    )
    minor_share: float = constant(
        0.05, "1", "Least severity, over the greatest at that time.", "Less is a side effect."
    )
    transient_cycles: float = constant(
        12.0, "cycles", "A burst with fewer is a transient.", "A switching gives fewer."
    )

    @classmethod
    def of(cls, changes: Mapping[str, float]) -> "Thresholds":
        """The defaults, with the user's changes."""
        if not isinstance(changes, Mapping):
            raise InputError('Give the thresholds by name, as in {"p_mw": 5}.')
        for name, value in changes.items():
            require_choice("threshold", name, [entry.name for entry in fields(cls)])
            if not (isinstance(value, Real) and 0 < value < math.inf):
                raise InputError(f"The threshold {name} is {value!r}. Give a positive number.")
        return cls(**{name: float(value) for name, value in changes.items()})


def severity(one: Oscillation | Mode, thresholds: Thresholds, is_event: bool) -> float:
    """The largest ratio of a size to its threshold.

    An event counts at its height, and with the flows that the fit modelled. What may be ambient
    counts with its typical size, as measured.
    """
    p_mw, q_mvar = [one.p_mw], [one.q_mvar]
    if isinstance(one, Oscillation) and is_event:
        p_mw.append(one.modelled_p_mw)
        q_mvar.append(one.modelled_q_mvar)
    ratios = [
        2000 * one.amplitude_hz / thresholds.frequency_mhz,
        (one.voltage_percent or 0) / thresholds.voltage_percent,
        *((size or 0) / thresholds.p_mw for size in p_mw),
        *((size or 0) / thresholds.q_mvar for size in q_mvar),
    ]
    return float(f"{max(ratios) * (one.peak_factor if is_event else 1):.3g}")


def judged_mode(mode: Mode, thresholds: Thresholds) -> Mode:
    """A mode matters if it is large and poorly damped."""
    ratio = severity(mode, thresholds, is_event=mode.kind == "ring-down")
    is_damped = mode.damping_percent >= thresholds.damping_percent
    because = SMALL if ratio < 1 else WELL_DAMPED if is_damped else ""
    return replace(mode, severity=ratio, minor=bool(because), minor_because=because)


def modes_in_order(
    modes: list[Mode], oscillations: list[Oscillation], thresholds: Thresholds
) -> list[Mode]:
    """Those that matter first, and the most severe first. A forcing stirs the modes when it starts
    and stops, so a ring-down is minor beside one that is not far smaller."""

    def judged(mode: Mode) -> Mode:
        if mode.kind != "ring-down" or mode.minor:
            return mode
        least = max(1, thresholds.minor_share * mode.severity)
        for one in oscillations:
            if one.nature == FORCED and one.severity >= least and _is_during(mode, one):
                return replace(mode, minor=True, minor_because=_beside(one))
        return mode

    return sorted(map(judged, modes), key=lambda mode: (mode.minor, -mode.severity))


def _is_during(one: Oscillation | Mode, other: Oscillation) -> bool:
    return min(one.end_s, other.end_s) > max(one.start_s, other.start_s)


def _beside(other: Oscillation) -> str:
    if other.nature == FORCED:
        return f"it comes with the forced oscillation at {other.frequency_hz:.3f} Hz"
    return f"it comes with the larger or longer oscillation at {other.frequency_hz:.3f} Hz"


def _may_be_ambient(one: Oscillation) -> bool:
    return one.nature != FORCED and not one.burst


def _persistence(one: Oscillation, thresholds: Thresholds) -> int:
    """0 for a transient, 2 for a forced oscillation that is none, and 1 for any other."""
    cycles = (one.end_s - one.start_s) * one.frequency_hz
    if one.burst and cycles < thresholds.transient_cycles:
        return 0
    return 2 if one.nature == FORCED else 1


def _is_side_effect(one: Oscillation, other: Oscillation, thresholds: Thresholds) -> bool:
    """Whether another at the same time is far larger; or matters, is more persistent and is not far
    smaller. A forcing stirs the modes, and its start and its changes make transients."""
    if other.glitch or not _is_during(one, other):
        return False
    if _persistence(one, thresholds) < _persistence(other, thresholds):
        return other.severity >= max(1, thresholds.minor_share * one.severity)
    return one.severity < thresholds.minor_share * other.severity


def in_order(
    oscillations: list[Oscillation], thresholds: Thresholds, is_asked_for: bool
) -> list[Oscillation]:
    """Those that matter, then the minor ones, and then the glitches; each the most severe first.
    Among the minor ones the forced come first, and then the likeliest to be. One whose frequency
    ``is_asked_for`` is never minor."""
    sized = [
        replace(one, severity=severity(one, thresholds, is_event=not _may_be_ambient(one)))
        for one in oscillations
    ]
    judged = []
    for one in sized:
        causes = (_beside(other) for other in sized if _is_side_effect(one, other, thresholds))
        because = "" if is_asked_for else SMALL if one.severity < 1 else next(causes, "")
        one = replace(one, minor=bool(because), minor_because=because)
        judged.append(replace(one, action=wording.action(one)))

    def rank(one: Oscillation) -> tuple[bool, bool, float, float]:
        unforced = 1 - one.chances[FORCED] if one.minor and one.nature != FORCED else 0
        return one.glitch, one.minor, unforced, -one.severity

    return sorted(judged, key=rank)
