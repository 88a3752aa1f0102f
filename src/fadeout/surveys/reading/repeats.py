"""What to make of a community that appears twice in one visit, or in only one of two."""

from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from fadeout.surveys.reading.columns import Layout
from fadeout.surveys.reading.grid import Row
from fadeout.surveys.reading.headers import HOUSEHOLDS, STRATA, Column, is_area
from fadeout.surveys.reading.text import Log, Unsettled, listed, option, quoted

_PARTS = STRATA | HOUSEHOLDS  # of one community
_IDENTITY = ["community", "visit", "group"]


def without_repeats(
    survey: pd.DataFrame, rows: Mapping[int, Row], layout: Layout, repeats: str | None, log: Log
) -> pd.DataFrame:
    """One row for each community, visit and group."""

    def cells(column: Column) -> pd.Series:
        return survey["row"].map(lambda number: rows[number].at(column.place))

    def splits(column: Column, by: list[str]) -> pd.Series:
        values = cells(column).where(lambda cell: cell != "")
        return values.groupby([survey[name] for name in by]).transform("nunique") > 1

    for column in (
        filter(is_area, layout.unused()) if survey["community"].duplicated().any() else ()
    ):
        clashes = survey["community"].isin(survey["community"][splits(column, _IDENTITY)])
        if clashes.any():
            log.note(
                f"{listed(survey['community'][clashes], 4)} is in more than one"
                f" {quoted(column.header)}, and was kept as separate communities."
            )
            survey.loc[clashes, "community"] = cells(column) + ", " + survey["community"]
        elif (moved := splits(column, ["community"])).any():
            log.doubts.append(
                f"{listed(survey['community'][moved], 4)} changes its {quoted(column.header)}"
                " between visits. If these are different places, add that column to"
                f" {option('community')}."
            )
    repeated = survey.duplicated(_IDENTITY, keep="last" if repeats == "last" else "first")
    if not repeated.any():
        return survey
    if layout.persons:
        return _summed(survey, log)
    copies = survey.assign(row=survey["row"].map(lambda n: rows[n].cells)).duplicated(
        ["row", "visit"]
    )
    apart = [
        c
        for c in layout.unused()
        if c.role in ("", "visit", "community") and splits(c, _IDENTITY).any()
    ]
    if repeats is None:
        raise _unsettled(survey, repeated, copies, apart, layout)
    if repeats != "sum":
        log.left_out[f"repeats of a community, keeping the {repeats}"] += list(
            survey["row"][repeated]
        )
        return survey[~repeated]
    if copies.any():
        log.left_out["identical rows"] += list(survey["row"][copies])
        log.doubts.append(
            f"Row {survey['row'][copies].iloc[0]} is identical to an earlier one. Identical rows"
            " were counted once."
        )
    if others := [c.header for c in apart if not c.words & _PARTS]:
        log.doubts.append(
            f"The rows that were added differ in {listed(others)}. That is right only if they are "
            "different people, tested in one way, in one community at one visit."
        )
    log.note(
        "Rows that repeat a community in a visit were added to its first:"
        f" {(repeated & ~copies).sum()} in all."
    )
    return _summed(survey[~copies], log)


def _unsettled(
    survey: pd.DataFrame,
    repeated: pd.Series,
    copies: pd.Series,
    apart: list[Column],
    layout: Layout,
) -> Unsettled:
    again = survey[repeated].iloc[0]
    first = survey["row"][(survey[_IDENTITY] == again[_IDENTITY]).all(axis=1)].iloc[0]
    if (copies == repeated).all():
        advice, choices = (
            f"The rows are identical: use {option('repeats', 'first')}.",
            [{"repeats": "first"}],
        )
    elif apart and all(c.words & _PARTS for c in apart):
        advice = (
            f"They differ in {listed(c.header for c in apart)}. To add up those parts of the"
            f" community, use {option('repeats', 'sum')}."
        )
        choices = [
            {"repeats": "sum"},
            *[{"group": c.header} for c in apart if c.words & STRATA][:1],
        ]
    elif apart:
        name, names = apart[0].header, [c.header for c in layout.community]
        choices = [{"group": name}, {"community": ",".join([*names, name])}]
        choices += [{"visit": name}] * (not layout.visit and not layout.blocks[0].visit)
        advice = (
            f"They differ in {listed(c.header for c in apart)}. Say whether that marks a group, a"
            f" place or a visit, as in {option('group', name)}, or keep one value with --where"
            " COLUMN=VALUE."
        )
    else:
        choices = []  # only the user can know, so no command is offered
        advice = (
            "No other column tells them apart. If they are two places, rename one. Only if they"
            f" are different people in one place, use {option('repeats', 'sum')}; if one row"
            " corrects the other, put first or last in place of sum."
        )
    return Unsettled(
        f"Row {again['row']} repeats community {quoted(again['community'])} at visit "
        f"{quoted(again['visit'])}, from row {first}. {advice}",
        choices,
    )


def _summed(survey: pd.DataFrame, log: Log) -> pd.DataFrame:
    parts = survey.groupby(_IDENTITY, sort=False)
    summed = parts[["positive", "tested"]].sum().assign(row=parts["row"].first())
    # Repeated rows may each give the whole population or a part of it, so they must agree.
    size = parts["population"].max()
    agreed = (size == parts["population"].min()) & (size >= summed["tested"])
    if not agreed.all():
        log.note("The population is left empty where the rows that were added disagree on it.")
    return summed.assign(population=size.where(agreed.fillna(False))).reset_index()


def check_overlap(survey: pd.DataFrame, rows: Mapping[int, Row], layout: Layout, log: Log) -> None:
    """Doubt a comparison of visits that were mostly to different places."""
    for _, own in survey.groupby("group", sort=False):
        for (early, a), (late, b) in pairwise(own.groupby("visit", sort=False)):
            shared = len({*a["community"]} & {*b["community"]})
            if 2 * shared < min(len(a), len(b)) > 2:
                differ = [
                    c.header
                    for c in layout.unused()
                    for x, y in [[{rows[n].at(c.place) for n in part["row"]} for part in (a, b)]]
                    if c.role != "visit" and not x & y and len(x | y) < (len(a) + len(b)) / 2
                ]
                log.doubts.append(
                    f"Visits {listed([early, late])} share {shared or 'no'}"
                    f" communit{'y' if shared < 2 else 'ies'}, so a difference between them may be"
                    " one of place, and not of time."
                    + f" They also differ in {listed(differ)}."
                    * bool(differ)
                )
                return
