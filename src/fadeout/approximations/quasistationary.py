"""Closed forms for the quasistationary distribution of the SIS model.

Each returns probabilities indexed by count, from 0 (which has none) to ``N``.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from fadeout.arguments import population_size, positive_number
from fadeout.errors import ModelError


def worden_qsd(R0: float, N: int) -> np.ndarray:
    """Worden et al. (10): proportional to (eN / (R0 (N - I)))^(N - I)."""
    R0, N, I = _arguments(R0, N)
    S = N - I
    return _normalised(S - xlogy(S, R0 * S / N))


def kryscio_lefevre_qsd(R0: float, N: int) -> np.ndarray:
    """Kryscio and Lefèvre's approximation: proportional to (R0 / N)^I / (N - I)!."""
    R0, N, I = _arguments(R0, N)
    return _normalised(I * np.log(R0 / N) - gammaln(N - I + 1))


def geometric_qsd(R0: float, N: int) -> np.ndarray:
    """Proportional to R0^I."""
    R0, _, I = _arguments(R0, N)
    return _normalised(I * np.log(R0))


def total_variation(p: Any, q: Any) -> float:
    """Half the summed difference of two distributions indexed by count, of any lengths."""
    if np.ndim(p) != 1 or np.ndim(q) != 1:
        raise ModelError("total_variation needs two arrays by count, such as qsd.marginal('I').")
    difference = np.zeros(max(len(p), len(q)))
    difference[: len(p)] += p
    difference[: len(q)] -= q
    return float(abs(difference).sum() / 2)


def _arguments(R0: float, N: int) -> tuple[float, int, np.ndarray]:
    R0, N = positive_number("R0", R0), population_size(N)
    return R0, N, np.arange(1, N + 1)


def _normalised(log_weights: np.ndarray) -> np.ndarray:
    return np.append(0.0, softmax(log_weights))
