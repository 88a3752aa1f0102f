"""Read a table that has one row for each person."""

from collections import Counter

import pandas as pd

from fadeout.surveys.reading.blocks import Block
from fadeout.surveys.reading.cells import is_missing, outcome
from fadeout.surveys.reading.counts import Counts
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.pooling import check_rows_are_people, doubt_labels
from fadeout.surveys.reading.splits import IDENTITY
from fadeout.surveys.reading.text import Log, fault, quoted

_SUMS = {"row": "first", "cells": "first", "positive": "sum", "tested": "sum"}
_ADVICE = (
    "a person's result must be 0/1, yes/no or positive/negative. If this one stands for no result, "
    "empty the cell"
)


def people(rows: list[Row], layout: Layout, counts: Counts, log: Log) -> pd.DataFrame:
    """A record for each community at each visit, which counts up its people."""
    everyone = pd.DataFrame(rows, columns=["row", "cells"])
    is_placed = pd.Series(True, everyone.index)
    for column in filter(None, (*layout.community, layout.visit)):
        is_placed &= column.under(everyone) != ""
    rows = [row for row, placed in zip(rows, is_placed, strict=True) if placed]
    placed = everyone[is_placed].assign(
        community=list(map(layout.name, rows)),
        visit=lambda them: layout.visit.under(them) if layout.visit else "",
        group=lambda them: layout.group.under(them) if layout.group else "",
    )
    areas = {f"area {c.place}": c.under(placed) for c in layout.areas}
    placed, alike = placed.assign(**areas), [*IDENTITY, *areas]
    found, tally = [], Counter[str]()
    for block in layout.blocks:
        kinds = _outcomes(placed, block, log)
        tally.update(kinds.value_counts().to_dict())
        own = placed.assign(
            visit=block.visit or placed["visit"],
            positive=(kinds == "positive").astype(int),
            tested=kinds.isin(["positive", "negative"]).astype(int),
        )
        if block is layout.blocks[0]:  # the later visits of a wide table are of the same rows
            check_rows_are_people(own, alike, layout, log)
            doubt_labels(own, layout, log)
        sums = own.groupby(alike, sort=False).agg(_SUMS).query("tested > 0").reset_index()
        firsts = zip(map(Row, sums["row"], sums["cells"]), sums["tested"], strict=True)
        found.append(sums.assign(population=[counts.population(r, block, n) for r, n in firsts]))
    unplaced = len(everyone) - len(placed)
    log.note(
        f"Each row was read as one person: {tally['positive']:,} positive and {tally['negative']:,}"
        f" negative. Left out {tally['missing']:,} with a missing result,"
        f" {tally['indeterminate']:,} indeterminate and"
        f" {unplaced * len(layout.blocks):,} with no community or visit."
    )
    if unplaced > len(everyone) / 10:
        log.doubts.append(f"{unplaced:,} people have no community or visit. Give it on every row.")
    if not tally["negative"]:
        log.object_to("Nobody is negative. Each person who was negative needs a row that says so.")
    return pd.concat(found, ignore_index=True)


def _outcomes(placed: pd.DataFrame, block: Block, log: Log) -> pd.Series:
    """Each person's result: positive, negative, indeterminate or missing."""
    cells = block.result.under(placed)
    kinds = {
        cell: outcome(cell) or ("missing" if is_missing(cell) else "") for cell in cells.unique()
    }
    if "+" in kinds:
        kinds |= dict.fromkeys("-−–—", "negative")
    results = cells.map(kinds)
    if block.tested:  # which says whether each person was
        seen = block.tested.under(placed).map(_says_tested).astype(bool)
        for row in placed["row"][~seen & (results == "positive")]:
            log.doubts.append(
                f"Row {row} is positive, but was left out as untested, according to "
                f"{quoted(block.tested.header)}. If that column is about another test, remove it."
            )
        results = results.where(seen, "missing")
    if len(unknown := results.index[results == ""]):
        raise fault(placed["row"][unknown[0]], block.result.header, cells[unknown[0]], _ADVICE)
    return results


def _says_tested(cell: str) -> bool:
    return not is_missing(cell) and outcome(cell) in ("positive", None)
