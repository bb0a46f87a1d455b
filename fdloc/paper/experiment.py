"""The paper's experiment: rotor speeds set by hand, and the errors of its equation 2."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from fdloc.compat import keep_former_names
from fdloc.errors import InputError, listing, require_choice
from fdloc.intervals import rate
from fdloc.paper import waveforms
from fdloc.paper.divider import Divider
from fdloc.paper.rule import floor_of_fit, name_sources
from fdloc.paper.tls import fit_tls

keep_former_names(__name__)


@dataclass(frozen=True)
class Errors:
    """Zero-mean Gaussian errors. A parameter error is drawn once for the whole record.

    Attributes:
        noise: on every bus frequency sample, in the unit of the waveforms.
        parameter_error: on every series susceptance.
        spread: whether those two numbers are a "variance" or a standard deviation ("sd").
        error_kind: "additive", in pu on 100 MVA as in the paper, or "relative" to the susceptance.
        machine_error: whether each machine's 1/x gets the parameter error too.
        noise_colour: the correlation of one sample's noise with the next one's; 0 is white.

    Example:
        >>> from fdloc.paper.experiment import Errors
        >>> errors = Errors(noise=0.04, parameter_error=0.3, spread="variance")
        >>> errors.sd(errors.noise)
        0.2
    """

    noise: float = 0.0
    parameter_error: float = 0.0
    spread: str = "sd"
    error_kind: str = "additive"
    machine_error: bool = False
    noise_colour: float = 0.0

    def __post_init__(self) -> None:
        require_choice("spread", self.spread, ("sd", "variance"))
        require_choice("error_kind", self.error_kind, ("additive", "relative"))
        for name in ("noise", "parameter_error"):
            if not 0 <= getattr(self, name) < np.inf:
                raise InputError(f"{name} is {getattr(self, name)}. Make it zero or positive.")

    def sd(self, value: float) -> float:
        """One of the two numbers as a standard deviation."""
        return value**0.5 if self.spread == "variance" else value


#: The paper's "variances 0.02 and 0.3", taken at its word.
LITERAL = Errors(0.02, 0.3, "variance", "additive")


@dataclass(frozen=True)
class Estimate:
    """What an estimator makes of the bus frequencies.

    Attributes:
        rotor: the rotor speed deviations, machines x samples.
        is_source: for each machine, whether it is named as a source.
        nongeneric: the number of samples that had no unique TLS solution.
    """

    rotor: np.ndarray
    is_source: np.ndarray
    nongeneric: int = 0


Estimator = Callable[[Divider, np.ndarray, float], Estimate]


def coloured(white: np.ndarray, colour: float) -> np.ndarray:
    """AR(1) noise of the same variance (samples x PMUs): n[t] = c n[t-1] + sqrt(1 - c^2) e[t]."""
    if not -1 < colour < 1:
        raise InputError(f"noise_colour is {colour}. Make it a correlation between -1 and 1.")
    if not colour:
        return white.copy()
    from scipy.signal import lfilter  # it is slow to import, and most experiments have white noise

    innovations = np.concatenate([white[:1], (1 - colour**2) ** 0.5 * white[1:]])
    return lfilter([1], [1, -colour], innovations, axis=0)


def strength(rotor: np.ndarray, rate_hz: float) -> np.ndarray:
    """Root mean square of each waveform after a running median over a third of a second.

    The median removes the isolated spikes that per-sample TLS is prone to.
    """
    size = 2 * round(rate_hz / 6) + 1
    return np.array([np.mean(median_filter(row, size) ** 2) ** 0.5 for row in rotor])


def by_tls(divider: Divider, samples: np.ndarray, rate_hz: float, scale: float = 1.0) -> Estimate:
    """The paper's estimator, with our `rule`. Another ``scale`` gives scaled TLS, which takes the
    entries of D to err ``scale`` times as much as the samples; towards 0 it is least squares."""
    rotor, nongeneric = fit_tls(divider.matrix, scale * samples)
    is_source = name_sources(rotor / scale, floor=floor_of_fit(divider.matrix, samples))
    return Estimate(rotor / scale, is_source, int(nongeneric.sum()))


def by_least_squares(divider: Divider, samples: np.ndarray, rate_hz: float) -> Estimate:
    """Ordinary least squares, with the same rule."""
    rotor = np.linalg.pinv(divider.matrix) @ samples
    return Estimate(rotor, name_sources(rotor, floor=floor_of_fit(divider.matrix, samples)))


def pick_sources(divider: Divider, count: int, seed: int) -> list[str]:
    """The buses of ``count`` machines drawn at random, or of all if there are no more.

    They are drawn from the machines in the order of their size, so that the buses' order and labels
    matter only among machines of one size. The draw is independent of that seed's errors.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}. Make it zero or positive.")
    if count < 1:
        raise InputError("There is no waveform. Give one for each source.")
    size = (divider.machine_b / divider.machine_b.max()).round(6)
    by_size = np.argsort(-size, kind="stable")
    drawn = np.random.default_rng(seed).spawn(1)[0].permutation(by_size)
    return [divider.machines[at] for at in drawn[:count]]


@dataclass(frozen=True)
class Experiment:
    """The paper's experiment: a few rotors follow formulas, and all others stand still.

    With D for the divider of a grid whose susceptances have `Errors`, the PMUs measure

        bus(t) = D rotor(t) + noise(t).

    Attributes:
        divider: the model of the grid, without those errors.
        sources: the buses of the machines that move.
        formulas: the speed deviation of each source, as a formula of the time t in seconds. The
            default is the paper's pair. docs/notebooks.md#parameters says what a formula may hold.
        duration_s: the length of the record.
        rate_hz: the samples in a second.

    Example:
        >>> import fdloc
        >>> from fdloc.paper.experiment import Errors, Experiment
        >>> experiment = Experiment(fdloc.divider(fdloc.load_grid("case14")), sources=[8])
        >>> frequency = experiment.measure(Errors(noise=0.001), seed=0)
        >>> frequency.std().idxmax()  # Proposition 1
        '8'
        >>> experiment.trials(Errors(noise=0.001), seeds=range(3))["right"].tolist()
        [True, True, True]
    """

    divider: Divider
    sources: Sequence[int | str]
    formulas: Sequence[str] = waveforms.PAPER
    duration_s: float = 60.0
    rate_hz: float = 30.0

    @cached_property
    def source_buses(self) -> list[str]:
        """The sources as bus labels."""
        labels = [self.divider.grid.find(bus) or "" for bus in self.sources]
        if not labels or len(set(labels) & set(self.divider.machines)) < len(labels):
            raise InputError(
                f"The sources {list(self.sources)} must be distinct machine buses of "
                f"{self.divider.grid.name}. Choose from {listing(self.divider.machines, 20)}. "
                "In a notebook, an empty list lets the seed pick them."
            )
        return labels

    @cached_property
    def rotor(self) -> pd.DataFrame:
        """The true rotor speed deviations, seconds x machine."""
        buses, t = self.source_buses, waveforms.times(self.duration_s, self.rate_hz)
        if len(self.formulas) < len(buses):
            raise InputError(f"There are {len(buses)} sources. Give as many waveforms.")
        table = pd.DataFrame(0.0, pd.Index(t, name="time_s"), self.divider.machines)
        table[buses] = waveforms.evaluate(self.formulas[: len(buses)], t).T
        return table

    def measure(self, errors: Errors, seed: int) -> pd.DataFrame:
        """Draw the errors, and give what the PMUs then measure.

        Args:
            errors: the sizes of the noise and of the parameter errors.
            seed: of the random draws.

        Returns:
            The bus frequency deviations, seconds x bus, in the unit of the formulas.
        """
        if seed < 0:
            raise InputError(f"seed is {seed}. Make it zero or positive.")
        rng, model = np.random.default_rng(seed), self.divider

        def draw(values: np.ndarray) -> np.ndarray:
            scale = values if errors.error_kind == "relative" else model.grid.reference_pu
            return scale * rng.normal(0, errors.sd(errors.parameter_error), len(values))

        branch, machine = draw(model.grid.series_admittance().imag), draw(model.machine_b)
        actual = model.perturbed(branch, machine * errors.machine_error)
        clean = self.rotor.to_numpy() @ actual.matrix.T
        noise = coloured(rng.normal(0, errors.sd(errors.noise), clean.shape), errors.noise_colour)
        return pd.DataFrame(clean + noise, self.rotor.index, model.buses)

    def trials(
        self, errors: Errors, seeds: range, estimators: Mapping[str, Estimator] | None = None
    ) -> pd.DataFrame:
        """Repeat the experiment, and score each estimator on each draw.

        Args:
            errors: as for `Experiment.measure`.
            seeds: one for each trial.
            estimators: by name, functions of the divider, the samples (buses x times) and their
                rate, which return an `Estimate`. The default is the paper's TLS with our rule.

        Returns:
            A row for each seed and estimator. A waveform's strength is its root mean square after
            a running median. ``right``: the named set is the true one. ``strongest``: the true
            sources have the largest strength, which is the easier test; ``strongest_raw`` is that
            test without the median. ``weakest_source`` and ``largest_other`` are strengths, as
            shares of the largest. ``error`` is |estimate - truth| / |truth|, and ``typical_error``
            is its median over the samples, which spikes do not move; neither needs a rule.
            ``source_error`` and ``typical_source_error`` are the same for each source's own
            waveform, and the worst of them.
        """
        if not seeds:
            raise InputError("There are no trials to run. Make trials at least 1.")
        truth, rows = self.rotor.to_numpy().T, []
        is_source = self.rotor.columns.isin(self.source_buses)
        typical = np.linalg.norm(truth) / truth.shape[1] ** 0.5
        own_size = np.mean(truth[is_source] ** 2, axis=1, keepdims=True).clip(1e-100) ** 0.5
        for seed in seeds:
            samples = self.measure(errors, seed).to_numpy().T
            for name, estimator in (estimators or {"TLS": by_tls}).items():
                found = estimator(self.divider, samples, self.rate_hz)
                size, raw = strength(found.rotor, self.rate_hz), np.linalg.norm(found.rotor, axis=1)
                miss = found.rotor - truth
                own = abs(miss[is_source]) / own_size
                rows.append(
                    {
                        "estimator": name,
                        "right": (found.is_source == is_source).all(),
                        "strongest": size[is_source].min() > size[~is_source].max(initial=0),
                        "strongest_raw": raw[is_source].min() > raw[~is_source].max(initial=0),
                        "error": np.linalg.norm(miss) / np.linalg.norm(truth),
                        "typical_error": np.median(np.linalg.norm(miss, axis=0)) / typical,
                        "source_error": np.mean(own**2, axis=1).max() ** 0.5,
                        "typical_source_error": np.median(own, axis=1).max(),
                        "weakest_source": size[is_source].min() / (size.max() or 1),
                        "largest_other": size[~is_source].max(initial=0) / (size.max() or 1),
                        "nongeneric": found.nongeneric,
                    }
                )
        return pd.DataFrame(rows).assign(true_weakest_source=own_size.min() / own_size.max())


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """`Experiment.trials` as one row for each estimator."""
    rows = [
        {"estimator": name, **rate(group["right"]), "strongest": group["strongest"].mean()}
        | {"strongest_raw": group["strongest_raw"].mean(), "median_error": group["error"].median()}
        | {"typical_error": group["typical_error"].median()}
        for name, group in trials.groupby("estimator", sort=False)
    ]
    return pd.DataFrame(rows)
