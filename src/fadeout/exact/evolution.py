"""The master equation in time, by uniformisation: every term is positive, so tails are accurate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fadeout.errors import ModelError, TooLargeError
from fadeout.exact.allowance import MAX_MEMORY, Allowance
from fadeout.exact.chain import Chain
from fadeout.exact.distributions import Transient
from fadeout.exact.truncation import TOLERANCE, shedding_bystanders, solve_truncated
from fadeout.model import Model
from fadeout.model.arguments import increasing_times
from fadeout.model.model import checked_model

_MOST_WORK = 2e11  # multiplications; a few minutes


def transient(
    model: Model,
    start: Mapping[str, float] | Any,
    times: Any,
    *,
    tolerance: float = TOLERANCE,
    max_memory: float = MAX_MEMORY,
) -> Transient:
    """The exact distribution at each of ``times``, extinct states included.

    ``start`` is counts by name or, for a model of one species, probabilities indexed by count
    from 0. The cost is the number of states, times the fastest total rate, times the last time.
    The other arguments are those of ``quasistationary``.
    """
    times = increasing_times(times)
    starts, weights = _initial_distribution(checked_model(model), start)

    def solve(kept: Model, allowance: Allowance) -> Transient:
        columns = [model.index(name) for name in kept.species]
        return _transient(kept, starts[:, columns], weights, times, tolerance, allowance)

    allowance = Allowance(max_memory, solves=False)
    return shedding_bystanders(model.with_totals_of(starts[0]), allowance, solve)


def _transient(
    model: Model,
    starts: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    tolerance: float,
    allowance: Allowance,
) -> Transient:
    def solver(chain: Chain) -> tuple[tuple, tuple[np.ndarray, np.ndarray], np.ndarray]:
        n, axes = chain.blocked.shape
        # Probability that passes a cap is held in one extra state for each cap.
        jumps = sparse.hstack([chain.rates, sparse.csr_array(chain.blocked)], format="csr")
        jumps.resize(n + axes, n + axes)
        outflow = jumps.sum(axis=1)
        fastest = outflow.max() or 1.0
        if fastest * times[-1] * (jumps.nnz + 5000) > _MOST_WORK:
            raise TooLargeError(
                f"Following {n} states to time {times[-1]:g} would take too long. "
                "Use simulate, or quasistationary for the long run."
            )
        step = ((jumps + sparse.diags_array(fastest - outflow)) / fastest).T.tocsr()
        P = np.zeros(n + axes)
        if len(starts) == 1:
            P[:n] = (chain.states == starts[0]).all(axis=1)
        else:
            P[np.searchsorted(chain.states[:, 0], starts[:, 0])] = weights
        history = []
        for interval in np.diff(times, prepend=0):
            P = _poisson_mixture(step, P, fastest * interval)
            history.append(P[:n])
        return (chain.states, np.array(history)), (chain.points, np.max(history, axis=0)), P[n:]

    (states, history), error = solve_truncated(
        model, solver, starts, tolerance, allowance, duration=times[-1]
    )
    return Transient(model.species, states, history, error, times)


def _poisson_mixture(step: sparse.csr_array, P: np.ndarray, mean: float) -> np.ndarray:
    if not mean:
        return P
    ticks = np.arange(1, mean + 15 * np.sqrt(mean) + 100)
    log_weights = np.append(0, np.cumsum(np.log(mean / ticks)))
    weights = np.exp(log_weights - log_weights.max())
    total = np.zeros_like(P)
    for weight in weights / weights.sum():
        total += weight * P
        P = step @ P
    return total


def _initial_distribution(model: Model, start: Any) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(start, Mapping):
        return model.state(start)[None], np.ones(1)
    try:
        P = np.asarray(start, dtype=float)
    except (TypeError, ValueError):
        P = np.zeros(0)
    if len(model.species) > 1 or P.ndim != 1 or not ((P >= 0).all() and abs(P.sum() - 1) < 1e-9):
        raise ModelError(
            "start must be counts by name or, for a model of one species, "
            "probabilities by count that sum to 1."
        )
    return np.flatnonzero(P)[:, None], P[P > 0]
