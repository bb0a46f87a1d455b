"""What a faulty device does: its waveform or its controller, within what the device can deliver."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from fdloc_bank.simulation.system import RATE_HZ, TURBINE_HZ, Feedback, Input, State, System

#: The range of each device's peak input, drawn log-uniformly: MW, or pu of voltage reference.
SIZES = {"governor": (10.0, 60.0), "exciter": (0.003, 0.02), "load": (5.0, 50.0)}
DATA_CENTRE_MW = (20.0, 100.0)
VALVE_SHARE = 0.15  # the most of a valve's travel
LOAD_SHARE = 0.5  # the most of a bus's load


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def coloured_noise(
    rng: np.random.Generator, shape: tuple[int, ...], memory_s: float, rate_hz: float = RATE_HZ
) -> np.ndarray:
    """Gaussian noise of unit variance with this correlation time, along the first axis."""
    pole = np.exp(-1 / (memory_s * rate_hz))
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=shape), axis=0)


def size_pu(
    system: System, source: Input, frequency_hz: float, kind: str, rng: np.random.Generator
) -> float:
    """The peak input of a faulty device, whatever effect that has on the grid.

    A governor's size is that of its mechanical power, as far as its valve can deliver it through
    the turbine's lags.
    """
    device, bus = source
    grid = system.grid
    size = log_uniform(rng, *(DATA_CENTRE_MW if kind == "data centre" else SIZES[device]))
    if device == "exciter":
        return size
    if device == "load":
        return min(size / grid.base_mva, LOAD_SHARE * _load_pu(system, bus))
    rating_mw = grid.machines.loc[grid.machines["bus"] == bus, "mva"].iloc[0]
    steady, gain = np.interp([0, frequency_hz], TURBINE_HZ, system.turbines[bus])
    return min(size / gain, VALVE_SHARE * rating_mw / steady) / grid.base_mva


def input_for(system: System, source: Input, frequency_hz: float, size: float) -> float:
    """The peak input for a size in MW, or for an exciter in pu, whatever the device's limits."""
    device, bus = source
    if device == "exciter":
        return size
    gain = np.interp(frequency_hz, TURBINE_HZ, system.turbines[bus]) if device == "governor" else 1
    return float(size / gain / system.grid.base_mva)


def _load_pu(system: System, bus: str) -> float:
    """A bus's load; or if it has none, its converters' output, or else the grid's median load."""
    nodes = system.grid.nodes
    own = nodes.iloc[system.node(bus)]
    usual = nodes["load_p_pu"][nodes["load_p_pu"] > 0].median()
    options = (own["load_p_pu"], abs(own["converter_p_pu"]), usual, np.inf)
    return next(float(size) for size in options if size > 0)


def _pulses(cycles: np.ndarray, duty: float, frequency_hz: float) -> np.ndarray:
    """A wave that switches between two levels 2 apart, with its harmonics up to 10 Hz only, so
    that none is aliased."""
    orders = np.arange(1, 10 / frequency_hz)
    weights = 4 * np.sin(np.pi * orders * duty) / (np.pi * orders)
    return np.cos(2 * np.pi * np.outer(cycles, orders)) @ weights


def waveform(kind: str, frequency_hz: float, t: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The input over time, with a peak of about 1."""
    speed = np.ones(len(t))  # of the phase, relative to the frequency
    if kind == "drifting":
        speed += rng.uniform(-0.1, 0.1) * (t / t[-1] - 0.5)
    elif kind in ("limit cycle", "data centre"):
        speed += rng.uniform(0.005, 0.03) * coloured_noise(rng, t.shape, 5 / frequency_hz)
    cycles = np.cumsum(frequency_hz * speed) / RATE_HZ + rng.random()
    if kind in ("square wave", "data centre"):
        duty = 0.5 if kind == "square wave" else rng.uniform(0.3, 0.8)
        return _pulses(cycles, duty, frequency_hz)
    if kind == "limit cycle":  # a valve that sticks: clipped, and never quite the same twice
        envelope = 0.8 + 0.1 * coloured_noise(rng, t.shape, 10 / frequency_hz)
        return envelope * np.clip(1.3 * np.sin(2 * np.pi * cycles), -1, 1)
    return np.sin(2 * np.pi * cycles)


def poor_controller(
    system: System,
    source: Input,
    frequency_hz: float,
    limit: float,
    onset_s: float,
    rng: np.random.Generator,
    end_s: float = np.inf,
) -> Feedback:
    """A stabiliser or governor loop that is tuned to undamp the grid near one frequency.

    It passes its terminal's frequency through a band-pass filter, with a loop gain above 1. Nothing
    drives it from outside: the oscillation grows out of the ambient noise up to its limiter.
    """
    angle_output = system.node(source[1])
    z = np.exp(2j * np.pi * frequency_hz / RATE_HZ)
    # From the input to the angle's change in one frame, as the controller sees it a frame later.
    plant_gain = system.response(source, frequency_hz)[angle_output] * (1 - 1 / z) / z
    gain = rng.uniform(3, 6) / plant_gain
    radius = np.exp(-2 * np.pi * 0.05 * frequency_hz / RATE_HZ)  # of the filter's pole

    def step(frame: int, outputs: np.ndarray, state: State) -> tuple[np.ndarray, State]:
        filtered, last_angle = state
        filtered = radius * z * filtered + (1 - radius) * (outputs[0] - last_angle)
        is_on = onset_s * RATE_HZ < frame < end_s * RATE_HZ
        order = 2 * (gain * filtered).real if is_on else 0.0
        return np.clip([order], -limit, limit), (filtered, outputs[0])

    return Feedback([angle_output], [system.inputs.index(source)], step, (0j, 0.0))


def converter_plant(
    system: System, bus: str, rng: np.random.Generator
) -> Callable[[np.ndarray], Feedback]:
    """A converter plant with voltage and frequency droop, as a function of the fault in its
    active and reactive references (frames x 2, in pu).

    Its current loop follows in 50 ms. The plant's voltage control has a droop of 5% behind a lag of
    0.5 to 2 s, and its frequency control has 5% behind 0.2 s, both on 100 to 300 MVA.
    """
    grid = system.grid
    angle_output = system.node(bus)
    reads = [angle_output, len(grid.nodes) + angle_output]
    drives = [system.inputs.index((kind, bus)) for kind in ("load", "reactive load")]
    rating = rng.uniform(100, 300) / grid.base_mva
    per_radian = RATE_HZ / (2 * np.pi * (grid.nominal_hz or 60))  # pu frequency, for a step
    # On a weak grid the gains are turned down, as commissioning would.
    gain_limits = [1, 3] / abs(system.d[reads, drives])
    gains = np.minimum(rating / 0.05 * np.array([per_radian, 1]), gain_limits)
    # The share of its way that each first-order lag goes in one frame.
    droop_share = 1 - np.exp(-1 / RATE_HZ / np.array([0.2, rng.uniform(0.5, 2)]))
    current_share = 1 - np.exp(-1 / RATE_HZ / np.array([0.05, 0.05]))

    def with_fault(fault: np.ndarray) -> Feedback:
        def step(frame: int, outputs: np.ndarray, state: State) -> tuple[np.ndarray, State]:
            droop, drawn, last_angle = state
            droop = droop + droop_share * (gains * (outputs - [last_angle, 0]) - droop)
            drawn = drawn + current_share * (droop + fault[frame] - drawn)
            return drawn, (droop, drawn, outputs[0])

        return Feedback(reads, drives, step, (np.zeros(2), np.zeros(2), 0.0))

    return with_fault
