"""One community's number infected, between visits and at a round of treatment.

Infections come at the rate (transmission I/N + imports)(N - I), and recoveries at recovery × I.
Distributions are arrays ``[transmission, community, I]``. Every sum has positive terms only, so an
unlikely count still gets its right probability.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import gammaln, xlog1py, xlogy

from fadeout.compiling import compiled

FLOOR = 1e-150  # keeps sums and products clear of slow subnormal numbers


class Rates(NamedTuple):
    """The parameters, a month. ``spread`` is the standard deviation of ln transmission."""

    transmission: float
    recovery: float
    imports: float
    efficacy: float
    spread: float


class Dynamics:
    """For one size of community, at each of several transmission rates."""

    def __init__(self, N: int, transmissions: np.ndarray, rates: Rates) -> None:
        I = np.arange(N + 1.0)
        self.up = (transmissions[:, None] * I / N + rates.imports) * (N - I)
        self.down, self.efficacy = rates.recovery * I, rates.efficacy
        self._matrices: dict[float | None, np.ndarray] = {}

    def carry(self, P: np.ndarray, months: float, uses: int) -> np.ndarray:
        """``P`` later on. If this interval has many ``uses``, it pays to make its matrix."""
        if uses < len(self.down) / 3:
            return _uniformised(P, self.up, self.down, months)
        if months not in self._matrices:
            self._matrices[months] = np.array([self._matrix(up, months) for up in self.up])
        return P @ self._matrices[months]

    def treat(self, P: np.ndarray) -> np.ndarray:
        """``P`` after a round."""
        if None not in self._matrices:
            left = np.arange(len(self.down))
            f = gammaln(left + 1)
            cured, missed = xlogy(left, self.efficacy) - f, xlog1py(left, -self.efficacy) - f
            log_p = f[:, None] + toeplitz(cured) + missed
            self._matrices[None] = np.tril(np.exp(np.clip(log_p, np.log(FLOOR), 0)))
        return P @ self._matrices[None]

    def _matrix(self, up: np.ndarray, months: float) -> np.ndarray:
        halvings = int(np.log2(max((up + self.down).max() * months / 8, 1)))
        matrix = _uniformised(np.eye(len(up))[None], up[None], self.down, months / 2**halvings)[0]
        for _ in range(halvings):
            matrix = np.maximum(matrix @ matrix, FLOOR)
        return matrix


@compiled(fastmath=True, error_model="numpy")
def _uniformised(P: np.ndarray, up: np.ndarray, down: np.ndarray, months: float) -> np.ndarray:
    later, size = np.zeros(P.shape), len(down)
    old, new = np.zeros(size + 2), np.zeros(size + 2)
    below, stay, above = np.zeros(size), np.zeros(size), np.zeros(size)
    for node in range(len(P)):
        # Plain loops, since Numba takes seconds to compile the same work on whole arrays.
        fastest = 0.0
        for i in range(size):
            fastest = max(fastest, up[node, i] + down[i] + 1e-9)
        for i in range(size):
            stay[i] = 1 - (up[node, i] + down[i]) / fastest
            below[i] = up[node, i - 1] / fastest if i else 0.0
            above[i] = down[i + 1] / fastest if i < size - 1 else 0.0
        mean = fastest * months
        weights, mode = np.zeros(int(mean + 8 * np.sqrt(mean) + 25)), int(mean)
        weights[mode] = 1.0
        for tick in range(mode + 1, len(weights)):
            weights[tick] = max(weights[tick - 1] * mean / tick, 1e-87)
        for tick in range(mode, 0, -1):
            weights[tick - 1] = max(weights[tick] * tick / mean, 1e-87)
        scale = 1 / weights.sum()
        for row in range(P.shape[1]):
            total = later[node, row]
            for i in range(size):
                old[i + 1] = P[node, row, i] + FLOOR
            for tick in range(len(weights)):
                weight = scale * weights[tick]
                for i in range(size):
                    total[i] += weight * old[i + 1]
                    new[i + 1] = (
                        below[i] * old[i] + stay[i] * old[i + 1] + above[i] * old[i + 2] + FLOOR
                    )
                old, new = new, old
    return later
