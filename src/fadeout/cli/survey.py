"""``fadeout survey``: read, analyse, and write the results."""

import argparse
import json
import os
import sys
import warnings
from pathlib import Path

from fadeout.cli.findings import Findings
from fadeout.cli.layout import printable
from fadeout.cli.options import READING
from fadeout.cli.trend import find_trend
from fadeout.errors import FadeoutWarning, SurveyError
from fadeout.surveys import analyse_survey, read_survey


def run(options: argparse.Namespace) -> None:
    """Nothing is printed or replaced until the whole analysis has succeeded."""
    for name, least in (("population", 2), ("seed", 0)):
        if getattr(options, name) < least:
            raise SurveyError(f"--{name} must be {least} or more, not {getattr(options, name)}.")
    if not options.treated and (options.visit_unit or options.efficacy is not None):
        raise SurveyError("--visit-unit and --efficacy are used only with --treated.")
    if options.report:
        _check_destination(options.report, options.file)
    reading = {name: getattr(options, name) for name in READING}
    reading["where"] = _filters(options.where or [])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FadeoutWarning)
        survey = read_survey(options.file, **reading)
        visits = analyse_survey(survey, population=options.population, seed=options.seed)
        trend = find_trend(survey, options) if options.treated else None
    doubts = [str(warning.message) for warning in caught if warning.category is FadeoutWarning]
    # The terminal gets the first few doubts; the JSON and the report get them all.
    all_doubts = [
        d
        for d in dict.fromkeys([*survey.attrs["doubts"], *doubts])
        if not d.startswith("Further doubts")
    ]
    findings = Findings(
        options.file.name, survey, visits, options.population, options.seed, all_doubts, trend
    )

    if options.report:
        from fadeout.cli.report import report

        _replace(options.report, report(findings))
    for doubt in doubts:
        print(f"Warning: {printable(doubt)}", file=sys.stderr)
    print(
        json.dumps(findings.data(), indent=2, allow_nan=False) if options.json else findings.text()
    )
    if options.report:
        print(f"Report written to {options.report}", file=sys.stderr)


def _filters(pairs: list[str]) -> dict[str, list[str]] | None:
    filters: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, value = pair.partition("=")
        if not (equals and column.strip()):
            raise SurveyError(f"--where takes COLUMN=VALUE, such as arm=standard, not {pair!r}.")
        filters.setdefault(column.strip(), []).append(value.strip())
    return filters or None


def _check_destination(path: Path, source: Path) -> None:
    if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
        raise SurveyError("--report would overwrite the survey itself; choose another name.")
    if path.suffix.lower() not in (".html", ".htm"):
        raise SurveyError(
            f"--report writes a web page, so give it a name ending in .html, not {path}."
        )
    if not os.path.isdir(path.parent):
        raise SurveyError(f"Cannot write {path}: there is no folder {path.parent}.")


def _replace(path: Path, text: str) -> None:
    """Write beside the old file and then swap, so that a failure leaves it whole."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".fadeout-{os.getpid()}.partial")
    try:
        try:
            partial.write_text(text, encoding="utf-8", errors="replace")
            if path.is_file():
                partial.chmod(path.stat().st_mode)  # a private report stays private
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SurveyError(f"Cannot write {path}: {error.strerror}.") from None
