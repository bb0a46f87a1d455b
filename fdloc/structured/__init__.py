"""Ours, not the paper's: several sources and their waveforms, from the paper's equation 2.

TLS lets every entry of the divider err anew at each sample. In equation 2 the errors sit on the
branches and reactances, they last the whole record, and few rotors move. Notebook 07 derives the
three steps: `patterns`, `likelihood` and `search`. They need only sparse solves with B_BB.
`identifiability` says which PMUs suffice for that, and chooses them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Estimate
from fdloc.structured import search
from fdloc.structured.identifiability import choose_pmus, least_singular_value
from fdloc.structured.likelihood import MOST_CANDIDATES, PRIOR_SPREAD, Network, likelihood
from fdloc.structured.patterns import Patterns, find_patterns

__all__ = ["Sources", "by_structure", "choose_pmus", "find_sources", "least_singular_value"]

MOST_MISFIT = 0.3  # of a pattern's sum of squares, beyond its noise; errors of 30% give about 0.1
CLEAR = 0.25  # a pattern with a smaller share of noise needs a source of its own
ODDS = 20  # a set is ruled out when the best one is this many times as probable


@dataclass(frozen=True, kw_only=True)
class Sources(Estimate):
    """What `find_sources` returns: an `Estimate` that has more to say.

    Attributes:
        rotor: the rotor speed deviations, machines x samples, in the unit of the data. The rows
            are those of the divider's ``machines``, and are zero but for the sources.
        is_source: for each machine, whether it is among ``buses``.
        nongeneric: always 0, since only TLS has such samples.
        rotor_sd: the standard deviation of each entry of ``rotor``, if that set is the true one.
        buses: those of the most probable set of sources. It is empty if nothing moves.
        sets: the probability of that set, and of each other one that is at least a twentieth as
            probable. The data cannot tell these apart.
    """

    rotor_sd: np.ndarray
    buses: tuple[str, ...]
    sets: dict[tuple[str, ...], float]


def find_sources(divider: Divider, frequency: pd.DataFrame) -> Sources:
    """Find the rotors that move, and their waveforms. This is our estimator, not the paper's.

    It solves the paper's problem for several sources: a few rotors move, the others stand still,
    and the bus frequencies obey the paper's equation 2,

        (B_BB + E) bus(t) = -(B_BG + F) rotor(t),    measured(t) = bus(t) + noise(t).

    B_BB and B_BG are the matrices of the `divider`. E and F come from unknown errors in the
    branches' and the machines' susceptances, which last the whole record. The estimator needs
    neither their size, nor the noise's, nor the number of sources. It pools the record into a few
    patterns, and seeks the set of sources under which those are most probable. Notebook 07 derives
    it, and docs/several-sources.md#limits has its limits. In a real grid the other rotors
    oscillate too, so give a recording to `locate`.

    Args:
        divider: the model of the grid, from `divider`.
        frequency: deviations from the nominal frequency, in any one unit and at even steps of
            time. It has a row for each sample, and a column for each PMU, named by its bus. Any
            of the buses will do, and an empty column counts as no PMU.

    Returns:
        The most probable set of sources, the sets that rival it, and the rotors' waveforms.

    Raises:
        InputError: if a column has a gap, or is named for no bus of the grid.

    Example:
        >>> import fdloc
        >>> from fdloc.paper.experiment import Errors, Experiment
        >>> divider = fdloc.divider(fdloc.load_grid("case14"))
        >>> frequency = Experiment(divider, sources=[1, 8]).measure(Errors(noise=0.05), seed=0)
        >>> found = fdloc.find_sources(divider, frequency)
        >>> found.buses
        ('1', '8')
        >>> found.rotor.shape  # machines x samples
        (5, 1800)
    """
    nodes, samples = _checked(divider, frequency)
    patterns, pmu_sd = find_patterns(samples)
    network = Network(divider, nodes, pmu_sd)
    patterns, ridge, bus = possible_patterns(network, patterns)
    rotor, rotor_sd = np.zeros((2, len(divider.machines), samples.shape[1]))
    is_source = np.zeros(len(rotor), bool)
    if not len(patterns.values):
        return Sources(rotor, is_source, rotor_sd=rotor_sd, buses=(), sets={(): 1.0})

    prior = PRIOR_SPREAD * abs(ridge).max(axis=0)
    candidates = np.sort(np.argsort(-np.linalg.norm(ridge / prior, axis=1))[:MOST_CANDIDATES])
    least = min(int(np.sum(patterns.noise_share < CLEAR)), len(candidates))
    fit = likelihood(network, patterns, bus, candidates, prior)
    sets = search.probable_sets(fit, least, len(rotor))
    if len(set(nodes)) < len(bus) and sets[0][0]:
        # Where there is no PMU, the sources that were found give a better u for a second pass.
        bus = network.ridge_fit(patterns.values, divider.b_bg[:, candidates[sets[0][0]]])[1]
        fit = likelihood(network, patterns, bus, candidates, prior)
        sets = search.probable_sets(fit, least, len(rotor))

    best, best_probability = sets[0]
    moving = candidates[best]
    is_source[moving] = True
    rotor[moving], rotor_sd[moving] = search.rotor_waveforms(fit, best, patterns, prior)
    named = {
        tuple(divider.machines[machine] for machine in candidates[members]): float(probability)
        for members, probability in sets
        if probability * ODDS >= best_probability
    }
    return Sources(rotor, is_source, rotor_sd=rotor_sd, buses=next(iter(named)), sets=named)


def possible_patterns(network: Network, found: Patterns) -> tuple[Patterns, np.ndarray, np.ndarray]:
    """The patterns that rotors could produce, and their `Network.ridge_fit`. Any other is noise."""
    rotor, bus = network.ridge_fit(found.values, network.divider.b_bg)
    misfit = np.sum((found.values - bus[network.nodes].T) ** 2, axis=1)
    keep = misfit < (found.noise_share + MOST_MISFIT) * np.sum(found.values**2, axis=1)
    return Patterns(*(field[keep] for field in found)), rotor[:, keep], bus[:, keep]


def by_structure(divider: Divider, samples: np.ndarray, rate_hz: float = 0.0) -> Sources:
    """`find_sources` for an array, in the form of the estimators that `Experiment` compares.

    Args:
        divider: the model of the grid, from `divider`.
        samples: frequency deviations, buses x times, with a row for each of ``divider.buses``.
            The row of a bus without a PMU is all NaN.
        rate_hz: the samples in a second. Other estimators need it, and this one ignores it.

    Returns:
        The same as `find_sources`.

    Example:
        >>> import numpy as np
        >>> import fdloc
        >>> divider = fdloc.divider(fdloc.load_grid("case9"))
        >>> rotor = np.outer([0, 1, 0], np.sin(np.arange(600) / 10))  # the second rotor moves
        >>> noise = np.random.default_rng(0).normal(0, 0.02, (9, 600))
        >>> print(fdloc.structured.by_structure(divider, divider.matrix @ rotor + noise).is_source)
        [False  True False]
    """
    if np.ndim(samples) != 2 or len(samples) != len(divider.buses):
        raise InputError(
            f"The samples have the shape {np.shape(samples)}. Give a row for each of the "
            f"{len(divider.buses)} buses and a column for each time."
        )
    return find_sources(divider, pd.DataFrame(np.asarray(samples).T, columns=divider.buses))


def _checked(divider: Divider, frequency: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The node of each PMU, and the samples (PMUs x times). An empty column is no PMU."""
    if not isinstance(divider, Divider) or not isinstance(frequency, pd.DataFrame):
        raise InputError("Give fdloc.divider(grid), and a DataFrame with a column for each PMU.")
    frequency = frequency.dropna(axis=1, how="all")
    if frequency.empty or any(dtype.kind not in "fiu" for dtype in frequency.dtypes):
        raise InputError("The frequencies must be real numbers. Give at least one column of them.")
    samples = frequency.to_numpy(float, na_value=np.nan).T
    if gaps := list(frequency.columns[~np.isfinite(samples).all(axis=1)]):
        raise InputError(f"There are gaps at bus {listing(gaps)}. Fill them, or leave the bus out.")
    labels = [divider.grid.label(bus) for bus in frequency]
    return divider.grid.bus_table["node"][labels].to_numpy(), samples
