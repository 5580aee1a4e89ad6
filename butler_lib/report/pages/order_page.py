"""The end of a design's page: the boards with their connectors, and the bench sheet."""

from itertools import combinations

import pandas as pd

from butler_lib.analysis.merit import band_figures, worst_input
from butler_lib.circuits.microstrip import microstrip
from butler_lib.design.flow import describe
from butler_lib.design.order import pack
from butler_lib.design.order.boards import STANDARDS, Order
from butler_lib.design.rules import check_rules
from butler_lib.design.verification import Verified
from butler_lib.report.pages.page import Page
from butler_lib.views.antenna import artwork_figure

_CAPTIONS = {
    "antenna": "The antenna",
    "matrix": "The matrix with a connector on every port",
    "strip": "The test strip: from the top, the thru, the reflect, the line and the long line",
}


def pairs(order: Order) -> list[tuple[int, int]]:
    """The pairs of ports that give every figure of merit."""
    n, arrays = order.design.spec.n, order.design.matrix.arrays
    each = [(a, n + b) for a in range(n) for b in range(n) if a * arrays // n == b * arrays // n]
    return [(a + 1, b + 1) for a, b in (*each, *combinations(range(n), 2))]


def commands(order: Order) -> dict[str, str]:
    """What to type in the design's folder."""
    spec, extra = order.design.spec, order.extra_mm()
    sheet, files = spec.substrate, [f"strip/{name}.s2p" for name in STANDARDS]
    eeff = float(microstrip(order.style.w_mm, sheet, spec.f0_ghz).eeff)
    measure = "butler measure vna --design . --out measured"
    return {
        "measure": measure,
        "trl": f"{measure} --trl {' '.join(files)} --line-mm {extra['line']:g} {extra['long']:g} "
        f"--reflect open --eeff {eeff:.2f}",
        "laminate": f"butler laminate {files[0]} {files[-1]} --extra-mm {extra['long']:g} "
        f"--w-mm {order.style.w_mm:g} --h-mm {sheet.h_mm:g} --t-mm {sheet.t_mm:g} "
        f"--roughness-um {sheet.roughness_um:g} --er {sheet.er:g} --f0 {spec.f0_ghz:g} "
        "--out laminate.toml",
    }


def add_order(page: Page, board: Verified, order: Order) -> None:
    """The boards, their feeds, and what to do with them."""
    spec, matrix = board.design.spec, board.design.matrix
    page.heading("The order")
    for doubt in order.doubts:
        page.text(doubt, "warning")
    for name, drawn in board.artworks.items():
        layout = board.boards[name].layout
        left, bottom, right, top = drawn.outline.bounds
        size = f"{right - left:.0f} × {top - bottom:.0f} mm"
        caption = f"{_CAPTIONS[name]}; {size}. The underside carries every label."
        page.figure(artwork_figure(drawn, layout), caption)
        if violations := check_rules(layout, spec.rules):
            page.text(f"This board breaks the rules: {violations[0]}.", "bad")
    feeds = pd.DataFrame(order.to_dict()["feeds"], pd.RangeIndex(1, 2 * spec.n + 1, name="Port"))
    page.table(
        feeds.set_axis(["Delay (ps)", "Loss (dB)", "Match (dB)"], axis=1),
        "From the board's edge to the matrix at f0: solved copper, and a line model of the pin.",
    )
    network = board.solution.network
    at = network.f / 1e9, matrix.steps_deg, spec.f0_ghz, spec.band_ghz, matrix.arrays
    worst = worst_input(pd.DataFrame(band_figures(order.at_connectors(network.s), *at)))
    page.text(f"At the connectors, expect {describe(worst.to_dict()).replace('-', '−')}.")
    _bench_sheet(page, board, order)


def _bench_sheet(page: Page, board: Verified, order: Order) -> None:
    spec, (first, *others) = board.design.spec, board.boards
    typed, count = commands(order), sum(len(b.layout.ports) for b in board.boards.values())
    page.heading("Bench sheet")
    page.text(
        f"1. Send order.zip to the board maker; it is the {first}. Order "
        f"{' and '.join(f'{name}.zip' for name in others)}, which it holds, from the same sheet."
    )
    page.items(pack.note(order, first, board.artworks[first]))
    page.text(
        f"2. Buy {count} connectors, and {2 * spec.n - 2} SMA loads of 50 Ω. Calibrate a two-port "
        f"VNA at the ends of its cables, from {0.85 * spec.f0_ghz:.3g} to {1.15 * spec.f0_ghz:.3g} "
        "GHz at least."
    )
    page.text(
        "3. On the matrix, measure these pairs, with the VNA's port 1 on the first number and a "
        "load on every idle port. Save them in a new folder vna beside this page:"
    )
    page.command(" ".join(f"p{a}_p{b}.s2p" for a, b in pairs(order)))
    page.text("4. In this page's folder, run this. It takes the feeds off by itself.")
    page.command(typed["measure"])
    page.text(
        f"5. Measure the strip's four rows, and save them in a folder strip as "
        f"{', '.join(f'{name}.s2p' for name in STANDARDS)}. To take off the connectors' "
        "reflections too, run:"
    )
    page.command(typed["trl"])
    page.text(
        "6. If the response has moved in frequency, fit the laminate. Put the table that this "
        "writes in your spec in place of [substrate], and design again."
    )
    page.command(typed["laminate"])
