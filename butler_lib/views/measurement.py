"""Plots of a measured board: what was measured, how it repeats, and how it meets a model."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from butler_lib.analysis.beams import ideal_waves
from butler_lib.circuits.waves import db
from butler_lib.measurement.assembly.stitching import Stitched
from butler_lib.measurement.formats.patterns import Pattern
from butler_lib.measurement.study import Study
from butler_lib.measurement.sweep import Sweep
from butler_lib.views.beams import beam_axes, legend_above, plot_beams
from butler_lib.views.responses import matrix_figure, plot_levels, shade_band
from butler_lib.views.style import GREY, port_colour, subplots

_MOST_POINTS = 1001  # more than a plot can show
_SPAN = 0.15  # of f0, each way


def plot_coverage(ax: Axes, board: Sweep, f0_ghz: float) -> None:
    """The level of each entry at f0, in dB. One that was not measured shows a question mark."""
    levels = db(board.at(np.array([f0_ghz * 1e9])).magnitudes()[0])
    edges = np.arange(board.ports + 1) + 0.5
    ax.pcolormesh(
        edges, edges, np.isnan(levels), cmap=ListedColormap(["white", "#E2E5EA"]), vmin=0, vmax=1
    )
    ax.pcolormesh(edges, edges, levels, cmap="Blues", vmin=-45, vmax=0)
    if board.ports <= 16:
        for (row, column), level in np.ndenumerate(levels):
            text = "?" if np.isnan(level) else f"{max(level, -99):z.{int(board.ports <= 8)}f}"
            colour = "white" if level > -15 else "black"
            ax.text(column + 1, row + 1, text, ha="center", va="center", color=colour, fontsize=8)
        ax.set(xticks=edges[1:] - 0.5, yticks=edges[1:] - 0.5)
    ax.set(xlabel="From port", ylabel="To port", ylim=(edges[-1], edges[0]))
    ax.grid(False)


def plot_reflections(ax: Axes, stitched: Stitched) -> None:
    """The range of each port's repeated reflection, about its mean."""
    step = _stride(stitched.board)
    f_ghz = stitched.board.f_hz[::step] / 1e9
    for port, readings in sorted(stitched.reflections.items()):
        levels, colour = db(readings[:, ::step]), port_colour(port)
        ax.fill_between(
            f_ghz, levels.min(axis=0), levels.max(axis=0), color=colour, alpha=0.2, lw=0
        )
        ax.plot(f_ghz, db(readings.mean(axis=0)[::step]), color=colour, lw=1, label=f"Port {port}")
    ax.set(xlabel="Frequency (GHz)", ylabel="Reflection (dB)", ylim=(-50, 0))
    if len(stitched.reflections) <= 8:
        legend_above(ax)


def stitching_figure(stitched: Stitched, f0_ghz: float) -> Figure:
    repeats = bool(stitched.reflections) and len(stitched.board.f_hz) > 1
    figure, axes = subplots(1, 1 + repeats, size=(9.6 if repeats else 5.2, 4.0), squeeze=False)
    plot_coverage(axes[0, 0], stitched.board, f0_ghz)
    axes[0, 0].set_title(f"Level at {f0_ghz:g} GHz (dB)", fontsize=10)
    if repeats:
        plot_reflections(axes[0, 1], stitched)
    return figure


def overlay_figure(study: Study, fitted: bool = False) -> Figure:
    """The matrix in solid lines. Dashed: the reference, or with `fitted` the diagnosed model."""
    assert study.matrix is not None
    board, found = study.matrix.mirrored(), study.diagnosis
    if fitted and found and found.order:
        board = board.reordered(found.order.order)
    low = min(study.band_ghz[0], study.f0_ghz * (1 - _SPAN))
    high = max(study.band_ghz[1], study.f0_ghz * (1 + _SPAN))
    f_hz = board.f_hz[(board.f_hz >= low * 1e9) & (board.f_hz <= high * 1e9)]
    board = board.at(f_hz[:: -(-len(f_hz) // _MOST_POINTS)]) if len(f_hz) > 2 else board
    f_ghz, design = board.f_hz / 1e9, None
    if study.device == "matrix" and (found or study.reference):
        grid = np.linspace(max(f_ghz[0], low), min(f_ghz[-1], high), 121)
        design = study.reference.response.mirrored().at(grid * 1e9) if study.reference else None
        if found and (fitted or design is None):
            model = found.fitted(grid) if fitted else found.model.response(grid)
            if design and found.model.departure is not None:
                model = model + 0 * design.s  # only where the design is known
            design = Sweep("model", grid * 1e9, model)
    inputs = range(1, min(len(study.steps_deg), 8) + 1)
    dashed = (design.f_hz / 1e9, design.s) if design else None
    figure = matrix_figure(
        f_ghz,
        board.s,
        study.steps_deg,
        study.band_ghz,
        dashed=dashed,
        inputs=inputs,
        arrays=study.arrays,
    )
    _blank_unknown(figure, board, "-")
    if design:
        _blank_unknown(figure, design, "--")
    return figure


def _blank_unknown(figure: Figure, board: Sweep, linestyle: str) -> None:
    """Magnitudes alone draw no phase steps, and phases alone no levels."""
    n = board.ports // 2
    for column, lacking in ((1, board.no_magnitude), (2, board.no_phase)):
        for source, ax in enumerate(figure.axes[column::3]):
            if any((output, source) in lacking for output in range(n, 2 * n)):
                for curve in [each for each in ax.lines if each.get_linestyle() == linestyle]:
                    curve.remove()
                ax.relim()
                ax.autoscale(axis="y")
                if linestyle == "-":
                    ax.text(0.5, 0.85, "unknown", transform=ax.transAxes, ha="center", color=GREY)


def network_figure(study: Study) -> Figure:
    """The levels from each of the first four ports that has any. Dashed: the reference."""
    board = study.board.at(study.board.f_hz[:: _stride(study.board)])
    sources = (np.flatnonzero(board.known.any(axis=0)) + 1)[:4]
    columns = min(len(sources), 2)
    rows = -(-len(sources) // columns)
    figure, axes = subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    for ax in axes.flat[len(sources) :]:
        ax.remove()
    for ax, source in zip(axes.flat, sources, strict=False):
        ports = (np.flatnonzero(board.known[:, source - 1]) + 1)[:8]
        plot_levels(ax, board.f_hz / 1e9, board.magnitudes(), source, ports)
        if study.reference and (design := study.reference.response).ports == board.ports:
            plot_levels(
                ax,
                design.f_hz / 1e9,
                design.magnitudes(),
                source,
                ports,
                linestyle="--",
                label=None,
            )
        shade_band(ax, study.band_ghz)
        ax.set(xlabel="Frequency (GHz)", ylabel="Level (dB)", xlim=board.f_hz[[0, -1]] / 1e9)
        legend_above(ax)
    axes[0, 0].set_ylim(bottom=max(axes[0, 0].get_ylim()[0], -60))
    return figure


def beams_figure(study: Study, spacing_wl: float = 0.5) -> Figure:
    """The beams at f0, over those of the ideal matrix."""
    n = len(study.steps_deg) // study.arrays
    figure, ax = subplots(size=(7.6, 3.8))
    ideal = ideal_waves(n, study.steps_deg)
    plot_beams(ax, ideal, spacing_wl, label="Ideal", color=GREY, linestyle=":", linewidth=1)
    plot_beams(ax, study.outputs(), spacing_wl, label="Input {}" if n <= 8 else None)
    legend_above(beam_axes(ax, top_db=10 * np.log10(n) + 2), columns=5)
    return figure


def patterns_figure(measured: Sequence[Pattern], predicted: Sequence[Pattern]) -> Figure:
    """Measured beams as dots, and the predictions for their inputs dashed."""
    figure, ax = subplots(size=(7.6, 3.8))
    predicted = [beam for beam in predicted if beam.input in {each.input for each in measured}]
    for beams, style in ((measured, ".-"), (predicted, "--")):
        top_db = max((beam.levels_db.max() for beam in beams), default=0)
        for beam in beams:
            label = f"Input {beam.input}" if beams is measured else None
            look = {"color": port_colour(beam.input), "label": label, "linewidth": 1}
            ax.plot(beam.angles_deg, beam.levels_db - top_db, style, **look)
    legend_above(beam_axes(ax, top_db=2, span_db=32))
    ax.set(ylabel="Relative level (dB)")
    return figure


def _stride(board: Sweep) -> int:
    return -(-len(board.f_hz) // _MOST_POINTS)
