"""Closed forms for the mean extinction time of the SIS model from its endemic level (R0 > 1).

Equation numbers are Clancy and Tjia's, and time is in mean infectious periods. These times grow
exponentially with ``N``, so each is returned as its logarithm.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from fadeout.arguments import finite_number, population_size, whole_number
from fadeout.errors import ModelError


def sis_action(R0: float) -> float:
    """A = ln R0 - 1 + 1/R0, the limit of ln τ / N for any number of infectious stages."""
    R0 = supercritical(R0)
    return math.log(R0) - (R0 - 1) / R0


def diffusion_action(R0: float) -> float:
    """The exponent of (20), which the diffusion approximation has in place of the action."""
    R0 = supercritical(R0)
    return (2 * (R0 - 1) - 4 * math.log1p((R0 - 1) / 2)) / R0


def log_time_hamiltonian(R0: float, N: int) -> float:
    """(15): N A, the bare exponential with no prefactor."""
    return population_size(N) * sis_action(R0)


def log_time_andersson_djehiche(R0: float, N: int) -> float:
    """(18): its ratio to the exact time tends to 1 as ``N`` grows."""
    R0, exponent = supercritical(R0), log_time_hamiltonian(R0, N)
    return exponent + _log_width(N) + math.log(R0) - 2 * math.log(R0 - 1)


def log_time_ball_britton_neal(R0: float, N: int, k: int = 1) -> float:
    """(29): the same for an Erlang infectious period of ``k`` stages; (31) is the case k = 2."""
    R0, exponent = supercritical(R0), log_time_hamiltonian(R0, N)
    return exponent + _log_width(N) - math.log((R0 - 1) * _major_outbreak_probability(R0, k))


def log_time_diffusion_asymptotic(R0: float, N: int) -> float:
    """(20): the large-``N`` form of the diffusion approximation, absorbed at zero."""
    R0, exponent = supercritical(R0), population_size(N) * diffusion_action(R0)
    return exponent + _log_width(N) + math.log(math.sqrt(R0) * (R0 + 1) / 2) - 2 * math.log(R0 - 1)


def log_time_ornstein_uhlenbeck_sis(R0: float, N: int) -> float:
    """(10): the closed form of ``log_time_ornstein_uhlenbeck`` for the SIS model."""
    R0, N = supercritical(R0), population_size(N)
    return N * (R0 - 1) * (1 - 1 / R0) / 2 + math.log(2 * math.pi * N / R0) / 2


def minor_outbreak_probability(R0: float, k: int = 1) -> float:
    """(30): the chance that the line of one new case dies out in a large susceptible population."""
    R0, k = supercritical(R0), whole_number("k", k, least=1)
    major = _major_outbreak_probability(R0, k)
    return math.exp(-k * math.log1p(R0 * major / k))


def erlang_generating_function(R0: float, p: Any) -> np.ndarray:
    """(28): the solution S(p) of H(∂S/∂p, p) = 0, at momenta ``[..., stage]``."""
    R0 = supercritical(R0)
    try:
        p = np.atleast_1d(np.asarray(p, dtype=float))
    except (TypeError, ValueError):
        p = np.empty(0)
    if not p.size or not np.isfinite(p).all():
        raise ModelError("p needs one finite momentum for each infectious stage.")
    log_mean = logsumexp(p, axis=-1) - math.log(p.shape[-1])
    return log_mean + np.expm1(-log_mean) / R0


def supercritical(R0: float) -> float:
    """``R0`` as a float above 1."""
    if finite_number("R0", R0) <= 1:
        raise ModelError(
            f"This approximation needs R0 above 1, not {R0!r}. With no endemic level, use "
            "log_time_norden (exact), log_time_diffusion or time_linear."
        )
    return float(R0)


def _major_outbreak_probability(R0: float, k: int) -> float:
    R0, k = supercritical(R0), whole_number("k", k, least=1)

    def excess(major: float) -> float:
        # Dividing by the unknown removes the root at zero, which the other nears at threshold.
        return -math.expm1(-k * math.log1p(R0 * major / k)) / major - 1

    least = (R0 - 1) / R0  # the answer for k = 1; more stages raise it
    if excess(least) <= 0:
        return least
    return brentq(excess, least, 1, xtol=1e-300)


def _log_width(N: int) -> float:
    return math.log(2 * math.pi / population_size(N)) / 2
