"""Plots of S-parameters against frequency. `s` is (frequencies, p, p); NaN leaves a gap."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import step_errors_deg, transmission
from butler_lib.circuits.waves import db
from butler_lib.views.beams import port_legend
from butler_lib.views.style import GREY, port_colour, subplots

_FLOOR_DB = -50


def plot_levels(
    ax: Axes, f_ghz: ArrayLike, s: np.ndarray, source: int, ports: Iterable[int], **style: Any
) -> None:
    """|S| in dB from port `source` to each of `ports`, in the colour of the receiving port."""
    comma = "," if s.shape[-1] > 9 else ""
    for port in ports:
        look = {"color": port_colour(port), "label": f"S{port}{comma}{source}", **style}
        ax.plot(f_ghz, db(s[:, port - 1, source - 1]), **look)


def plot_step_errors(
    ax: Axes,
    f_ghz: ArrayLike,
    s: np.ndarray,
    source: int,
    steps_deg: ArrayLike,
    *,
    arrays: int = 1,
    **style: Any,
) -> None:
    """Each phase step from input `source` less its target, in the colour of the later output."""
    errors = step_errors_deg(transmission(s, arrays), steps_deg)[:, :, source - 1]
    for port, error in zip(_outputs(s, source, arrays)[1:], errors.T, strict=True):
        look = {"color": port_colour(port), "label": f"{port - 1} to {port}", **style}
        ax.plot(f_ghz, error, **look)


def _outputs(s: np.ndarray, source: int, arrays: int) -> range:
    """The ports that feed the array of input `source`."""
    n = s.shape[-1] // 2
    first = n + source - (source - 1) % (n // arrays)
    return range(first, first + n // arrays)


def shade_band(ax: Axes, band_ghz: Sequence[float]) -> None:
    ax.axvspan(band_ghz[0], band_ghz[1], color=GREY, alpha=0.1, linewidth=0)


def dash_legend(figure: Figure, names: tuple[str, str]) -> None:
    """Under a figure, what its solid and its dashed curves are."""
    handles = [Line2D([], [], color="black", linestyle=dash) for dash in ("-", "--")]
    figure.legend(handles, names, loc="outside lower center", ncols=2, frameon=False)


def matrix_figure(
    f_ghz: ArrayLike,
    s: np.ndarray,
    steps_deg: ArrayLike,
    band_ghz: Sequence[float] | None = None,
    *,
    dashed: tuple[ArrayLike, np.ndarray] | None = None,
    inputs: Sequence[int] | None = None,
    arrays: int = 1,
    names: tuple[str, str] | None = None,
) -> Figure:
    """A row for each input: what returns to the inputs, what reaches the outputs, step errors.

    `dashed` is (f_ghz, s) of a second response to compare with, and `names` those of both.
    """
    n = s.shape[-1] // 2
    inputs = inputs or range(1, n + 1)
    size = 9.6, 1.5 + 1.6 * len(inputs)
    figure, axes = subplots(len(inputs), 3, size=size, sharex=True, sharey="col", squeeze=False)
    layers: list[tuple[ArrayLike, np.ndarray, dict[str, Any]]] = [(f_ghz, s, {})]
    if dashed is not None:
        layers.append((*dashed, {"linestyle": "--", "linewidth": 1, "label": None}))
    for (back, through, steps), source in zip(axes, inputs, strict=True):
        for f, response, style in layers:
            plot_levels(back, f, response, source, range(1, n + 1), **style)
            plot_levels(through, f, response, source, _outputs(s, source, arrays), **style)
            plot_step_errors(steps, f, response, source, steps_deg, arrays=arrays, **style)
        back.set(ylabel=f"Input {source}\nReturned (dB)", ylim=(_FLOOR_DB, 0))
        through.set(ylabel="Transmitted (dB)")
        steps.set(ylabel="Step error (°)")
    for ax, least_span in zip(axes[0, 1:], (0.2, 1.0), strict=True):
        low, high = ax.get_ylim()
        if high - low < least_span:  # an ideal response would magnify rounding noise
            ax.set_ylim((low + high - least_span) / 2, (low + high + least_span) / 2)
    if names:
        dash_legend(figure, names)
    if n <= 4:
        port_legend(axes[0, 0], {port: f"to {port}" for port in range(1, n + 1)})
        port_legend(axes[0, 1], {port: f"to {port}" for port in range(n + 1, 2 * n + 1)})
        port_legend(axes[0, 2], {port: f"{port - 1}→{port}" for port in range(n + 2, 2 * n + 1)})
    for ax in axes[-1]:
        ax.set_xlabel("Frequency (GHz)")
    if band_ghz is not None:
        for ax in axes.flat:
            shade_band(ax, band_ghz)
    return figure
