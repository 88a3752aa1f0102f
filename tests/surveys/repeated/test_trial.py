import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import fadeout as fo
from fadeout.surveys import simulate_trial


def test_the_design_and_baseline_are_tanas():
    trial = simulate_trial(1)
    assert list(trial.visit.unique()) == list(range(0, 43, 6))
    assert set(trial.groupby(["visit", "arm"]).size()) == {12}
    baseline = simulate_trial(1, villages=20_000).query("visit == 0").prevalence
    assert baseline.mean() == pytest.approx(0.39, abs=0.003)
    assert baseline.between(0.08, 0.62).all()


def test_a_seed_fixes_the_trial_and_it_survives_a_file(tmp_path):
    simulate_trial(3).to_csv(tmp_path / "trial.csv", index=False)
    expected = simulate_trial(3).drop(columns="arm")
    pd.testing.assert_frame_equal(fo.read_survey(tmp_path / "trial.csv"), expected)
    assert not simulate_trial(4).positive.equals(expected.positive)


@pytest.mark.parametrize(("arm", "interval"), [("annual", 12), ("twice-yearly", 6)])
def test_counts_follow_the_master_equation_with_pulses(arm, interval):
    trial = simulate_trial(2, villages=40_000, R0=1.8, infectious_months=4, clearance=0.7)
    seen = [
        np.bincount(rows.positive, minlength=101) / len(rows)
        for _, rows in trial[trial.arm == arm].groupby("visit")
    ]
    model, I = fo.models.sis(1.8, 100), np.arange(101)

    def largest_gap(clearance):
        P, gaps = seen[0], []
        for month, observed in zip(range(0, 42, 6), seen[1:], strict=True):
            if month % interval == 0:
                P = binom.pmf(I[:, None], I, 1 - clearance) @ P
            P = fo.transient(model, P, [6 / 4]).marginal("I")[0]
            gaps.append(abs(np.cumsum(P - observed)).max())
        return max(gaps)

    # Kolmogorov's bound, which chance exceeds about once in 1,500 visits.
    assert largest_gap(0.7) < 2 / np.sqrt(20_000) < largest_gap(0.68)


@pytest.mark.parametrize(
    "argument", [{"villages": 0}, {"clearance": 80}, {"infectious_months": 0}, {"R0": np.nan}]
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(fo.ModelError, match=next(iter(argument))):
        simulate_trial(1, **argument)
