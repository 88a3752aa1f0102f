"""Run the analysis on many simulated surveys, each a row of non-zero counts.

These call the functions that ``analyse_survey`` calls, but tabulate the likelihood only once.
"""

from collections.abc import Iterator

import numpy as np

from fadeout.surveys.one_visit.counts import checked_counts
from fadeout.surveys.one_visit.estimation import Estimate, maximise
from fadeout.surveys.one_visit.fit import goodness_of_fit
from fadeout.surveys.one_visit.hotspots import hotspot_p_values
from fadeout.surveys.one_visit.likelihood import Likelihood, tabulate
from fadeout.surveys.one_visit.mixture import Mixture
from fadeout.surveys.one_visit.variation import Variation, maximise_variation, with_fit
from fadeout.surveys.simulated import POPULATION


def estimates(surveys: np.ndarray, tested: int) -> list[Estimate]:
    """The likelihood's estimate from each survey."""
    return [maximise(likelihood) for likelihood in _likelihoods(surveys, tested)]


def fit_tests(surveys: np.ndarray, tested: int, rng: np.random.Generator) -> list[float | None]:
    """The p-value of the fit to each survey."""
    fits = (goodness_of_fit(likelihood, rng) for likelihood in _likelihoods(surveys, tested))
    return [fit.p if fit else None for fit in fits]


def variations(
    surveys: np.ndarray, tested: int, rng: np.random.Generator | None = None
) -> list[Variation | None]:
    """The median and spread of R from each survey; with ``rng``, the test of their fit too."""
    found = ((maximise_variation(m), m) for m in map(Mixture, _likelihoods(surveys, tested)))
    return [with_fit(one, mixture, rng) if rng else one for one, mixture in found]


def hotspot_tests(surveys: np.ndarray, tested: int, spread: bool = False) -> np.ndarray:
    """The adjusted p-value of every community, in the shape of ``surveys``.

    ``analyse_survey`` allows for ``spread``. Without it, the test is against one shared R.
    """
    mixtures = map(Mixture, _likelihoods(surveys, tested))
    return np.array([hotspot_p_values(mixture, spread) for mixture in mixtures])


def performance(results: list[Estimate], R: float) -> dict[str, float]:
    """The bias and the coverage of the true ``R``, each with its Monte Carlo standard error.

    The bias is over the surveys that gave a value. Coverage is over those that gave an interval
    or a one-sided bound.
    """
    values = np.array([r.value for r in results if r.value is not None])
    bounded = [r for r in results if r.low is not None or r.high is not None]
    coverage, error = rate([(r.low or 0) <= R <= (r.high or np.inf) for r in bounded])
    enough = len(values) > 1
    return {
        "answered": len(values) / len(results),
        "bias": float(values.mean() - R) if enough else np.nan,
        "bias_error": float(values.std(ddof=1) / np.sqrt(len(values))) if enough else np.nan,
        "coverage": coverage,
        "coverage_error": error,
    }


def rate(outcomes: list[bool] | np.ndarray) -> tuple[float, float]:
    """The share of independent outcomes that are true, and its standard error."""
    if not len(outcomes):
        return np.nan, np.nan
    share = float(np.mean(outcomes))
    return share, float(np.sqrt(share * (1 - share) / len(outcomes)))


def _likelihoods(surveys: np.ndarray, tested: int) -> Iterator[Likelihood]:
    counts = checked_counts(surveys.ravel(), tested, POPULATION)
    whole, found = tabulate(counts), surveys > 0
    positions = found.cumsum().reshape(surveys.shape) - 1
    return (whole.subset(row[kept]) for row, kept in zip(positions, found, strict=True))
