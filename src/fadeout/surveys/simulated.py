"""Simulated counts from communities of 100: under the model, and where its assumptions fail.

Each ``*_distribution`` gives the probabilities of 0..100 infected, and ``draw`` samples from one.
Time is in mean infectious periods.
"""

from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtri, softmax

from fadeout.errors import SurveyError

POPULATION = 100
_I = np.arange(POPULATION + 1)


def steady_distribution(R: float) -> np.ndarray:
    """The QSD, from the general solver and so independently of the likelihood's own table."""
    from fadeout.exact.birth_death import birth_death_qsd  # brings in SymPy

    return np.r_[0, np.exp(birth_death_qsd(_births(R)[1:], 1.0 * _I[1:])[0])]


def varied_distribution(R: float, spread: float) -> np.ndarray:
    """Infected communities have a log-normal R: median ``R``, deviation ``spread`` in ln R."""
    quantiles = ndtri((np.arange(200) + 0.5) / 200)
    return np.mean([steady_distribution(R * np.exp(spread * z)) for z in quantiles], axis=0)


def reintroduced_distribution(R: float, imports: float) -> np.ndarray:
    """The stationary state, when an uninfected community gains ``imports`` cases in unit time."""
    up = _births(R) + imports * (1 - _I / POPULATION)
    return softmax(np.r_[0, np.log(up[:-1] / _I[1:]).cumsum()])


def pulsed_distribution(
    R0: float, clearance: float, interval: float, delay: float
) -> tuple[np.ndarray, float]:
    """The QSD a time ``delay`` after treatment, and the factor by which a rare infection grows.

    A round comes every ``interval``, and cures each case with probability ``clearance``. The
    factor is for one whole cycle, and is below 1 if infection is dying out.
    """
    from scipy.stats import binom  # slow to import, and the command line never needs it

    treatment = binom.pmf(_I, _I[:, None], 1 - clearance)
    cycle = (transition_matrix(R0, interval) @ treatment)[1:, 1:]
    values, vectors = np.linalg.eig(cycle.T)
    treated = np.r_[0, abs(vectors[:, np.argmax(values.real)])]
    q = np.r_[0, (treated @ transition_matrix(R0, delay))[1:]]
    return q / q.sum(), float((1 - clearance) * np.exp((R0 - 1) * interval))


def transition_matrix(R: float, duration: float) -> np.ndarray:
    """The probability of going from each count (rows) to each count (columns) in ``duration``."""
    births = _births(R)
    generator = np.diag(births[:-1], 1) + np.diag(_I[1:], -1) - np.diag(births + _I)
    return np.maximum(expm(duration * generator), 0)


def draw(distribution: np.ndarray, size: Any, tested: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers positive among ``tested``, in ``size`` communities that have a positive test."""
    if not 1 <= tested <= POPULATION:
        raise SurveyError(f"tested must be from 1 to {POPULATION}, not {tested!r}.")
    if not distribution[1:].sum() > 1e-4:
        raise SurveyError("Almost no community has infection, so there is nothing to draw.")
    positive = np.zeros(size, dtype=np.int64)
    infected = distribution[1:] / distribution[1:].sum()
    while (again := positive == 0).any():
        I = rng.choice(_I[1:], size=int(again.sum()), p=infected)
        positive[again] = rng.hypergeometric(I, POPULATION - I, tested)
    return positive


def _births(R: float) -> np.ndarray:
    return R * _I * (1 - _I / POPULATION)
