"""`evaluate` as a researcher uses it: plain functions, the cache, failures, and a cluster."""

import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import fdloc
import fdloc_bank
from fdloc_bank import Answer, evaluate
from fdloc_bank.simulation import tops_model


@pytest.fixture(scope="module")
def suite(case, tops):
    """Two governors, and two events with no source."""
    kinds = ["governor", "governor", "ambient", "ring-down"]
    return fdloc_bank.make_suite(case("case9"), 4, kinds, simulator="tops")


def nobody(recording, grid):
    return []


def test_every_form_of_answer_is_judged_against_the_truth(suite):
    def vandal(recording, grid):
        print("Printing does no harm.")
        recording.frequency.iloc[:] = 0
        grid.machines.drop(grid.machines.index, inplace=True)

    methods = {
        "vandal": vandal,
        "one": lambda recording, grid: 2,
        "two": lambda recording, grid: {"Bus 2": 0.9, 3.0: 0.1},
        "sure": lambda recording, grid: Answer(["2"], confident=True, probability=0.7),
        "result": lambda recording, grid: fdloc.locate(recording, grid),
        "name": lambda recording, grid: "1" if recording.name == "event" else "3",
    }
    table = evaluate(methods, suite, rivals=["bayesian_fit"], workers=1)
    of = {name: rows.set_index("event") for name, rows in table.groupby("method")}
    truth = [" ".join(one.bus for one in m.recipe.event().sources) for m in suite.members]
    assert len(table) == 4 * 7 and not table["failed"].any() and list(of["one"]["truth"]) == truth
    assert list(of["vandal"]["exact"]) == [not bus for bus in truth]
    assert list(of["one"]["exact"]) == [bus == "2" for bus in truth]
    assert set(of["two"]["named"]) == {"2 3"} and set(of["name"]["named"]) == {"1"}
    assert list(of["sure"]["confidently_wrong"]) == [bus != "2" for bus in truth]
    assert of["one"]["confident"].isna().all() and set(of["sure"]["chance"]) == {0.7}
    same = ["named", "exact", "confident", "chance"]
    assert of["result"][same].equals(of["bayesian_fit"][same]) and of["result"]["exact"].sum() >= 3


def test_a_method_that_raises_exits_crashes_or_hangs_fails_that_event_alone(suite, tmp_path, capfd):
    def unreliable(recording, grid):
        turn = len(list(tmp_path.iterdir()))
        (tmp_path / str(turn)).touch()
        return [lambda: 1 / 0, lambda: time.sleep(600), lambda: os._exit(3), list][turn % 4]()

    methods = [unreliable, nobody, {"exit": lambda *_: sys.exit(), "floats": lambda *_: [0.3]}]
    methods.append({"stranger": lambda *_: ["99"]})
    table = evaluate(methods, suite, workers=1, timeout_s=2).groupby("method")
    errors = list(table.get_group("unreliable")["error"])
    assert errors[0].startswith("ZeroDivisionError: division by zero (line ")
    assert errors[1:] == ["It gave no answer in 2 s.", "Its process ended with status 3.", ""]
    failures = {"exit": 4, "floats": 4, "nobody": 0, "stranger": 4, "unreliable": 3}
    assert table["failed"].sum().to_dict() == failures
    assert table["exact"].sum()[["exit", "nobody"]].tolist() == [0, 2]
    assert "unreliable failed in 3 of 4 answers" in capfd.readouterr().err
    assert not [one for one in psutil.Process().children() if "child.py" in " ".join(one.cmdline())]


def test_only_what_has_changed_is_asked_again(suite, tmp_path, monkeypatch):
    log = tmp_path / "log"

    def method(name, prose=""):
        body = f"open({str(log)!r}, 'a').write({name!r})"
        source = f"def method(recording, grid):\n    {prose}\n    {body}"
        exec(source, namespace := {})
        return namespace["method"]

    def asked(methods, events=suite, **options):
        log.write_text("")
        evaluate(methods, events, workers=1, **options)
        return "".join(sorted(log.read_text()))

    half = suite.where(lambda member: member.recipe.kind == "governor")
    assert asked({"a": method("a")}, half) == "aa"
    assert (
        asked({"renamed": method("a", "'A docstring.'  # and a comment"), "b": method("b")})
        == "aabbbb"
    )
    monkeypatch.setattr(tops_model, "available", lambda: False)  # the events are cached
    assert asked({"b": method("b")}, cache=False) == "bbbb"
    with pytest.raises(fdloc.InputError, match="needs the simulator TOPS"):
        asked({"b": method("b")}, suite.redrawn(1))


def test_conditions_by_name_and_by_buses(suite):
    conditions = {"mine": [4, "7"], "few": "30% of buses", "currents": "all plants, with currents"}
    table = evaluate(lambda seen, _: list(seen.frequency), suite, conditions=conditions, workers=1)
    named = table.groupby("condition")["named"].agg(list)
    assert named["mine"] == ["4 7"] * 4 and named["currents"] == ["1 2 3"] * 4
    assert [len(buses.split()) for buses in named["few"]] == [3] * 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "quik"}, "Did you mean 'quick'"),
        ({"rivals": ["tsl"]}, "Unknown method 'tsl'"),
        ({"conditions": ["30% of bus"]}, "Did you mean '30% of buses'"),
        ({"conditions": {"mine": [99]}}, "has no bus 99"),
        ({"methods": {"mine": 5}}, "Give a function"),
        ({"methods": [lambda *_: 1, lambda *_: 2]}, "Two methods are called"),
        ({"methods": {}}, "no method"),
        ({"workers": 0}, "at least 1"),
        ({"timeout_s": 0}, "Make it positive"),
    ],
)
def test_bad_arguments(suite, arguments, message):
    with pytest.raises(fdloc.InputError, match=message):
        evaluate(**{"methods": nobody, "suite": suite, "workers": 1} | arguments)


def test_a_script_needs_no_main_guard_and_a_killed_run_leaves_no_process(tops, write, tmp_path):
    script = f"""
import os, time, fdloc, fdloc_bank
def hangs(recording, grid):
    with open("pid", "w") as file:
        file.write(str(os.getpid()))
    os.rename("pid", "started")
    time.sleep(600)
suite = fdloc_bank.make_suite("ieee68", 1)
fdloc_bank.evaluate(hangs, suite, workers=1, cache={str(tmp_path / "cache")!r})
"""
    with subprocess.Popen([sys.executable, write("script.py", script)], cwd=tmp_path) as run:
        while run.poll() is None and not (tmp_path / "started").exists():
            time.sleep(0.1)
        run.kill()
    worker = int((tmp_path / "started").read_text())
    for _ in range(300):
        try:
            if psutil.Process(worker).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    pytest.fail("the worker outlived its run")


@pytest.mark.dask
def test_a_cluster_gives_the_same_table(suite):
    distributed = pytest.importorskip("distributed")
    methods = {"largest": lambda seen, _: seen.frequency.std().idxmax(), "raises": lambda *_: 1 / 0}
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        there = evaluate(methods, suite, scheduler=cluster.scheduler_address, cache=False)
    here = evaluate(methods, suite, workers=1)
    pd.testing.assert_frame_equal(there.drop(columns="seconds"), here.drop(columns="seconds"))
