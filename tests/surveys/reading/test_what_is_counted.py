"""Invented surveys whose rows, codes or columns do not count what they seem to."""

import pandas as pd
import pytest

import fadeout as fo

pytestmark = pytest.mark.filterwarnings("error")
ROWS = range(72)


def people(**columns):
    plain = {"village": ["ABC"[i // 24] for i in ROWS], "result": [int(i % 4 == 0) for i in ROWS]}
    return pd.DataFrame(
        plain | {name: list(map(cell, ROWS)) for name, cell in columns.items()},
    )


def counts(**columns):
    plain = {"village": [*"ABCDEF"], "positive": [3, 0, 7, 1, 12, 2], "tested": [48, 51, 40] * 2}
    return pd.DataFrame({name: x for name, x in (plain | columns).items() if x is not None})


@pytest.mark.parametrize("header", ["pool", "PoolID", "pool number"])
def test_a_row_for_each_pool_is_refused(header):
    with pytest.raises(fo.SurveyError, match="those of pools"):
        fo.read_survey(people(**{header: lambda i: i % 24}))


@pytest.mark.parametrize(
    ("header", "cell", "doubt"),
    [
        ("pool_size", lambda i: 5, "a row is a pool"),
        ("attendance", lambda i: "seen" if i % 6 < 5 else "absent", "If they were not tested"),
        ("child", lambda i: i // 2, "'child' repeats"),
        ("barcode", lambda i: f"B{i // 2}", "'barcode' repeats"),
        ("id_no", lambda i: max(i, 1), "'id_no' repeats"),
        ("assay", lambda i: ("PCR", "TF")[i % 2], "'PCR', 'TF' were added"),
    ],
)
def test_rows_that_may_not_be_people_are_doubted(header, cell, doubt):
    with pytest.warns(fo.FadeoutWarning, match=doubt):
        fo.read_survey(people(**{header: cell}))


def test_tests_in_one_column_can_be_kept_apart():
    survey = fo.read_survey(people(assay=lambda i: ("PCR", "TF")[i % 2]), group="assay")
    assert survey.groupby("group")["positive"].sum().to_dict() == {"PCR": 18, "TF": 0}


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("pool_id", lambda i: i // 4),
        ("household", lambda i: i // 2),
        ("years resident", lambda i: i % 11),
        ("father", lambda i: ("absent", "at home", "at home")[i % 3]),
        ("age", lambda i: i % 12),
        ("barcode", lambda i: f"CT{i}"),
        ("species", lambda i: "" if i % 4 else ("Pf", "Pv")[i % 8 // 4]),
    ],
)
def test_what_people_share_is_no_cause_for_doubt(header, cell):
    survey = fo.read_survey(people(**{header: cell}))
    assert survey[["positive", "tested"]].to_numpy().tolist() == [[6, 24]] * 3


@pytest.mark.parametrize("gap", ["NA", "Unknown", "999"])
def test_people_of_no_known_community_are_not_gathered_into_one_unseen(gap):
    with pytest.warns(fo.FadeoutWarning, match=f"{gap}.*missing"):
        fo.read_survey(people(village=lambda i: str(1 + i // 24) if i % 12 else gap))


@pytest.mark.parametrize(
    "columns",
    [
        {"positive": [3, 0, 99, 1, 12, 2], "tested": [48, 51, 99, 48, 51, 40]},
        {"tested": [48, 51, 9999, 48, 51, 40]},
        {"children at risk": [60, 70, 999, 60, 70, 80]},
        {"visit": [1, 1, 99, 2, 2, 2]},
    ],
)
def test_a_code_for_a_missing_number_is_doubted(columns):
    with pytest.warns(fo.FadeoutWarning, match="Row 4: 99+ .* code for a missing value"):
        fo.read_survey(counts(**columns))


def test_ninety_nine_among_its_like_is_a_count():
    assert fo.read_survey(counts(tested=[99, 80, 71] * 2))["tested"].sum() == 500


@pytest.mark.parametrize("gap", ["", "-"])
def test_gaps_that_may_be_zeros_are_doubted_unless_there_are_zeros(gap):
    with pytest.warns(fo.FadeoutWarning, match="is never 0"):
        fo.read_survey(counts(positive=[3, gap, 7, gap, 12, 2]))
    assert len(fo.read_survey(counts(positive=[3, gap, 7, 0, 12, 2]))) == 5


def test_running_totals_are_doubted():
    frame = counts().rename(columns={"positive": "cum_positive", "tested": "cum_tested"})
    with pytest.warns(fo.FadeoutWarning, match="running total"):
        fo.read_survey(frame)


@pytest.mark.parametrize("header", ["prevalence (‰)", "prevalence per thousand"])
def test_a_rate_per_thousand_is_not_taken_for_a_percentage(header):
    frame = counts(positive=None, tested=200, **{header: [5.5, 10.5, 15.5] * 2})
    with pytest.raises(fo.SurveyError, match="no column for the positives"):
        fo.read_survey(frame)
    with pytest.warns(fo.FadeoutWarning, match="per thousand or more"):
        fo.read_survey(frame, prevalence=header)


@pytest.mark.parametrize("role", ["positive", "tested"])
@pytest.mark.parametrize(
    "parts", [("boys", "girls"), ("m", "f"), ("0_5", "6_9"), ("under 5", "5+")], ids=str
)
def test_advice_never_pairs_a_part_with_the_whole(role, parts):
    first, second = (f"{role}_{part}" for part in parts)
    frame = counts().rename(columns={role: first})
    frame[second] = frame[first]
    with pytest.raises(fo.SurveyError, match="count different people") as error:
        fo.read_survey(frame)
    assert "read_survey(" not in str(error.value)
    with pytest.warns(fo.FadeoutWarning, match="count different people"):
        fo.read_survey(frame, **{role: first})


def test_advice_pairs_a_part_with_its_own_number_tested():
    frame = counts(positive=None, tested=None, pos_m=1, tested_m=10, pos_f=2, tested_f=20)
    with pytest.raises(fo.SurveyError, match="positive='pos_f'"):
        fo.read_survey(frame)
    assert set(fo.read_survey(frame, positive="pos_f")["tested"]) == {20}


def advised(frame):
    with pytest.raises(fo.SurveyError) as error:
        fo.read_survey(frame)
    return [line.strip() for line in str(error.value).splitlines() if "read_survey(" in line]


@pytest.mark.parametrize(
    ("header", "labels"), [("MDA round", (1, 2)), ("FY", ("2019/20", "2020/21"))]
)
def test_advice_never_makes_places_of_times(header, labels):
    frame = pd.concat([counts(**{header: label}) for label in labels])
    assert advised(frame) == [f"read_survey(frame, visit={header!r})"]
    assert fo.read_survey(frame, visit=header).groupby("visit").size().tolist() == [6, 6]


def test_a_survey_method_may_be_a_group():
    frame = pd.concat([counts(**{"survey method": label}) for label in ("swab", "blood")])
    assert "read_survey(frame, group='survey method')" in advised(frame)


@pytest.mark.parametrize("has_total", [False, True])
def test_advice_never_adds_a_total_to_its_parts(has_total):
    ages = [("1-4", 1, 10), ("5-9", 2, 15), ("all", 3, 25) if has_total else ("10-14", 4, 12)]
    frame = pd.concat([counts(age=age, positive=k, tested=n) for age, k, n in ages])
    assert any("'sum'" in command for command in advised(frame)) != has_total


def test_children_are_counted_among_children():
    columns = {"adults 15+ examined": 90, "children 1-9 examined": 40, "children with TF": 4}
    assert set(fo.read_survey(counts(positive=None, tested=None, **columns))["tested"]) == {40}


def test_samples_with_no_result_do_not_pass_for_negative():
    assert set(fo.read_survey(counts(positive=3, negative=7, tested=10))["tested"]) == {10}
    with pytest.warns(fo.FadeoutWarning, match="do not add up"):
        fo.read_survey(counts(positive=3, negative=6, tested=10))


def test_a_percentage_saved_as_a_fraction_bears_out_its_counts():
    assert len(fo.read_survey(counts(positive=3, tested=10, **{"% positive": 0.3}))) == 6
    with pytest.warns(fo.FadeoutWarning, match="disagrees|Further doubts"):
        fo.read_survey(counts(positive=3, tested=10, **{"% positive": 0.5}))


def test_districts_are_not_suggested_as_visits():
    frame = people(village=lambda i: i // 12 % 3, district=lambda i: ("North", "South")[i // 36])
    assert fo.read_survey(frame)["tested"].tolist() == [12] * 6


def test_a_result_does_not_take_the_number_tested_of_another_test():
    columns = {"rdt_tested": 50, "rdt_pos": 9, "slides_seen": 40, "slides_pos": 5}
    frame = counts(positive=None, tested=None, **columns)
    assert advised(frame) == [
        "read_survey(frame, positive='rdt_pos')",
        "read_survey(frame, positive='slides_pos', tested='COLUMN')",
    ]
    with pytest.warns(fo.FadeoutWarning, match="different tests"):
        fo.read_survey(frame, positive="slides_pos")
    survey = fo.read_survey(frame, positive="slides_pos", tested="slides_seen")
    assert set(survey["tested"]) == {40}


def test_a_visit_with_an_unknown_label_is_not_dropped_unseen():
    frame = counts(positive=None, tested=None, bl_n=50, bl_tf=9, el_n=40, el_tf=5, bl_pcr=2)
    with pytest.warns(fo.FadeoutWarning, match="'el_tf' was not used"):
        fo.read_survey(frame, positive="bl_tf")
    assert not any("bl_tf" in command for command in advised(frame))


@pytest.mark.parametrize(
    ("header", "labels"), [("season", ("dry", "wet")), ("antigen", ("Pgp3", "Ct694"))]
)
def test_what_all_communities_share_is_not_advised_as_a_place(header, labels):
    frame = pd.concat([counts(year=2020, **{header: label}) for label in labels])
    (command,) = advised(frame)
    assert command.endswith(f"group={header!r})")


def test_what_tells_namesakes_apart_is_not_advised_as_a_visit():
    commands = advised(counts(village=[*"ABCADE"], distrito=["Norte"] * 3 + ["Sul"] * 3))
    assert "read_survey(frame, community='village,distrito')" in commands
    assert not any("visit=" in command for command in commands)


@pytest.mark.parametrize("positive", [3, None])
def test_a_bad_prevalence_is_named_though_an_earlier_row_looks_ahead_to_it(positive):
    frame = counts(positive=positive, tested=10, prevalence=["90", "30", "1.5 (3%)"] * 2)
    with pytest.raises(fo.SurveyError, match="Row 4, column 'prevalence'"):
        fo.read_survey(frame)


@pytest.mark.parametrize(
    ("header", "usual", "slip"), [("village", "Aba", "Abba"), ("year", 2021, 2201)]
)
def test_a_slip_in_one_persons_label_is_doubted(header, usual, slip):
    with pytest.warns(fo.FadeoutWarning, match=f"'{slip}' has only one or two people"):
        fo.read_survey(people(**{header: lambda i: slip if i == 5 else usual}))


def test_eyes_are_doubted_though_some_have_no_result():
    frame = people(child=lambda i: i // 2, result=lambda i: "" if i % 12 == 1 else int(i % 4 == 0))
    with pytest.warns(fo.FadeoutWarning, match="'child' repeats"):
        fo.read_survey(frame)


def test_a_line_list_gives_its_population_once_and_no_smaller_than_its_people():
    frame = people(size=lambda i: "" if i % 24 else 200, result=lambda i: i % 2 if i % 24 else "")
    assert list(fo.read_survey(frame, population_column="size").population) == [200] * 3
    with pytest.warns(fo.FadeoutWarning, match="fewer than the 24 tested"):
        survey = fo.read_survey(people(size=lambda i: 5), population_column="size")
    assert survey.population.isna().all()
