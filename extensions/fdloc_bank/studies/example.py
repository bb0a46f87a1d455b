"""The example events: that of notebook 09, and data/example_event.csv.

To make that file again, with ANDES installed:

    python -m fdloc_bank.studies.example > data/example_event.csv

A governor of the IEEE 39-bus system oscillates at a natural mode. Unlike an event of the bank, its
input is sized by its effect, so that the example is clear, and large enough to matter.
"""

import numpy as np
import pandas as pd

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc_bank.scoring.answers import is_detected
from fdloc_bank.scoring.judge import judge
from fdloc_bank.simulation.events import DURATION_S, MODES, Event, generator, load_noise, make_event
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.system import RATE_HZ, System, load_system
from fdloc_field.locator import Analysis
from fdloc_field.recording import Recording

#: What the random numbers depend on. They are drawn in the order of the code below.
SEED_NAMES = ("ieee39", "governor", 1)
#: The range of the largest forced frequency amplitude, over the largest ambient root mean square.
TIMES_AMBIENT = (10, 100)
COVERAGE = 0.3  # the share of buses with a PMU
#: The methods that lead up to the Bayesian fit.
SIMPLER = ("proposition1", "tls", "rotor_energy", "response_match")


def _outputs(system: System) -> np.ndarray:
    """Frames x (all bus angles, then all magnitudes), as deviations from the steady state."""
    rng = generator(*SEED_NAMES)
    time_s = np.arange(round(DURATION_S * RATE_HZ)) / RATE_HZ
    angles = slice(len(system.grid.buses))
    noise = load_noise(system, len(time_s), log_uniform(rng, 0.3, 5), rng)
    ambient = system.simulate(noise)
    ambient_rad_s = np.diff(ambient[:, angles], axis=0).std(axis=0).max() * RATE_HZ

    amplitude_rad_s = log_uniform(rng, *TIMES_AMBIENT) * ambient_rad_s
    onset_s = rng.uniform(0, 30)
    frequency_hz = float(rng.choice(system.modes["frequency_hz"].head(MODES)))
    governors = [source for source in system.inputs if source[0] == "governor"]
    source = governors[rng.integers(len(governors))]
    cycles = np.cumsum(np.full(len(time_s), frequency_hz)) / RATE_HZ + rng.random()

    gain = abs(system.response(source, frequency_hz)[angles]).max() * 2 * np.pi * frequency_hz
    envelope = np.clip(time_s - onset_s, 0, 1) * amplitude_rad_s / gain
    forcing = np.zeros_like(noise)
    forcing[:, system.inputs.index(source)] = envelope * np.sin(2 * np.pi * cycles)
    return ambient + system.simulate(forcing)


def example_recording() -> Recording:
    """The voltage phasors at a random share of the buses, with each PMU's own noise."""
    system = load_system(SEED_NAMES[0])
    grid = system.grid
    rng = generator(*SEED_NAMES, "PMUs")
    measured = np.sort(rng.permutation(len(grid.buses))[: round(COVERAGE * len(grid.buses))])
    rng.random(len(grid.buses))  # the bank draws which PMUs lag here; in the example none does
    noise_sd = log_uniform(rng, 1e-5, 1e-4)

    def table(deviation: np.ndarray, steady: str) -> pd.DataFrame:
        values = (deviation + grid.nodes[steady].to_numpy())[:, measured]
        time_s = pd.Index(np.arange(len(values)) / RATE_HZ, name="time_s")
        buses = [grid.buses[at] for at in measured]
        return pd.DataFrame(values + rng.normal(0, noise_sd, values.shape), time_s, buses)

    angle_deviation, magnitude_deviation = np.hsplit(_outputs(system), 2)
    angle = table(angle_deviation, "va_rad")
    magnitude = table(magnitude_deviation, "vm_pu")
    frequency = angle.apply(np.gradient) * RATE_HZ / (2 * np.pi)
    return Recording(frequency, RATE_HZ, grid.nominal_hz, angle, magnitude)


def plain_table(recording: Recording) -> pd.DataFrame:
    """A recording's times and voltage phasors, with wrapped angles as a PMU gives them."""
    degrees = (np.degrees(recording.angle) + 180) % 360 - 180
    table = degrees.round(4).add_suffix(".va").join(recording.magnitude.round(6).add_suffix(".vm"))
    return table.set_axis(table.index.to_series().round(4)).reset_index()


def plain_csv(recording: Recording) -> str:
    """The `plain_table` as a plain CSV."""
    return plain_table(recording).to_csv(index=False, lineterminator="\n")


def hard_example(model: Grid, coverage: float, seeds: range) -> tuple[Event, Recording]:
    """The first event at a governor of the 39-bus system on which the four `SIMPLER` methods all
    fail with this ``model``, and the Bayesian fit gives the true bus over a half. It is an
    illustration, and no score."""
    for seed in seeds:
        event = make_event(load_system(SEED_NAMES[0]), "governor", seed)
        recording = event.recording(coverage)
        analysis, truth = Analysis(recording, model), {event.sources[0].bus}
        simpler = [analysis.result(name) for name in SIMPLER]
        if len(simpler[0].oscillations) != 1 or not is_detected(simpler[0], event.frequencies_hz):
            continue
        any_right = any(judge(result, truth)["right_or_tied"] for result in simpler)
        if any_right or not judge(ours := analysis.result(), truth)["exact"]:
            continue
        if ours.oscillations[0].ranking[0].score > 1 / 2:
            return event, recording
    raise InputError(
        f"None of the {len(seeds)} seeds from {seeds.start} gives an event on which only the "
        "Bayesian fit succeeds. Choose another seed or coverage."
    )


if __name__ == "__main__":
    print(plain_csv(example_recording()), end="")
