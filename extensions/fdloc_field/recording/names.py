"""Read a column's heading: what the file declares, and then what the name adds to that.

A word of the name counts only if it agrees with what is declared. What no word covers is the name
of the station and of the phasor.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from fdloc_field.recording import words
from fdloc_field.recording.words import PUNCTUATION, Claims, Word

_LAYOUTS = [row | {"pattern": re.compile(row["pattern"], re.I)} for row in words.TABLE["layout"]]
#: Under a row of types, as in JSIS, a name is "substation.device"; ISO-NE's begin with "Sub:12".
_SUBSTATION = re.compile(r"[a-z]+:\d+(?=:|$)|(?:\d\.\d|[^.:])*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """All that a file says about one column. ``kind`` is its cell in a row of types; ``claims`` and
    ``station`` come from fields of their own, and the name then begins with that station.
    ``skew_s`` is how long after its row's time each sample was taken."""

    name: str
    kind: str = ""
    unit: str = ""
    description: str = ""
    claims: Claims = field(default_factory=dict)
    station: str = ""
    skew_s: float = 0.0


@dataclass(frozen=True)
class Reading:
    """A heading, understood as far as its text allows.

    Attributes:
        station: "" if the name has none.
        phasor: equal for the parts and phases of one phasor.
        stems: the beginnings of the name that stand before a word of its quantity.
        evidence: which parts of the heading made the claims.
        doubt: why the heading cannot be trusted, if there is a reason.
        is_named: the name, unit or type states the signal, and not only `Heading.claims`.
        may_be_label: its one word could be part of a bus's name, as in "Current River".
        layout: the row of the table that fitted the name, and the groups of its pattern.
    """

    claims: Claims
    station: str
    device: str
    phasor: str
    stems: tuple[str, ...] = ()
    evidence: tuple[str, ...] = ()
    doubt: str = ""
    is_named: bool = False
    may_be_label: bool = False
    layout: dict[str, Any] = field(default_factory=dict)


def _read_run(run: list[Word], said: Claims, known: Claims, is_prefix: bool) -> list[Word]:
    """Accept the words of a run: the full words first, and from the end that faces away from the
    station. That is the right end, unless the run ``is_prefix``.

    A full word that disagrees or repeats belongs to the station and ends the run, as in "Swift
    Current Frequency". A letter counts only after the quantity, so "Plant A Voltage" has no phase.
    """
    if any(word.says("signal") == "other" and not word.short for word in run):
        said["signal"] = "other"
        return run
    accepted: list[Word] = []
    first = next((word for word in run if word.says("signal") or word.says("part")), run[0])
    inward = run if is_prefix else run[::-1]
    for word in sorted(inward, key=lambda word: (word.short, len(word.meanings))):
        is_letter = word.short and not word.says("signal")
        is_frequency = (said | known).get("signal") == "frequency" and bool(word.meanings[0])
        if word not in inward or (is_letter and (word.start < first.start or is_frequency)):
            continue
        repeats = not word.short and any(word.meanings == other.meanings for other in accepted)
        if not repeats and words.accept(word, said, known):
            accepted.append(word)
        elif not word.short and accepted:
            inward = inward[: inward.index(word)]
    return accepted


def _weight(run: list[Word]) -> tuple[int, bool, bool, int]:
    """Orders runs: the one that says most. Of equals, one whose signal is rare in the names of
    places; then one with a full word; then the last."""
    said = sum(any(word.says(aspect) for word in run) for aspect in ("signal", "part"))
    is_technical = any(word.says("signal") in ("frequency", "voltage", "other") for word in run)
    return said, is_technical, any(not word.short for word in run), run[0].start


def _counts_in_a_name(run: list[Word], name: str) -> bool:
    """Whether a run can state a quantity: by a full word, or by a short one that is set off at an
    end of the name or of a part of it."""
    before, after = name[: run[0].start], name[run[-1].end :]
    ends = after[:1] in ("", ":") and (before.endswith((".", ":", "_", "-")) or len(run) > 1)
    begins = not before and ("_" in name[: run[-1].end + 1] or len(run) > 1)
    is_all = not before and not after and len(name) < 4 and name.isalpha()
    is_set_off = ends or begins or is_all or before.endswith(":")
    has_signal = any(word.says("signal") for word in run)
    return any(not word.short for word in run) or (has_signal and is_set_off)


def _read(text: str, found: list[Word], known: Claims, is_name: bool) -> tuple[Claims, list[Word]]:
    """What a text says, and the words that say it. Its weightiest run leads. The others can tell a
    voltage from a current, and those after it can fill any gap."""
    runs = words.runs(text, [word for word in found if _may_agree(word, known)])
    leading = [run for run in runs if not is_name or _counts_in_a_name(run, text)]
    said: Claims = {}
    if not leading:
        return said, []
    lead = max(leading, key=_weight)
    is_prefix = lead[0].start == 0 and lead[-1].end < len(text)
    accepted = _read_run(lead, said, known, is_prefix)
    for word in (word for run in reversed(runs) if run is not lead for word in reversed(run)):
        is_later = word.start > lead[0].start or not is_name
        if word.says("signal") in ("voltage", "current"):
            fills = "signal" not in said or (is_later and not (is_name and is_prefix))
        else:
            is_last_part = word.end == len(text) and word.says("part") and "part" not in said
            fills = is_later and not word.says("signal") and bool(is_last_part or not word.short)
        if fills and words.accept(word, said, known):
            accepted.append(word)
    accepted.sort(key=lambda word: word.start)
    return said, accepted if said else []


def _may_agree(word: Word, known: Claims) -> bool:
    """A unit leaves room for another quantity, as in "Rotor Angle (deg)"; a stated signal none."""
    if word.says("signal") == "other":
        return "signal" not in known or "unit" in known
    return words.accept(word, {}, known)


def read_cell(text: str, known: Claims | None = None) -> Claims:
    """What a text without a station says, such as a type or a description."""
    if not text:  # as most columns' types and descriptions are
        return {}
    text, unit = words.split_unit(text)
    return _read(text, words.find(text), unit | (known or {}), is_name=False)[0] | unit


def says_only(text: str) -> Claims:
    """What a cell claims if it consists of the table's words alone, as a type's cell does."""
    bare = words.split_unit(text)[0]
    rest = words.without(bare, [replace(word, label="") for word in words.find(bare)])
    return read_cell(text) if not rest or re.match(r"[a-z]:\w", text) else {}


def _by_layout(name: str, is_typed: bool, known: Claims) -> Reading | None:
    """The reading of the first layout that fits the name."""
    for row in _LAYOUTS:
        if (is_typed or not row.get("typed")) and (match := row["pattern"].fullmatch(name)):
            layout = row | {group: text.strip() for group, text in match.groupdict("").items()}
            if row.get("unless_word") and says_only(layout["tag"]):
                continue
            quantity, unit = words.split_unit(layout.get("words", ""))
            text = f"{layout.get('label', '')} {quantity}".strip()
            said, accepted = _read(text, words.find(text), unit | known, is_name=False)
            said |= {aspect: row[aspect] for aspect in words.ASPECTS if aspect in row}
            device = station = layout["station"]
            if not quantity or match.start("words") > match.start("station"):
                device = name[: match.start("words")].rstrip(PUNCTUATION) if quantity else name
            phasor = f"{station} {words.without(text, accepted)}" if text else name
            claims = said | unit if said or not quantity else {"signal": "other"}
            return Reading(claims, station, device, phasor.strip(), layout=layout)
    return None


def _by_words(name: str, found: list[Word], known: Claims) -> Reading:
    """Cut a name at the words of its quantity. The station stands before them, or else after."""
    said, accepted = _read(name, found, known, is_name=True)
    if not accepted:
        return Reading({}, name, name, name)
    stems = tuple(name[: word.start].rstrip(" .:_-|/,;(['\"+") for word in accepted)
    rest = words.without(name, accepted, accepted[0].start)
    station = stems[0] or words.without(name, [replace(word, label="") for word in accepted])
    station = station or rest * (said.get("signal") == "frequency")  # "Freq2" is at bus 2
    device = stems[-1] if stems[0] and name[len(stems[-1])] == ":" else station
    word = accepted[0]
    is_everyday = word.short or word.end < len(name) or word.says("signal") in ("power", "current")
    is_alone = len(accepted) == 1 and not known and "unit" not in said
    may_be_label = is_alone and is_everyday and bool(station or word.short)
    phasor = f"{stems[0]} {rest}".strip()
    return Reading(said, station, device, phasor, stems, may_be_label=may_be_label)


def _outside(found: list[Word], name: str, stations: Collection[str]) -> list[Word]:
    """The words that are no part of a station's name.

    That is a known station at either end of the name. It is also a phrase with other words, as in
    "Angle Bay_f", if punctuation sets it off from words that state the signal.
    """
    text = name.lower()
    cuts = range(len(text) + 1)
    start = max((at for at in cuts if text[:at] in stations), default=0)
    stop = min((at for at in cuts if not start and text[at:] in stations), default=len(text))
    found = [word for word in found if word.end > start and word.start < stop]
    parts = [part for part in re.finditer(r"[^_.:|]+", name) if " " in part[0].strip()]
    phrases = [part.span() for part in parts if not says_only(part[0])]
    rest = [word for word in found if not any(a <= word.start < b for a, b in phrases)]
    return rest if any(word.says("signal") for word in rest) else found


def without_id(name: str) -> str:
    """A name without the "[id]" that openHistorian puts before each tag."""
    return re.sub(r"^\[[^\]]*\]\s*(?=\S)", "", name)


def _declared(heading: Heading, unit: Claims) -> Claims:
    """The claims of a column's own fields, of its unit and of its type, as far as they agree. A
    type that the table does not know is another quantity."""
    kind = read_cell(heading.kind) or ({"signal": "other"} if heading.kind else {})
    declared: Claims = {}
    for claims in (heading.claims, kind, unit):
        declared |= claims if words.agrees(claims, declared) else {}
    return declared


def _doubt(heading: Heading, stated: Claims, unit: Claims, name: str, found: list[Word]) -> str:
    """A contradiction within a heading. One word of a name makes none: it may name a place."""
    if words.read_unit(heading.unit) is None:
        return f"the unit {heading.unit!r} is unknown"
    said, accepted = _read(name, found, {}, is_name=True)
    named = {"signal": said["signal"]} if "signal" in said and len(accepted) > 1 else {}
    return "" if words.agrees(stated or named, unit) else "the quantity and the unit disagree"


def _read_name(heading: Heading, name: str, found: list[Word], known: Claims) -> Reading:
    """A name read by its layout, or else by its words. A type or a field fixes the station."""
    reading = None if heading.station else _by_layout(name, bool(heading.kind), known)
    reading = reading or _by_words(name, found, known)
    if (heading.kind or heading.station) and not reading.layout.get("typed"):
        station = heading.station or _SUBSTATION.findall(reading.station)[0]
        reading = replace(reading, station=station, layout=reading.layout | {"fixed": True})
    if (phase := reading.claims.get("phase")) and phase != known.get("phase", phase):
        reading = replace(reading, phasor=f"{reading.phasor} {phase}")  # "V2", declared as +
    return reading


def read_heading(
    heading: Heading, columns: Collection[str] = (), stations: Collection[str] = ()
) -> Reading:
    """Gather the claims of a column's own fields, type, unit, name and description, in that order.

    ``columns`` are the names of all columns, and ``stations`` those that the file is known to have,
    both in lower case. No word within a station's name is taken for a quantity.
    """
    name, unit = words.split_unit(without_id(heading.name))
    unit |= words.read_unit(heading.unit) or {}
    declared = _declared(heading, unit)
    stated = declared if heading.kind or "signal" in heading.claims else {}
    is_typed = "signal" in stated
    known = {k: value for k, value in declared.items() if not (is_typed and k == "unit")}

    stations = {heading.station.lower()} if heading.station else stations
    found = _outside(words.find(name, columns), name, stations)
    reading = _read_name(heading, name, found, known)
    is_other = reading.claims.get("signal") == "other" and not is_typed
    claims = {"signal": "other"} if is_other else reading.claims | declared
    described = read_cell(heading.description)
    if is_typed or not words.agrees(described, claims) or described.keys() <= claims.keys():
        described = {}
    sources = {"type": heading.kind or heading.claims, "unit": unit, "name": reading.claims}
    signals = [said.get("signal") for said in (reading.claims, unit, read_cell(heading.kind))]
    is_measured = claims.get("signal") not in ("status", "other", "identity")
    return replace(
        reading,
        claims=claims | described,
        evidence=tuple(k for k, said in (sources | {"description": described}).items() if said),
        doubt=_doubt(heading, stated, unit, name, found) if is_measured else "",
        is_named=claims.get("signal", "") in signals,
    )
