"""From a survey and its schedules to the history of each community."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fadeout.errors import SurveyError
from fadeout.surveys.one_visit.counts import checked_survey, survey_counts
from fadeout.surveys.repeated.calendar import Calendar
from fadeout.surveys.repeated.histories import History, Stop

Schedules = dict[Hashable, list[float]]
LARGEST_COMMUNITY = 2000
_EXACT_WORK = 3e7  # the sum of N² over the visits, beyond which odd sizes are rounded
_RUNG = 1.1


def with_groups(survey: Any, treated: Any) -> pd.DataFrame:
    """The survey with a column ``group``, for which a simulated trial's ``arm`` can stand."""
    survey = checked_survey(survey)
    if "group" in survey:
        return survey
    by_arm = isinstance(treated, Mapping) and "arm" in survey
    return survey.assign(group=survey["arm"] if by_arm else None)


def schedules(treated: Any, groups: list[Hashable], dates: Calendar) -> Schedules:
    """The months of each group's rounds."""
    if treated is None:
        raise SurveyError("Say when the rounds of treatment were, or give [] for none.")
    if not isinstance(treated, Mapping):
        return dict.fromkeys(groups, dates.times(treated, "treated"))
    given = {str(group): times for group, times in treated.items()}
    if given.keys() != set(map(str, groups)):
        have = (
            "no groups; read it with --group (group=)"
            if groups == [None]
            else ", ".join(map(str, groups))
        )
        raise SurveyError(f"There are schedules for {', '.join(given)}, but the survey has {have}.")
    return {group: dates.times(given[str(group)], "treated") for group in groups}


def histories_of(
    survey: pd.DataFrame, dates: Calendar, rounds: Schedules, population: int
) -> tuple[list[History], list[str]]:
    """Each community's visits and the rounds between them; and notes on what was assumed."""
    counts, notes = survey_counts(survey, population), []
    visits: dict[tuple[Hashable, Hashable], list[Stop]] = {}
    sizes: dict[tuple[Hashable, Hashable], int] = {}
    columns = survey["group"], survey["community"], survey["visit"], counts.k, counts.n, counts.N
    for group, name, visit, k, n, N in zip(*(column.tolist() for column in columns), strict=True):
        visits.setdefault((group, name), []).append(Stop(dates.months[visit], False, k, n))
        sizes[group, name] = max(N, sizes.get((group, name), 0))
    if all(len(stops) < 2 for stops in visits.values()):
        raise SurveyError("No community was seen twice, so there is no change to fit.")
    if not counts.k.any():
        raise SurveyError("No test was positive, so there is no infection to fit.")
    if max(sizes.values()) > LARGEST_COMMUNITY:
        raise SurveyError(
            f"Repeated visits can be fitted for communities of up to {LARGEST_COMMUNITY:,}."
        )
    if (
        len({*sizes.values()}) > 8
        and sum(N**2 * len(visits[key]) for key, N in sizes.items()) > _EXACT_WORK
    ):
        rungs = np.ceil(np.log(np.array([*sizes.values()]) / population) / np.log(_RUNG) - 1e-9)
        sizes = dict(
            zip(sizes, np.ceil(population * _RUNG**rungs - 1e-6).astype(int).tolist(), strict=True)
        )
        notes.append("There are many sizes of community, so each was rounded up by 10% or less.")

    histories = []
    for (group, name), stops in visits.items():
        stops.sort()
        if len({stop.month for stop in stops}) < len(stops):
            raise SurveyError(f"Community {name!r} appears twice at one visit.")
        own = [Stop(t, True) for t in rounds[group] if stops[0].month <= t < stops[-1].month]
        histories.append(History(group, name, sizes[group, name], sorted(stops + own)))
    first, last = min(dates.months.values()), max(dates.months.values())
    for group, own_rounds in rounds.items():
        listed = ", ".join(f"{round(month, 1):g}" for month in own_rounds)
        which = (
            f"Rounds of treatment at months {listed} (a visit at the same time comes first)"
            if listed
            else "No treatment"
        )
        notes.append(
            f"{which}{'' if group is None else f', in {group}'}. Visits run from month"
            f" {round(first, 1):g} to {round(last, 1):g}."
        )
    return histories, notes
