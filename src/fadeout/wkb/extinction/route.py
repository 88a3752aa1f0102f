"""What a solver knows of one route to extinction."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Route:
    """A path from a well, with τ ~ exp(log_constant) N^size_power exp(N action).

    ``roughness`` is the small parameter of the expansion at the model's size. It falls as 1/N.
    """

    action: float
    size: int
    log_constant: float
    size_power: float
    times: np.ndarray
    x: np.ndarray
    p: np.ndarray
    start: np.ndarray
    end: np.ndarray
    diagnostics: dict[str, float]
    roughness: float

    @property
    def log_time(self) -> float:
        """ln τ at the model's size."""
        return self.log_time_at(self.size)

    def log_time_at(self, N: int) -> float:
        """ln τ at another size."""
        return float(N * self.action + self.log_constant + self.size_power * np.log(N))
