"""The papers' models. Time is in mean infectious periods unless a docstring says otherwise."""

from itertools import pairwise

from fadeout.arguments import finite_number, whole_number
from fadeout.model import Model


def sis(R0: float, size: float = 100) -> Model:
    """The SIS model: infection gives no immunity, and the population is closed."""
    return Model(["I -> 2 I : R0 * I * (N - I) / N", "I -> : I"], {"R0": R0}, size)


def treated_sis(
    beta: float = 0.25,
    gamma: float = 1 / 6,
    efficacy: float = 0.8,
    period: float = 12,
    size: float = 100,
) -> Model:
    """The SIS model with a round of treatment at the start of each period. Time is in months."""
    return Model(
        ["I -> 2 I : beta * I * (N - I) / N", "I -> : gamma * I"],
        {"beta": beta, "gamma": gamma, "efficacy": efficacy},
        size,
        pulses={"I -> : efficacy": [0]},
        period=period,
    )


def linear_birth_death(R0: float, size: float = 100) -> Model:
    """The SIS model without depletion of susceptibles; ``size`` only sets the scale of x."""
    return Model(["I -> 2 I : R0 * I", "I -> : I"], {"R0": R0}, size)


def erlang_sis(R0: float, size: float = 100, k: int = 2) -> Model:
    """The SIS model with ``k`` infectious stages, ``I1`` to ``Ik`` (Clancy and Tjia, table 2)."""
    return _staged([], _stages("I", "k", k), {"R0": R0}, size)


def seis(R0: float, size: float = 100, nu: float = 1.0, j: int = 1, k: int = 1) -> Model:
    """The SIS model with ``j`` latent stages, of total mean ``1/nu``, and ``k`` infectious ones.

    A lone stage is called ``E`` or ``I``; several are numbered from 1.
    """
    latent = ["E"] if j == 1 else _stages("E", "j", j)
    infectious = ["I"] if k == 1 else _stages("I", "k", k)
    return _staged(latent, infectious, {"R0": R0, "nu": nu}, size)


def endemic_si(K: float, delta: float = 0.5, size: float = 1000, mu: float = 1.0) -> Model:
    """Kamenev and Meerson's SI model with renewal, where K = β/μ and δ = 1 - Γ/β."""
    beta = finite_number("K", K) * finite_number("mu", mu)
    return Model(
        ["S + I -> 2 I : beta * S * I / N", "-> S : mu * N", "S -> : mu * S", "I -> : Gamma * I"],
        {"beta": beta, "mu": mu, "Gamma": beta * (1 - finite_number("delta", delta))},
        size,
        infected=["I"],
    )


def sir_with_import(
    size: float = 800_000,
    beta: float = 1.3,
    gamma: float = 1 / 13,
    mu: float = 5.5e-5,
    eta: float = 1e-6,
) -> Model:
    """Black and McKane's SIR model with imported infection. The defaults are measles, in days."""
    return Model(
        [
            "S -> I : beta * S * I / N + eta * S",
            "I -> : gamma * I",
            "I -> S : mu * I",
            "-> S : mu * (N - S - I)",
        ],
        {"beta": beta, "gamma": gamma, "mu": mu, "eta": eta},
        size,
        infected=["I"],
    )


def _stages(letter: str, argument: str, count: int) -> list[str]:
    return [f"{letter}{m + 1}" for m in range(whole_number(argument, count, least=1))]


def _staged(
    latent: list[str], infectious: list[str], parameters: dict[str, float], size: float
) -> Model:
    stages = latent + infectious
    events = [f"-> {stages[0]} : R0 * ({' + '.join(infectious)}) * (N - {' - '.join(stages)}) / N"]
    for stage, following in pairwise([*stages, ""]):
        rate = f"{len(latent)} * nu" if stage in latent else len(infectious)
        events.append(f"{stage} -> {following} : {rate} * {stage}")
    return Model(events, parameters, size, infected=stages)
