"""One look for every plot. It is set on each figure, so global plot settings stay as they are."""

import io
import sys
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe set, with Tol's wine for their yellow, which fades on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#882255", "#000000")
GREY = "#6B7280"
"""For what belongs to no port: limits, targets, ideal curves."""

DPI = 100


def port_colour(port: int) -> str:
    """The colour of a port, counted from 1. The colours repeat after port 8."""
    return COLOURS[(port - 1) % len(COLOURS)]


def subplots(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Like `pyplot.subplots`, in the workbook's style. `size` is in inches.

    In a notebook, or once pyplot is imported, it shows as any pyplot figure does.
    """
    figure = _figure(size, rows, columns)
    axes = figure.subplots(rows, columns, **options)
    _style(figure)
    return figure, axes


def mosaic(
    layout: str, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, dict[str, Any]]:
    """Like `pyplot.subplot_mosaic` with a layout such as "AA;BC", in the workbook's style."""
    rows = layout.split(";")
    figure = _figure(size, len(rows), len(rows[0]))
    axes = figure.subplot_mosaic(layout, **options)
    _style(figure)
    return figure, axes


def image_bytes(figure: Figure, kind: str = "png", dpi: float = 1.5 * DPI) -> bytes:
    """The figure as a PNG or PDF file with no date in it, so that two runs give the same bytes."""
    release(figure)
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def release(figure: Figure) -> None:
    """Take a figure from pyplot, which would show it a second time."""
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)


def _figure(size: tuple[float, float] | None, rows: int, columns: int) -> Figure:
    size = size or (6.8 if columns == 1 else 9.6, 0.6 + 3.0 * rows)
    if _in_notebook() or "matplotlib.pyplot" in sys.modules:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, dpi=DPI, layout="constrained")
    figure = Figure(figsize=size, dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules and sys.modules["IPython"].get_ipython() is not None


def _style(figure: Figure) -> None:
    for axes in figure.axes:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(True, color="#E2E5EA", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9, color=GREY)
        for side, spine in axes.spines.items():
            spine.set_color(GREY)
            if side in ("top", "right"):
                spine.set_visible(False)
