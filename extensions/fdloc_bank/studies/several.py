"""The paper's experiment with everything drawn at random, and every estimator on the same draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fdloc.errors import InputError, require_choice
from fdloc.intervals import rate
from fdloc.paper import waveforms
from fdloc.paper.divider import Divider
from fdloc.paper.experiment import (
    Estimate,
    Estimator,
    by_least_squares,
    by_tls,
    coloured,
    strength,
)
from fdloc.structured import Sources, by_structure
from fdloc_bank.scoring import judge
from fdloc_bank.studies import pooling

OURS = "ours"
CLEARLY = 0.05  # the p-value below which one estimator is clearly better than another
BAND_HZ = (0.1, 2.0)  # of electromechanical oscillations
SIZE_RATIO = 3.0  # of the largest possible source to the smallest
Shape = Callable[[np.random.Generator, int, np.ndarray], np.ndarray]


def _sines(
    rng: np.random.Generator, count: int, t: np.ndarray, shared: Sequence[str] = ()
) -> np.ndarray:
    """Unit sines, of which the "frequency" and the "phase" are either ``shared`` or their own."""
    frequency_hz = rng.uniform(*BAND_HZ, (1 if "frequency" in shared else count, 1))
    phase = rng.uniform(0, 2 * np.pi, (1 if "phase" in shared else count, 1))
    return np.sin(2 * np.pi * frequency_hz * t + phase) * np.ones((count, 1))


def _ramps(rng: np.random.Generator, count: int, t: np.ndarray) -> np.ndarray:
    """Each starts in the first half of the record, and rises to 1 in a tenth to a half of it."""
    start, length = rng.uniform(0, 0.5, (count, 1)), rng.uniform(0.1, 0.5, (count, 1))
    return ((t / t[-1] - start) / length).clip(0, 1)


#: Each kind of waveform: count x samples, with the peak or the power of a unit sine.
SHAPES: dict[str, Shape] = {
    "different frequencies": _sines,
    "one frequency": partial(_sines, shared=["frequency"]),
    "identical": partial(_sines, shared=["frequency", "phase"]),
    "square waves": lambda rng, count, t: np.sign(_sines(rng, count, t)),
    "ramps": _ramps,
    "broadband": lambda rng, count, t: rng.normal(0, 0.5**0.5, (count, len(t))),
}


@dataclass(frozen=True)
class Draw:
    """One trial: the true rotor speeds (machines x samples), what PMUs at all buses report, and the
    root mean square errors of those samples and of the entries of D."""

    rotor: np.ndarray
    samples: np.ndarray
    noise: float
    divider_error: float

    @property
    def is_source(self) -> np.ndarray:
        """Which rotors move."""
        return np.asarray(self.rotor.any(axis=1))


@dataclass(frozen=True)
class Setting:
    """What the draws have in common.

    Attributes:
        shape: a key of `SHAPES`. The amplitudes lie between 1/3 and 1, evenly on a log scale.
        counts: the number of sources is one of these.
        noise, noise_colour: as in `fdloc.paper.experiment.Errors`, the first as an s.d.
        branch_error, machine_error: each susceptance is off by up to this fraction, uniformly.
        pmu_spread: each PMU's noise is up to this factor above or below ``noise``.
    """

    shape: str = "different frequencies"
    counts: Sequence[int] = (2, 3)
    noise: float = 0.05
    noise_colour: float = 0.0
    branch_error: float = 0.3
    machine_error: float = 0.0
    pmu_spread: float = 1.0
    duration_s: float = 60.0
    rate_hz: float = 30.0

    def draw(self, divider: Divider, seed: int) -> Draw:
        """The sources, their waveforms, the grid's errors and the noise, all from this seed."""
        require_choice("shape", self.shape, SHAPES)
        machines = len(divider.machines)
        if not self.counts or not 0 <= min(self.counts) <= max(self.counts) <= machines:
            raise InputError(f"{divider.grid.name} can have 0 to {machines} sources. Ask for such.")
        if min(seed, self.noise) < 0 or not 0 <= self.branch_error < 1:
            raise InputError("Make the seed and the noise zero or more, and the error below 1.")
        rng, t = np.random.default_rng(seed), waveforms.times(self.duration_s, self.rate_hz)
        sources = rng.choice(machines, rng.choice(self.counts), replace=False)
        branch_b = divider.grid.series_admittance().imag
        actual = divider.perturbed(
            branch_b * self.branch_error * rng.uniform(-1, 1, len(branch_b)),
            divider.machine_b * self.machine_error * rng.uniform(-1, 1, machines),
        )
        amplitudes = SIZE_RATIO ** -rng.random((len(sources), 1))
        rotor = np.zeros((machines, len(t)))
        rotor[sources] = amplitudes * SHAPES[self.shape](rng, len(sources), t)
        levels = self.noise * self.pmu_spread ** rng.uniform(-1, 1, len(divider.buses))
        noise = levels * coloured(rng.normal(size=(len(t), len(levels))), self.noise_colour)
        samples = actual.matrix[:, sources] @ rotor[sources] + noise.T
        return Draw(rotor, samples, _rms(levels), _rms(actual.matrix - divider.matrix))


def _rms(values: np.ndarray) -> float:
    return float(np.mean(values**2) ** 0.5)


def divider_error(divider: Divider, susceptance_sd: float, seeds: Sequence[int]) -> float:
    """The root mean square error of D's entries, if each branch's susceptance has an added Gaussian
    error of this s.d. in pu. It is the median over the seeds."""
    errors, no_error = [], 0 * divider.machine_b
    for seed in seeds:
        drawn = np.random.default_rng(seed).normal(0, susceptance_sd, len(divider.grid.branches))
        errors.append(_rms(divider.perturbed(drawn, no_error).matrix - divider.matrix))
    return float(np.median(errors))


def rivals(draw: Draw) -> dict[str, Estimator]:
    """The rivals for one draw. The scaled ones are told the true sizes of both its errors."""
    divider_error, noise = max(draw.divider_error, 1e-9), max(draw.noise, 1e-9)
    return {
        "TLS": by_tls,
        "scaled TLS": partial(by_tls, scale=divider_error / noise),
        "least squares": by_least_squares,
        "pooled TLS": pooling.by_pooled_tls,
        "pooled scaled TLS": partial(pooling.by_pooled_scaled_tls, divider_error=divider_error),
        "pooled least squares": pooling.by_pooled_least_squares,
    }


def score(divider: Divider, draw: Draw, found: Estimate, rate_hz: float) -> dict[str, float]:
    """One estimate against the truth.

    ``right``: it names exactly the true set. ``right_if_told``: it would, if it were told how many
    sources there are. A rival then takes its largest estimates, with or without their spikes,
    whichever is right; ours takes its most probable set of that size. ``error`` is |estimate -
    truth| / |truth|. Ours also has its stated ``probability``, whether the true set is ``listed``
    among its sets, and the share of the sources' samples that are ``covered`` by two of its s.d.
    """
    is_source, difference = draw.is_source, found.rotor - draw.rotor
    row = {"right": bool((found.is_source == is_source).all())}
    error = {"error": _rms(difference) / _rms(draw.rotor) if is_source.any() else np.nan}
    if not isinstance(found, Sources):
        sizes = np.linalg.norm(found.rotor, axis=1), strength(found.rotor, rate_hz)
        told = any(s[is_source].min(initial=np.inf) > s[~is_source].max(initial=-1) for s in sizes)
        return {**row, "right_if_told": told, **error}
    truth = tuple(np.array(divider.machines)[is_source])
    is_covered = (abs(difference) <= 2 * found.rotor_sd)[is_source]
    return {
        **row,
        "right_if_told": next((s for s in found.sets if len(s) == len(truth)), None) == truth,
        **error,
        "probability": found.sets[found.buses],
        "listed": truth in found.sets,
        "covered": is_covered.mean() if row["right"] and truth else np.nan,
    }


def compare(
    divider: Divider, setting: Setting, seeds: Sequence[int], with_rivals: bool = True
) -> pd.DataFrame:
    """A row of `score` for each seed and estimator."""
    if not seeds:
        raise InputError("There are no trials to run. Make trials at least 1.")
    rows = []
    for seed in seeds:
        draw = setting.draw(divider, seed)
        estimators = {OURS: by_structure, **(rivals(draw) if with_rivals else {})}
        for name, estimator in estimators.items():
            found = estimator(divider, draw.samples, setting.rate_hz)
            rows.append(
                {"seed": seed, "estimator": name, **score(divider, draw, found, setting.rate_hz)}
            )
    return pd.DataFrame(rows)


def compare_all(
    dividers: Mapping[str, Divider], settings: Mapping[str, Setting], seeds: range
) -> pd.DataFrame:
    """`compare` for each network and setting, under their names."""
    tables = [
        compare(divider, setting, seeds).assign(network=network, setting=name)
        for network, divider in dividers.items()
        for name, setting in settings.items()
    ]
    return pd.concat(tables, ignore_index=True)


def rates(trials: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The rate of a column in each group of trials, with its interval."""
    groups = trials.groupby(by, sort=False)[column]
    return pd.DataFrame(dict(zip(by, names, strict=True)) | rate(rows) for names, rows in groups)


def against_best_rival(trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each network and setting of `compare_all`: our rate and the best rival's, with and
    without being told the number of sources, and how many rivals are clearly better than ours."""
    rows = []
    for (network, setting), cell in trials.groupby(["network", "setting"], sort=False):
        row = {"network": network, "setting": setting}
        for column, suffix in (("right", ""), ("right_if_told", ", told")):
            success = cell.groupby("estimator", sort=False)[column].mean()
            row[f"ours{suffix}"] = success[OURS]
            row[f"best rival{suffix}"] = success.drop(OURS).max()
            row[f"clearly better rivals{suffix}"] = (
                paired(cell, column)["p_worse"] < CLEARLY
            ).sum()
        rows.append(row)
    return pd.DataFrame(rows)


def paired(trials: pd.DataFrame, column: str = "right") -> pd.DataFrame:
    """Ours against each rival in one `compare`: the trials that only ours gets right, those that
    only the rival does, and the one-sided p-values of McNemar's exact test."""
    right = trials.pivot(index="seed", columns="estimator", values=column).astype(bool)
    rows = []
    for rival in right.columns.drop(OURS):
        better = judge.paired(right[OURS], right[rival], "greater")
        worse = judge.paired(right[OURS], right[rival], "less")
        row = {"rival": rival, "wins": better["only_ours"], "losses": better["only_other"]}
        rows.append(row | {"p_better": better["p_value"], "p_worse": worse["p_value"]})
    return pd.DataFrame(rows)
