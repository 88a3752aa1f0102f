"""Fit one model of transmission and treatment to all the visits of a survey."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fadeout.display import Result
from fadeout.errors import FadeoutWarning, SurveyError
from fadeout.surveys.one_visit.counts import generator
from fadeout.surveys.one_visit.estimation import Estimate, interval_text
from fadeout.surveys.one_visit.wording import LEVEL, p_value, side
from fadeout.surveys.repeated.calendar import Calendar, calendar
from fadeout.surveys.repeated.design import Schedules, histories_of, schedules, with_groups
from fadeout.surveys.repeated.dynamics import Rates
from fadeout.surveys.repeated.forecast import forecast_tables
from fadeout.surveys.repeated.histories import History
from fadeout.surveys.repeated.likelihood import Likelihood
from fadeout.surveys.repeated.prediction import check_fit
from fadeout.surveys.repeated.search import LIMITS, START, Search, Z, rates_at

_SLACK = 0.5  # months; a year of real dates is seldom exactly twelve
_IMPOSSIBLE = -300  # a community's log-likelihood, where only the floor on probabilities is left
# An interval this wide in the search's coordinates says next to nothing.
_TOO_WIDE = Rates(np.log(20), np.log(20), 0.25, 1.2, 1.0)


@dataclass(frozen=True, repr=False, eq=False)
class VisitsFit(Result):
    """The model fitted to repeated visits. Rates are a month.

    Attributes:
        parameters: ``transmission`` (in the median community), ``recovery``, ``imports`` (for each
            uninfected person), ``efficacy`` and ``spread`` (the deviation of ln transmission). The
            efficacy is NaN if no round falls between two visits.
        growth: The factor by which a few cases multiply in a year in the median community, imports
            aside, under the rounds of the year before the last visit; with a 95% profile interval.
            Where groups have different schedules, it is the highest.
        log_likelihood: At the maximum, given each community's first visit.
        fit_p: The p-value of the model's fit. Below 0.05, do not rely on the rest.
        undetermined: The parameters that the data cannot determine.
        intervals: A 95% interval for each fitted parameter, from the likelihood's curvature.
        growth_by_group: ``growth`` under each group's schedule.
        residuals: By month, how far the communities lay above their predictions, in standard
            errors.
        reading: What this means, in plain words.
        notes: What was assumed.
        months: The month of each visit.
        treated: The months of each group's rounds.
    """

    parameters: dict[str, float]
    growth: Estimate
    log_likelihood: float
    fit_p: float
    undetermined: tuple[str, ...]
    intervals: dict[str, tuple[float, float]] = field(repr=False)
    growth_by_group: dict[Hashable, Estimate] = field(repr=False)
    residuals: dict[float, float] = field(repr=False)
    reading: str = field(repr=False)
    notes: list[str] = field(repr=False)
    months: dict[Any, float] = field(repr=False)
    treated: Schedules = field(repr=False)
    _histories: list[History] = field(repr=False)
    _calendar: Calendar = field(repr=False)
    _draws: list[Rates] = field(repr=False)

    def observed(self) -> pd.DataFrame:
        """The counts that were fitted, with each visit's month."""
        rows = [
            (h.group, h.name, stop.month, stop.positive, stop.tested)
            for h in self._histories
            for stop in h.stops
            if not stop.is_round
        ]
        return pd.DataFrame(rows, columns=["group", "community", "month", "positive", "tested"])

    def forecast(
        self, months: Any, treated: Any = (), efficacy: float | None = None
    ) -> pd.DataFrame:
        """Each community's prevalence at later months, allowing for uncertainty in the parameters.

        The columns are community, month, prevalence (the mean), low and high (a 95% interval for
        the true prevalence), and free (the chance that nobody is infected).

        Args:
            months: When to forecast, from the last visit on; each is just before any round then.
            treated: Future rounds, besides those given to ``fit_visits``; by group if need be.
            efficacy: Assume this, where the data could not give one.
        """
        return self._forecast(months, treated, efficacy)[0]

    def outlook(
        self, months: Any, treated: Any = (), efficacy: float | None = None
    ) -> pd.DataFrame:
        """The same, averaged over the communities. Its interval is approximate."""
        return self._forecast(months, treated, efficacy)[1]

    def _forecast(
        self, months: Any, treated: Any, efficacy: float | None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        when, last = self._calendar.times(months, "months"), max(self.months.values())
        future = schedules(treated, list(self.treated), self._calendar)
        if (
            not when
            or when[0] < last
            or any(t < last and t not in self.treated[g] for g in future for t in future[g])
        ):
            raise SurveyError(
                f"A forecast's months and rounds must be from the last visit on: month {last:g}."
            )
        if when[-1] > last + 1200:
            raise SurveyError("A forecast may reach a century ahead at most.")
        rounds, draws = (
            {g: sorted({*own, *self.treated[g]}) for g, own in future.items()},
            self._draws,
        )
        if np.isnan(self.parameters["efficacy"]) and any(
            last <= t < when[-1] for own in rounds.values() for t in own
        ):
            if efficacy is None:
                raise SurveyError(
                    "No round fell between two visits, so the efficacy is unknown. Give efficacy=."
                )
            draws = [draw._replace(**_checked({"efficacy": efficacy})) for draw in draws]
        elif efficacy is not None and not np.isnan(self.parameters["efficacy"]):
            raise SurveyError(
                "This fit has its own efficacy. To assume another, fit with fixed={'efficacy':"
                " ...}."
            )
        return forecast_tables(self._histories, draws, when, rounds)


def fit_visits(
    survey: pd.DataFrame,
    treated: Any,
    population: int = 100,
    fixed: Mapping[str, float] | None = None,
    *,
    unit: str | None = None,
    seed: int = 1,
) -> VisitsFit:
    """Fit transmission, recovery, imports, the efficacy of treatment and the spread to all visits.

    Each community is an SIS population with imports, in which a round cures each case with the
    chance ``efficacy``, and those tested are a random sample. Visits may be uneven or missed. The
    fitted imports also stand in for people who were never tested and for infections that a test
    missed.

    Args:
        survey: As ``read_survey`` returns it, with visits that are numbers or dates.
        treated: The months of the rounds (or their dates), or ``[]`` for none. A round at a visit's
            time follows it. A dictionary gives a schedule for each value of the column ``group``.
        population: The size of a community with none of its own, or its largest sample if more.
        fixed: Values for parameters that are not to be fitted, such as ``{"spread": 0}``.
        unit: Of numbered visits: month, year, week or day. By default the file's, or else months.
        seed: For the test of fit, and the parameters that forecasts draw.

    Raises:
        SurveyError: If no community was seen twice, or the counts are impossible under ``fixed``.

    Warns:
        FadeoutWarning: If the model does not fit, or the data cannot determine a parameter.
    """
    survey, fixed, rng = with_groups(survey, treated), _checked(fixed or {}), generator(seed)
    dates = calendar(survey, unit)
    rounds = schedules(treated, list(survey["group"].unique()), dates)
    histories, notes = histories_of(survey, dates, rounds, population)
    unseen = "efficacy" not in fixed and not any(s.is_round for h in histories for s in h.stops)
    held = fixed | {"efficacy": 0.0} if unseen else fixed

    likelihood = Likelihood(histories)
    search = Search(likelihood, held | {"spread": 0.0}, START)
    if (
        held.get("imports") == 0
        and (ruled_out := likelihood(rates_at(search.x)) < _IMPOSSIBLE).any()
    ):
        raise SurveyError(
            "Without imports the counts are impossible: community"
            f" {histories[np.argmax(ruled_out)].name!r} has a case after a visit at which everyone"
            " was negative. Let the imports be fitted."
        )
    search.maximise()
    if held.get("spread") != 0:
        rough = rates_at(search.x)
        start = rough._replace(spread=START.spread, imports=max(rough.imports, 1e-4))
        single, search = search, Search(likelihood, held, start).maximise()
        if "spread" not in held and search.peak < single.peak - 1e-3:  # a lesser peak
            search = Search(likelihood, held, rough._replace(spread=0.01)).maximise()
    search.measure_curvature()

    best, last = rates_at(search.x), max(dates.months.values())
    intervals, vague = _intervals(search)
    counts = {
        g: sum(last - 12 - _SLACK <= t < last - _SLACK for t in own) for g, own in rounds.items()
    }
    growths = {n: _growth(search, n) for n in set(counts.values())}
    fit_p, residuals = check_fit(histories, best, rng)
    growth, undetermined = growths[min(growths)], (*vague, *["efficacy"] * unseen)
    doubts = _doubts(fit_p, vague)
    if doubts:
        warnings.warn(" ".join(doubts), FadeoutWarning, stacklevel=2)
    return VisitsFit(
        parameters=best._asdict() | fixed | ({"efficacy": np.nan} if unseen else {}),
        growth=growth,
        log_likelihood=search.peak,
        fit_p=fit_p,
        undetermined=undetermined,
        intervals=intervals,
        growth_by_group={group: growths[n] for group, n in counts.items()},
        residuals=residuals,
        reading=" ".join([growth.statement, _meaning(growth), *doubts]),
        notes=[dates.note, *notes],
        months=dates.months,
        treated=rounds,
        _histories=histories,
        _calendar=dates,
        _draws=_draws(search, 20 if len(histories) < 200 else 10, rng),
    )


def _checked(fixed: Mapping[str, Any]) -> dict[str, float]:
    highest = Rates(20, 20, 1, 1, 1)._asdict()
    for name, value in fixed.items():
        if name not in highest:
            raise SurveyError(f"There is no parameter {name!r}; they are {', '.join(highest)}.")
        if not isinstance(value, Real) or not 0 <= float(value) <= highest[name]:
            raise SurveyError(f"{name} must be from 0 to {highest[name]}, not {value!r}.")
    return {name: float(value) for name, value in fixed.items()}


def _growth(search: Search, rounds: int) -> Estimate:
    def log_growth(x: np.ndarray) -> float:
        rates = rates_at(x)
        return 12 * (rates.transmission - rates.recovery) + rounds * np.log(
            1 - rates.efficacy + 1e-100
        )

    value, (low, high) = float(np.exp(log_growth(search.x))), np.exp(search.interval(log_growth))
    ends = float(low), float(high) if high < np.inf else None
    under = {0: "no treatment", 1: "one round a year"}.get(rounds, f"{rounds} rounds a year")
    text = f"With {under}, a few cases multiply by {value:.2f} in a year ({interval_text(*ends)})."
    return Estimate(value, *ends, text)


def _meaning(growth: Estimate) -> str:
    return {
        -1: (
            "That is below 1: in the median community infection is dying out, imports aside, for as"
            " long as this goes on."
        ),
        0: "The interval includes 1, so these visits cannot tell whether infection is dying out.",
        1: "That is above 1: in the median community, infection is not dying out.",
    }[side(growth)]


def _doubts(fit_p: float, vague: list[str]) -> list[str]:
    misfit = (
        f"The model does not fit these visits (p {'= ' * (fit_p >= 0.001)}{p_value(fit_p)}), so the"
        " intervals are too narrow."
    )
    return [misfit] * (fit_p < LEVEL) + [
        f"The data cannot determine the {' or the '.join(vague)}."
    ] * bool(vague)


def _intervals(search: Search) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Each fitted parameter's interval, and the names of those whose interval says nothing."""
    reach = Z * np.sqrt(np.diag(search.covariance))
    x = np.where(np.arange(5) < 2, search.x, abs(search.x))
    low = rates_at(np.maximum(x - reach, [-np.inf, -np.inf, 0, 0, 0]))
    high = rates_at(np.minimum(x + reach, [np.inf, np.inf, np.inf, np.pi / 2, np.inf]))
    pinned = (abs(search.x[:, None] - LIMITS) < 0.02).any(axis=1) & (np.arange(5) != 3)
    free = np.flatnonzero(search.free)
    vague = [Rates._fields[i] for i in free if 2 * reach[i] > _TOO_WIDE[i] or pinned[i]]
    return {Rates._fields[i]: (low[i], high[i]) for i in free}, vague


def _draws(search: Search, count: int, rng: np.random.Generator) -> list[Rates]:
    """Parameters with exactly the estimate's mean and covariance, in opposite pairs."""
    if not search.free.any():
        return [rates_at(search.x)]
    half = np.linalg.qr(rng.standard_normal((count // 2, search.free.sum())))[0] * np.sqrt(
        count // 2
    )
    points = search.x + np.vstack([half, -half]) @ search.axes.T
    return [rates_at(np.where(search.free, np.clip(x, *LIMITS.T), x)) for x in points]
