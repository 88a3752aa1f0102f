"""Points of the (x, p) plane under pulses of treatment, for a model of one variable."""

from typing import Any

import numpy as np

from fadeout.arguments import increasing_times
from fadeout.errors import ModelError, SolverError
from fadeout.model import Hamiltonian, Model
from fadeout.model.model import checked_model
from fadeout.model.pulses import SIMULTANEOUS, Round, repeated

_FARTHEST = 3.0  # a point with more momentum than this is on its way to infinity


def pulse_map(x: Any, p: Any, left: float) -> tuple[np.ndarray, np.ndarray]:
    """Where a round that leaves the share ``left`` infected takes (x, p); NaN for p = -∞."""
    with np.errstate(invalid="ignore", divide="ignore"):
        after = np.log1p(np.expm1(p) / left)
    return x * left * np.exp(after - p), after


def follow_through_pulses(
    model: Model, x: Any, p: Any, times: Any
) -> tuple[np.ndarray, np.ndarray]:
    """x and p, as ``[time, point]``, by Hamilton's equations and ``pulse_map``.

    A point becomes NaN once it leaves 0 ≤ x ≤ 1 or ``|p|`` ≤ 3. Output precedes a pulse at its
    time.
    """
    free = checked_model(model).free
    if len(free) != 1 or any(
        pulse.event.change.get(free[0]) != -1 or pulse.source != free[0] for pulse in model.pulses
    ):
        raise ModelError("This follows a model of one variable, whose pulses remove single cases.")
    z, now, history = np.column_stack(np.broadcast_arrays(x, p)).astype(float), 0.0, []
    schedule, never = repeated(model.rounds, model.period), Round(np.inf, [])
    pulse = next(schedule, never)
    for time in increasing_times(times):
        while pulse.time < time * SIMULTANEOUS:
            z, now = _flow(model.hamiltonian, z, pulse.time - now), pulse.time
            for move in pulse.moves:
                z = np.column_stack(pulse_map(z[:, 0], z[:, 1], 1 - move.probability))
            pulse = next(schedule, never)
        z, now = _flow(model.hamiltonian, z, time - now), time
        history.append(z)
    return np.array(history)[..., 0], np.array(history)[..., 1]


def limiting_curve(model: Model, phase: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """x and p along the curve that a dying infection approaches, ``phase`` into each cycle.

    It is what the map over one cycle draws out of its fixed point on the vertical axis.
    """
    if not checked_model(model).period or not 0 <= phase <= (model.period or 0):
        raise ModelError("limiting_curve needs a model with a period, and a phase within it.")
    period = model.period or 0.0
    growth = follow_through_pulses(model, 1e-12, 0.0, period)[0].item() / 1e-12
    if not 0 < growth < 0.95:
        raise SolverError(
            f"A few cases multiply by {growth:.3g} in a cycle; a limit needs that below 0.95."
        )
    cycles = int(np.ceil(np.log(1e-6) / np.log(growth)))
    x, p = follow_through_pulses(
        model, np.append(1e-14, np.geomspace(1e-10, 1e-3, 1200)), 0.05, cycles * period + phase
    )
    on_the_sheet = np.logical_and.accumulate(np.diff(x[0], prepend=0) > 0)
    return x[0, on_the_sheet], p[0, on_the_sheet]


def _flow(H: Hamiltonian, z: np.ndarray, duration: float) -> np.ndarray:
    """Fixed Runge-Kutta steps, since an adaptive solver would stall on the points that leave."""
    steps = int(np.ceil(duration * abs(H.rates([0.0], 1)).sum() * 15))
    for h in np.full(steps, duration / max(steps, 1)):
        with np.errstate(all="ignore"):
            a = H.flow(z)
            b = H.flow(z + h / 2 * a)
            c = H.flow(z + h / 2 * b)
            z = z + h / 6 * (a + 2 * b + 2 * c + H.flow(z + h * c))
        z[(abs(z[:, 0] - 0.5) > 0.5) | (abs(z[:, 1]) > _FARTHEST)] = np.nan
    return z
