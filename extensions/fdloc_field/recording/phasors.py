"""From the columns of a phasor to one magnitude and one angle, of the positive sequence."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fdloc.tables import key
from fdloc_field.recording.model import ANGLES, Channel
from fdloc_field.recording.physics import UNITS, sample

Signal = tuple[Channel, np.ndarray]
Parts = dict[str, Signal]  # of one phasor, by the second letter of the quantity: m, a, r or i
_THIRD = np.exp(2j * np.pi / 3)


def identity(channel: Channel) -> tuple[str, ...]:
    """What the parts and phases of one phasor have in common."""
    name = key(channel.phasor) or f"{channel.to_bus}|{channel.circuit}"
    return channel.bus, channel.quantity[0], name


def angle_unit(angle: np.ndarray, turning_hz: np.ndarray | None, rate_hz: float) -> str:
    """The unit of an angle that states none: degrees, unless its values show radians.

    Radians show in a jump of 2 pi between the ends of their range, or in steps that match the
    station's frequency deviation, ``turning_hz``.
    """
    steps = np.diff(angle)
    if not (known := np.isfinite(steps)).any():
        return "deg"
    if np.nanmax(abs(angle)) < 6.3 and (abs(abs(steps[known]) - 2 * np.pi) < 0.3).any():
        return "rad" if np.median(abs(steps[known])) < 0.5 else "deg"
    if turning_hz is not None and (known := known & np.isfinite(turning_hz[1:])).sum() > 10:
        turned = np.cumsum(steps[known] - 360 * np.round(steps[known] / 360))
        expected = np.cumsum(turning_hz[1:][known]) * 2 * np.pi / rate_hz
        if np.std(turned - expected) < 0.3 * np.std(expected):
            return "rad"
    return "deg"


def _complex(parts: Parts) -> np.ndarray | None:
    if parts.keys() >= {"m", "a"}:
        return np.where(parts["m"][1] == 0, np.nan, parts["m"][1]) * np.exp(1j * parts["a"][1])
    return parts["r"][1] + 1j * parts["i"][1] if parts.keys() >= {"r", "i"} else None


def _polar(values: np.ndarray, parts: Parts, phase: str) -> list[Signal]:
    """A complex phasor as its two channels, named after the columns that it came from."""
    size, angle = (parts[letter][0] for letter in ("ma" if "m" in parts else "ri"))
    signal = size.quantity[0]
    return [
        (replace(size, quantity=f"{signal}m", phase=phase), abs(values)),
        (replace(angle, quantity=f"{signal}a", phase=phase, unit="rad"), np.angle(values)),
    ]


def _sequence(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, str] | None:
    """(a + h b + h^2 c) / 3 with h a third of a turn, and the order of the phases, whichever way
    they rotate. None if they are not a third of a turn apart, and so no three phases."""
    orders = {"A-B-C": a + _THIRD * b + _THIRD**2 * c, "A-C-B": a + _THIRD**2 * b + _THIRD * c}
    total = np.nansum(abs(a) + abs(b) + abs(c))
    order = max(orders, key=lambda name: np.nansum(abs(orders[name])))
    return (orders[order] / 3, order) if np.nansum(abs(orders[order])) > 0.8 * total else None


def _is_small(parts: Parts, positive: Parts) -> bool:
    """Whether a phasor numbered 0 or 2 is a sequence component: far smaller than number 1."""
    if "m" not in parts or "m" not in positive:
        return False
    return np.median(sample(parts["m"][1])) < 0.2 * np.median(sample(positive["m"][1]))


def _best(phases: dict[str, Parts], notes: list[str]) -> list[Signal]:
    """The positive sequence as measured; else formed from three phases; else one phase."""
    if "" in phases and len(phases) == 2 and not set.intersection(*map(set, phases.values())):
        phases = {max(phases): phases[""] | phases[max(phases)]}  # only one part names its phase
    three = [_complex(phases.get(phase, {})) for phase in "abc"]
    has_three = "+" not in phases and all(values is not None for values in three)
    if has_three and (formed := _sequence(*three)):  # type: ignore[arg-type]
        notes.append(f"The positive sequence was formed from three phases ({formed[1]}).")
        parts = {letter: (replace(c, device=c.phasor), x) for letter, (c, x) in phases["a"].items()}
        return _polar(formed[0], parts, "+")
    phase = next(phase for phase in ("+", "", "a", "b", "c", "-") if phase in phases)
    for channel, _ in (s for other in phases.keys() - {phase} for s in phases[other].values()):
        channel.leave_out("another phase of the same phasor is used", unclear=False)
    values = _complex(phases[phase])
    if values is not None and (phase in ("b", "c") or "r" in phases[phase]):
        return _polar(values * _THIRD ** ("bc".find(phase or "?") + 1), phases[phase], phase)
    return [signal for letter, signal in phases[phase].items() if letter in "ma"]


def positive_sequence(signals: list[Signal], notes: list[str]) -> list[Signal]:
    """The signals with each phasor, in radians, reduced to one magnitude and one angle."""
    phasors: dict[tuple[str, ...], dict[str, Parts]] = defaultdict(lambda: defaultdict(dict))
    result = [(channel, x) for channel, x in signals if channel.quantity == "f"]
    for channel, x in signals:
        if channel.quantity == "f":
            continue
        name = identity(channel)
        while channel.quantity[1] in phasors[name][channel.phase]:  # a second one of the same name
            name += ("again",)
        phasors[name][channel.phase][channel.quantity[1]] = channel, x
    for name, phases in phasors.items():
        ones = (
            [p["+"] for n, p in phasors.items() if n[:2] == name[:2] and "+" in p]
            if "-" in phases
            else []
        )
        if any(_is_small(phases["-"], positive) for positive in ones):
            for channel, _ in phases["-"].values():
                channel.leave_out("a negative or zero sequence", unclear=False)
        else:
            result += _best(phases, notes)
    return result


def to_radians(signals: list[Signal], rate_hz: float, notes: list[str]) -> None:
    """Convert the angles in place. A bus's angles without a stated unit all get the same one."""
    frequency = {channel.bus: x for channel, x in signals if channel.quantity == "f"}
    unstated = [(c, x) for c, x in signals if c.quantity in ANGLES and not c.unit]
    in_radians = {
        c.bus for c, x in unstated if angle_unit(x, frequency.get(c.bus), rate_hz) == "rad"
    }
    if in_radians and all(np.nanmax(abs(x), initial=0) < 6.3 for _, x in unstated):
        in_radians = {channel.bus for channel, _ in unstated}
    for channel, _ in unstated:
        channel.unit = "rad" if channel.bus in in_radians else "deg"
    if in_radians:
        notes.append("Angles without a unit were read as radians, as their values show.")
    for channel, x in signals:
        if channel.quantity in ANGLES:
            x *= UNITS[channel.quantity][channel.unit]
