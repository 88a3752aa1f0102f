"""A weighted ensemble: walkers that advance for a short time, and are then resampled in bins.

The weight that leaves, over the weighted time at risk, estimates the rate of leaving. Each bin
keeps its weight and gets an equal number of walkers, so states near extinction are well sampled
however unlikely they are. With one bin this is direct simulation, in which a run that dies out is
replaced by a copy of a survivor.
"""

from dataclasses import dataclass, field

import numpy as np
from numba import njit

from fadeout.simulation.ensembles import advance_runs
from fadeout.simulation.kernel import Kernel, aligned
from fadeout.simulation.rare.outlook import Outlook, lowest_ahead
from fadeout.simulation.scheduling import slice_steps
from fadeout.simulation.source import LANES

LOST, AT_RISK, MOVED = range(3)


@dataclass
class Walkers:
    """One independent ensemble. ``record`` gains a row in each interval, up to ``goal``."""

    kernel: Kernel
    outlook: Outlook | None
    bins: int
    interval: float
    counts: np.ndarray
    rng: np.random.Generator
    number: int = 0
    goal: int = 0
    events: int = 0
    record: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    def __post_init__(self) -> None:
        self.walkers = len(self.counts)
        self.weights = np.full(self.walkers, 1 / self.walkers)
        self.progress, self.finished = 0.0, False

    def advance(self) -> None:
        """Do one slice."""
        kernel, block = self.kernel, aligned(self.kernel.block())
        ahead, steps = self.outlook or (kernel, 0)
        record = np.empty((min(self.goal - len(self.record), 2**14), 3))
        self.counts, self.weights, done, events, faulty = _advance(
            (kernel.address(), block, kernel.constants),
            (ahead.address(), ahead.constants, steps),
            self.counts,
            self.weights,
            self.walkers,
            self.bins,
            self.interval,
            self.rng,
            record,
            LANES * slice_steps(kernel.model),
        )
        if faulty >= 0:
            kernel.explain(block[:, faulty])
        self.record, self.events = np.vstack([self.record, record[:done]]), self.events + events
        self.progress, self.finished = self.progress + done, len(self.record) >= self.goal


@njit(cache=True, nogil=True)
def _advance(
    dynamics: tuple,
    outlook: tuple,
    counts: np.ndarray,
    weights: np.ndarray,
    walkers: int,
    bins: int,
    interval: float,
    rng: np.random.Generator,
    record: np.ndarray,
    most_events: int,
) -> tuple[np.ndarray, np.ndarray, int, int, int]:
    address, block, constants = dynamics
    alarms, places, events = np.array([interval, np.inf]), np.zeros((2, LANES), np.int64), 0
    heights = np.zeros(len(counts))
    for done in range(len(record)):
        if events > most_events:
            return counts, weights, done, events, -1
        n, d = counts.shape
        streams = rng.integers(0, 2**63 - 1, (n, 4)).view(np.uint64)
        tally, ends, stops = (
            np.zeros(3, np.int64),
            np.empty((n, 2, d), np.int64),
            np.full(n, np.inf),
        )
        faulty = advance_runs(
            address, block, constants, 2**62, counts, streams, alarms, places, tally, ends, stops
        )
        if faulty >= 0:
            return counts, weights, done, events, faulty
        events += tally[2] + n * (
            40 + 2 * outlook[2]
        )  # sorting and looking ahead cost as events do
        alive = np.flatnonzero(stops > interval)
        record[done, LOST] = np.sum(weights * (stops <= interval))
        record[done, AT_RISK] = np.sum(weights * np.minimum(stops, interval))
        record[done, MOVED] = 0.0
        if not len(alive):
            continue
        survivors, before = ends[:, 0][alive], heights[alive]
        heights = np.zeros(len(alive))
        if outlook[2]:
            heights = np.sqrt(lowest_ahead(outlook[0], outlook[1], outlook[2], survivors))
            record[done, MOVED] = np.mean((heights - before) ** 2) if done else 0.0
        parents, weights = _resample(heights, weights[alive], walkers, bins, rng)
        counts, heights = survivors[parents], heights[parents]
    return counts, weights, len(record), events, -1


@njit(cache=True, nogil=True)
def _resample(
    heights: np.ndarray, weights: np.ndarray, walkers: int, bins: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Systematically, within each bin of height: the new walkers' parents and their weights."""
    order = np.argsort(heights) if bins > 1 else np.arange(len(heights))
    labels, edges = np.minimum(heights[order] * bins, bins - 1).astype(np.int64), [0]
    for i in range(1, len(order)):
        if labels[i] != labels[i - 1]:
            edges.append(i)
    each = max(2, walkers // len(edges))
    parents, shares = np.empty(each * len(edges), np.int64), np.empty(each * len(edges))
    edges.append(len(order))
    for b in range(len(edges) - 1):
        i, offset = edges[b], rng.random()
        share = weights[order[i : edges[b + 1]]].sum() / each
        reached = weights[order[i]]
        for k in range(each):
            while reached < (k + offset) * share and i < edges[b + 1] - 1:
                i += 1
                reached += weights[order[i]]
            parents[b * each + k], shares[b * each + k] = order[i], share
    return parents, shares / shares.sum()
