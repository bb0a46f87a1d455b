"""``fdloc reproduce``: run the notebooks, and publish or check what they make."""

import io
import json
import sys
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from nbformat import NotebookNode
from tqdm import tqdm

from fdloc import files
from fdloc.errors import InputError, listing, print_text, suggest
from fdloc.notebook import published
from fdloc.progress import progress
from fdloc_compendium.execute import (
    NOTEBOOKS,
    Job,
    Outcome,
    Runner,
    cores,
    declared_parameters,
    notebook_text,
    read_notebook,
)
from fdloc_compendium.resume import Journal
from fdloc_compendium.site.pages import site_files

LAST_OF_PAPER = "06"  # notebooks with a higher number are our studies
TIMED = "08_benchmark"  # runs alone, and its numbers depend on the machine
INDEX = "00_index"  # runs last, because it quotes what the others save
TOLERANCE = 1e-4


def reproduce(
    out: Path | None, everything: bool, check: bool, chosen: Sequence[str] = ()
) -> list[str]:
    """Run the notebooks into the folder ``out``, if there is one. Returns the problems found.

    A notebook's files are replaced only once it has succeeded. After a run that was interrupted,
    or in which a notebook failed, the next one goes on from those that had finished.
    """
    notebooks = {path.stem: read_notebook(path) for path in sorted(NOTEBOOKS.glob("*.ipynb"))}
    names = _select(list(notebooks), chosen, everything, check)
    out = files.writable_folder(out) if out else None
    journal = Journal(out) if out and not check else None
    saved: dict[str, bytes] = {}
    waiting, problems = [], []
    for name in names:
        kept = journal.finished(name, notebooks[name]) if journal and name != INDEX else None
        if kept is None:
            waiting.append(name)
        else:
            print_text(f"{name}: kept from the unfinished run")
            saved |= kept
    with closing(_run({name: notebooks[name] for name in waiting}, saved)) as outcomes:
        for name, outcome in outcomes:
            if outcome.error:
                tqdm.write(f"{name}: failed")
                problems.append(f"{name}.ipynb failed: {outcome.error}")
                continue
            if outcome.skipped:
                tqdm.write(f"{name}: skipped: {outcome.skipped}")
                continue
            saved |= outcome.files
            if check:
                found = {path: drift(path, content) for path, content in outcome.files.items()}
                problems += [f"{path} {how}" for path, how in found.items() if how]
            if out:
                written = _publish(out, name, outcome)
                if journal:
                    journal.add(name, notebooks[name], written)
            tqdm.write(f"{name}: done")
    if out:
        shown = {name: _as_last_run(out, name, notebook) for name, notebook in notebooks.items()}
        for path, content in site_files(shown, out).items():
            files.write(out / path, content)
    if journal and not problems:
        journal.forget(names)
    return problems


def _select(every: list[str], chosen: Sequence[str], everything: bool, check: bool) -> list[str]:
    """The notebooks to run. One is chosen by its name, its file, or its number."""
    if chosen and everything:
        raise InputError("Give either --all or the names of notebooks.")
    if not chosen:
        names = [name for name in every if everything or name[:2] <= LAST_OF_PAPER]
        return [name for name in names if not (check and name == TIMED)]
    names = []
    for word in chosen:
        stem = Path(word).name.removesuffix(".ipynb")
        fitting = [name for name in every if stem.zfill(2) == name[:2] or stem in (name, name[3:])]
        if not fitting:
            raise InputError(f"There is no notebook {word!r}. {suggest(stem, every)}")
        names += fitting
    if check and TIMED in names:
        raise InputError(f"The timings of {TIMED} cannot be checked. Run it without --check.")
    return sorted(set(names))


def _run(
    notebooks: Mapping[str, NotebookNode], saved: Mapping[str, bytes]
) -> Generator[tuple[str, Outcome]]:
    """Each notebook's outcome, as it finishes. The index is given what is ``saved`` by then."""
    # Later notebooks take longer, so they start first.
    batches = [[name for name in reversed(list(notebooks)) if name not in (TIMED, INDEX)]]
    batches += [[name] for name in (TIMED, INDEX) if name in notebooks]
    with Runner() as runner, progress(len(notebooks), "Running", "notebook") as counter:
        for batch in batches:
            inputs = dict(saved) if batch == [INDEX] else {}
            jobs = {name: Job(notebooks[name], {}, inputs, name != TIMED) for name in batch}
            with closing(runner.run_all(jobs, cores())) as outcomes:
                for finished in outcomes:
                    counter.update()
                    yield finished


def _publish(out: Path, name: str, outcome: Outcome) -> dict[str, bytes]:
    """Write a notebook with its files, and return them. Its parameters become the published."""
    written = outcome.files | {f"notebooks/{name}.ipynb": notebook_text(outcome.notebook).encode()}
    for path, content in written.items():
        files.write(out / path, content)
    if (declared := declared_parameters(outcome.notebook)) is not None:
        values = {parameter: each.default for parameter, each in declared.items()}
        if changed := published.changes(out / "figures", name, values):
            tqdm.write(
                f"fdloc: warning: {name} has another {listing(changed)} than before, and has "
                f"replaced the committed results in {out / 'figures'}. If that was an experiment, "
                "git restore brings them and the notebook back.",
                sys.stderr,
            )
        published.write(out / "figures", name, values)
    return written


def _as_last_run(out: Path, name: str, committed: NotebookNode) -> NotebookNode:
    """The notebook as executed into ``out``; else as committed, so that every link works."""
    with suppress(InputError):
        executed = read_notebook(out / "notebooks" / f"{name}.ipynb")
        if [cell.source for cell in executed.cells] == [cell.source for cell in committed.cells]:
            return executed
    return committed


def drift(path: str, content: bytes, root: Path = files.ROOT) -> str:
    """How a recomputed file differs from the committed one, or "" if it does not.

    Numbers may differ by `TOLERANCE` times the sum of their size and their column's median size.
    Pictures are not compared: their bytes depend on the machine.
    """
    if not (root / path).exists():
        return "is not among the committed files"
    if not path.endswith((".csv", ".json")):
        return ""

    def table(data: bytes) -> pd.DataFrame:
        is_csv = path.endswith(".csv")
        return pd.read_csv(io.BytesIO(data)) if is_csv else pd.DataFrame([json.loads(data)])

    try:
        old, new = table((root / path).read_bytes()), table(content)
    except ValueError:
        return "cannot be read"
    if list(old) != list(new) or len(old) != len(new):
        return "has other rows or columns than the committed file"
    for column in old:
        was, now = old[column], new[column]
        if was.dtype.kind in "if" and now.dtype.kind in "if":
            floor = TOLERANCE * was.fillna(0).abs().median() + 1e-9
            same = np.isclose(now, was, rtol=TOLERANCE, atol=floor, equal_nan=True)
        else:
            same = (was.astype(str) == now.astype(str)).to_numpy()
        if not same.all():
            row = same.argmin()
            return f"drifted: {column} in row {row + 1} was {was[row]} and is now {now[row]}"
    return ""
