import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadeout.errors import SurveyError
from fadeout.surveys import (
    ASSUMPTIONS,
    analyse_survey,
    estimate_r,
    pret_path,
    read_survey,
    simulated,
)


def visit(positive, tested=50, **columns):
    names = [f"<b>{i}" for i in range(len(positive))]
    counts = {"community": names, "visit": "$first", "positive": positive, "tested": tested}
    return pd.DataFrame(counts | columns)


def test_pret():
    survey = read_survey(pret_path())
    visits = analyse_survey(survey)
    assert [a.visit for a in visits] == list(range(0, 37, 6))
    assert not any(a.hotspots for a in visits)
    assert [a.visit for a in visits if a.varied] == [0, 18, 24]
    for a, (_, rows) in zip(visits, survey.groupby("visit"), strict=True):
        assert (a.group, a.communities) == (None, 17)
        assert a.mean_prevalence == pytest.approx(rows.prevalence.mean())
        assert a.r.value == estimate_r(rows.positive, rows.tested).value
        assert np.isnan(a.hotspot_p).tolist() == (rows.positive == 0).tolist()
        assert a.observed.sum() == a.nonzero == pytest.approx(a.expected.sum())
        assert a.observed.shape == a.expected.shape


@pytest.mark.parametrize(
    ("R", "words"), [(0.6, "is below 1"), (1.0, "cannot tell"), (1.5, "is above 1")]
)
def test_the_reading_follows_the_interval(R, words):
    k = simulated.draw(simulated.steady_distribution(R), 40, 50, np.random.default_rng(1))
    assert words in analyse_survey(visit(k, population=100))[0].reading


def test_a_rejected_fit_gives_no_verdict():
    (a,) = analyse_survey(visit([2, 3, 40, 41, 1, 39, 2, 40] * 6))
    assert a.r.low > 1
    assert "cannot tell" in a.reading
    assert "above 1" not in a.reading


def test_groups_and_visits_keep_their_order_and_do_not_affect_each_other():
    parts = [
        visit([1, 5, 2, 8 + i], visit=label, group=group)
        for i, (label, group) in enumerate([("z", "B"), ("z", "A"), ("a", "B"), ("a", None)])
    ]
    found = analyse_survey(pd.concat(parts))
    assert [(a.group, a.visit) for a in found] == [("B", "z"), ("B", "a"), ("A", "z"), (None, "a")]
    assert found[1].fit_p == analyse_survey(parts[2])[0].fit_p


def test_a_gap_in_the_populations_takes_the_stated_one():
    k, n = [3, 9, 1, 4], [50, 50, 50, 150]
    (a,) = analyse_survey(visit(k, n, population=pd.array([60, None, 400, None])), population=120)
    assert a.r.value == estimate_r(k, n, [60, 120, 400, 150]).value


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 40)), min_size=1, max_size=8))
def test_any_counts_give_a_reading_without_the_surveys_text(pairs):
    (a,) = analyse_survey(visit([min(pair) for pair in pairs], [n for _, n in pairs]))
    assert 2 <= a.reading.count(". ") + 1 <= 3
    assert not any(text in a.reading for text in ("<b>", "$", "geometric"))
    assert a.fit_p is None or 0 < a.fit_p <= 1
    assert not ((a.hotspot_p < 0) | (a.hotspot_p > 1)).any()
    assert a.r.value is not None or "cannot tell" in a.reading


@pytest.mark.parametrize(
    ("survey", "options", "message"),
    [
        ("file.csv", {}, "DataFrame"),
        (visit([1]).drop(columns="tested"), {}, "no column 'tested'"),
        (visit([]), {}, "at least one row"),
        (visit([0], 0), {}, "nobody tested"),
        (visit([1], population=20), {}, "more tested than its population"),
        (visit([1]), {"population": 0}, "at least 1"),
        (visit([1]), {"population": 100_000}, "above the limit"),
        (visit([1]), {"seed": -1}, "seed"),
    ],
)
def test_bad_surveys_are_refused(survey, options, message):
    with pytest.raises(SurveyError, match=message):
        analyse_survey(survey, **options)


def test_the_assumptions_end_with_the_warning():
    assert "research tool" in ASSUMPTIONS[-1]
