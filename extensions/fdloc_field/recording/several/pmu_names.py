"""Which PMU a file is of, where its columns do not say.

A single PMU's export calls its columns "Frequency" or "Status". Such files are one PMU's, unless
two have different values at the same time. Their paths then name the PMUs, without the numbers that
only date or count the files: Alder/0930.csv and PMU2_0930.csv are of Alder and of PMU2.
"""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from fdloc.errors import listing
from fdloc_field.recording.model import SINGLE_PMU, grouped
from fdloc_field.recording.several.timeline import Placed

Differ = Callable[[Placed, Placed], bool]
#: A number, with the T or the Z that follows it in a time stamp.
_NUMBER = re.compile(r"\d+(?:T(?=\d)|Z(?![^\W\d_]))?")
_WORD = re.compile(r"[^\W_]+")
MOST_NUMBERS = 2  # in the name of a PMU, as in Sub3_PMU1


def _with_numbers(name: str, kept: tuple[int, ...]) -> tuple[str, ...]:
    """The words of a name, with only its numbers at these positions."""
    positions = iter(range(len(name)))
    return tuple(_WORD.findall(_NUMBER.sub(lambda n: n[0] * (next(positions) in kept), name)))


def _without_shared_ends(names: list[tuple[str, ...]]) -> list[str]:
    """The names without the words that all begin or end with."""
    start = len(os.path.commonprefix(names))  # type: ignore[type-var]
    end = len(os.path.commonprefix([name[start:][::-1] for name in names]))  # type: ignore[type-var]
    return [" ".join(name[start : len(name) - end]) or SINGLE_PMU for name in names]


def _namings(paths: list[Path]) -> Iterator[list[str]]:
    """Ways to name each file's PMU, those with the fewest PMUs first."""
    names = [str(path.absolute().with_suffix("")) for path in paths]
    root = len(os.path.commonpath([path.absolute().parent for path in paths]))
    names = [name[root:] for name in names]
    count = max(len(_NUMBER.findall(name)) for name in names)
    choices = [kept for n in range(MOST_NUMBERS + 1) for kept in combinations(range(count), n)]
    found = [[_with_numbers(name, kept) for name in names] for kept in choices]
    found.append([tuple(_WORD.findall(name)) for name in names])
    yield from map(_without_shared_ends, sorted(found, key=lambda naming: len(set(naming))))


def _side_by_side(files: list[Placed]) -> Iterator[tuple[Placed, Placed]]:
    """Of files in order of time, the pairs that share more than half of the shorter one's time."""
    earlier: list[Placed] = []
    for file in files:
        earlier = [other for other in earlier if other.last_s > file.first_s]
        for other in earlier:
            shorter_s = min(file.last_s - file.first_s, other.last_s - other.first_s)
            if min(file.last_s, other.last_s) - file.first_s > shorter_s / 2:
                yield other, file
        earlier.append(file)


def _are_one_pmus(files: list[Placed], differ: Differ) -> bool:
    return not any(differ(*pair) for pair in _side_by_side(files))


def named(files: list[Placed], differ: Differ) -> list[Placed]:
    """The files, each with its ``pmu`` if it needs one. ``differ`` says whether two files have
    different values in the same column at the same time."""
    pmus = {}
    if len({file.outline.station for file in files} - {""}) > 1:
        pmus = {file.outline: file.outline.station for file in files}
    nameless = [file for file in files if file.outline.is_nameless]
    if not _are_one_pmus(nameless, differ):
        for naming in _namings([file.outline.path for file in nameless]):
            pmus |= {file.outline: name for file, name in zip(nameless, naming, strict=True)}
            groups = grouped(nameless, dict(zip(nameless, naming, strict=True)).get)
            if all(_are_one_pmus(group, differ) for group in groups):
                break
    return [replace(file, pmu=pmus.get(file.outline, "")) for file in files]


def notes_on(files: list[Placed]) -> list[str]:
    """A note on the PMUs that paths have named, if there are any."""
    names = dict.fromkeys(file.pmu for file in files if file.outline.is_nameless and file.pmu)
    return [
        "Files with other values at the same times were taken for different PMUs, and named by "
        f"their paths: {listing(names)}. If they follow one another, give them timestamps."
    ] * bool(names)
