"""Turn an ambiguity into whole commands, each of which has been tried on the file."""

import os
import shlex
from collections.abc import Callable, Mapping
from typing import Any

from fadeout.errors import SurveyError
from fadeout.surveys.reading.text import Unsettled

_MOST_TRIES = 12


def with_commands(
    error: Unsettled, source: Any, options: Mapping[str, Any], read: Callable[[dict[str, Any]], Any]
) -> SurveyError:
    """One error for this problem and all that lie behind it, with the commands that settle them."""
    problems, settled = {_kind(error): str(error)}, []
    waiting = [{**options, **choice} for choice in error.choices]
    for _ in range(_MOST_TRIES):
        if not waiting:
            break
        attempt = waiting.pop(0)
        try:
            if "COLUMN" not in attempt.values():
                read(attempt)
            settled.append(attempt)
        except Unsettled as further:
            problems.setdefault(_kind(further), str(further))
            waiting += [attempt | c for c in further.choices if not any(map(attempt.get, c))]
        except SurveyError as other:
            problems.setdefault((), str(other)) if len(error.choices) == 1 else None
    lines = list(problems.values())
    if settled:
        lines.append("If it describes your file, run" + " one of these" * (len(settled) > 1) + ":")
    return SurveyError("\n".join(lines + [f"  {_command(source, one)}" for one in settled]))


def _kind(error: Unsettled) -> tuple[str, ...]:
    return tuple(name for choice in error.choices[:1] for name in choice)


def _command(source: Any, options: Mapping[str, Any]) -> str:
    given = {name: value for name, value in options.items() if value}
    if not isinstance(source, str | os.PathLike):
        return f"read_survey(frame, {', '.join(f'{k}={v!r}' for k, v in given.items())})"
    words = ["fadeout", "survey", os.fspath(source)]
    for name, values in given.pop("where", {}).items():
        for value in values if isinstance(values, list | tuple | set | range) else [values]:
            words += ["--where", f"{name}={value}"]
    for name, value in given.items():
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        words += [f"--{name.replace('_', '-')}", text]
    return shlex.join(words)
