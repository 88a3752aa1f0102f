"""The commands that an error offers, tried on invented surveys."""

import pandas as pd
import pytest

import fadeout as fo

pytestmark = pytest.mark.filterwarnings("error")


def table(**columns):
    return pd.DataFrame({"village": [*"ABCDEF"]} | columns)


def message(frame, **options):
    with pytest.raises(fo.SurveyError) as error:
        fo.read_survey(frame, **options)
    return str(error.value)


def test_each_command_follows_what_it_would_read():
    lines = message(table(year=2020, prevalence=0.5, n=200)).splitlines()
    assert lines[1:] == [
        "If 6 were positive of 1,200 tested ('n'), in 6 communities, at '2020':",
        "  read_survey(frame, units='percent')",
        "If 600 were positive of 1,200 tested ('n'), in 6 communities, at '2020':",
        "  read_survey(frame, units='fraction')",
    ]


def test_a_command_with_a_gap_says_so():
    assert message(table(positive=3)).splitlines()[1:] == [
        "With one of your headers in place of COLUMN:",
        "  read_survey(frame, tested='COLUMN')",
    ]
