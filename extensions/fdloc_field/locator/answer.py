"""From a detection and a method's verdict to an oscillation or a mode, as the user sees it."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from fdloc.compat import keep_former_names
from fdloc.errors import listing
from fdloc.grid import Grid
from fdloc_field.detection import FORCED, NATURAL, Detection, Segment
from fdloc_field.locator import wording
from fdloc_field.locator.findings import Candidate, Flow, Mode, ShapeEntry, Source
from fdloc_field.locator.flows.lines import with_energy
from fdloc_field.locator.flows.upstream import is_reactive, reactive_remark
from fdloc_field.locator.result import Oscillation
from fdloc_field.locator.verdict import Verdict
from fdloc_field.recording.wall_clock import WallClock
from fdloc_field.signals import VOLTAGES

keep_former_names(__name__)

MOST_RANKED = 50  # buses
CLAIMED_CHANCE = 0.9  # of a forcing; with less, the bus was wrong half the time in development
CONFIDENT_CHANCE = 0.95  # that it is forced, and that each source is where we say
ALIAS_SHARE = 0.1  # of the frame rate, above which a PMU's filter may have let an alias through


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _flows(lines: pd.DataFrame, peak_to_peak: float) -> list[Flow]:
    """The lines by the size of their energy. ``peak_to_peak`` is the factor on a phasor's size."""
    if lines.empty:
        return []
    energy = lines["energy"] / (abs(lines["energy"]).max() or 1)
    rows = lines.assign(energy=energy).sort_values("energy", key=lambda e: -abs(e), kind="stable")
    return [
        Flow(
            bus=row.bus,
            line=row.line,
            to_bus=row.to_bus or None,
            energy=round(row.energy, 4),
            p_mw=_rounded(peak_to_peak * abs(row.p)) if row.in_mw else None,
            q_mvar=_rounded(peak_to_peak * abs(row.q)) if row.in_mw and row.q else None,
        )
        for row in rows.itertuples()
    ]


def _largest_frequency_deviation(segment: Segment) -> tuple[float, str]:
    """The largest amplitude of a bus frequency in Hz, and its bus."""
    angles = segment.phasors.select(segment.phasors.of("angle"))
    if not len(angles.values):
        return 0.0, ""
    clarity = angles.over_noise()
    counts = angles.is_clear() | (clarity == clarity.max())
    amplitude_hz = abs(angles.values) * counts * segment.frequency_hz
    return float(amplitude_hz.max()), str(angles.channels["bus"][amplitude_hz.argmax()])


def _sizes(detection: Detection, lines: pd.DataFrame) -> dict[str, Any]:
    """The fields that give the size, as medians over the main segment. Frequency and voltage are
    those of the fundamental or of the strongest harmonic, whichever is larger."""
    typical, peak = detection.main.amplitude_factors()
    segments = detection.main_and_harmonic()
    amplitude_hz, bus = max(map(_largest_frequency_deviation, segments))
    voltages = [
        (200 * typical * abs(value), at)
        for phasors in (s.phasors.select(s.phasors.of("magnitude")) for s in segments)
        for value, at in zip(phasors.values, phasors.channels["bus"], strict=True)
    ]
    flows = _flows(lines, 2 * typical)
    measured = {
        "p_mw": [(flow.p_mw, flow.line) for flow in flows if flow.p_mw is not None],
        "q_mvar": [(flow.q_mvar, flow.line) for flow in flows if flow.q_mvar is not None],
        "voltage_percent": voltages,
    }
    largest = {name: max(sizes) for name, sizes in measured.items() if sizes}
    return dict.fromkeys(measured) | {
        **{name: _rounded(size) for name, (size, _) in largest.items()},
        "measured_at": {name: str(place) for name, (_, place) in largest.items()},
        "amplitude_hz": _rounded(typical * amplitude_hz),
        "largest_bus": bus,
        "peak_factor": round(peak / typical, 2),
    }


def _mode_shape(segment: Segment) -> list[ShapeEntry]:
    """The buses' phasors over the largest one: of the frequency, or of the voltage magnitude if
    that stands out at more buses."""
    kinds = [segment.phasors.select(segment.phasors.of(quantity)) for quantity in VOLTAGES]
    shown = max(kinds, key=lambda kind: kind.is_clear().sum())
    if not abs(shown.values).any():
        return []
    order = np.argsort(-abs(shown.values) * shown.stands_out(), kind="stable")[:MOST_RANKED]
    stands_out = shown.stands_out()
    relative = shown.values / shown.values[order[0]]
    return [
        ShapeEntry(
            bus=str(shown.channels["bus"][at]),
            quantity="frequency" if shown is kinds[0] else "voltage",
            magnitude=round(float(abs(relative[at])), 3),
            phase_deg=round(float(np.angle(relative[at], deg=True))),
        )
        for at in order
        if stands_out[at]
    ]


def _window(segment: Segment, first: int, last: int) -> dict[str, float]:
    return {"start_s": segment.signals.seconds(first), "end_s": segment.signals.seconds(last)}


def _observed(detection: Detection, lines: pd.DataFrame, clock: WallClock | None) -> dict[str, Any]:
    """The fields that an oscillation and a mode share."""
    main = detection.main
    pole = detection.pole
    frequency_hz = pole.omega * main.signals.rate_hz / (2 * np.pi) if pole else main.frequency_hz
    when = _window(main, detection.track[0].first, detection.track[-1].last)
    return {
        "frequency_hz": round(float(detection.glitch_hz or frequency_hz), 4),
        **when,
        "start_time": clock.text(when["start_s"]) if clock else None,
        "end_time": clock.text(when["end_s"]) if clock else None,
        **_sizes(detection, lines),
        "damping_percent": round(100 * pole.damping, 2) if pole else None,
        "mode_shape": _mode_shape(main),
    }


def mode(detection: Detection, lines: pd.DataFrame, clock: WallClock | None) -> Mode:
    """One ring-down or ambient mode."""
    kind = "ring-down" if detection.is_ring_down else "ambient"
    return Mode(
        kind=kind, under_way=detection.track[0].first == 0, **_observed(detection, lines, clock)
    )


def _doubts(detection: Detection, lines: pd.DataFrame, grid: Grid | None) -> list[str]:
    """The doubts that hold whatever the method."""
    doubts = []
    if len(detection.main.signals.pmus()) == 1 and (with_energy(lines).empty or grid):
        doubts.append("One PMU can show an oscillation, but not where it comes from.")
    if not detection.sustained:
        doubts.append("No sustained oscillation stands out of the noise at this frequency.")
    elif detection.nature == FORCED and detection.odds.chance_of(FORCED) < CONFIDENT_CHANCE:
        doubts.append(f"There may be no faulty device: {wording.chance_of_forcing(detection)}.")
    return doubts


def _remarks(segment: Segment, lines: pd.DataFrame) -> list[str]:
    """The remarks that hold whatever the method."""
    placed = with_energy(lines)
    remarks = [reactive_remark(placed)] if is_reactive(placed) else []
    if len(placed) < len(lines):
        names = listing(lines["line"].drop(placed.index))
        remarks.append(
            f"No voltage or frequency is known at the bus of {names}, so the direction of the "
            "energy there is not. A channel map can give the bus."
        )
    frequency_hz = segment.frequency_hz
    rate_hz = segment.signals.rate_hz
    if frequency_hz > ALIAS_SHARE * rate_hz:
        remarks.append(
            f"At {rate_hz:g} frames/s this may be an alias of a faster oscillation, such as one at "
            f"{rate_hz - frequency_hz:.3g} or {rate_hz + frequency_hz:.3g} Hz."
        )
    return remarks


def oscillation(
    detection: Detection,
    verdict: Verdict,
    lines: pd.DataFrame,
    grid: Grid | None,
    clock: WallClock | None,
) -> Oscillation:
    """One oscillation, with the verdict on its source.

    We claim its sources only if it is very probably forced. Else they are guesses, and a natural
    mode or an artefact has neither.
    """
    main, odds = detection.main, detection.odds
    is_probability = verdict.log_factor is not None
    if odds.is_artefact or detection.nature == NATURAL:
        verdict = Verdict(
            verdict.scores, suspect_pmus=verdict.suspect_pmus, model_fits=verdict.model_fits
        )
    scores = verdict.scores * (odds.chance_of(FORCED) if is_probability else 1)
    pmu_buses = main.signals.pmus()

    def candidate(bus: str) -> Candidate:
        name = grid.bus_table.at[bus, "name"] if grid else ""
        area = grid.bus_table.at[bus, "area"] if grid else ""
        score = round(float(scores.get(bus, 0.0)), 6)
        return Candidate(str(bus), score, name, area, bus in pmu_buses)

    named = [Source(**asdict(candidate(one.bus)) | asdict(one)) for one in verdict.sources]
    is_claimed = detection.nature == FORCED and odds.chance_of(FORCED) >= CLAIMED_CHANCE
    sources = [one for one in named if is_claimed and not one.tentative]
    doubts = verdict.doubts + _doubts(detection, lines, grid)
    is_probable = not is_probability or all(one.score >= CONFIDENT_CHANCE for one in sources)
    peak_to_peak = 2 * main.amplitude_factors()[0]
    modelled = verdict.modelled_mva and [_rounded(peak_to_peak * x) for x in verdict.modelled_mva]
    return Oscillation(
        **_observed(detection, lines, clock),
        sources=sources,
        guesses=[replace(one, tentative=True) for one in named if one not in sources],
        chances={name: round(chance, 4) for name, chance in odds.chances.items()},
        ranking=[candidate(bus) for bus in verdict.scores.index[:MOST_RANKED]],
        confident=bool(sources) and is_probable and not doubts,
        doubts=doubts,
        harmonics_hz=sorted(round(one.order * main.frequency_hz, 4) for one in detection.harmonics),
        track=[
            {"frequency_hz": round(one.frequency_hz, 4)} | _window(main, one.first, one.last)
            for one in detection.track
        ],
        episodes=[_window(main, first, last) for first, last in detection.episodes()],
        flows=_flows(lines, peak_to_peak),
        reactive=is_reactive(lines),
        tie=verdict.tie,
        glitch=odds.is_artefact,
        surprise=round(float(detection.surprise), 1),
        outside=verdict.outside,
        suspect_pmus=verdict.suspect_pmus,
        model_fits=verdict.model_fits,
        next_measurement=verdict.next_measurement,
        remarks=[] if odds.is_artefact else verdict.remarks + _remarks(main, lines),
        nature=detection.nature,
        evidence=wording.evidence(detection),
        burst=detection.is_burst,
        pmus=len(pmu_buses),
        clearest_bus=str(main.phasors.channels["bus"][main.phasors.over_noise().argmax()]),
        modelled_p_mw=modelled[0] if modelled else None,
        modelled_q_mvar=modelled[1] if modelled else None,
        hidden_share=verdict.hidden_share,
    )
