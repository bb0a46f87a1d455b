"""The paper's total least squares (TLS) estimate of rotor speeds, sample by sample.

For a divider A and a sample b, the paper takes v, the right singular vector of [A | b] with the
smallest singular value, and returns x = -v[:n] / v[n]. `tls_by_svd` does just that.

`tls` gives the same answer from one SVD, A = U diag(s) V'. With c = U'b and the least-squares
residual r = |b|^2 - |c|^2, the square of that singular value is the smallest root of

    r = lam (1 + sum c_i^2 / (s_i^2 - lam)),   and then   x = V (s c / (s^2 - lam)).

The problem is *non-generic* when v[n] = 0, which is when lam reaches the smallest s_i^2. The
paper's formula then divides by zero; we take the next singular vector with v[n] != 0.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdloc.errors import InputError

EPS = np.finfo(float).eps
BLOCK = 90_000  # numbers in a block of samples: the iteration stays in the cache


class TlsFit(NamedTuple):
    """What `fit_tls` returns.

    Attributes:
        rotor: the rotor speed deviations, machines x samples.
        nongeneric: for each sample, whether it had no unique TLS solution.
    """

    rotor: np.ndarray
    nongeneric: np.ndarray


def tls(matrix: ArrayLike, samples: ArrayLike) -> np.ndarray:
    """Estimate rotor speeds from bus frequencies by the paper's total least squares.

    Each sample b is solved alone. With the divider A, the estimate x is that of the least change
    to both A and b for which the equation has an exact solution:

        minimise |E|^2 + |e|^2    subject to    (A + E) x = b + e,

    where |E| is the Frobenius norm. If v is the right singular vector of [A | b] with the smallest
    singular value, then x = -v[:n] / v[n]. A sample with v[n] = 0 is non-generic. It gets the next
    singular vector with v[n] != 0, and raises a ``RuntimeWarning``; `fit_tls` says which they are.

    Args:
        matrix: the divider A, N buses x n machines.
        samples: the frequency deviations, N buses x T times, or one sample of length N. TLS takes
            them to err as much as the entries of A do, so the estimate depends on their unit.

    Returns:
        The rotor speed deviations, n x T or of length n, in the unit of the samples. A sample that
        holds NaN or infinity gives NaN.

    Raises:
        InputError: if the arrays are not real, or their shapes do not fit.

    Example:
        >>> import fdloc
        >>> matrix = fdloc.divider(fdloc.load_grid("case9")).matrix
        >>> samples = matrix @ [[0.1, 0.2], [0.3, 0.1], [0.2, -0.1]]  # 3 rotors at 2 times
        >>> print(fdloc.tls(matrix, samples).round(3))
        [[ 0.1  0.2]
         [ 0.3  0.1]
         [ 0.2 -0.1]]
    """
    rotor, nongeneric = fit_tls(matrix, samples)
    if count := np.count_nonzero(nongeneric):
        warnings.warn(
            f"{count} of {nongeneric.size} samples have no unique TLS solution, and got the "
            "non-generic one. fdloc.paper.tls.fit_tls says which.",
            RuntimeWarning,
            stacklevel=2,
        )
    return rotor


def fit_tls(matrix: ArrayLike, samples: ArrayLike) -> TlsFit:
    """`tls` with its diagnostics, and without its warning.

    Args:
        matrix, samples: as for `tls`.

    Returns:
        The estimate of `tls`, and which samples were non-generic.

    Example:
        >>> from fdloc.paper.tls import fit_tls
        >>> print(fit_tls([[1.0], [0.0]], [[2.0, 0.0], [0.0, 2.0]]).nongeneric)
        [False  True]
    """
    a, b = _checked(matrix, samples)
    if b.ndim == 1:
        rotor, nongeneric = fit_tls(a, b[:, None])
        return TlsFit(rotor[:, 0], nongeneric)
    u, s, vt = np.linalg.svd(a, full_matrices=False)
    rank = int(np.count_nonzero(s > s[0] * max(a.shape) * EPS))
    rotor, finite = np.zeros((a.shape[1], b.shape[1])), np.ones(b.shape[1], bool)
    nongeneric = np.full(b.shape[1], rank < a.shape[1])  # null directions of A have v[n] = 0
    if rank == 0:
        return TlsFit(np.where(np.isfinite(b).all(axis=0), rotor, np.nan), nongeneric)
    ut, s, v = np.ascontiguousarray(u[:, :rank].T), s[:rank], vt[:rank].T
    width = max(BLOCK // rank, 256)
    with np.errstate(all="ignore"):
        for start in range(0, b.shape[1], width):
            block = slice(start, start + width)
            rotor[:, block], doubtful = _solve_block(ut, s, v, b[:, block])
            for t in start + np.flatnonzero(doubtful):
                finite[t] = np.isfinite(b[:, t]).all()
                x, skipped = _solve_carefully(ut, s, b[:, t]) if finite[t] else (s * np.nan, False)
                rotor[:, t] = v @ x
                nongeneric[t] |= skipped
    return TlsFit(rotor, nongeneric & finite)


def tls_by_svd(matrix: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The estimator exactly as published: one SVD a sample, no care for v[n] = 0."""
    wide = matrix.shape[0] <= matrix.shape[1]
    v = [np.linalg.svd(np.c_[matrix, b], full_matrices=wide)[2][-1] for b in samples.T]
    return -np.array(v).T[:-1] / np.array(v).T[-1]


def _solve_block(
    ut: np.ndarray, s: np.ndarray, v: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates for a block of samples, and which of them need `_solve_carefully`."""
    c, pole, offset = ut @ b, s[-1] ** 2, ((s - s[-1]) * (s + s[-1]))[:, None]
    c2 = c * c
    total, first, second = np.array([s**0, s**-2.0, s**-4.0]) @ c2
    residual = np.maximum(np.einsum("ij,ij->j", b, b) - total, 0)
    # The unknown is gap = s_n^2 - lam, which keeps its digits when lam is near the pole.
    gap = _step(pole, pole, residual, first, second)
    active: slice | np.ndarray = slice(None)
    moving = np.ones(len(gap), bool)
    for _ in range(50):
        old = gap[active]
        inverse = offset + old
        np.reciprocal(inverse, out=inverse)
        terms = c2[:, active] * inverse
        sums = terms.sum(axis=0), np.einsum("ij,ij->j", terms, inverse)
        new = _step(old, pole, residual[active], *sums)
        moving[active] = old - new > 3e-6 * new  # quadratic convergence squares this error
        gap[active] = new
        if not (count := np.count_nonzero(moving)):
            break
        if 2 * count < len(gap):
            active = np.flatnonzero(moving)
    c /= offset + gap
    return (v * s) @ c, moving | ~(gap > 1e-12 * pole) | ~np.isfinite(total + residual)


def _step(
    gap: float | np.ndarray, pole: float, residual: np.ndarray, value: np.ndarray, slope: np.ndarray
) -> np.ndarray:
    """Replace the sum by p + q / gap, with the same value and slope, and solve the quadratic.

    The replacement is never below the sum, so the steps approach the root from one side.
    """
    q = slope * gap
    p = 1 + value - q
    q *= gap
    half = (residual + q - pole * p) / 2
    q *= pole
    root = np.sqrt(half * half + p * q) + abs(half)
    return np.where(half > 0, q / root, root / p)


def _solve_carefully(ut: np.ndarray, s: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, bool]:
    """One sample in the basis V, safe from overflow; and whether a singular vector was skipped."""
    size = max(abs(b).max(), s[0])
    c = ut @ (b / size)
    residual = np.linalg.norm(b / size - ut.T @ c)
    reduced = np.diag(np.append(s, 0))
    # Far beyond |A|, x is proportional to b; so a larger sample is shrunk, and x is scaled back.
    shrunk = min(size, 1e8 * s[0])
    reduced[:, -1] = np.append(c, residual) * shrunk
    vectors = np.linalg.svd(reduced[:, ::-1])[2][::-1, ::-1]  # the large column first, for accuracy
    index = np.argmax(abs(vectors[:, -1]) > 1e-13 * s[-1] / shrunk)
    return -vectors[index, :-1] / vectors[index, -1] * (size / shrunk), bool(index)


def _checked(matrix: ArrayLike, samples: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    try:
        if np.iscomplexobj(matrix) or np.iscomplexobj(samples):
            raise TypeError
        a, b = np.asarray(matrix, float), np.asarray(samples, float)
    except (TypeError, ValueError):
        raise InputError("tls needs two real arrays: divider.matrix and the samples.") from None
    if a.ndim != 2 or a.size == 0 or b.ndim not in (1, 2) or len(a) != len(b):
        raise InputError(
            f"tls got a matrix of shape {a.shape} and samples of shape {b.shape}. "
            "Give buses x machines and buses x times; transpose a table of times x buses."
        )
    if not np.isfinite(a).all():
        raise InputError("The matrix holds NaN or infinity. Check the grid's reactances.")
    return a, b
