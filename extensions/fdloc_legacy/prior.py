"""The constants of the Bayesian fit, under the names that they had in release e9b48d2."""

from typing import Any

import numpy as np

from fdloc_field.locator.bayes import prior

#: Today's name of each constant of the Bayesian fit that has been renamed.
_CONSTANTS = {
    "field_s": "field_time_constant_s",
    "q_axis_s": "q_axis_time_constant_s",
    "damper_s": "damper_time_constant_s",
    "subtransient": "subtransient_ratio",
    "governor_s": "governor_time_constant_s",
    "friction": "rotor_damping",
    "branch": "admittance_sd",
    "dispatch": "dispatch_sd",
    "angle_rad": "branch_angle_sd_rad",
    "flow_pu": "branch_flow_sd_pu",
    "rotor_angle_rad": "load_angle_sd_rad",
    "reactance": "reactance_sd",
    "loss": "loss_angle_sd_rad",
    "loss_share": "loss_sd",
    "inertia": "inertia_sd",
    "damping": "rotor_damping_sd",
    "regulator": "regulator_gain_sd",
    "known_regulator": "known_regulator_sd",
    "stabiliser": "stabiliser_gain_sd",
    "load": "load_exponent_sd",
    "gain": "voltage_gain_sd",
    "flow_gain": "flow_gain_sd",
    "delay_s": "delay_sd_s",
    "aligned_s": "aligned_delay_sd_s",
    "slack": "variance_floor",
    "reactive": "reactive_ratio",
    "empty_bus": "empty_bus_odds",
    "strength": "source_strength_sd",
    "weakest": "least_strength",
    "leeway": "energy_tolerance",
    "rogue": "negative_damping_probability",
    "absorbing": "absorbing_source_probability",
    "faulty": "pmu_fault_probability",
    "crude_temperature": "assumed_data_temperature",
    "passes": "most_passes",
}


class Prior(prior.Prior):
    """Today's constants, which can be set and read by their former names too.

    A source's prior size has no limit by its effect here, as it had none in the release. The
    released notebook 09 rebuilds that size, and asserts that the package agrees.
    """

    def __init__(self, **constants: Any) -> None:
        for former, current in _CONSTANTS.items():
            if former in constants:
                constants[current] = constants.pop(former)
        constants.setdefault("source_effect_sd", np.inf)
        super().__init__(**constants)

    def __getattr__(self, name: str) -> Any:
        if name not in _CONSTANTS:
            raise AttributeError(f"Prior has no constant {name!r}")
        return getattr(self, _CONSTANTS[name])
