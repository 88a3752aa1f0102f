"""Say what is lacking or ambiguous, with whole commands that have been tried on the file."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, permutations
from typing import Any

import pandas as pd

from fadeout.errors import SurveyError
from fadeout.surveys.reading.cells import is_outcome, is_result
from fadeout.surveys.reading.columns import Column
from fadeout.surveys.reading.roles import FINDINGS, HARMLESS
from fadeout.surveys.reading.table import Table
from fadeout.surveys.reading.text import Log, Unsettled, flag, listed, option, quoted

_MOST_TRIES = 12


def ambiguous(what: str, columns: Sequence[Column], only: str | None = None) -> SurveyError:
    """The error for a role that any of these columns could have. ``only`` is the one to advise."""
    headers = [column.header for column in columns]
    if len(set(headers)) == 1:
        return SurveyError(
            f"There are {len(headers)} columns called {listed(headers)}. Rename one."
        )
    choices = [{c.role.replace("population", "population_column"): c.header} for c in columns]
    options = " or ".join(option(*item) for choice in choices[:8] for item in choice.items())
    return Unsettled(
        f"More than one column could give the {what}: {listed(headers)}. Choose with {options}.",
        [{columns[0].role: only}] if only else choices,
    )


def lacking(table: Table, columns: list[Column], result: Column | None) -> Unsettled:
    """One error for every role that has no column, with the columns that would fit."""
    known = {result.role: result} if result else {c.role: c for c in columns if c.role == "tested"}
    needs = {} if result else {"positive": "the positives or the prevalence"}
    if "tested" not in known:
        when = f" at {quoted(result.visit)}" if result and result.visit else ""
        needs["tested"] = f"the number tested{when}"
    spare = [c for c in columns if c.could_count_people]
    picks = permutations(spare) if len(spare) == len(needs) else ()  # or it would be a blind guess
    guesses = (dict(zip(needs, pick, strict=True)) for pick in picks)
    choices = [{r: c.header for r, c in g.items()} for g in guesses if _could_pair(known | g)]
    if len(choices) != 1:
        choices = [dict.fromkeys(needs, "COLUMN")]
    if not known and any(c.cells.mostly(is_outcome, 0.9) for c in columns):
        choices.append({"positive": "COLUMN"})  # people need no number tested
    if not result:
        choices = [{"positive": c.header} for c in columns if _names_a_finding(c)] or choices
    cells = result.cells.distinct if result else []
    codes = [cell for cell in cells if not is_outcome(cell)] if len(cells) < 8 else []
    return Unsettled(
        f"Found no column for {', nor for '.join(needs.values())}. {table.shown()} Add what is "
        f"lacking, or name it with {' and '.join(map(option, needs))}. "
        f"{option('prevalence')} can stand for the positives, but not for the number tested. "
        "If each row is one person, results must be 0/1, yes/no or positive/negative"
        + (f": recode {listed(codes)}." if codes else "."),
        choices,
    )


def _names_a_finding(c: Column) -> bool:
    """As "S. mansoni" does, and "mean mf" does not."""
    others = [word for word in c.subject - HARMLESS if len(word) > 2]
    return bool(c.words & FINDINGS and not (c.role or others)) and c.cells.mostly(is_result, 0.9)


def _could_pair(roles: Mapping[str, Column]) -> bool:
    return "positive" in roles and roles["positive"].cells.never_exceed(roles["tested"].cells)


def with_commands(
    error: Unsettled,
    source: Any,
    options: Mapping[str, Any],
    read: Callable[[dict[str, Any]], tuple[pd.DataFrame, Log]],
) -> SurveyError:
    """One error for this problem and all that lie behind it, with the commands that settle them."""
    problems, offers = {_options_of(error): str(error)}, dict[str, str]()
    waiting = [{**options, **choice} for choice in error.choices]
    for attempt in islice(waiting, _MOST_TRIES):  # the list grows as we go
        command = _command(source, attempt)
        try:
            if "COLUMN" in attempt.values():
                offers[command] = f"With one of your headers in place of COLUMN:\n  {command}"
                continue
            survey, log = read(attempt)
            if log.objection:
                raise log.objection
            offers.setdefault(outcome := _outcome(survey), f"{outcome}:\n  {command}")
        except Unsettled as further:
            problems.setdefault(_options_of(further), str(further))
            waiting += [attempt | c for c in further.choices if _adds_to(attempt, c)]
        except SurveyError as other:
            if len(error.choices) == 1:
                problems.setdefault((), str(other))
    return SurveyError("\n".join([*problems.values(), *offers.values()]))


def _adds_to(options: Mapping[str, Any], choice: Mapping[str, str]) -> bool:
    """A choice may add a column to an earlier one, but not undo it."""
    earlier = (name for name in choice if options[name])
    return all(choice[name].startswith(f"{_typed(options[name])},") for name in earlier)


def _outcome(survey: pd.DataFrame) -> str:
    """What a command would read. Only the user can tell which of two readings is theirs."""
    columns, visits = survey.attrs["columns"], survey["visit"].unique()
    tested = f" ({quoted(columns['tested'])})" if "tested" in columns else ""
    result = quoted(columns.get("positive") or columns["prevalence"])
    places = survey["community"].nunique()
    return (
        f"If {survey['positive'].sum():,} were positive ({result}) of {survey['tested'].sum():,} "
        f"tested{tested}, in {places:,} communit{'y' if places == 1 else 'ies'}"
        + (f", at {listed(visits, 4)}" if list(visits) != ["all"] else "")
        + (f", in the groups {listed(survey['group'], 4)}" if "group" in survey else "")
    )


def _options_of(error: Unsettled) -> tuple[str, ...]:
    return tuple(name for choice in error.choices[:1] for name in choice)


def _command(source: Any, options: Mapping[str, Any]) -> str:
    given = {name: value for name, value in options.items() if value}
    if not isinstance(source, str | os.PathLike):
        return f"read_survey(frame, {', '.join(f'{k}={v!r}' for k, v in given.items())})"
    words = [shlex.join(["fadeout", "survey", os.fspath(source)])]
    for name, values in given.pop("where", {}).items():
        for value in values if isinstance(values, list | tuple | set | range) else [values]:
            words.append(flag("where", f"{name}={value}"))
    return " ".join(words + [flag(name, _typed(value)) for name, value in given.items()])


def _typed(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
