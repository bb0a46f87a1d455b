"""Which columns form a phasor, and which phasors are the phases or the sequences of one.

Three phases are a third of a turn apart, whatever their letters. Their names differ in one place.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fdloc.tables import key
from fdloc_field.recording.model import ANGLES, Channel, grouped
from fdloc_field.recording.physics import UNITS, Values, is_steady
from fdloc_field.recording.words import PUNCTUATION

Parts = dict[str, Channel]  # of one phasor, by the second letter of the quantity: m, a, r or i
Family = dict[str, Parts]  # phasors whose names differ in one place, by what stands there
PHASE_ERROR_RAD = np.radians(15)
LARGEST_FAMILY = 8  # three phases, the neutral and three sequences; more are buses or lines
SEQUENCE_SHARE = 0.2  # of the positive sequence, above which a phasor is no other sequence
_POSITIVE, _OTHER_SEQUENCES = ("+", "p", "1"), ("-", "0", "2", "n", "z")
_TOKEN = re.compile(r"[Ll]\d(?!\d)|[^\W\d_]+|\d+")


def pair(channels: list[Channel]) -> list[Parts]:
    """The phasors. Columns belong together if they have one name. Of the rest at a bus, those do
    that a map puts on one line, in their order; and then the only two of one phase."""
    phasors: list[Parts] = []
    lone = [c for c in channels if c.quantity[:1] in ("v", "i") and not c.unclear]
    for rule in (lambda c: key(c.phasor), lambda c: (c.to_bus, c.circuit), lambda c: ""):
        groups = grouped(lone, lambda c: (key(c.bus), c.quantity[0], c.phase, rule(c)))  # noqa: B023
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


def _share_name(parts: Parts) -> None:
    """Name a phasor by the words that its parts have in common, and by its magnitude's numbers."""
    if not _is_one_name(list(parts.values())):
        names = [_TOKEN.findall(channel.phasor) for channel in parts.values()]
        own = _TOKEN.findall(first(parts).phasor)
        common = [word for word in own if word.isdigit() or all(word in name for name in names)]
        for channel in parts.values():
            channel.phasor = " ".join(common)


def _families(phasors: list[Parts]) -> Iterator[tuple[str, Family]]:
    """The families, each with the name that its members share. They differ in their phase, in one
    word, or in a word's last letter. The voltages come first, and of those the marked phases."""
    found: dict[tuple, list[tuple[str, str, Parts]]] = defaultdict(list)
    for parts in phasors:
        channel = first(parts)
        text = f"{channel.phasor} {channel.phase}"
        place = (key(channel.bus), channel.to_bus, channel.circuit)
        spans = [match.span() for match in _TOKEN.finditer(channel.phasor)]
        spans += [(end - 1, end) for start, end in spans if text[start:end].isalpha()]
        for start, end in dict.fromkeys([(len(channel.phasor) + 1, len(text)), *spans]):
            name = " ".join(
                [text[:start].strip(PUNCTUATION), text[end:].strip(PUNCTUATION)]
            ).strip()
            signature = channel.quantity[0], place * (channel.fixed or channel.mapped), key(name)
            found[signature].append((name, text[start:end].lower(), parts))
    for members in sorted(found.values(), key=_precedence):
        if 1 < len(members) <= LARGEST_FAMILY:
            yield members[0][0], {mark: parts for _, mark, parts in members}


def _precedence(members: list[tuple[str, str, Parts]]) -> tuple[bool, bool]:
    is_by_phase = any(first(parts).phase == mark != "" for _, mark, parts in members)
    return first(members[0][2]).quantity[0] == "i", not is_by_phase


def _lag_rad(one: Parts, other: Parts, of: dict[Channel, Values]) -> float:
    """The size of the mean angle between two phasors, or NaN. An angle that has no unit yet stays
    within 2 pi, and can be a third of a turn from another only in radians."""
    if "a" not in one or "a" not in other:
        return np.nan
    a, b = (of[p["a"]].excerpt[::10] * UNITS["va"].get(p["a"].unit, 1.0) for p in (one, other))
    turns = np.exp(1j * (a - b)[np.isfinite(a - b)])
    return abs(np.angle(turns.mean())) if abs(turns.sum()) > 0.8 * len(turns) else np.nan


def _three_phases(family: Family, known: set[tuple], of: dict[Channel, Values]) -> tuple[str, ...]:
    """The marks of three phases, the reference first; or (). Currents may be unbalanced, so marks
    that are ``known`` from the voltages count for them too."""
    in_order = sorted(
        family, key=lambda mark: (mark in "+pnz", mark[:1] not in "ar", len(mark), mark)
    )
    for marks in combinations(in_order, 3):
        lags = [_lag_rad(family[one], family[other], of) for one, other in combinations(marks, 2)]
        is_balanced = all(abs(lag - 2 * np.pi / 3) < PHASE_ERROR_RAD for lag in lags)
        if is_balanced or (marks in known and first(family[marks[0]]).quantity[0] == "i"):
            return marks
    return ()


def _size(parts: Parts, of: dict[Channel, Values]) -> float:
    has_size = "m" in parts and len(of[parts["m"]].sample)
    return float(np.median(of[parts["m"]].sample)) if has_size else np.nan


def _set(parts: Parts, name: str, phase: str, done: set[Channel]) -> None:
    for channel in parts.values():
        channel.phasor, channel.phase = name, phase
        done.add(channel)


def find_phases(channels: list[Channel], of: dict[Channel, Values]) -> None:
    """Turn the file's marks into "a", "b", "c", "+" or "-". Any other mark becomes part of the
    phasor's name. Stations that have a frequency each are never the phases of one."""
    phasors = pair(channels)
    for parts in phasors:
        _share_name(parts)
    with_frequency = {key(c.station) for c in channels if c.quantity == "f"}
    done: set[Channel] = set()
    known: set[tuple] = set()
    letters = {"a": "a", "b": "b", "c": "c", "an": "a", "bn": "b", "cn": "c"}
    for name, family in _families(phasors):
        family = {mark: parts for mark, parts in family.items() if first(parts) not in done}
        stations = {key(first(parts).station) for parts in family.values()}
        if len(stations & with_frequency) > 1:
            continue
        marks = _three_phases(family, known, of)
        known.add(marks)
        for mark, phase in zip(marks, "abc", strict=False):
            _set(family[mark], name, phase, done)
            for channel in family[mark].values():
                channel.unit = channel.unit or "rad" * (channel.quantity in ANGLES)
                if len(stations) > 1 and not channel.mapped:  # the phase's word was part of it
                    channel.bus = channel.station = channel.device = name
        positive = next((family[mark] for mark in (*marks, *_POSITIVE) if mark in family), {})
        is_numbered = not marks and any(mark.isdigit() and int(mark) > 2 for mark in family)
        for mark, parts in family.items():
            if mark in marks or is_numbered or not (marks or first(parts).phase == mark):
                continue
            is_small = _size(parts, of) < SEQUENCE_SHARE * _size(positive, of)
            if is_small and (marks or mark in _OTHER_SEQUENCES):
                _set(parts, name, "-", done)
            elif marks and (mark in _POSITIVE or _lag_rad(parts, positive, of) < PHASE_ERROR_RAD):
                _set(parts, name, "+", done)
        lettered = [family[mark] for mark in "abc" if mark in family and not marks]
        if lettered and first(lettered[0]).quantity[0] == "v":
            lags = [_lag_rad(*two, of) for two in combinations(lettered, 2)]
            letters = {} if any(lag < np.pi / 3 for lag in lags) else letters
    for parts in phasors:
        if (channel := first(parts)) not in done:
            phase = (letters | {"+": "+", "p": "+", "-": "-"}).get(channel.phase, "")
            name = channel.phasor if phase else f"{channel.phasor} {channel.phase}".strip()
            _set(parts, name, phase, done)
    for group in grouped(phasors, lambda p: (key(first(p).bus), first(p).quantity, first(p).unit)):
        largest = np.nanmax([0, *(_size(parts, of) for parts in group)])
        for parts in group:
            is_small = first(parts).quantity == "vm" and _size(parts, of) < SEQUENCE_SHARE * largest
            if is_small and not is_steady(of[parts["m"]].sample):  # a residual voltage
                _set(parts, first(parts).phasor, "-", done)
