"""Sketches of a thing before its formula. None is to scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Rectangle

from butler_lib.views.style import COLOURS, GREY, port_colour, subplots

_COPPER, _EDGE, _SHEET = "#E3B27E", "#8A5A26", "#DDEBDD"
_BLUE, _RED = COLOURS[:2]
Point = tuple[float, float]


def array() -> Figure:
    """Four antennas, a distant listener, and the extra path d sin θ."""
    figure, ax = _sheet((-1.1, 5.6), (-0.85, 2.15))
    theta = np.radians(30)
    ray, front = np.array([np.sin(theta), np.cos(theta)]), np.array([-np.cos(theta), np.sin(theta)])
    for k in range(4):
        ax.plot(k, 0, "v", color="black", markersize=11, zorder=3)
        _arrow(ax, (k, 0), tuple([k, 0] + (2.25 - 0.2 * k) * ray), GREY)
        _label(ax, k, -0.3, ("0", "Δ", "2Δ", "3Δ")[k])
    ax.plot(*np.transpose([[0, 0], np.sin(theta) * ray]), color=_RED, linewidth=4)
    ax.plot(*np.transpose([[1, 0], [1, 0] + 1.25 * front]), "--", color=_BLUE)
    ax.plot([3, 3], [0, 1.7], ":", color="black")
    ax.add_patch(Arc((3, 0), 1.6, 1.6, theta1=60, theta2=90))
    _arrow(ax, (1, -0.58), (2, -0.58), style="<->")
    _label(ax, 1.5, -0.75, "d")
    _label(ax, -0.38, 0.25, "d sin θ", _RED)
    _label(ax, -0.3, 0.85, "wavefront", _BLUE)
    for x, y, text in (
        (3.25, 0.95, "θ"),
        (3, 1.92, "broadside"),
        (-0.7, -0.3, "Phase:"),
        (4.8, 1.2, "to a distant\nlistener"),
    ):
        _label(ax, x, y, text)
    return figure


def microstrip() -> Figure:
    """A microstrip in section, with its electric field."""
    figure, ax = _sheet((-4, 4), (-0.6, 2.1), 2.4)
    _slab(ax, -3.6, 3.6)
    _metal(ax, -1, 1, 1)
    for x in np.linspace(-0.8, 0.8, 5):
        _arrow(ax, (x, 1), (x, 0), _BLUE)
    for side in (-1, 1):
        _arrow(ax, (side, 1.05), (1.7 * side, 0), _BLUE, bend=-0.35 * side)
        _arrow(ax, (0.9 * side, 1.15), (2.4 * side, 0), _BLUE, bend=-0.75 * side)
    _arrow(ax, (-1, 1.6), (1, 1.6), style="<->")
    _arrow(ax, (3.75, 0), (3.75, 1), style="<->")
    for x, y, text in ((0, 1.85, "strip, width w"), (3.92, 0.5, "h"), (0, -0.4, "ground")):
        _label(ax, x, y, text)
    _label(ax, -3, 0.5, "laminate\nεr")
    _label(ax, -3, 1.4, "air")
    return figure


def images() -> Figure:
    """A line of charge over a ground, and the images that stand in for ground and laminate."""
    figure, ax = _sheet((-5, 7), (-3.5, 1.9), 3.0)
    _slab(ax, -4, 4)
    for y, sign, size, text in (
        (1, "+", 0.28, "the charge q"),
        (-1, "−", 0.26, "its image in the ground, 2h down"),
        (-3, "+", 0.2, "a weaker image of that, 4h down, and so on"),
    ):
        ax.add_patch(Circle((0, y), size, color=_RED if sign == "+" else _BLUE, zorder=3))
        _label(ax, 0, y, sign, "white")
        _label(ax, 0.5, y + 0.45 * (y > 0), text, ha="left")
    ax.plot(-3, 1, "ko")
    _arrow(ax, (-3, 1.45), (0, 1.45), style="<->")
    _arrow(ax, (4.3, 0), (4.3, 1), style="<->")
    for label in ((-1.5, 1.75, "x"), (4.6, 0.5, "h"), (-3.7, 1.35, "G(x)"), (-3.0, -0.5, "ground")):
        _label(ax, *label)
    return figure


def underpass() -> Figure:
    """The crossover, cut along the line that goes under."""
    figure, ax = _sheet((-5, 5), (-1, 2), 2.4)
    ax.add_patch(Rectangle((-4.5, 0), 9, 1, color=_SHEET, linewidth=0))
    for left, right, y in ((-4.5, -1.7, 1), (1.7, 4.5, 1), (-0.3, 0.3, 1), (-2, 2, -0.15)):
        _metal(ax, left, right, y)
    for side in (-1, 1):
        _metal(ax, 3.55 * side - 0.95, 3.55 * side + 0.95, -0.15)
        ax.add_patch(Rectangle((1.85 * side - 0.15, 0), 0.3, 1, color=_EDGE))
        _label(ax, 1.3 * side, 0.5, "via")
        _label(ax, 3.6 * side, -0.45, "ground")
        _arrow(ax, (3.3 * side - 0.6, 1.4), (3.3 * side + 0.6, 1.4), _BLUE)
    _label(ax, 0, 1.6, "the other line,\nrunning into the page")
    _label(ax, 0, -0.55, "a strip in a slot of the ground")
    return figure


def trust_region() -> Figure:
    """Three trials on the contours of an objective of two variables."""
    figure, ax = _sheet((-4.6, 3.4), (-2.1, 2.1), 3.2)
    x, y = np.meshgrid(np.linspace(-4.6, 3.4, 120), np.linspace(-2.1, 2.1, 80))
    height = np.hypot((x - 1.8) / 2, 1.2 * (y - 0.9 + 0.06 * (x - 1.8) ** 2))
    ax.contour(x, y, height, np.arange(0.3, 5, 0.5), colors="#C9CED6", linewidths=0.8)
    for start, radius, end, colour, text, place in (
        ((-3.6, -1.2), 0.7, (-2.9, -0.5), _BLUE, "1. As promised:\nthe region grows", (-3.7, 1.5)),
        (
            (-2.9, -0.5),
            1.4,
            (-1.5, -1.9),
            _RED,
            "2. Worse: rejected,\nand it shrinks",
            (-0.2, -1.6),
        ),
        ((-2.9, -0.5), 0.6, (-2.3, -0.1), COLOURS[2], "3. Better again", (-0.5, -0.2)),
    ):
        corner = start[0] - radius, start[1] - radius
        ax.add_patch(Rectangle(corner, 2 * radius, 2 * radius, fill=False, ec=colour, ls="--"))
        _arrow(ax, start, end, colour)
        ax.plot(*start, "ko", markersize=4)
        _label(ax, *place, text, colour)
    ax.plot(1.8, 0.9, "k*", markersize=11)
    _label(ax, 1.8, 1.4, "best design")
    return figure


def bench() -> Figure:
    """A two-port VNA on ports 1 and 5 of a matrix, with loads on the other six."""
    figure, ax = _sheet((-5, 5), (-2.1, 3.3), 3.2)
    for corner, size, colour, text in (
        ((-1.6, -2), (3.2, 3.4), _SHEET, "Butler\nmatrix"),
        ((-1.6, 2.1), (3.2, 1.1), "#DCEAF5", "VNA"),
    ):
        ax.add_patch(Rectangle(corner, *size, fc=colour, ec=GREY))
        _label(ax, 0, corner[1] + size[1] / 2, text)
    for port in range(1, 9):
        side, y = (-1 if port < 5 else 1), 0.95 - 0.85 * ((port - 1) % 4)
        _label(ax, 1.3 * side, y, str(port), port_colour(port))
        if port in (1, 5):
            ax.plot(side * np.array([1.6, 3, 3, 1.6]), [y, y, 2.65, 2.65], color=_BLUE, linewidth=3)
            _label(ax, 3.7 * side, 1.8, "cable")
        else:
            ax.plot([1.6 * side, 2.2 * side], [y, y], color="black")
            ax.add_patch(Rectangle((2.2 * side, y - 0.2), 0.7 * side, 0.4, color=GREY))
    for side in (-1, 1):
        _label(ax, 3.8 * side, -0.75, "50 Ω\nloads")
    return figure


def patch() -> Figure:
    """A patch in section, with its electric field."""
    figure, ax = _sheet((-4.8, 4.8), (-0.6, 1.9), 2.2)
    _slab(ax, -4.5, 4.5)
    _metal(ax, -2.5, 2.5, 1)
    for x in np.linspace(-2.25, 2.25, 8):
        half = 0.45 * np.sin(np.pi * x / 5)
        _arrow(ax, (x, 0.5 + half), (x, 0.5 - half), _BLUE)
    _arrow(ax, (-3.6, 0), (-2.5, 1.1), _RED, bend=-0.6)
    _arrow(ax, (2.5, 1.1), (3.6, 0), _RED, bend=-0.6)
    for x, y, text in ((0, 1.45, "patch, length L"), (0, -0.4, "ground"), (3.7, 1.35, "fringe")):
        _label(ax, x, y, text)
    return figure


def _sheet(xlim: Point, ylim: Point, height_in: float = 3.0) -> tuple[Figure, Axes]:
    figure, ax = subplots(size=(6.8, height_in))
    ax.set(xlim=xlim, ylim=ylim, aspect="equal")
    ax.set_axis_off()
    return figure, ax


def _slab(ax: Axes, left: float, right: float) -> None:
    ax.add_patch(Rectangle((left, 0), right - left, 1, color=_SHEET, linewidth=0))
    _metal(ax, left, right, -0.15)


def _metal(ax: Axes, left: float, right: float, bottom: float) -> None:
    ax.add_patch(Rectangle((left, bottom), right - left, 0.15, fc=_COPPER, ec=_EDGE, lw=0.6))


def _arrow(
    ax: Axes, start: Point, end: Point, colour: str = "k", style: str = "->", bend: float = 0
) -> None:
    look = {"arrowstyle": style, "color": colour, "connectionstyle": f"arc3,rad={bend}"}
    ax.annotate("", end, start, arrowprops=look | {"shrinkA": 0, "shrinkB": 0, "linewidth": 1.3})


def _label(ax: Axes, x: float, y: float, text: str, colour: str = "k", **more: Any) -> None:
    ax.text(x, y, text, color=colour, zorder=4, **{"ha": "center", "va": "center", **more})
