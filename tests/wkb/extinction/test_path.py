import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fadeout as fo
from fadeout.wkb.extinction import boundary_value

LARGE = 10**8


def sirs(R0, waning, size):
    events = ["S + I -> 2 I : R0 * S * I / N", "I -> R : I", "R -> S : w * R"]
    return fo.Model(events, {"R0": R0, "w": waning}, size, ["I"])


@pytest.mark.parametrize(("k", "C"), [(1, 15.03977), (2, 11.79666), (3, 10.72345), (5, 9.86976)])
def test_ball_britton_and_neals_constant(k, C):
    path = fo.optimal_path(fo.models.erlang_sis(1.5, 1000, k))
    assert path.action == pytest.approx(0.0721317747748, rel=1e-7)
    assert path.prefactor == pytest.approx(C, rel=1e-5)
    assert path.log_mean_time == pytest.approx(72.1317747748 + np.log(C / 1000**0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("K", "action", "C"), [(1.8, 0.145673, 10.726), (20, 0.0061214, 11.149), (50, 0.0014588, 12.96)]
)
def test_spirals(K, action, C):
    path = fo.optimal_path(fo.models.endemic_si(K, size=LARGE))
    assert path.action == pytest.approx(action, rel=1e-4)
    assert path.prefactor == pytest.approx(C, rel=1e-3)
    np.testing.assert_allclose(path.x[0], [0.5, 1 / K], rtol=1e-4)
    np.testing.assert_allclose(path.p[-1], [0, np.log(0.5)], atol=0.01)


@settings(max_examples=15, phases=[Phase.generate])
@given(st.floats(1.02, 30), st.floats(0.1, 20), st.integers(1, 4), st.booleans())
def test_one_chain_of_stages_never_changes_the_action(R0, nu, stages, latent):
    model = (
        fo.models.seis(R0, LARGE, nu, j=stages)
        if latent
        else fo.models.erlang_sis(R0, LARGE, stages)
    )
    path = fo.optimal_path(model)
    assert path.action == pytest.approx(np.log(R0) - 1 + 1 / R0, rel=1e-6)
    assert (np.diff(path.times) > 0).all()


@settings(max_examples=8, phases=[Phase.generate])
@given(st.floats(1.05, 5), st.floats(0.05, 5), st.floats(1e-3, 1e3))
def test_the_unit_of_time_scales_only_the_constant(R0, waning, unit):
    model = sirs(R0, waning, LARGE)
    faster = fo.Model(
        [f"{e.text} * u" for e in model.events], {**model.parameters, "u": unit}, LARGE, ["I"]
    )
    slow, fast = fo.optimal_path(model), fo.optimal_path(faster)
    assert fast.action == pytest.approx(slow.action, rel=1e-6)
    assert fast.prefactor * unit == pytest.approx(slow.prefactor, rel=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        sirs(3, 1, 80),
        fo.Model(["X -> 2 X : 2 * X", "X -> : X", "2 X -> : X * (X - 1) / N"], size=200),
        fo.Model(["X -> 4 X : X * exp(-X / N)", "X -> : X"], size=200),
        fo.Model(
            [
                "-> H : 2 * V * (N - H) / N",
                "H -> : H",
                "-> V : 4 * H * (N - V) / N",
                "V -> : 3 * V",
            ],
            size=80,
            infected=["H", "V"],
        ),
        fo.models.seis(3, 16, k=2),
    ],
    ids=["sirs", "pairs", "bursts", "host-vector", "seis"],
)
def test_the_gap_to_the_master_equation_falls_as_one_over_n(model):
    models = [model.with_parameters(N=n * model.size) for n in (1, 3)]
    gaps = [fo.optimal_path(m).log_mean_time - fo.quasistationary(m).log_mean_time for m in models]
    assert abs(gaps[0]) < 0.15
    assert gaps[0] / gaps[1] == pytest.approx(3, rel=0.2)


def test_counting_pairs_changes_the_constant_and_not_the_action():
    def logistic(pairs):
        return fo.Model(["X -> 2 X : 5 * X", "X -> : X", f"2 X -> : {pairs} / N"], size=15)

    exact, rounded = fo.optimal_path(logistic("X * (X - 1)")), fo.optimal_path(logistic("X**2"))
    assert exact.action == pytest.approx(rounded.action, rel=1e-9)
    assert exact.prefactor > 2 * rounded.prefactor


def test_a_weakly_damped_spiral_is_followed_through_its_many_turns():
    path = fo.optimal_path(fo.models.endemic_si(300, size=LARGE))
    assert (np.diff(np.sign(np.diff(path.x[:, 1]))) != 0).sum() > 40
    assert path.diagnostics["prefactor_spread"] < 1e-4


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (fo.models.sis(0.8), "subcritical"),
        (fo.models.sis(1.0), "subcritical"),
        (fo.models.endemic_si(20, -0.1), "subcritical"),
        (fo.models.linear_birth_death(2), "no stable endemic state"),
        (fo.models.sis(-2), "negative"),
        (fo.models.sir_with_import(), "no extinct state.*eta"),
        (fo.Model(["X -> 2 X : X", "X -> : X * (X - 1) / N"], size=99), "never die out"),
        (fo.Model(["S -> I : 2 * S * I / N", "I -> S : I"], size=99), "infected="),
    ],
)
def test_unsuitable_models_are_refused(model, cause):
    with pytest.raises(fo.ModelError, match=cause):
        fo.optimal_path(model)


def test_of_independent_infections_the_stronger_sets_the_time():
    events = ["-> A : 2 * A * (N - A) / N", "A -> : A", "-> B : 3 * B * (N - B) / N", "B -> : B"]
    with pytest.warns(fo.FadeoutWarning, match="another well"):
        path = fo.optimal_path(fo.Model(events, size=1000, infected=["A", "B"]))
    assert path.species == ("B",)
    assert path.action == pytest.approx(np.log(3) - 2 / 3, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name",
    [
        "branching_annihilation",
        "parity_even",
        "allee_2A_3A",
        "theta_logistic",
        "spruce_budworm",
        "sis_treatment_capacity",
        "sis_saturated_treatment",
        "rare_lone_deaths",
        "two_strains_swapped",
        "within_host_burst",
        "siv_backward_bifurcation",
    ],
)
def test_models_unlike_the_papers(zoo, name):
    model, expected = zoo(name)
    assert fo.optimal_path(model).log_mean_time == pytest.approx(expected, abs=0.15)


def test_pair_annihilation_has_its_known_action_at_any_size(zoo):
    model = zoo("branching_annihilation", 10**9)[0]
    path = fo.optimal_path(model)
    assert path.action == pytest.approx(2 * (1 - np.log(2)), rel=1e-7)
    assert path.prefactor == pytest.approx(2 * np.sqrt(np.pi), rel=0.01)


def test_a_route_over_a_saddle_in_two_variables_has_no_root_of_n():
    events = ["A -> A + J : 7 * A**2 / N", "J -> A : 2 * J", "A -> : A + 8 * A**3 / N**2"]
    models = [fo.Model(events, size=N, infected=["A", "J"]) for N in (80, 240)]
    paths = [fo.optimal_path(model) for model in models]
    gaps = [
        p.log_mean_time - fo.log_mean_extinction_time(m) for p, m in zip(paths, models, strict=True)
    ]
    assert paths[0].size_power == 0
    assert abs(gaps[0]) < 0.15
    assert gaps[0] / gaps[1] == pytest.approx(3, rel=0.25)


def test_measles_is_found_and_distrusted():
    with pytest.warns(fo.FadeoutWarning, match="too small for the asymptotics"):
        path = fo.optimal_path(
            fo.Model(
                ["-> S : N / 70", "S -> : S / 70", "S -> I : 780 * S * I / N", "I -> R : 52 * I",
                 "I -> : I / 70", "R -> : R / 70"],
                size=3_000_000,
                infected=["I"],
            )
        )  # fmt: skip
    assert path.action == pytest.approx(1.7396e-6, rel=1e-4)
    assert path.species == ("S", "I", "R")
    assert path.x[0].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("urn_prey_lost", r"Prey can die out too.*off by \+9"),
        ("predator_prey", "R can die out too"),
        ("sis_two_cities", r"off by \+0.79"),
        ("sir_pertussis", "too small"),
        ("ring_10_small_patches", "too small"),
    ],
)
def test_a_poor_answer_is_flagged_even_where_n_a_is_large(zoo, name, cause):
    model = zoo(name)[0]
    with pytest.warns(fo.FadeoutWarning, match=cause):
        path = fo.optimal_path(model)
    assert model.size * path.action > 5


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rosenzweig_macarthur_cycle", "the counts cycle"),
        ("moran_snowdrift", "never die out"),
        ("ebola_reservoir", "kappa"),
    ],
)
def test_a_refusal_states_its_cause(zoo, name, cause):
    with pytest.raises(fo.FadeoutError, match=cause):
        fo.optimal_path(zoo(name)[0])


def test_warnings():
    with pytest.warns(fo.FadeoutWarning, match="too small for the asymptotics"):
        fo.optimal_path(fo.models.sis(1.1, 100))
    prey = ["S -> 2 S : 2 * S", "S -> : S + S * S / N", "S + I -> 2 I : 3 * S * I / N", "I -> : I"]
    with pytest.warns(fo.FadeoutWarning, match="S can die out too"):
        fo.optimal_path(fo.Model(prey, size=10_000, infected=["I"]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fo.optimal_path(fo.models.sis(2, 100))


def test_a_path_that_is_slightly_wrong_is_not_returned(monkeypatch):
    def spoil(frame, guess):
        mesh = polish(frame, guess)
        return mesh._replace(xi=mesh.xi * [1, 1, 1.01, 1.01])

    polish = boundary_value._polish
    monkeypatch.setattr(boundary_value, "_polish", spoil)
    with pytest.raises(fo.SolverError, match="energy"):
        fo.optimal_path(fo.models.erlang_sis(2, 1000))
