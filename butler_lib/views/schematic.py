"""Block diagrams of matrices and of their parts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from butler_lib.circuits.couplers import Ring
from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.circuits.waves import wrap_deg
from butler_lib.views.style import COLOURS, GREY, port_colour, subplots

_INK, _HYBRID, _SHIFTER = "#374151", "#DCEAF5", "#FCEBC8"
_HALF = 0.27  # half a part's width, in columns
_MOST_LABELLED = 8
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}

Point = tuple[float, float]


def degrees(angle_deg: float, decimals: int = 1) -> str:
    """An angle as a label: no trailing zeros, and a true minus sign."""
    return f"{round(angle_deg, decimals):zg}°".replace("-", "−")


def draw_matrix(ax: Axes, matrix: Matrix, other_state: Matrix | None = None) -> None:
    """The matrix from inputs on the left to outputs on the right. Shifters show their delay.

    With `other_state`, each shifter is drawn as a switched pair of lines, this state's on top.
    """
    end = max(e.column for e in matrix.elements) + 0.85
    labelled = matrix.n <= _MOST_LABELLED
    size = 8.5 if matrix.n <= 4 else 7
    wires: list[list[Point]] = []
    boxes: list[tuple[list[Point], str]] = []
    reached = [-0.6] * matrix.n

    def box(x: float, y: float, width: float, height: float, colour: str, text: str) -> None:
        corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        boxes.append(([(x + i * width, y + j * height) for i, j in corners], colour))
        if labelled:
            ax.text(x, y, text, fontsize=size, zorder=4, **_CENTRED)

    for e in matrix.elements:
        x, y = e.column, e.row
        if e.kind == "shifter" and not (e.phase_deg or matrix.n == 4):
            continue  # a plain line, there to match the crossovers' delay
        half = 0.4 if other_state and e.kind == "shifter" else _HALF
        for row, _, _ in e.rails:
            wires.append([(reached[row], row), (x - half, row)])
            reached[row] = x + half
        if e.kind == "hybrid":
            box(x, y + 0.5, _HALF, 0.72, _HYBRID, f"{e.name}\n{degrees(e.phase_deg)}")
        elif e.kind == "crossover":
            wires += [[(x - _HALF, y + k), (x + _HALF, y + 1 - k)] for k in (0, 1)]
            if matrix.n <= 4:
                ax.text(x, y + 0.08, e.name, fontsize=size, **_CENTRED)
        elif other_state is None:
            name = f"{e.name} " if matrix.n <= 4 else ""
            box(x, y, _HALF, 0.22, _SHIFTER, name + degrees(e.phase_deg))
        else:
            for side, state in ((-0.2, e), (0.2, other_state[e.name])):
                box(x, y + side, 0.16, 0.15, _SHIFTER, degrees(state.phase_deg))
            for k in (-1, 1):  # a switch: its pole, its arm, and a contact on each line
                pole, throws = (x + k * 0.4, y), [(x + k * 0.26, y + side) for side in (-0.2, 0.2)]
                wires += [[pole, throws[0]], *([at, (x + k * 0.16, at[1])] for at in throws)]
                ax.plot(*zip(pole, *throws, strict=True), "o", color=_INK, mfc="white", ms=3.5)
            ax.text(x, y + (0.55 if y else -0.55), e.name, fontsize=size, **_CENTRED)
    wires += [[(x, row), (end, row)] for row, x in enumerate(reached)]
    width = 1.2 if labelled else 0.4
    ax.add_collection(LineCollection(wires, colors=_INK, linewidths=width))
    outlines, colours = zip(*boxes, strict=True)
    ax.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolors=_INK, linewidths=width, zorder=3)
    )
    for row in range(0, matrix.n, max(1, matrix.n // 16)):
        ends = (-0.64, row + 1, "right"), (end + 0.04, matrix.n + row + 1, "left")
        for at, port, align in ends:
            ax.text(
                at, row, str(port), ha=align, va="center", fontsize=size + 1, **_port_font(port)
            )
    margin = 0.45 if other_state is None else 0.75
    ax.set(xlim=(-0.8, end + 0.2), ylim=(matrix.n - 1 + margin, -margin))
    ax.set_axis_off()


def matrix_diagram(matrix: Matrix) -> Figure:
    """`draw_matrix` in a figure of a size that suits it."""
    figure, ax = subplots(size=(7.6 if matrix.n <= 4 else 9.6, min(0.6 + matrix.n / 2, 5.4)))
    draw_matrix(ax, matrix)
    return figure


def draw_waves(
    ax: Axes, matrix: Matrix, waves: Mapping[tuple[str, int], np.ndarray], source: int
) -> None:
    """On `draw_matrix`, the phase of the wave after each part when input `source` is driven.

    `waves` comes from `Matrix.node_waves`. A dot's area shows the power.
    """
    spots = [(-0.5, source - 1.0, 1.0)]
    for (name, row), wave in waves.items():
        power, x = abs(wave[source - 1]) ** 2, matrix[name].column + 0.5
        if power > 1e-4:
            spots.append((x, row, power))
            phase = float(wrap_deg(np.angle(wave[source - 1], deg=True).round()))
            ax.text(x, row - 0.13, degrees(phase), ha="center", va="bottom", fontsize=9)
    xs, ys, powers = np.transpose(spots)
    ax.scatter(xs, ys, 170 * powers, color=port_colour(source), linewidths=0, zorder=5)


def mark_part(ax: Axes, element: Element) -> None:
    """On `draw_matrix`, a dashed frame around one part."""
    x = element.column + (_HALF + 0.03) * np.array([-1, 1, 1, -1, -1])
    top, bottom = element.row - 0.32, element.rails[-1][0] + 0.32
    ax.plot(x, [top, top, bottom, bottom, top], "--", color=COLOURS[1], linewidth=1.5, zorder=6)


def draw_four_port(ax: Axes, title: str, paths: Mapping[tuple[int, int], str]) -> None:
    """A box with its ports numbered clockwise, and a labelled arrow for each (from, to) path."""
    corners = _ports(ax, title)
    ax.fill([0, 2, 2, 0], [-0.2, -0.2, 1.2, 1.2], facecolor=_HYBRID, edgecolor=_INK)
    for (start, stop), text in paths.items():
        arrow = {"arrowstyle": "->", "color": port_colour(stop), "linewidth": 1.5}
        ax.annotate("", corners[stop], corners[start], arrowprops=arrow)
        x, y = 0.32 * np.array(corners[start]) + 0.68 * np.array(corners[stop])
        ax.text(x, y, text, fontsize=9, bbox={"color": _HYBRID, "pad": 1}, **_CENTRED)


def draw_ring(ax: Axes, title: str, ring: Ring) -> None:
    """A branch-line coupler, with each arm's impedance and length. Low impedance is wide."""
    corners = _ports(ax, title)
    for (a, b), z_ohm, theta_deg, place, turn in (
        ((1, 2), ring.z2_ohm, ring.phi2_deg, (1, 1.24), 0),
        ((4, 3), ring.z2_ohm, ring.phi3_deg, (1, -0.26), 0),
        ((1, 4), ring.z1_ohm, 90, (0.3, 0.5), 90),
        ((2, 3), ring.z1_ohm, 90, (1.7, 0.5), 90),
    ):
        ax.plot(*np.transpose([corners[a], corners[b]]), color=GREY, linewidth=min(250 / z_ohm, 14))
        text = f"{z_ohm:.1f} Ω" + ("\n" if turn else ", ") + degrees(theta_deg)
        ax.text(place[0], place[1], text, fontsize=9, rotation=turn, **_CENTRED)


def _port_font(port: int) -> dict[str, Any]:
    return {"color": port_colour(port), "fontweight": "bold"}


def _ports(ax: Axes, title: str) -> dict[int, Point]:
    corners: dict[int, Point] = {1: (0, 1), 2: (2, 1), 3: (2, 0), 4: (0, 0)}
    for port, (x, y) in corners.items():
        outward = x - 1
        ax.plot([x, x + 0.35 * outward], [y, y], color=_INK)
        ax.text(x + 0.5 * outward, y, str(port), **_port_font(port), **_CENTRED)
    ax.set(xlim=(-0.65, 2.65), ylim=(-0.45, 1.45), aspect="equal")
    ax.set_title(title, fontsize=10)
    ax.set_axis_off()
    return corners
