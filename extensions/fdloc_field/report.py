"""The report on one event: the answer and its evidence first, and the notes folded at the end.

It is made from a finished analysis, both for the event notebook and for ``fdloc locate --report``.
"""

import base64
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fdloc import files
from fdloc.errors import listing
from fdloc.grid import Grid
from fdloc.notebook import Run, show_html
from fdloc.notebook.markup import folded, plain, table_html
from fdloc.plots.style import Plot, render
from fdloc_compendium import page
from fdloc_compendium.page import markdown
from fdloc_field import plots
from fdloc_field.detection import NATURAL, Detection
from fdloc_field.locator import METHODS, Analysis, wording
from fdloc_field.locator.findings import Flow, ShapeEntry
from fdloc_field.locator.flows.series import line_series
from fdloc_field.locator.result import Oscillation, Result, artefacts, opening, ring_downs
from fdloc_field.recording import Recording

MOST_OSCILLATIONS = 4  # that get pictures
MOST_ROWS = 8  # of a table that is not folded
MOST_LINES = 5  # in a plot
_HEADINGS = {"to_bus": "far bus", "p_mw": "MW", "q_mvar": "Mvar", "has_pmu": "has a PMU"}
_HEADINGS |= {"frequency_hz": "Hz", "damping_percent": "damping (%)", "largest_bus": "largest at"}
_HEADINGS |= {"start_s": "from (s)", "end_s": "to (s)", "mhz": "mHz, peak to peak"}


@dataclass(frozen=True)
class Figure:
    """A plot, the name to save it under, and its caption."""

    name: str
    plot: Plot
    caption: str


Part = str | Figure  # HTML, or a figure


def _table(rows: list | pd.DataFrame) -> str:
    """Without the columns that are empty."""
    table = pd.DataFrame(rows).replace("", None).dropna(axis=1, how="all").fillna("")
    return table_html(table.rename(columns=_HEADINGS))


def _lines_of(analysis: Analysis, oscillation: Oscillation) -> pd.DataFrame:
    """The measured lines of the detection that starts with this oscillation, and is nearest to it
    in frequency."""

    def distance(found: Detection) -> tuple[float, float]:
        start_s = found.main.signals.seconds(found.track[0].first)
        return abs(start_s - oscillation.start_s), abs(
            found.main.frequency_hz - oscillation.frequency_hz
        )

    return analysis.lines(min(analysis.detections, key=distance))


def leading_lines(analysis: Analysis, oscillation: Oscillation, quantity: str) -> pd.DataFrame:
    """Seconds x line: the "energy", "p" or "q" of the leading lines, around the event."""
    signals = analysis.signals
    lines = _lines_of(analysis, oscillation)
    leading = lines.loc[abs(lines[quantity]).nlargest(MOST_LINES).index]
    start_s, end_s = plots.zoom(oscillation)
    first = max(round((start_s - signals.start_s) * signals.rate_hz), 0)
    last = min(round((end_s - signals.start_s) * signals.rate_hz), len(signals.rates))
    return line_series(signals, leading, oscillation.frequency_hz, first, last)[quantity]


def _line_figures(analysis: Analysis, oscillation: Oscillation, number: int) -> list[Part]:
    """The energy and the oscillating power of the leading lines, against time. In a reactive event,
    where energy may mislead, the reactive power comes first."""

    quantity = "q" if oscillation.reactive else "p"
    tables = {name: leading_lines(analysis, oscillation, name) for name in ("energy", quantity)}

    def plot(name: str, label: str) -> Plot:
        return plots.line_traces(tables[name], label, [*tables["energy"], *tables[quantity]])

    in_mw = _lines_of(analysis, oscillation)["in_mw"].all()
    energy = Figure(
        f"event_energy_{number}",
        plot("energy", "Energy sent (MW rad)" if in_mw else "Energy sent"),
        "The oscillation's energy on the leading lines. A rising curve leaves the line's bus, and "
        "a falling one enters it, from the direction of the source.",
    )
    kind = {"p": "active", "q": "reactive"}[quantity]
    unit = {"p": "MW", "q": "Mvar"}[quantity] if in_mw else "the file's unit"
    power = Figure(
        f"event_power_{number}",
        plot(quantity, f"{kind.capitalize()} power swing ({unit})"),
        f"The {kind} power at this frequency, on the lines where it swings most.",
    )
    if not oscillation.has_energy():
        return [power]
    return [power, energy] if oscillation.reactive else [energy, power]


def _map(grid: Grid, oscillation: Oscillation, recording: Recording, number: int) -> Figure:
    plot = plots.network_map(grid, oscillation, recording)
    caption = "The area of a halo shows the bus's score. The layout is not geographic."
    if len(plot.numbers) < len(grid.buses):
        caption += f" Only the {len(plot.numbers)} nearest of {len(grid.buses)} buses are drawn."
    return Figure(f"event_map_{number}", plot, caption)


def _flow_tables(flows: list[Flow]) -> list[Part]:
    legend = "Energy is positive where it leaves the bus, and swings are from peak to peak."
    parts: list[Part] = [markdown(legend), _table(flows[:MOST_ROWS])]
    if len(flows) > MOST_ROWS:
        parts.append(folded(f"All {len(flows)} lines", _table(flows)))
    return parts


def _answer(oscillation: Oscillation) -> str:
    items = [f"- **{name}.** {plain(text)}" for name, text in wording.summary(oscillation).items()]
    caveats = " ".join(map(plain, wording.caveats(oscillation)))
    return markdown("\n".join([f"## {plain(oscillation.answer())}", "", *items, "", caveats]))


def _mode_shape(shape: list[ShapeEntry], name: str) -> list[Part]:
    if len(shape) < 2:
        return []
    caption = (
        f"The mode shape: each bus's swing in {shape[0].quantity}, in size and phase against the "
        "largest. Buses that point in opposite directions swing against each other."
    )
    return [Figure(name, plots.mode_shape(shape), caption)]


def _modes(result: Result) -> list[Part]:
    """The natural modes, and the shape of a ring-down that matters."""
    if not result.modes:
        return []
    columns = ["frequency_hz", "damping_percent", "kind", "start_s", "end_s", "largest_bus"]
    table = pd.DataFrame(map(vars, result.modes))
    table = table[columns].round(2).assign(mhz=(2000 * table["amplitude_hz"]).round(2))
    legend = "Damping that is read from ambient noise is rough in less than ten minutes."
    parts: list[Part] = [markdown(f"## Natural modes\n\n{legend}"), _table(table)]
    large = [mode for mode in result.modes if mode.kind == "ring-down" and not mode.minor]
    return [*parts, *_mode_shape(large[0].mode_shape if large else [], "event_ring_down_shape")]


def _evidence(
    analysis: Analysis, result: Result, oscillation: Oscillation, number: int
) -> list[Part]:
    """The pictures that support an answer, and the tables behind it."""
    parts: list[Part] = []
    if analysis.grid and oscillation.sources:
        parts.append(_map(analysis.grid, oscillation, analysis.recording, number))
    if oscillation.nature == NATURAL:  # it has no source to give evidence for
        return parts
    if oscillation.flows and not oscillation.glitch:
        parts += _line_figures(analysis, oscillation, number)
        parts += _flow_tables(oscillation.flows)
    if oscillation.ranking and (analysis.grid or not oscillation.has_energy()):
        ranking = pd.DataFrame(oscillation.ranking[:MOST_ROWS]).round(3).query("score != 0")
        parts.append(markdown(f"Candidates. The score is {METHODS[result.method].score_meaning}."))
        parts.append(_table(ranking))
    return parts


def _notes(analysis: Analysis, result: Result) -> list[Part]:
    def bullets(notes: list[str]) -> str:
        return markdown("\n".join(f"- {plain(note)}" for note in notes))

    lists = {
        "Data repairs": result.repairs,
        "Assumptions": result.assumptions,
        "Channels not used": [f"{name}: {why}." for name, why in result.unused.items()],
    }
    parts: list[Part] = [markdown("## Notes")]
    parts += [
        folded(f"{title} ({len(notes)})", bullets(notes)) for title, notes in lists.items() if notes
    ]
    if analysis.recording.channels:
        parts.append(
            folded("How each column was understood", _table(analysis.recording.understood()))
        )
    if result.starter_map:
        advice = markdown(
            "Save this as a CSV file, fill in the blanks, and pass it as the channel map."
        )
        parts.append(
            folded("A channel map to complete", advice + page.preformatted(result.starter_map))
        )
    return parts


def _recording_figures(analysis: Analysis, result: Result) -> list[Part]:
    recording = analysis.recording
    spectrogram = plots.spectrogram(analysis.signals, result)
    signals = plots.signals(recording, result)
    spectrum = plots.spectrum(recording, result)
    caption = (
        "The spectrogram of all channels, with a frame around each oscillation that matters, and "
        "marks at the two ends of all else that is named. An unmarked horizontal band is a "
        "harmonic, is slight, or was missed: --frequency-hz reports on it. A vertical one is a "
        "fault or a switching."
    )
    return [
        Figure("event_spectrogram", spectrogram, caption),
        Figure("event_signals", signals, "The quantity that swings most, as it was recorded."),
        Figure("event_spectrum", spectrum, "Its spectrum over the same time."),
    ]


def _about_the_recording(recording: Recording, result: Result) -> str:
    frames, buses = recording.frequency.shape
    text = (
        f"{plain(recording.name)} has {frames / recording.rate_hz:.0f} s from {buses} buses at "
        f"{recording.rate_hz:g} frames/s. Network: {plain(result.network or 'none')}. "
        f"Method: {METHODS[result.method].label}. {plain(result.set_apart())}"
    )
    if result.unused:
        text += f" **Not used: {plain(listing(result.unused))}**; see the notes."
    return markdown(f"## The recording\n\n{text}")


def report(analysis: Analysis, result: Result) -> list[Part]:
    """The parts of the report, in order."""
    parts: list[Part] = [markdown(f"## {sentence}") for sentence in opening(result)]
    rings: list[Part] = [markdown(plain(text)) for text in ring_downs(result) + artefacts(result)]
    unplaced_figures = _recording_figures(analysis, result)
    for number, oscillation in enumerate(result.main, 1):
        parts.append(_answer(oscillation))
        evidence = []
        if number <= MOST_OSCILLATIONS:
            evidence = _evidence(analysis, result, oscillation, number)
        if not any(isinstance(part, Figure) for part in evidence):
            parts += unplaced_figures  # they are all the evidence there is
            unplaced_figures = []
        parts += evidence
        if number <= MOST_OSCILLATIONS:
            parts += _mode_shape(oscillation.mode_shape, f"event_shape_{number}")
    parts += [*rings, _about_the_recording(analysis.recording, result)]
    return [*parts, *unplaced_figures, *_modes(result), *_notes(analysis, result)]


def show_report(run: Run, analysis: Analysis, result: Result) -> None:
    """Show the report in a notebook, and save its figures."""
    for part in report(analysis, result):
        if isinstance(part, Figure):
            run.save(part.name, part.plot, part.caption)
        else:
            show_html(part)


def report_page(analysis: Analysis, result: Result) -> str:
    """The report as one page that needs no other file."""
    title = f"Oscillation report: {result.recording}"

    def as_html(part: Part) -> str:
        if isinstance(part, str):
            return part
        return page.image(
            base64.b64encode(render(part.plot.figure, "png")).decode(), 900, part.caption
        )

    body = [markdown(f"# {plain(title)}"), *map(as_html, report(analysis, result))]
    return page.document(title, body)


def write_report(folder: Path, analysis: Analysis, result: Result) -> Path:
    """Write the `report_page` as ``folder``/report.html."""
    target = files.output_folder(folder) / "report.html"
    files.write(target, report_page(analysis, result))
    return target
