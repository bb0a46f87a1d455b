"""Ours, not the paper's: a sparse estimator that works on equation 2 directly.

Per-sample TLS lets every entry of the divider err anew at each sample. In equation 2 the errors
sit on branches and reactances, they are the same throughout the record, and few rotors move.

1. With k sources the record has rank k. Its leading singular vectors, over the frequencies that
   carry a signal, are bus patterns u in which the noise has averaged out.
2. For each pattern, equation 2 reads B_BB u + B_BG w = -sum_l d_l a_l (a_l' u) - B_BB e, where a_l
   is the incidence vector of branch or machine l, and its error d_l is shared by all patterns.
   So the residual is Gaussian, and its covariance is known but for the size of the errors.
3. The likeliest set of moving rotors, penalised for each member, is found by a stepwise search.
   The size of the errors, and whether they are additive or relative, is chosen with it.

No inverse of B_BB is formed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Estimate
from fdloc.pooling import pooled

ERROR_SIZES = np.geomspace(3, 1e-3, 12)
MOST_EXTRA = 8  # sources beyond the rank: ones that share a waveform
SPURIOUS_ODDS = 1e-3  # prior odds that a given machine is a source, times the number of machines


@dataclass(frozen=True)
class _Fit:
    cost: float
    sources: list[int]
    weights: np.ndarray


def by_structure(divider: Divider, samples: np.ndarray, rate_hz: float = 0.0) -> Estimate:
    """Sources and their waveforms from bus frequencies (buses x samples), their number unknown."""
    nodes, machines = divider.b_bb.shape[0], len(divider.machines)
    rotor, is_source = np.zeros((machines, samples.shape[1])), np.zeros(machines, bool)
    samples = _at_nodes(divider, samples)
    patterns, waveforms, noise = pooled(samples, machines)
    if not (rank := patterns.shape[1]):
        return Estimate(rotor, is_source)

    b_bb, incidence = divider.b_bb.toarray(), divider.grid.incidence().toarray()
    links = np.vstack([incidence, np.eye(nodes)[divider.machine_nodes]])
    susceptance = np.append(divider.grid.series_admittance().imag, divider.machine_b)
    # What a unit error on each link adds to the stacked residuals. A moving rotor's own share of
    # its link's error only rescales its waveform, and cannot be told from it.
    effect = np.vstack([links.T * (links @ pattern) for pattern in patterns.T])
    floor = np.kron(np.eye(rank), noise**2 * b_bb @ b_bb.T + 1e-12 * np.eye(nodes))
    residual = -(b_bb @ patterns).T.ravel()
    design = np.kron(np.eye(rank), divider.b_bg.toarray())
    prior = np.mean(np.max(patterns**2, axis=0)) * 25  # rotors swing more than buses do

    fits = []
    for scale in (np.ones(len(links)), susceptance):  # additive, relative
        spread, basis = linalg.eigh((effect * scale**2) @ effect.T, floor)
        y, x, log_det = basis.T @ residual, basis.T @ design, np.linalg.slogdet(floor)[1]
        for size in ERROR_SIZES:
            variance = 1 + size**2 * np.maximum(spread, 0)
            weighted = x.T / variance
            constant = y @ (y / variance) + np.log(variance).sum() + log_det
            fits.append(_search(weighted @ x, weighted @ y, constant, rank, prior))
            if fits[-1].cost > min(fit.cost for fit in fits) + 100 and len(fits[-1].sources) > rank:
                break  # smaller errors would only be made up for by ever more sources
    best = min(fits, key=lambda fit: fit.cost)
    is_source[best.sources] = True
    rotor[best.sources] = best.weights.reshape(-1, rank) @ waveforms
    return Estimate(rotor, is_source)


def _at_nodes(divider: Divider, samples: np.ndarray) -> np.ndarray:
    """Samples by node. An internal node's row of equation 1 gives its frequency."""
    node_of, b_bb = divider.grid.bus_table["node"].to_numpy(), divider.b_bb
    result = np.zeros((b_bb.shape[0], samples.shape[1]))
    result[node_of] = samples
    if len(inner := np.setdiff1d(np.arange(len(result)), node_of)):
        result[inner] = linalg.lstsq(b_bb[inner][:, inner].toarray(), -b_bb[inner] @ result)[0]
    return result


def _search(gram: np.ndarray, moment: np.ndarray, constant: float, rank: int, prior: float) -> _Fit:
    """Add, drop or swap one source at a time, while -2 log posterior falls."""
    machines = len(moment) // rank
    columns = np.arange(len(moment)).reshape(rank, machines).T
    gram = gram + np.eye(len(gram)) / prior

    def best_of(sets: list[list[int]]) -> _Fit:
        index = columns[np.array(sets)].reshape(len(sets), -1)
        blocks = gram[index[:, :, None], index[:, None, :]]
        weights = np.linalg.solve(blocks, moment[index][..., None])[..., 0]
        cost = constant - (weights * moment[index]).sum(1) + np.linalg.slogdet(blocks * prior)[1]
        cost += 2 * len(sets[0]) * np.log(machines / SPURIOUS_ODDS)
        return _Fit(cost.min(), sets[cost.argmin()], weights[cost.argmin()])

    best = best_of([[m] for m in range(machines)])
    while True:
        chosen, rest = best.sources, [m for m in range(machines) if m not in best.sources]
        drops = [[m for m in chosen if m != gone] for gone in chosen]
        moves = [[[*chosen, m] for m in rest], [[*kept, m] for kept in drops for m in rest], drops]
        fits = [best_of(sets) for sets in moves if sets and sets[0]]
        step = min(fits, key=lambda fit: fit.cost, default=best)
        # Each pattern needs a source of its own, so a set smaller than the rank must grow.
        if len(chosen) < rank:
            best = fits[0]
        elif step.cost < best.cost - 1e-6 and rank <= len(step.sources) <= rank + MOST_EXTRA:
            best = step
        else:
            return best
