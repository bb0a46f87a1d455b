"""The words with which files state a quantity. Their spellings are data, in ``spellings.toml``."""

import re
import tomllib
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

Claims = dict[str, str]  # values for some of `ASPECTS`
ASPECTS = ("signal", "part", "phase", "unit")
PUNCTUATION = " \t.:_-|/,;()[]'\"+"
TABLE = tomllib.loads(Path(__file__).with_name("spellings.toml").read_text("utf-8"))
# A word ends at punctuation or at a capital inside a name, as in "VoltageMag".
_HUMP = r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
_WORD_START = re.compile(rf"(?<![^\W_])(?=\S)|{_HUMP}")
_ROWS = [(re.compile(rf"(?i:{row['is']})(?:(?![^\W_])|{_HUMP})"), row) for row in TABLE["words"]]


@dataclass(frozen=True)
class Word:
    """A word's place in its text, and its one or two meanings, the likelier first.

    A ``short`` word could as well be part of a name. ``label`` is the number in "Voltage2".
    """

    start: int
    end: int
    meanings: tuple[Claims, ...]
    short: bool
    label: str

    def says(self, aspect: str) -> str:
        """What its first meaning says of one of the `ASPECTS`, or ""."""
        return self.meanings[0].get(aspect, "")


@lru_cache(maxsize=10_000)  # each heading of a file is read several times
def _matches(text: str) -> tuple[tuple[re.Match[str], dict[str, Any]], ...]:
    """For each word of a text that the table has: its match, and the first row that fits."""
    found: list[tuple[re.Match[str], dict[str, Any]]] = []
    for start in (match.start() for match in _WORD_START.finditer(text)):
        if found and start < found[-1][0].end():
            continue
        for pattern, row in _ROWS:
            if match := pattern.match(text, start):
                found.append((match, row))
                break
    return tuple(found)


def find(text: str, columns: Container[str] = ()) -> list[Word]:
    """The table's words in a text, from left to right.

    The names of the other ``columns``, in lower case, tell a word's second meaning: "VA" is a
    voltage angle, but beside a column "VB" it is phase A.
    """
    found = []
    for match, row in _matches(text):
        groups = {name: value.lower() for name, value in match.groupdict("").items()}
        label, end = groups.pop("label", ""), match.end()
        claims = {aspect: row[aspect] for aspect in ASPECTS if aspect in row}
        claims |= {aspect: value for aspect, value in groups.items() if value}
        meanings: tuple[Claims, ...] = (claims, row["or"]) if "or" in row else (claims,)
        at = end - len(label)
        siblings = (text[: at - len(e)] + e + text[at:] for e in row.get("beside", []))
        if any(sibling.lower() in columns for sibling in siblings):
            meanings = meanings[1:]
        elif row.get("only_beside"):
            meanings = meanings[:1]
        found.append(Word(match.start(), end, meanings, row.get("short", not claims), label))
    return found


def runs(text: str, words: list[Word]) -> list[list[Word]]:
    """The words in groups that have nothing but punctuation between them. Between a signal and its
    part there may be a phase's mark too, as in "Voltage L1 Angle"."""
    found = [words[:1]] if words else []
    for before, word in pairwise(words):
        gap = text[before.end : word.start].strip(PUNCTUATION)
        if not gap or (len(gap) <= 2 and before.says("signal") and word.says("part")):
            found[-1].append(word)
        else:
            found.append([word])
    return found


def agrees(claims: Claims, known: Claims) -> bool:
    """Whether both can be true of one column. Only a phasor has parts, and no angle is in volts."""
    if any(known.get(aspect, value) != value for aspect, value in claims.items()):
        return False
    both = known | claims
    if both.get("part") == "angle" and both.get("unit") not in (None, "deg", "rad"):
        return False
    return both.get("signal") not in ("frequency", "power", "reactive") or "part" not in both


def accept(word: Word, said: Claims, known: Claims) -> bool:
    """Add a word's claims to what the words beside it have ``said``, if they agree with that and
    with what is ``known`` from a higher authority. A short word must add something.

    The second meaning comes first if the first would repeat something: "VA" beside "Angle" is
    phase A, and "Imag" beside "Current" is the imaginary part.
    """
    stated = {aspect: value for aspect, value in known.items() if aspect != "phase"}
    meanings = [claims for claims in word.meanings if agrees(claims, said | stated)]
    if len(meanings) == 2 and said.keys() & (meanings[0].keys() - meanings[1].keys()):
        meanings.reverse()
    is_needed = not word.short or word.label or not meanings or not meanings[0]
    if not meanings or not (is_needed or meanings[0].items() - said.items()):
        return False
    said.update(meanings[0])
    return True


def without(text: str, words: list[Word], start: int = 0) -> str:
    """The text from ``start`` on, with each of these words replaced by its label."""
    pieces = []
    for word in words:
        pieces += [text[start : word.start], word.label]
        start = max(start, word.end)
    return " ".join(filter(None, (piece.strip(PUNCTUATION) for piece in [*pieces, text[start:]])))


def read_unit(text: str) -> Claims | None:
    """What a unit claims: nothing if it is blank, and None if the table does not know it."""
    text = text.strip(" ()[]")
    if text.lower() in ("", "-", "none", "n/a", "unitless"):
        return {}
    if text.lower() in TABLE["units"]:
        return dict(TABLE["units"][text.lower()])
    words = find(text)
    if len(words) == 1 and not without(text, words):
        is_other = words[0].says("signal") == "other" and not words[0].short
        return dict(words[0].meanings[0]) if words[0].says("unit") or is_other else None
    return None


def split_unit(text: str) -> tuple[str, Claims]:
    """A text without the unit at its end, as in "4.f (mHz)" or "m:u in kV", and that unit."""
    match = re.fullmatch(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|\sin (\S+))", text, re.I)
    claims = read_unit(match[2] or match[3]) if match else None
    return (match[1], claims) if match and claims else (text, {})
