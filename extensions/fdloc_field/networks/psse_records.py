"""Split a PSS/E RAW file of revision 29 to 35 into sections and records with named fields.

Fields are known by position alone, and positions move between revisions. So the revision is
checked against the shape of the records before any of them is read.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fdloc.errors import InputError

REVISIONS = range(29, 36)
_RATES = " _" * 12
#: For each kind of line, its fields from each revision on; "_" is a field that is not needed.
FIELDS = {
    "bus": {
        29: "i name baskv ide gl bl area _ vm va",
        31: "i name baskv ide area _ _ vm va",
    },
    "load": {
        29: "i _ status _ _ pl ql ip iq yp yq",
        34: "i _ status _ _ pl ql ip iq yp yq _ _ _ dgenp dgenq dgenf",
    },
    "fixed shunt": {31: "i _ status gl bl"},
    "generator": {
        29: "i id pg qg _ _ _ _ mbase _ zx _ xt _ status",
        31: "i id pg qg _ _ _ _ mbase _ zx _ xt _ status _ _ _" + " _" * 8 + " wmod",
        35: "i id pg qg _ _ _ _ _ mbase _ zx _ xt _ status _ _ _ _" + " _" * 8 + " wmod",
    },
    "branch": {
        29: "i j ckt r x b _ _ _ gi bi gj bj status",
        34: f"i j ckt r x b _{_RATES} gi bi gj bj status",
    },
    "system switching device": {34: f"i j _ _{_RATES} status"},
    "transformer": {29: "i j k ckt cw cz cm mag1 mag2 _ _ status"},
    "impedances": {29: "r1 x1 s1 r2 x2 s2 r3 x3 s3 vm va"},
    "winding": {
        29: "windv nomv ang _ _ _ cod _ _ _ _ _ _ tab",
        34: f"windv nomv ang{_RATES} cod _ _ _ _ _ _ tab",
        35: f"windv nomv ang{_RATES} cod _ _ _ _ _ _ _ tab",
    },
    "area": {29: "i _ _ _ name"},
    "two-terminal dc": {29: "_ mdc _ setvl vschd"},
    "vsc dc line": {29: "_ mdc"},
    "multi-terminal dc": {29: "_ nconv ndcbs ndcln mdc"},
    "converter": {29: "i type _ dcset"},
    "facts device": {29: "_ i j mode"},
    "switched shunt": {
        29: "i _ _ _ _ _ binit",
        30: "i _ _ _ _ _ _ binit",
        32: "i _ _ status _ _ _ _ _ binit",
        35: "i _ _ _ status _ _ _ _ _ _ binit",
    },
    "induction machine": {33: "i _ status"},
}
#: The sections in file order, with the first and the last revision that has each in that place.
_SECTIONS = [
    ("system-wide", 34, 35), ("bus", 29, 35), ("load", 29, 35), ("fixed shunt", 31, 35),
    ("generator", 29, 35), ("branch", 29, 35), ("system switching device", 34, 35),
    ("transformer", 29, 35), ("area", 29, 35), ("two-terminal dc", 29, 35), ("vsc dc line", 29, 35),
    ("switched shunt", 29, 30), ("impedance correction", 29, 35), ("multi-terminal dc", 29, 35),
    ("multi-section line", 29, 35), ("zone", 29, 35), ("inter-area transfer", 29, 35),
    ("owner", 29, 35), ("facts device", 29, 35), ("switched shunt", 31, 35), ("gne", 32, 35),
    ("induction machine", 33, 35),
]  # fmt: skip
_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/]*)\s*(,?)""")


@dataclass(frozen=True)
class TextLine:
    """One line: its number in the file, its fields with any quotes, and its comment."""

    number: int
    cells: list[str]
    comment: str

    def cell(self, at: int) -> str:
        """A field by position, or "" if the line is shorter."""
        return self.cells[at] if at < len(self.cells) else ""


@dataclass(frozen=True)
class Record:
    """A line with its fields named. A field that is blank or absent takes a default."""

    line: TextLine
    positions: dict[str, int]

    def text(self, name: str, default: str = "") -> str:
        """A field without its quotes."""
        cell = self.line.cell(self.positions[name]) if name in self.positions else ""
        return cell.strip("'\"").strip() or default

    def number(self, name: str, default: float = 0.0) -> float:
        """A numeric field."""
        return to_number(self.text(name), self.line) if self.text(name) else default

    def bus(self, name: str = "i") -> int:
        """A bus number. Its sign only marks a branch's metered end."""
        return abs(int(self.number(name)))

    def pair(self, real: str, imaginary: str) -> complex:
        """Two fields as one complex number."""
        return complex(self.number(real), self.number(imaginary))


def to_number(text: str, line: TextLine) -> float:
    """A finite number, in Fortran's spelling too."""
    try:
        if math.isfinite(value := float(text.upper().replace("D", "E"))):
            return value
    except ValueError:
        pass
    raise ValueError(f"line {line.number} has {text[:20]!r} where a number belongs")


def _line(number: int, text: str) -> TextLine:
    cells = []
    at = 0
    while (match := _FIELD.match(text, at)) and (match[1] or match[2]):
        cells.append(match[1])
        at = match.end()
    return TextLine(number, cells, text[at:].strip(" /").lower())


class RawFile:
    """The ``header``, ``revision`` and ``sections`` of a RAW file.

    A section is a list of elements, and an element is a list of its lines.
    """

    def __init__(self, text: str, name: str) -> None:
        numbered = [(n, t) for n, t in enumerate(text.split("\n"), 1) if not t.startswith("@!")]
        while numbered and not numbered[0][1].strip():
            numbered.pop(0)
        if len(numbered) < 4:
            raise ValueError("it has no header and bus data")
        self.header = _line(*numbered[0])
        lines = [line for line in (_line(*pair) for pair in numbered[3:]) if line.cells]
        self.revision, self.is_stated = _revision(self.header, lines, name)
        self._positions = {
            kind: {f: at for at, f in enumerate(fields[max(known)].split())}
            for kind, fields in FIELDS.items()
            if (known := [revision for revision in fields if revision <= self.revision])
        }
        self.sections = self._split(lines)
        self._check_shapes(name)

    def record(self, kind: str, line: TextLine) -> Record:
        """A line, read as one of `FIELDS`."""
        return Record(line, self._positions[kind])

    def records(self, section: str) -> list[Record]:
        """The first line of each element of a section."""
        return [self.record(section, lines[0]) for lines in self.sections[section]]

    def _split(self, lines: list[TextLine]) -> dict[str, list[list[TextLine]]]:
        """Sections follow in a fixed order, and a 0 ends each. Where the comment after that 0 names
        a later section, the ones between were left out."""
        order = [name for name, first, last in _SECTIONS if first <= self.revision <= last]
        if "system-wide" not in order and _has_system_data(lines):
            raise ValueError(f"it has system-wide data, which revision {self.revision} has not")
        if "system-wide" in order and not _has_system_data(lines):
            order.pop(0)
        sections: dict[str, list] = defaultdict(list)
        stream = _Stream(lines)
        for line in stream:
            if line.cells[0].upper() == "Q" or not order:
                return sections
            if line.cells[0] == "0":
                order.pop(0)
                begun = re.search(r"begin (.*?) data", line.comment)
                if (
                    begun
                    and begun[1] in ("fixed shunt", "system switching device")
                    and begun[1] not in self._positions
                ):
                    raise ValueError(
                        f"it has {begun[1]} data, which revision {self.revision} has not"
                    )
                if begun and begun[1] in order:
                    order = order[order.index(begun[1]) :]
            else:
                sections[order[0]].append([line, *self._further_lines(order[0], line, stream)])
        if "transformer" in order:
            raise ValueError("it ends before the transformer data do")
        return sections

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

    def __next__(self) -> TextLine:
        if not self._rest:
            raise StopIteration
        return self._rest.pop()

    def peek(self) -> TextLine:
        return self._rest[-1] if self._rest else TextLine(0, [], "")

    def take(self, count: int) -> list[TextLine]:
        if not 0 <= count <= len(self._rest):
            raise ValueError("it ends before the transformer data do, or inside a DC line")
        return [self._rest.pop() for _ in range(count)]


def _has_system_data(lines: list[TextLine]) -> bool:
    """Whether something other than a bus record comes first, as it may from revision 34 on."""
    return bool(lines) and not re.fullmatch(r"0*[1-9]\d*", lines[0].cells[0])


def _other_revision(name: str, revision: int) -> InputError:
    return InputError(
        f"{name} counts as PSS/E revision {revision}, but its records are laid out as another "
        "revision's. Write the right revision in the third field of its first line."
    )


def _revision(header: TextLine, lines: list[TextLine], name: str) -> tuple[int, bool]:
    """The revision, and whether the file states it.

    Up to revision 30 a bus has its shunt before its voltage, whose magnitude is then the ninth
    field, after a whole zone number. A file that states nothing is told by that.
    """
    buses: list = []
    for line in lines:
        if line.cells[0] == "0" and buses:
            break
        if line.cells[0].isdigit() and len(line.cells) > 3:
            buses.append(line)
    is_old = bool(buses) and all(
        10 <= len(bus.cells) <= 11
        and bus.cell(7).isdigit()
        and re.match(r"[01]?\.\d|1$", bus.cell(8))
        for bus in buses
    )
    in_comment = re.search(r"pss\S*e[- ](\d\d)\b", header.comment)
    stated = int(to_number(header.cell(2) or "0", header)) or (
        int(in_comment[1]) if in_comment else 0
    )
    revision = stated or (30 if is_old else 34 if _has_system_data(lines) else 33)
    if not buses:
        raise ValueError("it has no bus data")
    if revision not in REVISIONS:
        raise InputError(
            f"{name} is PSS/E revision {revision}, and fdloc reads {REVISIONS[0]} to "
            f"{REVISIONS[-1]}. Save it in one of those."
        )
    if is_old != (revision <= 30):
        raise _other_revision(name, revision)
    return revision, bool(stated)
