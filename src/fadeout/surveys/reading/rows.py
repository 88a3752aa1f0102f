"""Tell the rows of communities from footnotes and totals, and turn them into records."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import permutations
from typing import NamedTuple

from fadeout.errors import SurveyError
from fadeout.surveys.reading.cells import is_missing, is_numeric
from fadeout.surveys.reading.columns import Layout, named_column
from fadeout.surveys.reading.counts import Counts
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.headers import COMMUNITY
from fadeout.surveys.reading.text import Log, fault, key, listed, plain, quoted, vocabulary, words

_TOTAL = vocabulary(
    "total totale totaux subtotal all overall sum somme ensemble tous toutes tout pooled combined"
)
_AVERAGE = vocabulary("mean average median moyenne mediane")
_BESIDE_TOTAL = COMMUNITY | vocabulary("grand general sub sous of the le de site visit n")
_DELETE = "Delete the row if it is a total or an average"
_FOOTNOTE = re.compile(
    r"[*†‡§]|#(?! ?[0-9])|(notes?|sources?|nb|n\.b\.|remarques?|abbreviations?) ?:"
)


class Record(NamedTuple):
    row: int
    community: str
    visit: str
    group: str
    positive: int
    tested: int
    population: int | None


def data_rows(body: list[Row], layout: Layout, delimited: bool, log: Log) -> list[Row]:
    """The rows that are neither footnotes nor the header over again."""
    places = {column.place for block in layout.blocks for column in block.roles().values()}
    numeric, header = cache(is_numeric), layout.header
    names = Counter(layout.name(row) for row in body)
    visits = Counter(row.at(layout.visit.place) for row in body) if layout.visit else Counter()
    needed = min(2, len(places))
    last = next((r.number for r in reversed(body) if all(numeric(r.at(i)) for i in places)), 0)
    kept = []
    for row in body:
        figures = sum(numeric(row.at(place)) for place in places)
        if (
            all(row.at(c.place) == c.header for c in layout.community)
            and figures == 0
            and all(header.at(place).endswith(row.at(place)) for place in places)
        ):
            log.left_out["a repeat of the header"].append(row.number)
            continue
        if figures < needed:
            first = next(filter(None, row.cells))
            visit = row.at(layout.visit.place) if layout.visit else ""
            familiar = names[first] > 1 or (visit and visit != first and visits[visit] > 1)
            prose = (len(first.split()) > 4 or first.endswith(".")) and not figures
            complete = len(places) > 1 and all(map(row.at, places))
            marked = _FOOTNOTE.match(plain(first)) and not (figures and complete)
            if not familiar and (marked or (prose and (row.number > last or not complete))):
                log.left_out["text with no counts, such as a footnote"].append(row.number)
                continue
        if delimited and any(map(numeric, row.cells[len(header.cells) :])):
            raise SurveyError(
                f"Row {row.number} has {len(row.cells)} cells, but the header has "
                f"{len(header.cells)}. Look for a stray separator, or a comma inside a number."
            )
        kept.append(row)
    return _filled_down(kept, layout, log)


def _filled_down(rows: list[Row], layout: Layout, log: Log) -> list[Row]:
    """Copy down labels that are written once at the head of their rows, as in merged cells."""
    if layout.visit is None or not layout.community:
        return rows
    for column, other in permutations([layout.community[-1], layout.visit]):
        cells = [row.at(column.place) for row in rows]
        heads = [cell for cell in cells if cell]
        gaps = [i for i, row in enumerate(rows) if not cells[i] and row.at(other.place)]
        if (
            not gaps
            or not cells[0]
            or len(set(heads)) < len(heads)
            or not 2 <= len(heads) <= len(gaps)
        ):
            continue
        for i in gaps:
            cells[i], (number, old) = cells[i - 1], rows[i]
            rows[i] = Row(number, (*old[: column.place], cells[i], *old[column.place + 1 :]))
        log.note(f"Empty cells under {quoted(column.header)} were given the label above them.")
    return rows


def selected(rows: list[Row], header: Row, where: Mapping[str, object], log: Log) -> list[Row]:
    """The rows that have one of the wanted values in each of the given columns."""
    everything = rows
    for name, wanted in where.items():
        column = named_column(header, name)
        values = list(wanted) if isinstance(wanted, list | tuple | set | range) else [wanted]
        keys = {cell: key(cell) for cell in dict.fromkeys(r.at(column.place) for r in everything)}
        if unknown := [value for value in values if key(value) not in keys.values()]:
            raise SurveyError(
                f"No row has {listed(unknown)} in column {quoted(column.header)}. Its values are "
                f"{listed(keys, 30)}."
            )
        allowed = set(map(key, values))
        if others := [row.number for row in rows if keys[row.at(column.place)] not in allowed]:
            log.left_out[f"rows whose {quoted(column.header)} is not {listed(values)}"] += others
        rows = [row for row in rows if keys[row.at(column.place)] in allowed]
    return rows


def records(rows: list[Row], layout: Layout, counts: Counts, log: Log) -> list[Record]:
    """A record for each community at each visit, without the totals."""
    summary = cache(_summary)
    visit = layout.visit.place if layout.visit else None
    has_visits = any(not summary(row.at(visit)) for row in rows if row.at(visit))
    found, suspects = [], {}
    for row in rows:
        name = layout.name(row)
        if not layout.community and any(summary(cell) == "total" for cell in row.cells):
            name = ""
        kind = summary(name) if name else "unnamed"
        if (has_visits and summary(row.at(visit)) in ("total", "average")) or (
            not name and any(summary(cell) for cell in row.cells)
        ):
            log.left_out["totals and averages"].append(row.number)
            continue
        try:
            own = list(_observations(row, layout, counts))
        except SurveyError:
            if kind not in ("total", "average"):
                raise
            own = []
        if kind:
            suspects[row.number] = kind
        if not own and kind in ("total", "average"):
            log.left_out["totals and averages"].append(row.number)
        elif len(own) < len(layout.blocks):
            what = "single visits" if own else "rows"
            log.left_out[f"{what} with a missing count or nobody tested"].append(row.number)
        found += own
    found = _without_totals(found, suspects, log)
    labels = {
        "community": next(iter(layout.community), None),
        "visit": layout.visit,
        "group": layout.group,
    }
    for role, column in labels.items():
        for record in found if column else ():
            label = getattr(record, role)
            if column and (not label or (role == "visit" and is_missing(label) and label != "NA")):
                raise fault(
                    record.row, column.header, label, "every row of counts needs a label here"
                )
    return found


def _observations(row: Row, layout: Layout, counts: Counts) -> Iterator[Record]:
    visit, group = (row.at(c.place) if c else "" for c in (layout.visit, layout.group))
    community = layout.name(row)
    for block in layout.blocks:
        if pair := counts.read(row, block):
            size = counts.population(row, block, pair[1])
            yield Record(row.number, community, block.visit or visit, group, *pair, size)


def _summary(label: str) -> str:
    """Whether a label says total or average and no more, or only mentions one."""
    said = {word for word in words(label[:200]) if not word.isdigit()}
    if not said & (_TOTAL | _AVERAGE):
        return ""
    if said <= _TOTAL | _AVERAGE | _BESIDE_TOTAL:
        return "average" if said & _AVERAGE else "total"
    return "mention"


def _without_totals(found: list[Record], suspects: dict[int, str], log: Log) -> list[Record]:
    """A name is not enough to make a row a total: its number tested must fit too."""
    sums: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    largest: Counter[str] = Counter()
    for record in found:
        for visit in {record.visit, ""} if record.row not in suspects else ():
            sums[visit] += record.tested
            sizes[visit] += 1
            largest[visit] = max(largest[visit], record.tested)

    since: Counter[str] = Counter()  # the rows since the last subtotal
    totals, doubts = set(), {}
    for record in found:
        kind, visit, n = suspects.get(record.row), record.visit, record.tested
        if kind is None:
            since[visit] += n
            since[""] += n * bool(visit)
            if sizes[visit] > 4 and 2 * n == sums[visit]:
                doubts[record.row] = (
                    record,
                    f"was kept, but has as many tested as all the others together. {_DELETE}",
                )
            continue
        if kind == "average":
            fits = sizes[visit] > 0 and abs(n - sums[visit] / sizes[visit]) <= 1
        else:
            fits = n in (sums[visit], since[visit], since[""]) and (
                kind == "total" or n > largest[visit] or sizes[visit] > 1
            )
        if fits:
            totals.add(record.row)
            since[visit] = since[""] = 0
        elif (
            kind == "total"
            and sizes[visit]
            and n > max(largest[visit], sums[visit] / 2)
            and (n > 1.5 * largest[visit])
        ):
            totals.add(record.row)
            doubts[record.row] = (
                record,
                f"was left out as a total, but has {n} tested against the others' {sums[visit]}",
            )
        elif kind != "unnamed" and (kind != "mention" or "total" in plain(record.community)):
            doubts[record.row] = (
                record,
                f"was kept as a community, since it does not sum up the other rows. {_DELETE}",
            )
    for number, (record, doubt) in doubts.items():
        if not (number in totals and "was kept" in doubt):
            log.doubts.append(f"Row {number}: {quoted(record.community)} {doubt}.")
    if totals:
        log.left_out["totals and averages"] += totals
    return [record for record in found if record.row not in totals]
