import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import fadeout as fo
from fadeout.wkb import characteristic, evolve_curve

BETA = "6 * x * (1 - x)"
SIS = fo.models.sis(0.5, 100)


def linear_solution(R0, x0, p0, t):
    """x, p and the gain in u in the linear process, whose w below grows exponentially."""
    w = np.expm1(p0) / (R0 * np.exp(p0) - 1) * np.exp((1 - R0) * t)
    p = np.log((1 - w) / (1 - R0 * w))
    x = x0 * (R0 - np.exp(-p0)) * np.expm1(p0) / ((R0 - np.exp(-p)) * np.expm1(p))
    return x, p, x * p - x0 * p0


@pytest.fixture(scope="module")
def curves():
    return evolve_curve(SIS, BETA, [0, 1, 4, 32])


def test_one_characteristic_matches_the_linear_closed_form():
    times = np.linspace(0, 5, 6)
    path = characteristic(fo.models.linear_birth_death(0.5), 0.4, 0.1, times, u=2.0)
    x, p, gain = linear_solution(0.5, 0.4, 0.1, times)
    np.testing.assert_allclose([path.x[:, 0], path.p[:, 0], path.u], [x, p, 2 + gain], rtol=1e-9)
    assert path.escape_time is None


@pytest.mark.parametrize(("times", "kept"), [([0, 1, 50], [0, 1]), ([50], [])])
def test_escape_is_stopped_at_the_known_time(times, kept):
    path = characteristic(fo.models.linear_birth_death(0.5), 0.4, -0.1, times)
    blow_up = 2 * np.log((0.5 * np.exp(-0.1) - 1) / np.expm1(-0.1))
    assert path.escape_time == pytest.approx(blow_up, abs=1e-6)
    assert path.times.tolist() == kept
    assert path.x.shape == (len(kept), 1)


def test_independent_species_move_separately_and_add_their_actions():
    model = fo.Model(["A -> 2 A : A / 2", "A -> : A", "B -> 2 B : 2 * B", "B -> : B"], size=50)
    path = characteristic(model, [0.4, 0.2], [0.1, -0.3], [2])
    x, p, gain = linear_solution(np.array([0.5, 2]), np.array([0.4, 0.2]), np.array([0.1, -0.3]), 2)
    np.testing.assert_allclose([path.x[0], path.p[0]], [x, p], rtol=1e-9)
    assert path.u[0] == pytest.approx(gain.sum(), rel=1e-9)


@settings(max_examples=25, deadline=None)
@given(
    R0=st.floats(0.2, 3),
    x=st.lists(st.floats(0.01, 0.45), min_size=2, max_size=2),
    p=st.lists(st.floats(-1, 1), min_size=2, max_size=2),
)
def test_the_hamiltonian_is_conserved(R0, x, p):
    path = characteristic(fo.models.seis(R0), x, p, np.linspace(0, 3, 31), p_max=4)
    np.testing.assert_allclose(path.H, path.H[0], atol=1e-8)


def test_curve_and_prefactor_match_the_linear_closed_form():
    model = fo.models.linear_birth_death(0.5, 100)

    def solution(x0, t):
        return linear_solution(0.5, x0, (1 / (1 - x0) - 1 / x0) / 100, t)

    for curve in evolve_curve(model, BETA, [0.5, 4, 16]):
        # Points midway between the curve's own test the interpolation too.
        x0 = (curve.start[1:-2] + curve.start[2:-1]) / 2
        x, p, gain = solution(x0, curve.time)
        J = solution(x0 + 1e-30j, curve.time)[0].imag / 1e-30
        leading = np.log(6 * x0 * (1 - x0)) - 100 * gain
        np.testing.assert_allclose(curve.momentum(x), p, atol=1e-4)
        np.testing.assert_allclose(curve.log_density(x), leading, atol=1e-5)
        np.testing.assert_allclose(
            curve.log_density(x, prefactor=True), leading - np.log(J * x / x0) / 2, atol=1e-4
        )


def test_points_of_the_curve_agree_with_scipys_integrator(curves):
    curve = curves[-1]
    for i in range(20, len(curve.x), 50):
        x0 = curve.start[i]
        p0, u0 = (2 * x0 - 1) / (100 * x0 * (1 - x0)), -np.log(6 * x0 * (1 - x0) / 100) / 100
        path = characteristic(SIS, x0, p0, [curve.time], u=u0)
        np.testing.assert_allclose(
            [path.x[0, 0], path.p[0, 0], path.u[0]], [curve.x[i], curve.p[i], curve.u[i]], rtol=1e-5
        )


@pytest.mark.parametrize("death", ["I -> : I", "2 I -> : I * (I - 1) / N"])
def test_only_with_the_prefactor_does_the_error_fall_as_one_over_n(death):
    errors = []
    for N in (200, 400):
        model = fo.Model(["I -> 2 I : I * (N - I) / N / 2", death], size=N)
        I = np.arange(N + 1)
        start = np.exp(-N * (I / N - 0.6) ** 2 * 4)
        P = fo.transient(model, start / start.sum(), [0.5]).marginal("I")[0] * start.sum()
        (curve,) = evolve_curve(model, "exp(-4 * N * (x - 0.6)**2)", [0.5], xlim=(0.1, 0.9))
        k = np.arange(N // 4, 11 * N // 20)
        errors.append([abs(curve.log_density(k / N, K) - np.log(P[k])).max() for K in (0, 1)])
    leading, corrected = np.divide(*errors)
    assert leading == pytest.approx(1, abs=0.1)
    assert corrected == pytest.approx(2, abs=0.1)


def test_the_curve_starts_from_the_density_and_ends_on_the_zero_of_h(curves):
    x = np.linspace(0.01, 0.99, 99)
    np.testing.assert_allclose(np.exp(curves[0].log_density(x)), 6 * x * (1 - x), rtol=1e-5)
    np.testing.assert_allclose(curves[-1].momentum(x[9:]), -np.log((1 - x[9:]) / 2), atol=1e-3)


@pytest.mark.parametrize("prefactor", [False, True])
def test_density_and_probabilities_are_normalised(curves, prefactor):
    curve = curves[2]
    total = quad(lambda s: np.exp(s) * curve.density(np.exp(s), prefactor), *np.log(curve.xlim))[0]
    assert total == pytest.approx(1, abs=1e-6)
    P = curve.probabilities(prefactor)
    assert P.sum() == pytest.approx(1)
    assert np.flatnonzero(P).tolist() == list(range(1, 100))
    assert P[3] / P[7] == pytest.approx(np.divide(*curve.density([0.03, 0.07], prefactor)))


def test_a_density_that_underflows_is_no_obstacle():
    (curve,) = evolve_curve(fo.models.sis(0.5, 10**6), "exp(-N * (x - 0.5)**2)", [0])
    np.testing.assert_allclose(curve.p, 2 * curve.x - 1, atol=1e-12)


def test_a_fold_raises():
    with pytest.raises(fo.SolverError, match="caustic"):
        evolve_curve(fo.models.sis(2), BETA, [4])


def test_a_time_beyond_double_precision_raises():
    with pytest.raises(fo.SolverError, match="double precision"):
        evolve_curve(SIS, BETA, [100])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: characteristic(SIS, [0.1, 0.2], 0, [1]), "x needs one number"),
        (lambda: characteristic(SIS, 0.1, np.nan, [1]), "p must be a finite"),
        (lambda: characteristic(SIS, 0.1, 20, [1]), "p_max"),
        (lambda: evolve_curve(fo.models.seis(2), BETA, [1]), "one variable"),
        (lambda: evolve_curve(SIS, np.exp, [1]), "must be text"),
        (lambda: evolve_curve(SIS, "y", [1]), "unknown name 'y'"),
        (lambda: evolve_curve(SIS, "x - 0.31", [1]), "positive"),
        (lambda: evolve_curve(SIS, "1 + abs(x - 0.5)", [1]), "smooth"),
        (lambda: evolve_curve(SIS, BETA, [1], xlim=(1, 0)), "xlim"),
        (lambda: evolve_curve(SIS, BETA, [2, 1]), "increasing"),
        (lambda: evolve_curve(SIS, BETA, [0])[0].density(1.5), "reaches only"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(fo.ModelError, match=message):
        call()
