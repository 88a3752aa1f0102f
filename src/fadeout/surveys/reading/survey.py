"""Assemble the survey from a file's rows."""

import re
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from fadeout.errors import FadeoutWarning, SurveyError
from fadeout.surveys.reading.advice import with_commands
from fadeout.surveys.reading.columns import named_column
from fadeout.surveys.reading.counts import Counts
from fadeout.surveys.reading.gaps import check_gaps, doubt_strays
from fadeout.surveys.reading.grid import MAX_ROWS, Row, read_grids
from fadeout.surveys.reading.layout import Layout, find_layout
from fadeout.surveys.reading.persons import people
from fadeout.surveys.reading.pooling import doubt_labels
from fadeout.surveys.reading.records import records
from fadeout.surveys.reading.repeats import check_overlap, namesakes_apart, without_repeats
from fadeout.surveys.reading.review import review
from fadeout.surveys.reading.rows import data_rows, selected
from fadeout.surveys.reading.table import Table, find_table
from fadeout.surveys.reading.text import Log, Unsettled, key, listed, option, quoted
from fadeout.surveys.reading.visits import check_against_years, in_time_order

_ROLES = ("community", "visit", "positive", "tested", "prevalence", "population", "group")
_CHOICES = {
    "units": ("percent", "fraction"),
    "dates": ("day-first", "month-first"),
    "repeats": ("sum", "first", "last"),
    "thousands": (",", "."),
}


def read_survey(
    path: str | PathLike[str] | pd.DataFrame,
    *,
    community: str | Sequence[str] | None = None,
    visit: str | Sequence[str] | None = None,
    positive: str | None = None,
    tested: str | None = None,
    prevalence: str | None = None,
    population_column: str | None = None,
    group: str | None = None,
    where: Mapping[str, object] | None = None,
    units: str | None = None,
    dates: str | None = None,
    repeats: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    thousands: str | None = None,
    visit_order: Sequence[object] | None = None,
) -> pd.DataFrame:
    """Read the counts of a prevalence survey from a file or a DataFrame.

    The table may have a row for each community at each visit (long), a row for each community
    and columns for each visit (wide), or a row for each person.

    Headers may be English or French. Titles, footnotes, totals and rows with a missing count are
    left out, with a note. The options are needed only where the file is ambiguous, and the error
    then gives the commands that settle it. Names of columns are matched ignoring case, accents and
    spaces. A file above ``MAX_BYTES`` (50 MB), or a workbook that unpacks to more, is refused.

    Args:
        path: A CSV, TSV, xlsx, xls, ods or Stata file, or a DataFrame.
        community: The column that names the communities, or several, such as district and village.
        visit: The column that gives the visit, or several, such as year and month.
        positive: The column of positives. In a wide table, the measure (``"PCR"``) or its header
            at any one visit; the same goes for the next three options.
        tested: The column of numbers tested.
        prevalence: The column of percentages or fractions.
        population_column: The column that counts each community's children at risk.
        group: A column to keep as ``group``, such as the arm. A community may be in several groups.
        where: The rows to keep, as ``{column: value or list of values}``.
        units: ``"percent"`` or ``"fraction"``, for prevalences without a percent sign.
        dates: ``"day-first"`` or ``"month-first"``.
        repeats: ``"sum"``, ``"first"`` or ``"last"``, for a community repeated in one visit.
        sheet: The name of the workbook's sheet.
        encoding: The encoding of a text file, such as ``"cp1250"``.
        thousands: ``","`` or ``"."``, whichever marks thousands in a count such as 1,234.
        visit_order: Every visit's label, in time order.

    Returns:
        The columns community, visit, positive, tested and prevalence, with visits in time order;
        then population, if the file gives it, and group, if asked for. Months and years are
        numbers, dates are ISO text, and other labels stay text. Without visits, the one visit is
        ``"all"``. ``attrs["columns"]`` maps each role to the header used, and ``attrs["notes"]``
        lists what was assumed and what was left out. ``attrs["doubts"]`` has every warning, and
        ``attrs["unit"]`` the unit of numbered visits, such as ``"month"``, if the file tells it.

    Raises:
        SurveyError: Naming the cause and, where a cell is at fault, its row and column.

    Warns:
        FadeoutWarning: For doubtful data, such as a percentage that disagrees with its counts.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    for name, allowed in _CHOICES.items():
        if options[name] not in (None, *allowed):
            choices = " or ".join(option(name, choice) for choice in allowed)
            raise SurveyError(f"{quoted(options[name])} is no choice for {name}. Use {choices}.")
    opening = Log()
    grids = read_grids(path, sheet, encoding, opening)

    def read(options: dict[str, Any]) -> tuple[pd.DataFrame, Log]:
        log = Log(dict(opening.notes))
        sheets = {t: g for t, g in grids.items() if options["sheet"] in (sheet, t)}
        return _assemble(sheets, options, log), log

    try:
        survey, log = read(options)
    except Unsettled as error:
        raise with_commands(error, path, options, read) from None
    for doubt in log.warnings():
        warnings.warn(doubt, FadeoutWarning, stacklevel=2)
    return survey


def _assemble(grids: dict[str, list[Row]], options: dict[str, Any], log: Log) -> pd.DataFrame:
    given = options | {"population": options["population_column"]}
    named = {role: str(given[role]) for role in _ROLES[2:] if given[role] is not None}
    order, where = _list(options["visit_order"]), options["where"] or {}
    asked = [*_list(options["community"]), *_list(options["visit"]), *named.values()]
    table = find_table(grids, asked, log)
    community, visit = (_list(options[role], table.header.cells) for role in ("community", "visit"))
    if len(visit) > 1:
        table = table.with_joined([named_column(table, name).place for name in visit])
        named["visit"] = table.header.cells[-1]
    elif visit:
        named["visit"] = visit[0]
    wanted = table._replace(body=selected(table, where, Log()) or table.body)
    layout = find_layout(wanted, named, community, order, bool(options["units"]), log)
    unused = [c for c in layout.unused if key(c.header) not in map(key, [*where, *visit])]
    review(layout, unused, order, log)

    survey = _records(table, layout, options, log)
    survey = survey.assign(**{name: _names(survey[name], log) for name in ("community", "group")})
    check_gaps(survey, layout, log)
    if not layout.persons:
        doubt_labels(survey, layout, log)
    if layout.has_visits:
        survey = in_time_order(survey, layout, options["dates"], order, log)
        if not (order or visit):
            check_against_years(survey, layout)
    else:
        survey["visit"] = "all"
    survey = namesakes_apart(survey, layout, log)
    survey = without_repeats(survey, layout, options["repeats"], log)
    if layout.persons:
        doubt_strays(survey, log)
    check_overlap(survey, layout, log)
    return _finished(survey, layout, log)


def _list(value: Any, headers: Sequence[str] = ()) -> list[str]:
    """Names given as a list, or joined by commas unless the whole is one of the ``headers``."""
    items = [] if value is None else list(value) if pd.api.types.is_list_like(value) else [value]
    whole = set(map(key, headers))
    if len(items) > 1 and not headers:
        return [str(item).strip() for item in items]
    parts = ([item] if key(item) in whole else item.split(",") for item in map(str, items))
    return [name.strip() for part in parts for name in part]


def _records(table: Table, layout: Layout, options: dict[str, Any], log: Log) -> pd.DataFrame:
    if not layout.persons:
        if len(table.body) * len(layout.blocks) > 2 * MAX_ROWS:
            raise SurveyError(f"The table is past the limit of {2 * MAX_ROWS:,} counts. Split it.")
        table = table._replace(body=data_rows(table, layout, log))
    counts = Counts(layout.blocks, table.body, options["units"], options["thousands"], log)
    read = people if layout.persons else records
    survey = read(selected(table, options["where"] or {}, log), layout, counts, log)
    if survey.empty:
        raise SurveyError(" ".join(["The file has no data left to use.", *log.omissions()]))
    return survey.astype({"population": "Int64"})


def _finished(survey: pd.DataFrame, layout: Layout, log: Log) -> pd.DataFrame:
    headers: dict[str, dict[str, None]] = {role: {} for role in (*_ROLES, "negative")}
    for role, column in layout.used():
        headers[role][column.header] = None
    survey["prevalence"] = survey["positive"] / survey["tested"]
    survey = survey[[*_ROLES[:5], *filter(headers.get, _ROLES[5:])]].reset_index(drop=True)
    survey.attrs = {
        "columns": {role: ", ".join(names) for role, names in headers.items() if names},
        "notes": list(log.notes) + log.omissions(),
        "doubts": list(dict.fromkeys(log.doubts)),
        "unit": log.unit,
    }
    return survey


def _names(labels: pd.Series, log: Log) -> pd.Series:
    distinct = list(labels.unique())
    if not any(re.fullmatch(r"[0-9]+[.,]0*[1-9][0-9]*", label) for label in distinct):
        whole = {label: re.sub(r"^([0-9]+)[.,]0{1,2}$", r"\1", label) for label in distinct}
        labels, distinct = labels.map(whole), list(dict.fromkeys(whole.values()))
    spellings: dict[str, str] = {}
    for label in distinct:
        if (other := spellings.setdefault(key(label), label)) != label:
            log.doubts.append(f"{listed([other, label])} were kept apart, but may be one name.")
    return labels
