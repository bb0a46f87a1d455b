"""The energy on measured lines and units, which needs no network model.

lines       each line's power phasors and energy
polarity    which lines are measured at both ends, and which the wrong way round
upstream    the answer, by following the energy to where it comes from
series      the same power and energy against time, for plots
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.flows import polarity
from fdloc_field.locator.flows.lines import measured_lines


class MeasuredFlows(NamedTuple):
    """A table of `measured_lines` for each oscillation, and what was assumed for them."""

    tables: list[pd.DataFrame]
    notes: list[str]


def measured_flows(oscillations: list[Phasors], base_mva: float | None) -> MeasuredFlows:
    """The lines of each oscillation. The polarity of their currents is checked on the strongest."""
    tables = []
    notes = []
    for phasors in oscillations:
        if not phasors.of("p").any():
            tables.append(pd.DataFrame())
            continue
        lines, assumed = measured_lines(phasors, base_mva)
        tables.append(lines)
        notes += assumed
    if all(lines.empty for lines in tables):
        return MeasuredFlows(tables, notes)
    strongest = max(
        (lines for lines in tables if len(lines)),
        key=lambda lines: np.hypot(abs(lines["p"]), abs(lines["q"])).max(),
    )
    polarities, assumed = polarity.check(strongest)
    corrected = [polarity.corrected(lines, polarities) if len(lines) else lines for lines in tables]
    return MeasuredFlows(corrected, notes + assumed)
