"""The report on one event: the answer and its evidence first, and the notes folded at the end.

It is made from a finished analysis, both for the event notebook and for ``fdloc locate --report``.
"""

import base64
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fdloc import files
from fdloc.compendium import page
from fdloc.compendium.notebook import Run, show_html
from fdloc.compendium.page import folded, markdown, plain, table_html
from fdloc.plots.style import Plot, render
from fdloc_bank.judge import LABELS
from fdloc_field import plots as event
from fdloc_field.locator import OURS, Analysis
from fdloc_field.locator.flows.course import courses
from fdloc_field.locator.result import Oscillation, Result

MOST_OSCILLATIONS, MOST_ROWS = 4, 8  # that get pictures; of a table that is not folded
MOST_LINES = 5  # in a plot
_HEADINGS = {"to_bus": "far bus", "p_mw": "MW", "q_mvar": "Mvar", "has_pmu": "has a PMU"}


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
    found = zip(analysis.detections, analysis.lines([]), strict=True)
    return min(found, key=lambda pair: abs(pair[0].main.frequency_hz - oscillation.frequency_hz))[1]


def leading_courses(analysis: Analysis, oscillation: Oscillation, quantity: str) -> pd.DataFrame:
    """Seconds x line: the "energy", "p" or "q" of the leading lines, around the event."""
    signals, lines = analysis.signals, _lines_of(analysis, oscillation)
    first, last = (round((s - signals.start_s) * signals.rate_hz) for s in event.zoom(oscillation))
    leading = lines.loc[abs(lines[quantity]).nlargest(MOST_LINES).index]
    frames = max(first, 0), min(last, len(signals.rates))
    return courses(signals, leading, oscillation.frequency_hz, *frames)[quantity]


def _line_figures(analysis: Analysis, oscillation: Oscillation, number: int) -> list[Part]:
    """Energy against time and the power that swings, for the leading lines. In a reactive event,
    where energy may mislead, the reactive power comes first."""
    in_mw, power = (
        _lines_of(analysis, oscillation)["in_mw"].all(),
        "q" if oscillation.reactive else "p",
    )
    unit = {"p": "MW", "q": "Mvar"}[power] if in_mw else "the file's unit"

    def plot(quantity: str, label: str) -> Plot:
        return event.line_courses(leading_courses(analysis, oscillation, quantity), label)

    energy = Figure(
        f"event_energy_{number}",
        plot("energy", "Energy sent (MW rad)" if in_mw else "Energy sent"),
        "The oscillation's energy on the leading lines. A rising curve leaves the line's bus, and "
        "a falling one enters it, from the direction of the source.",
    )
    kind = "reactive" if oscillation.reactive else "active"
    swing = Figure(
        f"event_power_{number}",
        plot(power, f"{kind.capitalize()} power swing ({unit})"),
        f"The {kind} power at this frequency, on the lines where it swings most.",
    )
    return [swing, energy] if oscillation.reactive else [energy, swing]


def _oscillation(
    analysis: Analysis, result: Result, oscillation: Oscillation, number: int
) -> list[Part]:
    """The answer, the picture that supports it, and the tables behind it."""
    answer, *details = map(plain, oscillation.sentences())
    parts: list[Part] = [markdown(f"## {answer}\n\n" + " ".join(details))]
    if number > MOST_OSCILLATIONS:
        return parts
    if analysis.grid and oscillation.sources:
        plot = event.network_map(analysis.grid, oscillation, analysis.recording)
        shown, whole = len(plot.numbers), len(analysis.grid.buses)
        caption = "The area of a halo shows the bus's score. The layout is not geographic."
        caption += f" Only the {shown} nearest of {whole} buses are drawn." * (shown < whole)
        parts.append(Figure(f"event_map_{number}", plot, caption))
    if oscillation.flows and not oscillation.glitch:
        parts += _line_figures(analysis, oscillation, number)
        parts += [
            markdown(
                "Energy is positive where it leaves the bus, and swings are from peak to peak."
            )
        ]
        parts += [_table(oscillation.flows[:MOST_ROWS])]
        if len(oscillation.flows) > MOST_ROWS:
            parts.append(folded(f"All {len(oscillation.flows)} lines", _table(oscillation.flows)))
    if oscillation.ranking and (analysis.grid or not oscillation.flows):
        meaning = (
            "the probability that the bus is a source"
            if result.method == OURS
            else "relative to the best bus"
        )
        parts += [
            markdown(f"Candidates. The score is {meaning}."),
            _table(pd.DataFrame(oscillation.ranking[:MOST_ROWS]).round(3).query("score != 0")),
        ]
    return parts


def _notes(analysis: Analysis, result: Result) -> list[Part]:
    def bullets(notes: list[str]) -> str:
        return markdown("\n".join(f"- {plain(note)}" for note in notes))

    lists = {
        "Data repairs": result.repairs,
        "Assumptions": result.assumptions,
        "Unmatched channels": result.unmatched,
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


def report(analysis: Analysis, result: Result) -> list[Part]:
    """The parts of the report, in order."""
    recording = analysis.recording
    parts: list[Part] = (
        [] if result.oscillations else [markdown("## No sustained oscillation was found.")]
    )
    pictures: list[Part] = [
        Figure(
            "event_signals",
            event.signals(recording, result),
            "The quantity that swings most, as it was recorded.",
        ),
        Figure(
            "event_spectrum", event.spectrum(recording, result), "Its spectrum over the same time."
        ),
    ]
    for number, oscillation in enumerate(result.main, 1):
        answer, *evidence = _oscillation(analysis, result, oscillation, number)
        if pictures and not any(isinstance(part, Figure) for part in evidence):
            evidence, pictures = [*pictures, *evidence], []  # they are all the evidence there is
        parts += [answer, *evidence]
    seconds, buses = len(recording.frequency) / recording.rate_hz, recording.frequency.shape[1]
    about = (
        f"{plain(recording.name)} has {seconds:.0f} s from {buses} buses at "
        f"{recording.rate_hz:g} frames/s. Network: {plain(result.network or 'none')}. "
        f"Method: {LABELS[result.method]}. {plain(result.set_apart())}"
    )
    about += f" **{len(result.unmatched)} channels were not used**; see the notes." * bool(
        result.unmatched
    )
    return [*parts, markdown(f"## The recording\n\n{about}"), *pictures, *_notes(analysis, result)]


def show_report(run: Run, analysis: Analysis, result: Result) -> None:
    """Show the report in a notebook, and save its figures."""
    for part in report(analysis, result):
        if isinstance(part, Figure):
            run.save(part.name, part.plot, part.caption)
        else:
            show_html(part)


def write_report(folder: Path, analysis: Analysis, result: Result) -> Path:
    """Write ``folder``/report.html, one page that needs no other file."""
    target, title = (
        files.output_folder(folder) / "report.html",
        f"Oscillation report: {result.recording}",
    )

    def as_html(part: Part) -> str:
        if isinstance(part, str):
            return part
        return page.image(
            base64.b64encode(render(part.plot.figure, "png")).decode(), 900, part.caption
        )

    body = [markdown(f"# {plain(title)}"), *map(as_html, report(analysis, result))]
    files.write(target, page.document(title, body))
    return target
