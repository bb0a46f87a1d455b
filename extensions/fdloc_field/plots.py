"""Figures of one recording and its result."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import LogLocator
from scipy.signal import welch

from fdloc.grid import Grid
from fdloc.plots import network
from fdloc.plots.style import (
    COLOURS,
    DASHES,
    GREY,
    MARKERS,
    PAGE_IN,
    Plot,
    canvas,
    legend_above,
    log_axis,
    short,
)
from fdloc_field.detection import SETTINGS
from fdloc_field.detection.spectrogram import (
    log_spectrogram,
    reference_weights,
    searched_bins,
    window_starts,
)
from fdloc_field.locator.findings import ShapeEntry
from fdloc_field.locator.result import Oscillation, Result
from fdloc_field.locator.wording import MOST_HARMONICS
from fdloc_field.recording import Recording
from fdloc_field.signals import Signals, band_passed, centred, normalised

MOST_POINTS = 6000  # of a trace
MOST_RANKED_FRAMES = 20_000  # that decide which buses are drawn
WHOLE_MAP_BELOW = 45  # nodes
MAP_NODES = 32  # of a larger grid
PERCENT_PER_HZ = 200.0  # a voltage swing of 1% from peak to peak is drawn in place of 5 mHz
OCTAVE_BIN = 12  # each octave of the spectrogram has this many bins, and starts at this one
LOWEST_BIN = 6  # below it, the background is too uncertain to draw
MOST_COLUMNS = 240  # of the spectrogram
MOST_ARROWS, MOST_LABELS = 30, 5  # of a mode shape
LEAST_DRAWN_ENERGY = 0.15  # of the largest
LINE_COLOURS = (*COLOURS, GREY, "#882255", "#999933", "#332288")  # enough for two plots' lines


def zoom(oscillation: Oscillation) -> tuple[float, float]:
    """The seconds to show: the oscillation's, and a quarter as many before and after."""
    margin_s = (oscillation.end_s - oscillation.start_s) / 4
    return oscillation.start_s - margin_s, oscillation.end_s + margin_s


def _leading_quantity(recording: Recording, result: Result) -> tuple[pd.DataFrame, str, str]:
    """The frequencies or the voltages, whichever oscillate more, around the first oscillation; and
    their name and unit."""
    first = result.oscillations[0] if result.oscillations else None
    window = slice(*zoom(first)) if first else slice(None)
    if first and (first.voltage_percent or 0) / PERCENT_PER_HZ > first.amplitude_hz:
        magnitude = recording.magnitude.loc[window]
        return 100 * (magnitude / magnitude.median() - 1), "Voltage change", "%"
    return 1000 * recording.frequency.loc[window], "Frequency deviation", "mHz"


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """At most `MOST_POINTS` rows that keep the extremes, as plain thinning would alias."""
    if (step := len(table) // MOST_POINTS * 2) <= 2:
        return table
    blocks = table.rename_axis("time_s").reset_index().groupby(np.arange(len(table)) // step)
    return pd.concat([blocks.min(), blocks.max()]).set_index("time_s").sort_index()


def _mark_episodes(ax: Any, oscillation: Oscillation) -> None:
    for at, episode in enumerate(oscillation.episodes):
        look = {"transform": ax.get_xaxis_transform(), "label": None if at else "Oscillation"}
        ax.plot([episode["start_s"], episode["end_s"]], [0.98, 0.98], "k|-", lw=1.5, **look)


def _leading_buses(values: pd.DataFrame, rate_hz: float, result: Result) -> pd.Index:
    """The three buses that vary most: at the first oscillation's frequency, if there is one."""
    if not result.oscillations:
        return values.iloc[:: len(values) // MOST_RANKED_FRAMES + 1].std().nlargest(3).index
    first = max(len(values) // 2 - MOST_RANKED_FRAMES // 2, 0)
    middle = values.iloc[first : first + MOST_RANKED_FRAMES]
    band = rate_hz, result.oscillations[0].frequency_hz, 2 * rate_hz / len(middle)
    sizes = [band_passed(x.to_numpy()[:, None], *band).std() for _, x in middle.items()]
    return pd.Series(sizes, values.columns).nlargest(3).index


def signals(recording: Recording, result: Result) -> Plot:
    """The leading quantity at the three buses where it is largest, over the range of all."""
    values, name, unit = _leading_quantity(recording, result)
    shown = _leading_buses(values, recording.rate_hz, result)
    traces = values[shown].add_prefix("bus_")
    columns = [x.to_numpy() for _, x in values.items()]
    table = _thinned(
        traces.assign(least=reduce(np.fmin, columns), greatest=reduce(np.fmax, columns))
    )
    with canvas(PAGE_IN, 2.3) as (figure, ax):
        ax.fill_between(
            table.index, table.least, table.greatest, color="#dcdcdc", lw=0, label="All buses"
        )
        for at, (bus, dash) in enumerate(zip(shown, ("-", *DASHES), strict=False)):
            ax.plot(table[f"bus_{bus}"], ls=dash, lw=0.6, label=f"Bus {short(bus)}", zorder=5 - at)
        for oscillation in result.main[:1]:
            _mark_episodes(ax, oscillation)
        low = table.least.quantile(0.005)
        high = table.greatest.quantile(0.995)
        margin = 0.3 * (high - low) or 1
        ax.set(xlabel="Time (s)", ylabel=f"{name} ({unit})", ylim=(low - margin, high + margin))
        ax.margins(x=0)
        legend_above(figure, ax, 5)
    return Plot(figure, table.reset_index())


def spectrum(recording: Recording, result: Result) -> Plot:
    """The largest and the median spectrum of the leading quantity."""
    values, name, unit = _leading_quantity(recording, result)
    slowest_hz = min((oscillation.frequency_hz for oscillation in result.main), default=1.0)
    size = min(len(values), round(max(40, 25 / slowest_hz) * recording.rate_hz))
    spectra = [
        welch(centred(x.to_numpy()), recording.rate_hz, nperseg=size) for _, x in values.items()
    ]
    density = np.sqrt([power for _, power in spectra]).clip(1e-9)
    table = pd.DataFrame(
        {"largest": density.max(axis=0), "median": np.median(density, axis=0)}, spectra[0][0]
    )
    table = table.rename_axis("frequency_hz").iloc[2:]
    with canvas(PAGE_IN, 2.1) as (figure, ax):
        ax.plot(table["largest"], label="Largest bus")
        ax.plot(table["median"], "--", label="Median bus")
        found = [oscillation.frequency_hz for oscillation in result.main]
        harmonics = [f for one in result.main for f in one.harmonics_hz[:MOST_HARMONICS]]
        for label, frequencies, fill in (("Oscillation", found, "k"), ("Harmonic", harmonics, "w")):
            if frequencies:
                heights = 1.8 * np.interp(frequencies, table.index, table["largest"])
                ax.plot(frequencies, heights, "kv", mfc=fill, label=label)
        ax.set(xlabel="Frequency (Hz)", ylabel=f"{name} ({unit}/√Hz)")
        log_axis(ax.xaxis)
        log_axis(ax.yaxis)
        legend_above(figure, ax, 4)
    return Plot(figure, table.reset_index())


def _over_background(x: np.ndarray, window: int) -> np.ndarray:
    """Windows x bins: the log of the power over the smooth part of its usual level, in the channel
    where that is most."""
    starts = window_starts(x.shape[1], window)
    step = max(SETTINGS.values_at_once // x.shape[1], 1)
    parts = (log_spectrogram(x[at : at + step], starts, window) for at in range(0, len(x), step))
    ratios = (power - usual @ reference_weights(usual.shape[2]).T for power, usual in parts)
    return reduce(np.maximum, (ratio.max(axis=0) for ratio in ratios))


def _octaves(signals: Signals) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each octave: its cells' edges in seconds and in Hz, and their level in dB, bins x times.
    A column that stands for several windows has the highest of them."""
    x = normalised(signals)
    rate_hz = signals.rate_hz
    searched = searched_bins(x.shape[1], rate_hz)
    for window, bins in searched.items():
        low = max(bins.start, LOWEST_BIN if window == max(searched) else OCTAVE_BIN)
        high = bins.stop if window == min(searched) else min(bins.stop, 2 * OCTAVE_BIN + 1)
        if low < high:
            centres = window_starts(x.shape[1], window) + window / 2
            columns = np.arange(0, len(centres), len(centres) // MOST_COLUMNS + 1)
            level = np.maximum.reduceat(_over_background(x, window)[:, low:high], columns)
            edges = [0, *(centres[columns[1:]] - window / 4), x.shape[1]]
            edges_hz = (np.arange(low, high + 1) - 0.5) * rate_hz / window
            yield signals.start_s + np.divide(edges, rate_hz), edges_hz, level.T * 10 / np.log(10)


def _marks(result: Result) -> pd.DataFrame:
    """A row for each time and frequency at which something was found."""
    rows = [
        {"found": "Minor oscillation" if one.minor or one.glitch else "Oscillation"} | segment
        for one in result.reported()
        for segment in one.track
    ]
    rows += [
        {
            "found": "Natural mode",
            "frequency_hz": m.frequency_hz,
            "start_s": m.start_s,
            "end_s": m.end_s,
        }
        for m in result.modes
    ]
    return pd.DataFrame(rows, columns=["found", "frequency_hz", "start_s", "end_s"])


def spectrogram(signals: Signals, result: Result) -> Plot:
    """All channels' power over their background, with a mark on each thing that was found.
    Lower octaves have longer windows, so that each shows a like number of cycles."""
    marks = _marks(result)
    looks: dict[str, dict[str, Any]] = {
        "Oscillation": {"color": COLOURS[1], "lw": 1.3},
        "Minor oscillation": {"color": COLOURS[0], "marker": "D", "mew": 0, "ls": ""},
        "Natural mode": {"color": COLOURS[2], "marker": "o", "mfc": "w", "ls": ""},
    }
    shades = ScalarMappable(Normalize(5, 30), "Greys")
    with canvas(PAGE_IN, 3.0) as (figure, ax):
        for cells in _octaves(signals):
            ax.pcolormesh(*cells, norm=shades.norm, cmap=shades.cmap, rasterized=True)
        for name, rows in marks.groupby("found", sort=False):
            for at, row in enumerate(rows.itertuples()):
                x = np.array([row.start_s, row.end_s])[[0, 1, 1, 0, 0]]
                y = row.frequency_hz * 1.09 ** np.array([-1, -1, 1, 1, -1])
                if name != "Oscillation":  # only its two ends, as there may be many
                    x, y = x[:2], np.full(2, row.frequency_hz)
                ax.plot(x, y, label=None if at else name, clip_on=False, **looks[name])
        ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
        log_axis(ax.yaxis)
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        figure.colorbar(shades, ax=ax, label="Over the background (dB)", extend="both", pad=0.02)
        if len(marks):
            legend_above(figure, ax)
    return Plot(figure, marks)


def mode_shape(shape: list[ShapeEntry]) -> Plot:
    """A compass plot: each bus's phasor over the largest one."""
    table = pd.DataFrame(shape[:MOST_ARROWS])
    with canvas(PAGE_IN, 2.4, subplot_kw={"projection": "polar"}) as (figure, ax):
        for at, entry in enumerate(table.itertuples()):
            look = {"color": GREY, "lw": 0.5, "marker": ".", "zorder": 1}
            if at < MOST_LABELS:
                look = {
                    "color": COLOURS[at],
                    "marker": MARKERS[at],
                    "label": f"Bus {short(entry.bus)}",
                }
            ax.plot(np.radians([entry.phase_deg] * 2), [0, entry.magnitude], markevery=[1], **look)
        ax.set(rlim=(0, 1.05), rticks=[0.5, 1], rlabel_position=112)
        ax.legend(loc="center left", bbox_to_anchor=(1.2, 0.5), title="Largest")
    return Plot(figure, table)


def line_traces(table: pd.DataFrame, label: str, order: Sequence[str] = ()) -> Plot:
    """Seconds x line, such as each line's energy or power; the first is drawn boldest.
    Plots that are given the same ``order`` of the lines give each the same colour."""
    thinned = _thinned(table)
    colours = dict(zip(dict.fromkeys([*order, *table]), cycle(LINE_COLOURS), strict=False))
    with canvas(PAGE_IN, 2.4) as (figure, ax):
        for at, (line, dash) in enumerate(zip(table, ("-", *DASHES), strict=False)):
            is_smooth = abs(table[line].diff()).sum() < 10 * np.ptp(table[line])
            width = 2.0 if at == 0 else 1.0
            look = {"ls": dash, "lw": width} if is_smooth else {"lw": 0.5, "zorder": at}
            ax.plot(thinned[line], label=short(line), color=colours[line], **look)
        ax.set(xlabel="Time (s)", ylabel=label)
        ax.margins(x=0)
        legend_above(figure, ax, 5)
    return Plot(figure, thinned.reset_index())


def _draw_flows(ax: Any, shown: network.View, oscillation: Oscillation) -> None:
    """An arrow along each measured line that carries much energy."""
    where = shown.buses.set_index("bus")[["x", "y"]]
    drawn = [
        f
        for f in oscillation.flows
        if abs(f.energy) > LEAST_DRAWN_ENERGY and {f.bus, f.to_bus} <= set(where.index)
    ]
    for flow in drawn:
        ends = [flow.bus, flow.to_bus] if flow.energy > 0 else [flow.to_bus, flow.bus]
        tail, head = where.loc[ends].to_numpy()
        style = {
            "arrowstyle": "-|>",
            "color": COLOURS[2],
            "lw": 0.6 + 2 * abs(flow.energy),
            "shrinkA": 5,
            "shrinkB": 5,
        }
        ax.annotate("", head, tail, arrowprops=style)
    if drawn:
        ax.plot([], [], ">-", color=COLOURS[2], label="Measured energy")


def network_map(grid: Grid, oscillation: Oscillation, recording: Recording) -> Plot:
    """The buses around the sources and the likeliest candidates, in a schematic layout."""
    scores = {candidate.bus: candidate.score for candidate in oscillation.ranking}
    sources = [source.bus for source in oscillation.sources]
    leaders = [*sources, *(c.bus for c in oscillation.ranking[:3] if c.score > 0.05)]
    most = len(grid.nodes) if len(grid.nodes) < WHOLE_MAP_BELOW else MAP_NODES
    shown = network.view(grid, leaders, most)
    table = shown.buses.assign(score=shown.buses["bus"].map(scores).fillna(0.0))
    table["source"] = table["bus"].isin(sources)
    table["has_pmu"] = table["bus"].isin({grid.find(bus) for bus in recording.frequency})
    with canvas(PAGE_IN, 4) as (figure, ax):
        network.draw_branches(ax, shown)
        ax.scatter(
            table["x"], table["y"], 900 * table["score"].clip(0), COLOURS[4], alpha=0.45, lw=0
        )
        for machine, marker, name in ((True, "o", "Machine"), (False, "s", "Other bus")):
            for pmu, fill in ((True, COLOURS[0]), (False, "w")):
                part = table[(table["has_machine"] == machine) & (table["has_pmu"] == pmu)]
                label = f"{name}, {'PMU' if pmu else 'no PMU'}"
                ax.plot(part["x"], part["y"], marker, mfc=fill, mec=COLOURS[0], ms=5.5, label=label)
        network.mark_sources(ax, table[table["source"]], "Named source")
        _draw_flows(ax, shown, oscillation)
        network.label_buses(ax, shown)
        ax.set_title(short(grid.name) + shown.omission, loc="left")
        legend_above(figure, ax, 6)
    return Plot(figure, table[["bus", "score", "source", "has_pmu", "has_machine"]])
