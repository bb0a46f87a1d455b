"""Amplitude and energy in the exact, noise-free response to one source."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fdloc_bank.simulation.system import Input, System


def amplitude_and_energy(system: System, source: Input, frequency_hz: float) -> pd.DataFrame:
    """By bus: the frequency amplitude in mHz for an input of 0.01 pu, and the energy sent into the
    branches, as a share of all that is sent."""
    grid = system.grid
    angle, magnitude = np.split(0.01 * system.response(source, frequency_hz), 2)
    size = grid.nodes["vm_pu"].to_numpy()
    voltage = grid.voltage()
    admittance = grid.admittance()

    def power(part: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The change of complex power, for the real or the imaginary part of the phasors."""
        change = voltage * (part(magnitude / size) + 1j * part(angle))
        return change * (admittance @ voltage).conj() + voltage * (admittance @ change).conj()

    in_phase = power(np.real)
    in_quadrature = power(np.imag)
    p = in_phase.real + 1j * in_quadrature.real
    q = in_phase.imag + 1j * in_quadrature.imag
    energy = (p * angle.conj() + q * (magnitude / size).conj()).imag
    columns = {
        "swing_mhz": 1000 * frequency_hz * abs(angle),
        "energy": energy / energy.clip(0).sum(),
    }
    return pd.DataFrame(columns, grid.buses)


def source_against_others(
    system: System, source: Input, frequencies_hz: Iterable[float]
) -> pd.DataFrame:
    """At each frequency, both measures at the source's bus and at the largest other bus; and
    whether the other bus that sends most energy has a machine."""
    rows = []
    for frequency_hz in frequencies_hz:
        table = amplitude_and_energy(system, source, frequency_hz)
        own = table.loc[source[1]]
        others = table.drop(source[1])
        row = {"kind": source[0], "bus": source[1], "frequency_hz": frequency_hz}
        row["other_is_machine"] = others["energy"].idxmax() in set(system.grid.machines["bus"])
        rows.append(row | dict(own.add_prefix("source_")) | dict(others.max().add_prefix("other_")))
    return pd.DataFrame(rows)


def between_modes(modes_hz: Iterable[float], count: int) -> np.ndarray:
    """A control: the frequencies from 0.1 to 2 Hz that lie farthest from the modes, and apart."""
    taken = list(modes_hz)
    grid_hz = np.linspace(0.1, 2, 191)
    for _ in range(count):
        taken.append(grid_hz[abs(grid_hz[:, None] - taken).min(axis=1).argmax()])
    return np.sort(taken[len(taken) - count :])
