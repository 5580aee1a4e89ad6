"""Plots of an array's beams."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import skrf
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from butler_lib.analysis.beams import (
    ElementPattern,
    at_one_frequency,
    beam_table,
    crossings,
    pattern,
)
from butler_lib.analysis.merit import waves_at
from butler_lib.circuits.waves import db
from butler_lib.errors import InputError
from butler_lib.views.style import COLOURS, GREY, port_colour, subplots

HEADINGS = {
    "direction_deg": "Direction (°)",
    "peak_db": "Peak (dB)",
    "beamwidth_deg": "Beamwidth (°)",
    "sidelobe_db": "Side lobe (dB)",
}
"""The columns of `beam_table`, for a reader."""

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


def polar_figure(peak_db: float, labels: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Half planes above an array, side by side, with broadside upwards and 30 dB of levels."""
    count = len(labels)
    size = (6.8, 4.2) if count == 1 else (4.8 * count, 3.2)
    figure, axes = subplots(1, count, size=size, squeeze=False, subplot_kw={"projection": "polar"})
    figure.set_layout_engine("none")  # it would keep room for the whole circle
    figure.add_artist(Rectangle((0, 0), 1, 1, fill=False, linewidth=0))  # what a notebook crops to
    side = 0.84 * size[0] / count / size[1]
    for k, (ax, label) in enumerate(zip(axes.flat, labels, strict=True)):
        _half_plane(ax, peak_db)
        ax.set_position([(k + 0.08) / count, 0.14 - side / 4, 0.84 / count, side])
        ax.set_in_layout(False)
        figure.text((k + 0.5) / count, 0.03, label, ha="center")
    return figure, list(axes.flat)


def _half_plane(ax: Any, peak_db: float) -> None:
    top = 5 * np.ceil(peak_db / 5)
    ax.set(theta_zero_location="N", theta_direction=-1, xlim=np.radians([-90, 90]))
    ax.set(rlim=(top - 30, top), rticks=np.arange(top, top - 30, -10))
    ax.set_thetagrids(range(-90, 91, 30))


def plot_network_beams(
    network: skrf.Network,
    f_ghz: float | None = None,
    polar: bool = False,
    ax: Axes | None = None,
    *,
    spacing_wl: float = 0.5,
    element: ElementPattern | None = None,
) -> Axes:
    """Each input's beam, by default at the middle frequency and in a new pyplot figure."""
    t = waves_at(network, f_ghz)
    peak_db = float(np.nanmax(db(pattern(t, _ANGLES_DEG, spacing_wl, element)), initial=0))
    if ax is None:
        from matplotlib import pyplot  # noqa: F401  (so that `pyplot.show()` knows the figure)

        ax = polar_figure(peak_db, ["Array gain (dB)"])[1][0] if polar else subplots()[1]
    elif polar and ax.name != "polar":
        raise InputError("polar=True needs axes made with projection='polar', or no `ax`")
    if ax.name == "polar":
        _half_plane(ax, peak_db)
    else:
        beam_axes(ax, top_db=np.ceil(peak_db + 1))
    plot_beams(ax, t, spacing_wl, element)
    if len(t) <= len(COLOURS) and ax.lines:  # beyond that the colours repeat
        legend_above(ax, height=0.8 if ax.name == "polar" else 1)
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
    levels, angles = (
        db(pattern(at_one_frequency(t), _ANGLES_DEG, spacing_wl, element)).T,
        _ANGLES_DEG,
    )
    if ax.name == "polar":  # where a level below the centre would be left out
        levels, angles = np.maximum(levels, ax.get_ylim()[0]), np.radians(angles)
    ports = ports or range(1, len(levels) + 1)
    if label and "{}" not in label and "color" not in style:  # a colour is an input, not the set
        named = {line.get_label() for line in ax.lines}
        for port in (port for port in ports if f"Input {port}" not in named):
            ax.plot([], [], color=port_colour(port), label=f"Input {port}")
        ax.plot([], [], color="black", label=label, **style)
        label = None
    for port, level in zip(ports, levels, strict=True):
        if not np.isnan(level).all():
            name = label and label.replace("{}", str(port))
            ax.plot(angles, level, **{"color": port_colour(port), "label": name, **style})
            label = label if name != label else None


def mark_beam(ax: Axes, t: np.ndarray, ports: Sequence[int]) -> None:
    """Two neighbouring beams, with what `beam_table` and `crossings` measure marked."""
    plot_beams(ax, t, ports=ports)
    (direction, peak, _, lobe), meet = beam_table(t).iloc[0], crossings(t).iloc[0]
    level = db(pattern(t, _ANGLES_DEG))[:, 0]
    left, right = _ANGLES_DEG[level >= peak - 3][[0, -1]]
    lobe_deg = _ANGLES_DEG[np.argmax(np.where(left - 20 > _ANGLES_DEG, level, -np.inf))]
    for start, end, text, place in (
        ((left, peak - 3), (right, peak - 3), "beamwidth", (direction, peak - 4.8)),
        ((lobe_deg, peak), (lobe_deg, peak + lobe), "side lobe\nlevel", (lobe_deg - 11, peak - 5)),
        (
            (meet.angle_deg, peak),
            (meet.angle_deg, meet.level_db),
            "ripple",
            (meet.angle_deg, peak + 1),
        ),
    ):
        ax.annotate("", end, start, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
        ax.text(*place, text, ha="center", va="center", fontsize=9)
    ax.hlines(peak, lobe_deg, meet.angle_deg, color=GREY, linestyle=":", linewidth=1)
    for text, point, place in (
        ("direction", (direction, peak), (direction, peak + 2.8)),
        ("crossing level", (meet.angle_deg, meet.level_db), (meet.angle_deg + 25, peak - 9)),
    ):
        ax.annotate(text, point, place, ha="center", fontsize=9, arrowprops={"arrowstyle": "->"})


def describe(beam: pd.Series) -> str:
    """A row of `beam_table` as one line of text, without the figures that the beam lacks."""
    phrases = {
        "direction_deg": "points at {:z.1f}°",
        "peak_db": "peak {:.2f} dB",
        "beamwidth_deg": "{:.1f}° wide",
        "sidelobe_db": "highest side lobe {:z.1f} dB",
    }
    return "Beam: " + ", ".join(phrases[key].format(value) for key, value in beam.dropna().items())


def legend_above(
    ax: Axes, columns: int = 4, handles: Sequence[Line2D] | None = None, height: float = 1
) -> None:
    """A legend in rows above the axes, where it hides no curve."""
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, height),
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.0,
        handlelength=1.5,
        handletextpad=0.5,
    )


def port_legend(ax: Axes, labels: Mapping[int, str]) -> None:
    """`legend_above` for curves in their ports' colours, which need not be drawn yet."""
    handles = [Line2D([], [], color=port_colour(port), label=text) for port, text in labels.items()]
    legend_above(ax, handles=handles)
