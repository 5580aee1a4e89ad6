"""Pictures of a grounded coplanar line, and of the blocks made from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from butler_lib.analysis.blocks import output_waves, phase_difference_deg
from butler_lib.circuits.gcpw.section import FENCE_MM, Section
from butler_lib.circuits.waves import db
from butler_lib.substrate import Substrate
from butler_lib.views.beams import legend_above
from butler_lib.views.responses import plot_levels
from butler_lib.views.style import COLOURS, subplots

_LAMINATE, _COPPER = "#DDE8D5", COLOURS[5]


def draw_section(ax: Axes, section: Section, substrate: Substrate, half_width_mm: float) -> None:
    """The cross-section to scale: strip, side grounds, their vias and the ground plane."""
    h, t, edge = substrate.h_mm, substrate.t_mm, section.w_mm / 2
    rim = edge + section.s_mm
    boxes = [(-half_width_mm, half_width_mm, low, high) for low, high in ((0, h), (-t, 0))]
    boxes.append((-edge, edge, h, h + t))
    for side in (1, -1):
        boxes.append((side * rim, side * half_width_mm, h, h + t))
        boxes.append((side * (rim + FENCE_MM), side * (rim + 2 * FENCE_MM), 0, h))
    corners = [[(a, c), (b, c), (b, d), (a, d)] for a, b, c, d in boxes]
    ax.add_collection(PolyCollection(corners, facecolors=[_LAMINATE] + 6 * [_COPPER]))


def solids_figure(models: Mapping[str, Mapping[str, Any]], z_mm: float) -> Figure:
    """openEMS models from above: their metal at the height `z_mm`, and in black their vias."""
    figure, axes = subplots(1, len(models), size=(9.6, 2.9), sharey=True, squeeze=False)
    for ax, (name, model) in zip(axes.flat, models.items(), strict=True):
        for kind, xy, low, high in model["prisms"]:
            if kind != "laminate" and low <= z_mm <= high:
                via = low <= 0 < high
                ax.fill(
                    *xy, color=_LAMINATE if kind == "air" else "black" if via else _COPPER, lw=0
                )
        left, *_, right = model["lines"][0]
        ax.set(xlim=(left, right), ylim=(-2.7, 2.7), xlabel="x (mm)", aspect="equal")
        ax.set_title(name.capitalize(), fontsize=10)
    axes[0, 0].set_ylabel("y (mm)")
    return figure


def levels_figure(f_ghz: ArrayLike, blocks: Mapping[str, np.ndarray]) -> Figure:
    """All that leaves each four-port when its port 1 is driven."""
    figure, axes = subplots(1, len(blocks), size=(9.6, 3.3), sharey=True)
    for ax, (name, s) in zip(axes, blocks.items(), strict=True):
        plot_levels(ax, f_ghz, s, 1, (1, 2, 3, 4))
        ax.set(xlabel="Frequency (GHz)", ylim=(-60, 1))
        ax.set_title(name.capitalize(), fontsize=10)
    axes[0].set_ylabel("Level (dB)")
    figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=4, frameon=False)
    return figure


def outputs_figure(f_ghz: ArrayLike, blocks: Mapping[str, np.ndarray], crossing: bool) -> Figure:
    """The level of each block's two wanted waves, and the phase between them."""
    figure, (left, right) = subplots(1, 2)
    first, second = ("S31", "S24") if crossing else ("S21", "S31")
    for colour, (name, s) in zip(COLOURS, blocks.items(), strict=False):
        levels = db(output_waves(s, crossing))
        left.plot(f_ghz, levels[:, 0], color=colour)
        left.plot(f_ghz, levels[:, 1], "--", color=colour)
        right.plot(f_ghz, phase_difference_deg(s, crossing), color=colour, label=name.capitalize())
    left.set(xlabel="Frequency (GHz)", ylabel=f"{first} solid, {second} dashed (dB)")
    right.set(xlabel="Frequency (GHz)", ylabel=f"∠{first} − ∠{second} (°)")
    legend_above(right, 3)
    return figure
