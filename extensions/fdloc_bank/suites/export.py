"""A suite as files, for methods that are written in MATLAB or any other language."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import files, tables
from fdloc.grid import Grid
from fdloc.progress import progress
from fdloc_bank.scoring.answer_files import FORMAT
from fdloc_bank.scoring.answers import Row
from fdloc_bank.suites import case_files, trial
from fdloc_bank.suites.cases import OWN, Case, cases_of, require_simulators
from fdloc_bank.suites.catalogue import Suite
from fdloc_bank.suites.process import Process, map_here, started
from fdloc_bank.suites.store import Store, default_folder
from fdloc_field.recording import Recording

#: The columns of index.csv that hold a path, and the name of that file in each event's folder.
FILES = {
    "recording": "recording.csv",
    "channels": "channels.csv",
    "network": "network.raw",
    "machines": "machines.dyr",
    "matpower": "network.m",
    "machine_table": "machines.csv",
}
README = """# {title}

Simulated PMU recordings, for testing a method that locates the source of a forced oscillation.
About a quarter of the events have no source. index.csv lists each event's files:

- recording: 30 frames a second. The column 7.vm is the voltage magnitude of bus 7 in pu, and 7.va
  is its angle in degrees, from -180 to 180. The frequency's deviation in Hz is the derivative of
  the unwrapped angle, over 360. Some events have currents too: 7.L8_1.im in pu and 7.L8_1.ia flow
  out of bus 7, into circuit 1 of the branch to bus 8.
- network, machines: the operator's model, as PSS/E RAW (revision 33) and DYR files. It is flawed on
  purpose, as a real one is, and has no solved power flow and no governors.
- matpower, machine_table: the same model as a MATPOWER case, with a table of its machines.
- channels: the lines of the currents, for `fdloc locate --channels`.

key.csv has the truth, with a blank bus where nothing is forced. Keep it from your method.

Write the answers as a CSV file with the columns event and bus. Give each bus that you blame a row,
the likeliest first, and leave the bus blank if you blame none. An event without a row counts as
wrong. You may add the columns confident (yes or no), probability (that the first bus is a source),
seconds and method. Then run:

    fdloc bench score answers.csv --key key.csv
"""


def export(suite: Suite, folder: Path, workers: int, condition: str | None = None) -> None:
    """Write a folder for each event, and then index.csv and key.csv. Each event has its own PMUs,
    unless a ``condition`` is given."""
    folder = files.writable_folder(folder).absolute()
    store = Store(files.writable_folder(default_folder()))
    rows: list[tuple[Row, list[Row]]] = []
    with started(workers) as processes:
        cases = cases_of(suite, {condition or OWN: condition}, processes[0])
        require_simulators(cases, store)

        def work(case: Case, process: Process) -> tuple[Row, list[Row]]:
            return process.call(_write_event, case, store, folder)

        in_order = sorted(cases, key=lambda case: case.member.recipe.grid_name)
        finished = map_here(work, in_order, processes)
        with closing(finished), progress(len(cases), suite.title, "event") as counter:
            for found in finished:
                rows.append(found)
                counter.update()
    rows.sort(key=lambda pair: (len(pair[0]["event"]), pair[0]["event"]))
    about = {"suite": suite.title, "format": FORMAT}
    key = pd.DataFrame([row for _, sources in rows for row in sources]).assign(**about)
    index = pd.DataFrame([entry for entry, _ in rows]).assign(**about)
    files.write(folder / "README.txt", README.format(title=suite.title))
    files.write(folder / "key.csv", tables.to_csv(key, 6))
    files.write(folder / "index.csv", tables.to_csv(index, 6))


def _write_event(case: Case, store: Store, folder: Path) -> tuple[Row, list[Row]]:
    """Returns the event's row of the index, and its rows of the key."""
    name, recipe = case.member.name, case.member.recipe
    made = trial.cached_event(recipe, case.event_key, store)
    given = trial.given_of(made, case.condition)
    grid, lines = given.grid, _lines(given.recording, given.grid)
    texts = {
        "recording": _recording(given.recording, list(lines["channel"])),
        "channels": tables.to_csv(lines if len(lines) else _plain_map(given.recording)),
        "network": case_files.raw(grid),
        "machines": case_files.dyr(grid),
        "matpower": case_files.matpower(grid),
        "machine_table": case_files.machine_table(grid),
    }
    for column, text in texts.items():
        files.write(folder / name / FILES[column], text)
    entry: Row = {"event": name} | {column: f"{name}/{file}" for column, file in FILES.items()}
    entry |= {"grid": grid.name, "nominal_hz": grid.nominal_hz or 60, "pmus": case.condition}

    about = {"kind": recipe.kind, "circumstance": recipe.circumstance, "grid": recipe.grid_name}
    about |= {
        "pmus": str(case.condition),
        "too_weak": trial.facts_of(made, given).about["too_weak"],
    }
    about["highest_bus"] = str(max(map(int, grid.buses)))
    truth = [(one.bus, one.frequency_hz) for one in made.event.sources] or [("", np.nan)]
    return entry, [{"event": name, "bus": bus, "frequency_hz": hz} | about for bus, hz in truth]


def _lines(recording: Recording, grid: Grid) -> pd.DataFrame:
    """A channel map's row for each current, with the circuits as the case files number them."""
    buses, rows = np.array(grid.buses)[grid.ends], []
    keys = zip(map(frozenset, buses), grid.branches["circuit"], strict=True)
    number_of = dict(zip(keys, case_files.circuits(grid), strict=True))
    for bus, to_bus, circuit, _ in recording.current.columns:
        number = number_of[frozenset((bus, to_bus)), circuit]
        rows.append((f"{bus}.L{to_bus}_{number}", bus, to_bus, number, "out"))
    return pd.DataFrame(rows, columns=["channel", "bus", "to_bus", "circuit", "polarity"])


def _plain_map(recording: Recording) -> pd.DataFrame:
    """A channel map that changes nothing, so that every event has one."""
    return pd.DataFrame(
        {"channel": recording.frequency.columns, "bus": recording.frequency.columns}
    )


def _recording(recording: Recording, lines: list[str]) -> str:
    """The phasors, or else the frequencies, with digits well beyond their noise."""
    columns = {"time_s": recording.frequency.index.to_numpy().round(5)}
    for bus in recording.frequency:
        if bus in recording.angle:
            columns[f"{bus}.vm"] = recording.magnitude[bus].to_numpy().round(7)
            columns[f"{bus}.va"] = _degrees(recording.angle[bus].to_numpy())
        else:
            hz = (recording.nominal_hz or 60) + recording.frequency[bus].to_numpy()
            columns[f"{bus}.f"] = hz.round(7)
    for line, current in zip(lines, recording.current.to_numpy().T, strict=True):
        columns[f"{line}.im"] = abs(current).round(8)
        columns[f"{line}.ia"] = _degrees(np.angle(current))
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def _degrees(angle_rad: np.ndarray) -> np.ndarray:
    return ((np.degrees(angle_rad) + 180) % 360 - 180).round(5)
