"""Put a detection and a method's verdict together, as the user sees an oscillation."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc_field.detection import Detection, Stretch
from fdloc_field.locator.flows.upstream import is_reactive, reactive_remark
from fdloc_field.locator.result import Candidate, Flow, Oscillation, Source
from fdloc_field.locator.verdict import Verdict

MOST_RANKED = 50  # buses
# An oscillation is minor below this share of the strongest, or below all three of these sizes.
MINOR_SHARE = 0.05
MINOR_HZ = 2e-4
MINOR_VOLTAGE_PERCENT = 0.02
MINOR_MVA = 1.0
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


def _largest_frequency_deviation(segment: Stretch, factor: float) -> tuple[float, str]:
    """The largest amplitude of a bus frequency, in Hz and times ``factor``, and its bus."""
    angles = segment.phasors.select(segment.phasors.of("angle"))
    if not len(angles.values):
        return 0.0, ""
    amplitude_rad = np.where(angles.stands_out(), abs(angles.values), 0)
    amplitude_hz = amplitude_rad * segment.frequency_hz * factor
    return _rounded(amplitude_hz.max()), str(angles.channels["bus"][amplitude_hz.argmax()])


def _largest_voltage_percent(segment: Stretch, factor: float) -> float | None:
    """From peak to peak and times ``factor``; None without a voltage magnitude."""
    magnitudes = segment.phasors.values[segment.phasors.of("magnitude")]
    return _rounded(200 * factor * abs(magnitudes).max()) if len(magnitudes) else None


def _doubts(detection: Detection, lines: pd.DataFrame, grid: Grid | None) -> list[str]:
    """The doubts that hold whatever the method."""
    doubts = []
    if detection.main.signals.channels["bus"].nunique() == 1 and (lines.empty or grid):
        doubts.append("One PMU can show an oscillation, but not where it comes from.")
    if not detection.sustained:
        doubts.append("No sustained oscillation stands out of the noise at this frequency.")
    return doubts


def _remarks(segment: Stretch, lines: pd.DataFrame) -> list[str]:
    """The remarks that hold whatever the method."""
    remarks = [reactive_remark(lines)] if is_reactive(lines) else []
    frequency_hz = segment.frequency_hz
    rate_hz = segment.signals.rate_hz
    if frequency_hz > ALIAS_SHARE * rate_hz:
        remarks.append(
            f"At {rate_hz:g} frames/s this may be an alias of a faster oscillation, such as one at "
            f"{rate_hz - frequency_hz:.3g} or {rate_hz + frequency_hz:.3g} Hz."
        )
    return remarks


def describe(
    detection: Detection, verdict: Verdict, lines: pd.DataFrame, grid: Grid | None
) -> Oscillation:
    """One oscillation. Its sizes are root mean squares over its main segment."""
    main = detection.main
    pmu_buses = set(main.signals.channels["bus"])

    def candidate(bus: str) -> Candidate:
        name = grid.bus_table.at[bus, "name"] if grid else ""
        area = grid.bus_table.at[bus, "area"] if grid else ""
        score = round(float(verdict.scores.get(bus, 0.0)), 6)
        return Candidate(str(bus), score, name, area, bus in pmu_buses)

    def window(first: int, last: int) -> dict[str, float]:
        return {"start_s": main.signals.seconds(first), "end_s": main.signals.seconds(last)}

    doubts = verdict.doubts + _doubts(detection, lines, grid)
    typical, peak = main.amplitude_factors()
    amplitude_hz, largest_bus = _largest_frequency_deviation(main, typical)
    flows = _flows(lines, 2 * typical)
    episodes = [window(first, last) for first, last in detection.episodes()]
    harmonics_hz = [round(each.order * main.frequency_hz, 4) for each in detection.harmonics]
    return Oscillation(
        frequency_hz=round(detection.glitch_hz or main.frequency_hz, 4),
        sources=[
            Source(**asdict(candidate(named.bus)) | asdict(named)) for named in verdict.sources
        ],
        ranking=[candidate(bus) for bus in verdict.scores.index[:MOST_RANKED]],
        confident=bool(verdict.sources) and not doubts,
        doubts=doubts,
        amplitude_hz=amplitude_hz,
        largest_bus=largest_bus,
        start_s=episodes[0]["start_s"],
        end_s=episodes[-1]["end_s"],
        harmonics_hz=sorted(harmonics_hz),
        track=[
            {"frequency_hz": round(segment.frequency_hz, 4)} | window(segment.first, segment.last)
            for segment in detection.track
        ],
        episodes=episodes,
        flows=flows,
        voltage_percent=_largest_voltage_percent(main, typical),
        p_mw=max((flow.p_mw for flow in flows if flow.p_mw is not None), default=None),
        q_mvar=max((flow.q_mvar for flow in flows if flow.q_mvar is not None), default=None),
        peak_factor=round(peak / typical, 2),
        reactive=is_reactive(lines),
        tie=verdict.tie,
        glitch=detection.glitch_hz is not None,
        surprise=round(detection.surprise, 1),
        outside=verdict.outside,
        suspect_pmus=verdict.suspect_pmus,
        model_fits=verdict.model_fits,
        next_measurement=verdict.next_measurement,
        remarks=[] if detection.glitch_hz else verdict.remarks + _remarks(main, lines),
    )


def voltage_as_hz(oscillation: Oscillation) -> float:
    """Its voltage amplitude as a frequency amplitude: 1% counts as 10 mHz, both as peaks."""
    return (oscillation.voltage_percent or 0) / 200


def _size_hz(oscillation: Oscillation) -> float:
    return max(oscillation.amplitude_hz, voltage_as_hz(oscillation))


def _size_mva(oscillation: Oscillation) -> float:
    return max(oscillation.p_mw or 0, oscillation.q_mvar or 0)


def _is_minor(oscillation: Oscillation, largest_hz: float, largest_mva: float) -> bool:
    is_tiny = (
        oscillation.amplitude_hz < MINOR_HZ
        and (oscillation.voltage_percent or 0) < MINOR_VOLTAGE_PERCENT
        and _size_mva(oscillation) < MINOR_MVA
    )
    is_dwarfed = (
        _size_hz(oscillation) <= MINOR_SHARE * largest_hz
        and _size_mva(oscillation) <= MINOR_SHARE * largest_mva
    )
    return is_tiny or is_dwarfed


def in_order(oscillations: list[Oscillation]) -> list[Oscillation]:
    """Strongest first, with the minor ones marked; those and the glitches come last."""
    real = [oscillation for oscillation in oscillations if not oscillation.glitch]
    largest_hz = max(map(_size_hz, real), default=0)
    largest_mva = max(map(_size_mva, real), default=0)
    marked = [replace(one, minor=_is_minor(one, largest_hz, largest_mva)) for one in oscillations]
    return sorted(marked, key=lambda one: (one.glitch, one.minor, -_size_hz(one)))
