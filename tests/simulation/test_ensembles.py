import _thread
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import fadeout as fo

SIS = fo.models.sis(1.5, 30)
BURSTS = fo.Model(
    ["-> 3 X : k * exp(-X / N)", "2 X -> : X * (X - 1) / N", "X -> : X / (1 + X / 5)"], {"k": 4}, 20
)


def p_value(sample, probabilities):
    """Chi-square, with the rare counts pooled."""
    observed = np.bincount(sample, minlength=len(probabilities))[: len(probabilities)]
    common = probabilities * len(sample) >= 10
    observed = np.append(observed[common], len(sample) - observed[common].sum())
    expected = np.append(probabilities[common], 1 - probabilities[common].sum())
    return stats.chisquare(observed, expected * len(sample)).pvalue


@pytest.mark.parametrize(
    ("model", "start", "name", "wrong"),
    [
        (SIS, {"I": 3}, "I", {"R0": 1.56}),
        (BURSTS, {"X": 1}, "X", {"k": 4.15}),
        (fo.models.endemic_si(6, size=30), {"S": 20, "I": 4}, "S", {"beta": 6.2}),
    ],
)
def test_distributions_match_the_master_equation(model, start, name, wrong):
    runs = fo.simulate(model, start, [0.7, 2], runs=40_003, seed=1)
    for candidate, agrees in [(model, True), (model.with_parameters(**wrong), False)]:
        exact = fo.transient(candidate, start, [0.7, 2]).marginal(name)
        least = min(p_value(runs[name][:, i], exact[i]) for i in range(2))
        assert least > 1e-3 if agrees else least < 1e-6


@pytest.mark.parametrize("runs", [1, 7, 63, 65, 130])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_run_depends_only_on_the_seed_and_its_number(runs, workers):
    many = fo.simulate(SIS, {"I": 3}, [1, 5], runs=500, seed=2, workers=2)
    few = fo.simulate(SIS, {"I": 3}, [1, 5], runs=runs, seed=2, workers=workers)
    np.testing.assert_array_equal(few["I"], many["I"][:runs])


def test_lanes_and_seeds_are_independent():
    def ends(seed):
        return fo.simulate(BURSTS, {"X": 1}, [2], runs=20_000, seed=seed)["X"][:, 0]

    def related(a, b):
        return abs(np.corrcoef(a, b)[0, 1]) > 4.2 / np.sqrt(len(a))

    first, second = ends(0), ends(1)
    assert not any(related(first[lag:], first[:-lag]) for lag in range(1, 130))
    assert not any(related(first, np.roll(second, lag)) for lag in range(-8, 9))
    assert related(first, np.where(np.arange(20_000) % 10, second, first))  # one shared in ten


def test_extinction_times():
    runs = fo.simulate(SIS, {"I": 3}, runs=50_000, seed=3, until="extinction")
    error = runs.stop_times.std() / np.sqrt(50_000)
    for start, agrees in [(3, True), (4, False)]:
        exact = np.exp(fo.log_mean_extinction_time(SIS, {"I": start}))
        assert (abs(runs.stop_times.mean() - exact) < 4 * error) == agrees
    assert not runs.final["I"].any()


def test_crossing_a_line():
    model = fo.models.linear_birth_death(2)
    runs = fo.simulate(model, {"I": 1}, [0, 1e3], runs=20_000, seed=1, until="I >= 5 and I < N")
    crossed = np.isfinite(runs.stop_times)
    assert stats.binomtest(crossed.sum(), 20_000, 0.5 / (1 - 0.5**5)).pvalue > 1e-3
    assert stats.binomtest(crossed.sum(), 20_000, 0.5).pvalue < 1e-3
    np.testing.assert_array_equal(runs["I"][:, 1], 5 * crossed)


def test_a_condition_that_holds_at_the_start():
    runs = fo.simulate(SIS, {"I": 3}, [0, 1], until="I > 9 or I == 3", seed=1)
    assert (runs["I"].tolist(), runs.stop_times.tolist(), runs.events) == ([[3, 3]], [0], 0)
    assert fo.simulate_path(SIS, {"I": 3}, until="I == 3").stopped


def test_a_run_in_which_nothing_can_happen_ends():
    runs = fo.simulate(fo.models.sis(0, 30), {"I": 7}, [0, 1e9], runs=5, seed=1)
    assert (runs["I"].tolist(), runs.events) == ([[7, 0]] * 5, 35)
    path = fo.simulate_path(fo.models.sis(0, 30), {"I": 7}, until="I > 8")
    assert (path["I"].tolist(), path.stopped) == (list(range(7, -1, -1)), False)


def test_a_fresh_seed_is_reported():
    runs = fo.simulate(SIS, {"I": 3}, [5], runs=50)
    np.testing.assert_array_equal(fo.simulate(SIS, {"I": 3}, [5], 50, runs.seed)["I"], runs["I"])


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("X -> 2 X : 4.5 - X", "cannot be negative"),
        ("X -> 2 X : 1 / (5 - X)", "must be finite"),
        ("X -> 2 X : sqrt(4.5 - X)", "must be finite"),
        ("2 X -> : 3", "make X negative"),
        ("2 X -> : X", "make X negative"),
        ("X -> : X + 0.5", "make X negative"),
        ("X -> Y : exp(X) * (1 + Y)", "make X negative"),
        ("X -> 2 X : X / (3.5 - X) ** 3", "cannot be negative"),
        ("X -> 2 X : X * log(2.5 / X)", "cannot be negative"),
        ("X -> 2 X : X**2", "explode"),
    ],
)
def test_faults_name_the_event(event, cause):
    model = fo.Model(["-> Y : 0.01", event], size=10)
    start, options = {"X": 1, "Y": 0}, {"seed": 1, "max_count": 1e5}
    for call in (
        lambda: fo.simulate(model, start, [1000], runs=3, **options),
        lambda: fo.simulate_path(model, start, 1000, **options),
        lambda: fo.occupancy(model, "X", start, **options),
    ):
        with pytest.raises(fo.SimulationError, match=cause) as caught:
            call()
        assert repr(event) in str(caught.value)


def test_a_fault_after_the_last_time_is_no_fault():
    model = fo.Model(["-> Y : 0.01", "2 X -> : 3"], size=10)
    assert fo.simulate(model, {"X": 1, "Y": 0}, [1e-9], seed=1).events == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"times": None}, "when the runs end"),
        ({"runs": 0}, "runs"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"until": "J > 3"}, "unknown name 'J'"),
        ({"until": "I = 3"}, "comparisons"),
        ({"until": len}, "text"),
        ({"runs": 10**15}, "memory"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(fo.ModelError, match=cause):
        fo.simulate(SIS, {"I": 3}, **{"times": [1]} | options)


def test_a_path_has_a_limit_on_its_length():
    with pytest.raises(fo.SimulationError, match="max_events"):
        fo.simulate_path(BURSTS, {"X": 1}, 1e9, max_events=1000)


def test_ctrl_c_ends_an_endless_run_and_its_threads(request):
    # A job started in the background ignores Ctrl-C, and this test would then never end.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    fo.simulate(BURSTS, {"X": 1}, [1], seed=1)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        fo.simulate(BURSTS, {"X": 1}, [1e15], runs=200, seed=1, workers=2, progress=False)
    assert not [t for t in threading.enumerate() if t.name.startswith("fadeout")]


def same_as_threads(executor):
    for options in ({}, {"executor": executor}):
        runs = fo.simulate(SIS, {"I": 3}, [1, 5], runs=300, seed=2, **options)
        shares = fo.occupancy(BURSTS, "X", {"X": 1}, 10**6, seed=2, **options)
        yield runs["I"].tolist(), runs.events, shares.probabilities.tolist()


def test_a_process_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        threads, processes = same_as_threads(pool)
    assert processes == threads


def test_a_dask_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        threads, dask = same_as_threads(client)
        with pytest.raises(fo.SimulationError, match="cannot be negative"):
            fo.simulate(fo.models.sis(-1), {"I": 3}, [1], executor=client.get_executor())
    assert dask == threads
