"""Solve for a path near a guessed one, by Hermite-Simpson collocation on a moving mesh.

Each node may move only across the guessed curve, and the time between nodes is an unknown. So
the guess needs the right shape but not the right timing, which is what lets continuation follow
a spiral as it winds up. (SciPy's solve_bvp fixes the times, and loses such paths.)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu

from fadeout.model.integration import integrate
from fadeout.wkb.extinction.endpoints import Frame

MOST_NODES = 40_000
# Springs between neighbouring time steps keep nodes from piling up inside a hairpin bend.
_STIFFNESS = 10.0


class Mesh(NamedTuple):
    """A path as its times and its points ``[node, coordinate]`` in a Frame."""

    t: np.ndarray
    xi: np.ndarray


def correct(frame: Frame, guess: Mesh, tolerance: float) -> tuple[Mesh, int] | None:
    """The path near ``guess`` and the number of Newton steps it took, or None if they diverge."""
    xi, log_h, unfolding = guess.xi.copy(), np.log(np.diff(guess.t)), 0.0
    nodes, n = xi.shape
    tangent = np.gradient(xi, axis=0)
    tangent /= (tangent**2).sum(axis=1, keepdims=True)  # so tangent · δξ counts nodes
    size = np.minimum(frame.start_gap(xi), 1)[:, None]
    previous = np.inf
    with np.errstate(all="ignore"):
        for iteration in range(1, 13):
            try:
                matrix, residual = _equations(frame, xi, np.exp(log_h), unfolding, tangent)
                if not (np.isfinite(residual).all() and np.isfinite(matrix.data).all()):
                    return None
                step = splu(matrix).solve(-residual).reshape(nodes, n + 1)
            except (RuntimeError, np.linalg.LinAlgError):  # singular
                return None
            change = max(abs(step[:, :n] / size).max(), abs(step[:-1, n]).max())
            if not change < 10 or (iteration > 3 and change > previous):
                return None
            step /= max(1.0, change)
            xi += step[:, :n]
            log_h += step[:-1, n]
            unfolding += step[-1, n]
            if change < tolerance:
                return Mesh(np.append(0, np.exp(log_h).cumsum()), xi), iteration
            previous = change
    return None


def _equations(
    frame: Frame, xi: np.ndarray, h: np.ndarray, unfolding: float, tangent: np.ndarray
) -> tuple[sparse.csc_array, np.ndarray]:
    """Unknowns are ordered by node: ξ, then ln h to the next node (at the last, the unfolding)."""
    nodes, n = xi.shape
    d, h, unit = frame.d, h[:, None], np.eye(n)
    f, J, g = frame.linearise(xi, unfolding)
    bend, g_bend = h / 8 * (f[:-1] - f[1:]), h / 8 * (g[:-1] - g[1:])
    f_mid, J_mid, g_mid = frame.linearise((xi[:-1] + xi[1:]) / 2 + bend, unfolding)
    advance = h / 6 * (f[:-1] + 4 * f_mid + f[1:])
    k = h[..., None]
    by_left = -unit - k / 6 * (J[:-1] + 4 * J_mid @ (unit / 2 + k / 8 * J[:-1]))
    by_right = unit - k / 6 * (J[1:] + 4 * J_mid @ (unit / 2 - k / 8 * J[1:]))
    by_time = -advance[..., None] - 2 * k / 3 * J_mid @ bend[..., None]
    by_unfolding = (
        -k / 6 * ((g[:-1] + 4 * g_mid + g[1:])[..., None] + 4 * J_mid @ g_bend[..., None])
    )
    (leaving, start_slope), (arriving, end_slope) = (
        frame.leaving(xi[0, :d]),
        frame.arriving(xi[-1, :d]),
    )

    spring = np.full((nodes - 2, 1, 1), _STIFFNESS)
    first = (n + 1) * np.arange(nodes)
    blocks = [  # (first rows, first columns, dense blocks)
        (first[:-1], first[:-1], np.concatenate([by_left, by_time, by_right], axis=2)),
        (first[:-1], np.full(nodes - 1, first[-1] + n), by_unfolding),
        (first + n, first, tangent[:, None, :]),
        (first[1:-1] + n, first[:-2] + n, spring),
        (first[1:-1] + n, first[1:-1] + n, -spring),
        (first[-1:], first[:1], np.hstack([-start_slope, np.eye(d)])[None]),
        (first[-1:] + d, first[-1:], np.hstack([-end_slope, np.eye(d)])[None]),
    ]
    rows, columns, values = [], [], []
    for top, left, block in blocks:
        which, i, j = np.indices(block.shape).reshape(3, -1)
        rows.append(top[which] + i)
        columns.append(left[which] + j)
        values.append(block.ravel())
    residual = np.zeros((nodes, n + 1))
    residual[:-1, :n] = np.diff(xi, axis=0) - advance
    residual[-1, :n] = np.append(xi[0, d:] - leaving, xi[-1, d:] - arriving)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csc_array(entries), residual.ravel()


def remesh(frame: Frame, mesh: Mesh, spacing: float) -> Mesh:
    """The same path with nodes placed to even out the error; halving ``spacing`` doubles them."""
    spline = CubicSpline(mesh.t, mesh.xi)
    middle = (mesh.t[1:] + mesh.t[:-1]) / 2
    size = np.minimum(frame.start_gap(spline(middle)), 1)
    fourth = np.linalg.norm(np.gradient(spline(middle, 3), middle, axis=0), axis=1)
    fourth[:2], fourth[-2:] = fourth[2], fourth[-3]  # the spline's end pieces have none
    speed = np.linalg.norm(spline(middle, 1), axis=1)
    log_speed = abs(spline(middle, 1)[:, : frame.d] * frame.x_unit).max(axis=1)
    density = np.max(
        [
            (fourth / size) ** 0.25,
            speed / (size + frame.start_gap(spline(middle))) / 4,
            log_speed / 3,
        ],
        axis=0,
    )
    density = np.convolve(np.pad(density, 2, "edge"), [1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9], "valid")
    length = np.append(0, np.cumsum(density * np.diff(mesh.t)))
    count = int(np.clip(length[-1] / spacing, 12 / spacing, MOST_NODES))
    t = np.interp(np.linspace(0, length[-1], count), length, mesh.t)
    return Mesh(t, spline(t))


def fit_ends(frame: Frame, mesh: Mesh, gap: float, floor: float) -> Mesh:
    """Trim or extend the path so that it stops ``gap`` short of each fixed point.

    It also stops once ln(prevalence) is below ``floor``. By then nothing is left to add to the
    action, although the other species may still be on their way back.
    """

    def before_start(xi: np.ndarray) -> np.ndarray:
        return np.log(frame.start_gap(xi) / gap)

    def before_end(xi: np.ndarray) -> np.ndarray:
        return np.minimum(np.log(frame.end_gap(xi) / gap), frame.log_prevalence(xi) - floor)

    inside = np.flatnonzero((before_start(mesh.xi) > 0) & (before_end(mesh.xi) > 0))
    keep = slice(max(inside[0] - 1, 0), inside[-1] + 2)
    t, xi = mesh.t[keep], mesh.xi[keep]
    t_before, xi_before = _follow(frame, xi[0], t[0] - t[1], frame.leaving, before_start)
    t_after, xi_after = _follow(frame, xi[-1], t[-1] - t[-2], frame.arriving, before_end)
    return Mesh(
        np.concatenate([t[0] + t_before[::-1], t, t[-1] + t_after]),
        np.concatenate([xi_before[::-1], xi, xi_after]),
    )


def _follow(
    frame: Frame,
    start: np.ndarray,
    step: float,
    subspace: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    remaining: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Further nodes along a fixed point's subspace, until ``remaining`` runs out."""
    if remaining(start) <= 0:
        return np.empty(0), np.empty((0, len(start)))

    def lift(xi_x: np.ndarray) -> np.ndarray:
        return np.append(xi_x, subspace(xi_x)[0])

    def done(_: float, xi_x: np.ndarray) -> float:
        return float(remaining(lift(xi_x))) + 0.1

    done.terminal = True  # type: ignore[attr-defined]
    solution = integrate(
        lambda _, xi_x: frame.velocity(lift(xi_x))[: frame.d],
        (0, step * MOST_NODES),
        start[: frame.d],
        events=done,
        dense_output=True,
        rtol=1e-6,
        atol=1e-11,
    )
    t = step * np.arange(1, solution.t[-1] / step + 1)
    return t, np.array([lift(xi_x) for xi_x in solution.sol(t).T])
