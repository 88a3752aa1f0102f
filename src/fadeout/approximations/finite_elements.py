"""The diffusion approximation for two infectious stages, by quadratic finite elements.

The mean time τ(y) from the counts y solves a·∇τ + ½ B:∇∇τ = -1, for the drift a and the local
variance B (Clancy and Tjia's (21)). It is zero where both counts are down to one half, and the rest
of the boundary reflects. Against a test function w this is their (22):

    ∫ ½ ∇w·B∇τ + w (½ div B - a)·∇τ = ∫ w.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from fadeout.approximations.above_threshold import supercritical
from fadeout.arguments import population_size, positive_number, whole_number
from fadeout.errors import ModelError, SolverError

_MESHES = (16, 24, 36, 54, 82, 122)


def log_time_finite_elements(R0: float, N: int, *, tolerance: float = 5e-3) -> float:
    """ln of the diffusion's mean extinction time from the endemic point, for k = 2 stages.

    The mesh is refined until ln τ has twice in a row changed by less than ``tolerance``. The linear
    solve loses nothing when τ is large, but the mesh has to follow a function that falls by a
    factor τ across the domain. Where the finest cannot, this raises ``SolverError``.
    """
    positive_number("tolerance", tolerance)
    estimates = []
    for cells in _MESHES:
        estimates.append(finite_element_estimate(R0, N, cells))
        if len(estimates) > 2 and abs(np.diff(estimates[-3:])).max() < tolerance:
            return estimates[-1]
    raise SolverError(
        f"The finite elements did not settle to {tolerance:g} in ln τ at R0 = {R0:g}, N = {N:g}: "
        "the time is too long for the finest mesh. Use log_time_ball_britton_neal or optimal_path."
    )


def finite_element_estimate(R0: float, N: int, cells: int) -> float:
    """ln τ on one mesh, with ``cells`` cells across, for studies of convergence.

    Nothing checks its accuracy, and it is NaN where the mesh gives no positive time.
    """
    import skfem

    R0, N = supercritical(R0), population_size(N)
    endemic = N * (1 - 1 / R0)
    if endemic <= 1:
        raise ModelError(
            f"The endemic level is {endemic:.3g} cases, so the diffusion starts out extinct. "
            "Use log_mean_extinction_time."
        )
    mesh, inner = _mesh(N, endemic, whole_number("cells", cells, least=2))
    basis = skfem.Basis(mesh, skfem.ElementTriP2())

    def backward(tau: Any, w: Any, at: Any) -> Any:
        (y1, y2), (tau1, tau2), (w1, w2) = at.x, tau.grad, w.grad
        infection = R0 * (y1 + y2) * (N - y1 - y2) / N
        # An event of rate f and jump r adds f r to the drift and f r rᵀ to B.
        events = [
            (infection, R0 * (N - 2 * (y1 + y2)) / N, tau1, w1),
            (2 * y1, -2, tau2 - tau1, w2 - w1),
            (2 * y2, -2, -tau2, -w2),
        ]
        return sum((f * dw / 2 + w * (df / 2 - f)) * dtau for f, df, dtau, dw in events)

    K = skfem.BilinearForm(backward).assemble(basis).tocsr()
    load = skfem.LinearForm(lambda w, _: w).assemble(basis)
    absorbing = basis.get_dofs(np.flatnonzero(inner[mesh.facets].all(axis=0))).all()
    centre = int(np.argmin(np.hypot(*(basis.doflocs - endemic / 2))))
    probe = basis.probes(np.full((2, 1), endemic / 2))
    time = (probe @ _solve(K, load, absorbing, centre)).item()
    return float(np.log(time)) if 0 < time < np.inf else np.nan


def _solve(K: Any, load: np.ndarray, absorbing: np.ndarray, centre: int) -> np.ndarray:
    """Solve K τ = load with τ = 0 on ``absorbing``, although K is singular to within 1/τ.

    Stopping the process at ``centre`` as well leaves a well-conditioned system. It gives the mean
    time to stop and the chance of stopping by extinction, and τ = time + τ[centre] (1 - chance).
    The centre's own equation then gives τ[centre], with K·1 = 0 used exactly and not in rounding.
    """
    free = np.setdiff1d(np.arange(len(load)), [*absorbing, centre])
    time, chance = np.zeros((2, len(load)))
    chance[absorbing] = 1
    rows = K[free]
    options = {"SymmetricMode": True}
    factors = splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", 0.0, panel_size=6, options=options)
    time[free], chance[free] = factors.solve(load[free]), factors.solve(-(rows @ chance))
    with np.errstate(all="ignore"):
        return time + ((K @ time)[centre] - load[centre]) / (K @ chance)[centre] * (1 - chance)


def _mesh(N: int, endemic: float, cells: int) -> tuple[Any, np.ndarray]:
    """Triangles between rays from the origin, and which of their vertices are absorbing."""
    import skfem

    # Cells crowd towards the corner at (1/2, 1/2), where ∇τ is singular, and thin out above the
    # endemic level, where τ is flat.
    depth = np.append(0, np.geomspace(1e-7, 1, 2000))
    density = (N * depth) ** (1 / 3) + 4 * np.log1p((N * depth) ** 0.5)
    density = density / density[-1] + np.tanh(N * depth / (endemic + N**0.5))
    depths = np.interp(np.linspace(0, density[-1], 2 * cells + 1), density, depth)
    across = np.linspace(-1, 1, 2 * (cells // 2) + 1)
    square = skfem.MeshTri.init_tensor(depths, (1 + across * abs(across)) / 2)

    s, share = square.p
    first = 0.5 / np.maximum(share, 1 - share)
    total = first + (N - first) * s
    return skfem.MeshTri(np.array([total * (1 - share), total * share]), square.t), s == 0
