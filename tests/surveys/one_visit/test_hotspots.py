import numpy as np
import pytest
from scipy.stats import hypergeom

from fadeout.surveys import estimate_r, simulated, study


def test_a_large_survey_gives_the_plain_tail_at_the_others_estimate():
    k = simulated.draw(simulated.steady_distribution(0.8), 20_000, 50, np.random.default_rng(1))
    q = simulated.steady_distribution(estimate_r(k, 50).value)
    tail, found = hypergeom.sf([[25], [0]], 100, np.arange(101), 50) @ q
    p = study.hotspot_tests(np.r_[26, k][None], 50)[0, 0]
    assert p == pytest.approx(1 - (1 - tail / found) ** 20_001, rel=0.02)


@pytest.mark.parametrize(("R", "communities"), [(0.8, 4), (1.0, 5), (1.0, 24), (1.5, 12)])
def test_false_alarms_stay_near_five_per_cent_only_with_the_adjustment(R, communities):
    rng = np.random.default_rng(1)
    surveys = simulated.draw(simulated.steady_distribution(R), (1500, communities), 50, rng)
    lowest = study.hotspot_tests(surveys, 50).min(axis=1)
    assert 0.02 < np.mean(lowest < 0.05) < 0.067
    assert np.mean(lowest < 1 - 0.95**communities) > 0.12


def test_a_hotspot_cannot_hide_by_raising_r():
    k = [1, 2, 1, 15]
    q = simulated.steady_distribution(estimate_r(k, 100).value)
    assert 1 - (1 - q[15:].sum()) ** 4 > 0.05  # judged by an R that it helped to fit, it passes
    p = study.hotspot_tests(np.array([k]), 100)[0]
    assert p[3] < 0.05
    assert (p[:3] > 0.5).all()


def test_three_communities_are_too_few():
    assert np.isnan(study.hotspot_tests(np.array([[1, 2, 40]]), 50)).all()
