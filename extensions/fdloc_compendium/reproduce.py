"""``fdloc reproduce``: run the notebooks, and publish or check what they make."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from fdloc import files
from fdloc.progress import progress
from fdloc_compendium.execute import NOTEBOOKS, Job, Runner, cores, notebook_text, read_notebook
from fdloc_compendium.site.pages import site_files

LAST_OF_PAPER = "06"  # notebooks with a higher number are our studies
TIMED = "08_benchmark"  # runs alone, and its numbers depend on the machine
INDEX = "00_index"  # runs last, because it quotes what the others save
TOLERANCE = 1e-4


def reproduce(out: Path | None, everything: bool, check: bool) -> list[str]:
    """Run the notebooks into the folder ``out``, if there is one. Returns the problems found.

    A notebook's files are replaced only once it has succeeded.
    """
    notebooks = {path.stem: read_notebook(path) for path in sorted(NOTEBOOKS.glob("*.ipynb"))}
    names = [name for name in notebooks if everything or name[:2] <= LAST_OF_PAPER]
    if check:
        names = [name for name in names if name != TIMED]
    if out:
        out = files.output_folder(out)
    # Later notebooks take longer, so they start first.
    batches = [[name for name in reversed(names) if name not in (TIMED, INDEX)]]
    batches += [[name] for name in (TIMED, INDEX) if name in names]
    problems = []
    saved: dict[str, bytes] = {}
    with Runner() as runner, progress(len(names), "Running", "notebook") as counter:
        for batch in batches:
            inputs = dict(saved) if batch == [INDEX] else {}
            jobs = {name: Job(notebooks[name], {}, inputs, name != TIMED) for name in batch}
            for name, outcome in runner.run_all(jobs, cores()):
                counter.update()
                if outcome.error:
                    tqdm.write(f"{name}: failed")
                    problems.append(f"{name}.ipynb failed: {outcome.error}")
                    continue
                if outcome.skipped:
                    tqdm.write(f"{name}: skipped: {outcome.skipped}")
                    continue
                tqdm.write(f"{name}: done")
                saved |= outcome.files
                if check:
                    found = {path: drift(path, content) for path, content in outcome.files.items()}
                    problems += [f"{path} {how}" for path, how in found.items() if how]
                if out:
                    notebooks[name] = outcome.notebook
                    for path, content in outcome.files.items():
                        files.write(out / path, content)
                    files.write(
                        out / "notebooks" / f"{name}.ipynb", notebook_text(outcome.notebook)
                    )
    if out:  # notebooks that did not run appear as committed, so that every link works
        for path, written in site_files(notebooks, out).items():
            files.write(out / path, written)
    return problems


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
