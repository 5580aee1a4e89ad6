"""What a notebook shows for each `SelfDrawing` result.

Each function imports its own engine, so that drawing a matrix loads no field solver.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from butler_lib.report.pages.page import Page
from butler_lib.views.schematic import degrees, matrix_diagram
from butler_lib.views.style import subplots

if TYPE_CHECKING:
    from butler_lib.circuits.matrix import Matrix
    from butler_lib.design.production.study import Study as YieldStudy
    from butler_lib.design.record import Design
    from butler_lib.design.sweep import Sweep
    from butler_lib.design.verification import Verified
    from butler_lib.em.layout import Layout
    from butler_lib.measurement.study import Study


def html(result: object, shown_by: str) -> str:
    """The result as a fragment of HTML."""
    page = Page("").reserve()
    globals()[shown_by](page, result)
    return str(page)


def _matrix(page: Page, matrix: Matrix) -> None:
    steps = ", ".join(map(degrees, matrix.steps_deg[:8])) + ", …" * (matrix.n > 8)
    page.figure(matrix_diagram(matrix), f"The {matrix.title}, with steps of {steps}.")


def _layout(page: Page, layout: Layout) -> None:
    from butler_lib.views.layouts import draw_layout

    figure, ax = subplots()
    draw_layout(ax, layout)
    (left, bottom, right, top), sheet = layout.bounds, layout.substrate
    size = f"{right - left:.3g} × {top - bottom:.3g} mm"
    page.figure(figure, f"{size}, on {sheet.h_mm:g} mm of permittivity {sheet.er:.3g}.")


def _design(page: Page, design: Design) -> None:
    from butler_lib.views.design import board_figure, input_table

    caption = f"The {design.matrix.title} at {design.spec.f0_ghz:g} GHz."
    page.figure(board_figure(design.plan), caption)
    if design.figures:
        page.table(input_table(design), "Its figures of merit, simulated.")


def _board(page: Page, board: Verified) -> None:
    from butler_lib.report.pages import antenna_page, design_page

    design_page.add_verdict(page, board)
    design_page.add_layout(page, board)
    if board.array:
        antenna_page.add_antenna(page, board.array)


def _measured(page: Page, study: Study) -> None:
    from butler_lib.report.pages.measurement_page import findings, readable

    for text, tone in findings(study):
        page.text(text, tone)
    page.items(study.notes)
    page.table(readable(study.figures), f"From {study.origin}.")


def _yield(page: Page, study: YieldStudy) -> None:
    from butler_lib.analysis.merit import LABELS

    table = pd.DataFrame({"Limit": vars(study.limits)})
    for name, model in (("As drawn", study.drawn), ("Centred", study.centred)):
        table[name] = pd.DataFrame(model.figures([0, 0, 0, 0])).iloc[0]
    page.table(table.rename(index=LABELS), "The worst input with no deviations, simulated.")


def _sweep(page: Page, sweep: Sweep) -> None:
    page.table(sweep.table(), f"A simulated design for each value of {sweep.name}.")
