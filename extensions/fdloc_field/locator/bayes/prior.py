"""The locator's constants: typical dynamics, how wrong they may be, and what a source is like.

Equation numbers in this package are those of notebooks/09_resonance_and_energy.ipynb.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd


def _constant(value: Any, meaning: str) -> Any:
    return field(default=value, metadata={"meaning": meaning})


@dataclass(frozen=True)
class Prior:
    """Every constant of the fit. They are judgements, some adjusted on the development grids of the
    bank. ``angle_rad`` and ``flow_pu`` were added when the contest's cases showed how far a
    dispatch can be from the model's."""

    field_s: float = _constant(6.0, "open-circuit time constant of the field")
    q_axis_s: float = _constant(0.8, "open-circuit time constant of the q axis")
    damper_s: float = _constant(0.05, "time constant of the damper windings")
    subtransient: float = _constant(0.75, "subtransient over transient reactance")
    regulator_gain: float = _constant(20.0, "pu field voltage per pu terminal voltage")
    governor_gain: float = _constant(10.0, "pu power per pu speed")
    governor_s: float = _constant(3.0, "lag of governor and turbine")
    friction: float = _constant(2.0, "further damping, pu power per pu speed")
    load_exponent: float = _constant(1.5, "of active power against voltage; 2 for reactive")

    branch: float = _constant(0.15, "relative s.d. of each branch admittance")
    dispatch: float = _constant(0.3, "relative s.d. of each steady flow and output")
    angle_rad: float = _constant(0.05, "further s.d. of the steady angle across a branch")
    flow_pu: float = _constant(5.0, "or of its steady flow, whichever is the less")
    rotor_angle_rad: float = _constant(0.15, "s.d. of each plant's steady load angle")
    reactance: float = _constant(0.2, "relative s.d. of each machine axis's reactance")
    loss: float = _constant(0.1, "s.d. of each axis's loss angle")
    loss_share: float = _constant(0.3, "and further, relative to its typical losses")
    inertia: float = _constant(0.15, "relative s.d. of inertia; tripled where it is assumed")
    damping: float = _constant(2.0, "s.d. of damping, pu power per pu speed")
    regulator: float = _constant(12.0, "s.d. of a typical regulator's gain")
    known_regulator: float = _constant(0.4, "relative s.d. of a regulator from the DYR file")
    stabiliser: float = _constant(100.0, "s.d. of a stabiliser, pu field voltage per pu speed")
    load: float = _constant(0.6, "s.d. of each load's voltage exponent")
    gain: float = _constant(0.003, "relative s.d. of each voltage channel")
    flow_gain: float = _constant(0.05, "relative s.d. of each measured flow")
    delay_s: float = _constant(0.02, "s.d. of each PMU's delay, if they are not in step")
    aligned_s: float = _constant(0.0003, "and if they are")
    slack: float = _constant(
        0.2, "least share of their variance that the errors are believed to have"
    )

    reactive: float = _constant(0.5, "a load source's reactive swing, over its active one")
    empty_bus: float = _constant(0.02, "odds of a source at a bus without a device")
    strength: float = _constant(0.6, "s.d. of a source's apparent energy, over the stored energy")
    weakest: float = _constant(0.03, "strength below which an input could not sustain the swing")
    leeway: float = _constant(0.2, "how far a healthy plant may send energy, in prior s.d.")
    rogue: float = _constant(1e-3, "chance that a healthy plant sends energy all the same")
    absorbing: float = _constant(5e-3, "chance that a source takes energy in")
    faulty: float = _constant(1e-3, "chance that a given PMU or current is faulty")
    temperature: float = _constant(2.0, "divides the log posterior, as the errors have heavy tails")
    crude_temperature: float = _constant(3.0, "the same, where most machine data are assumed")
    early_share: float = _constant(
        0.15, "weight of the first two passes in the final probabilities"
    )

    passes: int = _constant(4, "rounds between the swing and the posterior")
    in_phase: bool = _constant(True, "whether parameter errors are in phase with the local swing")
    ambient: bool = _constant(True, "whether the neighbouring frequencies give the ambient shapes")
    regulators: bool = _constant(
        True, "whether a DYR file's regulators and time constants are used"
    )

    def table(self) -> pd.DataFrame:
        """The constants, with their meanings."""
        rows = [(f.name, str(getattr(self, f.name)), f.metadata["meaning"]) for f in fields(self)]
        return pd.DataFrame(rows, columns=["constant", "value", "meaning"])
