import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import quad, simpson
from scipy.stats import beta, binom

from fadeout import FadeoutError, SurveyError
from fadeout.surveys import smooth, smooth_visits

POSITIVE = np.array([1, 2, 2, 3, 5, 8, 9, 14, 22, 37])


def kernels(x, prevalences, h):
    x = np.asarray(x)[..., None]
    return beta.pdf(prevalences, x / h + 1, (1 - x) / h + 1)


def test_the_kernel_is_a_binomial_probability_where_h_is_one_over_n():
    k = np.arange(41)
    mixture = binom.pmf(k[:, None], 40, POSITIVE / 100).sum(axis=1)
    density = smooth(POSITIVE, 100, bandwidth=1 / 40).density(k / 40)
    assert density / density[0] == pytest.approx(mixture / mixture[0], rel=1e-10)


@given(
    st.lists(st.integers(1, 60), min_size=3, max_size=12),
    st.floats(-3, 0).map(lambda exponent: 10**exponent),
)
def test_the_momentum_integrates_to_the_log_of_a_normalised_density(positive, h):
    assume(len(set(positive)) > 1)
    curve = smooth(positive, 60, h)
    x = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
    assert simpson(curve.density(x), x=x) == pytest.approx(1, rel=1e-6)
    ends = curve.values[[0, -1]]
    action = quad(curve.momentum, *ends, args=(70,), limit=200)[0]
    assert 70 * action == pytest.approx(-np.diff(np.log(curve.density(ends)))[0], abs=1e-5)


def test_an_exponential_has_the_slope_that_the_gamma_limit_predicts():
    rate, h, n = 2000, 2e-4, 10**9
    quantiles = -np.log((np.arange(50_000) + 0.5) / 50_000) / rate
    p = smooth(np.ceil(n * quantiles), n, h).momentum([5e-4, 1e-3], population=1)
    assert p == pytest.approx(np.log1p(rate * h) / h, rel=3e-3)


def test_the_bandwidth_maximises_a_plainly_written_likelihood():
    X, x = POSITIVE / 100, np.linspace(0, 1, 2001)

    def likelihood(h):
        rests = [np.delete(X, i) for i in range(len(X))]
        return sum(
            np.log(kernels(left, rest, h).sum() / simpson(kernels(x, rest, h).sum(axis=1), x=x))
            for left, rest in zip(X, rests, strict=True)
        )

    curve = smooth(POSITIVE, 100)
    rivals = [*np.geomspace(0.005, 1, 12), 0.99 * curve.bandwidth, 1.01 * curve.bandwidth]
    assert curve.limit is None
    assert likelihood(curve.bandwidth) > max(map(likelihood, rivals))


def test_fifty_thousand_communities_are_binned_without_harm():
    rng = np.random.default_rng(1)
    tested = rng.integers(2000, 4000, 50_000)
    positive = rng.binomial(tested, rng.beta(3, 9, tested.size))
    curve, x = smooth(positive, tested), np.array([0.1, 0.2, 0.3, 0.45])
    assert len(curve.values) <= 512
    unbinned = kernels(x, positive[positive > 0] / tested[positive > 0], curve.bandwidth).mean(1)
    assert curve.density(x) == pytest.approx(unbinned, rel=2e-3)
    assert curve.density(x) == pytest.approx(beta.pdf(x, 3, 9), rel=0.05)
    assert curve.density(x) != pytest.approx(beta.pdf(x, 3, 8), rel=0.05)
    with pytest.raises(SurveyError, match="bandwidth must be at least"):
        smooth(positive, tested, 1e-5)


def test_zeros_and_order_change_nothing():
    plain, padded = smooth(POSITIVE, 100), smooth([0, 0, *POSITIVE[::-1]], 100)
    assert (padded.communities, padded.low, padded.high) == (10, 0.01, 0.37)
    assert padded.density(0.1) == plain.density(0.1)


def test_ties_stop_at_the_lower_limit_and_leave_no_ripple():
    curve = smooth(np.repeat(np.arange(1, 11), 2 ** np.arange(10, 0, -1)), 100)
    assert (curve.bandwidth, curve.limit) == (1 / 200, "lower")
    assert (curve.momentum(np.linspace(0.012, 0.1, 200)) > 0).all()


def test_scattered_values_stop_at_the_upper_limit():
    curve = smooth([5, 50, 95], 100)
    assert (curve.bandwidth, curve.limit) == (1, "upper")


def test_a_prevalence_of_one_mirrors_half_a_case():
    high, low = smooth([10, 10, 7], 10, 0.1), smooth([1, 1, 6], 20, 0.1)
    x = np.linspace(0, 1, 11)
    assert high.high == 1
    assert high.density(x) == pytest.approx(low.density(1 - x))
    assert high.momentum(x) == pytest.approx(-low.momentum(1 - x))


def test_sparse_visits_give_none_in_order_of_appearance():
    visits = {"z": [1, 2, 4], "none": [0, 0, 0], "two": [0, 1, 2], "equal": [3, 3, 3]}
    rows = [(visit, k, 10) for visit, counts in visits.items() for k in counts]
    curves = smooth_visits(pd.DataFrame(rows, columns=["visit", "positive", "tested"]))
    assert list(curves) == list(visits)
    assert [curve is None for curve in curves.values()] == [False, True, True, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smooth([0, 1, 2], 10), "needs 3 communities"),
        (lambda: smooth([1, 2, 11], 10), "from 0 to tested"),
        (lambda: smooth([0.1, 0.2, 0.3], 10), "whole numbers"),
        (lambda: smooth([1, 2, np.nan], 10), "whole numbers"),
        (lambda: smooth([1, 2, 3], [10, 10]), "one length"),
        (lambda: smooth(POSITIVE, 100, 0), "bandwidth"),
        (lambda: smooth(POSITIVE, 100).density(20), "percentage"),
        (lambda: smooth(POSITIVE, 100).momentum(0.1, 0), "population"),
        (lambda: smooth_visits(pd.DataFrame({"visit": [0], "tested": [1]})), "'positive'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(FadeoutError, match=message):
        call()
