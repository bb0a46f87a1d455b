"""The commands ``fdloc reproduce`` and ``fdloc sweep``."""

import argparse
import os
import threading
from pathlib import Path

from fdloc import files
from fdloc.errors import InputError, print_text
from fdloc_compendium.execute import cores
from fdloc_compendium.reproduce import reproduce
from fdloc_compendium.sweep import TIMEOUT_S, run_sweep
from fdloc_compendium.sweep_file import read_sweep


def add_reproduce_arguments(command: argparse.ArgumentParser) -> None:
    """Give the command its arguments, and the function that runs it."""
    command.set_defaults(command=_reproduce)
    add = command.add_argument
    chosen = "names or numbers, such as 04; default: the paper's notebooks"
    add("notebooks", nargs="*", metavar="NAME", help=chosen)
    add("--all", action="store_true", help="also run our studies, which take much longer")
    add("--check", action="store_true", help="compare with the committed numbers")
    add("--out", type=Path, metavar="DIR", help="default: the checkout, else fdloc-compendium")
    add("--contest-data", type=Path, metavar="DIR", help="the contest's files, for --all")
    add("--field-data", type=Path, metavar="DIR", help="the two field events' files, for --all")


def add_sweep_arguments(command: argparse.ArgumentParser) -> None:
    """Give the command its arguments, and the function that runs it."""
    command.set_defaults(command=_sweep)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a YAML sweep definition")
    add("--out", type=Path, metavar="DIR", help="default: sweeps/<name of FILE>")
    add("--workers", type=int, metavar="N", help="local kernels at a time; default: one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    limit = f"for each point; default: {TIMEOUT_S:g}; 0 sets no limit"
    add("--timeout", type=float, default=TIMEOUT_S, metavar="SECONDS", help=limit)


def _reproduce(options: argparse.Namespace) -> int:
    for name, folder in (("contest", options.contest_data), ("field", options.field_data)):
        if folder and not folder.is_dir():
            raise InputError(f"There is no folder {folder}. Check --{name}-data.")
        if folder:
            os.environ[f"FDLOC_{name.upper()}_DATA"] = str(folder.resolve())
    out = options.out
    if out is None and not options.check:
        out = files.ROOT if files.PACKAGE.parent == files.ROOT else Path("fdloc-compendium")
    problems = reproduce(out, options.all, options.check, options.notebooks)
    for problem in problems:
        print_text(f"fdloc: {problem}", error=True)
    if options.check and not problems:
        print_text("The recomputed numbers match the committed ones.")
    if out:
        print_text(f"Figures are in {out / 'figures'}. Open {out / 'html' / 'index.html'} to read.")
    return 1 if problems else 0


def _sweep(options: argparse.Namespace) -> int:
    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers is {options.workers}. Make it at least 1.")
    if not 0 <= options.timeout < threading.TIMEOUT_MAX:
        raise InputError(f"--timeout is {options.timeout:g}. Give seconds, or 0 for no limit.")
    out, workers = options.out or Path("sweeps", options.file.stem), options.workers or cores()
    table = run_sweep(read_sweep(options.file), out, workers, options.scheduler, options.timeout)
    failed = table[table["status"] != "ok"]
    for point, error in zip(failed["point"], failed["error"], strict=True):
        print_text(f"fdloc: point {point} failed: {error}", error=True)
    print_text(f"The table is {out / 'results.csv'}. Open {out / 'summary.html'} for the plots.")
    return 1 if len(failed) else 0
