"""PMU recordings, in five steps:

1. `formats` reads a file's columns as they are stored, and `long_table` gives each PMU its own.
   `several` joins the columns of several files.
2. `timing` puts the rows on an even grid, `gaps` names the long gaps, and `wall_clock` keeps the
   clock time.
3. `channels` decides what each column is. The rules in `headings`, `plausibility`, `phases`,
   `stations` and `channel_map` return `evidence`, which is weighed in one place.
4. `signals` converts the units, forms the positive sequence, and repairs defects and `repeats`.
5. `by_bus` arranges the signals by bus and by line.
"""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine, listing, within_memory
from fdloc.files import PathLike
from fdloc.tables import key
from fdloc_field.recording import by_bus, timing
from fdloc_field.recording.channel_map import unclear_channels
from fdloc_field.recording.channels import understand
from fdloc_field.recording.formats import is_contest_case, read_export
from fdloc_field.recording.model import Channel, Export, Recording, grouped
from fdloc_field.recording.several import read_several
from fdloc_field.recording.signals import Cleaner

__all__ = ["Recording", "read_recording"]
MOST_REASONS = 8  # for which unused columns get a note; `Recording.unused` has them all


@within_memory
def read_recording(
    path: PathLike | Iterable[PathLike] | pd.DataFrame,
    channels: PathLike | None = None,
    *,
    nominal_hz: float | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Read a PMU or simulator export, whose format is recognised from its content.

    docs/recordings.md describes the formats, the repairs and the channel map.

    Args:
        path: a file, a folder of files, or a list of those; or a DataFrame laid out as the plain
            CSV. Several files are joined by their own clocks.
        channels: the path of a channel map, which says what the columns are.
        nominal_hz: 50 or 60. Needed only for frequencies in pu, in a file that does not state it.
        rate_hz: frames a second, for data without times.

    Returns:
        The signals on an even time grid. Its ``frequency`` has the deviations from nominal in Hz,
        seconds x bus, and its ``repairs`` list all that was repaired, left out or assumed.

    Raises:
        InputError: if the file cannot be read, or has no usable frequency or voltage angle.

    Example:
        >>> import numpy as np
        >>> import pandas as pd
        >>> import fdloc
        >>> time_s = np.arange(300) / 30
        >>> table = pd.DataFrame({"time": time_s, "North.f": 60 + 0.02 * np.cos(5 * time_s)})
        >>> recording = fdloc.read_recording(table)
        >>> recording.nominal_hz
        60.0
        >>> print(recording.frequency["North"].iloc[0].round(3))
        0.02
    """
    check_options(nominal_hz, rate_hz)
    notes: list[str] = []
    source = path if isinstance(path, pd.DataFrame) else as_paths(path)
    export = read_source(source, rate_hz, notes)
    return from_export(export, name_of(source), channels, nominal_hz, rate_hz, notes)


def check_options(nominal_hz: float | None, rate_hz: float | None) -> None:
    """Refuse those arguments of `read_recording` that no file could make right."""
    if nominal_hz not in (None, 50, 60):
        raise InputError(f"The nominal frequency is {nominal_hz}. Make it 50 or 60.")
    if rate_hz is not None and not (
        isinstance(rate_hz, int | float | np.number) and timing.is_frame_rate(rate_hz)
    ):
        raise InputError(f"The frame rate is {rate_hz!r}. Give 0.1 to 2,400 frames a second.")


def as_paths(source: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path, or several, as a list."""
    is_one = isinstance(source, str | os.PathLike) or not isinstance(source, Iterable)
    found: list = [source] if is_one else list(source)  # type: ignore[arg-type]
    for one in found:
        if not isinstance(one, str | os.PathLike):
            raise InputError(
                "A recording is read from a path, a list of paths or a DataFrame, and not from a "
                f"{type(one).__name__}."
            )
    return [Path(one).expanduser() for one in found]


def name_of(source: pd.DataFrame | list[Path]) -> str:
    """What an answer calls its recording."""
    if isinstance(source, pd.DataFrame):
        return "the table"
    return listing(sorted(path.resolve().name for path in source), 2)


def read_source(
    source: pd.DataFrame | list[Path], rate_hz: float | None, notes: list[str]
) -> Export:
    """Step 1: the columns of a table, of one file, or of several."""
    if isinstance(source, pd.DataFrame):
        return read_export(source, rate_hz, notes)
    if len(source) == 1 and (not source[0].is_dir() or is_contest_case(source[0])):
        return read_export(source[0], rate_hz, notes)
    return read_several(source, rate_hz, notes)


def from_export(
    export: Export,
    name: str,
    channels: PathLike | None,
    nominal_hz: float | None,
    rate_hz: float | None,
    notes: list[str],
) -> Recording:
    """Steps 2 to 5, with the arguments of `read_recording`. The export's values are used up."""
    clock = timing.clock(export.seconds, export.values, notes)
    columns = understand(export, clock, channels, notes)
    cleaner = Cleaner(export, clock, columns, nominal_hz, notes)
    signals = cleaner.signals()
    if rate_hz and abs(clock.rate_hz / rate_hz - 1) > 0.01:
        raise InputError(
            f"The times of {name} give {clock.rate_hz:g} frames/s, not the {rate_hz:g} that were "
            "stated. Leave out the frame rate, or the time column."
        )

    frequency, voltages = by_bus.frequencies(signals, notes), by_bus.paired(signals, "v")
    of_bus = by_bus.bus_voltages(voltages, notes)
    measured = by_bus.paired(signals, "i")
    current, lines = by_bus.currents(measured, voltages, of_bus)
    spare = by_bus.spare_phasors(voltages, of_bus, measured)
    angle = {bus: v.angle for bus, v in of_bus.items() if v.angle is not None}
    magnitude = {bus: v.magnitude for bus, v in of_bus.items() if v.magnitude is not None}
    if derived := [bus for bus in angle if bus not in frequency]:
        notes.append(
            Routine(f"Frequency was derived from the voltage angle at bus {listing(derived)}.")
        )
        frequency |= {b: np.gradient(angle[b]) * clock.rate_hz / (2 * np.pi) for b in derived}
    used = [one.channel for one in measured if one.is_whole and one not in spare]
    power, power_lines = by_bus.powers(signals, {c.bus for c in columns}, notes, used)
    unused = _unused(columns, spare, notes)
    if not frequency:
        problem = f"{name} has no usable frequency or voltage angle channel."
        raise unclear_channels(problem, columns)

    def table(by_name: dict) -> pd.DataFrame:
        return pd.DataFrame(by_name, index, copy=False)

    index = pd.Index(np.arange(clock.length) / clock.rate_hz, name="time_s")
    buses = [bus for bus in dict.fromkeys(c.bus for c in columns) if bus in frequency]
    delays = {c.bus for c, _ in signals} - {c.bus for c, _ in signals if c.delay_ms is None}
    notes.insert(0, Routine(f"Format: {export.file_format}."))
    return Recording(
        frequency=table({bus: frequency[bus] for bus in buses}),
        rate_hz=clock.rate_hz,
        nominal_hz=cleaner.nominal_hz,
        angle=table(angle),
        magnitude=table(magnitude),
        current=table(current),
        known_delays=frozenset(delays),
        name=name,
        repairs=tuple(map(str, dict.fromkeys(notes))),
        routine_repairs=frozenset(str(note) for note in notes if isinstance(note, Routine)),
        unmatched=tuple(
            c.name for c in columns if c.unclear or (c.name in unused and not c.bus and c.quantity)
        ),
        channels=tuple(columns),
        lines=lines | power_lines,
        kv_per_unit={bus: kv for bus, v in of_bus.items() if (kv := v.kv_per_unit())},
        power=table(power),
        wall_clock=export.wall_clock and export.wall_clock.after(export.seconds[clock.rows[0]]),
        unused=unused,
        first_s=float(export.seconds[clock.rows[0]]),
        own_rates_hz=cleaner.own_rates_hz,
    )


def _unused(
    channels: list[Channel], spare: dict[by_bus.Phasor, str], notes: list[str]
) -> dict[str, str]:
    """Each column that is not used, with the reason. None is dropped as a matter of routine."""

    def phasor_of(channel: Channel) -> tuple[str, str, str]:
        return channel.bus, channel.quantity[:1], key(channel.phasor)

    of_spare = {phasor_of(phasor.channel): why for phasor, why in spare.items()}
    reasons = {}
    for channel in channels:
        if not channel.quantity:
            reasons[channel.name] = channel.reason
        elif not channel.bus and channel.quantity != "status":
            reasons[channel.name] = "the channel map gives it no bus"
        elif why := of_spare.get(phasor_of(channel)):
            reasons[channel.name] = why
    for names in grouped(reasons, reasons.__getitem__)[:MOST_REASONS]:
        notes.append(f"Not used; {reasons[names[0]]}: {listing(names)}.")
    return reasons
