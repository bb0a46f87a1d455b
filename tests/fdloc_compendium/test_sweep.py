import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from scipy.stats import binomtest

from fdloc import InputError, compat, files
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_compendium.sweep_file import code_digest, read_sweep
from fdloc_compendium.sweep_plots import heat_map, lines

pytestmark = pytest.mark.usefixtures("grid_cache")

BODY = """
import os, time
from fdloc.notebook import start
run = start("toy", globals())
with open(log_dir + "#runs", "a") as file:
    print(x, os.getpid(), file=file)
time.sleep(pause_s)
run.record(value=float(open(source).read()) / x, threads=os.environ["OMP_NUM_THREADS"])
"""
#: The same without fdloc, whose import takes most of a kernel's time.
BARE_BODY = """
import json, os, time
with open(log_dir + "#runs", "a") as file:
    print(x, os.getpid(), file=file)
time.sleep(pause_s)
with open("toy.metrics.json", "w") as file:
    json.dump({"value": float(open(source).read()) / x}, file)
"""


@pytest.fixture
def sweep(tmp_path, write, monkeypatch):
    """Writes a sweep of a toy notebook, which logs each run beside its folder."""
    monkeypatch.chdir(tmp_path)
    defaults = (
        "# Default parameters\nx: float = 1\npause_s: float = 0\nseed: int = 7\nsource: str = ''\n"
    )
    defaults += "log_dir: str = ''\noutput_dir: str = 'figures'"
    cells = [nbformat.v4.new_code_cell(defaults, metadata={"tags": ["parameters"]})]
    write("input.txt", "12")

    def sweep(values, pause_s=0, body=BODY):
        notebook = nbformat.v4.new_notebook(cells=[*cells, nbformat.v4.new_code_cell(body)])
        nbformat.write(notebook, "toy.ipynb")
        fixed = {"source": "input.txt", "log_dir": str(tmp_path / "log"), "pause_s": pause_s}
        write(
            "s.yaml",
            json.dumps({"notebook": "toy.ipynb", "parameters": fixed, "grid": {"x": values}}),
        )
        return ["sweep", "s.yaml"]

    return sweep


def runs(tmp_path):
    log = tmp_path / "log#runs"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("the condition was not reached in two minutes")


def test_a_failing_point_is_recorded_and_only_changes_are_rerun(sweep, tmp_path, write):
    assert main(sweep([2, 0, "1e1"])) == 1
    table = pd.read_csv("sweeps/s/results.csv")
    assert list(table.value.fillna(-1)) == [6, -1, 1.2] and "ZeroDivision" in table.error[1]
    assert set(table.seed) == {7} and table.threads[0] == 1
    assert all(
        (tmp_path / "sweeps/s/points" / point / "notebook.ipynb").exists() for point in table.point
    )
    stored = json.loads((tmp_path / "sweeps/s/results.json").read_text())
    assert stored["format"] == 1 and "numpy" in stored["versions"]
    assert "data:image/png" in (tmp_path / "sweeps/s/summary.html").read_text()
    assert not (tmp_path / "figures").exists()

    assert main(sweep([2, 4])) == 0 and len(runs(tmp_path)) == 4
    write("input.txt", "24")
    assert main(sweep([2])) == 0 and pd.read_csv("sweeps/s/results.csv").value[0] == 12


def test_a_point_whose_study_was_skipped_is_not_ok(sweep):
    skip = "display({'text/plain': ''}, raw=True, metadata={'fdloc_skipped': 'It needs data.'})"
    assert main(sweep([1], body=skip)) == 1
    (point,) = pd.read_csv("sweeps/s/results.csv").itertuples()
    assert (point.status, point.error) == ("failed", "It needs data.")


def test_points_are_renamed_when_the_notebook_or_the_code_changes(sweep, tmp_path, monkeypatch):
    sweep([1])
    names = [*read_sweep("s.yaml").points, *read_sweep("s.yaml").points]
    (tmp_path / "toy.ipynb").write_text((tmp_path / "toy.ipynb").read_text().replace("/ x", "* x"))
    names += read_sweep("s.yaml").points
    monkeypatch.setattr("fdloc_compendium.sweep_file.code_digest", lambda: "other")
    names += read_sweep("s.yaml").points
    assert names[0] == names[1] and len(set(names)) == 3


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("fdloc/paper/tls.py", True),
        ("fdloc_field/recording/spellings.toml", True),
        ("fdloc_bank/any_new_table.json", True),
        ("data/machines/case14.csv", True),
        ("data/example_event.csv", True),
        ("data/sweeps/noise.yaml", False),
        ("fdloc/__pycache__/cli.cpython-311.pyc", False),
        ("fdloc/bundled/figures/figure3.csv", False),
    ],
)
def test_the_files_that_a_points_name_depends_on(tmp_path, monkeypatch, name, counts):
    for folder in (ROOT / "data", files.PACKAGE, *compat.extension_folders()):
        shutil.copytree(folder, tmp_path / folder.name)
    installed = code_digest.__wrapped__()
    monkeypatch.setattr(files, "ROOT", tmp_path)
    monkeypatch.setattr(files, "PACKAGE", tmp_path / "fdloc")
    monkeypatch.setattr(
        compat, "extension_folders", lambda: [tmp_path / name for name in compat.EXTENSIONS]
    )
    assert code_digest.__wrapped__() == installed, "where the files are does not count"
    files.write(tmp_path / name, "changed")
    assert (code_digest.__wrapped__() != installed) == counts


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_sweep_leaves_no_kernel_and_resumes(sweep, tmp_path, name):
    arguments = sweep([1, 2, 3], pause_s=1.5, body=BARE_BODY)
    process = subprocess.Popen(
        [sys.executable, "-m", "fdloc", *arguments, "--workers", "1"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(runs(tmp_path)) == 2)
    kernels = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(getattr(signal, name))
    assert b"Traceback" not in process.communicate()[1] and process.returncode and kernels
    wait_until(lambda: not any(k.is_running() and k.status() != "zombie" for k in kernels))
    assert main(arguments) == 0
    assert sorted(float(x) for x, _ in runs(tmp_path)) == [1, 2, 2, 3]


@pytest.mark.dask
def test_a_cluster_that_loses_a_worker_gives_the_local_result(sweep, tmp_path):
    distributed = pytest.importorskip(
        "distributed", reason="Dask, an optional extra, is not installed"
    )
    arguments, workers = sweep([1, 2, 3, 4], pause_s=0.5, body=BARE_BODY), []
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        try:
            for number in range(2):  # each in a folder of its own, without the sweep's files
                (folder := tmp_path / f"worker{number}").mkdir()
                command = [
                    sys.executable,
                    "-m",
                    "distributed.cli.dask_worker",
                    address,
                    "--no-nanny",
                ]
                command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
                workers.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            process = subprocess.Popen(
                [sys.executable, "-m", "fdloc", *arguments, "--scheduler", address]
            )
            wait_until(lambda: runs(tmp_path))
            psutil.Process(int(runs(tmp_path)[0][1])).parent().kill()
            assert process.wait(180) == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert len(runs(tmp_path)) > 4, "the lost worker's point ran again"
    assert main([*arguments, "--out", "local", "--workers", "3"]) == 0
    assert (tmp_path / "local/results.csv").read_text() == (
        tmp_path / "sweeps/s/results.csv"
    ).read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {nosie: [1]}", "Did you mean 'noise'"),
        ("grid: {noise: [0.1, loud]}", "'noise' is 'loud'"),
        ("grid: {noise: 0.1}", "must be a list"),
        ("grid: {noise: [1], noise: [2]}", "twice"),
        ("grid: {noise: [1]}\nparameters: {noise: 2}", "both"),
        ("grid: {output_dir: [a]}", "own output_dir"),
        ("grid: {machines: [absent.csv]}", "does not exist"),
        ("gird: {}", "Did you mean 'grid'"),
        ("grid: {noise: [1]}\nformat: 2", "Upgrade"),
        ("grid: [", "not valid YAML"),
    ],
)
def test_the_whole_file_is_validated_first(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sweep(write("s.yaml", f"notebook: 04_tls_14_bus\n{text}"))


def test_a_folder_never_stands_for_a_machine_table(write, tmp_path):
    (tmp_path / "tables").mkdir()
    with pytest.raises(InputError, match="tables, which does not exist as a file"):
        read_sweep(write("s.yaml", "notebook: 04_tls_14_bus\ngrid: {machines: [tables]}"))


def test_the_examples_are_valid():
    sizes = {path.stem: len(read_sweep(path).points) for path in (ROOT / "data/sweeps").iterdir()}
    assert sizes == {"noise": 10, "model_choices": 6, "fine_map": 200, "networks": 64}


def test_two_parameters_get_a_heat_map_beside_a_folder_named_like_a_value(
    write, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case14").mkdir()
    fixed = {"network": "case14", "trials": 4, "show_literal": False}
    grid = {"noise": [0.001, 0.5], "parameter_error": [0.01, 0.02]}
    write("s.yaml", json.dumps({"notebook": "04_tls_14_bus", "parameters": fixed, "grid": grid}))
    assert main(["sweep", "s.yaml", "--out", "out"]) == 0
    assert "<img" in (tmp_path / "out" / "summary.html").read_text()


def test_a_heat_map_has_the_rates_and_their_intervals():
    table = pd.DataFrame({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2], "rate": [0, 0.25, 0.5, 1]})
    cells = heat_map(table, ["a", "b"], "rate", pd.Series([20] * 4)).numbers
    assert tuple(cells.iloc[1][["low", "high"]]) == pytest.approx(
        tuple(binomtest(5, 20).proportion_ci())
    )


def test_the_summary_has_both_verdicts(write, tmp_path):
    fixed = "parameters: {trials: 3, show_literal: false, parameter_error: 0.01}"
    path = write("s.yaml", f"notebook: 04_tls_14_bus\n{fixed}\ngrid: {{noise: [0.001, 0.3]}}")
    assert main(["sweep", str(path), "--out", str(tmp_path / "out")]) == 0
    results = pd.read_csv(tmp_path / "out" / "results.csv")
    assert list(results["waveforms_verdict"]) == ["holds (100%)", "fails (0%)"]
    above_the_plots = (tmp_path / "out" / "summary.html").read_text().partition("<img")[0]
    assert all(text in above_the_plots for text in ("sources_verdict", "fails (0%)", "ramp"))


def test_a_point_that_hangs_or_exits_early_is_not_ok(sweep, tmp_path):
    body = (
        "import os, sys\nif x == 1: sys.exit(0)\nif x == 2: os._exit(0)\nwhile x == 3: pass\n"
        + BARE_BODY
    )
    assert main([*sweep([1, 2, 3, 4], body=body), "--timeout", "6"]) == 1
    table = pd.read_csv("sweeps/s/results.csv")
    assert list(table.status) == ["failed", "failed", "failed", "ok"]
    assert "exited" in table.error[0] and "timed out after 6 s" in table.error[2]


def test_a_second_run_says_what_changed(sweep, write, capsys):
    main(sweep([2], body=BARE_BODY))
    assert "again" not in capsys.readouterr().out
    write("input.txt", "24")
    main(sweep([2], pause_s=0.01, body=BARE_BODY + "# a comment"))
    said = capsys.readouterr().out
    for part in ("notebook has changed", "input source has", "pause_s was 0.0 and is now 0.01"):
        assert part in said
    assert "code of fdloc" not in said and "1 have other results: value" in said


@pytest.mark.parametrize(("code", "fix"), [(errno.ENOSPC, "Free some"), (errno.EROFS, "writable")])
def test_a_folder_that_takes_no_files_is_named_first(
    sweep, tmp_path, monkeypatch, capsys, code, fix
):
    def refuse(path, content):
        raise OSError(code, os.strerror(code))

    arguments = sweep([1])
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert main([*arguments, "--out", "there"]) == 2 and not runs(tmp_path)
    message = capsys.readouterr().err
    assert f"folder there ({os.strerror(code)})" in message and fix in message


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("noise: [0,02]", "Did you mean 0.02"),
        ("noise: ['0,02']", "Did you mean 0.02"),
        ("seed: [007, 010, 1:30]", "'1:30', but must be int"),
        ("network: [icelnd]", "Did you mean 'iceland'"),
    ],
)
def test_a_slip_gets_a_message(write, grid, message):
    with pytest.raises(InputError, match=message):
        read_sweep(write("s.yaml", f"notebook: 04_tls_14_bus\ngrid:\n  {grid}"))


@pytest.mark.parametrize(("seeds", "is_pooled"), [([0, 20], True), ([0, 1], False)])
def test_trials_are_pooled_only_if_their_seeds_do_not_overlap(seeds, is_pooled):
    table = pd.DataFrame({"a": [1, 1, 2, 2], "seed": seeds * 2, "rate": [0.25, 0.5, 1, 1]})
    cell = lines(table, ["a", "seed"], "rate", pd.Series([20] * 4)).numbers.iloc[0]
    span = binomtest(5, 20).proportion_ci().low, binomtest(10, 20).proportion_ci().high
    expected = tuple(binomtest(15, 40).proportion_ci()) if is_pooled else span
    assert (cell["value"], cell["low"], cell["high"]) == pytest.approx((0.375, *expected))
