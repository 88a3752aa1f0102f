"""The density of non-zero prevalences, by the first beta-kernel estimator of Chen (1999).

With bandwidth h, the estimate at x is the mean over communities of the Beta(x/h + 1, (1-x)/h + 1)
density at the community's prevalence, here rescaled to integrate to one. Chen's second estimator
changes its formula at 2h and 1 - 2h, and so is less suited to taking a derivative.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import betaln, digamma, logit, softmax

from fadeout.arguments import positive_number
from fadeout.display import Result
from fadeout.errors import SurveyError
from fadeout.surveys.one_visit.counts import checked_survey

_FEWEST_COMMUNITIES = 3
_MOST_VALUES = 512
_NARROWEST, _WIDEST = 1e-6, 1.0

_GAUSS = np.polynomial.legendre.leggauss(8)

Limit = Literal["lower", "upper"] | None


class TooSparseError(SurveyError):
    """A visit has too few communities with infection to estimate a density."""


@dataclass(frozen=True, repr=False, eq=False)
class SmoothedPrevalence(Result):
    """A density on [0, 1] for the prevalence in communities where infection was found.

    Attributes:
        bandwidth: h, which Chen calls b. The kernel at x has a variance of about h x (1 - x).
        limit: ``"lower"`` or ``"upper"`` if cross-validation stopped at that end of its range.
        communities: The number of communities with infection.
        low: Their smallest prevalence.
        high: Their largest prevalence.
        values: The distinct prevalences, after any binning.
        weights: The weight of each value's kernel, scaled so that the density integrates to one.
    """

    bandwidth: float
    limit: Limit
    communities: int
    low: float
    high: float
    values: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)

    def density(self, x: Any) -> np.ndarray:
        """The density φ at the prevalences ``x``."""
        return np.exp(_log_kernels(_prevalences(x), self.values, self.bandwidth)) @ self.weights

    def momentum(self, x: Any, population: float = 100) -> np.ndarray:
        """p = -(d ln φ/dx)/N for communities of N people, from the kernel's own derivative."""
        x, h = _prevalences(x), self.bandwidth
        shares = softmax(_log_kernels(x, self.values, h) + np.log(self.weights), axis=-1)
        slope = shares @ logit(self.values) - digamma(x / h + 1) + digamma((1 - x) / h + 1)
        return -slope / (h * positive_number("population", population))


def smooth(positive: Any, tested: Any, bandwidth: float | None = None) -> SmoothedPrevalence:
    """Smooth the prevalences of one visit, leaving out communities with no positive test.

    Unless it is given, the bandwidth maximises the leave-one-out likelihood of the normalised
    density. Tied counts would drive it to zero, so the search runs from 1/(2n), where n is the
    median number tested, up to 1. The kernel vanishes at a prevalence of exactly one, so a
    community in which everyone is positive counts as half a person short of that. More than 512
    distinct prevalences are binned, which keeps the cost close to linear in the communities.

    Raises:
        SurveyError: If fewer than three communities have infection, or all have one prevalence.
    """
    positive, tested = infected_communities(positive, tested)
    observed = positive / tested
    values, counts, resolution = _grouped(np.minimum(positive, tested - 0.5) / tested)
    if len(observed) < _FEWEST_COMMUNITIES or np.ptp(observed) == 0:
        raise TooSparseError(
            f"Smoothing needs {_FEWEST_COMMUNITIES} communities with infection, not all at one "
            f"prevalence; this visit has {len(observed)}. Show the counts themselves."
        )
    limit: Limit = None
    if bandwidth is None:
        narrowest = max(resolution, 0.5 / float(np.median(tested)))
        bandwidth, limit = _cross_validated(values, counts, narrowest)
    elif positive_number("bandwidth", bandwidth) < resolution:
        raise SurveyError(f"bandwidth must be at least {resolution:.2g} here, not {bandwidth}.")
    weights = counts / (counts @ _masses(values, bandwidth))
    low, high = float(observed.min()), float(observed.max())
    return SmoothedPrevalence(float(bandwidth), limit, len(observed), low, high, values, weights)


def smooth_visits(survey: pd.DataFrame) -> dict[Hashable, SmoothedPrevalence | None]:
    """Smooth each visit, in order of appearance; a visit too sparse to smooth gives ``None``."""
    visits = checked_survey(survey, "visit positive tested").groupby(
        "visit", sort=False, observed=True
    )
    return {visit: smooth_if_possible(rows["positive"], rows["tested"]) for visit, rows in visits}


def smooth_if_possible(positive: Any, tested: Any) -> SmoothedPrevalence | None:
    """As ``smooth``, but ``None`` for a visit that is too sparse."""
    try:
        return smooth(positive, tested)
    except TooSparseError:
        return None


def infected_communities(positive: Any, tested: Any) -> tuple[np.ndarray, np.ndarray]:
    """The counts that have a positive test, checked. They may be of any size."""
    try:
        counts = np.array(np.broadcast_arrays(positive, tested), dtype=float)
    except (TypeError, ValueError):
        raise SurveyError("positive and tested must be lists of counts, of one length.") from None
    k, n = counts
    whole = np.isfinite(counts).all() and (counts == counts.round()).all()
    if not (whole and ((k >= 0) & (k <= n)).all()):
        raise SurveyError("Counts must be whole numbers, with positive from 0 to tested.")
    return k[k > 0], n[k > 0]


def _prevalences(x: Any) -> np.ndarray:
    x = np.asarray(x, dtype=float)
    if not ((x >= 0) & (x <= 1)).all():
        raise SurveyError("A prevalence must lie from 0 to 1; give a fraction, not a percentage.")
    return x


def _grouped(prevalences: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Distinct values, their counts, and the least bandwidth that they can resolve."""
    values, counts = np.unique(prevalences, return_counts=True)
    if len(values) <= _MOST_VALUES:
        return values, counts, _NARROWEST
    # In the angle arcsin √x, every kernel has about the same standard deviation, √h / 2.
    angles = np.arcsin(np.sqrt(values))
    totals, edges = np.histogram(angles, _MOST_VALUES, weights=counts)
    sums, _ = np.histogram(angles, edges, weights=counts * values)
    used = totals > 0
    four_bins = 4 * float(edges[1] - edges[0])
    return sums[used] / totals[used], totals[used], max(_NARROWEST, (2 * four_bins) ** 2)


def _log_kernels(x: np.ndarray, values: np.ndarray, h: float) -> np.ndarray:
    up, down = x[..., None] / h, (1 - x[..., None]) / h
    return up * np.log(values) + down * np.log1p(-values) - betaln(up + 1, down + 1)


def _masses(values: np.ndarray, h: float) -> np.ndarray:
    """Each kernel's integral over x, by Gauss's rule on panels as wide as a kernel."""
    panels = int(np.pi / 2 / np.sqrt(h)) + 4
    nodes, weights = _GAUSS
    width = np.pi / 2 / panels
    angles = width * (np.arange(panels)[:, None] + (nodes + 1) / 2)
    dx = width / 2 * weights * np.sin(2 * angles)
    return dx.ravel() @ np.exp(_log_kernels(np.sin(angles.ravel()) ** 2, values, h))


def _cross_validated(
    values: np.ndarray, counts: np.ndarray, narrowest: float
) -> tuple[float, Limit]:
    others = counts - np.eye(len(values))  # one community is left out; those tied with it stay
    with np.errstate(divide="ignore"):
        log_others = np.log(others)

    def loss(h: float) -> float:
        logs = _log_kernels(values, values, h) + log_others
        top = logs.max(axis=1)  # SciPy's logsumexp costs more than all the rest
        heights = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        return float(counts @ (np.log(others @ _masses(values, h)) - heights))

    # The likelihood can have several peaks, so a scan comes before the local search.
    grid = np.geomspace(narrowest, _WIDEST, 25)
    losses = [loss(h) for h in grid]
    best = int(np.argmin(losses))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-4 * grid[best]})
    if found.fun < losses[best]:
        return float(found.x), None
    return float(grid[best]), "lower" if best == 0 else "upper" if best == len(grid) - 1 else None
