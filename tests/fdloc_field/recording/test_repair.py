import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

T = np.arange(900) / 30
HZ = 0.02 * np.sin(5 * T + 1)


@pytest.fixture
def table():
    angle = (360 * (0.1 * T - 0.004 * np.cos(5 * T + 1)) + 180) % 360 - 180
    return pd.DataFrame({"time": T.round(3), "1": 60 + HZ, "2.va": angle})


@pytest.fixture
def read(write):
    def read(table):
        recording = fdloc.read_recording(write("event.csv", table.to_csv(index=False)))
        return recording.frequency, " ".join(recording.repairs)

    return read


def test_clean_data_are_left_alone(table, read):
    frequency, repairs = read(table.assign(time=T))
    assert_allclose(frequency["1"], HZ, atol=1e-12)
    assert "removed" not in repairs and "interpolated" not in repairs


@pytest.mark.parametrize("rate_hz", [10, 25, 30, 50, 60, 120, 37])
def test_the_rate_comes_from_rounded_stamps_with_a_gap(table, write, rate_hz):
    table["time"] = (np.arange(900) / rate_hz).round(3)
    recording = fdloc.read_recording(
        write("e.csv", table.drop(range(300, 500)).to_csv(index=False))
    )
    assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-4) and len(recording.frequency) == 900


def test_shuffled_duplicate_bunched_and_stray_rows(table, read):
    table = pd.concat([table, table.iloc[100:110]]).sample(frac=1, random_state=0)
    table.loc[len(table)] = [-1e9, 60, 0]
    frequency, repairs = read(table)
    assert_allclose(frequency["1"], HZ, atol=1e-12)
    assert all(text in repairs for text in ("out of order", "10 duplicate rows", "1 rows without"))


def test_bunched_stamps_are_spread(table, read):
    table.loc[200:203, "time"] = table.time[203]
    frequency, repairs = read(table)
    assert_allclose(frequency["1"], HZ, atol=1e-12)
    assert "4 rows with bunched" in repairs


@pytest.mark.parametrize(
    ("value", "reported"),
    [
        (np.nan, "Dropouts"),
        ("#VALUE!", "Dropouts"),
        (".", "Dropouts"),
        ("oops", "'oops'"),
        (0, "Zero"),
        (60.5, "Spikes"),
        (-9999, "Impossible"),
    ],
)
def test_one_bad_sample_is_replaced_and_reported(table, read, value, reported):
    table["1"] = table["1"].astype(object)
    table.loc[400, "1"] = value
    frequency, repairs = read(table)
    assert_allclose(frequency["1"], HZ, atol=3e-4)
    assert reported in repairs


@pytest.mark.parametrize("jump", [20, 179.5, None])
def test_a_bad_angle_leaves_no_step(table, read, jump):
    table.loc[400, "2.va"] = 0 if jump is None else table["2.va"][400] + jump
    assert_allclose(read(table)[0]["2"].iloc[1:-1], 0.1 + HZ[1:-1], atol=2e-3)


def test_long_gaps_are_never_invented(table, read):
    frequency, repairs = read(table.drop(range(300, 390)))
    assert frequency.iloc[300:390].isna().all(axis=None)
    assert_allclose(frequency["2"].iloc[392:-1], 0.1 + HZ[392:-1], atol=2e-4)
    assert "90 of 900 frames" in repairs


def test_frozen_stretches_and_channels(table, read):
    table.loc[300:420, "1"] = table["1"][300]
    frequency, repairs = read(table.assign(**{"3": 60.01}))
    assert frequency["1"].iloc[301:421].isna().all() and "3" not in frequency
    assert "Frozen samples" in repairs and "frozen or empty: 3" in repairs


def test_coarse_rounding_and_a_start_at_rest_are_not_frozen(read):
    slow = (0.003 * np.sin(0.8 * T) * (T > 5)).round(3)
    frequency, _ = read(pd.DataFrame({"time": T, "1": 60 + slow, "2": 60 + HZ * (T > 5)}))
    assert_allclose(frequency["1"], slow, atol=1e-12)
    assert frequency["2"].notna().all()


@pytest.mark.parametrize(
    ("good", "bad"), [(0, 0x8000), (0x0800, 0x2800), (0, 1), ("Good", "Bad"), ("0x0", "0xC000")]
)
def test_bad_status_flags_exclude_their_bus(table, read, good, bad):
    table["1.status"] = np.where((T >= 10) & (T < 12), bad, good)
    frequency, repairs = read(table)
    assert list(frequency.isna().sum()) == [60, 0] and "bad status flag" in repairs
