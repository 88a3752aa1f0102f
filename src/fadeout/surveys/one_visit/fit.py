"""Goodness of fit by parametric bootstrap: are the counts spread as one R would spread them?

Each count becomes a normal score z, from its mid-rank in its own fitted distribution. The test
measures the sums of z² and z³, the spread and the skew, against surveys drawn from the fitted
model. R is fitted again to each of those by one step of Fisher scoring, which amounts to removing
from both sums their regression on the likelihood's slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import ndtri

from fadeout.surveys.one_visit.estimation import peak
from fadeout.surveys.one_visit.likelihood import Likelihood
from fadeout.surveys.one_visit.sis_table import qsd_at

_RESAMPLES = 999
_STEP = 1e-4  # for the slope in the grid coordinate


@dataclass(frozen=True, eq=False)
class Fit:
    """The p-value, if there is one, and the expected number of communities with each count."""

    p: float | None
    expected: np.ndarray


def goodness_of_fit(likelihood: Likelihood, rng: np.random.Generator) -> Fit | None:
    """Test the fit at the maximum of the likelihood; ``None`` if there is no estimate."""
    if (u := peak(likelihood)) is None:
        return None
    cells, weights = likelihood.cells, likelihood.weights
    expected = np.zeros(cells.n.max() + 1)
    observed, simulated, covariance = np.zeros(3), np.zeros((_RESAMPLES, 3)), np.zeros((3, 3))
    for rows, P, slope in _distributions(likelihood, u):
        members = int(weights[rows].sum())
        cumulative = P.cumsum()
        z = ndtri(np.clip(cumulative - P / 2, 1e-9, 1 - 1e-9))
        terms = np.column_stack([slope, z * z, z * z * z])
        terms -= P @ terms
        expected[1 : len(P) + 1] += members * P
        covariance += members * (terms.T * P) @ terms
        observed += weights[rows] @ terms[cells.k[rows] - 1]
        if members > len(P):
            simulated += rng.multinomial(members, P, _RESAMPLES) @ terms
        else:
            draws = cumulative[:-1].searchsorted(rng.random((members, _RESAMPLES)))
            simulated += terms.take(draws, axis=0).sum(axis=0)
    if cells.n.max() < 3:  # with two possible counts, some R always fits
        return Fit(None, expected)
    refit = np.vstack([-covariance[0, 1:] / covariance[0, 0], np.eye(2)])
    residuals = np.vstack([observed, simulated]) @ refit
    precision = np.linalg.pinv(refit.T @ covariance @ refit, 1e-9)
    distance = ((residuals @ precision) * residuals).sum(axis=1)
    return Fit(float(np.mean(distance >= distance[0] * (1 - 1e-9))), expected)


def _distributions(
    likelihood: Likelihood, u: float
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """For each (n, N): its cells, P(k | k ≥ 1) for k = 1..n, and the slope of ln P in u."""
    cells = likelihood.cells
    starts = np.flatnonzero(np.diff(cells.n, prepend=0) | np.diff(cells.N, prepend=0))
    stops = [*starts[1:], len(cells.n)]
    current, pair = 0, np.empty((2, 0))
    # Largest samples first, since each is made by thinning the one before.
    for start, stop in zip(starts[::-1], stops[::-1], strict=True):
        if (N := int(cells.N[start])) != current:
            current, pair = N, qsd_at([u - _STEP, u + _STEP], N).T.copy()
        pair = _thinned(pair, cells.n[start])
        below, above = pair / pair.sum(axis=1, keepdims=True)
        yield slice(start, stop), (below + above) / 2, np.log(above / below) / (2 * _STEP)


@njit(cache=True, nogil=True, error_model="numpy")
def _thinned(P: np.ndarray, n: int) -> np.ndarray:
    """The chances of 1..n positives, from those for a larger sample, dropping one at a time."""
    out = np.empty((len(P), n))
    for row in range(len(P)):
        old, new = P[row].copy(), P[row].copy()
        for size in range(P.shape[1], n, -1):
            each = 1 / size
            for i in range(size - 1):
                new[i] = (old[i] * (size - 1 - i) + old[i + 1] * (i + 2)) * each
            old, new = new, old
        for i in range(n):
            out[row, i] = old[i]
    return out
