"""The action S and the prefactor K over the plane, in π(x) ∝ K(x) exp(-N S(x))."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fadeout.arguments import positive_number
from fadeout.compiling import compiled
from fadeout.display import Result
from fadeout.errors import ModelError
from fadeout.model import Model
from fadeout.model.equilibria import covariance, endemic_points, fixed_points
from fadeout.model.model import unpulsed
from fadeout.model.reduction import without_tallies
from fadeout.wkb.outbreak.front import ACTION, LOG_K, Front, P, X


@dataclass(frozen=True, repr=False, eq=False)
class Rays(Result):
    """The zero-energy paths that leave a stable fixed point, as a mesh of points.

    Attributes:
        model: The model that they were traced for.
        centre: The fixed point, in ``model.free`` divided by ``N``.
        covariance: Ξ. Near the fixed point, counts have the covariance N Ξ.
        x: The points, ``[point, species]``.
        p: The momentum ∇S at each.
        action: S at each; it is 0 at the fixed point.
        log_prefactor: ln K at each; it is 0 at the fixed point.
        triangles: The points at the corners of each triangle of the mesh.
        caustics: The points at which a ray met its neighbours and was ended.
        caustic_action: The least action at such a point; infinite if there is none.
        stalled: Whether rays came to a halt at another rest point.
    """

    model: Model = field(repr=False)
    centre: np.ndarray
    covariance: np.ndarray
    x: np.ndarray
    p: np.ndarray = field(repr=False)
    action: np.ndarray = field(repr=False)
    log_prefactor: np.ndarray = field(repr=False)
    triangles: np.ndarray = field(repr=False)
    caustics: np.ndarray
    caustic_action: float
    stalled: bool

    def axes(self, names: Any) -> tuple[np.ndarray, np.ndarray]:
        """``slopes`` and ``origin`` such that the named species are ``x @ slopes + origin``."""
        columns = [self.model.index(name) for name in names]
        origin = self.model.complete(np.zeros(2))[columns]
        return self.model.complete(np.eye(2))[:, columns] - origin, origin / self.model.size

    def on_grid(self, grid: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """S and K at every pair of values of two species; NaN where no ray goes.

        Where rays cross, the one of least action counts.

        Args:
            grid: For each of two species, one value or several, as counts divided by ``N``. So
                ``{"S": 0.06, "I": y}`` is a cross-section. The results have the shape of the first
                followed by that of the second.
        """
        if not isinstance(grid, Mapping) or len(grid) != 2:
            raise ModelError("Give values for two species, such as {'S': 0.06, 'I': [0.1, 0.2]}.")
        slopes, origin = self.axes(grid)
        if abs(np.linalg.det(slopes)) < 1e-9:
            raise ModelError(f"{' and '.join(grid)} do not vary independently; choose others.")
        values = [_finite(name, value) for name, value in grid.items()]
        (u, u_order), (v, v_order) = (np.unique(a.ravel(), return_inverse=True) for a in values)
        points, momenta = self.x @ slopes + origin, self.p @ np.linalg.inv(slopes).T

        action, log_K = _least_action(
            points, momenta, self.action, self.log_prefactor, self.triangles, u, v
        )
        action[np.isinf(action)] = np.nan
        order = (u_order[:, None] * len(v) + v_order).reshape(values[0].shape + values[1].shape)
        return action[order], np.exp(log_K[order])


def trace_rays(
    model: Model, *, depth: float = 25.0, spacing: float = 0.15, floor: float = 1e-5
) -> Rays:
    """Cover the plane around a model's stable fixed point, or the deepest of several, with rays.

    The rays do not depend on ``N``, so those of one size serve every larger size as well.

    Args:
        model: A model with two free species and a stable fixed point.
        depth: Rays end where N S reaches this, and the density has fallen by about exp(-depth).
        spacing: The mesh's step, in radians about the fixed point and in the logarithm of a count.
            Errors fall at least as fast as its square.
        floor: Rays end where a count falls to this share of its value at the fixed point. Keep it
            well below one individual: rays that pass there come back as the largest outbreaks.
    """
    model = without_tallies(unpulsed(model, "trace_rays"))
    if len(model.free) != 2:
        raise ModelError(
            f"Rays need a model with two free species, and this has {len(model.free)} "
            f"({', '.join(model.free)}). Use stationary, quasistationary or occupancy."
        )
    if not 0.01 <= positive_number("spacing", spacing) <= 0.5:
        raise ModelError(f"spacing must be from 0.01 to 0.5, not {spacing!r}.")
    if positive_number("floor", floor) > 0.5:
        raise ModelError(f"floor is a share of the fixed point, at most 0.5, not {floor!r}.")
    most_action = positive_number("depth", depth) / model.size
    centre = _deepest_well(model)
    Xi = covariance(model.hamiltonian, centre)
    sweep = Front(model, centre, Xi, spacing, floor).sweep(most_action)
    x, p, action, log_K = (sweep.points[:, column].copy() for column in (X, P, ACTION, LOG_K))
    caustics, first = sweep.caustics[:, X], float(sweep.caustics[:, ACTION].min(initial=np.inf))
    return Rays(
        model, centre, Xi, x, p, action, log_K, sweep.triangles, caustics, first, sweep.stalled
    )


def _deepest_well(model: Model) -> np.ndarray:
    """The stable point whose rays need the most action to reach a saddle."""
    centres = endemic_points(model)
    saddles = [
        p.of(model.free) / model.size for p in fixed_points(model) if p.stability == "saddle"
    ]
    saddles = [saddle for saddle in saddles if saddle.all()]
    barriers = np.full(len(centres), np.inf)
    for level in 1e-3 * 4.0 ** np.arange(9) if saddles else ():
        if np.isinf(barriers).sum() < 2:
            break
        for i in np.flatnonzero(np.isinf(barriers)):
            front = Front(model, centres[i], covariance(model.hamiltonian, centres[i]), 0.3, 1e-3)
            points = front.sweep(level).points
            for saddle in saddles:
                gaps = abs(np.log(points[:, X] / saddle)).max(axis=1)
                near = gaps < 0.1 * abs(np.log(centres[i] / saddle)).max()
                barriers[i] = min(barriers[i], points[near, ACTION].min(initial=np.inf))
    return centres[np.flatnonzero(barriers == barriers.max())[-1]]


def _finite(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
        if array.size and np.isfinite(array).all():
            return array
    except (TypeError, ValueError):
        pass
    raise ModelError(f"The values of {name} must be finite numbers, not {values!r}.")


def _least_action(
    points: np.ndarray,
    momenta: np.ndarray,
    actions: np.ndarray,
    log_prefactors: np.ndarray,
    triangles: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """At each node (u[i], v[j]), the least S of any triangle that holds it, and its ln K.

    The libraries' interpolators need triangles that do not overlap, and these may.
    """
    nodes = np.column_stack(
        [
            np.searchsorted(axis, coordinate, side)
            for axis, coordinate in zip((u, v), points.T, strict=True)
            for side in ("left", "right")
        ]
    )
    S, log_K = np.full((len(u), len(v)), np.inf), np.full((len(u), len(v)), np.nan)
    _lower(S, log_K, u, v, points, momenta, actions, log_prefactors, nodes, triangles)
    return S.ravel(), log_K.ravel()


@compiled()
def _lower(
    S: np.ndarray,
    log_K: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    points: np.ndarray,
    momenta: np.ndarray,
    actions: np.ndarray,
    log_prefactors: np.ndarray,
    nodes: np.ndarray,
    triangles: np.ndarray,
) -> None:
    """Lower ``S`` to each triangle's value. ``nodes`` places each point among ``u`` and ``v``."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        left, right = (
            min(nodes[a, 0], nodes[b, 0], nodes[c, 0]),
            max(nodes[a, 1], nodes[b, 1], nodes[c, 1]),
        )
        foot, top = (
            min(nodes[a, 2], nodes[b, 2], nodes[c, 2]),
            max(nodes[a, 3], nodes[b, 3], nodes[c, 3]),
        )
        for i in range(left, right):
            for j in range(foot, top):
                du = (points[a, 0] - u[i], points[b, 0] - u[i], points[c, 0] - u[i])
                dv = (points[a, 1] - v[j], points[b, 1] - v[j], points[c, 1] - v[j])
                areas = (
                    du[1] * dv[2] - du[2] * dv[1],
                    du[2] * dv[0] - du[0] * dv[2],
                    du[0] * dv[1] - du[1] * dv[0],
                )
                total = areas[0] + areas[1] + areas[2]
                if total == 0 or min(areas) < 0 < max(areas):
                    continue
                action, log_factor = 0.0, 0.0
                for k in range(3):
                    corner, weight = triangles[t, k], areas[k] / total
                    # With half of each corner's slope, the interpolation is exact for a quadratic.
                    rise = (momenta[corner, 0] * du[k] + momenta[corner, 1] * dv[k]) / 2
                    action += weight * (actions[corner] - rise)
                    log_factor += weight * log_prefactors[corner]
                if action <= S[i, j]:
                    S[i, j], log_K[i, j] = action, log_factor
