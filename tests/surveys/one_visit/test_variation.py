import numpy as np
import pytest
from scipy.stats import beta

import fadeout as fo
from fadeout.surveys import estimate_variation, simulated, study
from fadeout.surveys.one_visit.prevalence import estimate_prevalence


@pytest.mark.parametrize(
    ("trial", "month", "median", "spread", "gain"),
    [
        ("pret", 0, 1.274, 0.241, 16.9),
        ("pret", 18, 0.844, 0.257, 4.9),
        ("wuha", 36, 1.559, 0.249, 25.8),
    ],
)
def test_independent_values(request, trial, month, median, spread, gain):
    rows = request.getfixturevalue(trial).query("visit == @month")
    found = estimate_variation(rows.positive, rows.tested)
    assert [found.median.value, found.spread.value] == pytest.approx([median, spread], abs=0.01)
    assert found.gain == pytest.approx(gain, abs=0.15)


def test_large_communities_tested_in_full():
    rng = np.random.default_rng(1)
    log_r = rng.normal(0.6, 0.05, 60)
    qsds = [fo.quasistationary(fo.models.sis(R, 5000)) for R in np.exp(log_r)]
    k = [rng.choice(qsd.counts("I"), p=qsd.probabilities) for qsd in qsds]
    found = estimate_variation(k, 5000, 5000)
    assert np.log(found.median.value) == pytest.approx(log_r.mean(), abs=0.006)
    assert found.spread.low < log_r.std() < found.spread.high < 0.07


def test_the_fit_test_passes_its_own_model_and_rejects_two_kinds():
    rng, q = np.random.default_rng(1), simulated.varied_distribution(1.3, 0.3)
    tested = rng.integers(15, 90, 4000)
    own = study.variations(simulated.draw(q, (60, 60), 50, rng), 50, rng)
    assert np.mean([found.fit_p < 0.05 for found in own]) < 0.12
    kinds = (simulated.steady_distribution(0.9) + simulated.steady_distribution(2.5)) / 2
    other = study.variations(simulated.draw(kinds, (20, 60), 50, rng), 50, rng)
    assert np.mean([found.fit_p < 0.05 for found in other]) > 0.7
    uneven = [simulated.draw(q, 1, n, rng)[0] for n in tested]
    assert estimate_variation(uneven, tested).fit_p > 0.01


def test_a_hotspot_must_stand_out_from_the_spread():
    rng = np.random.default_rng(1)
    surveys = simulated.draw(simulated.varied_distribution(1.2, 0.3), (60, 24), 50, rng)
    allowed, naive = (
        study.hotspot_tests(surveys, 50, spread).min(axis=1) for spread in (True, False)
    )
    assert np.mean(allowed < 0.05) < 0.1
    assert np.mean(naive < 0.05) > 0.5
    assert study.hotspot_tests(np.array([[1, 2, 3] * 8 + [35]]), 50, True)[0, -1] < 0.01


def test_the_interval_for_prevalence_allows_for_clustering():
    rng, n = np.random.default_rng(1), np.full(20, 50)
    surveys = rng.binomial(n, rng.beta(1.5, 6, (1000, 20)))
    intervals = [estimate_prevalence(k, n) for k in surveys]
    assert 0.93 < np.mean([one.low < 0.2 < one.high for one in intervals]) < 0.98
    naive = [beta.ppf([0.025, 0.975], k, 1001 - k) for k in surveys.sum(axis=1)]
    assert np.mean([low < 0.2 < high for low, high in naive]) < 0.7
