"""The mean time to extinction from a given state.

Runs are followed until they have died out or forgotten their start. Each survivor is then credited
with the mean time from quasistationarity, which no run need last long enough to see.
"""

import numpy as np

from fadeout.errors import SolverError
from fadeout.model import Model
from fadeout.model.integration import integrate
from fadeout.simulation.ensembles import simulate
from fadeout.simulation.rare.decay import Decay, Effort, too_costly

_ESTABLISHED = 20_000  # cases, which cannot die out by chance


def time_from(
    model: Model, start: np.ndarray, stays: list[Decay], tolerance: float, effort: Effort
) -> tuple[float, float]:
    """ln of the mean time and its bound. With no ``stays``, every run is followed to its end."""
    until, duration, cost = "extinction", None, float(start.sum()) * 10
    log_rest, rest_error, others = -np.inf, 0.0, 0.0
    if stays:
        log_rest, rest_error, _, habitat = stays[0]
        others = np.exp(min(max((stay.log_time for stay in stays[1:]), default=-np.inf), 600))
        duration = (
            habitat.relaxation * (5 + np.log(start.sum() + habitat.centre.sum())) + 8 * others
        )
        others += model.period or 0  # what remains of a survivor's life depends on the phase
        cost += duration * habitat.event_rate
        if len(stays) == 1 and not model.pulses and _takes_hold(model, start, stays[0], duration):
            until, cost = f"extinction or {' + '.join(model.infected)} >= {_ESTABLISHED}", 1e6
    named = dict(zip(model.species, start.tolist(), strict=True))
    times, survived, runs = np.empty(0), np.empty(0, dtype=bool), 64
    if runs * cost > effort.left:
        raise too_costly(effort)
    while True:
        seed = int(effort.generator().integers(2**53))
        options = {"until": until, "executor": effort.executor, "progress": effort.progress}
        batch = simulate(model, named, duration, runs, seed, effort.workers, **options)  # type: ignore[arg-type]
        effort.spent += batch.events + 50 * runs
        alive = np.any([batch.final[name] > 0 for name in model.infected], axis=0)
        if alive.any() and not stays:
            raise SolverError("Some runs came to rest with infection, so it may never die out.")
        times = np.append(times, np.minimum(batch.stop_times, duration or np.inf))
        survived = np.append(survived, alive)

        n, k = len(times), survived.sum()
        scale = max(log_rest, np.log(times.mean() + 1e-300)) if k else np.log(times.mean())
        rest = np.exp(min(log_rest - scale, 600))
        lives = times * np.exp(-scale) + survived * rest
        # The second term allows for survivors too rare to have been seen in fair numbers.
        noise = (2.1 * lives.std() / np.sqrt(n) + 3 * rest / n) / lives.mean()
        credit = k / n * (rest * rest_error + others * np.exp(-scale)) / lives.mean()
        error = float(np.log1p(noise) + noise**2 / (1 + noise) + credit)
        runs = int(min(3 * n, 10**7 - n, effort.left * runs / (batch.events + 50 * runs)))
        if (n >= 1000 and error <= max(tolerance, 1.5 * credit)) or runs < n / 10:
            return float(scale + np.log(lives.mean())), error


def _takes_hold(model: Model, start: np.ndarray, stay: Decay, duration: float) -> bool:
    """Whether the deterministic path, once it has many cases, keeps them and comes to the well."""
    H, N, well = model.hamiltonian, model.size, stay.habitat
    if not well.is_well or well.model.free != model.free or stay.log_time < np.log(100 * duration):
        return False
    first = start[[model.index(name) for name in model.free]] / N
    path = (
        N
        * integrate(
            lambda _, x: H.drift(np.maximum(x, 0)),
            (0, duration),
            first,
            10**5,
            atol=1e-3 / N,
            rtol=1e-6,
        ).y.T
    )
    cases = model.complete(path)[:, model.infected_columns].sum(axis=1)
    later = cases[np.argmax(cases >= _ESTABLISHED) :]
    return bool(later.min() >= _ESTABLISHED / 2 and np.allclose(path[-1], well.centre, rtol=0.1))
