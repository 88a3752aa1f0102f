"""Is a community's count too high for the R that the other communities share?

Each community is left out of the likelihood that it is tested against, so it cannot hide by
raising R. Its tail probability is averaged over the R that the others allow, with Jeffreys's prior:
their best R alone would raise false alarms in a small survey. Šidák's correction then
allows for having picked the highest of all the non-zero communities.
"""

import numpy as np
from scipy.special import softmax

from fadeout.surveys.one_visit.counts import FEWEST_NONZERO
from fadeout.surveys.one_visit.likelihood import Likelihood, batches, detection, log_hypergeometric
from fadeout.surveys.one_visit.sis_table import GRID, interpolation, qsd_at

_POINTS = 64
_NEGLIGIBLE = 20  # in log-likelihood


def hotspot_p_values(likelihood: Likelihood) -> np.ndarray:
    """The adjusted p-value of each non-zero community; NaN unless there are three others."""
    m = len(likelihood.cell_of)
    if m <= FEWEST_NONZERO:
        return np.full(m, np.nan)
    others = likelihood.weights @ likelihood.log_p - likelihood.log_p
    u = GRID
    for _ in range(2):  # a large survey's likelihood is narrower than the grid's spacing
        u = _close_in(u, others if u is GRID else others @ interpolation(u))
    cells, p = likelihood.cells, np.empty(len(others))
    typical = np.lexsort((cells.N, cells.n))[len(others) // 2]
    prior = _jeffreys_prior(u, int(cells.n[typical]), int(cells.N[typical]))
    posterior = softmax(others @ interpolation(u) + np.log(prior), axis=1)
    for N, rows in batches(cells):
        k, n, q = cells.k[rows], cells.n[rows], qsd_at(u, N)
        # The I-th case is the k-th in the sample with probability P(k | I) k/I.
        chances = np.exp(np.maximum(log_hypergeometric(k, n, N), -300))
        at_least = (chances * k[:, None] / np.arange(1, N + 1)).cumsum(axis=1)
        p[rows] = (posterior[rows] * (at_least @ q) / (detection(n, N) @ q)).sum(axis=1)
    return -np.expm1(m * np.log1p(-np.minimum(p, 1 - 1e-16)))[likelihood.cell_of]


def _close_in(u: np.ndarray, log_likelihoods: np.ndarray) -> np.ndarray:
    """Evenly spaced points over the part of ``u`` where any of the likelihoods matters."""
    matters = log_likelihoods > log_likelihoods.max(axis=1, keepdims=True) - _NEGLIGIBLE
    first, last = np.flatnonzero(matters.any(axis=0))[[0, -1]]
    return np.linspace(u[max(first - 1, 0)], u[min(last + 1, len(u) - 1)], _POINTS)


def _jeffreys_prior(u: np.ndarray, n: int, N: int) -> np.ndarray:
    """The square root of the information in one count: its mean's slope over its deviation."""
    q, x = qsd_at(u, N), np.arange(1, N + 1) / N
    found = detection(np.array([n]), N)[0] @ q
    mean = n * x @ q / found
    pairs = n * (n - 1) * x * (N * x - 1) / max(N - 1, 1) @ q / found
    variance = np.maximum(pairs + mean - mean**2, 1e-12)
    return np.maximum(np.gradient(mean) / np.sqrt(variance), 1e-12)
