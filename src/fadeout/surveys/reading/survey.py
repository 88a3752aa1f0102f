"""Assemble the survey from a file's rows."""

import re
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from fadeout.errors import FadeoutWarning, SurveyError
from fadeout.surveys.reading.advice import with_commands
from fadeout.surveys.reading.cells import is_missing, is_numeric
from fadeout.surveys.reading.columns import Chooser, Layout
from fadeout.surveys.reading.counts import Counts
from fadeout.surveys.reading.grid import MAX_ROWS, Row, read_grids
from fadeout.surveys.reading.headers import find_header
from fadeout.surveys.reading.persons import counted
from fadeout.surveys.reading.repeats import check_overlap, without_repeats
from fadeout.surveys.reading.rows import Record, data_rows, records, selected
from fadeout.surveys.reading.text import Log, Unsettled, fault, key, listed, option, quoted
from fadeout.surveys.reading.visits import interpret, unit_of

_FIELD_DAYS = 21  # people of one community, seen this far apart or less, were seen at one visit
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
    visit: str | None = None,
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

    Headers may be English or French. Titles, footnotes, totals
    and rows with a missing count are left out, with a note. The options are needed only where the
    file is ambiguous, and the error then gives the commands that settle it. Names of columns are
    matched ignoring case, accents and spaces. A file above ``MAX_BYTES`` (50 MB), or a workbook
    that unpacks to more, is refused at once.

    Args:
        path: A CSV, TSV, xlsx, xls, ods or Stata file, or a DataFrame.
        community: The column that names the communities, or several, such as district and village.
        visit: The column that gives the visit.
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
    named = {role: str(given[role]) for role in _ROLES[1:] if given[role] is not None}
    order, where = _list(options["visit_order"]), options["where"] or {}
    title, header, body = _table(grids, [*_list(options["community"]), *named.values()], log)
    chooser = Chooser(header, selected(body, header, where, Log()) or body, named, log)
    layout = chooser.layout(_list(options["community"], header), order, bool(options["units"]))
    used = layout.used()
    _note_unused(layout, chooser.body, where, log)
    if layout.persons:
        body, layout = counted(selected(body, header, where, log), layout, log)
        counts = Counts(layout.blocks, body, None, None, log)
    else:
        if len(body) * len(layout.blocks) > 2 * MAX_ROWS:
            raise SurveyError(f"The table is past the limit of {2 * MAX_ROWS:,} counts. Split it.")
        body = data_rows(body, layout, not title, log)
        counts = Counts(layout.blocks, body, options["units"], options["thousands"], log)
        body = selected(body, header, where, log)
    if not (found := records(body, layout, counts, log)):
        raise SurveyError(" ".join(["The file has no data left to use.", *log.omissions()]))

    survey, rows = pd.DataFrame(found, columns=Record._fields), {row.number: row for row in body}
    survey["population"] = survey["population"].astype("Int64")
    survey["community"] = _names(survey["community"], log)
    survey["group"] = _names(survey["group"], log)
    survey = _in_time_order(survey, layout, options["dates"], order, log)
    survey = without_repeats(survey, rows, layout, options["repeats"], log)
    check_overlap(survey, rows, layout, log)
    survey["prevalence"] = survey["positive"] / survey["tested"]
    survey = survey[[*_ROLES[:5], *filter(used.get, _ROLES[5:])]].reset_index(drop=True)
    roles = [role for role in (*_ROLES, "negative") if role in used]
    headers = {role: dict.fromkeys(c.header for c in used[role]) for role in roles}
    survey.attrs["columns"] = {role: ", ".join(names) for role, names in headers.items()}
    survey.attrs["notes"] = list(log.notes) + log.omissions()
    survey.attrs["doubts"] = list(dict.fromkeys(log.doubts))
    survey.attrs["unit"] = log.unit
    return survey


def _list(value: Any, header: Row | None = None) -> list[str]:
    """Names given as a list, or joined by commas unless the whole is one of the ``header``'s."""
    items = [] if value is None else [value] if isinstance(value, str | int) else list(value)
    whole = (
        set(map(key, header.cells)) if header else {*map(key, items)} if len(items) > 1 else set()
    )
    return [
        x.strip()
        for item in map(str, items)
        for x in ([item] if key(item) in whole else item.split(","))
    ]


def _table(grids: dict[str, list[Row]], named: list[str], log: Log) -> tuple[str, Row, list[Row]]:
    """The name of the sheet that holds the survey, its header, and the rows below that."""
    headers = {t: h for t, grid in grids.items() if (h := find_header(grid, named))}
    if len(headers) > 1:
        # Sheets of notes may have something like a header, but have no figures under it.
        headers = {
            title: (start, end, header)
            for title, (start, end, header) in headers.items()
            if any(
                re.match("[0-9]", x) for row in grids[title][end : end + 20] for x in row.cells[1:]
            )
        } or headers
    if len(headers) > 1:
        raise Unsettled(
            f"More than one sheet could hold the survey: {listed(headers)}. Choose with "
            f"{option('sheet', next(iter(headers)))}.",
            [{"sheet": title} for title in headers],
        )
    if not headers:
        first = next((grid[0] for grid in grids.values() if grid), None)
        if first is None:
            raise SurveyError("The file has no data. It needs a header and rows of counts.")
        raise SurveyError(
            f"Found no header. Row {first.number} has {listed(first.cells)}. Use headers such as "
            "community, visit, positive and tested, separated by commas, semicolons or tabs, or "
            f"name yours with {option('community')}, {option('positive')} and {option('tested')}."
        )
    ((title, (start, end, header)),) = headers.items()
    grid = grids[title]
    if end == len(grid):
        raise SurveyError(f"The file has no data below its header, in row {header.number}.")
    if len(grids) > 1:
        log.note(f"Read the sheet {quoted(title)}; the others show no table of counts.")
    if start:
        log.left_out["what stands above the header"] += [row.number for row in grid[:start]]
    return title, header, grid[end:]


def _names(labels: pd.Series, log: Log) -> pd.Series:
    distinct = list(labels.unique())
    if not any(re.fullmatch(r"[0-9]+[.,]0*[1-9][0-9]*", label) for label in distinct):
        whole = {label: re.sub(r"^([0-9]+)[.,]0{1,2}$", r"\1", label) for label in distinct}
        labels, distinct = labels.map(whole), list(dict.fromkeys(whole.values()))
    spellings: dict[str, str] = {}
    for label in distinct:
        if label and label != "NA" and is_missing(label):
            log.doubts.append(f"{quoted(label)} was kept as a name, but may mark a missing one.")
        if (other := spellings.setdefault(key(label), label)) != label:
            log.doubts.append(f"{listed([other, label])} were kept apart, but may be one name.")
    return labels


def _in_time_order(
    survey: pd.DataFrame, layout: Layout, dates: str | None, order: list[str], log: Log
) -> pd.DataFrame:
    def blame(label: str, advice: str, **choices: list[str]) -> SurveyError:
        if layout.visit is None:
            return fault(layout.header.number, label, label, advice, **choices)
        row = survey["row"][survey["visit"] == label].iloc[0]
        return fault(row, layout.visit.header, label, advice, **choices)

    if layout.blocks[0].visit:
        log.note("The table is wide: the visits were taken from the headers.")
        result = layout.blocks[0].positive or layout.blocks[0].prevalence
        if result and result.words and not order and re.fullmatch("[0-9]{1,3}", result.visit):
            log.doubts.append(
                f"The number in {quoted(result.header)} was taken for a visit, and not an age or a"
                " type."
            )
    elif layout.visit is None:
        log.note(
            "Found no column of visits, so all rows are one visit. "
            f"To name one, use {option('visit')}."
        )
        return survey.assign(visit="all")
    seen: dict[str, set[str]] = {block.visit: set() for block in layout.blocks if block.visit}
    for label, name in zip(survey["visit"].tolist(), survey["community"].tolist(), strict=True):
        seen.setdefault(label, set()).add(name)
    seen = {label: names for label, names in seen.items() if names}
    visits = interpret(seen, dates, order, blame, _FIELD_DAYS * layout.persons, log)
    log.unit = unit_of(list(seen), visits, layout.visit.words if layout.visit else frozenset())
    ranks = {visit: rank for rank, visit in enumerate(dict.fromkeys(visits.values()))}
    survey = survey.assign(visit=survey["visit"].map(visits))
    return survey.sort_values("visit", key=lambda visit: visit.map(ranks), kind="stable")


def _note_unused(layout: Layout, body: list[Row], where: Mapping[str, object], log: Log) -> None:
    unused = [c for c in layout.unused() if key(c.header) not in map(key, where)]
    if unused:
        log.note(f"Columns not used: {listed(column.header for column in unused)}.")
    if not layout.community:
        log.note("Found no column that names the communities, so each row was taken as one.")
        cells = {c.header: [row.at(c.place) for row in body] for c in unused if not c.role}
        if labels := [
            h
            for h, x in cells.items()
            if len({*x}) not in (1, len(x)) and not any(map(is_numeric, x[:50]))
        ]:
            log.doubts.append(
                f"If {listed(labels)} names the communities, use {option('community')}."
            )
