"""Step 2: how likely the patterns are, if some rotors move and the rest stand still.

A *link* is a branch, or a machine's reactance. Let a_l be the incidence vector of link l, and d_l
the error of its susceptance. For a pattern u with the rotor amplitudes w, the paper's equation 2 is

    u = -solve(B_BB, B_BG w + sum_l d_l a_l (a_l' u)),

and the PMUs see some rows of it. With the r patterns stacked, that is y = X w + H d + noise, where
the same d serves every pattern. An *error model* gives the variances of d.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from fdloc.paper.divider import Divider
from fdloc.structured.patterns import Patterns

MOST_CANDIDATES = 60  # machines: those with the largest ridge estimates
MOST_LINKS = 200  # those with the largest a_l' u; the errors of the rest count as noise
ERROR_SIZES = 0.3 / 2.0 ** np.arange(7)  # s.d., as a fraction; the paper's bound is the largest
RIDGE = 0.01  # the misfit that an amplitude of 1 is worth: about the noise of a pooled record
PRIOR_SPREAD = 2.0  # the s.d. of a source's amplitude, over the largest ridge estimate


class Network:
    """A divider as sparse factors, with PMUs at ``nodes`` whose relative noise is ``pmu_sd``."""

    def __init__(self, divider: Divider, nodes: np.ndarray, pmu_sd: np.ndarray) -> None:
        self.divider = divider
        self.nodes = nodes
        self.pmu_sd = pmu_sd
        self.solve = divider.factorised().solve
        terminals = sparse.eye_array(divider.b_bb.shape[0], format="csr")[divider.machine_nodes]
        self.incidence = sparse.vstack([divider.grid.incidence(), terminals], format="csr")

    def ridge_fit(self, values: np.ndarray, b_bg: sparse.csc_array) -> tuple[np.ndarray, ...]:
        """Small amplitudes w (columns of ``b_bg`` x r) that fit the patterns; and u (nodes x r)."""
        size, b_gb = b_bg.shape[0], b_bg.T
        rows_of_divider = LinearOperator(
            (len(self.nodes), b_bg.shape[1]),
            lambda rotor: -self.solve(b_bg @ rotor)[self.nodes],
            lambda bus: -(b_gb @ self.solve(np.bincount(self.nodes, bus, size), "T")),
        )
        fits = [lsqr(rows_of_divider, y, RIDGE, atol=1e-3, btol=1e-3)[0] for y in values]
        rotor = np.reshape(fits, (len(values), b_bg.shape[1])).T
        return rotor, -self.solve(b_bg @ rotor)


class Likelihood(NamedTuple):
    """Each array has a row for each error model, under which H d + noise has the covariance C.
    X has r columns for each candidate, scaled so that w has a prior variance of 1."""

    gram: np.ndarray  # I + X' C^-1 X, as models x candidates x r x candidates x r
    moment: np.ndarray  # X' C^-1 y, as models x candidates x r
    cost: np.ndarray  # y' C^-1 y + log det C
    machine_error: np.ndarray  # the relative s.d. of each machine's 1/x


def likelihood(
    network: Network, patterns: Patterns, bus: np.ndarray, candidates: np.ndarray, prior: np.ndarray
) -> Likelihood:
    """``bus`` (nodes x r) stands for u where there is no PMU. ``prior`` is the s.d. of w."""
    divider, rank = network.divider, len(prior)
    bus = bus.copy()
    bus[network.nodes] = patterns.values.T
    drops = network.incidence @ bus  # a_l' u
    order = np.argsort(-np.linalg.norm(drops / prior, axis=1))
    links, rest = order[:MOST_LINKS], order[MOST_LINKS:]
    scales = error_scales(divider)
    scales[:, -len(divider.machines) :] *= neighbours_share(divider, bus / prior)
    # One random draw of the other links' errors shows how much noise they are worth.
    errors = ERROR_SIZES[0] * scales[0, rest] * np.random.default_rng(0).choice([-1, 1], len(rest))
    shift = network.solve(network.incidence[rest].T @ (errors[:, None] * drops[rest]))
    noise_sd = np.hypot(patterns.noise_sd, abs(shift[network.nodes]).max(axis=0))

    inputs = sparse.hstack([network.incidence[links].T, divider.b_bg[:, candidates]]).toarray()
    columns = np.c_[-network.solve(inputs)[network.nodes], patterns.values.T]
    columns = np.linalg.qr(columns / network.pmu_sd[:, None], mode="r")  # fewer rows, same products
    of_links, of_rotors, values = np.split(columns, [len(links), -rank], axis=1)
    h = (of_links[:, None] * (drops[links] / noise_sd).T).reshape(-1, len(links))
    x_and_y = np.c_[np.kron(of_rotors, np.diag(prior / noise_sd)), (values / noise_sd).ravel()]
    products, log_dets = weighted_products(x_and_y, h, scales[:, links])
    shape = (-1, len(candidates), rank)
    return Likelihood(
        gram=(products[:, :-1, :-1] + np.eye(len(candidates) * rank)).reshape(shape + shape[1:]),
        moment=products[:, :-1, -1].reshape(shape),
        cost=products[:, -1, -1] + log_dets,
        machine_error=np.outer(scales[:, -1] > 0, ERROR_SIZES).ravel(),
    )


def error_scales(divider: Divider) -> np.ndarray:
    """Four kinds x links: the s.d. of d at a size of 1, in pu. A branch's error is relative to its
    susceptance, or the same for all (that of a weak branch). A machine's is relative, or absent."""
    relative = abs(divider.grid.series_admittance().imag)
    additive = np.full(len(relative), np.quantile(relative, 0.25))
    kinds = product((relative, additive), (divider.machine_b, 0 * divider.machine_b))
    return np.array([np.concatenate(kind) for kind in kinds])


def neighbours_share(divider: Divider, bus: np.ndarray) -> np.ndarray:
    """For each machine, the share of its bus's u (nodes x r) that other buses pass on, at most 1.
    A still machine's error can only rescale that share: it cannot make its bus move by itself."""
    nodes, b_bb = divider.machine_nodes, divider.b_bb
    passed_on = bus[nodes] - (b_bb @ bus)[nodes] / b_bb.diagonal()[nodes, None]
    sizes = np.linalg.norm([passed_on, bus[nodes]], axis=2).clip(1e-12)
    return np.minimum(sizes[0] / sizes[1], 1)


def weighted_products(z: np.ndarray, h: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, ...]:
    """Z' C^-1 Z and log det C for each kind S and size s, where C = I + s^2 H S^2 H'.

    With S H' H S = V diag(e) V', Woodbury's identity is C^-1 = I - H S V diag(1/(e + 1/s^2)) V'SH'.
    """
    plain, cross, inner = z.T @ z, h.T @ z, h.T @ h
    products, log_dets = [], []
    for scale in scales:
        eigenvalues, basis = np.linalg.eigh(inner * np.outer(scale, scale))
        rotated = basis.T @ (scale[:, None] * cross)
        for size in ERROR_SIZES:
            products.append(plain - rotated.T / (eigenvalues + size**-2) @ rotated)
            log_dets.append(np.log1p(size**2 * eigenvalues).sum())
    return np.array(products), np.array(log_dets)
