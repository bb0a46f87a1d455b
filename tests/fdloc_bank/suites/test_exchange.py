"""A suite as files, answers from a file, and the command."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.cli import main
from fdloc.grid.machine_files import REACTANCES
from fdloc_bank.simulation import conditions
from fdloc_bank.simulation.grids import system_of
from fdloc_bank.simulation.recipe import Recipe
from fdloc_bank.suites import case_files, catalogue
from fdloc_bank.suites.catalogue import Member, Suite
from fdloc_field.networks.regulators import regulator_response

KEY = "event,bus,frequency_hz\nq-1,7,0.5\nq-2,7,1\nq-2,4009,1\nq-3,,\nq-4,,\n"
RIGHT = "event,bus\nq-1,7\nq-2,4009\nq-2,7\nq-3,\nq-4,\n"


@pytest.fixture
def score(write, capsys):
    def score(answers, *options, key=KEY):
        paths = str(write("a.csv", answers)), "--key", str(write("key.csv", key))
        status = main(["bench", "score", *paths, "--json", *options])
        out, err = capsys.readouterr()
        return json.loads(out) | {"notes": err} if status == 0 else err

    return score


@pytest.mark.parametrize(
    "answers",
    [
        RIGHT,
        KEY,
        RIGHT.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        RIGHT.replace(",", "\t").upper().encode("utf-16"),
        "My answers\n\n,Bus,Event\n0,7.0,q-1\n1,4009.0,q-2\n2,7.0,q-2\n3,NaN,q-3\n4,none,q-4\n,,\n",
        'event;bus\nq-1;7,0\nq-2;"4009, 7"\nq-3;-\nq-4\n',
        "event,bus\nq-1,Bus 7\nq-2,[4.009e+03 7.000e+00]\nq-3,[]\nq-4,NA\n",
        "event,bus\nq-1,['7']\nq-2,\"['4009', '7']\"\nq-3,\nq-4,\nq-1,7\n",
    ],
)
def test_right_answers_score_one_however_they_were_saved(score, answers):
    found = score(answers)
    assert (found["exact"], found["first_bus"], found["false_blame"], found["failed"]) == (
        1,
        1,
        0,
        0,
    )


def test_scores_by_hand(score):
    """Half of a pair, a right bus, a false blame with confidence, and an event without a row."""
    answers = "event;bus;confident;probability\nq-1;7;WAHR;0,9\nq-2;7;no;50%\nq-3;5;1;0.8\n"
    found = score(answers)
    names = ("exact", "exact_forced", "first_bus", "false_blame", "confident_wrong", "failed")
    assert [found[name] for name in names] == pytest.approx([1 / 4, 1 / 2, 1, 1 / 2, 1 / 3, 1])
    assert found["brier"] == pytest.approx((0.1**2 + 0.5**2 + 0.8**2) / 3)
    assert found["first_bus_low"] == pytest.approx(0.025**0.5)  # two of two
    assert "count as wrong: q-4" in found["notes"]


def test_several_methods_are_paired_and_their_names_stay_text(score, tmp_path):
    rows = [f"{row},good" for row in RIGHT.split()[1:]] + [f"q-{n},,=<b>x" for n in range(1, 5)]
    out = tmp_path / "card"
    found = score("\n".join(["event,bus,method", *rows]), "--baseline", "=<b>x", "--out", str(out))
    good, other = found["methods"]
    assert (good["rank"], other["rank"], other["exact"]) == (1, 2, 0.5)
    assert [good[f"exact_{name}"] for name in ("only_this", "only_baseline", "p_value")] == [
        2,
        0,
        0.5,
    ]
    page = (out / "scorecard.html").read_text("utf-8")
    assert "=&lt;b&gt;x" in page and "<b>x" not in page and "2 to 0, p = 0.5" in page
    assert ",'=<b>x," in (out / "scorecard.csv").read_text()


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("event,bus\nq-9,7\n", "Line 2 of a.csv has the event 'q-9', which is not in key.csv"),
        ("name,bus\nq-1,7\n", "no 'event' column"),
        ("event,place\nq-1,7\n", "no 'bus' column"),
        ("event,bus\nq-1,7\n,8\n", "Line 3 of a.csv has no event"),
        ("event;bus\nq-1;4.009\n", "one number or two"),
        ("event;bus\nq-1;7,000\n", "one number or two"),
        ("event,bus\nq-1,4.7\n", "no whole number"),
        ("event,bus\nq-1,#N/A\n", "leave it blank"),
        ("event,bus,probability\nq-1,7,90\n", "from 0 to 1"),
        ("event,bus,confident\nq-1,7,maybe\n", "yes or no"),
    ],
)
def test_bad_answers(score, answers, message):
    assert message in score(answers)


@pytest.mark.parametrize("cells", [("3,000", "7,000"), ("3.000", "7.000"), ("3 000,00", "7,00")])
def test_the_grids_numbers_tell_thousands_from_decimals(score, cells):
    key = "event,bus,highest_bus\nq-1,3000,8700\nq-2,7,179\nq-3,14,179\nq-3,139,179\n"
    answers = "event;bus\nq-1;{}\nq-2;{}\nq-3;14,139\n".format(*cells)
    assert score(answers, key=key)["exact"] == 1


def test_a_key_of_a_later_format_is_refused(score):
    assert "later fdloc" in score(RIGHT, key="event,bus,format\nq-1,7,2\n")


@pytest.mark.parametrize("stray", ["Total,16,2", "checked on Monday,,"])
def test_a_stray_row_of_a_key_is_not_taken_for_an_event(score, stray):
    key = f"event,bus,format\nq-1,7,1\nq-2,9,1\n{stray}\n"
    assert "Line 4 of key.csv is no row" in score("event,bus\nq-1,7\nq-2,9\n", key=key)


@pytest.mark.parametrize("name", ["ieee39", "npcc140", "ieee68"])
def test_the_case_files_hold_the_operators_model(name, andes, tops, write):
    """They are read by our readers, and the RAW and DYR files also by ANDES's."""
    grid = system_of(name).control_room_grid(0.2, np.random.default_rng(0))
    raw, dyr = write("n.raw", case_files.raw(grid)), write("n.dyr", case_files.dyr(grid))
    matpower = write("network.m", case_files.matpower(grid))
    table = write("machines.csv", case_files.machine_table(grid))
    order, constants = np.argsort(list(map(int, grid.buses))), [f"{x}_pu" for x in REACTANCES]
    machines = grid.machines.sort_values("bus", key=lambda bus: bus.astype(int), kind="stable")
    expected = grid.admittance().toarray()[np.ix_(order, order)]
    for read in (fdloc.load_grid(matpower, table), fdloc.load_grid(raw, dyr)):
        assert_allclose(read.admittance().toarray(), expected, rtol=1e-6, atol=1e-6)
        assert_allclose(read.nodes["load_p_pu"], grid.nodes["load_p_pu"][order], rtol=1e-7)
        for column in (*constants, "h_s", "p_pu"):
            assert_allclose(read.machines[column], machines[column], rtol=1e-6)
    assert_allclose(*(regulator_response(one, 5j) for one in (read.machines, machines)), rtol=1e-6)
    other = andes.load(str(raw), addfile=str(dyr), no_output=True, default_config=True)
    assert (other.Line.n, other.SynGen.n) == (len(grid.branches), len(grid.machines))
    assert sorted(other.Line.x.v) == pytest.approx(sorted(grid.branches["x_pu"]), rel=1e-6)


@pytest.fixture
def tiny(case, tops, monkeypatch):
    """It stands in for the suite "quick"."""
    recipe = Recipe(case("case9"), "load", 2, 40, simulator="tops")
    members = (
        Member("tiny-001", "", "30%, with currents", recipe),
        Member("tiny-002", "", "all buses", replace(recipe, kind="ambient")),
    )
    monkeypatch.setitem(catalogue.SUITES, "quick", lambda: Suite("tiny", 1, members))
    return recipe


def test_an_export_is_read_back_located_and_scored(tiny, tmp_path, capsys):
    assert main(["bench", "export", str(tmp_path), "--suite", "quick", "--workers", "1"]) == 0
    index, key = (pd.read_csv(tmp_path / f"{name}.csv", dtype=str) for name in ("index", "key"))
    event, paths = (
        tiny.event(),
        tmp_path / index.iloc[0][["recording", "channels", "network", "machines"]],
    )
    assert key["bus"].fillna("").tolist() == [event.sources[0].bus, ""]
    assert float(key["frequency_hz"][0]) == pytest.approx(event.sources[0].frequency_hz, rel=1e-5)
    read, made = (
        fdloc.read_recording(*paths[:2]),
        conditions.given(event, "30%, with currents").recording,
    )
    for name in ("angle", "magnitude", "current"):
        assert_allclose(getattr(read, name), getattr(made, name), atol=1e-6)
    assert [one[:2] for one in read.current] == [one[:2] for one in made.current]
    first = fdloc.locate(read, fdloc.load_grid(*paths[2:])).oscillations[0]
    assert first.sources[0].bus == event.sources[0].bus
    capsys.readouterr()
    assert (
        main(["bench", "score", str(tmp_path / "key.csv"), "--key", str(tmp_path / "key.csv")]) == 0
    )
    assert "tiny v1: 2 events, of which 1 have no source" in capsys.readouterr().out


def test_a_file_of_the_users_is_run_with_the_module_beside_it(tiny, write, capsys, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path.copy())
    write("beside.py", f"BUS = {tiny.event().sources[0].bus}")
    mine = write("mine.py", "import beside\ndef method(recording, grid):\n    return beside.BUS")
    assert main(["bench", "run", f"{mine}:method", "tls", "--json", "--workers", "1"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["exact_forced"], found["false_blame"], len(found["methods"])) == (1, 1, 2)
    for arguments, message in (([f"{mine}:metod"], "Did you mean"), ([str(mine)], ":method")):
        assert main(["bench", "run", *arguments]) == 2 and message in capsys.readouterr().err


def test_a_comparison_with_a_revision_lists_the_events_won(tiny, capsys):
    """The first release has no method of this name, so it fails where today's is right."""
    arguments = ["bench", "compare", "6212f3c", "--json", "--workers", "1"]
    if main(arguments) == 2 and "git knows no revision" in capsys.readouterr().err:
        pytest.skip("the git history is not at hand")
    same = json.loads(capsys.readouterr().out)
    assert [(row["exact"], row["failed"]) for row in same["methods"]] == [(1, 0)] * 2
    assert main([*arguments, "--method", "bayesian_fit"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["event"] for row in found["won"]] == ["tiny-001", "tiny-002"] and not found["lost"]
    assert main(["bench", "compare", "no-such"]) == 2
