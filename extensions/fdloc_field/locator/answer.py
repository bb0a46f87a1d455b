"""Put a detection and a method's verdict together, as the user sees an oscillation."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc_field.detection import Detection
from fdloc_field.locator.flows.upstream import is_reactive, reactive_remark
from fdloc_field.locator.result import Candidate, Flow, Oscillation, Source
from fdloc_field.locator.verdict import Verdict

RANKED = 50
#: A line is minor below this share of the strongest, or if it is below all three of these sizes.
MINOR_SHARE, MINOR_HZ, MINOR_PERCENT, MINOR_MVA = 0.05, 2e-4, 0.02, 1.0
ALIAS_SHARE = 0.1  # of the frame rate, above which a PMU's filter may have let an alias through


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _flows(lines: pd.DataFrame, factor: float) -> list[Flow]:
    """The lines by the size of their energy; ``factor`` turns a phasor into a swing."""
    if lines.empty:
        return []
    energy = lines["energy"] / (abs(lines["energy"]).max() or 1)
    rows = lines.assign(energy=energy).sort_values("energy", key=lambda e: -abs(e), kind="stable")
    return [
        Flow(
            row.bus,
            row.line,
            row.to_bus or None,
            round(row.energy, 4),
            *(_rounded(factor * abs(x)) if row.in_mw else None for x in (row.p, row.q)),
        )
        for row in rows.itertuples()
    ]


def _remarks(detection: Detection, lines: pd.DataFrame) -> list[str]:
    remarks = [reactive_remark(lines)] if is_reactive(lines) else []
    frequency_hz, rate_hz = detection.main.frequency_hz, detection.main.signals.rate_hz
    if frequency_hz > ALIAS_SHARE * rate_hz:
        remarks.append(
            f"At {rate_hz:g} frames/s this may be an alias of a faster oscillation, such as one at "
            f"{rate_hz - frequency_hz:.3g} or {rate_hz + frequency_hz:.3g} Hz."
        )
    return remarks


def describe(
    detection: Detection, verdict: Verdict, lines: pd.DataFrame, grid: Grid | None
) -> Oscillation:
    """One oscillation. Its sizes are root mean squares over its main stretch."""
    main, signals = detection.main, detection.main.signals
    measured = set(signals.channels["bus"])

    def candidate(bus: str) -> Candidate:
        name, area = grid.bus_table.loc[bus, ["name", "area"]] if grid else ("", "")
        score = round(float(verdict.scores.get(bus, 0.0)), 6)
        return Candidate(str(bus), score, name, area, bus in measured)

    def window(first: int, last: int) -> dict[str, float]:
        return {"start_s": signals.seconds(first), "end_s": signals.seconds(last)}

    doubts = list(verdict.doubts)
    if len(measured) == 1 and (lines.empty or grid):
        doubts.append("One PMU can show an oscillation, but not where it comes from.")
    if not detection.sustained:
        doubts.append("No sustained oscillation stands out of the noise at this frequency.")
    typical, peak = main.amplitude_factors()
    angles, magnitudes = (main.phasors.select(main.phasors.of(q)) for q in ("angle", "magnitude"))
    swings_hz = np.append(abs(angles.values) * angles.stands_out(), 0) * main.frequency_hz * typical
    flows, episodes = _flows(lines, 2 * typical), [window(*pair) for pair in detection.episodes()]
    return Oscillation(
        frequency_hz=round(detection.glitch_hz or main.frequency_hz, 4),
        sources=[
            Source(**asdict(candidate(named.bus)) | asdict(named)) for named in verdict.sources
        ],
        ranking=[candidate(bus) for bus in verdict.scores.index[:RANKED]],
        confident=bool(verdict.sources) and not doubts,
        doubts=doubts,
        amplitude_hz=_rounded(swings_hz.max()),
        largest_bus=str([*angles.channels["bus"], ""][swings_hz.argmax()]),
        start_s=episodes[0]["start_s"],
        end_s=episodes[-1]["end_s"],
        harmonics_hz=sorted(round(s.order * main.frequency_hz, 4) for s in detection.harmonics),
        track=[
            {"frequency_hz": round(s.frequency_hz, 4)} | window(s.first, s.last)
            for s in detection.track
        ],
        episodes=episodes,
        flows=flows,
        voltage_percent=_rounded(200 * typical * abs(magnitudes.values).max())
        if len(magnitudes.values)
        else None,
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
        remarks=[] if detection.glitch_hz else verdict.remarks + _remarks(detection, lines),
    )


def _size(oscillation: Oscillation) -> float:
    """One number for the swing: 10 mHz count as much as 1% of the voltage, both as peaks."""
    return max(oscillation.amplitude_hz, (oscillation.voltage_percent or 0) / 200)


def in_order(oscillations: list[Oscillation]) -> list[Oscillation]:
    """Strongest first, with the minor ones marked; those and the glitches come last."""
    real = [oscillation for oscillation in oscillations if not oscillation.glitch]

    def mva(oscillation: Oscillation) -> float:
        return max(oscillation.p_mw or 0, oscillation.q_mvar or 0)

    def is_minor(one: Oscillation) -> bool:
        is_tiny = one.amplitude_hz < MINOR_HZ and (one.voltage_percent or 0) < MINOR_PERCENT
        is_dwarfed = all(
            size(one) <= MINOR_SHARE * max(map(size, real), default=0) for size in (_size, mva)
        )
        return is_dwarfed or (is_tiny and mva(one) < MINOR_MVA)

    marked = [replace(one, minor=is_minor(one)) for one in oscillations]
    return sorted(marked, key=lambda one: (one.glitch, one.minor, -_size(one)))
