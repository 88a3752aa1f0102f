import warnings

import numpy as np
import pandas as pd
from measure import peak_memory, seconds

import fadeout as fo

TRUTH = {"recovery": 1 / 6, "imports": 0.001, "efficacy": 0.8}


def simulated_trial(communities, visits, spread, seed):
    """By the event simulator, which shares nothing with the likelihood. A round each year."""
    rng, rows, months = np.random.default_rng(seed), [], 6 * np.arange(visits)
    events = ["S -> I : (b * I / N + imports) * S", "I -> S : recovery * I"]
    for name in range(communities):
        rates = TRUTH | {"b": 0.28 * np.exp(spread * rng.normal())}
        model = fo.Model(events, rates, 100, ["I"], pulses={"I -> S : efficacy": [0]}, period=12)
        I = fo.simulate(model, {"I": rng.integers(101)}, months, 1, rng.integers(2**50), 1)["I"][0]
        tested = rng.integers(40, 90, visits)
        rows += zip(
            [name] * visits, months, rng.hypergeometric(I, 100 - I, tested), tested, strict=True
        )
    return pd.DataFrame(rows, columns=["community", "visit", "positive", "tested"])


def bench_fit_visits():
    pret = fo.read_survey(fo.surveys.pret_path())
    yield (
        "`fit_visits`, PRET, everything fitted",
        f"{seconds(fo.fit_visits, pret, [0, 12, 24]):.0f} s",
    )
    took = seconds(fo.fit_visits, simulated_trial(1000, 10, 0.2, 1), range(0, 54, 12))
    yield "The same, 1,000 simulated communities by 10 visits", f"{took:.0f} s, {peak_memory()}"


def bench_growth_coverage():
    warnings.simplefilter("ignore", fo.FadeoutWarning)
    truth = np.exp(12 * (0.28 - TRUTH["recovery"])) * (1 - TRUTH["efficacy"])
    for spread, fixed, trials in ((0, {"spread": 0}, 200), (0.2, {}, 60)):
        surveys = (simulated_trial(24, 7, spread, seed) for seed in range(trials))
        fits = [fo.fit_visits(survey, [0, 12, 24], fixed=fixed) for survey in surveys]
        covered = sum(fit.growth.low <= truth <= (fit.growth.high or np.inf) for fit in fits)
        open_ended = sum(not (fit.growth.low and fit.growth.high) for fit in fits)
        rejected = sum(fit.fit_p < 0.05 for fit in fits)
        found = f"{covered} of {trials} ({open_ended} open-ended; {rejected} fits rejected)"
        yield f"Simulated trials with a spread of {spread} whose growth is covered", found
