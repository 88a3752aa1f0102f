"""Each community's future, averaged over its own transmission rate and over the parameters."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fadeout.surveys.repeated.dynamics import Rates
from fadeout.surveys.repeated.histories import History, Stop
from fadeout.surveys.repeated.prediction import Listener, predict
from fadeout.surveys.repeated.search import Z


def forecast_tables(
    histories: Sequence[History],
    draws: Sequence[Rates],
    months: list[float],
    rounds: Mapping[Hashable, list[float]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The forecast by community and month, and the mean over the communities by month."""
    extended = []
    for history in histories:
        later = [Stop(month, False) for month in months]
        later += [
            Stop(t, True)
            for t in rounds[history.group]
            if history.stops[-1].month <= t < months[-1]
        ]
        extended.append(replace(history, stops=history.stops + sorted(later)))
    chances = [np.zeros((len(months), history.size + 1)) for history in histories]
    moments = np.zeros((len(draws), 2, len(months)))  # summed over communities: mean and variance

    def listener(draw: int) -> Listener:
        def listen(members: np.ndarray, stops: list[Stop], P: np.ndarray) -> None:
            x = np.linspace(0, 1, P.shape[1])
            for member, stop, p, mean, square in zip(
                members, stops, P, P @ x, P @ x**2, strict=True
            ):
                if not stop.tested:
                    when = months.index(stop.month)
                    chances[member][when] += p / len(draws)
                    moments[draw, :, when] += mean, square - mean**2

        return listen

    predict(extended, draws, [listener(draw) for draw in range(len(draws))])
    rows = [
        (
            h.group,
            h.name,
            month,
            p @ np.arange(h.size + 1) / h.size,
            *p.cumsum().searchsorted([0.025, 0.975]) / h.size,
            p[0],
        )
        for h, own in zip(histories, chances, strict=True)
        for month, p in zip(months, own, strict=True)
    ]
    table = pd.DataFrame(
        rows, columns=["group", "community", "month", "prevalence", "low", "high", "free"]
    )

    # The mean is taken as log-normal, with the variance of the parameters and of chance together.
    means, m = moments[:, 0] / len(histories), len(histories)
    mean, variance = (
        means.mean(axis=0) + 1e-100,
        means.var(axis=0) + moments[:, 1].mean(axis=0) / m**2,
    )
    width = np.sqrt(np.log1p(np.maximum(variance, 0) / mean**2))
    low, high = (np.minimum(mean * np.exp(sign * Z * width - width**2 / 2), 1) for sign in (-1, 1))
    free = table.groupby("month")["free"].mean().to_numpy()
    summary = pd.DataFrame(
        {"month": months, "prevalence": mean, "low": low, "high": high, "free": free}
    )
    return table if table["group"].notna().any() else table.drop(columns="group"), summary
