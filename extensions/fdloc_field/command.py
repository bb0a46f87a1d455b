"""The ``fdloc locate`` command."""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from fdloc import files
from fdloc.errors import InputError, Routine, print_text
from fdloc.grid import Grid, load_grid
from fdloc_field.locator import Analysis, Thresholds, methods
from fdloc_field.locator.result import Result
from fdloc_field.recording import Recording, as_paths, read_recording, read_source
from fdloc_field.recording.channel_map import question, starter_map
from fdloc_field.recording.channels import understand
from fdloc_field.recording.model import Export, UnclearChannels
from fdloc_field.recording.timing import clock


def add_locate_arguments(command: argparse.ArgumentParser) -> None:
    """Give the command its arguments, and the function that runs it."""
    command.set_defaults(command=_locate)
    add = command.add_argument
    add("recording", nargs="+", metavar="RECORDING", help="PMU exports, or folders of them")
    add_shared_arguments(command)
    add("--report", type=Path, metavar="DIR", help="write DIR/report.html")


def add_shared_arguments(command: argparse.ArgumentParser) -> None:
    """The options that ``fdloc scan`` has too."""
    add = command.add_argument
    add("--network", metavar="N", help="pandapower name or JSON, MATPOWER case, PSS/E RAW")
    add("--machines", metavar="M", help="machine table, PSS/E DYR, or the word typical")
    add("--channels", metavar="C", help="channel map")
    add("--json", action="store_true", help="print the result for programs")
    default = "default: our Bayesian fit; without a network, energy_flow or else proposition1"
    add("--method", choices=methods.names(), help=default)
    add("--start-s", type=float, metavar="S", help="look only from this second of the recording")
    add("--end-s", type=float, metavar="S", help="and up to this one")
    add("--frequency-hz", type=float, metavar="F", help="report on this frequency, however weak")
    defaults = ", ".join(f"{name}={value:g}" for name, value in asdict(Thresholds()).items())
    add("--threshold", action="append", metavar="NAME=VALUE", help=f"what matters: {defaults}")
    add("--nominal-hz", type=float, metavar="F", help="50 or 60, for frequencies in pu")
    add("--rate-hz", type=float, metavar="R", help="frames a second, for a file without times")
    add("--assume-reactance", type=float, metavar="PU", help="for generators without machine data")
    add("--starter-map", type=Path, metavar="FILE", help="write a channel map to fill in, and stop")


def grid_of(options: argparse.Namespace) -> Grid | None:
    """The network that the options name, if any."""
    if options.network is not None:
        reactance_pu = options.assume_reactance
        return load_grid(options.network, options.machines, assumed_reactance_pu=reactance_pu)
    if options.machines or options.assume_reactance is not None:
        raise InputError("Machine data need a network. Add --network.")
    return None


def _locate(options: argparse.Namespace) -> int:
    if options.starter_map:
        export = read_source(as_paths(options.recording), options.rate_hz, [])
        write_starter_map(export, options)
        return 0
    try:
        return _answer(options)
    except UnclearChannels as error:
        raise _with_map_written(error, as_paths(options.recording)[0]) from None


def _with_map_written(error: UnclearChannels, recording: Path) -> InputError:
    """Write the map for the answer into the current folder, but never over a file."""
    path = Path(f"{recording.resolve().stem}.channels.csv")
    with suppress(InputError, OSError):
        if not path.exists():
            files.write(path, error.starter_map)
            return InputError(f"{error.question} Answer in {path}, and pass it with --channels.")
    return error


def thresholds_of(settings: list[str]) -> dict[str, float]:
    """From NAME=VALUE, and checked before a long file is read."""
    changes = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            changes[name.strip()] = float(value)
        except ValueError:
            raise InputError(
                f"The threshold {setting!r} has no number. Write it as in --threshold p_mw=5."
            ) from None
    return asdict(Thresholds.of(changes))


def _answer(options: argparse.Namespace) -> int:
    thresholds, grid = thresholds_of(options.threshold or []), grid_of(options)
    recording = read_recording(
        options.recording, options.channels, nominal_hz=options.nominal_hz, rate_hz=options.rate_hz
    )
    analysis = Analysis(
        recording, grid, options.start_s, options.end_s, options.frequency_hz, thresholds=thresholds
    )
    result = analysis.result(options.method)
    if options.json:
        print(json.dumps(result.to_dict(), indent=1))
    else:
        _print_result(result, recording)
    if options.report:
        from fdloc_field.report import write_report  # matplotlib is slow to import

        path = write_report(options.report, analysis, result)
        print_text(f"The report is {path}.", error=options.json)
    return 0


def write_starter_map(export: Export, options: argparse.Namespace) -> None:
    """Write the channel map of these columns, but never over a file."""
    if options.starter_map.exists():
        raise InputError(f"{options.starter_map} exists already. Choose another name.")
    channels = understand(export, clock(export.seconds, export.values, []), options.channels, [])
    files.write(options.starter_map, starter_map(channels, unmatched=()))
    print_text(f"Correct the buses in {options.starter_map}, and pass it with --channels.")


def _print_result(result: Result, recording: Recording) -> None:
    print_text(str(result))
    if result.oscillations and not result.main:
        print_text("For the whole answer on a minor one, give --frequency-hz or --threshold.")
    if any(channel.unclear for channel in recording.channels):
        print_text(question(recording.channels))
    if result.starter_map:
        print_text("--starter-map FILE writes a channel map to fill in.")
    for repair in result.repairs:
        if repair not in recording.routine_repairs:
            print_text(f"Data: {repair}")
    for assumption in result.assumptions:
        if not isinstance(assumption, Routine):
            print_text(f"Model: {assumption}")
    count = len(recording.routine_repairs) + sum(isinstance(a, Routine) for a in result.assumptions)
    print_text(f"Data: routine steps and assumptions ({count}) are listed by --json and --report.")
