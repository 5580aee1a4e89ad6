"""The part of a design's page that is about its antenna."""

from butler_lib.design.antenna.row import Array
from butler_lib.report.pages.page import Page
from butler_lib.views import antenna as views


def add_antenna(page: Page, array: Array) -> None:
    """The beams, the power budget and the currents."""
    patch, solution, f0_ghz = array.patch, array.solution, array.spec.f0_ghz
    page.text(
        f"Each patch is {patch.length:.2f} × {patch.width:.2f} mm, and they are "
        f"{array.spec.spacing_mm:.1f} mm apart. One of them returns less than −10 dB from "
        f"{array.band_ghz[0]:.4g} to {array.band_ghz[1]:.4g} GHz. The matrix, the feeds and the "
        "patches are solved as one, so the patterns include what the matrix itself radiates."
    )
    for doubt in array.doubts():
        page.text(doubt, "warning")
    page.figure(
        views.beams_figure(solution, f0_ghz),
        "Simulated at f0, in the plane of the row. Positive angles are towards the last patch. "
        "Dotted: the cross-polarisation.",
    )
    page.table(
        views.beam_table(solution, f0_ghz), "Side lobe and cross-polar are below the peak.", 1
    )
    page.table(views.budget_table(solution, f0_ghz), "Where the power goes at f0, in percent.", 1)
    page.text(
        "The solver's ground has no edge. A real board also radiates backwards, and its edges "
        "scatter the surface wave, which ripples the patterns and matters most beyond 60°. The "
        "input connectors and their feeds are not in these figures."
    )
    page.figure(views.currents_figure(array.layout, solution), "For 1 W into input 1, at f0.")
