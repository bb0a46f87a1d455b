"""The ``fdloc`` command."""

import argparse
import json
import os
import re
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from fdloc import files
from fdloc.errors import InputError, within_memory
from fdloc.grid import load_grid
from fdloc_field.locator import ALIASES, METHODS, Analysis
from fdloc_field.recording import read_recording
from fdloc_field.recording.channel_map import starter_map
from fdloc_field.recording.channels import understand
from fdloc_field.recording.formats import read_export


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a notebook, check or point failed, 2 bad input, 130 interrupted."""
    options = _parser().parse_args(arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(within_memory(options.command)(options))
    except (InputError, OSError) as error:
        _print(f"fdloc: {error}", error=True)
        return 2
    except KeyboardInterrupt:
        _print("fdloc: interrupted. Finished work is kept; the same command goes on.", error=True)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)


def _print(text: str, error: bool = False) -> None:
    """Print text that may hold users' names, without their control characters."""
    stream = sys.stderr if error else sys.stdout
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fdloc", description="Locate forced oscillations.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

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
    command.set_defaults(command=_locate)
    add = command.add_argument
    add("recording", metavar="RECORDING", help="a PMU export, or a contest case folder")
    add("--network", metavar="N", help="pandapower case or JSON, MATPOWER case, PSS/E RAW")
    add("--machines", metavar="M", help="machine table or PSS/E DYR")
    add("--channels", metavar="C", help="channel map")
    add("--json", action="store_true", help="print the result for programs")
    add("--report", type=Path, metavar="DIR", help="write DIR/report.html")
    default = "default: our Bayesian fit; without a network, energy_flow or else proposition1"
    add("--method", choices=(*METHODS, *ALIASES), help=default)
    add("--start-s", type=float, metavar="S", help="look only from this second of the recording")
    add("--end-s", type=float, metavar="S", help="and up to this one")
    add("--frequency-hz", type=float, metavar="F", help="report on this frequency, however weak")
    add("--nominal-hz", type=float, metavar="F", help="50 or 60, for frequencies in pu")
    add("--rate-hz", type=float, metavar="R", help="frames a second, for a file without times")
    add("--assume-reactance", type=float, metavar="PU", help="for generators without machine data")
    add("--starter-map", type=Path, metavar="FILE", help="write a channel map to fill in, and stop")
    return parser


def _locate(options: argparse.Namespace) -> int:
    if options.network is None and (options.machines or options.assume_reactance is not None):
        raise InputError("Machine data need a network. Add --network.")
    if options.starter_map:
        if options.starter_map.exists():
            raise InputError(f"{options.starter_map} exists already. Choose another name.")
        channels = understand(
            read_export(options.recording, options.rate_hz, []), options.channels, []
        )
        files.write(options.starter_map, starter_map(channels, unmatched=()))
        _print(f"Correct the buses in {options.starter_map}, and pass it with --channels.")
        return 0
    recording = read_recording(
        options.recording, options.channels, nominal_hz=options.nominal_hz, rate_hz=options.rate_hz
    )
    grid = None
    if options.network is not None:
        grid = load_grid(
            options.network, options.machines, assumed_reactance_pu=options.assume_reactance
        )
    analysis = Analysis(recording, grid, options.start_s, options.end_s, options.frequency_hz)
    result = analysis.result(options.method)
    if options.json:
        print(json.dumps(result.to_dict(), indent=1))
    else:
        _print(str(result))
        if result.starter_map:
            _print("--starter-map FILE writes a channel map to fill in.")
        for title, notes in (("Data", result.repairs), ("Model", result.assumptions)):
            for note in notes:
                _print(f"{title}: {note}")
    if options.report:
        from fdloc_field.report import write_report

        _print(
            f"The report is {write_report(options.report, analysis, result)}.", error=options.json
        )
    return 0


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
        _print(f"fdloc: {problem}", error=True)
    if options.check and not problems:
        _print("The recomputed numbers match the committed ones.")
    if out:
        _print(f"Figures are in {out / 'figures'}. Open {out / 'html' / 'index.html'} to read.")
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
        _print(f"fdloc: point {point} failed: {error}", error=True)
    _print(f"The table is {out / 'results.csv'}. Open {out / 'summary.html'} for the plots.")
    return 1 if len(failed) else 0
