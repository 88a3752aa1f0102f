"""Norden's explicit sum for the mean extinction time of the SIS model."""

import numpy as np

from fadeout.arguments import population_size, positive_number, whole_number
from fadeout.errors import ModelError, TooLargeError

_LARGEST = 10**7


def log_time_norden(R0: float, N: int, start: int) -> float:
    """Clancy and Tjia (2): ln of the exact mean time from ``start`` cases, for any ``R0``.

    The term (m, j) of the double sum is w[j] / (j w[m]), where w[j] is the product of
    R0 (1 - i/N) over 0 < i < j. So one running sum, in logarithms, gives every inner sum.
    """
    R0, N = positive_number("R0", R0), population_size(N)
    start = whole_number("start", start, least=1)
    if start > N:
        raise ModelError(f"start must be a number infected from 1 to N = {N}, not {start}.")
    if N > _LARGEST:
        raise TooLargeError(
            f"The sum is limited to N = {_LARGEST:,}. Use time_linear below threshold, or "
            "log_time_andersson_djehiche above it."
        )
    j = np.arange(1, N + 1)
    log_w = np.append(0.0, np.cumsum(np.log(R0 * (N - j[:-1]) / N)))
    log_tails = np.logaddexp.accumulate((log_w - np.log(j))[::-1])[::-1]
    return float(np.logaddexp.reduce((log_tails - log_w)[:start]))
