"""Each file of tests/inputs/recordings gives the value that tests/inputs/README.md states."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_field.recording.comtrade import read_comtrade

FOLDER = ROOT / "tests" / "inputs" / "recordings"
T = np.arange(300) / 30
HZ = np.outer(np.sin(2 * np.pi * 0.7 * T), [0.01, 0.02])
WITH_PHASORS = """andes.csv connection_tester.csv contest_resaved currents_first.cfg
    historian_new_tags.csv historian_sel.csv isone_start_time.csv jsis_phases.csv open_count.cff
    more_rows_than_declared.cfg powerfactory.csv powerworld.csv rads.cfg station_phasor_part.csv"""
WITH_CURRENTS = ("currents_first", "historian", "isone", "station_phasor")


def check_frequencies(recording):
    assert recording.rate_hz == 30 and recording.frequency.shape == (300, 2)
    assert [bus[-1] for bus in recording.frequency] == ["1", "2"] and not recording.unmatched
    assert_allclose(recording.frequency.iloc[1:-1], HZ[1:-1], atol=6e-4)


@pytest.mark.parametrize("name", WITH_PHASORS.split())
def test_two_stations_with_their_phasors(name):
    check_frequencies(recording := fdloc.read_recording(FOLDER / name))
    assert_allclose(np.degrees(recording.angle.mean()), [-9.18, -18.36], atol=0.005)
    assert recording.magnitude.shape[1] == 2
    assert recording.current.shape[1] == 2 * name.startswith(WITH_CURRENTS)


def test_powerworld_with_its_map():
    recording = fdloc.read_recording(FOLDER / "powerworld.csv", FOLDER / "powerworld_map.csv")
    check_frequencies(recording)
    assert list(recording.angle) == list(recording.magnitude) == ["1", "2"]


@pytest.mark.parametrize("name", ["psse_channels.csv", "time_quality.csv"])
def test_frequencies_only(name):
    check_frequencies(fdloc.read_recording(FOLDER / name))


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("invalid_flag.cfg", [30, 0]),
        ("missing_1991.cfg", [10, 10]),
        ("mostly_bad.csv", [209, 0]),
        ("quiet_start.csv", [0, 0]),
    ],
)
def test_what_is_missing(name, missing):
    frequency = fdloc.read_recording(FOLDER / name).frequency
    assert list(frequency.isna().sum()) == missing and frequency.iloc[:80].notna().any().all()


def test_undeclared_rows_are_noted():
    repairs = fdloc.read_recording(FOLDER / "more_rows_than_declared.cfg").repairs
    assert "declares 200 samples. All 300" in " ".join(repairs)


@pytest.mark.parametrize("name", ["no_time.csv", "row_number_as_time.csv"])
def test_data_without_times_need_a_rate(name):
    with pytest.raises(fdloc.InputError, match="frame rate"):
        fdloc.read_recording(FOLDER / name)
    frequency = fdloc.read_recording(FOLDER / name, rate_hz=30).frequency
    assert_allclose(frequency.iloc[:, -2:], HZ, atol=1e-6)


def test_status_flags_survive_a_starter_map_and_a_short_one(write, tmp_path):
    path, starter = FOLDER / "mostly_bad.csv", tmp_path / "starter.csv"
    assert main(["locate", str(path), "--starter-map", str(starter)]) == 0
    assert "1.status,1,status" in starter.read_text()
    starter.write_text(starter.read_text().replace(",1,", ",North,"))
    for channels in (starter, write("short.csv", "channel,bus\n1.f,North\n2.f,2\n")):
        assert list(fdloc.read_recording(path, channels).frequency.isna().sum()) == [209, 0]


@pytest.mark.parametrize("name", WITH_PHASORS.split())
def test_an_unchanged_starter_map_changes_nothing(name, tmp_path):
    starter = tmp_path / "starter.csv"
    assert main(["locate", str(FOLDER / name), "--starter-map", str(starter)]) == 0
    plain, mapped = (fdloc.read_recording(FOLDER / name, c) for c in (None, starter))
    assert all(
        getattr(plain, t).equals(getattr(mapped, t)) for t in ("frequency", "angle", "current")
    )


def test_other_formats_are_named_and_pointed_to_a_dataframe(tmp_path):
    savemat(tmp_path / "a.mat", {"x": HZ})
    np.save(tmp_path / "a.npy", HZ)
    np.savez(tmp_path / "a.npz", HZ)
    for name, kind in (("a.mat", "MATLAB"), ("a.npy", "NumPy"), ("a.npz", "NumPy")):
        with pytest.raises(fdloc.InputError, match=f"{kind}.*DataFrame"):
            fdloc.read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("index", "rate_hz"),
    [(T, None), (pd.Timestamp("2024-01-01") + pd.to_timedelta(T, "s"), None), (None, 30)],
)
def test_a_dataframe_is_read_and_left_alone(index, rate_hz):
    frame = pd.DataFrame(60 + HZ, index, [1, 2])
    check_frequencies(fdloc.read_recording(frame, rate_hz=rate_hz))
    assert_allclose(frame, 60 + HZ)


def test_a_solvers_uneven_steps_are_interpolated():
    t = np.concatenate([np.arange(0, 4, 0.01), np.arange(4, 10, 0.07)])
    frame = pd.DataFrame({"time": t, "1": 60 + 0.01 * np.sin(3 * t)})
    found = fdloc.read_recording(frame).frequency["1"]
    assert_allclose(found, 0.01 * np.sin(3 * found.index), atol=1e-4)


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("fdloc_field.recording.understand", exhausted)
    assert main(["locate", str(FOLDER / "andes.csv")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "not enough memory" in line


def test_an_infinite_value_beside_text_is_a_dropout_and_no_warning(write):
    cells = [f"{60 + 0.01 * np.sin(frame / 5):.5f}" for frame in range(100)]
    cells[10:20] = ["1e999", *["bad"] * 9]
    rows = [f"{frame / 30:.4f},{cell}" for frame, cell in enumerate(cells)]
    frequency = fdloc.read_recording(write("a.csv", "\n".join(["time,A.f", *rows]))).frequency
    assert abs(frequency["A"]).max() == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize("column", ["time", "frequency"])
def test_infinity_in_a_long_table_is_read_as_an_empty_cell_is(column):
    t = np.repeat(np.arange(300) / 30, 2)
    table = pd.DataFrame({"time": t, "pmu": ["A", "B"] * 300})
    table["frequency"] = 60 + np.tile([0.01, 0.02], 300) * np.sin(2 * np.pi * t)
    empty, infinite = table.copy(), table.copy()
    empty.loc[100:102, column], infinite.loc[100:102, column] = np.nan, [np.inf, np.inf, -np.inf]
    expected, found = fdloc.read_recording(empty), fdloc.read_recording(infinite)
    assert list(found.frequency) == ["A", "B"] and found.frequency.equals(expected.frequency)
    assert np.isinf(infinite[column]).sum() == 3, "the caller's table is left as it was"


@pytest.mark.parametrize(
    "rows",
    [["0,60.01,1"] * 20, ["1e999,60.01,1"] * 20, ["0,1e999,1", "0,1e999,2", "1,60.5,1"] * 7],
    ids=["one time", "infinite times", "infinite values"],
)
def test_a_table_of_nonsense_gets_its_message_and_no_warning(write, rows):
    with pytest.raises(fdloc.InputError):
        fdloc.read_recording(write("a.csv", "\n".join(["time,A.f,n", *rows])))


@settings(max_examples=250)
@given(st.sampled_from(sorted(path.name for path in FOLDER.glob("*.*"))), st.randoms())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage, name, random):
    folder = tmp_path_factory.mktemp("damaged")
    for path in FOLDER.glob(name[:-3] + "*"):
        content = path.read_bytes()
        (folder / path.name).write_bytes(damage(content, random) if path.name == name else content)
    try:
        recording = fdloc.read_recording(folder / name)
    except fdloc.InputError:
        return
    assert not np.isinf(recording.frequency.to_numpy()).any()


@pytest.mark.parametrize("name", ["currents_first", "rads", "invalid_flag"])
def test_comtrade_samples_agree_with_the_comtrade_package(name):
    theirs = pytest.importorskip("comtrade").load(str(FOLDER / f"{name}.cfg"), ignore_warnings=True)
    ours = read_comtrade(FOLDER / f"{name}.cfg", FOLDER / f"{name}.dat", 10, [])
    assert_allclose(ours.values[: theirs.analog_count], theirs.analog, rtol=1e-6, atol=1e-6)
