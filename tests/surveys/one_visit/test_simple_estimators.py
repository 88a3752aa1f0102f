import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadeout.errors import SurveyError
from fadeout.surveys import (
    geometric_ratio,
    geometric_ratio_of_totals,
    phase_plane_intercept,
    pret_path,
    read_survey,
    simulated,
)


@pytest.mark.parametrize(("month", "ratio"), [(0, 0.949), (6, 0.759), (12, 0.803), (36, 0.863)])
def test_prets_uncorrected_ratios(month, ratio):
    rows = read_survey(pret_path()).query("visit == @month")
    found = geometric_ratio(rows.positive, rows.tested, population=rows.tested)
    assert found.value == pytest.approx(ratio, abs=0.002)


def test_the_correction_undoes_sampling():
    rng = np.random.default_rng(1)
    I, n = rng.geometric(1 - 0.7, 100_000), rng.choice([150, 450], 100_000)
    k = rng.hypergeometric(I, 1000 - I, n)
    assert geometric_ratio(k, n, 1000).value == pytest.approx(0.7, abs=0.005)
    assert geometric_ratio(k, n, n).value < 0.5


def test_the_ratios_interval_covers_geometric_counts():
    totals = np.random.default_rng(1).geometric(1 - 0.6, (2000, 20)).sum(axis=1)
    found = [geometric_ratio_of_totals(total, 20) for total in totals]
    assert 0.93 < np.mean([r.low < 0.6 < r.high for r in found]) < 0.97


@given(st.lists(st.integers(1, 60), min_size=3, max_size=30))
def test_the_ratio_is_below_one_for_any_data_and_says_so(positive):
    r = geometric_ratio(positive, 60)
    assert (r.value or 0) < r.high < 1
    assert "no evidence" in r.statement


@pytest.mark.parametrize("arguments", [(3, 7), (3, 0), (25, 7, 0), (25, 7, 1.5), (2.5, 1)])
def test_impossible_totals_are_refused(arguments):
    with pytest.raises(SurveyError):
        geometric_ratio_of_totals(*arguments)


@pytest.mark.parametrize("R", [0.8, 1.5, 2.5])
def test_the_intercept_is_near_the_truth_in_a_large_survey(R):
    k = simulated.draw(simulated.steady_distribution(R), 3000, 50, np.random.default_rng(1))
    r = phase_plane_intercept(k, 50)
    assert r.value == pytest.approx(R, rel=0.06)
    assert r.low < r.value < r.high


def test_the_intercept_needs_its_correction():
    k = simulated.draw(simulated.steady_distribution(0.8), 3000, 30, np.random.default_rng(1))
    corrected, uncorrected = (phase_plane_intercept(k, 30, N).value for N in (100, 30))
    assert abs(corrected - 0.8) < abs(uncorrected - 0.8) / 2


@pytest.mark.parametrize("positive", [[0, 0], [4, 5], [1, 1, 1, 2], [4, 4, 4], [50, 50, 50]])
def test_sparse_counts_give_no_intercept(positive):
    assert phase_plane_intercept(positive, 50).value is None
