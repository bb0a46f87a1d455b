"""Lines of PSS/E's free format, which RAW and DYR files share."""

import math
import re
from dataclasses import dataclass

#: A field is quoted, with any quote inside it doubled; or it runs to a blank, a comma or a slash.
_FIELD = re.compile(r"""\s*('(?:[^']|'')*'|"[^"]*"|[^\s,/]*)\s*(,?)""")
#: Some writers do not double the quote in O'HARA. Such a name ends at a quote before a comma.
_FIELD_WITH_BARE_QUOTE = re.compile(r"""\s*('.*?'(?=\s*(?:[,/]|$))|"[^"]*"|[^\s,/]*)\s*(,?)""")


@dataclass(frozen=True)
class TextLine:
    """One line: its number in the file, its fields with any quotes, and from its slash on the
    comment, in lower case."""

    number: int
    cells: list[str]
    comment: str

    def cell(self, at: int) -> str:
        """A field by position, or "" if the line is shorter."""
        return self.cells[at] if at < len(self.cells) else ""


def split_line(number: int, text: str) -> TextLine:
    """The fields of a line, which commas or blanks separate."""
    for field in (_FIELD, _FIELD_WITH_BARE_QUOTE):
        cells = []
        at = 0
        while (match := field.match(text, at)) and (match[1] or match[2]):
            cells.append(match[1])
            at = match.end()
        if all(cell.count("'") % 2 == 0 for cell in cells if not cell.startswith('"')):
            break
    return TextLine(number, cells, text[at:].strip().lower())


def unquoted(cell: str) -> str:
    """A field's text."""
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return cell[1:-1].replace("''", "'").strip()
    return cell.strip("'\"").strip()


def to_number(text: str, line: TextLine) -> float:
    """A finite number, in Fortran's spelling too."""
    try:
        if math.isfinite(value := float(text.upper().replace("D", "E"))):
            return value
    except ValueError:
        pass
    raise ValueError(f"line {line.number} has {text[:20]!r} where a number belongs")
