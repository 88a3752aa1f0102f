"""The most likely route to extinction, and the mean time that extinction takes."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmin

from fadeout.display import Result
from fadeout.errors import FadeoutWarning, ModelError, SolverError
from fadeout.model import Model
from fadeout.model.equilibria import (
    disease_free_point,
    endemic_point,
    infected_mask,
    stable_point_near,
)
from fadeout.model.reduction import without_tallies
from fadeout.wkb.extinction.collocation import Mesh, correct, fit_ends, remesh
from fadeout.wkb.extinction.continuation import continue_from_threshold
from fadeout.wkb.extinction.endpoints import Frame, growth_rate
from fadeout.wkb.extinction.prefactor import log_constants

_LIMITS = {"energy": 1e-4, "refinement": 1e-5, "prefactor_spread": 2e-3}
_SMALLEST_EXPONENT = 5


@dataclass(frozen=True, repr=False, eq=False)
class OptimalPath(Result):
    """The optimal path, and τ ~ C exp(N A) / √N.

    Attributes:
        species: The columns of ``x`` and ``p``: those that no conservation law fixes, less any
            count that only rises and that no rate depends on.
        action: A.
        prefactor: C, in the model's unit of time.
        log_mean_time: ln τ at the model's size.
        times: Zero where half of the action has been gained.
        x: Counts divided by N, ``[time, species]``.
        p: Momenta, ``[time, species]``.
        endemic: The x at which the path starts.
        extinct: The x at which it ends.
        diagnostics: ``energy`` is the largest ``|H|``, relative to its terms. ``start_gap`` and
            ``end_gap`` are the relative distances from the two fixed points; a path whose
            prevalence has fallen by e^100 may stop before the other species have settled.
            ``refinement`` is the relative change in A when the nodes are doubled.
            ``prefactor_spread`` is the range of ln C over five cuts. ``nodes`` and ``steps`` count
            the mesh and the continuation.
    """

    species: tuple[str, ...]
    action: float
    prefactor: float
    log_mean_time: float
    times: np.ndarray
    x: np.ndarray
    p: np.ndarray
    endemic: np.ndarray
    extinct: np.ndarray
    diagnostics: dict[str, float]


def optimal_path(model: Model) -> OptimalPath:
    """The most likely route from the endemic state to extinction, with no guess needed.

    The cost does not depend on the model's size, and the error in ln τ falls as 1/N. The path is
    verified to be a local minimum of the action; it is the one that grows out of the threshold.

    Raises:
        ModelError: If the model has no stable endemic state, or no extinct state.
        SolverError: If the path cannot be found, or fails one of its diagnostics.

    Warns:
        FadeoutWarning: If the population is too small for the asymptotics, or if extinction could
            also come about through the loss of another species.
    """
    try:
        return _optimal_path(without_tallies(model))
    except np.linalg.LinAlgError:
        raise SolverError("The route to extinction is degenerate. Try quasistationary.") from None


def _optimal_path(model: Model) -> OptimalPath:
    frame = _frame(model)
    transmits = model.jumps[:, model.infected_columns].sum(axis=1) > 0
    mesh, steps = continue_from_threshold(frame, transmits)
    mesh = _polish(frame, remesh(frame, fit_ends(frame, mesh, gap=1e-6, floor=-100), 0.12))

    action = _action(frame, mesh)[-1]
    for spacing in (0.06, 0.03):
        mesh, coarse = _polish(frame, remesh(frame, mesh, spacing)), action
        gained = _action(frame, mesh)
        action = float(gained[-1])
        x, p = frame.phase(mesh.xi)
        # Cut where the action is being gained; near the ends the formula for C is ill-conditioned.
        cuts = np.unique(np.argmax(gained[:, None] > action * np.linspace(0.3, 0.7, 5), axis=0))
        log_C = log_constants(frame, mesh, cuts)
        terms = abs(frame.H.rates(x) * (np.expm1(p @ frame.H.jumps.T) - p @ frame.H.jumps.T))
        diagnostics = {
            "energy": float(abs(frame.H(x, p)).max() / terms.sum(axis=1).max()),
            "start_gap": float(frame.start_gap(mesh.xi[0])),
            "end_gap": float(frame.end_gap(mesh.xi[-1])),
            "refinement": float(abs(coarse / action - 1)),
            "prefactor_spread": float(np.ptp(log_C)),
            "nodes": len(mesh.t),
            "steps": steps,
        }
        failed = [name for name, limit in _LIMITS.items() if not diagnostics[name] < limit]
        if not failed:
            break
    arrived = diagnostics["end_gap"] < 1e-3 or frame.log_prevalence(mesh.xi[-1]) < -50
    if failed or not (action > 0 and arrived and diagnostics["start_gap"] < 1e-3):
        raise SolverError(
            f"The path found cannot be trusted ({', '.join(failed) or 'its ends'}): {diagnostics}. "
            "Try quasistationary."
        )
    _review(model, frame, x, action)

    N, middle = model.size, len(cuts) // 2
    # What the leading order leaves out of a rate such as I (I - 1) / N changes only the constant.
    if model.hamiltonian.scaled_rates != frame.H.scaled_rates:
        log_C -= N * simpson(model.hamiltonian(x, p) - frame.H(x, p), x=mesh.t)
    return OptimalPath(
        species=model.free,
        action=action,
        prefactor=float(np.exp(log_C[middle])),
        log_mean_time=float(N * action + log_C[middle] - np.log(N) / 2),
        times=mesh.t - mesh.t[cuts[middle]],
        x=x,
        p=p,
        endemic=frame.endemic,
        extinct=frame.empty,
        diagnostics=diagnostics,
    )


def _frame(model: Model) -> Frame:
    H, infected = model.leading_hamiltonian, infected_mask(model)
    endemic = stable_point_near(H, endemic_point(model))
    if endemic is None:
        raise ModelError("The model is subcritical in the limit of large N. Use quasistationary.")
    healthy = np.where(infected, 0.0, endemic)
    imports = H.rates(healthy) * model.jumps[:, model.infected_columns].any(axis=1)
    if imports.any():
        raise ModelError(
            f"The model has no extinct state: event {model.events[np.argmax(imports != 0)].text!r} "
            "still happens when there is no infection. For its long run, use stationary or, with "
            "two free species, outbreak_distribution."
        )
    empty = disease_free_point(model, endemic)
    if empty is None or model.complete(model.size * empty)[model.infected_columns].any():
        raise ModelError(
            "The model has no extinct state: without infection it does not come to rest."
        )
    if not np.isfinite(H.rates(empty, 2)).all():
        raise ModelError("optimal_path needs rates that are smooth at zero infection.")
    if growth_rate(H, empty, infected) <= 0:
        raise ModelError(
            "The model is bistable: a few cases are subcritical, so the route to extinction ends "
            "at a saddle, which optimal_path does not handle. Use quasistationary."
        )
    return Frame(H, endemic, empty, infected)


def _polish(frame: Frame, guess: Mesh) -> Mesh:
    solved = correct(frame, guess, 1e-5)
    if solved is None:
        raise SolverError("The route to extinction was lost on refining it. Try quasistationary.")
    return solved[0]


def _action(frame: Frame, mesh: Mesh) -> np.ndarray:
    """∫ p · dx up to each node. The last includes the stretch that the mesh stops short of."""
    x, p = frame.phase(mesh.xi)
    power = (p * frame.H.gradient(x, p)[1]).sum(axis=1)
    gained = CubicSpline(mesh.t, power).antiderivative()(mesh.t)
    gained[-1] -= frame.theta @ x[-1]
    return gained


def _review(model: Model, frame: Frame, x: np.ndarray, action: float) -> None:
    """Refuse a path through impossible states, and warn where the answer needs care."""
    H, N = frame.H, model.size
    cases = N * x[:, frame.infected].sum(axis=1)
    rates = H.rates(x[(N * x > 2).all(axis=1)])
    if (rates < 0).any():
        event = model.events[np.argmax((rates < 0).any(axis=0))]
        raise ModelError(f"Event {event.text!r} has a negative rate on the route to extinction.")

    doubts = []
    troughs = cases[argrelmin(cases)[0]]
    if N * action < _SMALLEST_EXPONENT:
        doubts.append(
            f"N A = {N * action:.2g} is too small for the asymptotics, "
            f"which need it above {_SMALLEST_EXPONENT}"
        )
    elif (troughs < 3).any():
        doubts.append(
            f"the path dips to {troughs.min():.2g} cases before its end, "
            "so N is too small for the asymptotics"
        )
    for i in np.flatnonzero(~frame.infected & (frame.empty > 0)):
        without = np.where(np.arange(frame.d) == i, 0.0, frame.endemic)
        if not H.rates(without)[H.jumps[:, i] > 0].any():
            doubts.append(f"{H.species[i]} can die out too, and that route may be quicker")
    if doubts:
        message = f"ln τ may be inaccurate: {'; '.join(doubts)}. Compare with quasistationary."
        warnings.warn(message, FadeoutWarning, stacklevel=4)
