"""Measurements for the benchmark notebook. Speeds are compared as ratios within one run."""

import io
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, suppress
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import pandas as pd
import psutil
import pyarrow.csv
import pyarrow.parquet
from scipy.sparse.linalg import spsolve

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Errors, Experiment
from fdloc.paper.tls import tls, tls_by_svd
from fdloc.structured import by_structure
from fdloc_bank.studies import archive
from fdloc_bank.studies.several import Draw, Setting
from fdloc_compendium.execute import NOTEBOOKS, Job, Runner, read_notebook
from fdloc_field.locator import locate
from fdloc_field.locator.bayes.model import NO_CHANNELS, build_model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.recording import Recording, read_recording

RATE_HZ = 30.0


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def allocated_mb(work: Callable[[], object]) -> float:
    """The peak of what Python and NumPy allocate during the work."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def resident_mb(work: Callable[[], object]) -> float:
    """The peak memory of the whole process during the work, sampled every 2 ms."""
    process = psutil.Process()
    done = threading.Event()
    sizes = []

    def watch() -> None:
        while not done.wait(0.002):
            sizes.append(process.memory_info().rss)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        work()
    finally:
        done.set()
        thread.join()
    return max([*sizes, process.memory_info().rss]) / 1e6


def samples(divider: Divider, count: int, seed: int) -> np.ndarray:
    """Bus frequencies of the paper's experiment at its default errors, a minute of it repeated."""
    experiment = Experiment(divider, [divider.machines[0], divider.machines[4]])
    minute = experiment.measure(Errors(0.02, 0.3, "sd", "relative"), seed).to_numpy().T
    return np.ascontiguousarray(np.tile(minute, count // minute.shape[1] + 1)[:, :count])


def tls_speed(divider: Divider, count: int, seed: int) -> dict[str, Any]:
    """`tls` against one SVD a sample, the stacked SVD and one matrix product.

    The SVDs cost the same for every sample, so a large network's are timed on some and scaled.
    """
    a = divider.matrix
    b = samples(divider, count, seed)
    few = b[:, :: max(int(count * a.size * a.shape[1] / 3e9), 1)]
    stack = np.dstack([np.broadcast_to(a, (few.shape[1], *a.shape)), few.T])
    inverse = np.linalg.pinv(a)
    scale = count / few.shape[1]
    exact = tls_by_svd(a, few)
    repeats = 5 if a.size > 1e4 else 50
    ours = seconds(lambda: tls(a, b), repeats)
    return {
        "network": divider.grid.name,
        "tls_ms": 1000 * ours,
        "times_faster_than_svd": seconds(lambda: tls_by_svd(a, few), 2) * scale / ours,
        "than_stacked_svd": seconds(lambda: np.linalg.svd(stack, False), 2) * scale / ours,
        "times_the_floor": ours / seconds(lambda: inverse @ b, repeats),
        "largest_difference": (
            np.linalg.norm(tls(a, few) - exact, axis=0) / np.linalg.norm(exact, axis=0)
        ).max(),
    }


def sources_speed(divider: Divider, seeds: range) -> dict[str, Any]:
    """`by_structure` against `tls` with its divider, on a minute of random sources for each seed.

    Each gets a new copy of the divider, which has not yet computed its matrix.
    """
    if not seeds:
        raise InputError("There are no trials to run. Make source_trials at least 1.")

    def measured(draw: Draw) -> tuple[float, float, bool]:
        return (
            seconds(lambda: by_structure(replace(divider), draw.samples)),
            seconds(lambda: tls(replace(divider).matrix, draw.samples)),
            (by_structure(divider, draw.samples).is_source == draw.is_source).all(),
        )

    ours, paper, right = np.transpose([measured(Setting().draw(divider, seed)) for seed in seeds])
    return {
        "network": divider.grid.name,
        "ours_ms": 1000 * np.median(ours),
        "tls_ms": 1000 * np.median(paper),
        "times_tls": np.median(ours / paper),
        "times_tls_at_worst": np.max(ours / paper),
        "ours_right": right.mean(),
    }


def reading_speed(minutes: float, channels: int, seed: int) -> dict[str, float]:
    """`read_recording` against ``pandas.read_csv``, on frequency channels with a few dropouts."""
    rng = np.random.default_rng(seed)
    frames = round(minutes * 60 * RATE_HZ)
    values = 60 + rng.normal(0, 1e-3, (frames, channels))
    values[rng.random(values.shape) < 1e-3] = np.nan
    stamps = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(frames) / RATE_HZ, "s")
    table = pd.DataFrame(values.round(5), stamps.round("ms").rename("time"), range(1, channels + 1))
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):  # progress lines
        table.to_csv(path := Path(folder, "recording.csv"))
        ours = seconds(lambda: read_recording(path), 2)
        return {
            "minutes": minutes,
            "file_mb": path.stat().st_size / 1e6,
            "read_s": ours,
            "times_read_csv": ours / seconds(lambda: pd.read_csv(path), 2),
            "allocated_mb": allocated_mb(lambda: read_recording(path)),
        }


def large_event(grid: Grid, pmus: int, duration_s: float, seed: int) -> Recording:
    """A governor oscillation at 0.7 Hz, from our own model: it serves for timing only."""
    rng = np.random.default_rng(seed)
    s = 2j * np.pi * 0.7
    model = build_model(grid, NO_CHANNELS, s, 50.0, Prior())
    variables = model.index
    x = spsolve(model.matrix, (np.arange(variables.size) == rng.choice(variables.rotor)) + 0j)
    nodes = grid.bus_table["node"].sample(pmus, random_state=rng)
    index = pd.Index(np.arange(round(duration_s * RATE_HZ)) / RATE_HZ, name="time_s")
    carrier = 0.01 * np.exp(s * index.to_numpy()) / abs(x[nodes]).max()
    angle, magnitude = (
        pd.DataFrame(np.outer(carrier, x[rows[nodes]]).real, index, nodes.index)
        + grid.nodes[steady].to_numpy()[nodes]
        + rng.normal(0, 3e-5, (len(index), pmus))
        for rows, steady in ((variables.angle, "va_rad"), (variables.magnitude, "vm_pu"))
    )
    return Recording(
        angle.apply(np.gradient) * RATE_HZ / (2 * np.pi), RATE_HZ, 50.0, angle, magnitude
    )


def ambient(hours: float, channels: int, seed: int) -> np.ndarray:
    """Frequency deviations in Hz (frames x channels) of a grid at rest: a slow common drift, modes
    from 0.25 to 1.6 Hz with 2 to 8% damping, each in its own shape, and each PMU's own noise."""
    rng = np.random.default_rng(seed)
    waveforms, shapes = archive.ambient_parts(hours, channels, rng)
    frames = waveforms.shape[1]
    result = np.empty((frames, channels), order="F")
    for column, shape in zip(result.T, shapes.T, strict=True):
        column[:] = shape @ waveforms + archive.NOISE_HZ * rng.standard_normal(frames)
    return result


def _read_and_search(path: Path) -> dict[str, float]:
    measured = {}

    def work() -> None:
        start = time.perf_counter()
        recording = read_recording(path)
        measured["read_s"] = time.perf_counter() - start
        result = locate(recording)
        measured["oscillations"] = len(result.oscillations)
        measured["modes"] = len(result.modes)
        measured["search_s"] = time.perf_counter() - start - measured["read_s"]

    with redirect_stderr(io.StringIO()):  # progress lines
        return {"peak_mb": resident_mb(work)} | measured


def long_record(hours: float, channels: int, seed: int, form: str = "csv") -> dict[str, float]:
    """Read and search `ambient` data, from a "csv" or a "parquet" file, in a new process whose
    whole memory counts."""
    write = {"csv": pyarrow.csv.write_csv, "parquet": pyarrow.parquet.write_table}[form]
    values = ambient(hours, channels, seed)
    columns = {"time": (np.arange(len(values)) / RATE_HZ).round(3)}
    columns |= {str(bus): (60 + hz).round(5) for bus, hz in enumerate(values.T, 1)}
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        write(pyarrow.table(columns), path := Path(folder, f"long.{form}"))
        return {"samples_mb": values.nbytes / 1e6} | pool.submit(_read_and_search, path).result()


def _seconds_and_mb(command: list[str]) -> tuple[float, float]:
    """A command's time, and the peak memory of all its processes together, sampled every 50 ms."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{command} has failed.")
    return time.perf_counter() - start, peak / 1e6


def scan_speed(
    hours: float, channels: int, file_minutes: float, seed: int, network: str = ""
) -> dict[str, float | str]:
    """``fdloc scan`` against ``pandas.read_csv``, on `ambient` data with four events of two
    minutes; and the same scan again. The two that are compared each take the shorter of two runs,
    and the memory is the larger. A ``network`` gets typical machines, and its buses must be
    numbered from 1."""
    starts_s = (np.arange(4) + 1 / 2) * hours * 3600 / 4
    forcings = [archive.Forcing(start_s, 120, 1.9, 1) for start_s in starts_s]
    with tempfile.TemporaryDirectory() as folder:
        data, out = Path(folder, "data"), Path(folder, "out")
        paths = archive.write_archive(data, hours, channels, file_minutes, forcings, seed)
        read_csv_s = seconds(lambda: [len(pd.read_csv(path)) for path in paths], 2)
        command = [sys.executable, "-m", "fdloc", "scan", str(data), "--out", str(out)]
        command += ["--network", network, "--machines", "typical"] if network else []
        runs = []
        for _ in range(2):
            shutil.rmtree(out, ignore_errors=True)
            runs.append(_seconds_and_mb(command))
        scan_s, peak_mb = min(time_s for time_s, _ in runs), max(mb for _, mb in runs)
        return {
            "hours": hours,
            "files": len(paths),
            "network": network or "none",
            "scan_s": scan_s,
            "times_read_csv": scan_s / read_csv_s,
            "peak_mb": peak_mb,
            "again_s": _seconds_and_mb(command)[0],
            "true_events": len(forcings),
            "events_listed": len(pd.read_csv(out / "events.csv")),
        }


def false_oscillations(hours: float, channels: int, seeds: range) -> int:
    """How many oscillations are reported in all these records of `ambient` data, beside modes."""
    tables = (pd.DataFrame(ambient(hours, channels, seed)).rename(columns=str) for seed in seeds)
    with redirect_stderr(io.StringIO()):
        return sum(len(locate(Recording(table, RATE_HZ)).oscillations) for table in tables)


def sweep_point_cost() -> pd.DataFrame:
    """Seconds for ever larger parts of a sweep point, each in a new kernel."""

    def job(source: str) -> Job:
        return Job(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)]))

    imports = "import fdloc, fdloc.notebook, fdloc.plots.paper"
    load = f"{imports}; fdloc.load_grid('case14')"
    jobs = {
        "an empty kernel": job("pass"),
        "with the imports": job(imports),
        "and the network, through pandapower": job(
            f"import os; del os.environ['FDLOC_GRID_CACHE']; {load}"
        ),
        "and the network, from the run's cache": job(load),
        "all of Figure 4, one trial": Job(
            read_notebook(NOTEBOOKS / "04_tls_14_bus.ipynb"), {"trials": 1, "show_literal": False}
        ),
    }
    with Runner() as runner:

        def run(job: Job) -> None:
            if error := runner.run(job).error:
                raise RuntimeError(error)

        rows = [(part, seconds(partial(run, job))) for part, job in jobs.items()]
    return pd.DataFrame(rows, columns=["part", "seconds"])
