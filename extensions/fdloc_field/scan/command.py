"""The ``fdloc scan`` command."""

import argparse
import json
import os
import tempfile
from pathlib import Path

from fdloc.errors import InputError, print_text
from fdloc_field.command import add_shared_arguments, grid_of, thresholds_of, write_starter_map
from fdloc_field.recording import as_paths
from fdloc_field.recording.several.listing import recordings_in
from fdloc_field.scan import archive, catalogue, scan, windows
from fdloc_field.scan.journal import Journal
from fdloc_field.scan.workers import Workers

WORKERS = 2  # by default, which keeps a scan under 1 GB


def add_scan_arguments(command: argparse.ArgumentParser) -> None:
    """Give the command its arguments, and the function that runs it."""
    command.set_defaults(command=_scan)
    add = command.add_argument
    add("paths", nargs="+", metavar="PATH", help="PMU exports, or folders of them")
    add("--out", type=Path, metavar="DIR", help="for events.csv, index.html and the reports")
    add_shared_arguments(command)
    add("--workers", type=int, metavar="N", help=f"local processes; default: up to {WORKERS}")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _scan(options: argparse.Namespace) -> int:
    if options.starter_map:
        _write_starter_map(options)
        return 0
    if options.out is None:
        raise InputError("Name a folder for the results with --out.")
    found = scan(
        options.paths,
        options.out,
        grid_of(options),
        channels=options.channels,
        nominal_hz=options.nominal_hz,
        rate_hz=options.rate_hz,
        method=options.method,
        start_s=options.start_s,
        end_s=options.end_s,
        frequency_hz=options.frequency_hz,
        thresholds=thresholds_of(options.threshold or []),
        workers=min(WORKERS, os.cpu_count() or 1) if options.workers is None else options.workers,
        scheduler=options.scheduler,
    )
    if options.json:
        print(json.dumps(found.to_dict(), indent=1))
    else:
        print_text(str(found))
    where = f"The table is {options.out / 'events.csv'}. Open {options.out / 'index.html'} to read."
    print_text(where, error=options.json)
    return 0


def _write_starter_map(options: argparse.Namespace) -> None:
    """From the window with the most data, which is likely to have every channel."""
    paths = recordings_in(as_paths(options.paths))
    with tempfile.TemporaryDirectory() as folder:
        done = Journal(Path(folder), "")
        whole, *_ = catalogue.whole_archive(paths, options.rate_hz, done, Workers(1, None))
    stretches = [window.stretch for window in windows.windows(whole)]
    fullest = max(stretches, key=archive.Stretch.value_count, default=None)
    if not (export := fullest and archive.read(fullest, options.rate_hz, archive.Reading())):
        raise InputError("None of the files can be read. Try one with fdloc locate, to see why.")
    write_starter_map(export, options)
