"""Several files as one recording.

listing     the files that some paths stand for
outline     what must be known of a file to give it its place: its times and its stations
timeline    each file's place in time, by its own clock
pmu_names   which PMU a file is of, where its columns do not say
join        the columns of all files in one export, as if it had been one file
"""

from collections.abc import Sequence
from pathlib import Path

from fdloc.errors import InputError, Routine
from fdloc.progress import progress
from fdloc_field.recording import model
from fdloc_field.recording.formats import read_export
from fdloc_field.recording.model import Export
from fdloc_field.recording.several import join, listing, pmu_names, timeline
from fdloc_field.recording.several.outline import Outline


def read_several(paths: Sequence[Path], rate_hz: float | None, notes: list[str]) -> Export:
    """The columns of these files, and of those in these folders.

    A file that was named must be readable. One that was only found in a folder, as a README would
    be, is left out with a note.
    """
    exports, skipped, count = {}, {}, 0
    found = listing.recordings_in(paths)
    with progress(len(found), "Reading", "file") as bar:
        for path in found:
            try:
                export = read_export(path, rate_hz, notes)
                exports[Outline.of(path, export)] = export
                count += len(export.seconds) * len(export.values)
            except InputError as error:
                skipped[path] = str(error)
            bar.update()
            if count > model.MOST_VALUES:
                raise InputError(
                    f"The files hold over {model.MOST_VALUES:,} values, which is too many for one "
                    "recording. Name fewer, or search them all with fdloc scan."
                )
    line = timeline.arrange(list(exports))
    skipped |= line.refused
    named = {path.expanduser().resolve() for path in paths}
    for path, reason in skipped.items():
        if path.resolve() in named or not line.files:
            raise InputError(reason if path.name in reason else f"{path.name}: {reason}")
        notes.append(f"{path.name} was left out. {reason}")

    def piece(file: timeline.Placed) -> join.Piece:
        return join.Piece(file.outline.path, exports[file.outline], file.zero_s, file.pmu)

    files = pmu_names.named(line.files, lambda *two: join.differ(*map(piece, two)))
    export, clashes = join.join(list(map(piece, files)), files[0].first_s, notes)
    for clash in clashes:
        if clash.is_whole:
            raise InputError(clash.text)
        notes.append(clash.text)
    export.wall_clock = files[0].clock_at(files[0].first_s)
    notes += [*line.notes, *pmu_names.notes_on(files)]
    notes += [Routine(f"{len(files)} files were joined by their clocks.")]
    return export
