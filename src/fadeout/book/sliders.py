"""Figures with a slider, drawn by ordinary Matplotlib calls.

A notebook or the PDF gets a picture of a few values. A web page gets the lines for every value,
which ``chapters/_static/sliders.js`` hands to Plotly.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fadeout.book.pictures import picture

_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_SYMBOLS = {">": "triangle-right", "<": "triangle-left", "^": "triangle-up", "v": "triangle-down"}


def slider(
    label: str,
    values: Sequence[Any],
    draw: Callable[..., None],
    stills: Sequence[int],
    panels: int = 1,
) -> None:
    """Show ``draw(value, *axes)`` for each value.

    Args:
        label: A format for the value, such as ``"K = {:g}"``.
        values: The slider's stops.
        draw: Plots lines, and sets labels (in plain text) and limits.
        stills: The positions in ``values`` to print. The slider starts at the first.
        panels: The number of axes side by side.
    """
    from IPython.display import display
    from matplotlib.figure import Figure

    frames, axes = [], Figure().subplots(1, panels, squeeze=False)[0]
    for value in values:
        for ax in axes:
            ax.clear()
        draw(value, *axes)
        frames.append({"label": label.format(value), "panels": [_panel(ax) for ax in axes]})

    figure = Figure(figsize=(6.8, 2.9 if panels == 1 else 0.5 + 2.2 * len(stills)))
    shape = (1, len(stills)) if panels == 1 else (len(stills), panels)
    grid = np.reshape(figure.subplots(*shape), (len(stills), panels))
    for still, row in zip(stills, grid, strict=True):
        draw(values[still], *row)
        row[0].set_title(label.format(values[still]))
        if panels > 1 and still != stills[-1]:
            for ax in row:
                ax.set_xlabel("")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    metadata = {"fadeout_slider": {"frames": frames, "start": stills[0] % len(values)}}
    display(picture(figure), metadata=metadata, raw=True)


def _panel(ax: Any) -> dict[str, Any]:
    def axis(title: str, limits: tuple[float, float], scale: str) -> dict[str, Any]:
        span = np.log10(limits) if scale == "log" else limits
        ticks = {"dtick": 1} if scale == "log" else {}
        return {"title": {"text": title}, "range": list(map(float, span)), "type": scale} | ticks

    return {
        "x": axis(ax.get_xlabel(), ax.get_xlim(), ax.get_xscale()),
        "y": axis(ax.get_ylabel(), ax.get_ylim(), ax.get_yscale()),
        "traces": [_trace(line) for line in ax.lines],
    }


def _trace(line: Any) -> dict[str, Any]:
    from matplotlib.colors import to_hex

    x, y = (
        [float(f"{v:.4g}") if np.isfinite(v) else None for v in column]
        for column in line.get_xydata().T
    )
    colour, dash = to_hex(line.get_color()), _DASHES.get(line.get_linestyle())
    named = not line.get_label().startswith("_")
    return {
        "x": x,
        "y": y,
        "mode": "lines" if dash else "markers",
        "name": line.get_label() if named else "",
        "showlegend": named,
        "line": {"color": colour, "dash": dash, "width": 1.3 * line.get_linewidth()},
        "marker": {
            "color": colour,
            "size": 1.5 * line.get_markersize(),
            "symbol": _SYMBOLS.get(line.get_marker(), "circle"),
        },
    }
