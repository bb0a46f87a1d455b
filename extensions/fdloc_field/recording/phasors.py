"""From the columns of a phasor to one magnitude and one angle, of the positive sequence."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fdloc.errors import Routine
from fdloc.tables import key
from fdloc_field.recording.model import Channel
from fdloc_field.recording.phases import first, pair

Signal = tuple[Channel, np.ndarray]
Parts = dict[str, Signal]  # of one phasor, by the second letter of the quantity: m, a, r or i
_THIRD = np.exp(2j * np.pi / 3)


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


def _best(phases: dict[str, Parts], notes: list[str]) -> list[Signal]:
    """The positive sequence as measured; else formed from three phases; else one phase."""
    three = [_complex(phases.get(phase, {})) for phase in "abc"]
    has_three = "+" not in phases and all(values is not None for values in three)
    if has_three and (formed := _sequence(*three)):  # type: ignore[arg-type]
        notes.append(Routine(f"The positive sequence was formed from three phases ({formed[1]})."))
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
    values = dict(signals)
    result = [(channel, x) for channel, x in signals if channel.quantity in ("f", "p", "q")]
    found: dict[tuple[str, ...], dict[str, Parts]] = defaultdict(dict)
    for parts in pair(list(values)):
        channel = first(parts)
        name: tuple[str, ...] = (channel.bus, channel.quantity[0], key(channel.phasor))
        while channel.phase in found[name]:  # a second one of the same name
            name += ("again",)
        found[name][channel.phase] = {part: (c, values[c]) for part, c in parts.items()}
    return result + [signal for phases in found.values() for signal in _best(phases, notes)]
