"""Which columns form a phasor, and which phasors are the phases or the sequences of one.

Three phases are a third of a turn apart, whatever their letters. Their names differ in one place.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fdloc.compat import keep_former_names
from fdloc.tables import key
from fdloc_field.recording.evidence import Authority, Evidence, PartOfPhasor, Station, Unit
from fdloc_field.recording.model import ANGLES, Channel, grouped
from fdloc_field.recording.physics import UNITS
from fdloc_field.recording.words import PUNCTUATION

keep_former_names(__name__)

Parts = dict[str, Channel]  # of one phasor, by the second letter of the quantity: m, a, r or i
Family = dict[str, Parts]  # phasors whose names differ in one place, by what stands there
PHASE_ERROR_RAD = np.radians(15)
LARGEST_FAMILY = 8  # three phases, the neutral and three sequences; more are buses or lines
SEQUENCE_SHARE = 0.2  # of the positive sequence, above which a phasor is no other sequence
_POSITIVE = ("+", "p", "1")
_OTHER_SEQUENCES = ("-", "0", "2", "n", "z")
_LETTERS = {"a": "a", "b": "b", "c": "c", "an": "a", "bn": "b", "cn": "c"}
_SIGNS = {"+": "+", "p": "+", "-": "-"}
_PAIRING_RULES: list[Callable[[Channel], tuple]] = [
    lambda channel: (channel.phase, key(channel.phasor)),
    lambda channel: (channel.phase, channel.to_bus, channel.circuit),
    lambda channel: (channel.phase,),
    lambda channel: (),
]
_TOKEN = re.compile(r"[Ll]\d(?!\d)|[^\W\d_]+|\d+")


def pair(channels: Sequence[Channel]) -> list[Parts]:
    """The phasors. Columns belong together if they have one name. Of the rest at a bus, those do
    that a map puts on one line, in their order; then the only two of one phase, or of all."""
    phasors: list[Parts] = []
    lone = [c for c in channels if c.quantity[:1] in ("v", "i") and not c.unclear]
    for rule in _PAIRING_RULES:
        groups = grouped(lone, lambda c: (key(c.bus), c.quantity[0], rule(c)))  # noqa: B023
        lone = []
        for group in groups:
            by_part = grouped(group, lambda c: c.quantity)
            is_evident = len(group) == 2 or all(c.mapped for c in group) or _is_one_name(group)
            count = min(map(len, by_part)) if len(by_part) > 1 and is_evident else 0
            phasors += [{part[n].quantity[1]: part[n] for part in by_part} for n in range(count)]
            lone += [channel for part in by_part for channel in part[count:]]
    phasors += [{channel.quantity[1]: channel} for channel in lone]
    position = {channel: at for at, channel in enumerate(channels)}
    return sorted(phasors, key=lambda parts: min(map(position.__getitem__, parts.values())))


def _is_one_name(channels: list[Channel]) -> bool:
    return len({key(channel.phasor) for channel in channels}) == 1


def first(parts: Parts) -> Channel:
    """The channel that stands for a phasor: its magnitude, if it has one."""
    return parts[max(parts)]


def _with_shared_name(parts: Parts) -> Parts:
    """Copies that are named by the words which the parts have in common, and by the magnitude's
    numbers. Their phase is that of the angle, if it names one."""
    name, phase = first(parts).phasor, parts[min(parts)].phase or first(parts).phase
    if not _is_one_name(list(parts.values())):
        names = [_TOKEN.findall(channel.phasor) for channel in parts.values()]
        shared = set(names[0]).intersection(*names)
        name = " ".join(w for w in _TOKEN.findall(name) if w.isdigit() or w in shared)
    return {part: replace(c, phasor=name, phase=phase) for part, c in parts.items()}


def _families(phasors: list[Parts]) -> Iterator[tuple[str, Family]]:
    """The families, each with the name that its members share. They differ in their phase, in one
    word, or in a word's last letter. The voltages come first, and of those the marked phases."""
    found: dict[tuple, list[tuple[str, str, Parts]]] = defaultdict(list)
    for parts in phasors:
        channel = first(parts)
        text = channel.phasor
        place = (key(channel.bus), channel.to_bus, channel.circuit)
        kind = (channel.quantity[0], place if channel.fixed or channel.mapped else None)
        found[kind, key(text), ""].append((text, channel.phase, parts))
        spans = [match.span() for match in _TOKEN.finditer(text)]
        spans += [(end - 1, end) for start, end in spans if text[start:end].isalpha()]
        for start, end in dict.fromkeys(spans):
            name = f"{text[:start].strip(PUNCTUATION)} {text[end:].strip(PUNCTUATION)}".strip()
            member = f"{name} {channel.phase}".strip(), text[start:end].lower(), parts
            found[kind, key(name), channel.phase].append(member)
    for members in sorted(found.values(), key=_precedence):
        if 1 < len(members) <= LARGEST_FAMILY:
            yield members[0][0], {mark: parts for _, mark, parts in members}


def _precedence(members: list[tuple[str, str, Parts]]) -> tuple[bool, bool]:
    is_by_phase = any(first(parts).phase == mark != "" for _, mark, parts in members)
    return first(members[0][2]).quantity[0] == "i", not is_by_phase


def _lag_rad(one: Parts, other: Parts) -> float:
    """The size of the mean angle between two phasors, or NaN. An angle that has no unit yet stays
    within 2 pi, and can be a third of a turn from another only in radians."""
    if "a" not in one or "a" not in other:
        return np.nan
    a, b = (p["a"].values.excerpt[::10] * UNITS["va"].get(p["a"].unit, 1.0) for p in (one, other))
    turns = np.exp(1j * (a - b)[np.isfinite(a - b)])
    return abs(np.angle(turns.mean())) if abs(turns.sum()) > 0.8 * len(turns) else np.nan


def _size(parts: Parts) -> float:
    has_size = "m" in parts and len(parts["m"].values.sample)
    return float(np.median(parts["m"].values.sample)) if has_size else np.nan


def _three_phases(family: Family, known: set[tuple]) -> dict[str, str]:
    """The phases "a", "b" and "c" by their marks, or nothing. Currents may be unbalanced, so marks
    that are ``known`` from the voltages count for them too."""
    in_order = sorted(family, key=lambda m: (m in "+pnz", m[:1] not in "ar", len(m), m))
    for marks in combinations(in_order, 3):
        lags = [_lag_rad(family[one], family[other]) for one, other in combinations(marks, 2)]
        is_balanced = all(abs(lag - 2 * np.pi / 3) < PHASE_ERROR_RAD for lag in lags)
        if is_balanced or (marks in known and first(family[marks[0]]).quantity[0] == "i"):
            known.add(marks)
            return dict(zip(marks, "abc", strict=True))
    return {}


def _sequences(family: Family, three: dict[str, str]) -> dict[str, str]:
    """The sequences "+" and "-" by their marks. Beside ``three`` phases, the positive sequence is
    in phase with the first, and the others are small. Without them only a small V0 or V2 beside V1
    is one, unless there is a V3 to show that the numbers count something else."""
    positive = next((family[mark] for mark in (*three, *_POSITIVE) if mark in family), {})
    is_counted = any(mark.isdigit() and int(mark) > 2 for mark in family)
    found = {}
    for mark in family.keys() - three.keys():
        is_marked = (
            mark in _OTHER_SEQUENCES and mark == first(family[mark]).phase and not is_counted
        )
        if (three or is_marked) and _size(family[mark]) < SEQUENCE_SHARE * _size(positive):
            found[mark] = "-"
        elif three and (mark in _POSITIVE or _lag_rad(family[mark], positive) < PHASE_ERROR_RAD):
            found[mark] = "+"
    return found


def _letters_are_phases(family: Family) -> bool:
    """False if voltages marked A, B or C are nearly in phase, as those of two busbars are."""
    lettered = [family[m] for m in "abc" if m in family and first(family[m]).quantity[0] == "v"]
    return not any(_lag_rad(*two) < np.pi / 3 for two in combinations(lettered, 2))


def _of_phasor(parts: Parts, name: str, phase: str) -> list[PartOfPhasor]:
    return [PartOfPhasor(channel.column, name, phase) for channel in parts.values()]


def _of_three_phases(channels: list[Channel], name: str) -> Iterator[Evidence]:
    """Three phases are at one station, even if the phase's word was taken for part of that."""
    is_split = len({key(channel.station) for channel in channels}) > 1
    for channel in channels:
        if channel.quantity in ANGLES and not channel.unit:
            yield Unit(channel.column, Authority.DATA, "rad")  # as `_lag_rad` has found
        if is_split:
            yield Station(channel.column, Authority.DATA, name, device=name)


def phases_and_sequences(channels: Sequence[Channel]) -> Iterator[Evidence]:
    """Which of "a", "b", "c", "+" or "-" each of the file's marks means. Any other mark is part of
    the phasor's name. Stations that have a frequency each are never the phases of one."""
    phasors = list(map(_with_shared_name, pair(channels)))
    with_frequency = {key(c.station) for c in channels if c.quantity == "f"}
    unsettled = {first(parts): parts for parts in phasors}
    known: set[tuple] = set()
    letters = _LETTERS
    for name, family in _families(phasors):
        family = {mark: parts for mark, parts in family.items() if first(parts) in unsettled}
        if len({key(first(parts).station) for parts in family.values()} & with_frequency) > 1:
            continue
        three = _three_phases(family, known)
        yield from _of_three_phases([c for mark in three for c in family[mark].values()], name)
        for mark, phase in (three | _sequences(family, three)).items():
            yield from _of_phasor(unsettled.pop(first(family[mark])), name, phase)
        letters = letters if _letters_are_phases(family) else {}
    for channel, parts in unsettled.items():  # nothing but its mark speaks for these
        phase = (letters | _SIGNS).get(channel.phase, "")
        name = channel.phasor if phase else f"{channel.phasor} {channel.phase}".strip()
        yield from _of_phasor(parts, name, phase)
