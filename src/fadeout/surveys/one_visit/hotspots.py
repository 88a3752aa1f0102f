"""Is a community's count too high, even allowing for how much the other communities differ?

Each community is left out of the likelihood that it is tested against, so it cannot hide by
raising R or its spread. Its tail probability is averaged over all that the others allow, with
Jeffreys's prior on the median and a flat one on the spread: their best values alone would raise
false alarms in a small survey. Šidák's correction then allows for having picked the highest of all
the non-zero communities.
"""

import numpy as np
from scipy.special import softmax

from fadeout.surveys.one_visit.counts import FEWEST_NONZERO
from fadeout.surveys.one_visit.likelihood import batches, detection, log_hypergeometric
from fadeout.surveys.one_visit.mixture import Mixture, parameters
from fadeout.surveys.one_visit.sis_table import coordinate, qsd_at

_NEGLIGIBLE = 14  # in log-likelihood


def hotspot_p_values(mixture: Mixture, spread: bool = True) -> np.ndarray:
    """The adjusted p-value of each non-zero community; NaN unless there are three others."""
    likelihood, m = mixture.likelihood, len(mixture.likelihood.cell_of)
    if m <= FEWEST_NONZERO:
        return np.full(m, np.nan)
    log_p, axes = mixture.surface(_NEGLIGIBLE, leave_one_out=True, spread=spread)
    (means, spreads), cells = parameters(axes), likelihood.cells
    typical = np.lexsort((cells.N, cells.n))[len(log_p) // 2]
    prior = _jeffreys_prior(coordinate(means), int(cells.n[typical]), int(cells.N[typical]))
    widths = (
        np.diff(np.r_[spreads[0], (spreads[1:] + spreads[:-1]) / 2, spreads[-1]]) if spread else 1
    )
    others = np.tensordot(likelihood.weights, log_p, 1) - log_p
    posterior = softmax(others + np.log(np.outer(prior, widths)), axis=(1, 2))

    # What the others predict for one more community's ln R.
    log_r, predicted = means, posterior[..., spreads == 0].sum(axis=2)
    if spread:
        near, weights = mixture.weights(means, spreads[spreads > 0])
        mixed = np.tensordot(posterior[..., spreads > 0], weights, ((1, 2), (1, 2)))
        used = mixed.max(axis=0) > 1e-14
        log_r, predicted = (
            np.append(means, mixture.log_r[near][used]),
            np.hstack([predicted, mixed[:, used]]),
        )
    p = np.empty(len(log_p))
    for N, rows in batches(cells):
        k, n, q = cells.k[rows], cells.n[rows], qsd_at(coordinate(log_r), N)
        # The I-th case is the k-th in the sample with probability P(k | I) k/I.
        chances = np.exp(np.maximum(log_hypergeometric(k, n, N), -300))
        at_least = (chances * k[:, None] / np.arange(1, N + 1)).cumsum(axis=1)
        p[rows] = (predicted[rows] * (at_least @ q) / (detection(n, N) @ q)).sum(axis=1)
    return -np.expm1(m * np.log1p(-np.minimum(p, 1 - 1e-16)))[likelihood.cell_of]


def _jeffreys_prior(u: np.ndarray, n: int, N: int) -> np.ndarray:
    """The square root of the information in one count: its mean's slope over its deviation."""
    q, x = qsd_at(u, N), np.arange(1, N + 1) / N
    found = detection(np.array([n]), N)[0] @ q
    mean = n * x @ q / found
    pairs = n * (n - 1) * x * (N * x - 1) / max(N - 1, 1) @ q / found
    variance = np.maximum(pairs + mean - mean**2, 1e-12)
    return np.maximum(np.gradient(mean) / np.sqrt(variance), 1e-12)
