import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fadeout as fo


def summary(model, name):
    return [(pytest.approx(p[name], abs=1e-6), p.stability) for p in fo.equilibria(model)]


@given(st.lists(st.floats(1.3, 30), min_size=1, max_size=4))
def test_every_root_of_a_polynomial_drift_is_found(ratios):
    roots = np.cumprod(ratios)
    terms = enumerate(-np.poly(roots)[::-1], start=1)
    events = [f"{'-> A' if c > 0 else 'A ->'} : {abs(c):.17g} * A**{k}" for k, c in terms]
    points = fo.equilibria(fo.Model(events, size=10))
    np.testing.assert_allclose([point["A"] for point in points], [0, *roots], rtol=1e-7)
    assert [point.stable for point in points[::-1]] == [i % 2 == 0 for i in range(len(points))]


def test_strains_that_can_be_lost(zoo):
    points = fo.equilibria(zoo("superinfection_both")[0])
    expected = [[0, 0], [0, 25], [50 / 3, 100 / 3], [75, 0]]
    np.testing.assert_allclose([point.of(("I1", "I2")) for point in points], expected)
    assert [point.stability for point in points] == ["unstable", "saddle", "stable", "saddle"]
    assert points[-1].stability_if_isolated == "stable"


def test_a_switch_has_two_wells_and_a_saddle():
    events = [f"-> {a} : 3 * N / (1 + ({b}/N)**2)" for a, b in ("AB", "BA")]
    points = fo.equilibria(fo.Model([*events, "A -> : A", "B -> : B"], size=10))
    wells = sorted(point["A"] for point in points if point.stable)
    assert wells == pytest.approx([5 * (3 - 5**0.5), 5 * (3 + 5**0.5)])
    assert len(points) == 3


def test_thresholds_ceilings_and_lines():
    assert summary(fo.models.sis(1), "I") == [(0, "neutral")]
    assert summary(fo.models.sis(1.001, 1001), "I") == [(0, "unstable"), (1, "stable")]
    no_recovery = fo.Model(["-> I : I * (N - I)"], size=7)
    assert summary(no_recovery, "I") == [(0, "unstable"), (7, "stable")]
    twins = ["S -> A : 2 * S * A / N", "S -> B : 2 * S * B / N", "A -> S : A", "B -> S : B"]
    both = [p for p in fo.equilibria(fo.Model(twins, size=10)) if p["A"] and p["B"]]
    assert [(p["S"], p.stability) for p in both] == [(pytest.approx(5), "neutral")]
