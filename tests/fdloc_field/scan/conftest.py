import numpy as np
import pandas as pd
import pytest

START = pd.Timestamp("2026-03-04 23:40")
RATE_HZ = 10


@pytest.fixture
def no_drawing(monkeypatch):
    """Drawing takes most of a small scan's time. Other tests look at the pages."""
    monkeypatch.setattr("fdloc_field.report.report_page", lambda analysis, result: str(result))
    monkeypatch.setattr("fdloc_field.scan.page._timeline", lambda found: "")


@pytest.fixture(scope="session")
def record():
    """A table of four frequencies from 23:40 on. An event is its first and last second, its
    frequency, and the bus that swings most, by 30 mHz from peak to peak."""

    def record(minutes, events=(), seed=0):
        t = np.arange(minutes * 60 * RATE_HZ) / RATE_HZ
        hz = np.random.default_rng(seed).normal(0, 4e-4, (len(t), 4))
        for first_s, last_s, frequency_hz, bus in events:
            wave = 0.015 * np.sin(2 * np.pi * frequency_hz * t) * (t >= first_s) * (t < last_s)
            hz += np.outer(wave, [1 if name == bus else 0.4 for name in "ABCD"])
        table = pd.DataFrame((60 + hz).round(5), columns=[f"{name}.f" for name in "ABCD"])
        table.insert(0, "time", (START + pd.to_timedelta(t, "s")).round("ms"))
        return table

    return record


@pytest.fixture(scope="session")
def by_minutes():
    """Saves a table as a file for every so many minutes, and returns the folder."""

    def by_minutes(table, folder, minutes=5):
        folder.mkdir(parents=True, exist_ok=True)
        for start, part in table.groupby(table["time"].dt.floor(f"{minutes}min")):
            part.to_csv(folder / f"{start:%H%M}.csv", index=False)
        return folder

    return by_minutes
