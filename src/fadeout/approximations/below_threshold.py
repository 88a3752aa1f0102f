"""Closed forms for the mean extinction time of the SIS model from ``start`` cases (R0 < 1).

Equation numbers are Clancy and Tjia's, and time is in mean infectious periods. These times grow
only as ln N, and one can be negative, so they are returned as they are.
"""

import math

import numpy as np
from scipy.integrate import quad

from fadeout.arguments import finite_number, population_size, positive_number, whole_number
from fadeout.errors import ModelError


def time_deterministic(R0: float, N: int, start: float) -> float:
    """(6): the time that the deterministic epidemic takes to fall to half a case."""
    R0, N, start = _subcritical(R0), population_size(N), starting_count(start, N)
    depletion = math.log1p(R0 * (start - 0.5) / (N * (1 - R0) + R0 / 2))
    return (math.log(2 * start) - depletion) / (1 - R0)


def time_linear(R0: float, start: int) -> float:
    """(16): the exact mean time for the linear birth-death process, the limit of large ``N``.

    The printed form subtracts terms of size ``R0**-start``. It equals the integral of the positive
    function (1 - s^start) / ((1 - s)(1 - R0 s)) over 0 < s < 1, taken here in v = ln(1 - s).
    """
    R0, start = _subcritical(R0), whole_number("start", start, least=1)

    def integrand(v: float) -> float:
        return -math.expm1(start * math.log1p(-math.exp(v))) / (1 - R0 + R0 * math.exp(v))

    # Below both bends the integrand falls as e^v, so 40 units further it is lost in rounding.
    bends = [-math.log(start), math.log1p(-R0)]
    points = [v for v in bends if v < -1]
    return quad(integrand, min(bends) - 40, 0, points=points, epsabs=0, epsrel=1e-12, limit=200)[0]


def time_doering(R0: float, start: float) -> float:
    """(17): the leading term when a fixed fraction starts infected; it omits a constant."""
    if finite_number("start", start) < 1:
        raise ModelError(f"start must be at least 1, not {start!r}.")
    return math.log(start) / (1 - _subcritical(R0))


def time_kryscio_lefevre(R0: float, N: int, start: float) -> float:
    """(19), for comparison only: it grows at the wrong rate with ``N``, and can be negative."""
    R0, N, start = _subcritical(R0), population_size(N), starting_count(start, N)
    decay = 1 - R0 + R0 * start / N
    return (math.log(start * decay) + np.euler_gamma) / decay


def starting_count(start: float, N: int) -> float:
    """``start`` as a float from half a case, where continuous approximations stop, to ``N``."""
    if not 0.5 <= finite_number("start", start) <= population_size(N):
        raise ModelError(f"start must be a number infected from 0.5 to N = {N}, not {start!r}.")
    return float(start)


def _subcritical(R0: float) -> float:
    if positive_number("R0", R0) >= 1:
        raise ModelError(
            f"This approximation needs R0 below 1, not {R0!r}. Use log_time_norden (exact) or, "
            "above threshold, log_time_ball_britton_neal."
        )
    return float(R0)
