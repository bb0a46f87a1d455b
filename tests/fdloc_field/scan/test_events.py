"""Which rows a scan gives."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT
from fdloc_bank.simulation.synthetic import ambient_mode
from fdloc_field.detection import detect
from fdloc_field.locator import Analysis, Thresholds
from fdloc_field.scan import scan, screen

pytestmark = pytest.mark.usefixtures("no_drawing")
#: The second lies across midnight, where two windows meet.
EVENTS = [(200, 290, 1.3, "B"), (1150, 1300, 0.6, "D"), (1600, 1660, 1.3, "C")]


def check(events, expected, atol_s=3):
    assert list(events["source"]) == [bus for *_, bus in expected]
    assert_allclose(events["frequency_hz"], [event[2] for event in expected], atol=0.005)
    assert_allclose(events[["start_s", "end_s"]], [event[:2] for event in expected], atol=atol_s)
    assert_allclose(events["frequency_mhz"], 30, rtol=0.05)
    assert (events["nature"] == "forced").all()


@pytest.fixture(scope="module")
def uncut(record, tmp_path_factory):
    """The table, with a gap and a channel that comes late; and the scan of it as one file."""

    @cache
    def uncut():
        table, folder = record(30, EVENTS).drop(range(6000, 7000)), tmp_path_factory.mktemp("one")
        table.loc[:900, "A.f"] = np.nan
        table.to_csv(folder / "whole.csv", index=False)
        return table, scan(folder / "whole.csv", folder / "out")

    return uncut


def test_each_event_is_one_row(uncut):
    found = uncut()[1]
    check(found.events, EVENTS)
    starts = pd.to_datetime(found.events["start_time"]) - pd.Timestamp("2026-03-04 23:40")
    assert_allclose(starts.dt.total_seconds(), found.events["start_s"], atol=0.51)
    assert_allclose(found.covered, [(0, 600), (700, 1800)], atol=0.2)
    assert found.bus_seconds["A"] == pytest.approx(found.bus_seconds["B"] - 90, abs=0.3)


@settings(max_examples=6)
@given(st.lists(st.integers(1, 16_999), min_size=2, max_size=12, unique=True), st.randoms())
def test_where_the_files_are_cut_makes_no_difference(uncut, tmp_path_factory, cuts, random):
    """They overlap, may hold one PMU each, lack their empty columns, and have any names."""
    (table, expected), folder = uncut(), tmp_path_factory.mktemp("cut")
    edges = [0, *sorted([*cuts, 2450, 11_100]), len(table)]  # two lie within events
    parts = [
        table.iloc[first : last + random.choice([0, 0, 40])].dropna(axis=1, how="all")
        for first, last in zip(edges[:-1], edges[1:], strict=True)
    ]
    if random.random() < 0.4:
        parts = [part[["time", name]] for part in parts for name in part.columns[1:]]
    random.shuffle(parts)
    for number, part in enumerate(parts):
        part.to_csv(folder / f"{number}.csv", index=False)
    found = scan(folder, folder / "out")
    pd.testing.assert_frame_equal(*(s.events.drop(columns="report") for s in (found, expected)))
    assert found.covered == expected.covered and not found.unreadable


@pytest.mark.parametrize("form", ["marks", "parquet", "reversed", "long", "stray", "day first"])
def test_nor_does_the_way_in_which_a_file_is_read(uncut, tmp_path, monkeypatch, form):
    monkeypatch.setattr("fdloc_field.scan.survey.MARK_BYTES", 20_000)
    (table, expected), path = uncut(), tmp_path / "data"
    if form == "parquet":
        table.to_parquet(path)
    elif form == "day first":
        table.to_csv(path, index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M:%S.%f")
    else:
        stray = table[-1:].assign(time=pd.Timestamp("2036-01-01"))
        forms = {"reversed": table[::-1], "stray": pd.concat([table, stray])}
        forms["long"] = table.melt("time", var_name="tag").dropna()
        forms.get(form, table).to_csv(path, index=False)
    found = scan(path, tmp_path / "out")
    columns = ["start_s", "end_s", "frequency_hz", "source", "severity"]
    pd.testing.assert_frame_equal(found.events[columns], expected.events[columns])
    assert found.covered == expected.covered


def test_a_long_gap_ends_an_event(record, by_minutes, tmp_path):
    folder = by_minutes(record(10, [(100, 500, 0.9, "A")]), tmp_path / "data", minutes=1)
    (folder / "2345.csv").unlink()
    found = scan(folder, tmp_path / "out")
    check(found.events, [(100, 300, 0.9, "A"), (360, 500, 0.9, "A")])
    assert list(found.events["group"]) == [1, 1]


def test_an_event_that_outlasts_the_windows_is_one_row(record, by_minutes, tmp_path):
    events = [(300, 5000, 0.9, "A"), (2000, 2100, 2.1, "C")]
    found = scan(by_minutes(record(90, events), tmp_path / "data", 30), tmp_path / "out")
    check(found.events, events, atol_s=6)


def test_one_frequency_may_have_two_sources_in_one_window(record, by_minutes, tmp_path):
    events = [(60, 140, 1.1, "A"), (230, 300, 1.1, "C"), (500, 590, 1.1, "A")]
    found = scan(by_minutes(record(12, events), tmp_path / "data"), tmp_path / "out")
    check(found.events, events)
    assert list(found.events["group"]) == [1, 2, 1]


def test_a_window_with_many_values_is_halved(uncut, tmp_path, monkeypatch):
    monkeypatch.setattr("fdloc_field.scan.windows.MOST_VALUES", 20_000)
    table, expected = uncut()
    table.to_csv(tmp_path / "whole.csv", index=False)
    found = scan(tmp_path / "whole.csv", tmp_path / "out")
    check(found.events, EVENTS)
    assert found.covered == expected.covered


def test_the_options_of_locate(uncut, tmp_path):
    uncut()[0].to_csv(path := tmp_path / "whole.csv", index=False)
    out = tmp_path / "out"
    check(scan(path, out, start_s=900, end_s=1500).events, EVENTS[1:2])
    check(scan(path, out, frequency_hz=0.6).events, EVENTS[1:2])
    assert scan(path, out, thresholds={"frequency_mhz": 40}).events.empty
    assert not list((out / "reports").iterdir()), "the earlier scans' reports are gone"


def test_with_a_network_the_row_is_the_answer_of_locate(case, tmp_path):
    path = ROOT / "data" / "example_event.csv"
    header, *rows = path.read_text().splitlines(True)
    for number in range(4):
        (tmp_path / f"{9 - number}.csv").write_text(header + "".join(rows[600 * number :][:600]))
    (row,) = scan(tmp_path, tmp_path / "out", case("case39")).events.itertuples()
    (expected,) = fdloc.locate(fdloc.read_recording(path), case("case39")).main
    assert (row.answer, row.severity) == (expected.answer(), expected.severity)
    assert (row.source, row.confident, row.start_s) == ("39", True, expected.start_s)


@pytest.mark.parametrize(
    ("name", "damping_percent"), [("ringdown_2_percent", 2), ("natural_mode", 3)]
)
def test_a_mode_that_matters_is_natural_and_has_no_source(tmp_path, name, damping_percent):
    path = ROOT / "tests" / "inputs" / "events" / f"{name}.csv"
    (row,) = scan(path, tmp_path, thresholds={"frequency_mhz": 1}).events.itertuples()
    assert (row.nature, row.source) == ("natural", "")
    assert row.damping_percent == pytest.approx(damping_percent, rel=0.4)


@pytest.mark.parametrize(
    ("column", "level", "threshold"),
    [("A.f", 60, 0.01), ("A.vm", 230, 1.15), ("Tie.P", 300, 10), ("Tie.Q", 30, 10)],
)
@pytest.mark.parametrize("share", [0.2, 1.05])
@pytest.mark.parametrize("length_s", [40, 600])
def test_the_screen_passes_what_reaches_a_threshold(column, level, threshold, share, length_s):
    """The peak is clearest in another channel, in which it is tiny."""
    t = np.arange(6000) / 10
    wave = np.sin(2 * np.pi * 0.83 * t) * (abs(t - 300) <= length_s / 2) / 2
    noise = np.random.default_rng(0).normal(size=(2, len(t)))
    table = {"time": t, "B.f": 60 + 1e-4 * (wave + 0.01 * noise[0])}
    table[column] = level + threshold * (share * wave + 0.05 * noise[1])
    signals = Analysis(fdloc.read_recording(pd.DataFrame(table))).signals
    finder = partial(screen.peaks_that_may_matter, signals, Thresholds(), False)
    found = detect(signals, finder=finder)
    assert any(
        abs(one.main.frequency_hz - 0.83) < 0.01 for one in found if not one.needs_support
    ) == (share > 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("length_s", [60, 1800])
def test_with_a_network_the_screen_passes_a_small_forcing_and_no_small_mode(seed, length_s):
    t, rng = np.arange(18000) / 10, np.random.default_rng(seed)
    hz = 5e-4 * np.sin(2 * np.pi * 1.7 * t) * (abs(t - 900) <= length_s / 2)
    hz += 5e-4 * ambient_mode(0.8, 0.04, len(t), 10, rng) + 1e-4 * rng.normal(size=len(t))
    signals = Analysis(fdloc.read_recording(pd.DataFrame({"time": t, "A.f": 60 + hz}))).signals

    def found_hz(**finder):
        return sorted(round(one.main.frequency_hz, 1) for one in detect(signals, **finder))

    screened = partial(screen.peaks_that_may_matter, signals, Thresholds())
    assert found_hz() == [0.8, 1.7]
    assert found_hz(finder=partial(screened, True)) == [1.7]
    assert found_hz(finder=partial(screened, False)) == []


def test_iberias_two_events(shared, tmp_path):
    events = scan(shared / "field" / "iberia_toledo_2s.csv", tmp_path).events
    events = events[events["severity"] > 3]
    assert list(events["start_time"].str[11:15]) == ["12:0", "12:1"]
    assert_allclose(events["frequency_hz"], [0.131, 0.218], atol=0.004)
