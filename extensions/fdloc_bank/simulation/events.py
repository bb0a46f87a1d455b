"""Seeded events: load noise, a forcing input or none, and what a set of PMUs records of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation import forcing, visibility
from fdloc_bank.simulation.disturbances import DEVICES, Plan, carry_out, peak_input, pick
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.linear import Input
from fdloc_bank.simulation.pmus import Trip
from fdloc_bank.simulation.stored import PMU_FAULTS, Places, Source, StoredEvent, generator
from fdloc_bank.simulation.system import RATE_HZ, System
from fdloc_field.recording import Recording

#: Each kind of forced event, and the devices that can have it.
DEVICES_OF: dict[str, tuple[str, ...]] = {device: (device,) for device in DEVICES}
DEVICES_OF |= dict.fromkeys(("square wave", "drifting", "two sources", "limit cycle"), DEVICES)
DEVICES_OF |= {
    "poor controller": ("governor", "exciter"),
    "converter": ("load",),
    "data centre": ("load",),
}
FORCED = tuple(DEVICES_OF)
UNFORCED = ("ambient", "ring-down")
#: Every kind of event in which no one is to blame.
NO_SOURCE = (*UNFORCED, "ring-downs", "line trip", *PMU_FAULTS)
WITH_HARMONICS = ("square wave", "limit cycle", "data centre")
DURATION_S = 80
MODES = 12  # the least damped ones, at which a resonant event may force
LOAD_NOISE = 0.003  # the standard deviation of every load, as a share of itself


@dataclass(frozen=True, eq=False, repr=False)
class Event:
    """A simulated event. `recording` gives what PMUs see of it.

    Attributes:
        system: the linear model that was simulated. Its ``grid`` is the true one, whose ``notes``
            say what was assumed; its ``modes`` have their frequencies and damping ratios.
        kind, seed: as they were asked for.
        sources: each true source, with its ``bus``, its ``kind`` of device and its
            ``frequency_hz``.
        resonant: whether the frequency was drawn from the natural modes.
        inputs, outputs: frames x those of the system.
        grid: the operator's flawed model, which a method gets.
        ambient: the outputs as they would be with the loads' noise alone.
        onset_s, end_s: when the source acts, in seconds from the start of the record.
        noise: that of every PMU channel, in radians and as a share of the magnitude.
        memory_s: the correlation time of the loads' noise.
        trip: the line that opens, if one does.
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
    end_s: float = np.inf
    trip: Trip | None = None

    def __repr__(self) -> str:
        sources = [f"{one.kind} at {one.bus}, {one.frequency_hz:.3g} Hz" for one in self.sources]
        about = f"{self.kind!r} on {self.system.name}, {len(self.outputs) / RATE_HZ:g} s"
        return f"Event({about}: {'; '.join(sources) or 'no source'})"

    @property
    def frequencies_hz(self) -> list[float]:
        """That of each source."""
        return [source.frequency_hz for source in self.sources]

    def strength(self) -> float:
        """The first source's spectral peak over the ambient's root mean square, in the angle or
        magnitude where that is most. It is 0 if there is no source."""
        if not self.sources:
            return 0.0
        return float(self._peak(self.sources[0].frequency_hz).strengths().max())

    def peaks(self) -> list[visibility.Peak]:
        """Those of each source; and of its second and third harmonic, if it is no sinusoid."""
        orders = (1, 2, 3) if self.kind in WITH_HARMONICS else (1,)
        lines_hz = {order * one.frequency_hz for one in self.sources for order in orders}
        return [self._peak(one) for one in sorted(lines_hz) if one < RATE_HZ / 2]

    def _peak(self, frequency_hz: float) -> visibility.Peak:
        first, last = np.clip([self.onset_s, self.end_s], 0, len(self.outputs) / RATE_HZ) * RATE_HZ
        forced = (self.outputs - self.ambient)[round(first) : round(last)]
        z = np.exp(2j * np.pi * frequency_hz / RATE_HZ)
        pole = np.exp(-1 / (self.memory_s * RATE_HZ))
        root_density = _load_sd(self.system) * np.sqrt(1 - pole**2) / abs(1 - pole / z)
        noisy = np.flatnonzero(root_density).tolist()
        from_loads = self.system.responses(frequency_hz, noisy) * root_density[noisy]
        return visibility.peak(forced, frequency_hz, from_loads, self.noise)

    def scaled(self, strength: float) -> "Event":
        """The event with its forced part scaled to this `strength`, whatever input that takes."""
        forced = (self.outputs - self.ambient) * strength / self.strength()
        return replace(self, outputs=self.ambient + forced)

    def stored(self) -> StoredEvent:
        """The event without its system's matrices."""
        grids = self.system.grid, self.grid
        return StoredEvent(
            self.kind, self.seed, self.sources, *grids, self.outputs, self.noise, self.trip
        )

    def recording(
        self,
        coverage: float = 1.0,
        channels: str = "voltages",
        delay_ms: float = 0.0,
        at: Places = None,
        *,
        buses: Sequence[str | int] | None = None,
    ) -> Recording:
        """What the PMUs see, at 30 frames/s. By default every bus has one.

        Args:
            coverage: the share of the buses that have a PMU. They are drawn at random.
            channels: "frequency"; "voltages", for the phasors too; or "currents", for all three.
            delay_ms: half of the PMUs lag by this much, and the recording does not say so.
            at: in place of a coverage, positions among the grid's buses, or "machines".
            buses: in place of a coverage, the labels of the buses.

        Returns:
            The same as `read_recording` gives of a file.
        """
        return self.stored().recording(coverage, channels, delay_ms, at, buses)


@dataclass(frozen=True)
class Choices:
    """What `make_event` is told, in place of drawing it. `request.simulate` describes each.

    ``size`` is in MW, or for an exciter in pu. The simulation begins ``lead_in_s`` before the
    record.
    """

    devices: tuple[Input, ...] = ()
    frequency_hz: float | None = None
    size: float | None = None
    onset_s: float | None = None
    end_s: float = np.inf
    lead_in_s: float = 0.0
    model_error: float | None = None


def make_event(
    system: System,
    kind: str,
    seed: int,
    duration_s: float = DURATION_S,
    choices: Choices | None = None,
) -> Event:
    """One of `FORCED` or `NO_SOURCE`, drawn from the seed where there are no ``choices``.

    Odd seeds force at a natural mode, even ones anywhere from 0.08 to 4.5 Hz. Inputs have the sizes
    of `forcing.SIZES`, so the signal is as strong or as weak as the grid makes it. Changing the
    order of the random draws changes every event, and so every committed score.
    """
    require_choice("event kind", kind, FORCED + NO_SOURCE)
    choices = choices or Choices()
    rng = generator(system.name, kind, seed)
    memory_s = log_uniform(rng, 0.3, 5)
    first = round(choices.lead_in_s * RATE_HZ)  # the record's first frame
    load_inputs = load_noise(system, first + round(duration_s * RATE_HZ), memory_s, rng)
    onset_s = rng.uniform(0, min(30, duration_s / 2))
    onset_s = onset_s if choices.onset_s is None else choices.onset_s
    frequency_hz = log_uniform(rng, 0.08, 1.5 if kind == "data centre" else 4.5)
    resonant = (seed % 2 == 1 or kind == "poor controller") and len(system.modes) > 0
    if resonant:
        frequency_hz = float(rng.choice(system.modes["frequency_hz"].head(MODES)))
    frequency_hz = choices.frequency_hz or frequency_hz
    devices = choices.devices or [pick(system, DEVICES_OF.get(kind, ("governor", "load")), rng)]
    source, *further = (Source(*device, frequency_hz) for device in devices)
    sized = source if kind in FORCED else replace(source, frequency_hz=0.0)  # a step has none
    plan = Plan(
        system=system,
        kind=kind,
        source=source,
        size_pu=peak_input(system, sized, kind, choices.size, rng),
        onset_s=onset_s,
        load_inputs=load_inputs,
        end_s=choices.end_s,
        lead_in_s=first / RATE_HZ,
        further=tuple(further),
        size=choices.size,
    )
    simulated = carry_out(plan, rng)
    model_error = rng.choice([0.1, 0.2, 0.3])
    model_error = model_error if choices.model_error is None else choices.model_error
    trip = simulated.trip
    return Event(
        system=system,
        kind=kind,
        seed=seed,
        sources=simulated.sources,
        resonant=resonant and not choices.frequency_hz,
        inputs=simulated.inputs[first:],
        outputs=simulated.outputs[first:],
        grid=system.control_room_grid(model_error, rng),
        ambient=simulated.ambient[first:],
        onset_s=onset_s,
        noise=log_uniform(rng, 1e-5, 1e-4),
        memory_s=memory_s,
        end_s=choices.end_s,
        trip=trip and Trip(trip.branch, trip.frame - first),
    )


def coherent_pair(system: System, seed: int) -> Event:
    """Two devices that force at one frequency, each in its own phase. Their effects on the bus
    voltages are within a factor of three. Odd seeds force at a mode, and even ones from 0.2 to
    2 Hz."""
    quiet = make_event(system, "ambient", seed)
    rng = generator(system.name, "pair", seed)
    modes_hz = system.modes["frequency_hz"].head(MODES)
    is_resonant = seed % 2 == 1 and len(modes_hz) > 0
    frequency_hz = float(rng.choice(modes_hz)) if is_resonant else log_uniform(rng, 0.2, 2)
    first = pick(system, DEVICES, rng)
    devices = (first, pick(system, DEVICES, rng, but=first[1]))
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


def _load_sd(system: System) -> np.ndarray:
    """The standard deviation of each input's noise, in pu."""
    loads = system.grid.nodes
    columns = {"load": "load_p_pu", "reactive load": "load_q_pu"}
    steady = [
        loads.at[system.node(bus), columns[kind]] if kind in columns else 0
        for kind, bus in system.inputs
    ]
    return LOAD_NOISE * np.array(steady)


def load_noise(
    system: System, frames: int, memory_s: float, rng: np.random.Generator
) -> np.ndarray:
    """Frames x inputs: the random variation of every load, with this correlation time."""
    return _load_sd(system) * forcing.coloured_noise(rng, (frames, len(system.inputs)), memory_s)
