"""The waveforms of faulty devices, and what the PMUs make of a simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from fdloc_bank.simulation import forcing, pmus

T = np.arange(3600) / 30


@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [("sine", 0, 0.001), ("drifting", 0, 0.03), ("limit cycle", 0.002, 0.04)],
)
def test_a_waveform_wanders_around_its_frequency_by_a_few_percent_at_most(kind, least, most):
    for seed in range(10):
        wave = forcing.waveform(kind, 1.0, T, np.random.default_rng(seed))
        cycles = np.unwrap(np.angle(hilbert(wave))) / (2 * np.pi)
        frequency_hz = np.diff(cycles[300:-300:60]) / 2
        assert frequency_hz.mean() == pytest.approx(1, abs=0.03)
        assert least <= frequency_hz.std() <= most and 0.8 <= abs(wave).max() <= 1.25


def test_the_recorded_currents_add_up_to_each_buss_injection(case):
    """case9 has no shunts at its buses, so the sum is the bus's row of Y V."""
    grid, rng = case("case9"), np.random.default_rng(0)
    outputs = rng.normal(0, 0.01, (5, 18))
    everywhere = pmus.Placement(np.arange(9), np.zeros(9))
    recording = pmus.record(grid, outputs, everywhere, "currents", 0.0, rng)
    assert_allclose(recording.angle, grid.nodes["va_rad"].to_numpy() + outputs[:, :9])
    assert_allclose(recording.magnitude, grid.nodes["vm_pu"].to_numpy() + outputs[:, 9:])
    voltage = (recording.magnitude * np.exp(1j * recording.angle)).to_numpy()
    injected = [recording.current[bus].to_numpy().sum(axis=1) for bus in grid.buses]
    assert_allclose(injected, grid.admittance() @ voltage.T, atol=1e-12)


def test_an_idle_branch_has_the_noise_of_a_current_of_1_mva(case):
    """Bus 1 of case9 has one branch, without charging. With equal voltages it carries nothing."""
    grid, noise = case("case9"), 1e-4
    flat = np.append(-grid.nodes["va_rad"], 1 - grid.nodes["vm_pu"])
    at_bus_1 = pmus.Placement(np.array([0]), np.zeros(9))
    outputs = np.tile(flat, (4000, 1))
    recording = pmus.record(grid, outputs, at_bus_1, "currents", noise, np.random.default_rng(0))
    current_mva = recording.current.to_numpy() * grid.base_mva
    assert_allclose([current_mva.real.std(), current_mva.imag.std()], 3 * noise, rtol=0.05)


def test_a_converters_voltage_control_has_a_lag_of_half_a_second_to_two(system):
    """After a step of the voltage, a first-order lag takes its time constant to go 63% of the way.
    The current loop adds 50 ms."""
    for seed in range(5):
        plant = forcing.converter_plant(system, "4", np.random.default_rng(seed))
        feedback = plant(np.zeros((600, 2)))
        state, reactive = (np.zeros(2), np.zeros(2), 0.0), []
        for frame in range(600):
            drawn, state = feedback.step(frame, np.array([0, 0.01]), state)
            reactive.append(drawn[1])
        assert 0.5 <= np.argmax(np.array(reactive) > 0.632 * reactive[-1]) / 30 <= 2.1
