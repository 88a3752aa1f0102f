"""The (x, p) plane of a birth-death process."""

from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from fadeout.errors import ModelError
from fadeout.plots.style import GREY

if TYPE_CHECKING:
    from fadeout.model import Model

# Without these, which are new in Matplotlib 3.11, closed orbits are drawn as slow spirals.
_FINE_STEPS: dict[str, Any] = (
    {"integration_max_error_scale": 0.01} if matplotlib.__version_info__ >= (3, 11) else {}
)


def phase_plane(
    ax: Axes,
    model: "Model",
    xlim: tuple[float, float],
    ylim: tuple[float, float],
    arrows: bool = True,
) -> None:
    """Draw Hamilton's flow, and in grey the curves H = 0: both axes and p = ln(d/b)."""
    H = model.hamiltonian
    if H.jumps.shape[1] != 1 or abs(H.jumps).max() != 1:
        raise ModelError("phase_plane draws models of one variable that moves by steps of one.")
    if arrows:
        grid = np.stack(np.meshgrid(np.linspace(*xlim, 60), np.linspace(*ylim, 60)), axis=-1)
        flow = H.flow(grid)
        ax.streamplot(
            grid[..., 0],
            grid[..., 1],
            flow[..., 0],
            flow[..., 1],
            color="#A9C7DD",
            density=0.9,
            linewidth=0.7,
            arrowsize=0.8,
            zorder=0,
            **_FINE_STEPS,
        )
    x = np.linspace(*xlim, 800)
    rates = H.rates(x[:, None])
    births, deaths = (rates[:, H.jumps[:, 0] == step].sum(axis=1) for step in (1, -1))
    with np.errstate(divide="ignore", invalid="ignore"):
        ax.plot(x, np.log(deaths / births), color=GREY, linewidth=2.6, zorder=1, label="$H = 0$")
    ax.axhline(0, color=GREY, linewidth=1.4, zorder=1)
    ax.axvline(0, color=GREY, linewidth=1.4, zorder=1)
    ax.set(xlim=xlim, ylim=ylim, xlabel="fraction infected, $x$", ylabel="momentum, $p$")
