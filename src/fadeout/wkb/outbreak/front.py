"""Advance a front of rays from a stable fixed point, leaving a mesh of triangles behind it.

A ray carries x, p, the action S, ln K and the curvature Z = ∇²S. Rays from a fixed ring would leave
gaps: near a node, nearly all of them turn along the fast direction. So a new ray is put between any
two neighbours that drift apart.
"""

from dataclasses import dataclass

import numpy as np

from fadeout.errors import SolverError
from fadeout.model import Model
from fadeout.model.equilibria import drift_jacobian

# The columns of a ray. The mesh keeps those before Z.
X, P, ACTION, LOG_K, Z = slice(0, 2), slice(2, 4), 4, 5, slice(6, 10)

_START = 2e-3  # the largest relative change in a count on the first ring
_MOST_TILT = 12.0  # a ray that multiplies a rate by e to this power has reached a boundary
_MOST_POINTS = 3_000_000


@dataclass(frozen=True)
class Sweep:
    """The points that a front visited, its triangles, and the points where rays met a caustic."""

    points: np.ndarray
    triangles: np.ndarray
    caustics: np.ndarray
    stalled: bool


class Front:
    """The rules by which the rays of one model move, multiply and end."""

    def __init__(
        self, model: Model, centre: np.ndarray, Xi: np.ndarray, spacing: float, floor: float
    ) -> None:
        self.H, self.centre, self.Xi, self.spacing = model.hamiltonian, centre, Xi, spacing
        self.floor = floor
        self.whiten = np.linalg.inv(np.linalg.cholesky(Xi)).T
        origin = model.complete(np.zeros(2))
        self.slopes = model.complete(np.eye(2)) - origin
        self.levels = centre @ self.slopes + origin / model.size
        eigenvalues = np.linalg.eigvals(drift_jacobian(self.H, centre))
        self.fastest, self.slowest = abs(eigenvalues).max(), abs(eigenvalues.real).min()

    def sweep(self, most_action: float) -> Sweep:
        """Follow every ray to ``most_action``, a boundary or a caustic."""
        rays = self._ring(most_action)
        ids = np.arange(1, len(rays) + 1)
        linked = np.ones(len(rays), dtype=bool)  # whether each ray is joined to the next
        points = [np.append(self.centre, np.zeros(4))[None], rays[:, : Z.start]]
        triangles = [np.column_stack([0 * ids, ids, np.roll(ids, -1)])]
        caustics, count = [np.empty((0, Z.start))], len(rays) + 1
        # The least action on the front stops growing only at another rest point.
        patience = int(10 * self.fastest / self.slowest / self.spacing)
        least: list[float] = []
        while len(rays):
            least.append(rays[:, ACTION].min())
            if len(least) > patience and least[-1] < 1.001 * least[-patience]:
                break
            with np.errstate(all="ignore"):  # a ray that overflows is dropped
                moved, folded = self._step(rays)
                alive = self._inside(moved) & ~folded
            caustics.append(rays[folded, : Z.start])
            linked &= alive & np.roll(alive, -1)
            linked &= np.minimum(rays[:, ACTION], np.roll(rays[:, ACTION], -1)) < most_action
            new = count + np.cumsum(alive) - 1
            after, new_after = np.roll(ids, -1), np.roll(new, -1)
            triangles.append(np.column_stack([ids, after, new])[linked])
            triangles.append(np.column_stack([after, new_after, new])[linked])
            points.append(moved[alive, : Z.start])
            count += int(alive.sum())
            keep = linked | np.roll(linked, 1)
            rays, ids, linked = moved[keep], new[keep], linked[keep]

            gaps = self._gaps(rays)
            wide = np.flatnonzero(linked & (gaps > self.spacing))
            if wide.size:
                middles = self._middles(rays, linked, gaps, wide)
                new = count + np.arange(len(wide))
                triangles.append(np.column_stack([ids[wide], new, np.roll(ids, -1)[wide]]))
                points.append(middles[:, : Z.start])
                count += len(wide)
                rays = np.insert(rays, wide + 1, middles, axis=0)
                ids, linked = np.insert(ids, wide + 1, new), np.insert(linked, wide + 1, True)
            if count > _MOST_POINTS:
                raise SolverError(
                    f"The rays needed more than {_MOST_POINTS:,} points. The model's fastest rate "
                    f"is {self.fastest / self.slowest:.3g} times its slowest relaxation. Try "
                    "trace_rays with a wider spacing or less depth, or use stationary or occupancy."
                )
        mesh = np.concatenate(triangles, dtype=np.int32)
        return Sweep(np.concatenate(points), mesh, np.concatenate(caustics), bool(len(rays)))

    def _ring(self, most_action: float) -> np.ndarray:
        """Rays on a small contour of the Gaussian, where p = Z δx."""
        spread = np.sqrt(np.diag(self.slopes.T @ self.Xi @ self.slopes))
        radius = min(_START / (spread / self.levels).max(), 0.1 * np.sqrt(most_action))
        angles = np.linspace(0, 2 * np.pi, int(9 / self.spacing), endpoint=False)
        circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        offsets, curvature = circle @ np.linalg.inv(self.whiten), np.linalg.inv(self.Xi)
        shared = np.tile([radius**2 / 2, 0, *curvature.ravel()], (len(angles), 1))
        return np.column_stack([self.centre + offsets, offsets @ curvature, shared])

    def _relative(self, x: np.ndarray) -> np.ndarray:
        """Every species, eliminated or not, as a multiple of its fixed point."""
        return 1 + (x - self.centre) @ self.slopes / self.levels

    def _inside(self, rays: np.ndarray) -> np.ndarray:
        return (
            np.isfinite(rays).all(axis=1)
            & (self._relative(rays[:, X]) > self.floor).all(axis=1)
            & (self.H.rates(rays[:, X]) >= 0).all(axis=1)
            & (abs(rays[:, P] @ self.H.jumps.T) < _MOST_TILT).all(axis=1)
        )

    def _velocity(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in x, p, S, -½∫tr H_px and the tangents (δx, δp); and the flow's Jacobian."""
        flow, J = self.H.flow(state[:, :4]), self.H.jacobian(state[:, :4])
        action = (state[:, P] * flow[:, X]).sum(axis=1)
        tangents = (J @ state[:, 6:].reshape(-1, 4, 2)).reshape(-1, 8)
        return np.column_stack([flow, action, -(J[:, 0, 0] + J[:, 1, 1]) / 2, tangents]), J

    def _step(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One Runge-Kutta step, of a length to suit each ray; and which rays crossed a caustic.

        The tangents obey a linear equation, which stays finite where Riccati's blows up. They start
        each step from δx = 1 and δp = Z, so that they never become nearly parallel.
        """
        identity = np.tile([1.0, 0, 0, 1], (len(rays), 1))
        state = np.column_stack([rays[:, : Z.start], identity, rays[:, Z]])
        k1, J = self._velocity(state)
        growth = k1[:, X] @ self.slopes / self.levels / self._relative(rays[:, X])
        pace = np.column_stack([growth, k1[:, P] @ self.H.jumps.T])
        stiffness = np.maximum(abs(np.einsum("nij,nji->n", J, J)) / 4, self.fastest**2)
        h = self.spacing / np.sqrt(stiffness + (pace**2).max(axis=1))[:, None]
        k2 = self._velocity(state + h / 2 * k1)[0]
        k3 = self._velocity(state + h / 2 * k2)[0]
        state += h / 6 * (k1 + 2 * k2 + 2 * k3 + self._velocity(state + h * k3)[0])

        a, b, c, d = state[:, 6:10].T
        det = a * d - b * c
        inverse = (np.column_stack([d, -b, -c, a]) / det[:, None]).reshape(-1, 2, 2)
        curvature = state[:, 10:].reshape(-1, 2, 2) @ inverse
        state[:, Z] = (curvature + curvature.swapaxes(1, 2)).reshape(-1, 4) / 2
        state[:, LOG_K] -= np.log(abs(det)) / 2
        return state[:, : Z.stop], det <= 0

    def _gaps(self, rays: np.ndarray) -> np.ndarray:
        """How far each ray is from the next: in angle, in log counts and in log rates."""
        white = (rays[:, X] - self.centre) @ self.whiten
        radius = np.linalg.norm(white, axis=1)
        angle = np.linalg.norm(np.roll(white, -1, axis=0) - white, axis=1)
        angle /= (radius + np.roll(radius, -1)) / 2
        with np.errstate(invalid="ignore"):
            logs = np.column_stack(
                [np.log(self._relative(rays[:, X])), rays[:, P] @ self.H.jumps.T]
            )
        return np.hypot(angle, np.linalg.norm(np.roll(logs, -1, axis=0) - logs, axis=1) / 2)

    @staticmethod
    def _middles(
        rays: np.ndarray, linked: np.ndarray, gaps: np.ndarray, wide: np.ndarray
    ) -> np.ndarray:
        """New rays halfway along the links ``wide``, from the cubic through four neighbours."""
        rows = (wide[:, None] + np.arange(-1, 3)) % len(rays)
        before, here, after = gaps[rows[:, :3]].T
        smooth = linked[rows[:, :3]].all(axis=1) & (np.minimum(before, after) > here / 8)
        nodes = np.column_stack([-before - here / 2, -here / 2, here / 2, here / 2 + after])[smooth]
        weights = np.tile([0, 0.5, 0.5, 0], (len(wide), 1))
        for i in range(4):
            others = np.delete(nodes, i, axis=1)
            weights[smooth, i] = (others / (others - nodes[:, [i]])).prod(axis=1)
        middles = np.einsum("nk,nkc->nc", weights, rays[rows])

        # The slopes of p and of S are known, which gives both more accurately.
        ends = rays[rows[:, 1:3]]
        offsets = middles[:, None, X] - ends[..., X]
        curvatures = (ends[..., Z] + middles[:, None, Z]).reshape(-1, 2, 2, 2) / 2
        middles[:, P] = (ends[..., P] + np.einsum("neij,nej->nei", curvatures, offsets)).mean(
            axis=1
        )
        gains = ((ends[..., P] + middles[:, None, P]) * offsets).sum(axis=2) / 2
        middles[:, ACTION] = (ends[..., ACTION] + gains).mean(axis=1)
        return middles
