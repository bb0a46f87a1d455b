"""What each kind of event does to a system, on top of the noise of its loads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdloc.errors import InputError
from fdloc_bank.simulation import forcing, line_trip
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.linear import Input
from fdloc_bank.simulation.pmus import Trip
from fdloc_bank.simulation.stored import PMU_FAULTS, Source
from fdloc_bank.simulation.system import RATE_HZ, System

DEVICES = ("governor", "exciter", "load")
RING_DOWNS = 2, 4  # the fewest and the most in an event with several
DELAY_S = 5.0  # from the onset to a single ring-down or a trip


@dataclass(frozen=True)
class Plan:
    """What is drawn first for every kind of event.

    Attributes:
        source, size_pu: the device, and its peak input.
        onset_s, end_s: when it acts, in seconds from the start of the record.
        load_inputs: frames x inputs, the loads' noise. It begins ``lead_in_s`` before the record.
        further: the other sources, if the user has chosen them.
        size: the user's choice, in MW or for an exciter in pu.
    """

    system: System
    kind: str
    source: Source
    size_pu: float
    onset_s: float
    load_inputs: np.ndarray
    end_s: float = np.inf
    lead_in_s: float = 0.0
    further: tuple[Source, ...] = ()
    size: float | None = None

    @property
    def time_s(self) -> np.ndarray:
        """That of each frame, from the start of the record."""
        return np.arange(len(self.load_inputs)) / RATE_HZ - self.lead_in_s

    @property
    def ramp(self) -> np.ndarray:
        """It rises from 0 to 1 in the second after the onset, and falls in that before the end."""
        return np.clip(np.minimum(self.time_s - self.onset_s, self.end_s - self.time_s), 0, 1)


class Simulated(NamedTuple):
    """The like-named fields of `events.Event`, from the start of the lead-in."""

    sources: list[Source]
    inputs: np.ndarray
    outputs: np.ndarray
    ambient: np.ndarray
    trip: Trip | None = None


def pick(system: System, devices: Sequence[str], rng: np.random.Generator, but: str = "") -> Input:
    """One of these kinds of device, and then one of that kind, at any bus ``but`` this one."""
    options = [(kind, bus) for kind, bus in system.inputs if kind in devices and bus != but]
    if not options:
        raise InputError(
            f"{system.name} has no {'further ' * bool(but)}{' or '.join(devices)} for this event. "
            "Choose another kind."
        )
    device = rng.choice([kind for kind in devices if kind in dict(options)])
    options = [option for option in options if option[0] == device]
    return options[rng.integers(len(options))]


def peak_input(
    system: System, source: Source, kind: str, size: float | None, rng: np.random.Generator
) -> float:
    """That for the user's ``size``, or else a drawn one."""
    drawn = forcing.size_pu(system, source.input, source.frequency_hz, kind, rng)
    if size is None:
        return drawn
    return forcing.input_for(system, source.input, source.frequency_hz, size)


def _ambient(plan: Plan, rng: np.random.Generator) -> Simulated:
    ambient = plan.system.simulate(plan.load_inputs)
    return Simulated([], plan.load_inputs, ambient, ambient)


def _kick(time_s: np.ndarray, at_s: float, size_pu: float, rng: np.random.Generator) -> np.ndarray:
    """A step, as when a load trips; or as often a larger pulse of 0.1 s, as a fault gives."""
    if rng.random() < 0.5:
        return 30 * size_pu * ((time_s > at_s) & (time_s < at_s + 0.1))
    return 3 * size_pu * (time_s > at_s)


def _ring_down(plan: Plan, rng: np.random.Generator) -> Simulated:
    system, inputs = plan.system, plan.load_inputs.copy()
    kick = _kick(plan.time_s, plan.onset_s + DELAY_S, plan.size_pu, rng)
    inputs[:, system.inputs.index(plan.source.input)] += kick
    return Simulated([], inputs, system.simulate(inputs), system.simulate(plan.load_inputs))


def _ring_downs(plan: Plan, rng: np.random.Generator) -> Simulated:
    """Each has its own device, and lies in the first half of its own part of the record."""
    system, inputs = plan.system, plan.load_inputs.copy()
    count = rng.integers(RING_DOWNS[0], RING_DOWNS[1] + 1)
    for part in range(count):
        at_s = (part + rng.uniform(0.1, 0.5)) / count * plan.time_s[-1]
        device = pick(system, ("governor", "load"), rng)
        size_pu = rng.choice([-1, 1]) * forcing.size_pu(system, device, 0.0, plan.kind, rng)
        inputs[:, system.inputs.index(device)] += _kick(plan.time_s, at_s, size_pu, rng)
    return Simulated([], inputs, system.simulate(inputs), system.simulate(plan.load_inputs))


def _line_trip(plan: Plan, rng: np.random.Generator) -> Simulated:
    system, ambient = plan.system, plan.system.simulate(plan.load_inputs)
    frame = int(np.searchsorted(plan.time_s, plan.onset_s + DELAY_S))
    trip = Trip(line_trip.choose_line(system, rng), frame)
    outputs = line_trip.after_trip(system, *trip, ambient)
    return Simulated([], plan.load_inputs, outputs, ambient, trip)


def _converter(plan: Plan, rng: np.random.Generator) -> Simulated:
    """A converter plant with its own controls, and a fault in one of its two references."""
    with_fault = forcing.converter_plant(plan.system, plan.source.bus, rng)
    fault = np.zeros((len(plan.time_s), 2))
    _, ambient = plan.system.closed_loop(plan.load_inputs, with_fault(fault))
    wave = forcing.waveform(plan.kind, plan.source.frequency_hz, _elapsed_s(plan), rng)
    fault[:, rng.integers(2)] = plan.size_pu * plan.ramp * wave
    inputs, outputs = plan.system.closed_loop(plan.load_inputs, with_fault(fault))
    return Simulated([plan.source], inputs, outputs, ambient)


def _poor_controller(plan: Plan, rng: np.random.Generator) -> Simulated:
    """A loop that undamps the grid. Its true frequency is that of its own output.

    A device with little effect on the mode needs a high gain, with which the loop may stick at its
    limit in place of swinging. The source then keeps the frequency that the loop was tuned to.
    """
    system, source = plan.system, plan.source
    if not plan.load_inputs.any():
        raise InputError(
            f"{system.name} has no load, and so no noise from which a poor controller's swing "
            "could grow. Choose another kind of event."
        )
    onset_s, end_s = plan.onset_s + plan.lead_in_s, plan.end_s + plan.lead_in_s
    controller = forcing.poor_controller(
        system, source.input, source.frequency_hz, plan.size_pu, onset_s, rng, end_s
    )
    inputs, outputs = system.closed_loop(plan.load_inputs, controller)
    frequency_hz = _swing_hz(inputs[:, controller.drives[0]]) or source.frequency_hz
    source = replace(source, frequency_hz=frequency_hz)
    return Simulated([source], inputs, outputs, system.simulate(plan.load_inputs))


def _swing_hz(order: np.ndarray) -> float | None:
    """The frequency of a controller's output, from its spectrum. It is None if the output changes
    its sign less than once a cycle while the controller is on, where a swing does so twice."""
    padded_length = 8 * len(order)
    spectrum = abs(np.fft.rfft(np.diff(order), padded_length))
    frequency_hz = spectrum.argmax() * RATE_HZ / padded_length
    signs = np.sign(order[order != 0])
    cycles = frequency_hz * len(signs) / RATE_HZ
    return frequency_hz if np.count_nonzero(np.diff(signs)) >= cycles > 0 else None


def _periodic_input(plan: Plan, rng: np.random.Generator) -> Simulated:
    """A waveform at one device or more. A drawn second one has another frequency half the time."""
    system = plan.system
    sources = [plan.source, *plan.further]
    if plan.kind == "two sources" and not plan.further:
        second_hz = plan.source.frequency_hz if rng.random() < 0.5 else log_uniform(rng, 0.2, 2)
        sources.append(Source(*pick(system, DEVICES, rng, but=plan.source.bus), second_hz))
    inputs = plan.load_inputs.copy()
    for source in sources:
        wave = plan.ramp * forcing.waveform(plan.kind, source.frequency_hz, _elapsed_s(plan), rng)
        is_chosen = source is plan.source or source in plan.further
        wave *= peak_input(system, source, plan.kind, plan.size if is_chosen else None, rng)
        inputs[:, system.inputs.index(source.input)] += wave
        if source.kind == "load":
            reactive_ratio = rng.uniform(0, 0.5)
            inputs[:, system.inputs.index(("reactive load", source.bus))] += reactive_ratio * wave
    return Simulated(sources, inputs, system.simulate(inputs), system.simulate(plan.load_inputs))


def _elapsed_s(plan: Plan) -> np.ndarray:
    return plan.time_s + plan.lead_in_s


#: How each kind of event is simulated, where that is not as a `_periodic_input`.
_SIMULATORS = dict.fromkeys(("ambient", *PMU_FAULTS), _ambient) | {
    "ring-down": _ring_down,
    "ring-downs": _ring_downs,
    "line trip": _line_trip,
    "converter": _converter,
    "poor controller": _poor_controller,
}


def is_periodic_input(kind: str) -> bool:
    """Whether this kind of event adds a waveform to its devices, and so can have any number."""
    return kind not in _SIMULATORS


def carry_out(plan: Plan, rng: np.random.Generator) -> Simulated:
    """Simulate the plan's kind of event."""
    return _SIMULATORS.get(plan.kind, _periodic_input)(plan, rng)
