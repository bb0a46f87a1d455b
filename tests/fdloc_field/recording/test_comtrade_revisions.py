"""What differs between the revisions of COMTRADE, against the `comtrade` package."""

import struct
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc_field.recording.formats import read_export

comtrade = pytest.importorskip("comtrade")
T = np.arange(300) / 30


def wave(t):
    return 0.02 * np.sin(2 * np.pi * 0.7 * t)


@pytest.fixture
def record(write):
    """Writes one frequency channel in binary, and gives the path and the package's reading."""

    def record(revision, day="03/04/2024", skew_us=0, time_code="0", changed=None):
        counts = np.round(wave(T + skew_us * 1e-6) * 1e6).astype(int)
        counts[list(changed or {})] = list((changed or {}).values())
        rows = zip(range(1, 301), np.round(T * 1e6).astype(int), counts, strict=True)
        write("r.dat", b"".join(struct.pack("<IIh", *row) for row in rows))
        is_1991 = revision == "1991"
        channel = f"1,Oak:Freq,F,,Hz,1e-6,60,{skew_us},-32767,32767" + ",1,1,P" * (not is_1991)
        lines = ["Oak,1" + f",{revision}" * (not is_1991), "1,1A,0D", channel, "60", "1", "30,300"]
        lines += [f"{day},10:20:30.000000"] * 2 + ["BINARY"] + ["1"] * (not is_1991)
        lines += [f"{time_code},{time_code}", "0,0"] * (revision == "2013")
        path = write("r.cfg", "\n".join(lines) + "\n")
        return path, comtrade.load(str(path), ignore_warnings=True, use_double_precision=True)

    return record


@pytest.mark.parametrize(("revision", "month"), [("1991", 3), ("1999", 4), ("2013", 4)])
def test_the_order_of_day_and_month(record, revision, month):
    path, theirs = record(revision)
    clock = fdloc.read_recording(path).wall_clock
    assert clock.has_date and clock.moment.month == month
    assert clock.moment.replace(tzinfo=None) == theirs.start_timestamp


def test_a_date_that_only_the_other_order_allows(record):
    path, _ = record("1999")
    path.write_text(path.read_text().replace("03/04/", "04/25/"))
    assert fdloc.read_recording(path).wall_clock.text(0) == "2024-04-25T10:20:30"


@pytest.mark.parametrize(
    ("code", "hours"), [("0", 0), ("-4", -4), ("+5h30", 5.5), ("-3h30", -3.5), ("10", 10)]
)
def test_the_offset_from_utc(record, code, hours):
    """The package keeps the code as text, and leaves the time as it is written."""
    path, theirs = record("2013", time_code=code)
    moment = fdloc.read_recording(path).wall_clock.moment
    assert theirs.cfg._time_code == code and moment.utcoffset() == timedelta(hours=hours)
    assert moment.replace(tzinfo=None) == theirs.start_timestamp


@pytest.mark.parametrize("skew_us", [12_000, -20_000])
def test_a_channels_skew_is_undone(record, skew_us):
    path, theirs = record("1999", skew_us=skew_us)
    taken_at = np.array(theirs.time) + theirs.cfg.analog_channels[0].skew * 1e-6
    assert_allclose(np.array(theirs.analog[0]) - 60, wave(taken_at), atol=1e-6)
    recording = fdloc.read_recording(path)
    assert_allclose(recording.frequency["Oak"].iloc[3:-3], wave(T)[3:-3], atol=2e-6)
    assert not recording.known_delays, "a skew says nothing of the PMU's own delay"


@pytest.mark.parametrize(("revision", "missing"), [("1991", 50), ("1999", 60), ("2013", 60)])
def test_the_mark_of_a_missing_sample(record, revision, missing):
    path, theirs = record(revision, changed={50: -1, 60: -32768})
    (ours,) = read_export(path, None, []).values
    assert list(np.flatnonzero(np.isnan(ours))) == [missing]
    assert_allclose(ours, theirs.analog[0], atol=1e-9)
