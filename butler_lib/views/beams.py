"""Plots of an array's beams."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from butler_lib.analysis.beams import ElementPattern, pattern
from butler_lib.circuits.waves import db
from butler_lib.views.style import port_colour

_ANGLES_DEG = np.linspace(-90, 90, 721)


def beam_axes(ax: Axes, top_db: float = 8.0, span_db: float = 28.0) -> Axes:
    """Label `ax` for `plot_beams`, and fix its limits."""
    ax.set(
        xlabel="Angle from broadside (°)",
        ylabel="Array gain (dB)",
        xlim=(-90, 90),
        xticks=range(-90, 91, 30),
        ylim=(top_db - span_db, top_db),
    )
    return ax


def plot_beams(
    ax: Axes,
    t: ArrayLike,
    spacing_wl: float = 0.5,
    element: ElementPattern | None = None,
    *,
    ports: Sequence[int] | None = None,
    label: str | None = "Input {}",
    **style: Any,
) -> None:
    """One curve for each column of `t` (elements, beams), in the colour of its port.

    `ports` are 1, 2, ... unless given. `label` is filled with the port; without `{}` it names
    the whole set once. `style` goes to `Axes.plot`. An unknown beam draws nothing.
    """
    levels = db(pattern(t, _ANGLES_DEG, spacing_wl, element)).T
    for port, level in zip(ports or range(1, len(levels) + 1), levels, strict=True):
        if not np.isnan(level).all():
            name = label and label.replace("{}", str(port))
            ax.plot(_ANGLES_DEG, level, **{"color": port_colour(port), "label": name, **style})
            label = label if name != label else None


def legend_above(ax: Axes, columns: int = 4) -> None:
    """A legend in rows above the axes, where it hides no curve."""
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.6,
    )
