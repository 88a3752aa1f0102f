"""Say what a layout assumes, and warn where a column that it passed over might fit as well."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import filterfalse, groupby

from scipy.special import chdtrc

from fadeout.surveys.reading.blocks import Block, negatives_of
from fadeout.surveys.reading.cells import (
    is_missing,
    is_no_clock,
    is_numeric,
    is_outcome,
    is_whole,
    outcome,
)
from fadeout.surveys.reading.columns import NAMED, Column
from fadeout.surveys.reading.labels import YEAR, is_time
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.roles import AGES, EARLIER, MEASURES, NOT_PEOPLE, OTHER, STRATA
from fadeout.surveys.reading.text import Log, key, listed, option, plain, quoted

_MOST_VISITS = 20
_NO_LABEL = EARLIER | OTHER | STRATA | NOT_PEOPLE | {"aged"}


def review(layout: Layout, filters: Iterable[str], order: list[str], log: Log) -> None:
    """``filters`` are the headers by which the user chose rows, and ``order`` their visits."""
    if unused := [c for c in layout.unused if key(c.header) not in map(key, filters)]:
        log.note(f"Columns not used: {listed(column.header for column in unused)}.")
    spare = [c for c in unused if c.role in ("", "community") and not c.words & _NO_LABEL]
    if not layout.community:
        log.note("Found no column that names the communities, so each row was taken as one.")
    if names := listed(c.header for c in spare if _may_be_names(layout, c)):
        log.doubts.append(f"If {names} names the communities, use {option('community')}.")
    if layout.blocks[0].visit:
        _visits_in_headers(layout.blocks, unused, order, log)
    else:
        _visits_in_rows(layout, spare, log)
        _rivals(layout, unused, log)
        _neither_result(layout.blocks[0], unused, log)


def _by_community(layout: Layout, column: Column) -> list[list[str]]:
    """Each community's cells, less the gaps."""
    cells = ((row.at(column.place) for row in rows) for rows in layout.sample)
    return list(filter(None, (list(filterfalse(is_missing, own)) for own in cells)))


def _may_be_names(layout: Layout, c: Column) -> bool:
    """Whether it divides the places that were taken as communities, and its values recur."""
    if layout.community and layout.community[0].rank in (NAMED, 0):
        return False
    groups = _by_community(layout, c)
    values, rows = len(set().union(*groups)), sum(map(len, groups))
    if not len(groups) < values == sum(len(set(cells)) for cells in groups):
        return False
    return (
        values <= rows / 5 if layout.persons else values < rows and not c.cells.mostly(is_numeric)
    )


def _may_be_visits(layout: Layout, c: Column) -> bool:
    """Whether it divides communities, and its header, its cells or their order speak of time."""
    groups = [list(map(_year_or_label, cells)) for cells in _by_community(layout, c)]
    values, kinds = set().union(*groups), sum(len(set(cells)) for cells in groups)
    if len(values) > _MOST_VISITS or kinds == len(groups) or not c.cells.mostly(is_no_clock):
        return False
    if c.header_speaks_of_time or any(map(is_time, values)):
        return True
    recurs = len(groups) == 1 or kinds > len(values)  # or it names parts of communities
    if c.is_area or not recurs or kinds > sum(map(len, groups)) / 4 or all(map(is_outcome, values)):
        return False
    # Rounds are mostly entered one after another, and a person's traits come in any order.
    if 1.5 * len(groups) <= sum(len(list(groupby(cells))) for cells in groups) == kinds:
        return True
    return layout.persons and all(map(str.isdigit, values)) and _prevalence_differs(layout, c)


def _prevalence_differs(layout: Layout, c: Column) -> bool:
    """Whether people's results depend on the column, so that pooling would hide a change."""
    result = layout.blocks[0].result.place
    pairs = Counter((row.at(c.place), row.at(result)) for rows in layout.sample for row in rows)
    tested, positive = Counter[str](), Counter[str]()
    for (label, cell), number in pairs.items():
        if not (is_missing(label) or is_missing(cell)):
            tested[label] += number
            positive[label] += number * (outcome(cell) == "positive")
    if not 0 < positive.total() < tested.total():
        return False
    p = positive.total() / tested.total()
    chi_square = sum((positive[x] - p * n) ** 2 / (n * p * (1 - p)) for x, n in tested.items())
    return chdtrc(len(tested) - 1, chi_square) < 0.01


@lru_cache(maxsize=2**12)
def _year_or_label(cell: str) -> str:
    year = re.search(rf"(?<![0-9.]){YEAR}(?![0-9])", cell)
    return year[0] if year else plain(cell).replace("_", " ")


def _visits_in_headers(
    blocks: list[Block], unused: list[Column], order: list[str], log: Log
) -> None:
    log.note("The table is wide: the visits were taken from the headers.")
    result = blocks[0].result
    fellows = [c for c in unused if c.words == result.words]
    if len(blocks) == 1 and result.words:  # the other visits may have labels that we do not know
        fellows += [c for c in unused if c.words > result.words and c.role == result.role]
    if undated := listed(c.header for c in fellows):
        log.object_to(f"{undated} was not used. If it is another visit, name that in the header.")
    if result.words and not order and re.fullmatch("[0-9]{1,3}", result.visit):
        header = quoted(result.header)
        log.doubts.append(
            f"The number in {header} was taken for a visit, and not an age or a type."
        )


def _visits_in_rows(layout: Layout, spare: list[Column], log: Log) -> None:
    if not (visit := layout.visit):
        how = f"To name one, use {option('visit')}."
        log.note(f"Found no column of visits, so all rows are one visit. {how}")
        if layout.community and not layout.persons:  # a second visit then shows as a repeat
            return
        if names := listed(c.header for c in spare if _may_be_visits(layout, c)):
            log.doubts.append(f"If {names} gives the visits, use {option('visit')}.")
    elif layout.persons and visit.rank != NAMED and visit.words <= {"years", "yrs", "months"}:
        log.doubts.append(
            f"{quoted(visit.header)} was read as the visit. If it is an age, call it that."
        )


def _neither_result(block: Block, unused: list[Column], log: Log) -> None:
    """Samples that were invalid, or never run, must not count as negative."""
    result, tested = block.result, block.tested
    if not tested or result.role != "positive":
        return
    for c in negatives_of(result, unused):
        rows = zip(result.cells.head(), c.cells.head(), tested.cells.head(), strict=True)
        numbers = ([int(key(x)) for x in row] for row in rows if all(map(is_whole, row)))
        if any(positive + negative != n for positive, negative, n in numbers):
            log.doubts.append(
                f"{listed([result.header, c.header])} do not add up to {quoted(tested.header)}, "
                "which was used. To count only those with a result, remove that column."
            )


def _rivals(layout: Layout, unused: list[Column], log: Log) -> None:
    """A word that we do not know, as in "flies tested", may undo what the others suggest."""
    result, tested = layout.blocks[0].result, layout.blocks[0].tested
    shared = result.subject & tested.subject if tested else frozenset()

    def could_replace(c: Column, chosen: Column) -> bool:
        if chosen is tested and chosen.rank > 0 and c.could_count_people and not c.words & AGES:
            # "Children" or "total" may count more than those who were tested.
            within = c.cells.lie_below(chosen.cells)
            return within and (result.role != "positive" or result.cells.never_exceed(c.cells))
        if not any(map(str.isalpha, chosen.subject - shared - MEASURES)):
            return False
        if layout.persons and not c.role:
            return c.cells.mostly(is_outcome, 0.9)
        return c.role == chosen.role

    for column in filter(None, (result, tested)):
        rivals = [c.header for c in unused if could_replace(c, column)]
        if rivals and column.rank != NAMED:
            log.doubts.append(
                f"{quoted(column.header)} was preferred to {listed(rivals)}. To choose, use "
                f"{option(column.role)}."
            )
