"""Count up a table that has one row for each person."""

from collections import Counter, defaultdict

from fadeout.surveys.reading.blocks import Block
from fadeout.surveys.reading.cells import is_missing, outcome
from fadeout.surveys.reading.columns import Column
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.not_persons import check_rows_are_people
from fadeout.surveys.reading.text import Log, fault, quoted

_ADVICE = (
    "a person's result must be 0/1, yes/no or positive/negative. If this one stands for no result, "
    "empty the cell"
)


def counted(rows: list[Row], layout: Layout, log: Log) -> tuple[list[Row], list[Block]]:
    """A row for each community and visit, with results such as ``3/10``, and how to read it."""
    needed = [c.place for c in (*layout.community, layout.visit) if c]
    places = needed + [c.place for c in layout.unused if c.is_area]
    places += [layout.group.place] if layout.group else []
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.at, places))].append(row)
    placed = [members for labels, members in groups.items() if all(labels[: len(needed)])]
    check_rows_are_people(placed, layout, log)
    summed = [[*map(first.at, range(len(layout.table.header.cells)))] for first, *_ in placed]
    tally = Counter[str]()
    for block in layout.blocks:
        for cells, members in zip(summed, placed, strict=True):
            own = _outcomes(members, block, log)
            cells[block.result.place] = f"{own['positive']}/{own['positive'] + own['negative']}"
            tally += own
    unplaced = len(rows) - sum(map(len, placed))
    log.note(
        f"Each row was read as one person: {tally['positive']:,} positive and {tally['negative']:,}"
        f" negative. Left out {tally['missing']:,} with a missing result,"
        f" {tally['indeterminate']:,} indeterminate and"
        f" {unplaced * len(layout.blocks):,} with no community or visit."
    )
    if unplaced > len(rows) / 10:
        log.doubts.append(f"{unplaced:,} people have no community or visit. Give it on every row.")
    if tally["missing"] and not tally["negative"]:
        log.doubts.append("Nobody is negative. If a dash or a gap means negative, write that in.")
    return (
        [Row(own[0].number, tuple(cells)) for own, cells in zip(placed, summed, strict=True)],
        [Block(b.result.having("positive", 0), population=b.population) for b in layout.blocks],
    )


def _was_tested(row: Row, result: Column, tested: Column, log: Log) -> bool:
    cell = row.at(tested.place)
    if not is_missing(cell) and outcome(cell) in ("positive", None):
        return True
    if outcome(row.at(result.place)) == "positive":
        log.doubts.append(
            f"Row {row.number} is positive, but was left out as untested, according to "
            f"{quoted(tested.header)}. If that column is about another test, remove it."
        )
    return False


def _outcomes(members: list[Row], block: Block, log: Log) -> Counter[str]:
    column, seen = block.result, members
    if block.tested:  # which says whether each person was
        seen = [row for row in members if _was_tested(row, column, block.tested, log)]
    kinds = Counter(missing=len(members) - len(seen))
    for cell, number in Counter(row.at(column.place) for row in seen).items():
        if cell in ("-", "−", "–", "—") and "+" in column.cells.distinct:
            kinds["negative"] += number
        elif outcome(cell) or is_missing(cell):
            kinds[outcome(cell) or "missing"] += number
        else:
            number = next(row.number for row in seen if row.at(column.place) == cell)
            raise fault(number, column.header, cell, _ADVICE)
    return kinds
