"""The forward algorithm over every community's visits and rounds.

Communities of one size advance together. Each begins at its first visit, with a flat prior on the
number infected, and is conditioned on that visit.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fadeout.surveys.one_visit.likelihood import log_hypergeometric
from fadeout.surveys.repeated.dynamics import FLOOR, Dynamics, Rates


class Stop(NamedTuple):
    """A visit or a round. At one time, the visit comes first."""

    month: float
    is_round: bool
    positive: int = 0
    tested: int = 0  # none at a round, or where only a forecast is wanted


@dataclass(frozen=True)
class History:
    """One community."""

    group: Hashable
    name: Hashable
    size: int
    stops: list[Stop]


class Visited(NamedTuple):
    """Some communities at a visit, before its result is known."""

    members: np.ndarray  # positions among all the histories
    stops: list[Stop]
    P: np.ndarray  # [transmission, member, I]
    log_so_far: np.ndarray  # [transmission, member]: the likelihood of their earlier visits


def sample_chances(k: np.ndarray, n: np.ndarray, N: int) -> np.ndarray:
    """P(k | I), with a row for each pair (k, n) and a column for each of I = 0..N."""
    return np.column_stack([k == 0, np.exp(np.maximum(log_hypergeometric(k, n, N), -700))])


class Cohort:
    """The communities of one size, with their stops arranged in steps that can be taken at once."""

    def __init__(self, histories: Sequence[History], members: list[int]) -> None:
        self.members, self.size = np.array(members), histories[members[0]].size
        own = [histories[i].stops for i in members]
        alike: dict[tuple[int, float, bool], list[int]] = defaultdict(list)
        for row, stops in enumerate(own):
            for step in range(1, len(stops)):
                gap = round(stops[step].month - stops[step - 1].month, 9)
                alike[step, gap, stops[step].is_round].append(row)
        self.uses, self.steps = Counter[float](), []
        for (step, gap, is_round), rows in sorted(alike.items()):
            stops = [own[row][step] for row in rows]
            self.uses[gap] += len(rows)
            index = np.array(rows) if len(rows) < len(own) else slice(None)
            self.steps.append((index, gap, stops, None if is_round else self._chances(stops)))
        self.first = self._chances([stops[0] for stops in own])

    def _chances(self, stops: list[Stop]) -> np.ndarray:
        k, n = np.array([stop[2:] for stop in stops]).T
        chances = sample_chances(k, n, self.size)
        return chances * (chances > FLOOR)

    def forward(
        self,
        transmissions: np.ndarray,
        rates: Rates,
        watch: Callable[[Visited], None] | None = None,
    ) -> np.ndarray:
        """ln of the likelihood ``[transmission, member]``. ``watch`` sees each later visit."""
        dynamics = Dynamics(self.size, transmissions, rates)
        P = np.tile(self.first / self.first.sum(axis=1, keepdims=True), (len(transmissions), 1, 1))
        log_likelihood = np.zeros(P.shape[:2])
        for rows, gap, stops, chances in self.steps:
            now = dynamics.carry(P[:, rows], gap, self.uses[gap]) if gap else P[:, rows]
            if chances is None:
                now = dynamics.treat(now)
            else:
                if watch:
                    watch(Visited(self.members[rows], stops, now, log_likelihood[:, rows]))
                now = now * chances
                seen = now.sum(axis=2) + 1e-300
                now /= seen[..., None]
                log_likelihood[:, rows] += np.log(seen)
            P[:, rows] = np.maximum(now, FLOOR, out=now)
        return log_likelihood


def cohorts(histories: Sequence[History]) -> Iterator[Cohort]:
    """The histories by size."""
    by_size = defaultdict(list)
    for i, history in enumerate(histories):
        by_size[history.size].append(i)
    return (Cohort(histories, members) for members in by_size.values())
