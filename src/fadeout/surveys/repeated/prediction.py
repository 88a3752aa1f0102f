"""What a fitted model expects at each visit: to check it against the past, and to forecast."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtr, chdtrc, ndtri, softmax

from fadeout.surveys.repeated.dynamics import Rates
from fadeout.surveys.repeated.histories import History, Stop, Visited, cohorts, sample_chances
from fadeout.surveys.repeated.likelihood import FARTHEST

_Z = np.linspace(-3.5, 3.5, 15)
# The positions of some communities, their stops, and their distributions [member, I].
Listener = Callable[[np.ndarray, list[Stop], np.ndarray], None]


def predict(
    histories: Sequence[History], draws: Sequence[Rates], listeners: Sequence[Listener]
) -> None:
    """For each draw, show its listener every later visit, given the community's earlier ones."""
    for cohort in cohorts(histories):
        for rates, listener in zip(draws, listeners, strict=True):
            z = _Z if rates.spread else np.zeros(1)

            def watch(seen: Visited, z: np.ndarray = z, listener: Listener = listener) -> None:
                weights = softmax(seen.log_so_far - z[:, None] ** 2 / 2, axis=0)
                listener(seen.members, seen.stops, np.einsum("tm,tmi->mi", weights, seen.P))

            cohort.forward(
                rates.transmission * np.exp(np.clip(rates.spread * z, -FARTHEST, FARTHEST)),
                rates,
                watch,
            )


def check_fit(
    histories: Sequence[History], rates: Rates, rng: np.random.Generator
) -> tuple[float, dict[float, float]]:
    """A p-value for the fit, and each month's mean normal score in standard errors.

    Each count is ranked within what the earlier visits predicted, with ties broken at random. Under
    the model the ranks are independent and uniform. One test looks at their scatter, and one for
    visits at which the communities were high or low together. Fitting makes both conservative.
    """
    months: list[float] = []
    ranks: list[float] = []

    def rank(_: np.ndarray, stops: list[Stop], P: np.ndarray) -> None:
        N, (k, n) = P.shape[1] - 1, np.array([stop[2:] for stop in stops]).T
        chances = sample_chances(k, n, N)
        # The I-th case is the k-th in the sample with probability P(k | I) k/I.
        at_least = (chances * k[:, None] / np.maximum(np.arange(N + 1), 1)).cumsum(axis=1)
        above = np.where(k > 0, (P * at_least).sum(axis=1), 1)
        ranks.extend(1 - above + rng.random(len(k)) * (P * chances).sum(axis=1))
        months.extend(stop.month for stop in stops)

    predict(histories, [rates], [rank])
    z, (visits, visit_of) = (
        ndtri(np.clip(ranks, 1e-9, 1 - 1e-9)),
        np.unique(np.round(months), return_inverse=True),
    )
    together = np.bincount(visit_of, z) / np.sqrt(np.bincount(visit_of))
    scatter = 2 * min(chdtr(len(z), z @ z), chdtrc(len(z), z @ z))
    p = min(2 * scatter, 2 * chdtrc(len(visits), together @ together), 1)
    return float(p), dict(zip(visits.tolist(), together.tolist(), strict=True))
