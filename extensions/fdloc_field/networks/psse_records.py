"""Split a PSS/E RAW file into sections and records with named fields.

Fields are known by position alone, and positions move between revisions. So the revision is
checked against the shape of the records before any of them is read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fdloc.errors import InputError
from fdloc_field.networks.psse_text import TextLine, split_line, to_number, unquoted

REVISIONS = (*range(23, 27), *range(29, 36))
REVISIONS_IN_WORDS = "23 to 26 and 29 to 35"
_VOLTAGE = re.compile(r"[01]?\.\d|1$")
_RATES = " _" * 12
#: For each kind of line, its fields from each revision on; "_" is a field that is not needed.
FIELDS = {
    "bus": {
        23: "i ide pl ql gl bl area vm va name baskv",
        24: "i name baskv ide gl bl area _ vm va",
        31: "i name baskv ide area _ _ vm va",
    },
    "load": {
        24: "i _ status _ _ pl ql ip iq yp yq",
        34: "i _ status _ _ pl ql ip iq yp yq _ _ _ dgenp dgenq dgenf",
    },
    "fixed shunt": {31: "i _ status gl bl"},
    "generator": {
        23: "i id pg qg _ _ _ _ mbase _ zx _ xt _ status",
        31: "i id pg qg _ _ _ _ mbase _ zx _ xt _ status _ _ _" + " _" * 8 + " wmod",
        35: "i id pg qg _ _ _ _ _ mbase _ zx _ xt _ status _ _ _ _" + " _" * 8 + " wmod",
    },
    "branch": {
        23: "i j ckt r x b _ _ _ ratio angle gi bi gj bj status",
        29: "i j ckt r x b _ _ _ gi bi gj bj status",
        34: f"i j ckt r x b _{_RATES} gi bi gj bj status",
    },
    "system switching device": {34: f"i j _ _{_RATES} status"},
    "transformer": {29: "i j k ckt cw cz cm mag1 mag2 _ _ status"},
    "transformer adjustment": {23: "i j _ _ _ _ _ _ _ tab"},
    "impedances": {29: "r1 x1 s1 r2 x2 s2 r3 x3 s3 vm va"},
    "winding": {
        29: "windv nomv ang _ _ _ cod _ _ _ _ _ _ tab",
        34: f"windv nomv ang{_RATES} cod _ _ _ _ _ _ tab",
        35: f"windv nomv ang{_RATES} cod _ _ _ _ _ _ _ tab",
    },
    "area": {23: "i _ _ _ name"},
    "two-terminal dc": {23: "_ mdc _ setvl vschd"},
    "vsc dc line": {29: "_ mdc"},
    "multi-terminal dc": {23: "_ nconv ndcbs ndcln mdc"},
    "converter": {23: "i type _ dcset"},
    "facts device": {26: "_ i j mode"},
    "switched shunt": {
        23: "i _ _ _ _ binit",
        29: "i _ _ _ _ _ binit",
        30: "i _ _ _ _ _ _ binit",
        32: "i _ _ status _ _ _ _ _ binit",
        35: "i _ _ _ status _ _ _ _ _ _ binit",
    },
    "induction machine": {33: "i _ status"},
}
#: The sections in file order, with the first and the last revision that has each in that place.
_SECTIONS = [
    ("system-wide", 34, 35), ("bus", 23, 35), ("load", 24, 35), ("fixed shunt", 31, 35),
    ("generator", 23, 35), ("branch", 23, 35), ("system switching device", 34, 35),
    ("transformer adjustment", 23, 26), ("transformer", 29, 35), ("area", 23, 35),
    ("two-terminal dc", 23, 35), ("vsc dc line", 29, 35), ("switched shunt", 23, 30),
    ("impedance correction", 23, 35), ("multi-terminal dc", 23, 35), ("multi-section line", 23, 35),
    ("zone", 23, 35), ("inter-area transfer", 23, 35), ("owner", 25, 35), ("facts device", 26, 35),
    ("switched shunt", 31, 35), ("gne", 32, 35), ("induction machine", 33, 35),
]  # fmt: skip
#: Without the last of these a network is incomplete; without the later ones it may be.
_ESSENTIAL = ("bus", "load", "fixed shunt", "generator", "branch", "transformer")
_CHANGING_THE_NETWORK = ("two-terminal dc", "switched shunt", "impedance correction")


@dataclass(frozen=True)
class Record:
    """A line with its fields named. A field that is blank or absent takes a default."""

    line: TextLine
    positions: dict[str, int]

    def text(self, name: str, default: str = "") -> str:
        """A field without its quotes."""
        cell = self.line.cell(self.positions[name]) if name in self.positions else ""
        return unquoted(cell) or default

    def number(self, name: str, default: float = 0.0) -> float:
        """A numeric field."""
        return to_number(self.text(name), self.line) if self.text(name) else default

    def bus(self, name: str = "i") -> int:
        """A bus number. Its sign only marks a branch's metered end."""
        return abs(int(self.number(name)))

    def pair(self, real: str, imaginary: str) -> complex:
        """Two fields as one complex number."""
        return complex(self.number(real), self.number(imaginary))


class RawFile:
    """The ``header``, ``revision`` and ``sections`` of a RAW file, and ``notes`` on it.

    A section is a list of elements, and an element is a list of its lines.
    """

    def __init__(self, text: str, name: str) -> None:
        numbered = [(n, t) for n, t in enumerate(text.split("\n"), 1) if not t.startswith("@!")]
        while numbered and not numbered[0][1].strip():
            numbered.pop(0)
        if len(numbered) < 4:
            raise ValueError("it has no header and bus data")
        self.header = split_line(*numbered[0])
        lines = [line for line in (split_line(*pair) for pair in numbered[3:]) if line.cells]
        self.revision, self.is_stated = _revision(self.header, lines, name)
        self._positions = {
            kind: {f: at for at, f in enumerate(fields[max(known)].split())}
            for kind, fields in FIELDS.items()
            if (known := [revision for revision in fields if revision <= self.revision])
        }
        self.notes: list[str] = []
        self.sections = self._split(lines)
        self._check_shapes(name)

    def record(self, kind: str, line: TextLine) -> Record:
        """A line, read as one of `FIELDS`."""
        return Record(line, self._positions[kind])

    def records(self, section: str) -> list[Record]:
        """The first line of each element of a section."""
        return [self.record(section, lines[0]) for lines in self.sections[section]]

    def _split(self, lines: list[TextLine]) -> dict[str, list[list[TextLine]]]:
        """Sections follow in a fixed order, and a 0 ends each. A Q ends the file."""
        order = [name for name, first, last in _SECTIONS if first <= self.revision <= last]
        if "system-wide" not in order and _has_system_data(lines):
            raise ValueError(
                f"line {lines[0].number} is no bus record, and revision {self.revision} has no "
                "system-wide data"
            )
        if "system-wide" in order and not _has_system_data(lines):
            order.pop(0)
        sections: dict[str, list] = defaultdict(list)
        stream = _Stream(lines)
        for line in stream:
            if line.cells[0].upper() == "Q" or not order:
                return sections
            if line.cells[0] == "0":
                order = self._after(line, order, is_empty=not sections[order[0]])
            else:
                sections[order[0]].append([line, *self._further_lines(order[0], line, stream)])
        last = lines[-1].number
        if missing := [name for name in order if name in _ESSENTIAL]:
            raise ValueError(f"it ends before the {missing[-1]} data do, at line {last}")
        if missing := [name for name in order if name in _CHANGING_THE_NETWORK]:
            self.notes.append(
                f"The network file ends at line {last} without a closing Q, so it may have "
                f"been cut. Any further data on these are missing: {', '.join(missing)}."
            )
        return sections

    def _after(self, end: TextLine, order: list[str], is_empty: bool) -> list[str]:
        """The sections that remain after a closing 0. Its comment may name the section that ends,
        which shows a lost 0; and the one that begins, which shows that some were left out."""
        ended, begun = (re.search(rf"{w} (.*?) data", end.comment) for w in ("end of", "begin"))
        later_sections = {"fixed shunt", "system switching device"} - self._positions.keys()
        if begun and begun[1] in later_sections:
            raise ValueError(
                f"line {end.number} begins {begun[1]} data, which revision {self.revision} has not"
            )
        if ended and ended[1] in order[1:] and order[0] in _ESSENTIAL and not is_empty:
            raise ValueError(
                f"line {end.number} ends the {ended[1]} data, but no line before it ends the "
                f"{order[0]} data with a 0"
            )
        return order[order.index(begun[1], 1) :] if begun and begun[1] in order[1:] else order[1:]

    def _further_lines(self, section: str, first: TextLine, stream: "_Stream") -> list[TextLine]:
        """The lines that continue an element. They may begin with a 0 that ends nothing."""
        if section == "transformer":
            return stream.take(4 if self.record(section, first).bus("k") else 3)
        if section in ("two-terminal dc", "vsc dc line"):
            return stream.take(2)
        if section == "multi-terminal dc":
            counts = map(self.record(section, first).number, ("nconv", "ndcbs", "ndcln"))
            return stream.take(int(sum(counts)))
        lines = [first]
        while section == "impedance correction" and self.revision >= 34:  # until a point of zeros
            last = lines[-1]
            if len(last.cells) < 18 or not any(to_number(c or "0", last) for c in last.cells[-3:]):
                break
            if len(stream.peek().cells) <= 1:
                break
            lines += stream.take(1)
        return lines[1:]

    def _check_shapes(self, name: str) -> None:
        """Refuse a file whose branches or generators are laid out as another revision's."""
        branches = [lines[0] for lines in self.sections["branch"]]
        is_named = any(line.cell(6)[:1] in ("'", '"') for line in branches)
        is_rated = any(re.fullmatch(r"[\d.Ee+]+", line.cell(6)) for line in branches)
        # Revision 35 puts a node number, nearly always 0, where the MVA base was.
        units = [lines[0] for lines in self.sections["generator"] if len(lines[0].cells) > 10]
        sizes = [[to_number(line.cell(at) or "1", line) for at in (8, 9)] for line in units]
        is_35 = bool(sizes) and all(a == 0 and b >= 1 for a, b in sizes)
        is_earlier = bool(sizes) and all(a > 0 and b < 0.1 for a, b in sizes)
        branches_differ = is_rated if self.revision >= 34 else is_named
        generators_differ = is_earlier if self.revision == 35 else is_35
        if branches_differ or generators_differ:
            raise _other_revision(name, self.revision)


class _Stream(Iterator[TextLine]):
    """Lines, one or several at a time."""

    def __init__(self, lines: list[TextLine]) -> None:
        self._rest = lines[::-1]
        self._last_number = lines[-1].number

    def __next__(self) -> TextLine:
        if not self._rest:
            raise StopIteration
        return self._rest.pop()

    def peek(self) -> TextLine:
        return self._rest[-1] if self._rest else TextLine(0, [], "")

    def take(self, count: int) -> list[TextLine]:
        if not 0 <= count <= len(self._rest):
            raise ValueError(f"it ends before its last record does, at line {self._last_number}")
        return [self._rest.pop() for _ in range(count)]


def _has_system_data(lines: list[TextLine]) -> bool:
    """Whether something other than a bus record comes first, as it may from revision 34 on."""
    return bool(lines) and not re.fullmatch(r"0*[1-9]\d*", lines[0].cells[0])


def _other_revision(name: str, revision: int) -> InputError:
    return InputError(
        f"{name} counts as PSS/E revision {revision}, but its records are laid out as another "
        "revision's. Write the right revision in the third field of its first line."
    )


def _blocks(lines: list[TextLine]) -> list[list[TextLine]]:
    """The lines between one closing 0 and the next, from the first bus on."""
    blocks: list[list[TextLine]] = [[]]
    for line in lines:
        if line.cells[0] == "0" and blocks[0]:
            blocks.append([])
        elif blocks[0] or (line.cells[0].isdigit() and len(line.cells) > 3):
            blocks[-1].append(line)
    return blocks


def _revisions_by_shape(lines: list[TextLine]) -> list[int]:
    """The revisions that have records of this shape, the most common first.

    Revision 23 has a bus's name in the tenth field. From 24 to 30 a bus has its shunt before its
    voltage, whose magnitude is then the ninth field, after a whole zone number. Up to 26 a branch
    has a ratio and an angle, which move its status from the 14th field to the 16th.
    """
    buses, *later = _blocks(lines)
    if not buses:
        raise ValueError("it has no bus data")
    if all(bus.cell(1).isdigit() and bus.cell(9)[:1] in ("'", '"') for bus in buses):
        return [23]
    if not all(
        10 <= len(bus.cells) <= 12 and bus.cell(7).isdigit() and _VOLTAGE.match(bus.cell(8))
        for bus in buses
    ):
        return [34, 35, 31, 32, 33] if _has_system_data(lines) else [33, 31, 32, 34, 35]
    branches = later[2] if len(later) > 2 else []
    at_14, at_16 = (sum(branch.cell(at) == "1" for branch in branches) for at in (13, 15))
    return [26, 24, 25] if at_16 and not at_14 else [30, 29]


def _revision(header: TextLine, lines: list[TextLine], name: str) -> tuple[int, bool]:
    """The revision, and whether the file states it."""
    fitting = _revisions_by_shape(lines)
    in_comment = re.search(r"pss\S*e[- ](\d\d)\b", header.comment)
    stated = int(to_number(header.cell(2) or "0", header)) or (
        int(in_comment[1]) if in_comment else 0
    )
    if stated and stated not in REVISIONS:
        raise InputError(
            f"{name} is PSS/E revision {stated}, and fdloc reads {REVISIONS_IN_WORDS}. "
            "Save it in one of those."
        )
    if stated and stated not in fitting:
        raise InputError(
            f"{name} states PSS/E revision {stated}, but its records are laid out as in revision "
            f"{fitting[0]}. Write the right revision in the third field of its first line."
        )
    return stated or fitting[0], bool(stated)
