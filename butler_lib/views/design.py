"""Pictures and tables of a design."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from butler_lib.analysis.merit import LABELS, transmission, worst_input
from butler_lib.circuits.waves import resample
from butler_lib.design.plans.floorplan import Plan
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.design.record import Design
from butler_lib.em.planar.solver import Solution
from butler_lib.views.beams import beam_axes, legend_above, plot_beams
from butler_lib.views.layouts import draw_currents, draw_layout
from butler_lib.views.style import COLOURS, GREY, subplots

FIGURES = ("r_bw_db", "i_bw_db", "dm_bw_db", "dm_f0_db", "dp_bw_deg", "dp_f0_deg")
_STAGES = {"composite": "Composite model", "assembled": "Assembled board", "direct": "Direct"}
_COSTS = {"cells": "Steps 3–11", "tuning": "Steps 12–13", "verification": "Final check"}


def name_parts(ax: Axes, plan: FloorPlan) -> None:
    """Label each part of a board that `draw_layout` has drawn."""
    size = 8 if plan.wiring.n == 4 else 5
    _, low, _, high = plan.layout().bounds
    for name, part in plan.placed().items():
        if name[0] == "L":  # a line that only equalises
            continue
        left, bottom, right, top = part.bounds
        look = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": GREY, "alpha": 0.9, "lw": 0.5}
        x = left + (right - left) * (0.12 if part.vias else 0.5)  # clear of an underpass
        y = (part.ports[0].y + part.ports[3].y if len(part.ports) == 4 else bottom + top) / 2
        if isinstance(plan, Plan) and name[0] != "X":  # its folds leave no room
            y = math.copysign(0.53 * (high - low), y)
        ax.text(x, y, name, ha="center", va="center", fontsize=size, bbox=look, zorder=5)


def board_figure(plan: FloorPlan, solution: Solution | None = None) -> Figure:
    """The whole layout: with its parts named, or with the currents that input 1 drives."""
    layout = plan.layout()
    left, bottom, right, top = layout.bounds
    figure, ax = subplots(size=(8.6, min(1.8 + 6.4 * (top - bottom) / (right - left), 9)))
    draw_layout(ax, layout)
    if solution:
        draw_currents(ax, solution)
    else:
        name_parts(ax, plan)
    return figure


def draw_beams(ax: Axes, design: Design, solution: Solution) -> None:
    """The board's beams at f0, from isotropic elements half a wavelength apart."""
    network = solution.network
    at_f0 = resample(network.s, network.f / 1e9, [design.spec.f0_ghz])[0]
    plot_beams(beam_axes(ax), transmission(at_f0, design.matrix.arrays))
    legend_above(ax)


def draw_convergence(ax: Axes, design: Design) -> None:
    """The objective against processor time; a cross is a rejected trial."""
    trials = pd.DataFrame(design.trials)
    # Direct optimisation starts from the same cells, and so after the same time.
    trials.loc[trials.stage == "direct", "seconds"] += sum(design.costs["cells"].seconds.values())
    for (stage, label), colour in zip(_STAGES.items(), COLOURS, strict=False):
        if len(tried := trials[trials.stage == stage]):
            kept, lost = tried[tried.accepted], tried[~tried.accepted]
            ax.plot(kept.seconds, kept.objective, "o-", color=colour, label=label)
            ax.plot(lost.seconds, lost.objective, "x", color=colour)
    ax.set(xlabel="Processor time in field solves (s)", ylabel="Objective", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    if trials.objective.max() < 20 * trials.objective.min():
        ax.yaxis.set_minor_formatter("{x:g}")
    legend_above(ax)


def mesh_table(design: Design) -> pd.DataFrame:
    """The worst input at the final level and at the one below, and the difference."""
    below = "coarser" if "coarser" in design.figures else "optimiser"
    final, coarse = (worst_input(design.table(m))[list(FIGURES)] for m in ("final", below))
    rows = {"Final mesh": final, "Coarser mesh": coarse, "Difference": final - coarse}
    return pd.DataFrame(rows).T.rename(columns=LABELS)


def input_table(design: Design) -> pd.DataFrame:
    """Each input's target step and figures of merit, on the final mesh."""
    table = design.table()[list(FIGURES)].rename(columns=LABELS).rename_axis("Input")
    table.insert(0, "Step (°)", design.matrix.steps_deg)
    return table


def cost_table(design: Design) -> pd.DataFrame:
    """Every field solve, by stage and by what was solved."""
    rows = [
        (_COSTS.get(stage, "Direct optimisation"), kind, count, cost.seconds[kind])
        for stage, cost in design.costs.items()
        for kind, count in cost.solves.items()
    ]
    return pd.DataFrame(rows, columns=["Stage", "Layout", "Solves", "Processor time (s)"])
