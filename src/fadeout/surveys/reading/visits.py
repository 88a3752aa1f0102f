"""Turn the labels of visits into numbers, dates or text, in time order."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fadeout.errors import SurveyError
from fadeout.surveys.reading.dates import read_dates, rounds
from fadeout.surveys.reading.labels import (
    MONTH,
    NUMBER,
    PHASE,
    PHASES,
    UNITS,
    YEAR,
    elapsed,
    month_in,
)
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.text import Log, Unsettled, fault, key, listed, option, plain, quoted

Visit = int | float | str
_ROUNDS = ("rou", "vis", "wav", "pas", "tou", "vag")  # unlike weeks, they run on across months
_FIELD_DAYS = 21  # people of one community, seen this far apart or less, were seen at one visit


def in_time_order(
    survey: pd.DataFrame, layout: Layout, dates: str | None, order: list[str], log: Log
) -> pd.DataFrame:
    """The survey with the visit that each label stands for. ``order`` is the user's, if any."""

    def blame(label: str, advice: str, **choices: list[str]) -> SurveyError:
        if layout.visit is None:
            return fault(layout.table.header.number, label, label, advice, **choices)
        row = survey["row"][survey["visit"] == label].iloc[0]
        return fault(row, layout.visit.header, label, advice, **choices)

    seen = survey.groupby("visit", sort=False)["community"].agg(set).to_dict()
    labels = [block.visit for block in layout.blocks if block.visit in seen] or list(seen)
    days = read_dates(labels, dates, blame, log)
    visits: Mapping[str, Visit] = rounds(days, seen, _FIELD_DAYS * layout.persons, log)
    if not visits and (visits := _numbers(labels)):
        log.unit = _unit(labels, layout.visit.words if layout.visit else frozenset())
    if not visits:
        spellings: dict[str, str] = {}
        visits = {label: spellings.setdefault(key(label), label) for label in labels}
        order = order or _guessed_order(list(spellings.values()), log)
    ranks = _ranks(visits, order, log) if order else {visit: visit for visit in visits.values()}
    survey = survey.assign(visit=survey["visit"].map(visits))
    return survey.sort_values("visit", key=lambda visit: visit.map(ranks), kind="stable")


def check_against_years(survey: pd.DataFrame, layout: Layout) -> None:
    """Months of the calendar look like months elapsed, but a column of dates can gainsay that."""
    for column in (c for c in layout.unused if c.role == "visit" and layout.visit):
        years = column.under(survey).str.extract(rf"\b({YEAR})\b")[0].astype(float)
        spans = years.groupby(survey["visit"], sort=False).agg(["min", "max"])
        if (spans["max"] < spans["min"].shift()).any():
            raise Unsettled(
                f"The visits in the order {listed(spans.index)} go back in time, according to "
                f"{quoted(column.header)}. Use {option('visit', column.header)}, or --visit-order.",
                [{"visit": column.header}],
            )


def _ranks(visits: Mapping[str, Visit], order: Sequence[str], log: Log) -> Mapping[Visit, Visit]:
    lookup = {key(name): visit for label, visit in visits.items() for name in (visit, label)}
    ranks = {lookup[key(name)]: i for i, name in enumerate(order) if key(name) in lookup}
    if absent := [label for label, visit in visits.items() if visit not in ranks]:
        raise SurveyError(
            f"--visit-order (visit_order) lacks {listed(absent)}. It must list every visit: "
            f"{listed(visits)}."
        )
    if unknown := [name for name in order if key(name) not in lookup]:
        log.note(f"The order of visits names some with no counts: {listed(unknown)}.")
    return ranks


def _numbers(labels: list[str]) -> dict[str, Visit]:
    """Each label as a number, if all are times on one scale. Among months, a year is twelve."""
    times = {label: time for label in labels if (time := elapsed(label))}
    units = {unit for _, unit in times.values()}
    calendar = any(value >= 1900 for value, _ in times.values())
    if len(times) < len(labels) or units == {"baseline"} or (calendar and "baseline" in units):
        return {}
    year = 12 if units - {"baseline"} == {"month", "year"} and not calendar else 1
    if len(units - {"baseline", ""}) > 1 and year == 1:
        return {}
    values = {label: float(x * year if unit == "year" else x) for label, (x, unit) in times.items()}
    kind = int if all(map(float.is_integer, values.values())) else float
    return {label: kind(value) for label, value in values.items()}


def _unit(labels: list[str], header: frozenset[str]) -> str | None:
    units = {time[1] for label in labels if (time := elapsed(label))} - {"", "baseline"}
    said = " ".join(word for word in header if len(word) > 1)
    units = units or {unit for unit, names in UNITS.items() if re.search(rf"\b({names})\b", said)}
    return "month" if units == {"month", "year"} else units.pop() if len(units) == 1 else None


class _Clues(NamedTuple):
    """What a label such as "post-MDA 2, March 2019" says of its place in time."""

    years: list[int]
    month: int
    numbers: list[float]
    phase: int | None
    counted: str  # "Week 6" and "Month 2" cannot be compared by their numbers

    @classmethod
    def of(cls, label: str) -> "_Clues":
        text = re.sub(r"(?<=[a-z])(?=[0-9])|_", " ", plain(label))
        rest = re.sub(rf"\b(?:{YEAR}|{MONTH})\b", "", text)
        numbers = [float(x.replace(",", ".")) for x in re.findall(NUMBER, rest)]
        phases = (rank for rank, word in PHASES.items() if re.search(rf"\b(?:{word})\b", rest))
        return cls(
            [int(year) for year in re.findall(rf"\b{YEAR}\b", text)],
            month_in(text),
            numbers,
            next(phases, 2 if numbers else None),
            re.sub(rf"\b(?:{PHASE}|st|nd|rd|th)\b|s\b|[\W\d]", "", rest)[:3],
        )


def _sort_keys(labels: list[str], clues: list[_Clues]) -> dict[str, list[Any]]:
    """For each label, those of its clues that all the labels have."""
    years, months, numbers, phases, _ = zip(*clues, strict=True)
    are_rounds = all(clue.numbers and clue.counted in _ROUNDS for clue in clues) and not all(years)
    usable = [] if are_rounds else list(filter(all, (years, months)))
    ordinals = all(re.match("[0-9]+(st|nd|rd|th|e)", label) for label in labels)
    if ordinals or len({clue.counted for clue in clues if clue.numbers}) <= 1:
        usable += filter(all, [numbers])
        if None not in phases and not (any(numbers) and 1 in phases):
            usable += [phases, numbers]
    return {label: own for label, *own in zip(labels, *usable, strict=True)}


def _guessed_order(labels: list[str], log: Log) -> list[str]:
    clues = list(map(_Clues.of, labels))
    keys = _sort_keys(labels, clues)
    ordered = sorted(labels, key=keys.__getitem__)
    if len(set(map(repr, keys.values()))) < len(labels):
        if 0 < len(odd := [x for x in labels if not elapsed(x)]) < len(labels) / 2:
            log.doubts.append(f"Most visits are numbers, but not {listed(odd)}. Check their order.")
        how = "in which they first appear" + (", where labels do not tell" * (ordered != labels))
    elif all(c.month for c in clues) and not all(c.years for c in clues) and ordered != labels:
        how = "of the calendar, as if in one year"
    else:
        return ordered
    log.note(
        f"Visits are in the order {how}: {listed(ordered)}. To change it, use --visit-order "
        f"a,b,c (visit_order=[{quoted(ordered[0])}, ...])."
    )
    return ordered
