"""Count up a table that has one row for each person."""

from collections import Counter, defaultdict
from dataclasses import replace

from fadeout.surveys.reading.cells import is_missing, outcome
from fadeout.surveys.reading.columns import Layout
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.headers import is_area
from fadeout.surveys.reading.text import Log, fault


def counted(rows: list[Row], layout: Layout, log: Log) -> tuple[list[Row], Layout]:
    """A row for each community and visit, with results such as ``3/10``, and its layout."""
    labels = [*layout.community, layout.visit, layout.group, *filter(is_area, layout.unused())]
    places = [column.place for column in labels if column]
    needed = [column.place for column in (*layout.community, layout.visit) if column]
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(map(row.at, places))].append(row)
    results = (column.place for block in layout.blocks if (column := block.positive))
    signed = {place for place in results if any(row.at(place) == "+" for row in rows)}
    tally, summed = Counter[str](), []
    for members in groups.values():
        first = members[0]
        if not all(map(first.at, needed)):
            tally["unplaced"] += len(members) * len(layout.blocks)
            continue
        cells = [first.at(place) for place in range(len(layout.header.cells))]
        for block in layout.blocks:
            column, own = block.positive or block.prevalence, Counter[str]()
            assert column is not None
            seen = (
                [r for r in members if outcome(r.at(block.tested.place)) != "negative"]
                if block.tested
                else members
            )
            own["missing"] = len(members) - len(seen)
            for cell, number in Counter(row.at(column.place) for row in seen).items():
                kind = outcome(cell) or "missing" * is_missing(cell)
                if cell in ("-", "−") and column.place in signed:
                    kind = "negative"
                if not kind:
                    at = next(row.number for row in seen if row.at(column.place) == cell)
                    advice = (
                        "a person's result must be 0/1, yes/no or positive/negative. If this one"
                        " stands for no result, empty the cell"
                    )
                    raise fault(at, column.header, cell, advice)
                own[kind] += number
            cells[column.place] = f"{own['positive']}/{own['positive'] + own['negative']}"
            tally += own
        summed.append(Row(first.number, tuple(cells)))
    log.note(
        f"Each row was read as one person: {tally['positive']:,} positive and {tally['negative']:,}"
        f" negative. Left out {tally['missing']:,} with a missing result,"
        f" {tally['indeterminate']:,} indeterminate and {tally['unplaced']:,} with no community or"
        " visit."
    )
    blocks = [
        replace(b, positive=b.positive or b.prevalence, prevalence=None, tested=None)
        for b in layout.blocks
    ]
    return summed, replace(layout, blocks=blocks)
