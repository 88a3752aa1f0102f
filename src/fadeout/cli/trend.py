"""``--treated``: the yearly growth, and a forecast under three plans."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fadeout.cli.layout import Table, keyed, plain
from fadeout.errors import SurveyError
from fadeout.surveys import VisitsFit, fit_visits
from fadeout.surveys.one_visit.prevalence import percent

_PLANS = {"stop": None, "yearly": 12, "twice-yearly": 6}  # months between rounds
_AHEAD = np.array([12, 24, 36])
_ASSUMED_EFFICACY = 0.8
_COMPARED = ("transmission", "recovery", "efficacy")  # what a difference between plans rests on
ASSUMPTION = (
    "The growth and the forecast count every community, allow for imports and do not suppose that "
    "infection has settled. They take the rates to be constant, each round to reach people at "
    "random, no immunity, and no errors in the test. What follows is assumed for R at one visit."
)


@dataclass(frozen=True)
class Trend:
    """The fit to all the visits, and the outlook under each plan."""

    fit: VisitsFit
    outlooks: dict[str, pd.DataFrame]
    notes: list[str]

    def headlines(self) -> list[str]:
        """The growth, and where each plan leads."""
        growths = self.fit.growth_by_group
        others = [f"{g}: {e.statement}" for g, e in growths.items() if e is not self.fit.growth]
        ends = [
            f"{percent(end.prevalence)} ({plan}; {percent(end.low)} to {percent(end.high)})"
            for plan, outlook in self.outlooks.items()
            for end in outlook.tail(1).itertuples()
        ]
        forecast = f"Three years on, mean prevalence is forecast at {', '.join(ends)}."
        if vague := [name for name in _COMPARED if name in self.fit.undetermined]:
            names = " and ".join(vague)
            forecast += f" Do not choose a plan by this: it rests on the undetermined {names}."
        return [self.fit.reading, *others, forecast]

    def tables(self) -> list[tuple[str, Table]]:
        """The forecast and the parameters, with their titles."""
        forecast = [["plan", "month", "mean prevalence", "95% interval", "communities free"]]
        for plan, outlook in self.outlooks.items():
            for month, mean, low, high, free in outlook.itertuples(index=False):
                forecast.append(
                    [
                        plan,
                        f"{month:.0f}",
                        percent(mean),
                        f"{percent(low)} to {percent(high)}",
                        f"{free:.0%}",
                    ]
                )
        parameters = [["parameter", "estimate", "95% interval"]]
        for name, value in self.fit.parameters.items():
            ends = " to ".join(f"{end:.2g}" for end in self.fit.intervals.get(name, ())) or "fixed"
            ends = "undetermined" if name in self.fit.undetermined else ends
            parameters.append([name, "-" if np.isnan(value) else f"{value:.2g}", ends])
        return [
            ("Forecast", forecast),
            ("The model of all the visits (rates are a month)", parameters),
        ]

    def data(self) -> dict[str, Any]:
        """The keys that ``--json`` gains."""
        fit = self.fit
        model = {
            "parameters": {name: plain(value) for name, value in fit.parameters.items()},
            "intervals": fit.intervals,
            "undetermined": fit.undetermined,
            "log_likelihood": fit.log_likelihood,
            "fit_p": fit.fit_p,
            "schedules": [
                {
                    "group": plain(group),
                    "treated": rounds,
                    **keyed("growth", fit.growth_by_group[group]),
                }
                for group, rounds in fit.treated.items()
            ],
            "reading": fit.reading,
            "notes": self.notes,
        }
        forecast = {plan: outlook.to_dict("records") for plan, outlook in self.outlooks.items()}
        return {**keyed("growth", fit.growth), "forecast": forecast, "model": model}


def find_trend(survey: pd.DataFrame, options: argparse.Namespace) -> Trend:
    """Fit the visits under the stated schedule, and forecast."""
    fixed = {} if options.efficacy is None else {"efficacy": options.efficacy}
    fit = fit_visits(
        survey,
        _schedule(options.treated),
        options.population,
        fixed,
        unit=options.visit_unit,
        seed=options.seed,
    )
    notes, last = list(fit.notes), max(fit.months.values())
    assumed = _ASSUMED_EFFICACY if np.isnan(fit.parameters["efficacy"]) else None
    if assumed:
        notes.append(
            f"The forecast assumes that a round cures {assumed:.0%} of cases (--efficacy)."
        )
    notes.append(
        "Each plan starts at the last visit, or carries on from any later round that was given."
    )
    outlooks = {}
    for plan, gap in _PLANS.items():
        rounds: dict[Any, Any] = {
            group: np.arange(
                max([last, *(t + gap for t in own if t >= last)]), last + _AHEAD[-1], gap
            )
            if gap
            else []
            for group, own in fit.treated.items()
        }
        outlooks[plan] = fit.outlook(last + _AHEAD, rounds, assumed)
    return Trend(fit, outlooks, notes)


def _schedule(given: list[str]) -> str | dict[str, str]:
    named = ["=" in text for text in given]
    if any(named) and not all(named):
        raise SurveyError(
            "Give --treated once for everyone, or once for each group as GROUP=MONTHS."
        )
    pairs = (text.rpartition("=") for text in given)
    return {group.strip(): months for group, _, months in pairs} if all(named) else ",".join(given)
