import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadeout.errors import SurveyError
from fadeout.surveys import estimate_r, pret_path, read_survey, simulated, study


@pytest.mark.parametrize(
    ("month", "expected"),
    [
        (0, (1.336, 1.264, 1.410)),
        (6, (0.890, 0.745, 1.023)),
        (12, (0.948, 0.819, 1.066)),
        (36, (1.110, 0.983, 1.228)),
    ],
)
def test_pret_agrees_with_an_independent_calculation(month, expected):
    rows = read_survey(pret_path()).query("visit == @month")
    r = estimate_r(rows.positive, rows.tested)
    assert (r.value, r.low, r.high) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("R", [0.6, 1.0, 1.6])
def test_intervals_cover_unless_the_sampling_is_misstated(R):
    surveys = simulated.draw(
        simulated.steady_distribution(R), (1500, 24), 50, np.random.default_rng(1)
    )
    assert 0.92 < study.performance(study.estimates(surveys, 50), R)["coverage"] < 0.98
    assert study.performance(study.estimates(surveys[:200], 100), R)["coverage"] < 0.7


@pytest.mark.parametrize("positive", [[0, 0, 0], [0, 9, 0], [40, 0, 35]])
def test_too_few_communities_give_no_number(positive):
    r = estimate_r(positive, 50)
    assert (r.value, r.low, r.high) == (None, None, None)
    assert "cannot be estimated" in r.statement


def test_all_ones_give_the_r_at_which_that_has_a_chance_of_one_in_twenty():
    r = estimate_r([1] * 6, 100)
    assert (r.value, r.low) == (None, None)
    assert simulated.steady_distribution(r.high)[1] ** 6 == pytest.approx(0.05, rel=0.01)


def test_all_positive_gives_only_a_lower_bound():
    r = estimate_r([20] * 5, 20)
    assert (r.value, r.high) == (None, None)
    assert r.low > 10


def test_one_test_in_each_community_says_nothing():
    r = estimate_r([1, 1, 0, 1], 1)
    assert (r.value, r.low, r.high) == (None, None, None)


def test_a_single_population_is_raised_to_the_number_tested():
    k, n = [3, 9, 1, 4], [80, 150, 100, 120]
    assert estimate_r(k, n).value == estimate_r(k, n, [100, 150, 100, 120]).value
    assert estimate_r(k, n, 400).value > estimate_r(k, n).value


def test_the_largest_population_gives_the_deterministic_level():
    assert estimate_r([5000, 5050, 4950], 10_000).value == pytest.approx(2, abs=0.002)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=12), st.sampled_from([30, 100, 250]))
def test_order_and_zeros_change_nothing_and_the_interval_holds_the_value(positive, population):
    r = estimate_r(positive, 30, population)
    other = estimate_r([0, *positive[::-1]], 30, population)
    assert (r.value, r.low, r.high) == (other.value, other.low, other.high)
    assert r.value is None or r.low < r.value < (r.high or np.inf)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 10), "list of counts"),
        ((3, 10), "list of counts"),
        (([[1, 2]], 10), "list of counts"),
        (([1, -2], 10), "whole numbers"),
        (([1, 0.5], 10), "whole numbers"),
        (([1, None], 10), "whole numbers"),
        (([1, np.inf], 10), "whole numbers"),
        ((["1", "two"], 10), "whole numbers"),
        (([1, 11], 10), "position 2 has more positive than tested"),
        (([1, 2], [10, 10, 10]), "each of the 2"),
        (([1, 2], 10, [10, 9]), "more tested than its population"),
        (([1, 2], 10, 0), "at least 1"),
        (([1, 2], 100_000), "above the limit"),
        (([1, 2], 10, 100_000), "above the limit"),
    ],
)
def test_bad_counts_are_refused(arguments, message):
    with pytest.raises(SurveyError, match=message):
        estimate_r(*arguments)
