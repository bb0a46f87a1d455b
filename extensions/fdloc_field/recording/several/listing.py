"""The files that some paths stand for."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from fdloc.errors import InputError
from fdloc.errors import listing as in_words
from fdloc_field.recording.formats import is_contest_case

#: The files that belong to the COMTRADE header of the same name.
COMPANIONS = (".dat", ".hdr", ".inf")


def _in_folder(folder: Path, skipped: Collection[Path], seen: set[Path]) -> Iterator[Path]:
    """Without hidden files, and without following a link to a folder that was ``seen``."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        is_recording = is_contest_case(folder)
    except OSError:
        is_recording = True  # reading it will give the reason
    if is_recording:
        yield folder
        return
    for entry in entries:
        path = folder / entry.name
        if entry.name.startswith(".") or (skipped and path.resolve() in skipped):
            continue
        yield from _in_folder(path, skipped, seen) if entry.is_dir() else [path]


def recordings_in(paths: Sequence[Path], skipped: Collection[Path] = ()) -> list[Path]:
    """Each recording once: a file, a COMTRADE header, or a contest case's folder. Folders are
    searched to any depth, but for the files and folders that are ``skipped``."""
    found: dict[Path, Path] = {}
    skipped, seen = {path.expanduser().resolve() for path in skipped}, set[Path]()
    for path in map(Path.expanduser, paths):
        if not path.exists():
            raise InputError(f"The recording {path} does not exist. Check the path.")
        for file in _in_folder(path, skipped, seen) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError(f"There is no file in {in_words(paths) or 'the list'}. Name a recording.")
    headers = {str(p.with_suffix("")).lower() for p in found if p.suffix.lower() == ".cfg"}
    return [
        path
        for whole, path in found.items()
        if not (path.suffix.lower() in COMPANIONS and str(whole.with_suffix("")).lower() in headers)
    ]
