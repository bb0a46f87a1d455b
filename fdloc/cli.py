"""The ``fdloc`` command."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from fdloc import compat, files
from fdloc.errors import InputError, print_text, within_memory


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a notebook, check or point failed, 2 bad input, 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = parser(arguments).parse_args(arguments)
        return int(within_memory(options.command)(options))
    except (InputError, ImportError, OSError) as error:
        print_text(f"fdloc: {error}", error=True)
        return 2
    except KeyboardInterrupt:
        message = "fdloc: interrupted. Finished work is kept; the same command goes on."
        print_text(message, error=True)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)


def parser(arguments: list[str]) -> argparse.ArgumentParser:
    """The parser of all commands. It has the options of `locate` if these arguments need them."""
    whole = argparse.ArgumentParser(prog="fdloc", description="Locate forced oscillations.")
    commands = whole.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("reproduce", help="run the notebooks; write figures and HTML")
    command.set_defaults(command=_reproduce)
    add = command.add_argument
    add("--all", action="store_true", help="also run our studies, which take much longer")
    add("--check", action="store_true", help="compare with the committed numbers")
    add("--out", type=Path, metavar="DIR", help="default: the checkout, else fdloc-compendium")
    add("--contest-data", type=Path, metavar="DIR", help="the contest's files, for --all")
    add("--field-data", type=Path, metavar="DIR", help="the two field events' files, for --all")

    command = commands.add_parser("sweep", help="run a notebook over a grid of parameters")
    command.set_defaults(command=_sweep)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a YAML sweep definition")
    add("--out", type=Path, metavar="DIR", help="default: sweeps/<name of FILE>")
    add("--workers", type=int, metavar="N", help="local kernels at a time; default: one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    command = commands.add_parser("locate", help="find the source of an oscillation")
    if arguments[:1] == ["locate"]:  # no other command loads an extension
        compat.load("add_locate_arguments")(command)
    return whole


def _reproduce(options: argparse.Namespace) -> int:
    from fdloc.compendium.reproduce import reproduce

    for name, folder in (("contest", options.contest_data), ("field", options.field_data)):
        if folder and not folder.is_dir():
            raise InputError(f"There is no folder {folder}. Check --{name}-data.")
        if folder:
            os.environ[f"FDLOC_{name.upper()}_DATA"] = str(folder.resolve())
    out = options.out
    if out is None and not options.check:
        out = files.ROOT if files.PACKAGE.parent == files.ROOT else Path("fdloc-compendium")
    problems = reproduce(out, options.all, options.check)
    for problem in problems:
        print_text(f"fdloc: {problem}", error=True)
    if options.check and not problems:
        print_text("The recomputed numbers match the committed ones.")
    if out:
        print_text(f"Figures are in {out / 'figures'}. Open {out / 'html' / 'index.html'} to read.")
    return 1 if problems else 0


def _sweep(options: argparse.Namespace) -> int:
    from fdloc.compendium.execute import cores
    from fdloc.compendium.sweep import run_sweep
    from fdloc.compendium.sweep_file import read_sweep

    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers is {options.workers}. Make it at least 1.")
    out = options.out or Path("sweeps", options.file.stem)
    table = run_sweep(read_sweep(options.file), out, options.workers or cores(), options.scheduler)
    failed = table[table["status"] != "ok"]
    for point, error in zip(failed["point"], failed["error"], strict=True):
        print_text(f"fdloc: point {point} failed: {error}", error=True)
    print_text(f"The table is {out / 'results.csv'}. Open {out / 'summary.html'} for the plots.")
    return 1 if len(failed) else 0
