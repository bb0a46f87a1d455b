"""Tables with a row for each time and each PMU or tag, and tables that only look so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

T = np.arange(300) / 30
HZ = {name: 0.01 * k * np.sin(2 * np.pi * 0.7 * T + k) for k, name in enumerate(["Oak", "Elm"], 1)}
KV = 132 + 0.1 * np.cos(5 * T)


def stacked(parts):
    return pd.concat([pd.DataFrame({"time": T} | part) for part in parts], ignore_index=True)


def by_time(table):
    return table.sort_values("time", kind="stable", ignore_index=True)


def check(recording):
    assert recording.rate_hz == 30 and set(recording.frequency) == set(HZ)
    for name, hz in HZ.items():
        assert_allclose(recording.frequency[name], hz, atol=1e-9)


@pytest.mark.parametrize("order", [by_time, pd.DataFrame.copy])
def test_a_station_and_a_signal_name_each_row(order):
    parts = [{"site": s, "signal": "Frequency", "value": 60 + hz} for s, hz in HZ.items()]
    parts += [{"site": s, "signal": "Voltage Magnitude", "value": KV} for s in HZ]
    recording = fdloc.read_recording(order(stacked(parts)))
    check(recording)
    assert_allclose(recording.magnitude["Elm"], KV)


def test_a_column_of_units_tells_the_quantity():
    parts = [{"tag": s, "value": 1e3 * hz, "units": "mHz"} for s, hz in HZ.items()]
    check(fdloc.read_recording(by_time(stacked(parts))))


def test_a_rows_quality_covers_that_tag_alone():
    table = stacked({"tag": s, "value": 60 + hz, "quality": "Good"} for s, hz in HZ.items())
    table.loc[100:159, "quality"] = "Bad"
    missing = fdloc.read_recording(by_time(table)).frequency.isna().sum()
    assert missing.to_dict() == {"Oak": 60, "Elm": 0}


def test_each_tag_may_have_stamps_of_its_own():
    parts = [{"time": T + 0.002 * (s == "Elm"), "tag": s, "value": 60 + HZ[s]} for s in HZ]
    check(fdloc.read_recording(by_time(stacked(parts))))


def test_a_pmu_may_lack_rows():
    table = stacked({"pmu": s, "freq": 60 + hz, "vm": KV} for s, hz in HZ.items())
    recording = fdloc.read_recording(by_time(table.drop(range(100, 160))))
    assert recording.frequency.isna().sum().to_dict() == {"Oak": 60, "Elm": 0}
    assert_allclose(recording.frequency["Elm"], HZ["Elm"], atol=1e-9)


@pytest.mark.parametrize("stamps", [T, np.floor(T * 10 + 1e-6) / 10])
def test_whole_numbers_may_name_the_pmus(stamps):
    parts = [{"time": stamps, "n": k, "freq": 60 + hz} for k, hz in enumerate(HZ.values(), 7)]
    table = stacked(parts).iloc[np.arange(600).reshape(2, -1).T.ravel()]
    recording = fdloc.read_recording(table)
    assert_allclose(recording.frequency[["7", "8"]].T, list(HZ.values()), atol=1e-9)


def test_a_footer_and_a_spoilt_cell_are_noted(write):
    table = by_time(stacked({"n": k, "freq": 60 + hz} for k, hz in enumerate(HZ.values(), 7)))
    table = table.astype({"freq": object})
    table.loc[50, "freq"] = "timeout"
    recording = fdloc.read_recording(write("long.csv", table.to_csv(index=False) + "End\n"))
    assert_allclose(recording.frequency["8"], HZ["Elm"], atol=1e-9)
    notes = " ".join(recording.repairs)
    assert "'timeout'" in notes and "1 rows without a time" in notes


def test_rows_of_several_pmus_without_a_name_are_refused():
    with pytest.raises(fdloc.InputError, match="no column that names them"):
        fdloc.read_recording(by_time(stacked({"freq": 60 + hz} for hz in HZ.values())))


def test_a_frame_counter_beside_whole_seconds_names_no_pmu():
    columns = {"time": 1.7e9 + np.floor(T + 1e-6), "frame": np.arange(300) % 30}
    check(fdloc.read_recording(pd.DataFrame(columns | {f"{s}.f": 60 + HZ[s] for s in HZ})))
