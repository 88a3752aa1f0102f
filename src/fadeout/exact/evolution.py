"""The master equation in time, by uniformisation: every term is positive, so tails are accurate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fadeout.arguments import increasing_times
from fadeout.errors import ModelError, TooLargeError
from fadeout.exact.allowance import MAX_MEMORY, Allowance
from fadeout.exact.chain import Chain, locator, on_the_same_states
from fadeout.exact.distributions import Transient
from fadeout.exact.truncation import TOLERANCE, shedding_bystanders, solve_truncated
from fadeout.exact.uniformisation import Flow, pulse_matrix
from fadeout.model import Model
from fadeout.model.model import checked_model
from fadeout.model.pulses import SIMULTANEOUS, Round, repeated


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
    An output at the time of a pulse is taken just before it.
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
        n, flow = len(chain), Flow(on_the_same_states(model, chain) if model.pulses else chain)
        stretches = len(model.rounds) * (times[-1] / model.period if model.period else 1)
        if flow.work(times[-1]) + stretches * (flow.work(0) + 1e5) > allowance.work:
            raise TooLargeError(
                f"Following {n} states to time {times[-1]:g} would take too long. "
                "Use simulate, or quasistationary for the long run."
            )
        P = np.zeros(flow.size)
        P[locator(chain.points)(starts[:, [model.index(s) for s in model.free]])[0]] = weights
        cycle = [
            Round(t, [pulse_matrix(model, chain, m) for m in moves]) for t, moves in model.rounds
        ]
        schedule, never = repeated(cycle, model.period), Round(np.inf, [])
        history, now, pulse = [], 0.0, next(schedule, never)
        for time in times:
            while pulse.time < time * SIMULTANEOUS:
                P, now = flow.carry(P, pulse.time - now)[0], pulse.time
                for matrix in pulse.moves:
                    P = matrix @ P
                pulse = next(schedule, never)
            P, now = flow.carry(P, time - now)[0], time
            history.append(P[:n])
        return (chain.states, np.array(history)), (chain.points, np.max(history, axis=0)), P[n:-1]

    (states, history), error = solve_truncated(
        model, solver, starts, tolerance, allowance, duration=times[-1]
    )
    return Transient(model.species, states, history, error, times)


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
