import numpy as np
import pytest

import fadeout as fo


def test_a_round_takes_a_poisson_distribution_to_a_poisson_distribution():
    x = np.linspace(0.05, 0.6, 9)
    after, p = fo.wkb.pulse_map(x, np.log(x / 0.3), 0.2)  # p = ln(x / mean)
    assert np.isnan(p[x < 0.24]).all()
    np.testing.assert_allclose(p[x > 0.24], np.log(after[x > 0.24] / 0.06))


def test_the_master_equation_approaches_the_limiting_curve():
    x, p = fo.wkb.limiting_curve(fo.models.treated_sis())
    assert 1 / -np.expm1(-p[0]) == pytest.approx(12.296, abs=2e-3)
    for N in (200, 1600):
        q, k = (
            fo.quasistationary(fo.models.treated_sis(size=N)).marginal("I"),
            N * np.arange(1, 5) // 10,
        )
        assert abs(np.log(q[k] / q[k + 1]) - np.interp((k + 0.5) / N, x, p)).max() < 1 / N


def test_an_infection_that_persists_has_no_such_limit():
    with pytest.raises(fo.SolverError, match="multiply by 1.36"):
        fo.wkb.limiting_curve(fo.models.treated_sis(efficacy=0.5))
