"""The module paths and names of earlier releases, which today's code has no need of.

`fdloc.compat` asks `former_module` for them, and nothing else imports this module. When you move or
rename what a released notebook uses, add its old path or name.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize

from fdloc.plots.rates import plot_rates
from fdloc.plots.style import COLOURS, PAGE_IN, Plot, canvas, legend_above
from fdloc_bank import judge
from fdloc_bank.cluster import run_on_cluster
from fdloc_bank.contest import contest
from fdloc_bank.detection import DETECTOR
from fdloc_bank.example import plain_csv
from fdloc_bank.forms import UNCREDITED, without_harmonic
from fdloc_field.detection import NATURAL, SETTINGS, Detection, Segment, detect
from fdloc_field.locator import methods
from fdloc_field.locator.bayes import prior
from fdloc_field.locator.bayes.problem import fitted_channels
from fdloc_field.locator.operating_point import at_measured_angles
from fdloc_field.plots import line_traces
from fdloc_field.report import leading_lines
from fdloc_field.signals import Signals

RESAMPLES = 1000

#: Today's path of each released module or package. The longest match counts.
FORMER_PATHS = {
    "fdloc.bank": "fdloc_bank",
    "fdloc.bank.release": "fdloc_legacy",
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


def find_oscillations(signals: Signals, frequency_hz: float | None = None) -> list[Detection]:
    """What `detect` finds, without the natural modes."""
    return [one for one in detect(signals, frequency_hz) if frequency_hz or one.nature != NATURAL]


def locate_all(inputs: Sequence[object], repeats: int = 1) -> None:
    """It ran the first release on these inputs, or gave None if that was not at hand. No study
    compares with a release any more, so it never is, and a notebook leaves its comparison out."""
    return None


def maps(table: pd.DataFrame, value: str, marks: dict[str, tuple[float, float]]) -> Plot:
    """Maps of "rate" or "median_error" over noise and parameter error: networks x estimators.

    ``marks`` outlines the cells at these (noise, parameter error) pairs.
    """
    networks = table["network"].unique()
    estimators = table["estimator"].unique()
    noises = sorted(set(table["noise"]))
    errors = sorted(set(table["parameter_error"]))
    is_rate = value == "rate"
    norm = Normalize(0, 1) if is_rate else LogNorm(0.01, 10, clip=True)
    layout = {"nrows": len(networks), "ncols": len(estimators), "sharex": True, "sharey": True}
    with canvas(PAGE_IN, 0.9 + 1.7 * len(networks), squeeze=False, **layout) as (figure, axes):
        for (i, j), ax in np.ndenumerate(axes):
            part = table[(table.network == networks[i]) & (table.estimator == estimators[j])]
            cells = part.pivot(index="parameter_error", columns="noise", values=value)
            colours = "cividis" if is_rate else "cividis_r"
            ax.imshow(cells, colours, norm, origin="lower", aspect="auto")
            for cell in part.itertuples():
                number = getattr(cell, value)
                text = f"{number:.2g}" if number < 10 else f"{number:.0f}"
                if is_rate:
                    text = f"{100 * number:.0f}\n{100 * cell.low:.0f}–{100 * cell.high:.0f}"
                ink = "k" if (norm(number) > 0.5) == is_rate else "w"
                where = noises.index(cell.noise), errors.index(cell.parameter_error)
                ax.text(*where, text, ha="center", va="center", size=6, color=ink)
            for (name, (noise, error)), dash in zip(marks.items(), cycle(("-", "--", ":"))):
                if noise in noises and error in errors:
                    x = noises.index(noise) + 0.46 * np.array([-1, 1, 1, -1, -1])
                    y = errors.index(error) + 0.46 * np.array([-1, -1, 1, 1, -1])
                    ax.plot(x, y, dash, color=COLOURS[1], lw=1.4, label=name)
            ax.set_title(f"{networks[i]}: {estimators[j]}", size=7.5)
            ax.set_xticks(range(len(noises)), [f"{noise:.3g}" for noise in noises])
            ax.set_yticks(range(len(errors)), [f"{error:.3g}" for error in errors])
        kind = table["error_kind"].iloc[0]
        shown = "right set (%) and 95% interval" if is_rate else "median relative waveform error"
        figure.supxlabel(f"Noise s.d. (unit of the waveforms). Cells: {shown}", size="medium")
        unit = "pu" if kind == "additive" else "fraction of each susceptance"
        figure.supylabel(f"Parameter error s.d. ({kind}, {unit})", size="medium")
        legend_above(figure, axes[0, 0])
    return Plot(figure, table)


def mean_by_event(table: pd.DataFrame, column: str) -> dict[str, float]:
    """The mean of a column, with a 95% interval from resampling whole events. An event that appears
    in several rows thus counts once."""
    events = table.groupby(["grid", "event", "seed"])[column].agg(["sum", "count"]).to_numpy(float)
    if not len(events):
        return {"events": 0, "rate": np.nan, "low": np.nan, "high": np.nan}
    resampled = np.random.default_rng(0).integers(len(events), size=(RESAMPLES, len(events)))
    draws = events[resampled].sum(axis=1)
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975])
    return {
        "events": len(events),
        "rate": events[:, 0].sum() / events[:, 1].sum(),
        "low": low,
        "high": high,
    }


def energy_flow_uncredited(folder: Path) -> pd.DataFrame:
    """The rows of `contest` for this form of energy flow, with the delays unknown."""
    table = contest(folder, methods=[without_harmonic(UNCREDITED)])
    return table.loc[table["delays"] == "unknown", ["case", "first", "right"]]


def _rates_of_methods(table: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The first release's accuracy notebook does not expect the rows of the ablations."""
    return judge.rates(table[table["method"].isin(methods.METHODS)], by, column)


_LABELS = {name: method.label for name, method in methods.METHODS.items()}
#: By the released path of a module: the names that it has lost, or that have changed.
FORMER_NAMES: dict[str, dict[str, Any]] = {
    "fdloc.bank.contest": {"energy_flow_uncredited": energy_flow_uncredited},
    "fdloc.bank.detection": {"DETECTORS": (DETECTOR,)},
    "fdloc.bank.events": {"plain_csv": plain_csv},
    "fdloc.bank.judge": {"LABELS": _LABELS, "mean_by_event": mean_by_event, "RESAMPLES": RESAMPLES},
    "fdloc.bank.score": {"LABELS": _LABELS, "contest": contest, "rates": _rates_of_methods},
    "fdloc.compendium.cluster": {"run_all": run_on_cluster},
    "fdloc.compendium.report": {"leading_courses": leading_lines},
    "fdloc.locator": {"METHODS": tuple(methods.METHODS)},
    "fdloc.locator.bayes.prior": {"Prior": Prior},
    "fdloc.locator.detection": {
        "FALSE_ALARMS": SETTINGS.false_alarm_probability,
        "Stretch": Segment,
        "find_oscillations": find_oscillations,
    },
    "fdloc.locator.detection.found": {"Stretch": Segment},
    "fdloc.locator.placement": {
        "at_measured_angles": at_measured_angles,
        "fitted_channels": fitted_channels,
    },
    "fdloc.plots.event": {"line_courses": line_traces},
    "fdloc.plots.studies": {"rates": plot_rates, "maps": maps},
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
