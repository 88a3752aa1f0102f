"""Try an error's choices on the file, and give those that read it as whole commands."""

import os
import shlex
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import pandas as pd

from fadeout.errors import SurveyError
from fadeout.surveys.reading.text import Log, Unsettled, flag, listed, quoted

_MOST_TRIES = 12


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
