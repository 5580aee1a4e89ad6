"""`butler design` from end to end, on the smallest of the shipped specs."""

import contextlib
import io
import json
from dataclasses import replace

import numpy as np
import pytest
import skrf

import butler_lib
from butler_lib.analysis.merit import figures_of_merit
from butler_lib.circuits.microstrip import microstrip
from butler_lib.cli import main
from butler_lib.data import data_path
from butler_lib.design import flow, tolerance, verification
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec, Targets
from butler_lib.design.tuning.bench import sweep_ghz
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError, InputWarning
from butler_lib.measurement.judging.reference import read_reference
from butler_lib.measurement.study import measure

SPEC = data_path("specs", "ism_5g8.toml")


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """A run that is interrupted in step 12, and then the command."""

    def interrupt(line):
        if line.startswith("Step 12, trial 1"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        flow.design(Spec.load(SPEC), progress=interrupt)
    out, printed = tmp_path_factory.mktemp("design") / "board", io.StringIO()
    with contextlib.redirect_stdout(printed):
        assert main(["design", str(SPEC), "--out", str(out), "--fan-out"]) == 0
    return out, printed.getvalue()


def test_the_touchstone_file_meets_the_spec(designed):
    network = skrf.Network(designed[0] / "matrix.s8p")
    in_band, t = network["5.684-5.916ghz"].s, network["5.8ghz"].s[0, 4:, :4]
    steps = np.exp(1j * np.radians([-67.5, 112.5, -157.5, 22.5]))
    reflection_db = 20 * np.log10(abs(in_band[:, range(4), range(4)]).max())
    imbalance_db = np.ptp(20 * np.log10(abs(t)), axis=0).max()
    error_deg = abs(np.angle(t[1:] / t[:-1] / steps, deg=True)).max()
    assert reflection_db < -14 and imbalance_db < 0.6 and error_deg < 3
    assert network.is_reciprocal(tol=1e-3) and "not measured" in network.comments

    summary = json.loads((designed[0] / "summary.json").read_text(encoding="utf-8"))
    stated = [summary["worst"][name] for name in ("r_bw_db", "dm_f0_db", "dp_f0_deg")]
    np.testing.assert_allclose(stated, [reflection_db, imbalance_db, error_deg], atol=1e-3)
    assert summary["targets_met"] and summary["rule_violations"] == []
    assert summary["mesh_level"] == summary["optimiser_mesh_level"]


def test_it_writes_every_file_from_one_geometry(designed):
    out = designed[0]
    drawn = Design.load(out / "summary.json").plan.layout()
    assert Layout.load(out / "layout.json").to_dict() == drawn.to_dict()
    for name in ("gerber/board-F_Cu.gtl", "gerber/board-PTH.drl", "board.kicad_pcb", "layout.dxf"):
        assert 0 < (out / name).stat().st_size < (out / "fanout" / name).stat().st_size
    page = (out / "index.html").read_text(encoding="utf-8")
    for heading in ("Layout", "Currents", "Responses", "Beams", "Convergence"):
        assert f"<h2>{heading}</h2>" in page


def test_the_page_says_what_the_laminates_tolerances_cost(designed):
    board = verification.verify(Design.load(designed[0] / "summary.json"))
    spec, ends = board.design.spec, tolerance.at_the_ends(board)
    higher = replace(spec.substrate, er=3.71)
    drawn, made = (microstrip(0.53, sheet, 5.8).deg_per_mm for sheet in (spec.substrate, higher))
    row = ends.loc["Permittivity", "3.71"]
    assert row.shift_percent == pytest.approx(100 * (drawn / made - 1), rel=0.2)
    solved = simulate(replace(board.layout, substrate=higher), sweep_ghz(spec)).network
    worst = figures_of_merit(solved, board.design.matrix.steps_deg, 5.8, spec.band_ghz).max()
    assert row.r_bw_db == pytest.approx(worst.r_bw_db, abs=0.3)
    assert row.dp_bw_deg == pytest.approx(worst.dp_bw_deg, abs=0.2)

    page = (designed[0] / "index.html").read_text(encoding="utf-8")
    assert "Permittivity 3.71" in page and "Thickness 0.229 mm" in page and "MHz" in page
    for r_bw_db, needed in ((-5, False), (row.r_bw_db - 0.1, True)):
        text, said = tolerance.advice(
            replace(spec, targets=Targets(r_bw_db, 5, 9, 9, 50, 50)), ends
        )
        assert said == needed == ("Measure a test strip first" in text)


def test_the_run_resumed_and_showed_its_progress(designed):
    costs = Design.load(designed[0] / "summary.json").costs
    assert costs["cells"].reused == sum(costs["cells"].solves.values())
    assert 0 < costs["tuning"].reused < sum(costs["tuning"].solves.values())
    assert "Step 13, trial 0: R -" in designed[1]


def test_a_design_that_misses_says_so_and_is_still_written(designed, monkeypatch, capsys, tmp_path):
    done = Design.load(designed[0] / "summary.json")
    strict = replace(done, spec=replace(done.spec, targets=Targets(r_bw_db=-50)))
    monkeypatch.setattr(flow, "design", lambda *_, **__: strict)
    assert main(["design", str(SPEC), "--out", str(tmp_path)]) == 0
    assert "misses its targets: R in band" in capsys.readouterr().err
    assert main(["design", str(SPEC), "--out", str(tmp_path), "--strict"]) == 3
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["missed_targets"] == ["r_bw_db"] and (tmp_path / "board.kicad_pcb").exists()


def test_one_call_shows_a_bar_and_its_result_draws_itself(designed, capsys):
    board = butler_lib.design_board(SPEC)
    assert "100 % |" in capsys.readouterr().out
    assert board.layout.to_dict() == Layout.load(designed[0] / "layout.json").to_dict()
    shown = board._repr_html_()
    assert "meets all its targets" in shown and "<img" in shown and "Chosen: folded" in shown


def test_the_bare_matrixs_own_file_has_no_feeds_taken_off(designed):
    reference = read_reference(designed[0])
    study = measure(designed[0] / "matrix.s8p", reference=reference)
    assert len(reference.feeds) == 8 and not study.corrections and not study.diagnosis.causes


def test_a_matrix_is_still_written_when_its_order_cannot_be_drawn(designed, monkeypatch, tmp_path):
    def refuse(_):
        raise InputError("no room")

    monkeypatch.setattr(verification.Order, "of", refuse)
    with pytest.warns(InputWarning, match="the order is left out: no room"):
        verification.verify(Design.load(designed[0] / "summary.json")).write(tmp_path)
    assert (tmp_path / "matrix.kicad_mod").exists() and not (tmp_path / "order.zip").exists()


def test_somebody_elses_file_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "board.kicad_pcb").write_text("mine")
    assert main(["design", str(SPEC), "--out", str(tmp_path)]) == 1
    assert "board.kicad_pcb is not from an earlier design" in capsys.readouterr().err
    assert (tmp_path / "board.kicad_pcb").read_text() == "mine"
