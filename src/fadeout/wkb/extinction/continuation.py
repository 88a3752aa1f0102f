"""Find the route to extinction with no guess, by turning transmission up from near threshold.

Just above threshold one slow direction holds the whole path, which is a sigmoid. Every event that
raises the number infected is slowed until the model is that mild, and then restored step by step.
"""

import numpy as np
from scipy.optimize import brentq

from fadeout.errors import SolverError
from fadeout.model import Hamiltonian
from fadeout.model.equilibria import drift_jacobian, stable_point_near
from fadeout.wkb.extinction.collocation import MOST_NODES, Mesh, correct, fit_ends, remesh
from fadeout.wkb.extinction.endpoints import Frame, growth_rate

_MOST_WORK = 600_000  # nodes, summed over the steps; about a minute


def continue_from_threshold(target: Frame, transmits: np.ndarray) -> tuple[Mesh, int]:
    """A rough path in the ``target`` frame, and the number of steps that led to it."""
    empty, infected = target.empty, target.infected

    def slowed(factor: float) -> Hamiltonian:
        return target.H.multiplied(np.where(transmits, factor, 1.0))

    if growth_rate(slowed(0), empty, infected) >= 0:
        raise SolverError("Infection persists even with no transmission, so it has no threshold.")
    critical = brentq(lambda factor: growth_rate(slowed(factor), empty, infected), 0, 1)

    def frame_at(level: float, near: Frame) -> Frame | None:
        """``level`` is ln of the distance from threshold, and is 0 for the model as given."""
        if level == 0:
            return target
        H = slowed(critical + (1 - critical) * np.exp(level))
        endemic = stable_point_near(H, near.endemic)
        return None if endemic is None else Frame(H, endemic, empty, infected)

    ladder = [(0.0, target)]
    while ladder[-1][0] > -16 and not _is_mild(ladder[-1][1]):
        level = ladder[-1][0] - 0.7
        if (lower := frame_at(level, ladder[-1][1])) is None:
            break
        ladder.append((level, lower))
    for level, frame in reversed(ladder):  # noqa: B007
        if solved := correct(frame, _sigmoid(frame), 1e-3):
            break
    else:
        raise SolverError(
            "No route to extinction was found even near threshold. The model may have several "
            "endemic states, infections that can die out one at a time, or time scales too far "
            "apart. Try quasistationary."
        )

    stride, steps, work = 0.3, 0, 0
    mesh = _tidy(frame, solved[0])
    while level < 0:
        trial = min(level + stride, 0.0)
        next_frame = frame_at(trial, frame)
        if next_frame and (solved := correct(next_frame, _carry(mesh, frame, next_frame), 1e-3)):
            level, frame, steps = trial, next_frame, steps + 1
            mesh = _tidy(frame, solved[0])
            stride *= 1.5 if solved[1] <= 5 else 1.0
        else:
            stride /= 2
        work += len(mesh.t) + 500
        if stride < 1e-3 or work > _MOST_WORK or len(mesh.t) >= MOST_NODES:
            reached = critical + (1 - critical) * np.exp(level)
            raise SolverError(
                f"The route to extinction could be followed only to {reached:.1%} of the model's "
                "transmission rate. Try quasistationary, or time scales that lie closer together."
            )
    return mesh, steps


def _is_mild(frame: Frame) -> bool:
    speeds = np.sort(abs(np.linalg.eigvals(drift_jacobian(frame.H, frame.endemic))))
    return bool(frame.theta.min() > -0.1 and (speeds[0] < 0.1 * speeds[1:]).all())


def _sigmoid(frame: Frame) -> Mesh:
    s = np.linspace(-5, 5, 60)[:, None]
    present = 1 / (1 + np.exp(s))
    x = frame.empty + (frame.endemic - frame.empty) * present
    xi = np.hstack(
        [np.log(x / frame.endemic) / frame.x_unit, frame.theta * (1 - present) / frame.p_unit]
    )
    return Mesh(s[:, 0] / growth_rate(frame.H, frame.empty, frame.infected), xi)


def _carry(mesh: Mesh, old: Frame, new: Frame) -> Mesh:
    """The old path as a guess for the new one."""
    rates = [growth_rate(frame.H, frame.empty, frame.infected) for frame in (old, new)]
    xi = mesh.xi * np.append(np.where(old.infected, old.x_unit / new.x_unit, 1), np.ones(old.d))
    return Mesh(mesh.t * rates[0] / rates[1], xi)


def _tidy(frame: Frame, mesh: Mesh) -> Mesh:
    # With a wider gap, the error at the start outweighs what fixes the phase of a slow spiral.
    return remesh(frame, fit_ends(frame, mesh, gap=1e-4, floor=-25), spacing=0.18)
