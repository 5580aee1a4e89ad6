"""A study in words: the lines for a terminal, the HTML page, and the same in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
import pandas as pd
from IPython.display import HTML, display
from matplotlib.figure import Figure

from butler_lib.analysis.beams import beam_table, steering_deg
from butler_lib.measurement.judging.beams import compared, is_mirrored
from butler_lib.measurement.judging.figures import HEADINGS, matrix_figures
from butler_lib.measurement.study import Study
from butler_lib.measurement.sweep import entry_name
from butler_lib.report import lesson
from butler_lib.report.pages.page import Page
from butler_lib.views.measurement import (
    beams_figure,
    network_figure,
    overlay_figure,
    patterns_figure,
    stitching_figure,
)

TITLE = "Measurement of a"

_FOLDED = (
    "Where lines run side by side, a thicker substrate moves the response up, like a lower "
    "permittivity. To tell the two apart, measure the thickness."
)
_BEAM_HEADINGS = {
    "file": "File",
    "peak_db": "Peak (dB)",
    "direction_deg": "Direction (°)",
    "beamwidth_deg": "Width (°)",
    "sidelobe_db": "Side lobe (dB)",
    "predicted_direction_deg": "Predicted direction (°)",
    "predicted_beamwidth_deg": "Predicted width (°)",
    "predicted_sidelobe_db": "Predicted side lobe (dB)",
}
_MOST_PAIRS, _MOST_ENTRIES = 30, 256
_POOR_FIT = 0.03  # rms wave: about 0.5 dB or 3.5 degrees on every path


def findings(study: Study, spacing_wl: float = 0.5) -> list[tuple[str, str]]:
    """The main results as sentences, each with its tone."""
    files, (low, high) = len(study.stitched.mapping), study.band_ghz
    band = f", band {low:g} to {high:g} GHz" if low < high else ""
    if study.device == "antenna":
        return _beam_findings(study, spacing_wl)
    corrections = "".join(f", {text}" for text in study.corrections)
    lines = [
        (
            f"{study.device.capitalize()} with {study.board.ports} ports from {files} "
            f"file{'s' * (files > 1)} ({study.origin}{corrections}): "
            f"f0 {study.f0_ghz:g} GHz{band}.",
            "",
        )
    ]
    if pairs := study.stitched.unknown_pairs():
        listed = ", ".join(f"{a}-{b}" for a, b in pairs[:_MOST_PAIRS])
        more = f" and {len(pairs) - _MOST_PAIRS} more" if len(pairs) > _MOST_PAIRS else ""
        lines.append((f"Not measured, and left unknown: port pairs {listed}{more}.", "warning"))
    if study.device == "network":
        lines.append(("It is no matrix, coupler, divider or crossover, so it gets no verdict.", ""))
    if "coupled_f0_db" in study.figures:
        known = study.figures.dropna(subset=["through_f0_db", "coupled_f0_db"])
        shown = known.head(1)
        if study.device == "rat-race":  # its sum port, and its difference port
            shown = known.groupby(known.difference_f0_deg.abs() > 90).head(1)
        for port, row in shown.iterrows():
            phase = row.get("difference_f0_deg", np.nan)
            text = f"through {row['through_f0_db']:.2f} dB, coupled {row['coupled_f0_db']:.2f} dB"
            lines.append(
                (
                    f"From port {port}: {text}"
                    + (f", {phase:.2f}° apart." if np.isfinite(phase) else "."),
                    "",
                )
            )
    for verdict, tone in (("fail", "bad"), ("unknown", "warning"), ("pass", "good")):
        rows = study.verdicts[study.verdicts["verdict"] == verdict]
        texts = [
            HEADINGS[key]
            + ("" if verdict == "unknown" else f" {row['worst known']:.2f}, limit {row['limit']:g}")
            + f" ({row['worst known']:.2f} where known)"
            * (verdict == "unknown" and bool(np.isfinite(row["worst known"])))
            for key, row in rows.iterrows()
        ]
        if texts:
            lines.append((f"{verdict.capitalize()}: {'; '.join(texts)}.", tone))
    if found := study.diagnosis:
        lines += [
            (f"Cause {rank}: {cause}.", "warning") for rank, cause in enumerate(found.causes, 1)
        ]
        if not found.causes:
            lines.append(("No single fault stands out from the noise and the model's error.", ""))
        elif "phase step" in study.assumed and not study.reference:
            step = f"The causes assume a step of {study.steps_deg[0]:g}° from input 1"
            lines.append((f"{step}; if the design has another, give --phase-step.", ""))
        if any(cause.kind == "substrate" for cause in found.causes):
            lines.append((_FOLDED, ""))
        if study.figures["dp_f0_deg"].isna().all() and study.board.no_phase:
            lines.append(("Without phases, a wrong shifter or cable length cannot show.", ""))
        if found.causes and len(study.board.f_hz) == 1:
            text = "At one frequency many sets of faults look alike, so take any cause as a hint."
            lines.append((text, "warning"))
        elif found.misfit_after > _POOR_FIT:
            advice = "" if study.reference else " Give its simulation with --reference."
            lines.append(
                (
                    f"The model leaves much unexplained, so take any cause as a hint.{advice}",
                    "warning",
                )
            )
    return lines + _beam_findings(study, spacing_wl)


def _beam_findings(study: Study, spacing_wl: float) -> list[tuple[str, str]]:
    if not study.patterns:
        return []
    table, lines = compared(study.patterns, study.predicted_beams(spacing_wl)), []
    for port, row in table.iterrows():
        found = f"peaks at {row.direction_deg:+.1f}°, at {row.peak_db:.1f} dB"
        found = "has no peak inside its table" if np.isnan(row.direction_deg) else found
        expected = f"; predicted {row.predicted_direction_deg:+.1f}°"
        known = bool(np.isfinite(row.predicted_direction_deg))
        lines.append((f"The measured beam of input {port} {found}{expected * known}.", ""))
    if is_mirrored(table):
        mirror = "The measured beams mirror the predicted ones: is the angle counted the other way?"
        lines.append((mirror, "warning"))
    return lines


def beams_table(study: Study, spacing_wl: float = 0.5) -> pd.DataFrame:
    table = beam_table(study.outputs(), spacing_wl)
    table.insert(0, "ideal", steering_deg(study.steps_deg, spacing_wl))
    table.columns = ["Ideal (°)", "Direction (°)", "Peak (dB)", "Beamwidth (°)", "Side lobe (dB)"]
    return table


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """With headings for people, and the word `unknown` where a figure is missing."""
    table = table.rename(columns=HEADINGS, index=HEADINGS)
    return table.astype(object).where(table.notna(), "unknown")


class _InNotebook(Page):
    """Shows each part at once, so that the report keeps its figures and tables."""

    def __init__(self) -> None:
        self._count = 0

    def heading(self, text: str) -> None:
        lesson.say(f"### {text}")

    def text(self, text: str, tone: str = "") -> None:
        # Not Markdown: the text holds the user's file names.
        display(HTML(f'<p class="mathjax_ignore">{escape(text)}</p>'))

    def items(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.text(text)

    def figure(self, figure: Figure, caption: str) -> None:
        lesson.figure(figure, self._name(), caption)

    def table(self, table: pd.DataFrame, caption: str = "", decimals: int = 2) -> None:
        lesson.table(table, self._name(), caption, decimals)

    def _name(self) -> str:
        self._count += 1
        return f"yours_{self._count:02d}"


def study_page(study: Study, files: list[str], spacing_wl: float = 0.5) -> Page:
    kind = "n antenna" if study.device == "antenna" else f" {study.device}"
    page = Page(f"{TITLE}{kind}" + f": {study.name}" * bool(study.name))
    _fill(page, study, files, spacing_wl)
    return page


def show_study(study: Study, spacing_wl: float = 0.5) -> None:
    """Show in a notebook what `study_page` holds."""
    page = _InNotebook()
    if study.others:
        page.table(comparison([study, *study.others]), "Each board is judged alone.")
    for each in (study, *study.others):
        page.text(each.name)
        _fill(page, each, [], spacing_wl)


def _fill(page: Page, study: Study, files: list[str], spacing_wl: float) -> None:
    for text, tone in findings(study, spacing_wl):
        page.text(text, tone)
    if files:
        page.links(files)
    if study.notes:
        page.heading("Warnings")
        page.items(study.notes)
    if study.patterns:
        _measured_beams(page, study, spacing_wl)
    if study.device == "antenna":
        return
    swept = len(study.board.f_hz) > 1

    page.heading("Figures of merit")
    both = " A path measured one way counts for both." * (study.device != "network")
    page.table(readable(study.figures), f"From {study.origin}.{both}")
    if len(study.verdicts):
        usual = " These are defaults; set yours with --limit." * ("limits" in study.assumed)
        page.table(readable(study.verdicts), f"The worst input against each limit.{usual}")
    if swept and study.device == "matrix":
        against = "the simulated reference" if study.reference else "a circuit model with no fault"
        dashed = f" Dashed: {against}." if study.reference or study.diagnosis else ""
        page.figure(overlay_figure(study), f"Solid: {study.origin}.{dashed}")
    elif swept:
        drawn = study.reference and study.reference.response.ports == study.board.ports
        dashed = " Dashed: the simulated reference." if drawn else ""
        page.figure(network_figure(study), f"Solid: {study.origin}.{dashed}")
    if study.diagnosis:
        _diagnosis(page, study)
    if study.prediction and study.matrix:
        page.heading("The matrix that it would make")
        page.text(f"Simulated. {study.prediction}")
        figures = matrix_figures(study.matrix, study.steps_deg, study.f0_ghz, study.band_ghz)
        page.table(readable(figures), "Predicted figures of merit.")
        if swept:
            page.figure(overlay_figure(study), "The predicted matrix (simulated).")
    if study.matrix:
        _beams(page, study, spacing_wl)
    _files(page, study)


def _diagnosis(page: Page, study: Study) -> None:
    found = study.diagnosis
    assert found is not None
    page.heading("Diagnosis")
    model, substrate = found.model, found.model.substrate
    base = (
        "a circuit model" if model.departure is None else "the reference, varied as a circuit model"
    )
    assumed = " (assumed; give yours with --substrate)" * ("substrate" in study.assumed)
    page.text(
        f"The data are compared with {base} of the {model.matrix.title} on εr {substrate.er:g}, "
        f"{substrate.h_mm:g} mm{assumed}. The rms misfit of the waves falls from "
        f"{found.misfit_before:.4f} to {found.misfit_after:.4f}; "
        "0.01 is about 0.2 dB or 1° on a path of a 4×4. "
        "Each ± is one standard deviation, and each size is a change from the faultless board."
    )
    if found.order:
        page.text(
            "The figures and beams on this page use the ports as labelled. The fit below uses the "
            f"proposed order, {' '.join(map(str, found.order.order))}.",
            "warning",
        )
    if found.causes:
        page.table(found.table(), "The fewest causes that explain the data.", 0)
    caption = "The substrate's errors, fitted together as for straight lines. Etch is of width."
    page.table(found.systematic, caption, 1)
    page.table(found.candidates, "The parts that would best explain what those errors leave.", 0)
    if len(study.board.f_hz) > 1:
        caption = f"Solid: {study.origin}. Dashed: the model with the fitted errors (simulated)."
        page.figure(overlay_figure(study, fitted=True), caption)


def _beams(page: Page, study: Study, spacing_wl: float) -> None:
    page.heading("Beams")
    table = beams_table(study, spacing_wl)
    if table["Peak (dB)"].isna().all():
        page.text("A beam needs the magnitude and phase at every output, and no input has them.")
        return
    source = "the predicted matrix" if study.prediction else study.origin
    caption = f"Computed from {source}, for isotropic elements {spacing_wl:g} wavelengths apart."
    page.figure(beams_figure(study, spacing_wl), caption)
    page.table(table, "Each input's beam. A width is blank if the beam reaches the horizon.", 1)


def _measured_beams(page: Page, study: Study, spacing_wl: float) -> None:
    predicted = study.predicted_beams(spacing_wl)
    page.heading("Measured beams")
    source = " and ".join(dict.fromkeys(beam.name for beam in predicted)) or "nothing"
    elements = f", for isotropic elements {spacing_wl:g} wavelengths apart"
    caption = f"Dots: your readings. Dashed: predicted from {source}"
    caption += elements * ("antennas" not in source) + ". Each set is relative to its highest peak."
    page.figure(patterns_figure(study.patterns, predicted), caption)
    table = compared(study.patterns, predicted).rename(columns=_BEAM_HEADINGS)
    page.table(table, "A figure is blank where the table does not reach far enough for it.", 1)


def comparison(studies: Sequence[Study]) -> pd.DataFrame:
    """Each board's kind, and its worst value and verdict for each limit."""
    rows = {
        study.name: {"Device": study.device}
        | {
            HEADINGS[key]: f"{row['worst known']:.2f}: {row['verdict']}".replace("nan: ", "")
            for key, row in study.verdicts.iterrows()
        }
        for study in studies
    }
    return pd.DataFrame.from_dict(rows, orient="index").fillna("").rename_axis("Board")


def boards_page(studies: Sequence[Study], folders: Sequence[str]) -> Page:
    page = Page(f"{TITLE} set of {len(studies)} boards")
    page.table(comparison(studies), "Each board is judged alone, by its worst input.")
    page.links([*(f"{folder}/index.html" for folder in folders), "figures.csv"])
    page.items(dict.fromkeys(note for study in studies for note in study.notes))
    return page


def _files(page: Page, study: Study) -> None:
    page.heading("Files")
    if not study.board.complete:
        page.text("No Touchstone file is written, since it could not say what is unknown.")
    page.figure(
        stitching_figure(study.stitched, study.f0_ghz),
        "A question mark is unknown. A shaded range spans the readings of one reflection.",
    )
    if study.stitched.reflections:
        spread = study.stitched.spread(study.f0_ghz)
        spread.columns = [
            "Readings",
            "Lowest at f0 (dB)",
            "Highest at f0 (dB)",
            "Largest deviation",
        ]
        page.table(spread, "Repeated reflections. The deviation is a wave, from their mean.", 3)
    page.table(study.stitched.mapping, "The board's port on each port of the VNA, in order.", 3)
    rows = [
        (entry_name(*entry), "; ".join(found), "" if study.board.known[entry] else "left unknown")
        for entry, found in sorted(study.stitched.origins.items(), key=lambda item: item[0][::-1])
    ]
    origins = pd.DataFrame(rows[:_MOST_ENTRIES], columns=["Entry", "From", ""]).set_index("Entry")
    page.table(origins, "Where each entry came from: a file, and the trace in that file.")
