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


def commands(frame, **options):
    return [x.strip() for x in message(frame, **options).splitlines() if x.startswith("  ")]


def readings(frame):
    """The numbers positive and tested in the first community, by each command that is offered."""
    names = {"read_survey": fo.read_survey, "frame": frame}
    surveys = [eval(command, names) for command in commands(frame) if "COLUMN" not in command]
    return [(survey.positive[0], survey.tested[0]) for survey in surveys]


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


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"examined": 50, "swabbed": 40, "TF": 9, "TI": 2, "PCR": 5}, [(9, 50), (2, 50), (5, 40)]),
        ({"examined": 50, "TF": 9, "TI": 2, "tested": 40, "PCR": 5}, [(9, 50), (2, 50), (5, 40)]),
        ({"TF": 9, "TI": 2, "examined": 50, "PCR": 5, "tested": 40}, [(9, 50), (2, 50), (5, 40)]),
        ({"examined": 50, "tested": 40, "TF": 9, "PCR": 5}, []),
        ({"examined 1-9": 50, "examined 15+": 40, "TF 1-9": 9, "TT 15+": 5}, [(9, 50), (5, 40)]),
        (
            {"enrolled": 60, "rdt+": 9, "rdt_done": 50, "GE+": 5, "GE faites": 40},
            [(9, 50), (5, 40)],
        ),
        ({"KK_n": 50, "KK_pos": 9, "slide_pos": 5, "slides_read": 40}, [(9, 50), (5, 40)]),
        ({"Ag N": 50, "Ag prev (%)": 18, "Ab N": 40, "Ab prev (%)": 12.5}, [(9, 50), (5, 40)]),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_each_result_is_advised_with_its_own_number_tested_alone(columns, expected):
    assert readings(table(**columns)) == expected


def test_tests_done_are_not_positives():
    survey = fo.read_survey(table(**{"RDT done": 40, "RDT positive": 5, "examined": 50}))
    assert (survey.positive[0], survey.tested[0]) == (5, 40)
    people = pd.DataFrame({"village": "A", "rdt_done": [1, 1, 1, 0], "rdt_result": [1, 0, 0, 0]})
    assert fo.read_survey(people)[["positive", "tested"]].values.tolist() == [[1, 3]]


@pytest.mark.parametrize("other", [{"TF %": 10}, {"TF": 3}, {"TF positive": 5}])
def test_a_count_beside_its_own_share_or_copy_is_not_the_number_tested(other):
    survey = fo.read_survey(table(**{"TF N": 5, "examined": 50} | other), positive="TF N")
    assert survey.tested[0] == 50
    assert fo.read_survey(table(**{"TF N": 5, "examined": 50} | other)).tested[0] == 50


def test_a_target_is_not_the_number_tested():
    assert fo.read_survey(table(**{"target sample": 60, "n": 50, "positive": 5})).tested[0] == 50
