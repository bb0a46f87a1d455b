"""Seeded events: load noise, a forcing input or none, and what a set of PMUs records of it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation import forcing, pmus
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.system import RATE_HZ, Input, System
from fdloc_field.recording import Recording

DEVICES = ("governor", "exciter", "load")
#: Each kind of forced event, and the devices that can have it.
_DEVICES_OF: dict[str, tuple[str, ...]] = {device: (device,) for device in DEVICES}
_DEVICES_OF |= dict.fromkeys(("square wave", "drifting", "two sources", "limit cycle"), DEVICES)
_DEVICES_OF |= {
    "poor controller": ("governor", "exciter"),
    "converter": ("load",),
    "data centre": ("load",),
}
FORCED = tuple(_DEVICES_OF)
UNFORCED = ("ambient", "ring-down")
DURATION_S = 80
MODES = 12  # the least damped ones, at which a resonant event may force
LOAD_NOISE = 0.003  # the standard deviation of every load, as a share of itself


@dataclass(frozen=True)
class Source:
    """A true source."""

    kind: str
    bus: str
    frequency_hz: float

    @property
    def input(self) -> Input:
        """Its place among `System.inputs`."""
        return self.kind, self.bus


@dataclass(frozen=True, eq=False)
class Event:
    """``inputs`` drive the system and give ``outputs``; ``grid`` is the operator's flawed model.

    ``ambient`` holds the outputs as they would be without the source, which starts at ``onset_s``.
    ``noise`` is that of every PMU channel, in radians and as a share of the magnitude, and
    ``memory_s`` is the correlation time of the loads' noise.
    """

    system: System
    kind: str
    seed: int
    sources: list[Source]
    resonant: bool
    inputs: np.ndarray
    outputs: np.ndarray
    grid: Grid
    ambient: np.ndarray
    onset_s: float
    noise: float
    memory_s: float

    def strength(self) -> float:
        """The spectral peak's amplitude over the ambient's, at the bus where that is most.

        Both are as a Hann-windowed spectrum of the angles and magnitudes shows them, from the onset
        on. The ambient is the root mean square of a bin, from the loads and from the PMUs' noise.
        """
        if not self.sources:
            return 0.0
        frequency_hz = self.sources[0].frequency_hz
        forced = np.diff((self.outputs - self.ambient)[round(self.onset_s * RATE_HZ) :], axis=0)
        window = np.hanning(len(forced))
        near_hz = frequency_hz + np.linspace(-3, 3, 25) * RATE_HZ / len(window)
        kernels = window * np.exp(-2j * np.pi * np.outer(near_hz, np.arange(len(window))) / RATE_HZ)
        peak_power = (abs(kernels @ forced) ** 2).max(axis=0)

        z = np.exp(2j * np.pi * frequency_hz / RATE_HZ)
        pole = np.exp(-1 / (self.memory_s * RATE_HZ))
        load_density = _load_sd(self.system) ** 2 * (1 - pole**2) / abs(1 - pole / z) ** 2
        density = abs(self.system.responses(frequency_hz)) ** 2 @ load_density + self.noise**2
        ambient_power = density * abs(1 - z) ** 2 * (window @ window)
        return float((peak_power / ambient_power).max() ** 0.5)

    def scaled(self, strength: float) -> "Event":
        """The event with its forced part scaled to this `strength`, whatever input that takes."""
        forced = (self.outputs - self.ambient) * strength / self.strength()
        return replace(self, outputs=self.ambient + forced)

    def recording(
        self,
        coverage: float = 1.0,
        channels: str = "voltages",
        delay_ms: float = 0.0,
        at: Sequence[int] | Literal["machines"] | None = None,
    ) -> Recording:
        """What PMUs at a random share of the buses see, or those ``at`` these positions in the
        grid's buses, or at all its machines. Half lag by ``delay_ms``, untold."""
        rng = generator(self.system.name, self.kind, self.seed, "PMUs")
        grid = self.system.grid
        if isinstance(at, str):
            at = np.unique(grid.machines["node"]).tolist()
        placement = pmus.draw_placement(grid, coverage, delay_ms, at, rng)
        recording = pmus.record(grid, self.outputs, placement, channels, self.noise, rng)
        return replace(recording, name=f"{self.kind} {self.seed}")


def generator(*names: object) -> np.random.Generator:
    """Random numbers that depend on these names alone."""
    return np.random.default_rng([zlib.crc32(str(name).encode()) for name in names])


@dataclass(frozen=True)
class _Plan:
    """What is drawn first for every kind of event. ``size_pu`` is the device's peak input, and
    ``load_inputs`` (frames x inputs) is the loads' noise."""

    system: System
    kind: str
    source: Source
    size_pu: float
    onset_s: float
    load_inputs: np.ndarray

    @property
    def time_s(self) -> np.ndarray:
        return np.arange(len(self.load_inputs)) / RATE_HZ

    @property
    def ramp(self) -> np.ndarray:
        """It rises from 0 to 1 in the second after the onset."""
        return np.clip(self.time_s - self.onset_s, 0, 1)


class _Simulated(NamedTuple):
    """The like-named fields of `Event`."""

    sources: list[Source]
    inputs: np.ndarray
    outputs: np.ndarray
    ambient: np.ndarray


def _ambient(plan: _Plan, rng: np.random.Generator) -> _Simulated:
    ambient = plan.system.simulate(plan.load_inputs)
    return _Simulated([], plan.load_inputs, ambient, ambient)


def _ring_down(plan: _Plan, rng: np.random.Generator) -> _Simulated:
    """A step, as when a load trips; or as often a larger pulse of 0.1 s, as a fault gives."""
    is_on = plan.time_s > plan.onset_s + 5
    height = 3 * plan.size_pu
    if rng.random() < 0.5:
        is_on &= plan.time_s < plan.onset_s + 5.1
        height = 30 * plan.size_pu
    inputs = plan.load_inputs.copy()
    inputs[is_on, plan.system.inputs.index(plan.source.input)] += height
    simulate = plan.system.simulate
    return _Simulated([], inputs, simulate(inputs), simulate(plan.load_inputs))


def _converter(plan: _Plan, rng: np.random.Generator) -> _Simulated:
    """A converter plant with its own controls, and a fault in one of its two references."""
    with_fault = forcing.converter_plant(plan.system, plan.source.bus, rng)
    fault = np.zeros((len(plan.time_s), 2))
    _, ambient = plan.system.closed_loop(plan.load_inputs, with_fault(fault))
    wave = forcing.waveform(plan.kind, plan.source.frequency_hz, plan.time_s, rng)
    fault[:, rng.integers(2)] = plan.size_pu * plan.ramp * wave
    inputs, outputs = plan.system.closed_loop(plan.load_inputs, with_fault(fault))
    return _Simulated([plan.source], inputs, outputs, ambient)


def _poor_controller(plan: _Plan, rng: np.random.Generator) -> _Simulated:
    """A loop that undamps the grid. Its true frequency is read from its own output's spectrum."""
    system = plan.system
    controller = forcing.poor_controller(
        system, plan.source.input, plan.source.frequency_hz, plan.size_pu, plan.onset_s, rng
    )
    inputs, outputs = system.closed_loop(plan.load_inputs, controller)
    padded_length = 8 * len(inputs)
    spectrum = abs(np.fft.rfft(np.diff(inputs[:, controller.drives[0]]), padded_length))
    source = replace(plan.source, frequency_hz=spectrum.argmax() * RATE_HZ / padded_length)
    return _Simulated([source], inputs, outputs, system.simulate(plan.load_inputs))


def _periodic_input(plan: _Plan, rng: np.random.Generator) -> _Simulated:
    """A waveform at one device or two. The second has another frequency half the time."""
    system = plan.system
    sources = [plan.source]
    if plan.kind == "two sources":
        second_hz = plan.source.frequency_hz if rng.random() < 0.5 else log_uniform(rng, 0.2, 2)
        sources.append(Source(*_pick(system, DEVICES, rng, but=plan.source.bus), second_hz))
    inputs = plan.load_inputs.copy()
    for source in sources:
        wave = plan.ramp * forcing.waveform(plan.kind, source.frequency_hz, plan.time_s, rng)
        wave *= forcing.size_pu(system, source.input, source.frequency_hz, plan.kind, rng)
        inputs[:, system.inputs.index(source.input)] += wave
        if source.kind == "load":
            reactive_ratio = rng.uniform(0, 0.5)
            inputs[:, system.inputs.index(("reactive load", source.bus))] += reactive_ratio * wave
    return _Simulated(sources, inputs, system.simulate(inputs), system.simulate(plan.load_inputs))


#: How each kind of event is simulated, where that is not as a `_periodic_input`.
_SIMULATORS = {
    "ambient": _ambient,
    "ring-down": _ring_down,
    "converter": _converter,
    "poor controller": _poor_controller,
}


def make_event(system: System, kind: str, seed: int, duration_s: float = DURATION_S) -> Event:
    """One of `FORCED` or `UNFORCED`, drawn from the seed.

    Odd seeds force at a natural mode, even ones anywhere from 0.08 to 4.5 Hz. Inputs have the sizes
    of `forcing.SIZES`, so the signal is as strong or as weak as the grid makes it. Changing the
    order of the random draws changes every event, and so every committed score.
    """
    require_choice("event kind", kind, FORCED + UNFORCED)
    rng = generator(system.name, kind, seed)
    memory_s = log_uniform(rng, 0.3, 5)
    load_inputs = load_noise(system, round(duration_s * RATE_HZ), memory_s, rng)
    onset_s = rng.uniform(0, 30)
    frequency_hz = log_uniform(rng, 0.08, 1.5 if kind == "data centre" else 4.5)
    resonant = seed % 2 == 1 or kind == "poor controller"
    if resonant:
        frequency_hz = float(rng.choice(system.modes["frequency_hz"].head(MODES)))
    device = _pick(system, _DEVICES_OF.get(kind, ("governor", "load")), rng)
    size_pu = forcing.size_pu(system, device, frequency_hz if kind in FORCED else 0.0, kind, rng)

    plan = _Plan(system, kind, Source(*device, frequency_hz), size_pu, onset_s, load_inputs)
    simulated = _SIMULATORS.get(kind, _periodic_input)(plan, rng)
    grid = system.control_room_grid(rng.choice([0.1, 0.2, 0.3]), rng)
    return Event(
        system=system,
        kind=kind,
        seed=seed,
        sources=simulated.sources,
        resonant=resonant,
        inputs=simulated.inputs,
        outputs=simulated.outputs,
        grid=grid,
        ambient=simulated.ambient,
        onset_s=onset_s,
        noise=log_uniform(rng, 1e-5, 1e-4),
        memory_s=memory_s,
    )


def coherent_pair(system: System, seed: int) -> Event:
    """Two devices that force at one frequency, each in its own phase. Their effects on the bus
    voltages are within a factor of three. Odd seeds force at a mode, and even ones from 0.2 to
    2 Hz."""
    quiet = make_event(system, "ambient", seed)
    rng = generator(system.name, "pair", seed)
    modes_hz = system.modes["frequency_hz"].head(MODES)
    frequency_hz = float(rng.choice(modes_hz)) if seed % 2 else log_uniform(rng, 0.2, 2)
    first = _pick(system, DEVICES, rng)
    devices = (first, _pick(system, DEVICES, rng, but=first[1]))
    gains = np.array([np.linalg.norm(system.response(device, frequency_hz)) for device in devices])
    sizes = [forcing.size_pu(system, device, frequency_hz, "pair", rng) for device in devices]
    effects = np.sqrt(abs(np.prod(gains * sizes))) * np.array([1, log_uniform(rng, 1 / 3, 1)])
    time_s = np.arange(len(quiet.inputs)) / RATE_HZ
    inputs = quiet.inputs.copy()
    for device, size_pu in zip(devices, effects / gains, strict=True):
        wave = forcing.waveform("pair", frequency_hz, time_s, rng)
        inputs[:, system.inputs.index(device)] += (
            size_pu * np.clip(time_s - quiet.onset_s, 0, 1) * wave
        )
    sources = [Source(*device, frequency_hz) for device in devices]
    return replace(quiet, sources=sources, inputs=inputs, outputs=system.simulate(inputs))


def _pick(system: System, devices: Sequence[str], rng: np.random.Generator, but: str = "") -> Input:
    """One of these kinds of device, and then one of that kind, at any bus ``but`` this one."""
    device = rng.choice(devices)
    options = [(kind, bus) for kind, bus in system.inputs if kind == device and bus != but]
    return options[rng.integers(len(options))]


def _load_sd(system: System) -> np.ndarray:
    """The standard deviation of each input's noise, in pu."""
    loads = system.grid.nodes.set_axis(system.grid.buses)
    columns = {"load": "load_p_pu", "reactive load": "load_q_pu"}
    steady = [loads.at[bus, columns[kind]] if kind in columns else 0 for kind, bus in system.inputs]
    return LOAD_NOISE * np.array(steady)


def load_noise(
    system: System, frames: int, memory_s: float, rng: np.random.Generator
) -> np.ndarray:
    """Frames x inputs: the random variation of every load, with this correlation time."""
    return _load_sd(system) * forcing.coloured_noise(rng, (frames, len(system.inputs)), memory_s)
