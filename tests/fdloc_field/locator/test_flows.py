"""The swings and the energy on measured lines, against the formulas that the data came from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc_field.locator import Analysis
from fdloc_field.locator.flows.series import line_series

T = np.arange(1800) / 30
OMEGA = 2 * np.pi * 0.5
ANGLE, VOLTAGE = 0.01j, 0.02 * np.exp(0.7j)  # phasors, in rad and relative to the steady voltage
#: By line: the phasors of P and Q, in MW and Mvar, around a steady 300 MW and 100 Mvar.
LINES = {"L1": (-8 + 3j, 2 - 5j), "L2": (4 - 1j, 6j)}


def wave(phasor):
    return np.real(phasor * np.exp(1j * OMEGA * T))


@pytest.fixture(scope="module")
def analysis():
    columns = {"A.vm (kV)": 133 * (1 + wave(VOLTAGE)), "A.va (rad)": wave(ANGLE)}
    for line, (p, q) in LINES.items():
        columns |= {f"A.{line}.p": 300 + wave(p), f"A.{line}.q": 100 + wave(q)}
    table = pd.DataFrame(columns) + np.random.default_rng(0).normal(0, 1e-5, (len(T), 6))
    return Analysis(fdloc.read_recording(table.assign(time=T)))


def energy_rate(p, q):
    """The mean of P d(angle)/dt + Q d(ln V)/dt, from the waveforms, in MW rad/s."""
    return np.mean(wave(p) * wave(1j * OMEGA * ANGLE) + wave(q) * wave(1j * OMEGA * VOLTAGE))


def test_each_line_has_its_swings_and_its_energy(analysis):
    lines = analysis.lines(analysis.detections[0])
    assert_allclose(abs(lines[["p", "q"]].to_numpy()), np.abs(list(LINES.values())), rtol=0.01)
    expected = [energy_rate(p, q) for p, q in LINES.values()]
    assert_allclose(lines["energy"] * OMEGA / 2, expected, rtol=0.01)


def test_the_plotted_series_are_the_powers_and_the_integral_of_their_energy(analysis):
    lines = analysis.lines(analysis.detections[0])
    series = line_series(analysis.signals, lines, 0.5, 0, len(T))
    middle = slice(600, 1200)  # ten cycles, away from the tapered ends
    late = np.exp(-1j * OMEGA / 60)  # they are built from differences, and so lag by half a frame
    for name, (p, q) in zip(lines["line"], LINES.values(), strict=True):
        assert_allclose(series["p"][name].iloc[middle], wave(p * late)[middle], atol=0.15)
        assert_allclose(series["q"][name].iloc[middle], wave(q * late)[middle], atol=0.15)
        sent = series["energy"][name].iloc[middle.stop] - series["energy"][name].iloc[middle.start]
        assert sent == pytest.approx(20 * energy_rate(p, q), rel=0.03)
