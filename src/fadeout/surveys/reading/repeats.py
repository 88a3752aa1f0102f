"""What to make of a community that appears twice in one visit, or in only one of two."""

from itertools import pairwise

import pandas as pd

from fadeout.surveys.reading.cells import is_numeric
from fadeout.surveys.reading.columns import Column
from fadeout.surveys.reading.labels import is_time
from fadeout.surveys.reading.layout import Layout
from fadeout.surveys.reading.roles import AGES, HOUSEHOLDS, REGION, STRATA
from fadeout.surveys.reading.text import Log, Unsettled, listed, option, quoted

_PARTS = STRATA | HOUSEHOLDS  # of one community
_IDENTITY = ["community", "visit", "group"]


def without_repeats(
    survey: pd.DataFrame, layout: Layout, repeats: str | None, log: Log
) -> pd.DataFrame:
    """One row for each community, visit and group."""
    for column in layout.unused:
        if column.is_area and survey["community"].duplicated().any():
            survey = _namesakes_apart(survey, column, log)
    repeated = survey.duplicated(_IDENTITY, keep="last" if repeats == "last" else "first")
    if not repeated.any():
        return survey
    if layout.persons:
        return _summed(survey, log)
    if repeats in ("first", "last"):
        log.leave_out(f"repeats of a community, keeping the {repeats}", *survey["row"][repeated])
        return survey[~repeated]
    copies = survey.duplicated(["cells", "visit"])
    labels = [c for c in layout.unused if _is_label(c)]
    apart = [c for c in labels if _splits(survey, c, _IDENTITY).any()]
    if repeats is None:
        raise _unsettled(survey, repeated, copies, apart, layout)
    if identical := list(survey["row"][copies]):
        log.leave_out("identical rows", *identical)
        log.doubts.append(
            f"Row {identical[0]} is identical to an earlier one. Identical rows were counted once."
        )
    if others := [c.header for c in apart if not c.words & _PARTS]:
        log.doubts.append(
            f"The rows that were added differ in {listed(others)}. That is right only if they are "
            "different people, tested in one way, in one community at one visit."
        )
    if _has_totals(survey[~copies]):
        log.object_to(
            "One of each community's rows seems to be the total of its others, so adding them "
            "counts people twice. Keep the totals alone with --where COLUMN=VALUE."
        )
    added = (repeated & ~copies).sum()
    log.note(f"Rows that repeat a community in a visit were added to its first: {added} in all.")
    return _summed(survey[~copies], log)


def _splits(survey: pd.DataFrame, column: Column, by: list[str]) -> pd.Series:
    """Where the column differs among records that agree in ``by``."""
    values = column.under(survey).where(lambda cell: cell != "")
    return values.groupby([survey[name] for name in by]).transform("nunique") > 1


def _namesakes_apart(survey: pd.DataFrame, area: Column, log: Log) -> pd.DataFrame:
    names = survey["community"]
    clashes = names.isin(names[_splits(survey, area, _IDENTITY)])
    if clashes.any():
        tell = log.note if area.words & REGION else log.doubts.append
        tell(
            f"{listed(names[clashes], 4)} is in more than one {quoted(area.header)}, and was kept "
            "as separate communities."
        )
    elif (moved := _splits(survey, area, ["community"])).any():
        log.doubts.append(
            f"{listed(names[moved], 4)} changes its {quoted(area.header)} between visits. If these "
            f"are different places, add that column to {option('community')}."
        )
    return survey.assign(community=names.mask(clashes, area.under(survey) + ", " + names))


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
        advice = f"The rows are identical: use {option('repeats', 'first')}."
        choices = [{"repeats": "first"}]
    elif apart and all(c.words & _PARTS for c in apart):
        advice = (
            f"They differ in {listed(c.header for c in apart)}. To add up those parts of the"
            f" community, use {option('repeats', 'sum')}."
        )
        groups = [{"group": c.header} for c in apart if c.words & STRATA]
        choices = [{"repeats": "sum"}, *groups[:1]]
    elif times := [c for c in apart if _marks_time(c)]:
        choices = [{"visit": c.header} for c in times if not layout.blocks[0].visit]
        advice = (
            f"They differ in {listed(c.header for c in times)}. One column must tell all the visits"
            f" apart: name it with {option('visit')}, or make one, as by joining year and month."
        )
    elif apart:
        name, names = apart[0].header, [c.header for c in layout.community]
        choices = [{"group": name}]
        if not _is_shared(survey, apart[0]):
            choices.append({"community": ",".join([*names, name])})
        elif not (layout.visit or layout.blocks[0].visit):
            choices.append({"visit": name})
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


def _is_label(c: Column) -> bool:
    return c.role in ("", "visit", "community") or not c.cells.mostly(is_numeric, 0.01)


def _is_shared(survey: pd.DataFrame, c: Column) -> bool:
    """Whether most communities have most of its values, as with seasons but not with places."""
    values = c.under(survey)
    return bool(2 * values.groupby(survey["community"]).nunique().median() > values.nunique())


def _marks_time(c: Column) -> bool:
    by_header = c.header_speaks_of_time and not c.words & {"survey", "enquete"}  # "survey team"
    is_said = c.role == "visit" or by_header or c.cells.mostly(is_time, 0.2)
    return is_said and not c.is_area and not c.words & (_PARTS | AGES)


def _has_totals(survey: pd.DataFrame) -> bool:
    """Whether most communities have a row that adds up their others, as for "all ages"."""
    parts = survey.groupby(_IDENTITY, sort=False)["tested"].agg(["size", "sum", "max"])
    parts = parts[parts["size"] > 2]
    return bool((2 * parts["max"] == parts["sum"]).mean() > 0.5)


def _summed(survey: pd.DataFrame, log: Log) -> pd.DataFrame:
    parts = survey.groupby(_IDENTITY, sort=False)
    summed = parts.agg({"positive": "sum", "tested": "sum", "cells": "first"})
    # Repeated rows may each give the whole population or a part of it, so they must agree.
    size = parts["population"].max()
    agreed = (size == parts["population"].min()) & (size >= summed["tested"])
    if not agreed.all():
        log.note("The population is left empty where the rows that were added disagree on it.")
    return summed.assign(population=size.where(agreed.fillna(False))).reset_index()


def check_overlap(survey: pd.DataFrame, layout: Layout, log: Log) -> None:
    """Doubt a comparison of visits that were mostly to different places."""

    def separates(column: Column, a: pd.DataFrame, b: pd.DataFrame) -> bool:
        x, y = set(column.under(a)), set(column.under(b))
        return column.role != "visit" and not x & y and len(x | y) < (len(a) + len(b)) / 2

    for _, own in survey.groupby("group", sort=False):
        for (early, a), (late, b) in pairwise(own.groupby("visit", sort=False)):
            shared = len({*a["community"]} & {*b["community"]})
            if 2 * shared < min(len(a), len(b)) > 2:
                differ = listed(c.header for c in layout.unused if separates(c, a, b))
                log.doubts.append(
                    f"Visits {listed([early, late])} share {shared or 'no'} communit"
                    f"{'y' if shared < 2 else 'ies'}, so a difference between them may be one of "
                    f"place, and not of time.{differ and f' They also differ in {differ}.'}"
                )
                return
