"""`evaluate`: run what the cache lacks, and judge every answer."""

import tempfile
import threading
from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fdloc import files
from fdloc.errors import InputError, print_text
from fdloc.progress import progress
from fdloc_bank.scoring import answers
from fdloc_bank.scoring.answers import Row
from fdloc_bank.suites import entrants, trial
from fdloc_bank.suites.cases import OWN, Case, Conditions, by_label, cases_of, require_simulators
from fdloc_bank.suites.catalogue import Suite, get_suite
from fdloc_bank.suites.entrants import Entrants
from fdloc_bank.suites.process import Process, Stopped, map_here, started
from fdloc_bank.suites.store import Store, default_folder
from fdloc_compendium.cluster import map_on_cluster
from fdloc_compendium.execute import cores

_of_thread = threading.local()  # on a cluster, each of a worker's threads has its own process


class _Job(NamedTuple):
    """One event's cases, each with the pickled methods that are still to be asked, by their
    keys."""

    cases: list[tuple[Case, dict[str, bytes]]]
    folder: Path | None
    timeout_s: float


def evaluate(
    methods: Entrants = (),
    suite: str | Suite = "quick",
    *,
    rivals: Entrants = (),
    conditions: Conditions = None,
    workers: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    cache: files.PathLike | bool = True,
) -> pd.DataFrame:
    """Score methods on a suite of simulated events.

    A method is a function ``method(recording, grid)``. It returns the buses that it blames, the
    likeliest first, and none if nothing is forced. It may return an `Answer` instead, or the result
    of `locate`. It runs in another process. If it raises, crashes or hangs, it fails that event
    alone. Events and answers are cached, so a second run repeats only what has changed.

    Args:
        methods: your functions by name, as in ``{"mine": method}``.
        suite: "quick", "full" or "sealed"; or one from `get_suite` or `make_suite`.
        rivals: methods of ours to score beside them, by the names that `locate` takes; or "all".
        conditions: by default each event has its own PMUs. Else every event is run under each of
            these: names, such as "30% of buses" (docs/benchmark.md#conditions), or your own lists
            of the buses with a PMU, as in ``{"today": ["4", "9"]}``.
        workers: how many processes run at a time; by default one for each core.
        scheduler: the address of a Dask cluster to run on.
        timeout_s: the time limit for one answer, in place of the suite's.
        cache: a folder for the cache. False asks every method again, as you must if a method reads
            a file that has changed; the events are still taken from the cache.

    Returns:
        A row for each event, condition and method. Among its columns are ``event``, ``method``,
        the true and the named buses (``truth``, ``named``), whether those are the same (``exact``),
        and whether the method ``failed``, with its ``error``. docs/benchmark.md#the-table has the
        others, and `scorecard` sums them up.

    Raises:
        InputError: if a name is unknown, a simulator is missing, or an event cannot be simulated.

    Example:
        >>> import fdloc, fdloc_bank
        >>> suite = fdloc_bank.make_suite(fdloc.load_grid("case9"), events=8)
        >>> table = fdloc_bank.evaluate({"nobody": lambda recording, grid: []}, suite)
        >>> float(table["exact"].mean())  # it is right where nothing is forced
        0.25
    """
    suite, entered = get_suite(suite), entrants.named(methods, rivals)
    wanted = by_label(conditions)
    workers = cores() if workers is None else workers
    timeout_s = suite.time_limit_s if timeout_s is None else timeout_s
    if not 0 < timeout_s < threading.TIMEOUT_MAX:
        raise InputError(f"The time limit is {timeout_s:g} s. Make it positive and finite.")
    if not suite.members:
        raise InputError(f"The suite {suite.title} has no events. Select some.")
    packed = {name: entrants.packed(name, entrant) for name, entrant in entered.items()}
    folder = None if isinstance(cache, bool) else Path(cache).expanduser().absolute()
    store = Store(files.writable_folder(folder or default_folder()))

    with started(workers) as processes, tempfile.TemporaryDirectory() as scratch:
        keys = {name: _method_key(name, one, processes[0]) for name, one in packed.items()}
        cases = cases_of(suite, wanted, processes[0])
        answered = store if cache else Store(Path(scratch))
        by_key = {keys[name]: packed[name] for name in packed}
        known = {name: answered.get(name) for name in _names(cases, by_key)}
        jobs = _jobs(cases, by_key, known, _Job([], folder, timeout_s))
        if not scheduler:
            require_simulators([job.cases[0][0] for job in jobs.values()], store)
        finished = (
            _on_cluster(jobs, scheduler) if scheduler else map_here(_work, jobs.values(), processes)
        )
        with closing(finished), progress(len(jobs), suite.title, "event") as counter:
            for found in finished:
                known |= found
                for name, value in found.items():
                    if not getattr(value, "error", ""):  # a failure is tried again next time
                        answered.put(name, value)
                counter.update()

    rows = [_row(suite, case, name, key, known) for case in cases for name, key in keys.items()]
    table = pd.DataFrame(rows)
    _report_failures(table)
    return table


def _method_key(name: str, method: bytes, process: Process) -> str:
    """The fingerprint is taken in a worker's process, so that it is of the code that will run."""
    try:
        return str(process.call(trial.method_key, method))
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(
            f"The method {name} cannot be loaded in another process ({cause}). Check that what it "
            "imports can be imported afresh."
        ) from None


def _names(cases: list[Case], method_keys: Iterable[str]) -> list[str]:
    return [name for case in cases for name in (case.facts, *map(case.answer, method_keys))]


def _jobs(
    cases: list[Case], methods: dict[str, bytes], known: dict[str, object], blank: _Job
) -> dict[str, _Job]:
    """A job for each event of which something is not ``known``. Those of one grid come together,
    so that a worker linearises it once."""
    jobs: dict[str, _Job] = {}
    for case in sorted(cases, key=lambda case: case.member.recipe.grid_name):
        missing = {key: one for key, one in methods.items() if known[case.answer(key)] is None}
        if missing or known[case.facts] is None:
            jobs.setdefault(case.event_key, blank._replace(cases=[])).cases.append((case, missing))
    return jobs


def _work(job: _Job, process: Process) -> dict[str, object]:
    """The facts and the replies of one event, by their names in the cache."""
    found: dict[str, object] = {}
    for case, methods in job.cases:
        event = case.member.recipe, case.event_key, job.folder, case.condition
        found[case.facts] = process.call(trial.prepare, *event)
        for key, method in methods.items():
            process.call(trial.prepare, *event)  # again, if the last method has ended the process
            try:
                found[case.answer(key)] = process.call(trial.ask, method, timeout_s=job.timeout_s)
            except Stopped as stopped:
                found[case.answer(key)] = answers.failure(str(stopped))
    return found


def _work_on_cluster(job: _Job) -> dict[str, object]:
    if not hasattr(_of_thread, "process"):
        _of_thread.process = Process()
    return _work(job, _of_thread.process)


def _on_cluster(jobs: dict[str, _Job], address: str) -> Generator[dict[str, object]]:
    with closing(map_on_cluster(_work_on_cluster, jobs, address)) as finished:
        for _, found in finished:
            if isinstance(found, Exception):
                raise found
            yield found


def _row(suite: Suite, case: Case, method: str, method_key: str, known: dict) -> Row:
    facts, recipe = known[case.facts], case.member.recipe
    scores = answers.score(known[case.answer(method_key)], facts.truth)
    row: Row = {"event": case.member.name, "method": method}
    row |= {name: scores.pop(name) for name in ("exact", "truth", "named")}
    del scores["method"]
    row |= {"suite": suite.title, "part": case.member.part, "grid": recipe.grid_name}
    row |= {"kind": recipe.kind, "circumstance": recipe.circumstance, "seed": recipe.seed}
    row |= {"duration_s": recipe.duration_s, "condition": case.label}
    row["pmus"] = case.condition if case.label == OWN else case.label
    return row | facts.about | scores


def _report_failures(table: pd.DataFrame) -> None:
    for method, rows in table.groupby("method", sort=False):
        if len(failed := rows[rows["failed"]]):
            first = failed.iloc[0]
            print_text(
                f"fdloc: {method} failed in {len(failed)} of {len(rows)} answers, which count as "
                f"wrong. The first was {first['event']}: {first['error']}",
                error=True,
            )
