"""Plots of Monte Carlo trials. `errors` is (ΔM in dB, ΔP in degrees), one value a trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from butler_lib.views.style import COLOURS, subplots

Errors = tuple[np.ndarray, np.ndarray]

_LABELS = ("Imbalance ΔM (dB)", "Step error ΔP (°)")
_MOST_DOTS = 5000


def trials_figure(
    studies: Sequence[tuple[str, np.ndarray, Errors]], shade: tuple[str, np.ndarray] | None = None
) -> Figure:
    """ΔM and ΔP against the fault, for each study: (the fault's label, its values, the errors).

    `shade` is the label and values of a second fault, which colours the last study's dots.
    """
    if len(studies) == 1:
        figure, row = subplots(1, 2, size=(9.6, 3.0))
        columns = [row]
    else:
        figure, grid = subplots(2, len(studies), size=(9.6, 5.0), sharex="col")
        columns = list(grid.T)
    shown = slice(_MOST_DOTS)
    for pair, (label, fault, errors) in zip(columns, studies, strict=True):
        for ax, name, error in zip(pair, _LABELS, errors, strict=True):
            look: dict[str, Any] = {"color": COLOURS[0]}
            if shade and pair is columns[-1]:
                look = {"c": shade[1][shown], "cmap": "viridis"}
            dots = ax.scatter(fault[shown], error[shown], 4, linewidths=0, rasterized=True, **look)
            top = max(error.max(), 0.1)
            ax.set_ylim(-0.03 * top, 1.05 * top)
            ax.set_ylabel(name if pair is columns[0] else "")
            ax.set_xlabel(label if ax.get_subplotspec().is_last_row() else "")
    if shade:
        figure.colorbar(dots, ax=list(columns[-1]), label=shade[0], aspect=30)
    return figure


def plot_share_within(axes: Sequence[Axes], errors: Errors, **style: Any) -> None:
    """The cumulative distributions of ΔM and ΔP, on a pair of axes."""
    percent = np.linspace(0, 100, 201)
    for ax, name, error in zip(axes, _LABELS, errors, strict=True):
        ax.plot(np.percentile(error, percent), percent, **style)
        ax.set(xlabel=name, ylabel="Trials within (%)", ylim=(0, 102))
