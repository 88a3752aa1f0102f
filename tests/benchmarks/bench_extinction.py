import time

import numpy as np
from measure import peak_memory, seconds
from scipy import sparse
from scipy.sparse.linalg import eigs

import fadeout as fo


def bench_birth_death():
    fo.quasistationary(fo.models.sis(2))
    for R0 in (0.5, 2):
        small, large = (seconds(fo.quasistationary, fo.models.sis(R0, N)) for N in (10**5, 10**6))
        yield f"SIS, R0 = {R0}, N = 10^6", f"{large:.1f} s, {large / small:.0f} × the time for 10^5"
    yield "Peak memory for those", peak_memory()


def bench_lattice():
    from fadeout.exact.allowance import Allowance
    from fadeout.exact.chain import build_chain
    from fadeout.exact.region import linear_bounds

    model = fo.models.erlang_sis(1.5, 1000, 2)
    ours = seconds(fo.quasistationary, model)
    yield "Two stages, 501,500 states, from the event list", f"{ours:.1f} s, {peak_memory()}"
    caps, centres = np.full(2, np.inf), np.ones((1, 2))
    chain = build_chain(model, linear_bounds(model), caps, centres, None, True, Allowance())
    Q = (chain.rates - sparse.diags_array(chain.rates.sum(axis=1) + chain.exit)).T.tocsc()
    theirs = seconds(eigs, Q, k=1, sigma=0)
    yield (
        "Speed relative to SciPy's shift-invert `eigs` on the finished matrix",
        f"{theirs / ours:.1f} ×",
    )


def bench_three_variables():
    N, started = 228, time.perf_counter()
    qsd = fo.quasistationary(fo.models.erlang_sis(1.5, N, 3))
    took = time.perf_counter() - started
    yield f"Three stages, {len(qsd.states):,} states", f"{took:.0f} s, {peak_memory()}"
    gap = qsd.log_mean_time - fo.approximations.log_time_ball_britton_neal(1.5, N, 3)
    yield "Its ln τ less the asymptotic formula's", f"{gap:.3f}"


def bench_optimal_path():
    cold = seconds(lambda: fo.optimal_path(fo.models.endemic_si(20, size=10**6)))
    yield "`optimal_path`, K = 20, from cold with imports", f"{cold:.1f} s"
