"""The command ``fdloc bench``, with its actions run, export, score and compare."""

import argparse
import json
import runpy
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from fdloc import files
from fdloc.errors import InputError, print_text, require_choice
from fdloc_bank.scoring.answer_files import judge_file
from fdloc_bank.scoring.scorecard import FORMAT, Scorecard, scorecard
from fdloc_bank.simulation.conditions import FAULTS, SETTINGS
from fdloc_bank.suites import entrants
from fdloc_bank.suites.catalogue import SUITES, Suite, get_suite
from fdloc_bank.suites.evaluation import evaluate
from fdloc_bank.suites.export import export
from fdloc_bank.suites.revision import revision
from fdloc_compendium.execute import cores

WORKING_TREE = "working tree"
OUR_FIT = "bayesian_fit"


def add_bench_arguments(command: argparse.ArgumentParser) -> None:
    """Give the command its actions, each with its arguments and the function that runs it."""
    actions = command.add_subparsers(required=True, metavar="ACTION")

    run = actions.add_parser("run", help="score methods on a suite")
    run.set_defaults(command=_run)
    methods = "FILE.py:FUNCTION, MODULE:FUNCTION, a method of ours, or all; default: our fit"
    run.add_argument("methods", nargs="*", metavar="METHOD", help=methods)
    run.add_argument("--fresh", action="store_true", help="ask again where an answer is cached")

    compare = actions.add_parser("compare", help="the working tree against a git revision")
    compare.set_defaults(command=_compare)
    compare.add_argument("revision", metavar="REVISION", help="a commit, branch or tag")
    compare.add_argument("--method", help="one of ours; default: our fit")

    write = actions.add_parser("export", help="write a suite's recordings, networks and key")
    write.set_defaults(command=_export)
    write.add_argument("folder", type=Path, metavar="DIR")
    write.add_argument("--condition", metavar="NAME", help="default: each event's own PMUs")

    score = actions.add_parser("score", help="score a table of answers against an exported key")
    score.set_defaults(command=_score)
    score.add_argument("answers", metavar="ANSWERS", help="CSV or xlsx, with event and bus")
    score.add_argument("--key", required=True, help="the key.csv of the export")

    for add in (run.add_argument, compare.add_argument, write.add_argument):
        add("--suite", default="quick", metavar="NAME", help=f"{', '.join(SUITES)}; default: quick")
        add("--draw", type=int, default=0, metavar="N", help="the suite with other seeds")
        add("--workers", type=int, metavar="N", help="processes at a time; default: one a core")
    for add in (run.add_argument, compare.add_argument):
        add("--condition", action="append", metavar="NAME", help="default: each event's own PMUs")
        add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
        add("--timeout", type=float, metavar="SECONDS", help="for one answer; default: the suite's")
    for add in (run.add_argument, score.add_argument):
        add("--baseline", metavar="METHOD", help="for the paired tests; default: the first")
    for add in (run.add_argument, compare.add_argument, score.add_argument):
        add("--out", type=Path, metavar="DIR", help="write scorecard.html and two tables")
        add("--json", action="store_true", help="print the scores for programs")


def _suite(options: argparse.Namespace) -> Suite:
    return get_suite(options.suite).redrawn(options.draw)


def _evaluated(methods: dict, options: argparse.Namespace, cache: bool = True) -> pd.DataFrame:
    if options.out:
        files.writable_folder(options.out)
    return evaluate(
        methods,
        _suite(options),
        conditions=options.condition,
        workers=options.workers,
        scheduler=options.scheduler,
        timeout_s=options.timeout,
        cache=cache,
    )


def _function(text: str) -> Any:
    """From FILE.py:FUNCTION or MODULE:FUNCTION. A file may import those beside it."""
    place, _, name = text.rpartition(":")
    is_file = place.endswith(".py")
    path = files.existing_file(place, "method's file", limit_mb=50) if is_file else Path(place)
    sys.path.append(str(path.parent.absolute()))
    try:
        names = runpy.run_path(str(path)) if is_file else vars(import_module(place))
    except Exception as error:
        raise InputError(
            f"Cannot load {place} ({type(error).__name__}: {error}). Correct it."
        ) from None
    require_choice("function", name, [one for one in names if callable(names[one])])
    return names[name]


def _run(options: argparse.Namespace) -> int:
    texts = options.methods or [OUR_FIT]
    if bare := [text for text in texts if text.endswith(".py")]:
        raise InputError(f"Name the function too, as in {bare[0]}:method.")
    methods = entrants.named(*({text: _function(text)} if ":" in text else text for text in texts))
    if options.baseline:
        require_choice("baseline", options.baseline, methods)
    _show(scorecard(_evaluated(methods, options, not options.fresh), options.baseline), options)
    return 0


def _compare(options: argparse.Namespace) -> int:
    (ours,) = entrants.named({WORKING_TREE: options.method or OUR_FIT}).values()
    methods = {WORKING_TREE: ours, options.revision: revision(options.revision, options.method)}
    table = _evaluated(methods, options)
    now, then = (table[table["method"] == name].reset_index(drop=True) for name in methods)
    changes = now[["event", "grid", "kind", "pmus", "truth"]].assign(
        before=then["named"].mask(then["failed"], "(failed)"),
        now=now["named"].mask(now["failed"], "(failed)"),
    )
    won, lost = changes[now["exact"] & ~then["exact"]], changes[then["exact"] & ~now["exact"]]
    more = {"won": won.to_dict("records"), "lost": lost.to_dict("records")}
    _show(scorecard(table, options.revision), options, more)
    for title, events in ({} if options.json else {"Won": won, "Lost": lost}).items():
        print_text(f"\n{title} by the working tree, on the exact set: {len(events)} events")
        if len(events):
            print_text(events.sort_values("event").replace("", "none").to_string(index=False))
    return 0


def _export(options: argparse.Namespace) -> int:
    if options.condition:
        require_choice("condition", options.condition, [*SETTINGS, *FAULTS])
    suite = _suite(options)
    workers = cores() if options.workers is None else options.workers
    export(suite, options.folder, workers, options.condition)
    print_text(
        f"Wrote the {len(suite.members)} events of {suite.title}. "
        f"{options.folder / 'README.txt'} describes the files."
    )
    return 0


def _score(options: argparse.Namespace) -> int:
    notes: list[str] = []
    table = judge_file(options.answers, options.key, notes)
    if options.out and (options.out / "answers.csv").resolve() == Path(options.answers).resolve():
        raise InputError("--out would replace your answers.csv. Choose another folder.")
    for note in notes:
        print_text(f"fdloc: {note}", error=True)
    _show(scorecard(table, options.baseline), options)
    return 0


def _show(card: Scorecard, options: argparse.Namespace, more: dict | None = None) -> None:
    """The JSON has the first method's scores at its top, and every method's under "methods"."""
    page = card.save(options.out) if options.out else None
    if options.json:
        rows = json.loads(card.table.to_json(orient="records", double_precision=15))
        first = next(row for row in rows if row["method"] == card.answers["method"].iloc[0])
        about = {"format": FORMAT, "suite": card.answers["suite"].iloc[0]}
        print(json.dumps(about | first | {"methods": rows} | (more or {}), indent=1))
    else:
        print_text(repr(card) + (f"\n\nOpen {page} for the whole scorecard." if page else ""))
