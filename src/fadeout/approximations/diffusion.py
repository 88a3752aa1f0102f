"""The diffusion approximation to the mean extinction time of the SIS model."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import logsumexp

from fadeout.approximations.below_threshold import starting_count
from fadeout.arguments import population_size, positive_number
from fadeout.errors import TooLargeError

_LARGEST = 10**6
_NODES, _WEIGHTS = legendre.leggauss(24)
# Takes a function's values at the nodes to its integrals from each node to the end of the panel.
_TO_END = -legendre.legval(
    _NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1)), lbnd=1)
)


def log_time_diffusion(R0: float, N: int, start: float) -> float:
    """Clancy and Tjia (9): ln of the diffusion's mean time from ``start`` to half a case.

    It holds for any ``R0``. In counts, the time is the integral of 2 exp(Φ(z) - Φ(u)) / B(z) over
    1/2 < u < start and u < z < N, where B is the local variance and Φ' is twice the drift over B.
    Since Φ changes by at most 2 for each case, Gauss's rule on panels of four cases is accurate to
    near rounding error. A start of one half gives ``-inf``.
    """
    R0, N, start = positive_number("R0", R0), population_size(N), starting_count(start, N)
    if N > _LARGEST:
        raise TooLargeError(
            f"The integral is limited to N = {_LARGEST:,}. Use log_time_diffusion_asymptotic above "
            "threshold, or time_linear below it."
        )
    if start == 0.5:
        return -np.inf

    # Panels shrink towards the zeros of B, which lie just outside each end.
    graded = [0.5, 1, 2, *(N - N / R0 * 2.0 ** np.arange(np.log2(4 * R0 / N)))]
    edges = np.unique(np.clip([*graded, start, N, *np.arange(4, N, 4)], 0.5, N))
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * (1 + _NODES)

    spread = 1 + R0 * (N - y) / N  # B / y
    potential = 2 * y + 4 * N / R0 * np.log1p(-R0 * y / (N * (1 + R0)))
    level = potential[:, :1]
    inner = half * 2 * np.exp(potential - level) / (y * spread)
    log_panels = level[:, 0] + np.log(inner @ _WEIGHTS)
    log_beyond = np.append(np.logaddexp.accumulate(log_panels[::-1])[-2::-1], -np.inf)

    outer = half * _WEIGHTS * np.exp(level - potential)
    log_outer = np.logaddexp(
        np.log((outer * (inner @ _TO_END)).sum(axis=1)),
        np.log(outer.sum(axis=1)) + log_beyond - level[:, 0],
    )
    return float(logsumexp(log_outer[edges[1:] <= start]))
