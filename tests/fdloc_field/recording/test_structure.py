"""Each file of tests/inputs/recordings/structure gives the value that its README states."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT

FOLDER = ROOT / "tests" / "inputs" / "recordings" / "structure"


def read(name):
    channels = (FOLDER / name).with_suffix(".map.csv")
    return fdloc.read_recording(FOLDER / name, channels if channels.exists() else None)


@pytest.mark.parametrize(
    ("name", "buses"),
    [
        ("r1_long_by_pmu.csv", "12 13 14 15"),
        ("r1b_long_by_tag.csv", "HAZEL ROWAN TANSY"),
        ("r1c_long_with_id.csv", "101 102 103 104"),
        ("r3_qualified_frequency.csv", "PMU"),
        ("r4_sql_export.csv", "ROWANBAR"),
        ("r5_tenths.csv", "HAZEL ROWAN"),
        ("r6_numbered_voltages.csv", "12 13 14 15"),
        ("r7_snake_sequence.csv", "PMU"),
    ],
)
def test_the_buses_swing_in_the_ratio_1_2_3_4(name, buses):
    recording = read(name)
    assert list(recording.frequency) == buses.split() and not recording.unmatched
    assert recording.rate_hz == 30 and len(recording.frequency.dropna()) == 600
    swings = recording.frequency.std().to_numpy()
    assert_allclose(swings, 0.00253 * np.arange(1, len(swings) + 1), rtol=0.01)


def test_angles_under_bare_labels_get_a_question_that_a_map_answers(write):
    with pytest.raises(fdloc.InputError, match="What is measured in th_12"):
        read("r2_radians.csv")
    answer = write("map.csv", "channel,bus,quantity,unit\nth_12,12,va,rad\n")
    recording = fdloc.read_recording(FOLDER / "r2_radians.csv", answer)
    assert_allclose(recording.angle["12"], pd.read_csv(FOLDER / "r2_radians.csv")["th_12"])


def test_a_measured_frequency_is_not_replaced_by_the_angles():
    written = pd.read_csv(FOLDER / "r3_qualified_frequency.csv")["Actual Frequency"]
    assert_allclose(read("r3_qualified_frequency.csv").frequency["PMU"], written - 60)


def test_a_database_export_has_its_voltage_and_its_current():
    recording = read("r4_sql_export.csv")
    assert recording.magnitude.mean().item() == pytest.approx(132_790, rel=1e-3)
    assert recording.current.abs().mean().item() == pytest.approx(410, rel=1e-2)


def test_degrees_that_nothing_confirms_get_a_note():
    assert any("Degrees were assumed" in note for note in read("r8_named_radians.csv").repairs)


@pytest.mark.parametrize(("name", "currents"), [("rocof_column.csv", 0), ("phases_ryb.csv", 1)])
def test_one_pmu_swings_by_20_mhz(name, currents):
    recording = read(name)
    assert recording.frequency.std().item() * 2 * 2**0.5 == pytest.approx(0.02, rel=0.02)
    assert recording.current.shape[1] == currents and recording.angle.shape[1] == 1


def test_the_same_tags_give_the_same_recording_in_csv_and_in_comtrade():
    text, record = read("historian_tags.csv"), read("historian_tags.cfg")
    assert_allclose(record.magnitude.mean(), 133_000, rtol=1e-3)
    assert record.current.shape[1] == 2
    for table, error in {"frequency": 2e-4, "angle": 2e-4, "magnitude": 5, "current": 0.2}.items():
        one, other = getattr(text, table), getattr(record, table)
        assert list(one) == list(other)
        assert (one - other).abs().max(axis=None) < error


def test_phases_may_be_numbered():
    assert read("phases_123.cfg").magnitude.mean().item() == pytest.approx(133_000, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "buses", "currents"),
    [
        ("old_jsis.csv", "4", [("4", "5", "", "A")]),
        ("old_suffix_map.csv", "4 5 6", []),
        ("old_bare_bus_only.csv", "4 6", []),
        ("old_colon.csv", "Sub1:PMU2 Sub1:PMU3 Sub2:PMU1", []),
    ],
)
def test_what_the_first_release_read_is_read_alike(name, buses, currents):
    recording = read(name)
    assert list(recording.frequency) == buses.split() and list(recording.current) == currents


def test_windows_file_times():
    (found,) = fdloc.locate(read("filetime.csv")).oscillations
    assert found.frequency_hz == pytest.approx(1.2, abs=0.01)


def test_a_status_word_that_looks_like_a_float_is_hexadecimal():
    assert read("status_21E0.csv").frequency.isna().sum().item() == 60


def test_comtrade_stamps_may_wrap_at_32_bits(write):
    frames = np.arange(24_000)
    counts = np.round(100 * np.sin(frames))
    rows = np.column_stack([frames + 1, frames * 200_000 % 2**32, counts]).astype(int)
    write("long.dat", "".join(f"{n},{stamp},{x}\n" for n, stamp, x in rows))
    start = "03/04/2024,10:00:00.000000\n"
    channel = "1,ASPEN:Freq,F,,Hz,0.0001,60,0,-99999,99998,1,1,P"
    header = f"Export,Source,1999\n1,1A,0D\n{channel}\n60\n1\n5,24000\n{start}{start}ASCII\n1\n"
    recording = fdloc.read_recording(write("long.cfg", header))
    assert_allclose(recording.frequency["ASPEN"], counts * 1e-4, atol=1e-9)
