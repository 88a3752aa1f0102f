"""The reproduction number and the model's fit, visit by visit."""

from collections.abc import Sequence
from math import ceil
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fadeout.plots.style import BLACK, BLUE, GREY
from fadeout.plots.surveys import visit_label
from fadeout.surveys.one_visit.analysis import LEVEL, VisitAnalysis


def r_over_time(visits: Sequence[VisitAnalysis], figure: Figure) -> None:
    """Draw each estimate and interval: open where the fit is rejected, a triangle for a bound."""
    figure.set_figwidth(6.8)
    figure.set_figheight(3.2 + draw_r(visits, figure.add_subplot()))


def draw_r(visits: Sequence[VisitAnalysis], ax: Axes) -> float:
    """The same on given axes. Returns the inches of height that long labels need."""
    ax.axhline(1, color=GREY, linewidth=1)
    for i, visit in enumerate(visits):
        own = visit.variation if visit.varied else None
        r, fit_p = (own.median, own.fit_p) if own else (visit.r, visit.fit_p)
        if r.low is not None and r.high is not None:
            ax.plot([i, i], [r.low, r.high], color=BLUE)
        elif r.low is not None or r.high is not None:
            bound, marker = (r.high, "v") if r.high is not None else (r.low, "^")
            ax.plot([i], np.array([bound]), marker, color=GREY, markersize=7)
        if r.value is not None:
            face = "white" if fit_p is not None and fit_p < LEVEL else BLUE
            ax.plot(i, r.value, "s" if own else "o", color=BLUE, markersize=7, mfc=face)
    labels = [visit_label(visit.visit).removeprefix("visit ") for visit in visits]
    if len({visit.group for visit in visits}) > 1:
        labels = [f"{visit_label(str(v.group))}, {t}" for v, t in zip(visits, labels, strict=True)]
    room, longest = 72 // len(labels) - 1, max(map(len, labels))
    if longest > room < 11:  # too many to wrap, so they stand upright under a taller figure
        ax.tick_params(axis="x", labelrotation=90)
        height = 0.075 * longest
    else:
        labels = [fill(label, room) for label in labels]
        height = 0.17 * (longest // room)
    ax.set_xticks(range(len(visits)), labels, parse_math=False)
    ax.set(xlabel="visit", ylabel="reproduction number, R", xlim=(-0.6, len(visits) - 0.4))
    ax.set_ylim(0, 1.08 * max(ax.get_ylim()[1], 1.1))
    return height


def fit_panels(visits: Sequence[VisitAnalysis], figure: Figure) -> None:
    """Draw the share of infected communities with at least k positives, observed and expected."""
    columns = min(len(visits), 4)
    rows = ceil(len(visits) / columns)
    lines = max(len(visit_label(visit.visit)) for visit in visits) * columns // 72
    figure.set_size_inches(6.8, 1.2 + (1.6 + 0.16 * lines) * rows)
    handles: list[Line2D] = []
    for i, visit in enumerate(visits):
        ax = figure.add_subplot(rows, columns, i + 1)
        ax.set_title(fill(visit_label(visit.visit), 72 // columns), parse_math=False, fontsize=9)
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.tick_params(labelleft=i % columns == 0)
        ax.set(xlim=(0, 1.3 * len(np.trim_zeros(visit.observed, "b")) + 1), ylim=(0, 1.05))
        if visit.expected is None:
            ax.text(0.5, 0.5, "no fit", ha="center", transform=ax.transAxes)
            continue
        handles = []
        for counts, colour, style in [(visit.observed, BLACK, "-"), (visit.expected, BLUE, "--")]:
            tail = np.append(np.cumsum(counts[:0:-1])[::-1] / counts[1:].sum(), 0)
            steps = np.arange(1, len(tail) + 1)
            handles += ax.step(steps, tail, style, where="mid", color=colour, linewidth=1.3)
    if handles:
        figure.legend(handles, ["observed", "expected"], loc="outside upper center", ncols=2)
    figure.supxlabel("number positive", fontsize="medium")
    figure.supylabel("share with at least this many", fontsize="medium")
