"""Several files are one recording, wherever they are cut and whatever they are called."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT

INPUTS = ROOT / "tests" / "inputs" / "recordings"
T = np.arange(900) / 30
START = pd.Timestamp("2026-03-04 23:59:45")
TABLES = ("frequency", "angle", "magnitude", "current", "power")
CLOCKS = {
    "seconds": lambda t: t.round(4),
    "unix": lambda t: (1.7e9 + t).round(3),
    "unix ms": lambda t: (1.7e12 + 1000 * t).astype(int),
    "iso": lambda t: (START + pd.to_timedelta(t, "s")).round("ms"),
    "tenths": lambda t: (START + pd.to_timedelta(t + 1e-6, "s")).floor("100ms"),
    "day first": lambda t: CLOCKS["iso"](t).strftime("%d/%m/%Y %H:%M:%S.%f"),
    "month first": lambda t: CLOCKS["iso"](t).strftime("%m/%d/%Y %H:%M:%S.%f"),
    "time of day": lambda t: CLOCKS["iso"](t).strftime("%H:%M:%S.%f"),
    "spreadsheet": lambda t: 45000 + t / 86400,
}


def hz(k, t=T):
    return 0.01 * k * np.sin(2 * np.pi * 0.7 * t + k) + 0.05


def pmu(k, t=T):
    """A frequency, a wrapped angle and a status, with a dropout, a spike and a bad flag."""
    degrees = 360 * (0.05 * t - 0.01 * k / (1.4 * np.pi) * np.cos(2 * np.pi * 0.7 * t + k))
    table = pd.DataFrame({"f": 60 + hz(k, t), "va": (degrees + 180) % 360 - 180, "status": 0})
    table.loc[100 * k : 100 * k + 2, "f"], table.loc[50 * k, "va"] = np.nan, 77.0
    table.loc[200 + k : 215, "status"] = 0x8000
    return table.round(6)


def whole(clock="iso"):
    parts = [pmu(k).add_prefix(f"{name}.") for k, name in enumerate(["Oak", "Elm"], 1)]
    return pd.concat([pd.DataFrame({"time": CLOCKS[clock](T)}), *parts], axis=1)


def save(folder, tables):
    for name, table in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / name, index=False)
    return folder


def assert_same(found, expected):
    assert found.rate_hz == expected.rate_hz and not found.unmatched
    for name in TABLES:
        tables = getattr(found, name), getattr(expected, name)
        pd.testing.assert_frame_equal(*tables, check_like=True, atol=1e-9, check_column_type=False)


@settings(max_examples=90)
@given(
    st.sampled_from(list(CLOCKS)),
    st.lists(st.integers(1, 89), min_size=1, max_size=5, unique=True),
    st.randoms(),
)
def test_where_the_files_are_cut_makes_no_difference(tmp_path_factory, clock, cuts, random):
    """They are cut in time, with overlaps, and perhaps by PMU too. Their names are shuffled."""
    table, folder = whole(clock).drop(range(600, 640)), tmp_path_factory.mktemp("cut")
    expected = fdloc.read_recording(save(folder, {"whole.csv": table}) / "whole.csv")
    edges = [0, *(int(9.5 * cut) + random.randrange(3) for cut in sorted(cuts)), len(table)]
    parts = [
        table.iloc[first : last + random.choice([0, 0, 7, 300])]
        for first, last in zip(edges[:-1], edges[1:], strict=True)
    ]
    if random.random() < 0.5:
        parts = [part.filter(regex=f"time|{name}") for part in parts for name in ("Oak", "Elm")]
    random.shuffle(parts)
    found = fdloc.read_recording(
        save(folder / "parts", {f"{n}.csv": p for n, p in enumerate(parts)})
    )
    assert_same(found, expected)
    if expected.wall_clock:
        assert found.wall_clock.text(0).endswith(expected.wall_clock.text(0))


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("historian_sel.csv", 1),
        ("isone_start_time.csv", 4),
        ("jsis_phases.csv", 4),
        ("powerfactory.csv", 2),
        ("structure/r1_long_by_pmu.csv", 1),
        ("structure/r1b_long_by_tag.csv", 1),
        ("structure/r5_tenths.csv", 1),
        ("structure/filetime.csv", 1),
    ],
)
def test_each_format_may_be_cut_at_any_line(write, name, header):
    lines = (INPUTS / name).read_bytes().splitlines(True)
    cut = 2 * len(lines) // 5 + 1
    parts = [
        write("z.csv", b"".join(lines[:cut])),
        write("a.csv", b"".join(lines[:header] + lines[cut:])),
    ]
    assert_same(fdloc.read_recording(parts), fdloc.read_recording(INPUTS / name))


@pytest.mark.parametrize(
    ("pattern", "buses"),
    [
        ("{name}_20260304T{n:06d}Z.csv", ["Oak", "North Elm"]),
        ("{name}/2026/{n}.csv", ["Oak", "North Elm"]),
        ("export-{n:04d}-PMU{k}.csv", ["PMU1", "PMU2"]),
        ("site_{k}_{n}.csv", ["1", "2"]),
    ],
)
def test_files_of_one_pmu_each_are_named_by_their_paths(tmp_path, pattern, buses):
    files = {}
    for k, name in enumerate(["Oak", "North Elm"], 1):
        table = pmu(k).set_axis(["Frequency", "Voltage Angle", "Status"], axis=1)
        table.insert(0, "Timestamp", CLOCKS["iso"](T))
        for first, last in ((0, 300 + 9 * k), (300 + 9 * k, 620), (600, 900)):
            files[pattern.format(name=name, k=k, n=first + 7 * k)] = table[first:last]
    found, expected = fdloc.read_recording(save(tmp_path, files)), fdloc.read_recording(whole())
    assert_allclose(found.frequency[buses], expected.frequency)
    assert_allclose(found.angle[buses], expected.angle)
    assert "named by their paths" in " ".join(set(found.repairs) - found.routine_repairs)


def test_overlapping_files_of_a_nameless_pmu_are_one_pmus(tmp_path):
    table = pd.DataFrame({"time": CLOCKS["iso"](T), "Frequency": 60 + hz(1)})
    found = fdloc.read_recording(save(tmp_path, {"a.csv": table[:700], "copy.csv": table[100:]}))
    assert list(found.frequency) == ["PMU"]
    assert_allclose(found.frequency["PMU"], hz(1))


def test_each_pmus_status_stays_its_own(tmp_path):
    files = {
        f"{k}.csv": pd.DataFrame({"time": T, f"{name}.f": 60 + hz(k), "Status": 0x8000 * (k > T)})
        for k, name in enumerate(["Oak", "Elm"], 1)
    }
    assert fdloc.read_recording(save(tmp_path, files)).frequency.isna().sum().tolist() == [30, 60]


@pytest.mark.parametrize(("rate_hz", "offset_s"), [(30, 0.012), (25, 0), (10, 0.5), (60, 0)])
def test_pmus_may_have_other_rates_and_frames(tmp_path, rate_hz, offset_s):
    t = offset_s + np.arange(30 * rate_hz) / rate_hz
    files = {"a.csv": pd.DataFrame({"time": T, "A.f": 60 + hz(1)})}
    files["b.csv"] = pd.DataFrame({"time": t, "B.f": 60 + hz(2, t)})
    frequency = fdloc.read_recording(save(tmp_path, files)).frequency.loc[2:28]
    assert_allclose(frequency, np.transpose([hz(k, frequency.index) for k in (1, 2)]), atol=1e-5)


def test_channels_may_come_and_go(tmp_path):
    table = pd.DataFrame({"time": T} | {f"{name}.f": 60 + hz(k) for k, name in enumerate("ABC", 1)})
    files = {"1.csv": table.drop(columns="C.f")[:400], "2.csv": table[400:600]}
    files["3.csv"] = table[["time", "C.f", "B.f"]][600:]
    frequency = fdloc.read_recording(save(tmp_path, files)).frequency
    assert frequency.count().to_dict() == {"A": 600, "B": 900, "C": 500}
    assert_allclose(frequency["B"], hz(2))


def test_formats_may_be_mixed(tmp_path):
    table = whole()
    table[:300].to_parquet(tmp_path / "c.parquet")
    table[300:600].to_csv(tmp_path / "b.txt", sep=";", decimal=",", index=False)
    table[600:].to_excel(tmp_path / "a.xlsx", index=False)
    assert_same(fdloc.read_recording(tmp_path), fdloc.read_recording(table))


def test_a_comtrade_record_in_a_folder_counts_once(write, tmp_path):
    for suffix in ("cfg", "dat"):
        write(f"r.{suffix.upper()}", (INPUTS / f"rads.{suffix}").read_bytes())
    assert_same(found := fdloc.read_recording(tmp_path), fdloc.read_recording(INPUTS / "rads.cfg"))
    assert "left out" not in " ".join(found.repairs)


def test_a_folders_other_files_are_noted_and_a_named_one_is_refused(write, tmp_path):
    save(tmp_path, {"a.csv": whole()[:500], "b.csv": whole()[500:], "c.csv": whole("seconds")})
    readme = write("README.txt", "Our PMU data\n")
    notes = " ".join(fdloc.read_recording(tmp_path).repairs)
    assert (
        "README.txt was left out" in notes
        and "c.csv was left out. Its clock gives a count" in notes
    )
    with pytest.raises(fdloc.InputError, match="README.txt is not a recording"):
        fdloc.read_recording([tmp_path / "a.csv", readme])


def test_separate_records_with_the_same_times_are_refused(tmp_path):
    files = {f"run{k}.csv": pd.DataFrame({"time": T, "A.f": 60 + hz(k)}) for k in (1, 2)}
    with pytest.raises(fdloc.InputError, match="run2.csv has other values than run1.csv"):
        fdloc.read_recording(save(tmp_path, files))


def test_too_many_files_for_one_recording_point_to_the_scan(tmp_path, monkeypatch):
    monkeypatch.setattr("fdloc_field.recording.model.MOST_VALUES", 5000)
    with pytest.raises(fdloc.InputError, match="over 5,000 values.*fdloc scan"):
        fdloc.read_recording(save(tmp_path, {"a.csv": whole()[:500], "b.csv": whole()[500:]}))


def test_files_days_apart_name_their_jump(tmp_path):
    later = whole().assign(time=lambda table: table["time"] + pd.Timedelta("3D"))
    with pytest.raises(fdloc.InputError, match="jump by 3 days.*fdloc scan"):
        fdloc.read_recording(save(tmp_path, {"a.csv": whole(), "b.csv": later}))


@pytest.mark.parametrize(("source", "message"), [([], "no file in the list"), ([3], "from a int")])
def test_a_list_must_hold_paths(source, message):
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.read_recording(source)


def test_locate_takes_several_files(write, capsys, case):
    header, *rows = (ROOT / "data" / "example_event.csv").read_text().splitlines(True)
    paths = [write(f"{9 - n}.csv", header + "".join(rows[900 * n :][:900])) for n in range(3)]
    assert main(["locate", *map(str, paths), "--network", "case39"]) == 0
    assert capsys.readouterr().out.startswith("1.488 Hz: source at bus 39")
    for source in (paths, paths[0].parent):
        assert str(fdloc.locate(source, case("case39"))).startswith("1.488 Hz: source at bus 39")
