"""Pictures and tables of a solved antenna, and of a board as it is ordered."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch
from numpy.typing import ArrayLike

from butler_lib.design.antenna import beams
from butler_lib.design.export.artwork import Artwork
from butler_lib.em.layout import Layout
from butler_lib.em.planar.farfield import ANGLES_DEG
from butler_lib.em.planar.solver import Solution
from butler_lib.views.beams import HEADINGS, polar_figure
from butler_lib.views.layouts import draw_currents, draw_layout, polygons_path
from butler_lib.views.style import port_colour, subplots


def plot_gains(ax: Axes, levels_db: ArrayLike, **style: Any) -> None:
    """One curve on polar axes for each column of `levels_db`, which is over `ANGLES_DEG`."""
    for port, level in enumerate(np.transpose(levels_db), 1):
        look = {"color": port_colour(port), "label": f"Input {port}", **style}
        ax.plot(np.radians(ANGLES_DEG), np.maximum(level, ax.get_ylim()[0]), **look)


def beams_figure(solution: Solution, f_ghz: float) -> Figure:
    """Each input's realised gain in the plane of the row; its cross-polarisation is dotted."""
    co, cross = beams.gains_dbi(solution, f_ghz)
    figure, (ax,) = polar_figure(co.max(), ["Realised gain (dBi)"])
    plot_gains(ax, co)
    plot_gains(ax, cross, linestyle=":", linewidth=1, label=None)
    figure.legend(loc="upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def currents_figure(layout: Layout, solution: Solution, port: int = 1) -> Figure:
    """The whole board, with the currents that one input drives."""
    figure, ax = subplots(size=(8.6, 5.6))
    draw_layout(ax, layout)
    draw_currents(ax, solution, port)
    return figure


def beam_table(solution: Solution, f_ghz: float) -> pd.DataFrame:
    """`beams.beam_table` with headings for a reader."""
    more = {
        "peak_db": "Realised gain (dBi)",
        "cross_db": "Cross-polar (dB)",
        "match_db": "Match (dB)",
    }
    return beams.beam_table(solution, f_ghz).rename(columns=HEADINGS | more).rename_axis("Input")


def budget_table(solution: Solution, f_ghz: float) -> pd.DataFrame:
    """`beams.budget` with headings for a reader."""
    return beams.budget(solution, f_ghz).rename(columns=str.capitalize).rename_axis("Input")


def artwork_figure(artwork: Artwork, layout: Layout) -> Figure:
    """The top of a board as it is made: mask, copper, ink and holes."""
    left, bottom, right, top = artwork.outline.bounds
    figure, ax = subplots(size=(8.6, min(1.6 + 6.4 * (top - bottom) / (right - left), 7)))
    layers = (
        ([artwork.outline], "#1F6B4A"),
        (artwork.top_openings, "#EFE9D5"),
        (artwork.top_silk, "w"),
    )
    for shapes, colour in layers:
        if shapes:
            ax.add_patch(PathPatch(polygons_path(shapes), fc=colour, lw=0))
    for hole in artwork.holes:
        ax.add_patch(Circle((hole.x, hole.y), hole.d / 2, fc="w", ec="k", lw=0.5))
    draw_layout(ax, layout)
    return figure
