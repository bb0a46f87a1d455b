"""Seeded events: load noise, a forcing input or none, and what a set of PMUs records of it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank import forcing
from fdloc_bank.forcing import log_uniform
from fdloc_bank.system import RATE_HZ, Input, System
from fdloc_field.recording import Recording
from fdloc_field.recording.repair import advance

DEVICES = ("governor", "exciter", "load")
#: Each kind of forced event, and the devices that can have it.
_DEVICES_OF: dict[str, tuple[str, ...]] = {device: (device,) for device in DEVICES}
_DEVICES_OF |= dict.fromkeys(("square wave", "drifting", "two sources", "limit cycle"), DEVICES)
_DEVICES_OF |= {"poor controller": DEVICES[:2], "converter": ("load",), "data centre": ("load",)}
FORCED = tuple(_DEVICES_OF)
UNFORCED = ("ambient", "ring-down")
DURATION_S = 80
CHANNELS = ("frequency", "voltages", "currents")  # each includes those before it


@dataclass(frozen=True)
class Source:
    """A true source."""

    kind: str
    bus: str
    frequency_hz: float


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
        """The line's amplitude over the ambient's at its frequency, at the bus where that is most.

        Both are as a Hann-windowed spectrum of the angles and magnitudes shows them, from the onset
        on. The ambient is the root mean square of a bin, from the loads and from the PMUs' noise.
        """
        if not self.sources:
            return 0.0
        forced = np.diff((self.outputs - self.ambient)[round(self.onset_s * RATE_HZ) :], axis=0)
        window, frequency_hz = np.hanning(len(forced)), self.sources[0].frequency_hz
        near_hz = frequency_hz + np.linspace(-3, 3, 25) * RATE_HZ / len(window)
        kernels = window * np.exp(-2j * np.pi * np.outer(near_hz, np.arange(len(window))) / RATE_HZ)
        line = (abs(kernels @ forced) ** 2).max(axis=0)

        turn, keep = (
            np.exp(2j * np.pi * frequency_hz / RATE_HZ),
            np.exp(-1 / (self.memory_s * RATE_HZ)),
        )
        loads = _load_sizes(self.system) ** 2 * (1 - keep**2) / abs(1 - keep / turn) ** 2
        density = abs(self.system.responses(frequency_hz)) ** 2 @ loads + self.noise**2
        return float((line / (density * abs(1 - turn) ** 2 * (window @ window))).max() ** 0.5)

    def scaled(self, strength: float) -> "Event":
        """The event with its forced part scaled to this `strength`, whatever input that takes."""
        forced = (self.outputs - self.ambient) * strength / self.strength()
        return replace(self, outputs=self.ambient + forced)

    def recording(
        self,
        coverage: float = 1.0,
        channels: str = "voltages",
        delay_ms: float = 0.0,
        at: Sequence[int] | None = None,
    ) -> Recording:
        """What PMUs at a random share of the buses see, or those ``at`` these positions in the
        grid's buses. Half lag by ``delay_ms``, untold."""
        require_choice("channels", channels, CHANNELS)
        rng, grid = generator(self.system.name, self.kind, self.seed, "PMUs"), self.system.grid
        buses, frames, noise = np.array(grid.buses), len(self.outputs), self.noise
        drawn = rng.permutation(len(buses))[: max(round(coverage * len(buses)), 2)]
        seen = np.sort(drawn if at is None else at)
        lag = (rng.random(len(buses)) < 0.5) * delay_ms / 1000 * RATE_HZ
        angle, magnitude = np.hsplit(self.outputs, 2)
        angle = angle + grid.nodes["va_rad"].to_numpy()
        magnitude = magnitude + grid.nodes["vm_pu"].to_numpy()
        index = pd.Index(np.arange(frames) / RATE_HZ, name="time_s")

        def measured(values: np.ndarray, at: np.ndarray) -> np.ndarray:
            if not delay_ms:
                return values
            return np.column_stack([advance(x, -lag[n]) for x, n in zip(values.T, at, strict=True)])

        def by_bus(values: np.ndarray) -> pd.DataFrame:
            values = measured(values[:, seen], seen) + rng.normal(0, noise, (frames, len(seen)))
            return pd.DataFrame(values, index, buses[seen].tolist())

        parts = {"angle": by_bus(angle), "magnitude": by_bus(magnitude)}
        frequency = parts["angle"] * 0 + np.gradient(parts["angle"], axis=0) * RATE_HZ / (2 * np.pi)
        if channels == "currents":
            ends, voltage = grid.ends, magnitude * np.exp(1j * angle)
            branch, side = np.nonzero(np.isin(ends, seen))
            near, far = ends[branch, side], ends[branch, 1 - side]
            flows = (voltage[:, ends[branch]] * grid.branch_admittances()[branch, side]).sum(axis=2)
            flows *= 1 + 3 * noise * (rng.normal(size=(*flows.shape, 2)) @ [1, 1j])
            circuits = grid.branches["circuit"].to_numpy()[branch]
            names = pd.MultiIndex.from_arrays(
                [buses[near], buses[far], circuits, ["pu"] * len(far)]
            )
            parts["current"] = pd.DataFrame(measured(flows, near), index, names)
        if channels == "frequency":
            parts = {}
        name = f"{self.kind} {self.seed}"
        return Recording(frequency, RATE_HZ, grid.nominal_hz, name=name, **parts)  # type: ignore[arg-type]


def generator(*names: object) -> np.random.Generator:
    """Random numbers that depend on these names alone."""
    return np.random.default_rng([zlib.crc32(str(name).encode()) for name in names])


def make_event(system: System, kind: str, seed: int, duration_s: float = DURATION_S) -> Event:
    """One of `FORCED` or `UNFORCED`, drawn from the seed.

    Odd seeds force at a natural mode, even ones anywhere from 0.08 to 4.5 Hz. Inputs have the sizes
    of `forcing.SIZES`, so the signal is as strong or as weak as the grid makes it.
    """
    require_choice("event kind", kind, FORCED + UNFORCED)
    rng = generator(system.name, kind, seed)
    t = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    memory_s = log_uniform(rng, 0.3, 5)
    inputs = _load_sizes(system) * forcing.wander(rng, (len(t), len(system.inputs)), memory_s)
    onset_s = rng.uniform(0, 30)
    resonant = bool(seed % 2) or kind == "poor controller"
    frequency_hz = log_uniform(rng, 0.08, 1.5 if kind == "data centre" else 4.5)
    if resonant:
        frequency_hz = float(rng.choice(system.modes["frequency_hz"].head(12)))
    source = _pick(system, _DEVICES_OF.get(kind, DEVICES[::2]), rng)
    sources = [Source(*source, frequency_hz)] if kind in FORCED else []
    size = forcing.size_pu(system, source, frequency_hz * (kind in FORCED), kind, rng)
    started = np.clip(t - onset_s, 0, 1)

    if kind == "converter":  # the fault is in one of its two references
        plant, fault = forcing.converter_plant(system, source[1], rng), np.zeros((len(t), 2))
        ambient = system.closed_loop(inputs, plant(fault))[1]
        fault[:, rng.integers(2)] = size * started * forcing.waveform(kind, frequency_hz, t, rng)
        inputs, outputs = system.closed_loop(inputs, plant(fault))
    elif kind == "poor controller":
        ambient = system.simulate(inputs)
        controller = forcing.poor_controller(system, source, frequency_hz, size, onset_s, rng)
        inputs, outputs = system.closed_loop(inputs, controller)
        spectrum = abs(np.fft.rfft(np.diff(inputs[:, controller.drives[0]]), 8 * len(t)))
        sources = [Source(*source, spectrum.argmax() * RATE_HZ / (8 * len(t)))]
    else:
        ambient = system.simulate(inputs)
        if kind == "ring-down":  # a load trips, or a machine is kicked as by a fault
            stop_s = onset_s + 5.1 if rng.random() < 0.5 else np.inf
            height = size * (3 if stop_s == np.inf else 30)
            inputs[:, system.inputs.index(source)] += height * ((t > onset_s + 5) & (t < stop_s))
        if kind == "two sources":  # half the time at another frequency
            second_hz = frequency_hz if rng.random() < 0.5 else log_uniform(rng, 0.2, 2)
            sources.append(Source(*_pick(system, DEVICES, rng, but=source[1]), second_hz))
        for one in sources:
            wave = started * forcing.waveform(kind, one.frequency_hz, t, rng)
            wave *= forcing.size_pu(system, (one.kind, one.bus), one.frequency_hz, kind, rng)
            inputs[:, system.inputs.index((one.kind, one.bus))] += wave
            if one.kind == "load":
                inputs[:, system.inputs.index(("reactive load", one.bus))] += (
                    rng.uniform(0, 0.5) * wave
                )
        outputs = ambient if kind == "ambient" else system.simulate(inputs)
    grid = system.control_room_grid(rng.choice([0.1, 0.2, 0.3]), rng)
    noise = log_uniform(rng, 1e-5, 1e-4)
    return Event(
        system,
        kind,
        seed,
        sources,
        resonant,
        inputs,
        outputs,
        grid,
        ambient,
        onset_s,
        noise,
        memory_s,
    )


def _pick(system: System, devices: Sequence[str], rng: np.random.Generator, but: str = "") -> Input:
    """One of these kinds of device, and then one of that kind."""
    device = rng.choice(devices)
    options = [source for source in system.inputs if source[0] == device and source[1] != but]
    return options[rng.integers(len(options))]


def _load_sizes(system: System) -> np.ndarray:
    """The standard deviation of each input's noise: every load wanders by 0.3% of itself."""
    loads = system.grid.nodes.set_axis(system.grid.buses)
    columns = {"load": "load_p_pu", "reactive load": "load_q_pu"}
    return np.array(
        [0.003 * loads.at[bus, columns[k]] if k in columns else 0 for k, bus in system.inputs]
    )


def plain_csv(recording: Recording) -> str:
    """A recording's voltage phasors as a plain CSV, with wrapped angles as a PMU gives them."""
    degrees = (np.degrees(recording.angle) + 180) % 360 - 180
    table = degrees.round(4).add_suffix(".va").join(recording.magnitude.round(6).add_suffix(".vm"))
    return table.set_axis(table.index.to_series().round(4)).to_csv(lineterminator="\n")
