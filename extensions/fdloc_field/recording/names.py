"""What the text of a file claims about a column: its name, type, unit and description.

The spellings are data, in ``spellings.toml``. One rule reads them. Claims are gathered from the
unit, the type, the name and the description, in that order. A word is accepted if it agrees with
what is known so far, and the part of the name that no accepted word covers is the station.
"""

import re
import tomllib
from collections.abc import Container
from dataclasses import dataclass, field, replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

from fdloc.tables import bus_label

Claims = dict[str, str]  # values for some of `ASPECTS`
ASPECTS = ("signal", "part", "phase", "unit")
_TABLE = tomllib.loads(Path(__file__).with_name("spellings.toml").read_text("utf-8"))
_LAYOUTS = [row | {"pattern": re.compile(row["pattern"], re.I)} for row in _TABLE["layout"]]
# A word ends at punctuation or at a capital inside a name, as in "VoltageMag".
_HUMP = r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
_WORD_START = re.compile(rf"(?<![^\W_])(?=\S)|{_HUMP}")
_WORDS = [
    (re.compile(rf"(?i:{row['is']})(?:(?![^\W_])|{_HUMP})"), row) for row in _TABLE["words"]["rows"]
]
_PUNCTUATION = " \t.:_-|/,;()[]'\"+"


@dataclass(frozen=True)
class Heading:
    """All that a file says about one column. ``kind`` is its cell in a row of types."""

    name: str
    kind: str = ""
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Reading:
    """A heading, understood as far as its text allows.

    Attributes:
        stem: the name without the words of its quantity: the device, line or PMU.
        phasor: equal for the parts and phases of one phasor.
        evidence: which parts of the heading made the claims.
        doubt: a contradiction within the heading, if there is one.
        may_be_label: the words could be part of a bus's name, as in "Current River" or "Site_V".
        layout: the row of the table that fitted the name; empty if none did.
    """

    claims: Claims
    station: str
    stem: str
    phasor: str
    evidence: tuple[str, ...] = ()
    doubt: str = ""
    may_be_label: bool = False
    to_bus: str = ""
    circuit: str = ""
    layout: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Word:
    start: int
    end: int
    meanings: tuple[Claims, ...]
    short: bool
    label: str  # the number in "Voltage2", which tells one phasor from another


def _words(text: str) -> list[_Word]:
    """The table's words in a text, from left to right."""
    found: list[_Word] = []
    for start in (match.start() for match in _WORD_START.finditer(text)):
        if found and start < found[-1].end:
            continue
        for pattern, row in _WORDS:
            if match := pattern.match(text, start):
                groups = {name: (value or "").lower() for name, value in match.groupdict().items()}
                claims = {aspect: row[aspect] for aspect in ASPECTS if aspect in row}
                if groups.get("phase") or groups.get("conductor"):
                    claims["phase"] = groups.get("phase") or "abc"[int(groups["conductor"]) - 1]
                meanings = (claims, row["or"]) if "or" in row else (claims,)
                short = row.get("short", False) or row.get("filler", False)
                found.append(_Word(start, match.end(), meanings, short, groups.get("label", "")))
                break
    return found


def _runs(text: str, words: list[_Word]) -> list[list[_Word]]:
    """The words in groups that have nothing but punctuation between them."""
    runs: list[list[_Word]] = []
    for word in words:
        if runs and not text[runs[-1][-1].end : word.start].strip(_PUNCTUATION):
            runs[-1].append(word)
        else:
            runs.append([word])
    return runs


def _agrees(claims: Claims, known: Claims) -> bool:
    """Whether both can be true of one column. Only a phasor has a magnitude, angle or phase."""
    if any(known.get(aspect, value) != value for aspect, value in claims.items()):
        return False
    both = known | claims
    return both.get("signal") != "frequency" or not ("part" in both or "phase" in both)


def _accept(word: _Word, known: Claims, said: Container[str] = ()) -> bool:
    """Add a word's claims to ``known``, if they agree with it. A short word must add to it.

    The second meaning comes first if the words beside it have ``said`` what only the first would:
    "VA" beside "Angle" is phase A, and "Imag" beside "Current" is the imaginary part.
    """
    meanings = [claims for claims in word.meanings if _agrees(claims, known)]
    if len(meanings) == 2 and any(a in said for a in meanings[0].keys() - meanings[1].keys()):
        meanings.reverse()
    if not meanings or (word.short and meanings[0] and meanings[0].items() <= known.items()):
        return False
    known.update(meanings[0])
    return True


def _read_run(run: list[_Word], known: Claims, whole_cell: bool) -> list[_Word]:
    """Accept the words of a run, and return those that were accepted.

    Words with one meaning go first, from the right. In a name, a word that disagrees ends the
    run, because it belongs to the station, as in "Swift Current Frequency".
    """
    if any(not word.short and word.meanings[0].get("signal") == "other" for word in run):
        known["signal"] = "other"
        return run
    accepted: list[_Word] = []
    barrier = 0
    for word in sorted(reversed(run), key=lambda word: (word.short, len(word.meanings))):
        is_letter = word.short and set(word.meanings[0]) == {"phase"}
        if is_letter and not any(other.start < word.start for other in run if other.meanings[0]):
            continue  # "Plant A Voltage" is no phase
        if word.start < barrier:
            continue
        if _accept(word, known, {aspect for other in accepted for aspect in other.meanings[0]}):
            accepted.append(word)
        elif not (word.short or whole_cell):
            barrier = word.start
    return sorted(accepted, key=lambda word: word.start)


def _weight(run: list[_Word]) -> tuple[int, int]:
    """Orders runs: the one that says most, and of equals the last."""
    said = {aspect for word in run if not word.short for aspect in word.meanings[0]}
    return len(said & {"signal", "part"}), run[0].start


def read_cell(text: str, known: Claims) -> list[_Word]:
    """Add what a text without a station says. Its weightiest run leads; the others fill gaps."""
    runs = sorted(_runs(text, _words(text)), key=_weight, reverse=True)
    accepted = _read_run(runs[0], known, whole_cell=True) if runs else []
    for word in (word for run in runs[1:] for word in reversed(run)):
        says = word.meanings[0].get("signal")
        if says in ("voltage", "current") or (says is None and not word.short):
            accepted += [word] if _accept(word, known, known) else []
    return sorted(accepted, key=lambda word: word.start)


def says_only(text: str) -> Claims:
    """What a cell claims if it consists of the table's words alone, as a type's cell does."""
    text, known = _split_unit(text)
    rest = _without(text, _words(text))
    read_cell(text, known)
    return known if not rest or re.match(r"[a-z]:\w", text) else {}


def read_unit(text: str) -> Claims | None:
    """What a unit claims: nothing if it is blank, and None if the table does not know it."""
    text = text.strip(" ()[]")
    if text.lower() in ("", "-", "none", "n/a", "unitless"):
        return {}
    if text.lower() in _TABLE["units"]:
        return dict(_TABLE["units"][text.lower()])
    words = _words(text)
    if len(words) == 1 and not _without(text, words):
        claims = words[0].meanings[0]
        if "unit" in claims or (claims.get("signal") == "other" and not words[0].short):
            return dict(claims)
    return None


def _split_unit(text: str) -> tuple[str, Claims]:
    """A text without the unit at its end, as in "4.f (mHz)" or "m:u in kV", and that unit."""
    match = re.fullmatch(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|\sin (\S+))", text, re.I)
    claims = read_unit(match[2] or match[3]) if match else None
    return (match[1], claims) if match and claims else (text, {})


def _without(text: str, words: list[_Word], keep_labels: bool = False) -> str:
    pieces, at = [], 0
    for word in words:
        pieces += [text[at : word.start], word.label if keep_labels else ""]
        at = word.end
    return " ".join(filter(None, (piece.strip(_PUNCTUATION) for piece in [*pieces, text[at:]])))


def _by_layout(name: str, typed: bool, known: Claims) -> Reading | None:
    """The reading of the first layout that fits the name, and whose words say something."""
    for layout in _LAYOUTS:
        match = layout["pattern"].fullmatch(name) if layout.get("typed", False) == typed else None
        if not match:
            continue
        parts = {group: (text or "").strip() for group, text in match.groupdict().items()}
        (words, of_unit), label = _split_unit(parts.get("words", "")), parts.get("label", "")
        claims = (
            known | of_unit | {aspect: layout[aspect] for aspect in ASPECTS if aspect in layout}
        )
        text = f"{label} {words}".strip()
        if typed:  # the type has spoken; the name can add a phase or tell voltage from current
            accepted = [w for w in _words(text) if _names_phasor(w) and _fills(w, claims)]
        else:
            accepted = read_cell(text, claims)
        if words and not any(word.meanings[0] for word in accepted):
            if layout["name"] == "station:phasor":
                continue
            claims.setdefault("signal", "other")
        stem = name[: match.start("words")].rstrip(_PUNCTUATION) if words else name
        if layout["name"] == "station:phasor":
            stem = name[: match.start("words") + accepted[-1].start].rstrip(_PUNCTUATION)
        elif words and match.start("words") < match.start("station"):
            stem = parts["station"]
        rest = _without(text, accepted, keep_labels=True)
        phasor = name if layout["name"] == "contest" else f"{parts['station']} {rest}".strip()
        to_bus, circuit = (bus_label(parts.get(group, "")) for group in ("to_bus", "circuit"))
        return Reading(
            claims, parts["station"], stem, phasor, to_bus=to_bus, circuit=circuit, layout=layout
        )
    return None


def _names_phasor(word: _Word) -> bool:
    return word.meanings[0].get("signal") in ("voltage", "current")


def _fills(word: _Word, known: Claims) -> bool:
    """Accept a word about a phasor, and count it as read even if it only repeats the type."""
    return _accept(word, known) or any(_agrees(claims, known) for claims in word.meanings)


def _counts_alone(run: list[_Word], name: str) -> bool:
    """Whether a run can state a quantity: by a full word, or by a short one at an end."""
    if any(not word.short for word in run):
        return True
    first, last = run[0], run[-1]
    at_end = last.end == len(name) and (
        name[: last.start].endswith((".", ":", "_"))
        or bool(re.fullmatch(r"(.*-)?[A-Za-z]{2}", name))
    )
    at_start = first.start == 0 and name[first.end :].startswith("_")
    return any("signal" in word.meanings[0] for word in run) and (at_end or at_start)


def _by_words(name: str, known: Claims) -> Reading:
    """Cut a name at its weightiest run of words. The station stands before it, or else after."""
    runs = [run for run in _runs(name, _words(name)) if _counts_alone(run, name)]
    claims = dict(known)
    accepted = _read_run(max(runs, key=_weight), claims, whole_cell=False) if runs else []
    accepted = list(dropwhile(lambda word: not word.meanings[0], accepted))
    if not accepted:
        return Reading(claims, name, name, name)
    before = name[: accepted[0].start].rstrip(_PUNCTUATION.replace(")", "").replace("]", ""))
    before = re.sub(r"[\W_]+(electrical|measured|rms|phasor|phase)$", "", before, flags=re.I)
    after = name[accepted[-1].end :].strip(_PUNCTUATION)
    labels = "".join(word.label for word in accepted)
    is_weak = all(word.short for word in accepted) and not known
    if before:  # what follows the words is the phasor's own name, which may hold its phase
        later = [
            w for w in _words(after) if (_names_phasor(w) or not w.short) and _fills(w, claims)
        ]
        after = _without(after, later, keep_labels=True)
        return Reading(
            claims, before, before, f"{before} {labels} {after}".strip(), may_be_label=is_weak
        )
    is_prose = bool(re.fullmatch(r"[^\W\d_]+( [^\W\d_]+)+", name)) and not known
    return Reading(
        claims, after, after, f"{after} {labels}".strip(), may_be_label=is_prose or is_weak
    )


def without_id(name: str) -> str:
    """A name without the "[id]" that openHistorian puts before each tag."""
    return re.sub(r"^\[[^\]]*\]\s*(?=\S)", "", name)


def _read_text(name: str, kind: str, known: Claims) -> Reading:
    """Read the type if there is one, and else the name. An unknown type is of no use to us."""
    if not kind:
        return _by_layout(name, False, known) or _by_words(name, known)
    claims = dict(known)
    read_cell(kind, claims)
    if not any(word.meanings[0] for word in _words(kind)):
        claims["signal"] = "other"
    return _by_layout(name, True, claims) or Reading(claims, name, name, name)


def _contradict(of_unit: Claims, of_text: Claims) -> bool:
    """Whether a unit rules out the signal that a name or type states. The unit settles the part."""
    signal = {"signal": of_text["signal"]} if "signal" in of_text else {}
    return not _agrees(signal, of_unit)


def read_heading(heading: Heading) -> Reading:
    """Gather the claims of a column's unit, type, name and description."""
    name, of_name = _split_unit(without_id(heading.name))
    kind, of_kind = _split_unit(heading.kind)
    of_cell = read_unit(heading.unit)
    of_unit = of_name | of_kind | (of_cell or {})
    alone, reading = _read_text(name, kind, {}), _read_text(name, kind, of_unit)
    text = "type" if kind else "name"
    evidence = [source for source, claims in (("unit", of_unit), (text, alone.claims)) if claims]

    claims, doubt = dict(reading.claims), ""
    if "other" in (of_unit.get("signal"), alone.claims.get("signal")):
        claims = {"signal": "other"}
    elif of_cell is None and claims.get("signal") != "status":
        doubt = f"its unit {heading.unit!r} is unknown"
    elif _contradict(of_unit, alone.claims):
        reading, doubt = alone, f"its {text} and its unit disagree"

    described: Claims = {}
    read_cell(heading.description, described)
    is_settled = bool(kind) and "signal" in claims  # descriptions are free text, types are not
    if not is_settled and _agrees(described, claims) and described.keys() - claims.keys():
        claims |= described
        evidence.append("description")
    return replace(reading, claims=claims, evidence=tuple(evidence), doubt=doubt)
