"""Slower PMUs, long gaps and jumps of the clock."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

T = np.arange(3600) / 30


def wave(t, frequency_hz=0.2):
    return 0.02 * np.sin(2 * np.pi * frequency_hz * t + 1)


def held(own_hz):
    """The time of the sample that each frame shows."""
    return np.floor(T * own_hz + 1e-9) / own_hz


@pytest.mark.parametrize("own_hz", [25, 20, 15, 12, 10, 7.5, 5, 1])
def test_a_pmu_that_repeats_its_samples_is_a_slower_pmu(own_hz):
    angle = (np.degrees(9 * wave(held(own_hz))) + 7 * held(own_hz) + 180) % 360 - 180
    table = pd.DataFrame({"time": T, "A.f": 60 + wave(T), "B.f": 60 + wave(held(own_hz))})
    recording = fdloc.read_recording(table.assign(**{"B.va": angle}))
    assert recording.own_rates_hz == pytest.approx({("B", "f"): own_hz, ("B", "va"): own_hz})
    inner, error = slice(90, -90), 0.02 * (1.3 / own_hz) ** 4 / 40 + 1e-9  # a spline's
    assert_allclose(recording.frequency["B"].to_numpy()[inner], wave(T)[inner], atol=error)
    expected = 9 * wave(T) + np.radians(7 * T)
    assert_allclose(recording.angle["B"].to_numpy()[inner], expected[inner], atol=9 * error)


@pytest.mark.parametrize("own_hz", [25, 12, 10])
def test_the_repeats_make_no_oscillation_of_their_own(own_hz):
    noise = 2e-4 * np.random.default_rng(1).normal(size=(2, len(T)))
    slow = wave(held(own_hz), 1.4) + noise[1][np.round(held(own_hz) * own_hz).astype(int)]
    table = pd.DataFrame({"time": T, "A.f": 60 + wave(T, 1.4) + noise[0], "B.f": 60 + slow})
    (found,) = fdloc.locate(fdloc.read_recording(table)).oscillations
    assert found.frequency_hz == pytest.approx(1.4, abs=0.002)
    assert [abs(entry.phase_deg) for entry in found.mode_shape] == [0, 0], "a hold would lag"


@pytest.mark.parametrize("step_hz", [1e-2, 1e-3, 3e-4])
def test_a_coarsely_rounded_channel_is_not_slower(step_hz):
    walks = np.random.default_rng(2).normal(0, 2e-4, (len(T), 40)).cumsum(axis=0)
    table = pd.DataFrame(60 + step_hz * np.round(walks / step_hz), T).add_suffix(".f")
    assert not fdloc.read_recording(table).own_rates_hz


def two_stretches(gap_s, channels=3, values=None):
    t = np.append(T, T + 120 + gap_s)
    noise = np.random.default_rng(3).normal(0, 3e-4, (len(t), channels))
    stamps = pd.Timestamp("2026-03-02 10:00") + pd.to_timedelta(t, "s")
    values = 0 if values is None else values(t)[:, None]
    return pd.DataFrame(60 + noise + values, stamps.round("ms").astype(str).rename("time"))


def test_a_jump_of_days_is_named_before_it_takes_memory():
    table = two_stretches(3 * 86400, channels=20)
    tracemalloc.start()
    with pytest.raises(fdloc.InputError, match="jump by 3 days, 120 s after the first.*fdloc scan"):
        fdloc.read_recording(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * table.to_numpy().nbytes


@pytest.mark.parametrize("gap_s", [60, 3600, 12240])
def test_a_long_gap_is_never_bridged(gap_s):
    """A gap of exactly an hour is no change of the clock."""
    recording = fdloc.read_recording(two_stretches(gap_s, values=lambda t: wave(t, 0.8)))
    assert "The time stamps jump by" in " ".join(set(recording.repairs) - recording.routine_repairs)
    times = sorted((one.start_s, one.end_s) for one in fdloc.locate(recording).oscillations)
    assert_allclose(times, [(0, 120), (120 + gap_s, 240 + gap_s)], atol=1)


def test_two_quiet_stretches_hours_apart_are_quiet():
    table = two_stretches(12240, values=lambda t: 0.03 * (t > 200))
    assert not fdloc.locate(fdloc.read_recording(table)).oscillations


def test_a_solvers_steps_are_not_interpolated_across_a_long_gap():
    t = np.concatenate([np.arange(0, 4, 0.01), np.arange(4, 20, 0.07), np.arange(100, 110, 0.07)])
    frequency = fdloc.read_recording(pd.DataFrame({"time": t, "A.f": 60 + wave(t)})).frequency
    assert frequency["A"][20.1:99.9].isna().all() and frequency["A"][100.1:].notna().all()
