"""One known recording, written in random ways, is read back right or refused. With a full channel
map it is always read right."""

import os
from dataclasses import dataclass
from random import Random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

SEEDS = [*range(*map(int, os.environ.get("FDLOC_ROUND_TRIP_SEEDS", "0 150").split()))]
SEEDS += [10098, 10309, 10333, 10878, 10904, 15400]  # hard names, such as "Angle Bay" and "Delta"
SEEDS += [20975]  # numbered PMUs, each with several rows under a rounded stamp
# These are still misread, each for a station's name such as "Real Madrid" or "Mill Speed".
MISREAD = [13896, 14834, 20256, 20993, 31253]
MISREAD_WITH_MAP = [13896]
RATE_HZ = 30
T = np.arange(360) / RATE_HZ
STATIONS = ["7", "12", "4009", "ALDER", "Süd", "North Bay", "K2", "ACME_ST2", "Plant A", "Plant B"]
STATIONS += ["Power Plant", "Current River", "Swift Current", "Angle Bay", "Delta", "North Power"]
STATIONS += ["Spring Field", "Volta", "Real Madrid", "Mill Speed", "Phase Two"]
SPELLINGS = [
    {"f": "Frequency", "v": "Voltage", "i": "Current", "m": "Magnitude", "a": "Angle"},
    {"f": "FREQ", "v": "V", "i": "I", "m": "MAG", "a": "ANG"},
    {"f": "freq", "v": "volt", "i": "curr", "m": "mag", "a": "ang"},
    {"f": "f", "v": "v", "i": "i", "m": "m", "a": "a"},
]
PHASES = [[""], [""], list("ABC"), list("RYB"), list("RST"), list("123"), ["L1", "L2", "L3"]]
LAYOUTS = ["suffix", "suffix", "prefix", "typed", "long by PMU", "long by tag", "opaque"]


def truth(k):
    """Station k's frequency deviation in Hz, and its voltage and current phasors in V and A."""
    omega, noise = 2 * np.pi * 0.7, np.random.default_rng(k).normal(0, 1, (3, len(T)))
    amplitude_hz, shift = 0.01 * (k + 1), 0.4 * k
    hz = -0.02 + amplitude_hz * np.sin(omega * T + shift)
    angle = 2 * np.pi * (-0.02 * T - amplitude_hz / omega * np.cos(omega * T + shift)) - 2 - 0.2 * k
    voltage = (132e3 + 300 * np.sin(omega * T) + 5 * noise[0]) * np.exp(1j * angle)
    current = (400 + 9 * np.cos(omega * T) + 0.1 * noise[1]) * np.exp(1j * (angle - 0.3))
    return {"f": hz + 1e-5 * noise[2], "v": voltage, "i": current}


@dataclass
class Column:
    station: str
    words: list
    quantity: str
    unit: str
    values: np.ndarray


def columns_of(random, stations):
    """The stations' columns, in one random choice of words, units, phases and quantities."""
    word, marks = random.choice(SPELLINGS), random.choice(PHASES)
    f_unit, offset = random.choice([("Hz", 60), ("Hz", 50), ("Hz", 0), ("mHz", 60), ("pu", 60)])
    angle_unit, volt_unit = random.choice(["deg", "rad"]), random.choice(["V", "kV"])
    signals, rotation = random.choice(["f", "fv", "fvi", "fvi", "vi"]), random.choice([1, -1])
    has_rocof = random.random() < 0.3
    columns = []
    for k, station in enumerate(stations):
        true = truth(k)
        if "f" in signals:
            f = (true["f"] + offset) * {"Hz": 1, "mHz": 1e3, "pu": 1 / 60}[f_unit]
            columns.append(Column(station, [word["f"]], "f", f_unit, f))
        if has_rocof:
            columns.append(Column(station, ["dfdt"], "ignore", "", np.gradient(true["f"], T)))
        for signal in signals.strip("f"):
            for n, mark in enumerate(marks):
                phasor = true[signal] * np.exp(-2j * np.pi / 3 * n * rotation)
                name = [word[signal] + mark] if len(word[signal]) == 1 else [word[signal], mark]
                unit = volt_unit if signal == "v" else "A"
                size = abs(phasor) / (1e3 if unit == "kV" else 1)
                angle = np.angle(phasor, deg=angle_unit == "deg")
                columns.append(Column(station, [*name, word["m"]], signal + "m", unit, size))
                columns.append(Column(station, [*name, word["a"]], signal + "a", angle_unit, angle))
    return columns, signals


def written(random, columns, folder):
    """The path of the columns in a random layout, and the name that each has for a channel map."""
    layout, joint = random.choice(LAYOUTS), random.choice(" _.:")
    joint = "_" if len(columns[0].words[0]) < 3 else joint
    if layout.startswith("long") and len({column.station for column in columns}) == 1:
        layout = "suffix"
    has_units = random.random() < 0.5
    if layout != "opaque":  # there only the order can tell which magnitude goes with which angle
        random.shuffle(columns)

    def quantity(column):
        unit = f" ({column.unit})" if has_units and column.unit else ""
        return joint.join(filter(None, column.words)), unit

    texts = [quantity(column) for column in columns]
    names = [
        f"{c.station}{joint}{text}{unit}" for c, (text, unit) in zip(columns, texts, strict=True)
    ]
    if layout == "prefix":
        names = [
            f"{text}{joint}{c.station}{unit}"
            for c, (text, unit) in zip(columns, texts, strict=True)
        ]
    elif layout == "opaque":
        names = [f"ch{n}" for n in range(len(columns))]
    stamps = pd.Timestamp("2030-01-01") + pd.to_timedelta(T, "s")
    time = random.choice([T.round(4), stamps.round("ms"), stamps.floor("100ms"), 1.7e9 + T])
    table = pd.DataFrame({name: c.values for name, c in zip(names, columns, strict=True)}, time)
    table.index.name, header = "time", ""
    if layout == "long by tag":
        table = table.melt(ignore_index=False, var_name="tag")
    elif layout == "long by PMU":
        keys = [(c.station, "".join(text)) for c, text in zip(columns, texts, strict=True)]
        table.columns = pd.MultiIndex.from_tuples(keys)
        parts = [table[station].assign(site=station) for station in dict(keys)]
        table, names = pd.concat(parts), [":".join(key) for key in keys]
    elif layout == "typed":
        kinds = {"f": "F", "vm": "VPM", "va": "VPA", "im": "IPM", "ia": "IPA", "ignore": "DFDT"}
        rows = [names, [kinds[c.quantity] for c in columns], [c.unit for c in columns]]
        header = "".join(
            ",".join([first, *row]) + "\n"
            for first, row in zip(["time", "T", "s"], rows, strict=True)
        )
    if layout.startswith("long") and random.random() < 0.5:
        table = table.sort_index(kind="stable")
    (path := folder / "event.csv").write_text(header + table.to_csv(header=not header), "utf-8")
    return path, names


def check(recording, stations, signals):
    assert set(recording.frequency) == set(stations) and recording.rate_hz == RATE_HZ
    for k, station in enumerate(stations):
        true = truth(k)
        assert_allclose(recording.frequency[station].iloc[1:-1], true["f"][1:-1], atol=2e-4)
        if "v" in signals:
            volts = recording.magnitude[station] * recording.kv_per_unit[station] * 1e3
            assert_allclose(volts * np.exp(1j * recording.angle[station]), true["v"], rtol=1e-4)
        currents = [x for column, x in recording.current.items() if column[0] == station]
        assert len(currents) == ("i" in signals)
        for current in currents:
            assert_allclose(current, true["i"], rtol=1e-4)


def example(seed, folder):
    random = Random(seed)
    stations = random.sample(STATIONS, random.randint(1, 3))
    columns, signals = columns_of(random, stations)
    return stations, columns, signals, *written(random, columns, folder)


def seeds(misread):
    known = pytest.mark.xfail(reason="a station's name is taken for a quantity", strict=True)
    others = [seed for seed in SEEDS if seed not in misread]
    return others + [pytest.param(seed, marks=known) for seed in misread]


@pytest.mark.parametrize("seed", seeds(MISREAD))
def test_a_recording_is_read_back_right_or_refused(seed, tmp_path):
    stations, columns, signals, path, names = example(seed, tmp_path)
    try:
        recording = fdloc.read_recording(path)
    except fdloc.InputError as error:
        assert "channel map" in str(error)
        return
    if names[0] == "ch0" and "f" in signals:  # it can tell only the frequencies, by these labels
        stations = [name for name, c in zip(names, columns, strict=True) if c.quantity == "f"]
        signals = "f"
    check(recording, stations, signals)


@pytest.mark.parametrize("seed", seeds(MISREAD_WITH_MAP))
def test_with_a_full_map_it_is_read_back_right(seed, tmp_path):
    stations, columns, signals, path, names = example(seed, tmp_path)
    rows = [(name, c.station, c.quantity, c.unit) for name, c in zip(names, columns, strict=True)]
    table = pd.DataFrame(rows, columns=["channel", "bus", "quantity", "unit"])
    table.to_csv(tmp_path / "map.csv", index=False)
    check(fdloc.read_recording(path, tmp_path / "map.csv"), stations, signals)
