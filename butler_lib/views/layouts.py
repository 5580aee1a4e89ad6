"""Pictures of a layout, and of the currents on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import Solution
from butler_lib.errors import InputError
from butler_lib.views.style import GREY, port_colour

_COPPER, _COPPER_EDGE, _SLOT = "#E3B27E", "#8A5A26", "#C9D3E0"
_LABEL_POINTS = 10  # from a port to the middle of its number


def draw_layout(ax: Axes, layout: Layout, *, ports: bool = True) -> None:
    """The top copper, the ground's slots (grey, dashed), the vias and the numbered ports."""
    ax.add_patch(
        PathPatch(polygons_path(layout.copper), fc=_COPPER, ec=_COPPER_EDGE, lw=0.4, zorder=1.2)
    )
    if layout.slots:
        slots = polygons_path(layout.slots)
        ax.add_patch(PathPatch(slots, fc=_SLOT, lw=0, zorder=1.1))
        ax.add_patch(PathPatch(slots, fill=False, ec=GREY, lw=0.5, ls="--", zorder=2.1))
    for via in layout.vias:
        ax.add_patch(Circle((via.x, via.y), via.d / 2, fc="black", lw=0, zorder=2.2))
    for number, port in enumerate(layout.port_edges if ports and layout.ports else (), 1):
        colour = port_colour(number)
        ax.annotate(
            str(number),
            (port.x, port.y),
            (_LABEL_POINTS * port.dx, _LABEL_POINTS * port.dy),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            fontweight="bold",
            color="black" if number % 8 in (5, 6) else "white",  # those two colours are pale
            bbox={"boxstyle": "circle,pad=0.25", "fc": colour, "lw": 0},
            arrowprops={"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 0},
        )
    _board_axes(ax)


def draw_currents(
    ax: Axes,
    solution: Solution,
    port: int = 1,
    *,
    peak_a_per_mm: float | None = None,
    colour_bar: bool = True,
) -> None:
    """The rms current density on the top copper, with 1 W into `port` and the others matched.

    The density has no bound at an edge, so by default the scale ends at the level that 5 % of
    the copper exceeds. Call `draw_layout` too for the ports. A panel needs `colour_bar=False`.
    """
    if port not in range(1, len(solution.density) + 1):
        raise InputError(f"the ports are 1 to {len(solution.density)}, not {port!r}")
    level = np.linalg.norm(solution.density[port - 1], axis=0)
    if peak_a_per_mm is None:
        area = np.diff(solution.cells).prod(axis=(1, 2))
        order = np.argsort(level)
        peak_a_per_mm = float(np.interp(0.95, np.cumsum(area[order]) / area.sum(), level[order]))
    cells = PolyCollection(
        _corners(solution),
        array=level,
        cmap="viridis",
        norm=Normalize(0, peak_a_per_mm),
        edgecolors="face",  # or the background shows between cells
        linewidths=0.2,
        rasterized=True,
        zorder=2,
    )
    ax.add_collection(cells)
    _board_axes(ax)
    if colour_bar:
        bar = ax.figure.colorbar(cells, ax=ax, label="Current density (A/mm)", extend="max")
        bar.ax.tick_params(labelsize=9)


def draw_mesh(ax: Axes, solution: Solution) -> None:
    """The rectangles into which the solver cut the top copper."""
    look: dict[str, Any] = {"facecolors": "none", "edgecolors": _COPPER_EDGE, "linewidths": 0.3}
    ax.add_collection(PolyCollection(_corners(solution), zorder=2, **look))


def _corners(solution: Solution) -> list[np.ndarray]:
    x, y = solution.cells[:, 0, [0, 1, 1, 0]], solution.cells[:, 1, [0, 0, 1, 1]]
    return list(np.stack([x, y], axis=2))


def polygons_path(polygons: Sequence[shapely.Polygon]) -> Path:
    """Holes run the other way round from outlines, which is how matplotlib knows them."""
    rings = shapely.get_rings([shapely.geometry.polygon.orient(p) for p in polygons])
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _board_axes(ax: Axes) -> None:
    """Millimetres at one scale, with room for the ports' numbers. Limits that were set stay."""
    ax.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    ax.grid(False)
    width, height = ax.dataLim.size
    room = 0.12 * max(width, height)
    ax.margins(room / width, room / height)
