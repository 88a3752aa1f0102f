"""Figures 6 and 7 of Worden et al., for any survey."""

from collections.abc import Hashable
from itertools import cycle
from math import ceil
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fadeout.arguments import positive_number
from fadeout.plots.style import BLACK, GREY, RED, time_colours
from fadeout.surveys import SmoothedPrevalence, fit_geometric, smooth_visits

Curves = dict[Hashable, SmoothedPrevalence | None]
_WIDTH = 6.8  # inches
_LONGEST_LABEL = 48
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^v"


def prevalence_densities(
    survey: pd.DataFrame, figure: Figure, *, simulated: bool = False, curves: Curves | None = None
) -> None:
    """Draw each visit's smoothed non-zero prevalences in a panel, with a tick for each community.

    A dashed line is the exponential density that fits the counts best.

    Args:
        survey: As from ``read_survey``.
        figure: An empty figure, which is resized to suit the number of visits.
        simulated: Whether to write "SIMULATED" in the figure.
        curves: ``smooth_visits(survey)``, if it is at hand.
    """
    curves = curves or smooth_visits(survey)
    columns = ceil(len(curves) / 10)
    rows = ceil(len(curves) / columns)
    _prepare(figure, max(_WIDTH, 3.4 * columns), 1.3 + 0.75 * rows, simulated)
    grid = figure.add_gridspec(rows, columns)
    right = _right_edge(survey)
    groups = survey.groupby("visit", sort=False, observed=True)
    for i, ((visit, counts), colour) in enumerate(
        zip(groups, time_colours(len(curves)), strict=True)
    ):
        ax = figure.add_subplot(grid[i % rows, i // rows])
        prevalence = (counts["positive"] / counts["tested"])[counts["positive"] > 0]
        title = f"{visit_label(visit)}: {len(prevalence)} of {len(counts)} with infection"
        if (curve := curves[visit]) is None:
            title += "\ntoo sparse to smooth"
            ax.set_yticks([])
        else:
            x = right * np.linspace(0, 1, 400) ** 2
            density = curve.density(x)
            ax.plot(x, density, color=colour)
            ax.fill_between(x, density, color=colour, alpha=0.2, linewidth=0)
            if fit := fit_geometric(counts["positive"], counts["tested"]):
                ax.plot(x, np.exp(-x / fit.mean) / fit.mean, "--", color=BLACK, linewidth=0.9)
            ax.set_ylim(0, 1.45 * density.max())
            if curve.limit:
                title += f"\nbandwidth at its {curve.limit} limit"
        ticks = np.unique(prevalence.round(3))
        ax.plot(
            ticks,
            np.zeros_like(ticks),
            linestyle="none",
            marker=2,  # a tick that rises from the axis
            markersize=7,
            color=BLACK,
            transform=ax.get_xaxis_transform(),
        )
        place = {"xy": (0.99, 0.98), "xycoords": "axes fraction", "ha": "right", "va": "top"}
        ax.annotate(title, fontsize=8, parse_math=False, **place)  # type: ignore[arg-type]
        ax.set_xlim(0, right)
        if i % rows == rows - 1 or i == len(curves) - 1:
            ax.set_xlabel("prevalence, $x$")
        else:
            ax.tick_params(labelbottom=False)
    figure.supylabel(r"density, $\phi(x)$", fontsize="medium")


def phase_curves(
    survey: pd.DataFrame,
    figure: Figure,
    population: float = 100,
    *,
    simulated: bool = False,
    curves: Curves | None = None,
) -> None:
    """Draw p = -(d ln φ/dx)/N for each visit, over the range of its non-zero prevalences.

    Args:
        survey: As from ``read_survey``.
        figure: An empty figure, which is resized to suit the number of visits.
        population: N, the assumed number at risk in each community.
        simulated: Whether to write "SIMULATED" in the figure.
        curves: ``smooth_visits(survey)``, if it is at hand.
    """
    population = positive_number("population", population)
    curves = curves or smooth_visits(survey)
    _prepare(
        figure,
        _WIDTH,
        max(4.0, 0.8 + sum(0.22 + 0.16 * (len(visit_label(v)) > 26) for v in curves)),
        simulated,
    )
    ax = figure.add_subplot()
    ax.axhline(0, color=GREY, linewidth=1)
    handles = []
    styles = zip(time_colours(len(curves)), cycle(_DASHES), cycle(_MARKERS))
    for curve, (colour, dashes, marker) in zip(curves.values(), styles, strict=True):
        if curve is None:
            handles.append(Line2D([], [], linestyle="none"))
            continue
        x = np.linspace(curve.low, curve.high, 300)
        p = curve.momentum(x, population)
        handles += ax.plot(x, p, color=colour, linestyle=dashes, marker=marker, markevery=[-1])
    ax.set(
        xlim=(0, _right_edge(survey)),
        xlabel="prevalence, $x$",
        ylabel=f"momentum, $p$, for $N$ = {population:g}",
    )
    # The labels go in afterwards, since a legend drops those that start with an underscore.
    legend = ax.legend(
        handles, [""] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), handlelength=3.5
    )
    for text, (visit, curve) in zip(legend.get_texts(), curves.items(), strict=True):
        text.set(text=fill(visit_label(visit), 26) + _caveat(curve), parse_math=False, fontsize=9)


def _prepare(figure: Figure, width: float, height: float, simulated: bool) -> None:
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    if simulated:
        figure.suptitle("SIMULATED", color=RED, fontweight="bold")


def _right_edge(survey: pd.DataFrame) -> float:
    return min(1.0, 1.15 * float((survey["positive"] / survey["tested"]).max())) or 1.0


def visit_label(visit: Hashable) -> str:
    """A visit's name, short enough for a plot. Draw it with ``parse_math=False``."""
    text = " ".join("".join(c if c.isprintable() else " " for c in str(visit)).split())
    if len(text) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        text = f"{text[:half]}…{text[-half:]}"
    return f"visit {text}" if pd.api.types.is_number(visit) else text


def _caveat(curve: SmoothedPrevalence | None) -> str:
    return " (too sparse)" if curve is None else ""
