"""The module paths and names of earlier releases, which today's code has no need of.

`fdloc.compat` asks `former_module` for them, and nothing else imports this module. When you move or
rename what a released notebook uses, add its old path or name.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import pandas as pd

from fdloc.plots.rates import plot_rates
from fdloc_bank import judge
from fdloc_bank.cluster import run_on_cluster
from fdloc_bank.contest import contest
from fdloc_bank.detection import DETECTOR
from fdloc_bank.example import plain_csv
from fdloc_field.locator import methods
from fdloc_field.locator.bayes import prior
from fdloc_field.locator.bayes.problem import fitted_channels
from fdloc_field.locator.operating_point import at_measured_angles
from fdloc_field.plots import line_traces
from fdloc_field.report import leading_lines

#: Today's path of each released module or package. The longest match counts.
FORMER_PATHS = {
    "fdloc.bank": "fdloc_bank",
    "fdloc.bank.release": "fdloc_bank.released",
    "fdloc.benchmark": "fdloc_bank.benchmark",
    "fdloc.compendium.cluster": "fdloc_bank.cluster",
    "fdloc.compendium.report": "fdloc_field.report",
    "fdloc.grid.balance": "fdloc_field.networks.power_flow",
    "fdloc.locator": "fdloc_field.locator",
    "fdloc.locator.detection": "fdloc_field.detection",
    "fdloc.locator.signals": "fdloc_field.signals",
    "fdloc.plots.event": "fdloc_field.plots",
    "fdloc.plots.studies": "fdloc_bank.plots",
    "fdloc.pooling": "fdloc_bank.pooling",
    "fdloc.recording": "fdloc_field.recording",
}
_READERS = "case from_matpower from_psse matlab pandapower_json psse_records psse_transformers"
for _name in (*_READERS.split(), "regulators"):
    FORMER_PATHS[f"fdloc.grid.{_name}"] = f"fdloc_field.networks.{_name}"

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
    """Today's constants, which can be set and read by their former names too."""

    def __init__(self, **constants: Any) -> None:
        for former, current in _CONSTANTS.items():
            if former in constants:
                constants[current] = constants.pop(former)
        super().__init__(**constants)

    def __getattr__(self, name: str) -> Any:
        if name not in _CONSTANTS:
            raise AttributeError(f"Prior has no constant {name!r}")
        return getattr(self, _CONSTANTS[name])


def locate_all(inputs: Sequence[object], repeats: int = 1) -> None:
    """It ran the first release on these inputs, or gave None if that was not at hand. No study
    compares with a release any more, so it never is, and a notebook leaves its comparison out."""
    return None


def _rates_of_methods(table: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The first release's accuracy notebook does not expect the rows of the ablations."""
    return judge.rates(table[table["method"].isin(methods.METHODS)], by, column)


_LABELS = {name: method.label for name, method in methods.METHODS.items()}
#: By the released path of a module: the names that it has lost, or that have changed.
FORMER_NAMES: dict[str, dict[str, Any]] = {
    "fdloc.bank.detection": {"DETECTORS": (DETECTOR,)},
    "fdloc.bank.events": {"plain_csv": plain_csv},
    "fdloc.bank.judge": {"LABELS": _LABELS},
    "fdloc.bank.score": {"LABELS": _LABELS, "contest": contest, "rates": _rates_of_methods},
    "fdloc.compendium.cluster": {"run_all": run_on_cluster},
    "fdloc.compendium.report": {"leading_courses": leading_lines},
    "fdloc.locator": {"METHODS": tuple(methods.METHODS)},
    "fdloc.locator.bayes.prior": {"Prior": Prior},
    "fdloc.locator.placement": {
        "at_measured_angles": at_measured_angles,
        "fitted_channels": fitted_channels,
    },
    "fdloc.plots.event": {"line_courses": line_traces},
    "fdloc.plots.studies": {"rates": plot_rates},
}


def former_module(name: str) -> ModuleSpec | None:
    """How to import a released module, if there was one at this path."""
    return ModuleSpec(name, _FormerLoader(), is_package=True) if _current_path(name) else None


def _current_path(former: str) -> str | None:
    """Where the module with this released path is today, if there is one."""
    matches = [path for path in FORMER_PATHS if f"{former}.".startswith(f"{path}.")]
    if not matches:
        return None
    longest = max(matches, key=len)
    current = FORMER_PATHS[longest] + former.removeprefix(longest)
    return current if find_spec(current) else None


class _FormerLoader(Loader):
    """Fills a module at a released path with today's names, and those that it has lost since."""

    def exec_module(self, module: ModuleType) -> None:
        current = import_module(str(_current_path(module.__name__)))
        for name, value in list(vars(current).items()):
            if isinstance(value, ModuleType) and value.__name__ == f"{current.__name__}.{name}":
                import_module(f"{module.__name__}.{name}")  # a submodule has its own former names
            elif not name.startswith("__"):
                setattr(module, name, value)
        vars(module).update(FORMER_NAMES.get(module.__name__, {}))
