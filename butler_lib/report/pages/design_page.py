"""The page that `butler design` writes about its board."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from butler_lib.analysis.merit import LABELS
from butler_lib.circuits import laminates
from butler_lib.design import tolerance
from butler_lib.design.rules import check_rules
from butler_lib.design.spec import Spec
from butler_lib.design.verification import Verified
from butler_lib.presets import presets
from butler_lib.report.pages.antenna_page import add_antenna
from butler_lib.report.pages.order_page import add_order
from butler_lib.report.pages.page import Page
from butler_lib.views import design as views
from butler_lib.views.responses import matrix_figure
from butler_lib.views.style import subplots

# Thickness in wavelengths, and what tests/benchmarks/openems_thick.py finds there.
_OPENEMS = ((0.039, 0.9, 0.14), (0.066, 1.2, 1.25))

_ROUTES = {
    "couplers": "The couplers and the shifters together set the step.",
    "shifters": "The shifters set the step.",
}


def verdict(board: Verified) -> str:
    """Whether the targets are met, naming each miss."""
    targets = asdict(board.design.spec.targets)
    misses = [f"{LABELS[k]} is {board.worst[k]:.2f}, target {targets[k]:g}" for k in board.misses]
    if misses:
        limit = board.design.limit or "This is the best one found."
        return f"The design misses its targets: {'; '.join(misses)}. {limit}"
    return "The design meets all its targets."


def thickness_doubts(spec: Spec) -> list[str]:
    """How far a second solver differs on the cells of a board as thick; see docs/design.md."""
    return [
        f"This laminate is {spec.height:.3f} wavelengths thick. On a reference board {height} "
        f"thick, openEMS differs from this solver on a cell by up to {percent} % in frequency and "
        f"{level_db} dB in level."
        for height, percent, level_db in _OPENEMS
        if spec.height > height - 0.012
    ][-1:]


def add_verdict(page: Page, board: Verified) -> None:
    """Whether the board meets its targets, the doubts about that, and its figures."""
    spec, level = board.design.spec, board.solution.level
    page.text(verdict(board), "bad" if board.misses else "good")
    for doubt in (*spec.doubts(), *thickness_doubts(spec)):
        page.text(doubt, "warning")
    table = views.mesh_table(board.design)
    table.loc["Target"] = [asdict(spec.targets)[name] for name in views.FIGURES]
    page.table(table, f"The worst input, simulated on mesh levels {level} and {level - 1}.")


def add_layout(page: Page, board: Verified) -> None:
    """The copper, and why it has these families of cells."""
    left, bottom, right, top = (layout := board.layout).bounds
    slot = ", with its ground slot dashed" * bool(layout.ground_slots)
    page.figure(
        views.board_figure(board.design.plan),
        f"{right - left:.1f} × {top - bottom:.1f} mm, {layout.area_mm2:.0f} mm² up to the port "
        f"planes. H: coupler; X: crossover{slot}; PS: phase shifter.",
    )
    page.items(board.design.reasons)


def write_page(
    board: Verified, out: Path, files: list[str], ends: Callable[[], pd.DataFrame] | None = None
) -> None:
    """Write `index.html` into `out`, with links to `files`.

    `ends` gives `tolerance.at_the_ends`. It is called last, so its solves can run meanwhile.
    """
    design, layout, solution = board.design, board.layout, board.solution
    spec, sheet, (low, high) = design.spec, design.spec.substrate, design.spec.band_ghz
    matrix = design.matrix
    title = f"{spec.n}×{spec.n} Butler matrix: {spec.phase_step_deg:g}° at {spec.f0_ghz:g} GHz"
    page = Page(title.replace("-", "−"))
    page.text(
        f"For {low:g} to {high:g} GHz on {sheet.h_mm:g} mm of {sheet.laminate or 'laminate'} "
        f"with εr {sheet.er:g} and tan δ "
        f"{sheet.tand:g}, under {1000 * sheet.t_mm:g} µm copper. {_ROUTES[design.route]} "
        "Every result here is simulated with the planar moment method; nothing is measured."
    )
    add_verdict(page, board)
    page.links(files)

    tolerances = page.reserve()
    if board.array:
        page.heading("The antenna")
        add_antenna(page, board.array)

    page.heading("Layout")
    add_layout(page, board)
    rules = spec.rules
    limits = f"{rules.min_width_mm:g} mm width and {rules.min_gap_mm:g} mm gap"
    if violations := check_rules(layout, rules):
        page.text(f"The copper breaks the rules of {limits}:", "bad")
        page.items(map(str, violations))
    else:
        page.text(f"All copper keeps the rules of {limits}.", "good")

    page.heading("Currents")
    page.figure(
        views.board_figure(design.plan, solution),
        f"Current density on the top copper at {solution.density_ghz:g} GHz, for 1 W into input 1.",
    )

    page.heading("Responses")
    page.table(views.input_table(design), "Figures of merit of each input.")
    f_ghz, coarser = solution.network.f / 1e9, solution.coarser
    near = abs(f_ghz - (low + high) / 2) < max(high - low, 0.02 * spec.f0_ghz) * 1.001
    dashed = None if coarser is None else (f_ghz[near], coarser.s[near])
    page.figure(
        matrix_figure(
            f_ghz[near],
            solution.network.s[near],
            matrix.steps_deg,
            (low, high),
            dashed=dashed,
            arrays=matrix.arrays,
        ),
        "The whole board on the final mesh (solid) and the coarser one (dashed). The band is grey.",
    )

    page.heading("Beams")
    figure, ax = subplots()
    views.draw_beams(ax, design, solution)
    elements = spec.n // matrix.arrays
    page.figure(figure, f"At f0, with {elements} isotropic elements half a wavelength apart.")

    page.heading("Convergence")
    figure, ax = subplots()
    views.draw_convergence(ax, design)
    page.figure(
        figure,
        "Steps 12 and 13. The objective has a term for each of the six figures of merit, which "
        "is 1 on its aim. A cross is a rejected trial.",
    )
    page.table(views.cost_table(design), "Every field solve.", 1)
    if reused := sum(cost.reused for cost in design.costs.values()):
        page.text(f"{reused} of these solves were kept from an earlier run, and took no time.")
    sizes = {"After step 11 (mm)": design.stages["cells"], "Final (mm)": design.stages["final"]}
    page.table(
        pd.DataFrame(sizes, index=pd.Index(design.plan.names, name="Dimension")), "Dimensions.", 3
    )
    if board.order:
        add_order(page, board, board.order)
    _tolerances(tolerances, spec, ends() if ends else tolerance.at_the_ends(board))
    page.write(out / "index.html")


def _tolerances(page: Page, spec: Spec, ends: pd.DataFrame) -> None:
    page.heading("What the laminate's tolerances cost")
    text, needed = tolerance.advice(spec, ends)
    page.text(text.replace("`", "").replace("-", "−"), "warning" if needed else "good")
    table = ends[list(views.FIGURES)].rename(columns=LABELS)
    table["Frequency shift (%)"] = ends.shift_percent
    table["Targets"] = [
        "missed" if spec.targets.misses(row) else "met" for _, row in ends.iterrows()
    ]
    table.index = pd.Index(map(" ".join, ends.index), name="At this end")
    sheet = spec.substrate
    assumed = (
        ""
        if sheet.er_tolerance and sheet.h_tolerance_mm
        else (
            " Where the spec has no tolerance, a usual one is assumed: name the laminate, or give "
            "er_tolerance and h_tolerance_mm."
        )
    )
    page.table(table, f"The worst input, with one cause at a time.{assumed}")

    origins = laminates.sources(sheet)
    for fab in (preset for preset in presets("fab") if preset.name == spec.rules.fab):
        for name, value in asdict(spec.rules).items():
            if name != "fab":
                origins[name] = fab.source(name) if value == fab.get(name) else "Given"
    if set(origins.values()) != {"Given"}:
        values = asdict(sheet) | asdict(spec.rules)
        rows = {"Value": {name: f"{values[name]:g}" for name in origins}, "Source": origins}
        caption = "Where the numbers come from. The maker's own sheet decides."
        page.table(pd.DataFrame(rows).rename_axis("Setting"), caption)
