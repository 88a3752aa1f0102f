"""A simulated trial of mass treatment, with the design and baseline of the TANA trachoma trial."""

import numpy as np
import pandas as pd

from fadeout.arguments import checked_seed, finite_number, positive_number, whole_number
from fadeout.errors import ModelError
from fadeout.surveys.simulated import POPULATION

# Published: the visits by Gebre et al., the baseline and village size by Worden et al., section 5.
_INTERVAL, _LAST_MONTH = 6, 42
_LOWEST, _MEAN, _HIGHEST = 0.08, 0.39, 0.62
# Assumed: the sum of the two shapes of the beta distribution that is stretched over that range.
_CONCENTRATION = 4


def simulate_trial(
    seed: int,
    *,
    villages: int = 24,
    R0: float = 1 / (1 - _MEAN),
    infectious_months: float = 6.0,
    clearance: float = 0.8,
) -> pd.DataFrame:
    """Simulated counts, in the form that ``read_survey`` returns, with a further column ``arm``.

    Each village is a closed SIS population of 100 children, all tested every six months up to
    month 42. Treatment follows the survey, every year in half of the villages and every six months
    in the rest. The villages are simulated event by event.

    Args:
        seed: Seeds the random numbers.
        villages: The number of villages; the default is TANA's.
        R0: An assumption. By default the mean baseline prevalence is the endemic level.
        infectious_months: An assumption: the mean length of an untreated infection.
        clearance: An assumption: the chance that one round of treatment cures an infected child.
    """
    from fadeout.model import Model  # slow to import, and the command line never needs them
    from fadeout.simulation import simulate

    rng = np.random.default_rng(checked_seed(seed))
    villages = whole_number("villages", villages, least=1)
    if not 0 <= finite_number("clearance", clearance) <= 1:
        raise ModelError(f"clearance is a probability, from 0 to 1, not {clearance!r}.")
    rates = {"R0": R0, "months": positive_number("infectious_months", infectious_months)}

    centre = (_MEAN - _LOWEST) / (_HIGHEST - _LOWEST)
    spread = rng.beta(_CONCENTRATION * centre, _CONCENTRATION * (1 - centre), villages)
    I = np.rint(POPULATION * (_LOWEST + (_HIGHEST - _LOWEST) * spread)).astype(int)
    twice_yearly = np.arange(villages) % 2 == 1

    months = np.arange(0, _LAST_MONTH + 1, _INTERVAL)
    counts = np.empty((villages, len(months)), dtype=np.int64)
    for period, arm in ((12, ~twice_yearly), (6, twice_yearly)):
        model = Model(
            ["S + I -> 2 I : R0 / months * S * I / N", "I -> S : I / months"],
            rates | {"clearance": clearance},
            POPULATION,
            pulses={"I -> S : clearance": [0]},
            period=period,
        )
        for start in np.unique(I[arm]):
            alike, own_seed = arm & (start == I), int(rng.integers(2**53))
            named = {"S": POPULATION - start, "I": start}
            counts[alike] = simulate(model, named, months, alike.sum(), own_seed, progress=False)[
                "I"
            ]
    return pd.DataFrame(
        {
            "community": np.tile(np.arange(1, villages + 1).astype(str), len(months)),
            "visit": np.repeat(months, villages),
            "positive": counts.T.ravel(),
            "tested": POPULATION,
            "prevalence": counts.T.ravel() / POPULATION,
            "arm": np.tile(np.where(twice_yearly, "twice-yearly", "annual"), len(months)),
        }
    )
