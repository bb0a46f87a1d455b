"""The ``fdloc`` command."""

import argparse
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import version

from fdloc import compat
from fdloc.errors import InputError, print_text, within_memory

#: Each command's summary, and the entry point of `compat` that gives it its arguments.
COMMANDS = {
    "reproduce": ("run the notebooks; write figures and HTML", "add_reproduce_arguments"),
    "sweep": ("run a notebook over a grid of parameters", "add_sweep_arguments"),
    "locate": ("find the source of an oscillation", "add_locate_arguments"),
    "scan": ("search an archive of PMU files for events", "add_scan_arguments"),
    "bench": ("score methods on simulated events", "add_bench_arguments"),
}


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
    """The parser of all commands. Only the one that these arguments name gets its options, so
    that no other loads its extension."""
    whole = argparse.ArgumentParser(prog="fdloc", description="Locate forced oscillations.")
    whole.add_argument("--version", action="version", version=f"fdloc {version('fdloc')}")
    commands = whole.add_subparsers(required=True, metavar="COMMAND")

    for name, (summary, add_arguments) in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if arguments[:1] == [name]:
            compat.load(add_arguments)(command)
    return whole
