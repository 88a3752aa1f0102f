import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import xlogy

import fadeout as fo
from fadeout.approximations import total_variation
from fadeout.wkb import outbreak_distribution, trace_rays
from fadeout.wkb.outbreak import front


def small_sir(size, **changes):
    rates = {"beta": 3, "gamma": 1, "mu": 0.3, "eta": 0.05}
    return fo.models.sir_with_import(size, **rates | changes)


def queues(k, size=60):
    """Independent Poisson counts of means N and N/2, about a node with the rates 1 and k."""
    return fo.Model(
        ["-> A : N", "A -> B : A", "B -> : k * B", "-> B : (k/2 - 1) * N"], {"k": k}, size
    )


def sirs(size):
    return fo.Model(["S -> I : 3 * S * I / N + 0.1 * S", "I -> R : I", "R -> S : R"], size=size)


def dimers(size):
    events = ["2 A -> B : A * (A - 1) / N", "B -> 2 A : B", "B -> C : B", "C -> 2 A : C"]
    return fo.Model(events, size=size)


def summary(probabilities):
    counts = np.arange(len(probabilities))
    mean = probabilities @ counts
    return mean, np.sqrt(probabilities @ (counts - mean) ** 2)


@pytest.fixture(scope="module")
def measles():
    return trace_rays(fo.models.sir_with_import(300_000), depth=15)


@pytest.fixture(scope="module")
def small():
    return trace_rays(small_sir(200))


def test_measles_fixed_point_and_covariance(measles):
    assert measles.centre == pytest.approx([0.05914622446, 0.0006722298052], rel=1e-9)
    Xi = [[4.518382, -0.05397173], [-0.05397173, 0.0514537]]
    assert measles.covariance == pytest.approx(np.array(Xi), rel=1e-6)
    assert measles.caustic_action == np.inf
    assert not measles.stalled


@pytest.mark.parametrize(
    ("size", "kind", "mean", "sd", "tail"),
    [
        (2e6, "probabilities", 1344.4, 329.9, 6.9e-4),
        (8e5, "probabilities", 537.8, 220.9, 0.0207),
        (5e5, "probabilities", 336.1, 191.6, 0.0526),
        (8e5, "without_prefactor", 627, 244, 0.048),
    ],
)
def test_measles_marginals(measles, size, kind, mean, sd, tail):
    result = outbreak_distribution(fo.models.sir_with_import(size), "I", rays=measles)
    probabilities = getattr(result, kind)
    assert summary(probabilities)[0] == pytest.approx(mean, rel=0.01)
    assert summary(probabilities)[1] == pytest.approx(sd, rel=0.03)
    twice_endemic = int(2 * size * measles.centre[1])
    assert probabilities[twice_endemic + 1 :].sum() == pytest.approx(tail, rel=0.15)


def test_measles_warns_of_fade_out(measles):
    with pytest.warns(fo.FadeoutWarning, match="edge of what the rays cover"):
        result = outbreak_distribution(fo.models.sir_with_import(3e5), "I", rays=measles)
    assert result.probabilities[0] == 0
    assert 0.032 / 10 < result.uncovered < 0.032 * 10  # simulation puts 0.032 at zero


def test_gaussian_is_the_limit(measles):
    results = [
        outbreak_distribution(fo.models.sir_with_import(N), "I", rays=measles) for N in (1e7, 1e9)
    ]
    near, nearer = (total_variation(r.probabilities, r.gaussian) for r in results)
    assert near / nearer == pytest.approx(10, rel=0.05)
    assert results[1].sd == pytest.approx(np.sqrt(1e9 * 0.0514537), rel=1e-3)


@pytest.mark.parametrize("k", [2, 20])
def test_action_and_prefactor_about_a_node_are_poissons(k):
    rays = trace_rays(queues(k))
    a, b = np.linspace(0.6, 1.5, 19), np.linspace(0.25, 0.8, 23)
    action, prefactor = rays.on_grid({"A": a, "B": b})
    a = a[:, None]
    assert action == pytest.approx(xlogy(a, a) - a + 1 + xlogy(b, 2 * b) - b + 0.5, abs=3e-5)
    assert prefactor == pytest.approx((2 * a * b) ** -0.5, rel=5e-3)


def test_errors_fall_with_the_spacing():
    a, b = np.linspace(0.6, 1.5, 19), np.linspace(0.25, 0.8, 23)
    exact = xlogy(a, a)[:, None] - a[:, None] + 1 + xlogy(b, 2 * b) - b + 0.5
    coarse, fine = (
        abs(trace_rays(queues(3), spacing=h).on_grid({"A": a, "B": b})[0] - exact).mean()
        for h in (0.3, 0.15)
    )
    assert coarse > 4 * fine


def test_grid_takes_any_order_and_marks_gaps(small):
    S, K = small.on_grid({"I": [0.2, 0.1, -1, 0.2], "S": 0.4})
    ordered = small.on_grid({"S": [0.4], "I": [0.1, 0.2]})[0]
    assert S[[1, 0]] == pytest.approx(ordered[0])
    assert S[3] == S[0]
    assert np.isnan([S[2], K[2]]).all()


@pytest.mark.parametrize(
    ("build", "size", "solve"),
    [
        (small_sir, 200, "stationary"),
        (sirs, 100, "stationary"),
        (dimers, 201, "stationary"),
        (lambda N: fo.models.seis(2, N, nu=5), 200, "quasistationary"),
    ],
)
def test_every_species_against_the_master_equation(build, size, solve):
    model = build(size)
    exact, rays = getattr(fo, solve)(model), trace_rays(model)
    for name in model.species:
        result, truth = outbreak_distribution(model, name, rays=rays), exact.marginal(name)
        assert total_variation(result.probabilities, truth) < 0.5 / size
        assert total_variation(result.without_prefactor, truth) > 0.5 / size
        assert total_variation(result.gaussian, truth) > 0.5 / size
        assert (result.mean, result.sd) == pytest.approx(summary(truth), rel=2 / size)


def test_cross_section_against_the_master_equation(small):
    model = small_sir(200)
    exact = fo.stationary(model)
    row = exact.counts("S") == 95
    truth = np.bincount(exact.counts("I")[row], exact.probabilities[row])
    truth /= truth.sum()
    section = outbreak_distribution(model, "I", given={"S": 95}, rays=small)
    marginal = outbreak_distribution(model, "I", rays=small)
    assert total_variation(section.probabilities, truth) < 1 / 200
    assert total_variation(section.gaussian, truth) < 200**-0.5
    assert total_variation(marginal.probabilities, truth) > 200**-0.5


def test_reused_rays_give_what_fresh_ones_do(small):
    reused, fresh = (outbreak_distribution(small_sir(900), "I", rays=r) for r in (small, None))
    assert reused.rays is small
    assert total_variation(reused.probabilities, fresh.probabilities) < 1e-3


@settings(max_examples=10, deadline=None)
@given(beta=st.floats(2.5, 8), mu=st.floats(0.1, 2), eta=st.floats(0.01, 0.5))
def test_means_balance_births_against_removals(beta, mu, eta):
    model = small_sir(3000, beta=beta, mu=mu, eta=eta)
    infected = outbreak_distribution(model, "I")
    susceptible = outbreak_distribution(model, "S", rays=infected.rays)
    assert infected.probabilities.sum() == pytest.approx(1)
    assert infected.probabilities.min() >= 0
    # The exact means obey this at every N; dropping the prefactor breaks it by about one person.
    assert infected.mean == pytest.approx(mu * (3000 - susceptible.mean) / (1 + mu), abs=0.05)


def test_shallow_rays_and_a_high_floor_are_reported():
    model = small_sir(200)
    for rays in (trace_rays(model, depth=3), trace_rays(model, floor=0.5)):
        with pytest.warns(fo.FadeoutWarning, match="edge of what the rays cover"):
            outbreak_distribution(model, "I", rays=rays)


def test_caustics_are_reported():
    events = ["-> A : N * (0.1 + 3 / (1 + (B/N)**2))", "A -> : A"]
    events += ["-> B : N * (0.1 + 3 / (1 + (A/N)**2))", "B -> : B"]
    with pytest.warns(fo.FadeoutWarning, match="caustic"):
        result = outbreak_distribution(fo.Model(events, size=30), "A")
    assert len(result.rays.caustics)
    assert result.beyond_caustic > 0.01


def test_a_second_stable_state_is_reported():
    birth = "-> A : N * (0.3 + 2.2 * (A/N)**4 / (1 + (A/N)**4))"
    model = fo.Model([birth, "A -> : A", "-> B : N", "B -> : B"], size=60)
    with pytest.warns(fo.FadeoutWarning, match="second rest point"):
        outbreak_distribution(model, "A")


@pytest.mark.parametrize("gain", [1.55, 2.2])
def test_the_deeper_of_two_distant_wells_is_chosen(gain):
    events = [f"-> A : N * (0.3 + {gain} * (A/N)**4 / (1 + (A/N)**4))", "A -> : A"]
    exact = fo.stationary(fo.Model(events, size=3000)).mean("A")
    with pytest.warns(fo.FadeoutWarning, match="second rest point"):
        result = outbreak_distribution(fo.Model([*events, "-> B : N", "B -> : B"], size=3000), "A")
    assert result.mean == pytest.approx(exact, rel=1e-3)


def test_too_small_a_population_raises():
    with pytest.raises(fo.SolverError, match="stationary"):
        outbreak_distribution(small_sir(4), "I")


def test_too_many_points_raises(monkeypatch):
    monkeypatch.setattr(front, "_MOST_POINTS", 2000)
    with pytest.raises(fo.SolverError, match="20 times its slowest"):
        trace_rays(queues(20))


def test_too_many_counts_raises(small):
    with pytest.raises(fo.TooLargeError, match="Gaussian"):
        outbreak_distribution(small_sir(1e12), "I", rays=small)


@pytest.mark.parametrize(
    ("model", "species", "options", "message"),
    [
        (fo.models.sis(2), "I", {}, "two free species, and this has 1"),
        (fo.models.erlang_sis(2, k=3), "I1", {}, "two free species, and this has 3"),
        (fo.models.seis(0.5), "I", {}, "no stable endemic state"),
        ("S -> I", "I", {}, "must be a Model"),
        (small_sir(200), "R", {}, "Unknown species"),
        (small_sir(200), "I", {"given": {"I": 3}}, "other than I"),
        (small_sir(200), "I", {"given": {"S": 2.5}}, "whole number"),
        (small_sir(200), "I", {"tolerance": -1}, "above zero"),
        (small_sir(200), "I", {"rays": 64}, "trace_rays"),
    ],
)
def test_bad_requests(model, species, options, message):
    with pytest.raises(fo.ModelError, match=message):
        outbreak_distribution(model, species, **options)


def test_rays_of_another_model_are_refused(small):
    with pytest.raises(fo.ModelError, match="another model"):
        outbreak_distribution(small_sir(200, beta=3.1), "I", rays=small)
    with pytest.raises(fo.ModelError, match="change with N"):
        outbreak_distribution(dimers(400), "B", rays=trace_rays(dimers(200)))


def test_a_cross_section_out_of_reach_raises(small):
    with pytest.raises(fo.SolverError, match="too far out"):
        outbreak_distribution(small_sir(200), "I", given={"S": 500}, rays=small)
