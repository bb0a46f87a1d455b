"""Each format and spelling must give the signals that were written."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

T = np.arange(300) / 30
HZ = np.column_stack([0.02 * np.sin(5 * T + 1), 0.01 * np.cos(5 * T) - 0.03])
DEGREES = (360 * (0.002 * np.sin(5 * T) - 0.03 * T) - 150 + 180) % 360 - 180  # of the second bus
STAMPS = (pd.Timestamp("2024-02-01 23:59:55") + pd.to_timedelta(T, "s")).round("ms")
PLAIN = pd.DataFrame({"time": T, "4": 60 + HZ[:, 0], "Süd.f": 60 + HZ[:, 1]}).round(6)
TEXT = PLAIN.to_csv(index=False, lineterminator="\n")


def check(recording, buses=("4", "Süd"), atol=1e-6):
    assert list(recording.frequency) == list(buses) and recording.rate_hz == 30
    assert_allclose(recording.frequency.index, T)
    assert_allclose(recording.frequency.iloc[1:-1], HZ[1:-1, : len(buses)], atol=atol)


def rows(headers, time, *columns):
    return "\n".join(
        [*headers, *(",".join(map(str, row)) for row in zip(time, *columns, strict=True))]
    )


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", "  "),
        TEXT.replace("\n", ",\n"),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("time", "TIME (s)").replace(".f", ".F"),
        TEXT.replace("time", ""),
        TEXT.replace("time,4,Süd.f", "'time','4','Süd.f'"),
        "sep=;\n" + PLAIN.to_csv(index=False, sep=";", decimal=","),
        PLAIN.to_csv(index=False, decimal=","),
        PLAIN.to_csv(),
        PLAIN[["4", "Süd.f", "time"]].to_csv(index=False),
        "Event export,,\nDate,2024-02-01,\n,,\n" + TEXT + ",,\nEnd of export\n",
    ],
    ids=range(18),
)
def test_plain_csv_as_people_save_it(write, content):
    check(fdloc.read_recording(write("event.dat", content)))


@pytest.mark.parametrize(
    "time",
    [
        STAMPS,
        STAMPS.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00"),
        STAMPS.strftime("%m/%d/%Y %H:%M:%S.%f"),
        STAMPS.strftime("%d/%m/%Y %H:%M:%S.%f"),
        STAMPS.strftime("%d.%m.%Y %H:%M:%S,%f"),
        STAMPS.strftime("%m/%d/1900 %I:%M:%S.%f %p"),
        STAMPS.strftime("%d-%b-%Y %H:%M:%S.%f EST"),
        STAMPS.strftime("%H:%M:%S.%f"),
        STAMPS.strftime("%Y-%m-%d %H:%M:%S"),
        STAMPS.strftime("%M:%S.%f").str[:7],
        (STAMPS + pd.Timedelta("6h")).tz_localize("UTC").tz_convert("Asia/Tokyo"),
        STAMPS.where(T < 5, STAMPS - pd.Timedelta("1h")),
        1.7e9 + T.round(3),
        (1.7e12 + 1000 * T).astype(np.int64),
        45000 + T / 86400,
    ],
    ids=range(15),
)
def test_time_spellings(write, time):
    check(fdloc.read_recording(write("event.csv", PLAIN.assign(time=time).to_csv(index=False))))


@pytest.mark.parametrize("time", [T, STAMPS])
def test_xlsx_and_parquet(tmp_path, time):
    table = PLAIN.assign(time=time)
    table.rename(columns={"4": 4}).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    table.set_index("time").to_parquet(tmp_path / "b")
    check(fdloc.read_recording(tmp_path / "a.xlsx"))
    check(fdloc.read_recording(tmp_path / "b"))


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (50 + HZ, ""),
        (HZ, ""),
        (1000 * HZ, "mHz"),
        (6e4 + 1000 * HZ, ""),
        (1 + HZ / 60, ""),
        (HZ / 60, "pu"),
    ],
)
def test_frequency_units(write, values, unit):
    path = write("event.csv", rows(["time,4,Süd"], T, *values.T))
    check(fdloc.read_recording(path, write("map.csv", f"bus,unit\n4,{unit}\nSüd,{unit}\n")))


def test_frequency_comes_from_wrapped_angles(write):
    recording = fdloc.read_recording(
        write("a.csv", rows(["time,4,Süd.va"], T, 60 + HZ[:, 0], DEGREES))
    )
    check(recording, atol=1e-4)
    assert "Angle wraps, undone: 1" in " ".join(recording.repairs)


def test_iso_ne(write):
    headers = ["Time" + ",Sub:1:Ln:1" * 1 + ",Sub:2:Ln:7" * 5, "T,F,F,VM,VA,IM,IA"]
    headers += ["sec,Hz,Hz,kV,Deg,Amp,Deg", "Time" + ",description" * 6]
    columns = *(60 + HZ.T), 200 + HZ[:, 0], DEGREES, 500 + HZ[:, 0], DEGREES - 10
    path = write("iso.csv", rows(headers, T, *columns))
    check(fdloc.read_recording(path), ("Sub:1", "Sub:2"))
    channels = write("map.csv", "channel,bus,to_bus\nsub:1,4,\nSub:2:Ln:7,Süd,4\n")
    check(recording := fdloc.read_recording(path, channels))
    assert_allclose(
        recording.current["Süd", "4", "", "A"], columns[4] * np.exp(1j * np.radians(columns[5]))
    )
    assert_allclose(recording.magnitude["Süd"], columns[2])


def test_jsis_averages_a_substations_channels(write):
    headers = ["Time,Alder.L1.F,Alder.L2.F,Birch.L1.VPA,Birch.L1.P", "Type,F,F,VPA,P"]
    headers += ["second,Hz,Hz,DEG,MW", "time,line 1,line 2,angle,power"]
    columns = 60.001 + HZ[:, 0], 59.999 + HZ[:, 0], DEGREES, T
    recording = fdloc.read_recording(
        write("j.csv", rows(headers, STAMPS.strftime("%m/%d/%Y %H:%M:%S.%f"), *columns))
    )
    check(recording, ("Alder", "Birch"), atol=1e-4)
    assert list(recording.power) == [("Birch", "", "Birch.L1", "MW")]


@pytest.mark.parametrize(
    "description", [[], [",Alder Frequency,Birch Voltage Phase Angle,Birch dF/dt"]]
)
def test_openhistorian(write, description):
    headers = ['"Timestamp","[1] ALDER:FREQ","[2] BIRCH-PA1:VH","[3] BIRCH:DF"', *description]
    path = write("h.csv", rows(headers, STAMPS, 60 + HZ[:, 0], DEGREES, T))
    check(fdloc.read_recording(path), ("ALDER", "BIRCH"), atol=1e-4)


@pytest.mark.parametrize("encoding", ["ASCII", "BINARY", "FLOAT32"])
def test_comtrade(write, encoding):
    analogs = [("4:Frequency", "F", "Hz", 1e-6, 60), ("Süd:V1", "Pa", "rad", 1e-4, 0)]
    analogs += [("Süd:V1", "Pm", "kV", 1e-3, 200)]
    counts = (
        np.column_stack([1e6 * HZ[:, 0], 1e4 * np.radians(DEGREES), 1e5 * HZ[:, 1]])
        .round()
        .astype(int)
    )
    counts[100, 0] = {"ASCII": 99999, "BINARY": -32768}.get(encoding, counts[100, 0])  # missing
    lines = ["Station,1,2013", "3,3A,0D"]
    lines += [
        f"{i},{n},{p},,{u},{a},{b},0,-32767,32767,1,1,P"
        for i, (n, p, u, a, b) in enumerate(analogs, 1)
    ]
    lines += ["60", "1", "30,300", *["01/02/2024,10:00:00.000000"] * 2, encoding, "1", "0,0", "0,0"]
    frames = [(i + 1, round(1e6 * T[i]), *counts[i]) for i in range(300)]
    if encoding == "ASCII":
        data = write("r.dat", "\n".join(",".join(map(str, frame)) for frame in frames))
    else:
        data = write(
            "r.dat", b"".join(struct.pack("<II3" + "hf"[encoding != "BINARY"], *f) for f in frames)
        )
    for path in (write("r.cfg", "\r\n".join(lines)), data):
        check(recording := fdloc.read_recording(path), atol=4e-4)
        assert_allclose(recording.magnitude["Süd"], 200 + 100 * HZ[:, 1], atol=1e-3)


def test_a_channel_map_renames_joins_and_lists(write):
    path = write("e.csv", rows(["time,PMU a,PMU b,PMU c,=1+1"], T, *(60 + HZ.T[[0, 0, 1, 1]])))
    channels = write("map.csv", "Channel;Bus\npmu A;4\nPMU b;4,0\nPMU c;Süd\nPMU z;9\n")
    check(recording := fdloc.read_recording(path, channels))
    assert recording.unmatched == ("=1+1",)
    assert "match no channel: pmu z" in " ".join(recording.repairs)


def test_a_delay_is_removed(write):
    path = write("e.csv", rows(["time,4"], T, 60 + 0.02 * np.sin(5 * (T - 0.04) + 1)))
    recording = fdloc.read_recording(path, write("map.csv", "bus,delay_ms\n4,40\n"))
    assert_allclose(recording.frequency["4"].iloc[2:-4], HZ[2:-4, 0], atol=1e-7)
    assert recording.known_delays == {"4"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("just words\n", "not a recording"),
        ("time,4\n", "not a recording"),
        ("time,4\n0,60\n", "readable time"),
        (b"\x80\x04\x95\x00\x00\x00", "pickles"),
        (b"PK\x03\x04 broken", "xlsx"),
        (b"PAR1 broken", "Parquet"),
        (TEXT.replace(".", ","), "decimal marks"),
        (rows(["time,4"], 1000 * T, 60 + HZ[:, 0]), "time_ms"),
        (rows(["time,4"], T, 1000 * HZ[:, 0]), "mHz"),
        (rows(["time,4,5"], T, 60 + HZ[:, 0], 50 + HZ[:, 0]), "50 Hz and 60 Hz"),
        (rows(["time,4.vm"], T, 1 + HZ[:, 0]), "no usable frequency"),
    ],
    ids=range(12),
)
def test_bad_recordings_get_a_message(write, content, message):
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.read_recording(write("event.csv", content))


def test_too_many_values_are_refused(write, monkeypatch):
    monkeypatch.setattr("fdloc_field.recording.model.MOST_VALUES", 500)
    with pytest.raises(fdloc.InputError, match="limit is 500"):
        fdloc.read_recording(write("event.csv", TEXT))


def test_the_sample_export(shared):
    path = shared / "pmu-samples" / "single-pmu-export.csv"
    recording, table = fdloc.read_recording(path), pd.read_csv(path, parse_dates=[0])
    frames = ((table.Timestamp - table.Timestamp[0]).dt.total_seconds() * 30).round().astype(int)
    assert_allclose(recording.frequency["PMU"].iloc[frames], table.Frequency - 60, atol=1e-12)
    assert recording.frequency["PMU"].isna().sum() > 1000, "long gaps stay empty"
