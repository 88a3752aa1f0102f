"""Understand the labels of visits, and put them in time order."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fadeout.errors import SurveyError
from fadeout.surveys.reading.text import Log, key, listed, option, plain, quoted

Visit = int | float | str
Blame = Callable[..., SurveyError]  # from a label and advice to an error that names the cell

ROUND_GAP_DAYS = 45

_DAY_ZERO = datetime.date(1899, 12, 30)
_MONTHS = [
    "january|janvier|janv?",
    "february|fevrier|feb|fevr?",
    "march|mars?",
    "april|avril|apr|avr",
    "may|mai",
    "june?|juin",
    "july?|juillet|juil",
    "august|aout?|aug",
    "septemb(?:er|re)|sept?",
    "octob(?:er|re)|oct",
    "novemb(?:er|re)|nov",
    "decemb(?:er|re)|dec",
]
_UNITS = {
    "month": "months?|mois|mos?|mths?|m",
    "year": "years?|yrs?|y|annees?|ans?",
    "week": "weeks?|wks?|w|semaines?",
    "day": "days?|d|jours?|j",
}
_BASELINE = "base[- ]?line|bl|(?:ligne |enquete )?de base|(?:enquete |visite )?initiale?|inclusion"
_PHASES = {
    0: f"{_BASELINE}|pre|before|avant|debut|depart|start|reference",
    1: "mid[- ]?(?:line|term|point)|mi[- ]?parcours|intermediaire|interim|during|pendant",
    2: "follow[- ]?up|suivi|post|after|apres",
    3: "end[- ]?line|end|finale?|fin",
}
_MONTH, _UNIT, _PHASE = ("|".join(v) for v in (_MONTHS, _UNITS.values(), _PHASES.values()))
_NUMBER = r"[0-9]{1,9}(?:[.,][0-9]{1,9})?"
_YEAR = "(?:19|20)[0-9]{2}"
_ROUND = "round|visite?|survey|wave|enquete|passage|tour|vague|phase|time ?point|fu|[rvtq]"
_AGES = re.compile(
    r"(?<![0-9-])[0-9]{1,2} ?(?:[-–]|to|a) ?[0-9]{1,2} ?(?:y|an|mo)[a-z]*"
    r"|(?<![a-z0-9./-])[0-9]{1,2}(?: |[-–]| ?to ?)[0-9]{1,2}(?:y[a-z]*)?(?![-/.0-9a-z])"
    r"|[0-9]{1,2} ?(?:plus|\+)|[0-9]{1,2} ?y[a-z]* old"
    r"|(?:[<>]|under|over|aged?|moins de) ?[0-9]{1,2}\b"
)
# How a visit is written inside a header, the most telling forms first.
_IN_HEADER = [
    re.compile(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])")
    for pattern in (
        r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}",
        rf"(?:{_MONTH})\.? [0-9]{{1,2}},? {_YEAR}",
        rf"(?:[0-9]{{1,2}}[- ])?(?:{_MONTH})[-. ]*(?:{_YEAR}|[0-9]{{2}})",
        rf"{_YEAR}[-/][0-9]{{1,4}}|[0-9]{{1,2}}/{_YEAR}",
        rf"(?:(?:{_PHASE}|q[1-4])[- ])?{_YEAR}(?:[- ](?:{_PHASE}|q[1-4]))?",
        rf"(?:{_UNIT})[-. ]?{_NUMBER}|{_NUMBER}[- ]?(?:{_UNIT})",
        rf"(?:{_ROUND}|{_PHASE})[-. ]?{_NUMBER}",
        rf"{_PHASE}|{_MONTH}",
    )
] + [re.compile(rf"(?<![0-9])(?<![0-9]-){_NUMBER}$|^{_NUMBER}(?= |$)")]


def split_header(header: str, known: Sequence[str] = ()) -> tuple[str, str]:
    """The visit named in a header such as ``positive_m12``, if any, and the rest of the header."""
    header = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200])
    labels = sorted((plain(label.replace("_", " ")) for label in known), key=len, reverse=True)
    named = [re.compile(rf"(?<!\w){re.escape(label)}(?!\w)") for label in labels]
    text = _AGES.sub(lambda ages: "~" * len(ages[0]), plain(header))
    for pattern in named + _IN_HEADER:
        if match := pattern.search(text):
            start, end = match.span()
            return header[start:end], f"{header[:start]} {header[end:]}".strip()
    return "", header


def elapsed(label: str) -> tuple[float, str] | None:
    """The number and unit of a label such as ``18 months``, ``M18`` or ``18``."""
    text = plain(label).replace("_", " ")
    if re.fullmatch(rf"(?:{_BASELINE})(?: \(.*\))?", text):
        return 0, "baseline"
    match = re.fullmatch(rf"(?:({_UNIT})[-. ]?)?(-?{_NUMBER})(?:[- ]?({_UNIT}))?", text)
    if not match:
        return None
    unit = match[1] or match[3] or ""
    name = next((name for name, pattern in _UNITS.items() if re.fullmatch(pattern, unit)), "")
    return float(match[2].replace(",", ".")), name


def interpret(
    seen: Mapping[str, set[Any]],
    dates: str | None,
    given: Sequence[str],
    blame: Blame,
    slack: int,
    log: Log,
) -> dict[str, Visit]:
    """The visit that each label stands for, in time order.

    ``seen`` gives the communities found under each label, in order of first appearance. Dates up
    to ``slack`` days apart in one community are a single call on it.
    """
    labels = list(seen)
    visits: Mapping[str, Visit]
    if all(re.fullmatch(r"[345][0-9]{4}", key(label)) for label in labels):
        log.note("The visits were read as dates, in the day numbers that spreadsheets use.")
        serials = {x: _DAY_ZERO + datetime.timedelta(int(key(x))) for x in labels}
        visits = _rounds({x: day.isoformat() for x, day in serials.items()}, seen, slack, log)
    elif numbers := _numbers(labels):
        visits = numbers
    elif days := _dates(labels, dates, blame):
        visits = _rounds(days, seen, slack, log)
    else:
        spellings: dict[str, str] = {}
        visits = {label: spellings.setdefault(key(label), label) for label in labels}
        if not given:
            given = _in_order(list(spellings.values()), log)
    if not given:
        return dict(sorted(visits.items(), key=lambda item: item[1]))

    lookup = {key(name): visit for label, visit in visits.items() for name in (visit, label)}
    rank = {lookup[key(name)]: i for i, name in enumerate(given) if key(name) in lookup}
    if absent := [label for label in labels if visits[label] not in rank]:
        raise SurveyError(
            f"--visit-order (visit_order) lacks {listed(absent)}. It must list every visit: "
            f"{listed(labels)}."
        )
    if unknown := [name for name in given if key(name) not in lookup]:
        log.note(f"The order of visits names some with no counts: {listed(unknown)}.")
    return dict(sorted(visits.items(), key=lambda item: rank[item[1]]))


def unit_of(labels: list[str], visits: Mapping[str, Visit], header: frozenset[str]) -> str | None:
    """The unit of visits that are numbers, if their labels or the words of their header give it."""
    if any(isinstance(visit, str) for visit in visits.values()):
        return None
    units = {time[1] for label in labels if (time := elapsed(label))} - {"", "baseline"}
    units = units or {
        u
        for u, names in _UNITS.items()
        for word in header
        if len(word) > 1 and re.fullmatch(names, word)
    }
    return "month" if units == {"month", "year"} else units.pop() if len(units) == 1 else None


def _numbers(labels: list[str]) -> dict[str, Visit]:
    times = {label: time for label in labels if (time := elapsed(label))}
    units = {unit for _, unit in times.values()}
    if len(times) < len(labels) or units == {"baseline"}:
        return {}
    calendar = any(value >= 1900 for value, _ in times.values())
    mixed = units - {"baseline"} == {"month", "year"} and not calendar
    if ("baseline" in units and calendar) or (len(units - {"baseline", ""}) > 1 and not mixed):
        return {}
    values = {
        name: x * (12 if mixed and unit == "year" else 1) for name, (x, unit) in times.items()
    }
    whole = all(value == int(value) for value in values.values())
    return {label: int(value) if whole else float(value) for label, value in values.items()}


def _month(text: str) -> int:
    found = (n for n, name in enumerate(_MONTHS, 1) if re.search(rf"\b(?:{name})\b", text))
    return next(found, 0)


def _date(label: str, day_first: bool) -> str | None:
    """A date, or a month, in ISO form; empty if it does not exist; None if it is no date at all."""
    text = re.sub(r"[t ][0-9]{1,2}:[0-9]{2}.*", "", plain(label))
    text = re.sub(r"(?<=[0-9])(st|nd|rd|th|er)\b", "", text)
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    numbers = [part for part in parts if re.fullmatch("[0-9]{1,4}", part)]
    names = [part for part in parts if part not in numbers]
    if len(parts) not in (2, 3) or len(names) > 1 or (names and not _month(names[0])):
        return None
    if len(numbers[0]) != 4:
        numbers.reverse()
        if len(numbers) == 3 and not day_first:
            numbers[1:] = numbers[:0:-1]
    if names:
        numbers.insert(1, str(_month(names[0])))
    year, month, day = [*map(int, numbers), 1][:3]
    if len(numbers[0]) == 2 and (names or len(parts) == 3):
        year += 2000 if year < 70 else 1900
    if year < 1900 or (len(parts) == 2 and month > 12):  # 2019-20 is a season
        return None
    try:
        return datetime.date(year, month, day).isoformat()[: 10 if len(parts) == 3 else 7]
    except ValueError:
        return ""


def _dates(labels: list[str], order: str | None, blame: Blame) -> dict[str, str]:
    orders = [order] if order else ["day-first", "month-first"]
    readings = [{label: _date(label, name == "day-first") for label in labels} for name in orders]
    best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
    if 2 * sum(day is not None for day in best.values()) <= len(labels):
        return {}
    if all(re.fullmatch(rf"{_YEAR}[-/][0-9]{{2}}", x) for x in labels) and None in best.values():
        return {}  # seasons, of which 2011-12 looks like a month
    for label, day in best.items():
        if not day:
            read_as = order or orders[readings.index(best)]
            raise blame(label, f"that is no date when read {read_as}, as the other visits are")
    if all(all(reading.values()) for reading in readings):
        for label in labels:
            if readings[0][label] != readings[-1][label]:
                raise blame(label, "the day or the month may come first", dates=orders)
    return {label: day for label, day in best.items() if day}


def _rounds(
    days: dict[str, str], seen: Mapping[str, set[Any]], slack: int, log: Log
) -> dict[str, str]:
    """Join the dates on which a team went from community to community into one visit."""
    visited: dict[str, set[Any]] = {}
    for label, day in days.items():
        visited.setdefault(day, set()).update(seen[label])
    runs: list[list[str]] = []
    previous, last_seen, arrivals = -ROUND_GAP_DAYS, dict[Any, int](), dict[str, int]()
    for day in sorted(visited):
        ordinal = datetime.date.fromisoformat(f"{day}-01"[:10]).toordinal()
        if ordinal - previous > ROUND_GAP_DAYS:
            runs.append([])
        runs[-1].append(day)
        arrivals[day] = sum(ordinal - last_seen.get(name, 0) > slack for name in visited[day])
        previous = ordinal
        last_seen.update(dict.fromkeys(visited[day], ordinal))
    first, joined = {}, []
    for run in runs:
        calls = sum(arrivals[day] for day in run)
        communities = len(set().union(*(visited[day] for day in run)))
        if len(run) > 1 and calls == communities:
            first.update(dict.fromkeys(run, run[0]))
            joined.append(f"{run[0]} to {run[-1]}")
        elif 2 * calls <= len(run) * communities:
            raise SurveyError(
                f"The dates from {run[0]} to {run[-1]} differ from community to community, and do "
                "not fall into separate rounds. Add a column that numbers the rounds, and name "
                f"it with {option('visit')}."
            )
    if joined:
        log.note(
            f"Communities were seen on different dates. Dates up to {ROUND_GAP_DAYS} days apart "
            f"were joined into one visit, named by its first date: {listed(joined, 6)}."
        )
    return {label: first.get(day, day) for label, day in days.items()}


def _in_order(labels: list[str], log: Log) -> list[str]:
    years, months, numbers, phases, patterns = [], [], [], [], set()
    for label in labels:
        text = re.sub(r"(?<=[a-z])(?=[0-9])|_", " ", plain(label))
        years.append([int(year) for year in re.findall(rf"\b{_YEAR}\b", text)])
        months.append(_month(text))
        text = re.sub(rf"\b(?:{_YEAR}|{_MONTH})\b", "", text)
        numbers.append([float(x.replace(",", ".")) for x in re.findall(_NUMBER, text)])
        found = (rank for rank, word in _PHASES.items() if re.search(rf"\b(?:{word})\b", text))
        phases.append(next(found, 2 if numbers[-1] else None))
        if numbers[-1]:  # "Week 6" and "Month 2" cannot be compared by their numbers
            patterns.add(re.sub(rf"\b(?:{_PHASE}|st|nd|rd|th)\b|s\b|[\W\d]", "", text)[:3])
    clues: list[list[Any]] = [clue for clue in (years, months) if all(clue)]
    if len(patterns) <= 1 or all(re.match("[0-9]+(st|nd|rd|th|e)", x) for x in labels):
        if all(numbers):
            clues.append(numbers)
        if None not in phases and not (any(numbers) and 1 in phases):
            clues += [phases, numbers]
    ranks = {label: repr([clue[i] for clue in clues]) for i, label in enumerate(labels)}
    order = sorted(range(len(labels)), key=lambda i: [clue[i] for clue in clues])
    ordered = [labels[i] for i in order]
    if len(set(ranks.values())) < len(labels):
        if 0 < len(odd := [x for x in labels if not elapsed(x)]) < len(labels) / 2:
            log.doubts.append(f"Most visits are numbers, but not {listed(odd)}. Check their order.")
        how = "in which they first appear" + (", where labels do not tell" * (ordered != labels))
    elif all(months) and not all(years) and ordered != labels:
        how = "of the calendar, as if in one year"
    else:
        return ordered
    log.note(
        f"Visits are in the order {how}: {listed(ordered)}. To change it, use --visit-order "
        f"a,b,c (visit_order=[{quoted(ordered[0])}, ...])."
    )
    return ordered
