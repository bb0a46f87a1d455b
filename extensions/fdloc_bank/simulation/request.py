"""`simulate`: check what a user asks for, and make that event on any grid."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

from fdloc.errors import InputError, listing, require_choice, within_memory
from fdloc.grid import Grid
from fdloc_bank.simulation import damping, grids
from fdloc_bank.simulation.disturbances import DELAY_S, DEVICES, is_periodic_input
from fdloc_bank.simulation.events import (
    DEVICES_OF,
    DURATION_S,
    FORCED,
    NO_SOURCE,
    Choices,
    Event,
    make_event,
)
from fdloc_bank.simulation.linear import Input
from fdloc_bank.simulation.stored import generator
from fdloc_bank.simulation.system import System

DURATIONS_S = 10, 3600
FREQUENCIES_HZ = 0.01, 9.0  # a waveform's harmonics end at 10 Hz
DAMPINGS_PERCENT = 0.05, 15
SHORTEST_S = 2  # of a forcing, whose input takes a second to rise and another to fall
#: A lightly damped mode gets this many of its time constants to build up, within the limit in s.
SETTLING, LONGEST_LEAD_IN_S = 2, 600


@within_memory
def simulate(
    grid: Grid | str,
    source: str | int | Sequence[str | int] | None = None,
    kind: str | None = None,
    frequency_hz: float | None = None,
    seed: int = 0,
    *,
    size_mw: float | None = None,
    size_pu: float | None = None,
    duration_s: float = DURATION_S,
    start_s: float | None = None,
    end_s: float | None = None,
    damping_percent: float | None = None,
    model_error: float | None = None,
    simulator: str | None = None,
) -> Event:
    """Simulate a forced oscillation, or an event in which no one is to blame, on any grid.

    The machines and their controls are the grid's where it has any, and else are typical. The
    simulator's equations are linearised about the power flow, and every load has noise. What you
    leave out is drawn from the seed. docs/simulating.md describes the models and each kind.

    Args:
        grid: from `load_grid`, or the name of one of the benchmark's grids, such as "ieee68".
        source: the bus that is forced, or a list of buses. With None, nothing is forced.
        kind: with a source, "governor", "exciter", "load", "square wave", "drifting", "limit
            cycle", "two sources", "poor controller", "converter" or "data centre"; by default a
            governor if the bus has one, and else a load. Without a source, "ring-down",
            "ring-downs", "line trip", "repeated samples" or "PMU sinusoid"; else it is "ambient".
        frequency_hz: that of the forcing.
        seed: the same seed gives the same event.
        size_mw: the amplitude of a load's power, or of a turbine's.
        size_pu: the amplitude of an exciter's voltage reference.
        duration_s: the length of the record.
        start_s, end_s: when the forcing acts. It is under way in the first frame if it starts
            before 0, and by default it lasts to the end. A ring-down or a trip comes at the start.
        damping_percent: changes the machines' damping, until the least damped mode has this much.
        model_error: the largest relative error of the impedances and machine constants in the
            event's ``grid``. By default it is 0.1, 0.2 or 0.3.
        simulator: "andes", the default, or "tops". Each is an optional extra.

    Returns:
        The event. Its ``recording()`` is what the PMUs see, its ``grid`` is a flawed model such as
        an operator has, and its ``sources`` are the truth.

    Raises:
        InputError: if the grid has no power flow, is unstable, or lacks that device at that bus.

    Example:
        >>> import fdloc, fdloc_bank
        >>> grid = fdloc.load_grid("case14")
        >>> event = fdloc_bank.simulate(grid, source="8", kind="governor", frequency_hz=0.77)
        >>> event
        Event('governor' on case14, 80 s: governor at 8, 0.77 Hz)
        >>> event.recording(buses=[1, 4, 9])
        Recording('governor 0': 3 buses, 80 s at 30 frames/s)
    """
    if not isinstance(grid, Grid | str):
        raise InputError("simulate takes the result of fdloc.load_grid, or the name of a grid.")
    if not isinstance(seed, Integral):
        raise InputError(f"The seed is {seed!r}. Give a whole number.")
    if kind is not None:
        require_choice("event kind", kind, FORCED + NO_SOURCE)
    _require_within("duration_s", duration_s, *DURATIONS_S)
    _require_within("frequency_hz", frequency_hz, *FREQUENCIES_HZ)
    _require_within("start_s", start_s, -LONGEST_LEAD_IN_S, duration_s - SHORTEST_S)
    _require_within("end_s", end_s, max(start_s or 0, 0) + SHORTEST_S, math.inf)
    _require_within("damping_percent", damping_percent, *DAMPINGS_PERCENT)
    _require_within("model_error", model_error, 0, 0.9)
    _require_within("size_mw", size_mw, 1e-9, 1e5)
    _require_within("size_pu", size_pu, 1e-9, 1)

    listed = [source] if isinstance(source, str | Real) else [] if source is None else source
    if len(listed) and kind in NO_SOURCE:
        raise InputError(f"An event of the kind {kind!r} has no source. Give source=None.")
    if isinstance(grid, Grid):  # before the slow part
        listed = [grid.label(bus) for bus in listed]
    system = grids.system_of(grid, simulator)
    buses = list(dict.fromkeys(system.grid.label(bus) for bus in listed))
    system, lead_in_s = prepared(system, damping_percent, seed)
    devices = tuple(_device(system, bus, kind, size_mw, size_pu) for bus in buses)
    for device, bus in devices:
        system = system.with_load_at(bus) if device == "load" else system
    if not devices:
        kind = kind if kind in NO_SOURCE else "ambient"
    kind = kind or devices[0][0]
    if len(devices) > 1 and not is_periodic_input(kind):
        raise InputError(f"An event of the kind {kind!r} has one source. Give one bus.")
    choices = Choices(
        devices=devices,
        frequency_hz=frequency_hz,
        size=(size_mw or size_pu) if devices else None,
        onset_s=_onset_s(kind, start_s, end_s, duration_s),
        end_s=math.inf if end_s is None else end_s,
        lead_in_s=max(lead_in_s, -(start_s or 0)),
        model_error=model_error,
    )
    return make_event(system, kind, int(seed), duration_s, choices)


def prepared(system: System, damping_percent: float | None, seed: int) -> tuple[System, float]:
    """A stable system, with this least damping if one is given; and the seconds for which it must
    then run before the record, so that the noise has built that mode up."""
    if damping_percent is None:
        damping.require_stable(system)
        return system, 0.0
    system = damping.with_least_damping(system, damping_percent, generator(system.name, seed))
    return system, min(SETTLING / -damping.weakest_poles(system.poles)[0].real, LONGEST_LEAD_IN_S)


def _onset_s(
    kind: str, start_s: float | None, end_s: float | None, duration_s: float
) -> float | None:
    """The event's onset, or None to draw it. A ring-down or a trip comes `DELAY_S` after its onset,
    and must lie well within the record."""
    if kind not in NO_SOURCE:
        return 0.0 if start_s is None and end_s is not None else start_s
    if start_s is None:
        return None if duration_s >= 4 * DELAY_S else duration_s / 4 - DELAY_S
    return max(start_s, 0) - DELAY_S


def _require_within(name: str, value: object, low: float, high: float) -> None:
    if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise InputError(f"{name} is {value!r}. Give a number {wanted}.")


def _device(
    system: System, bus: str, kind: str | None, size_mw: float | None, size_pu: float | None
) -> Input:
    """The first device that the bus has, of those that can have this kind of event and size. Any
    bus can have a load."""
    devices = DEVICES_OF[kind] if kind else DEVICES
    if size_mw is not None:
        devices = tuple(device for device in devices if device != "exciter")
    if size_pu is not None:
        devices = tuple(device for device in devices if device == "exciter")
    if not devices:
        raise InputError("Give an exciter's size as size_pu, and any other's as size_mw.")
    for device in devices:
        if device == "load" or (device, bus) in system.inputs:
            return device, bus
    elsewhere = dict.fromkeys(at for device, at in system.inputs if device in devices)
    fix = f"Choose from bus {listing(elsewhere, 20)}, or " if elsewhere else "Choose "
    raise InputError(
        f"{system.name} has no {' or '.join(devices)} at bus {bus}. {fix}another kind of event."
    )
