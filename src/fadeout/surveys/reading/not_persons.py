"""Rows with a result each may be pools, frequencies, or one person's eyes or tests."""

from collections import Counter
from collections.abc import Iterator

from fadeout.errors import SurveyError
from fadeout.surveys.reading.cells import is_missing, is_whole
from fadeout.surveys.reading.columns import Column
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.roles import MEASURES, NOT_PEOPLE, PERSONS, POOLS, SIZE, STRATA
from fadeout.surveys.reading.text import Log, listed, option, quoted, vocabulary, words

_FREQUENCY = vocabulary("count freq frequency frequence nombre")
_MOST_TESTS = 12  # more are labels of samples, such as CT001
_NUMBERING = vocabulary("id no number code")


def check_rows_are_people(groups: list[list[Row]], layout: Layout, log: Log) -> None:
    """``groups`` has the rows of each community at each visit."""
    each_result_once = not any(_repeats(groups, block.result) for block in layout.blocks)
    everyone = sum(map(len, groups))
    for c in layout.unused:
        name = quoted(c.header)
        says_count = c.words & _FREQUENCY and c.words <= _FREQUENCY | PERSONS | {"of"}
        if says_count and c.cells.mostly(is_whole) and c.cells.distinct != ["1"]:
            raise SurveyError(
                f"{name} seems to count the people with each result. Give each community one row, "
                "with a column for the positives and one for the negatives."
            )
        if each_result_once and not c.role and c.cells.mostly(is_whole):
            log.doubts.append(
                f"No community has one result twice. If {name} counts the people with each result,"
                " the results are wrong."
            )
        names_pools = c.words & POOLS and c.words <= POOLS | _NUMBERING
        if names_pools and Counter(_recurrences(groups, c)) == {1: everyone}:
            raise SurveyError(
                f"Each row has its own {name}, so the results seem to be those of pools. The "
                "analysis needs each person's result. If these are people's, remove that column."
            )
        if c.words & POOLS and c.words & (SIZE | {"n", "per"}) and c.cells.distinct != ["1"]:
            log.doubts.append(f"If a row is a pool, as {name} suggests, the results are wrong.")
        if _names_a_person_twice(c, groups):
            log.doubts.append(
                f"{name} repeats within a community and visit, and each row was counted as another"
                f" person. Name the column that tells them apart with {option('visit')} or"
                f" {option('group')}."
            )
        if 1 < len(tests := _tests_named(c, groups)) <= _MOST_TESTS:
            log.doubts.append(
                f"The results of {listed(tests)} were added together. To keep them apart, use "
                f"{option('group', c.header)}."
            )


def _recurrences(groups: list[list[Row]], column: Column) -> Iterator[int]:
    """How often each of a column's values stands in its group."""
    own = (Counter(row.at(column.place) for row in rows) for rows in groups)
    return (n for cells in own for cell, n in cells.items() if cell)


def _repeats(groups: list[list[Row]], column: Column) -> bool:
    return any(n > 1 for n in _recurrences(groups, column))


def _names_a_person_twice(c: Column, groups: list[list[Row]]) -> bool:
    if "id" in c.words and c.words <= PERSONS | _NUMBERING:
        return _repeats(groups, c)
    if c.words & (STRATA | NOT_PEOPLE):
        return False
    # Under any header, many values that nearly all come in twos or threes are no trait of people.
    times = Counter(_recurrences(groups, c))
    return max(times[2], times[3]) >= 0.9 * times.total() > 9 * len(groups)


def _tests_named(c: Column, groups: list[list[Row]]) -> list[str]:
    """The column's values, if every row names a test, such as PCR or TF."""
    if not c.cells.mostly(lambda cell: bool(MEASURES.intersection(words(cell))), 1):
        return []
    values = sorted({row.at(c.place) for rows in groups for row in rows})
    return [] if any(map(is_missing, values)) else values  # the negatives have no species
