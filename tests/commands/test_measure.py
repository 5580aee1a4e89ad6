import csv
import json
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from butler_lib.circuits.couplers import exact_ring
from butler_lib.circuits.parts import crossover, shifter
from butler_lib.circuits.topologies import nonstandard
from butler_lib.cli import main
from butler_lib.errors import InputWarning
from butler_lib.measurement.formats.writing import write_touchstone
from butler_lib.measurement.judging.reference import read_reference
from butler_lib.measurement.reading import read_network
from butler_lib.measurement.simulated import built_board, save_pairs
from butler_lib.measurement.study import measure
from butler_lib.measurement.sweep import Sweep
from butler_lib.substrate import Substrate
from butler_lib.views.measurement import overlay_figure

SUBSTRATE = Substrate(3.48, 0.168, 0.0037, 0.035)
F_GHZ = np.linspace(2.2, 3.0, 21)


def run(*words):
    return main(["measure", *map(str, words)])


def test_a_folder_against_a_design(tmp_path, capsys):
    design, out = tmp_path / "design", tmp_path / "out"
    write_touchstone(
        design / "matrix.s8p", built_board(nonstandard(-30), F_GHZ, 2.6, SUBSTRATE), ""
    )
    spec = {
        "f0_ghz": 2.6,
        "band_ghz": [2.5, 2.7],
        "phase_step_deg": -30,
        "substrate": asdict(SUBSTRATE),
    }
    (design / "summary.json").write_text(json.dumps({"version": 1, "spec": spec}))
    board = built_board(nonstandard(-30), F_GHZ, 2.6, SUBSTRATE, shifter_errors_deg={"PS2": 10})
    save_pairs(board, tmp_path / "vna", noise_db=-80, load_ohm=60)

    status = run(
        tmp_path / "vna", "--design", design, "--load", 60, "--limit", "dp_f0_deg=3", "--out", out
    )
    assert status == 3
    assert "Cause 1: phase shifter PS2" in capsys.readouterr().out
    assert abs(read_network(out / "stitched.s8p").s - board.s).max() < 1e-3
    figures = pd.read_csv(out / "figures.csv")
    assert list(figures["target_step_deg"]) == [-30, 150, -120, 60]
    assert np.allclose(figures["dp_f0_deg"], [0, 0, 10, 10], atol=0.5)
    assert "simulated data" in (out / "index.html").read_text(encoding="utf-8")


def test_missing_pairs_stay_unknown_and_leave_no_stale_file(tmp_path, capsys):
    save_pairs(Sweep("x", F_GHZ * 1e9, exact_ring().s(F_GHZ / 2.6)), tmp_path, noise_db=-90)
    assert run(tmp_path, "--out", tmp_path / "out") == 0
    assert (tmp_path / "out" / "stitched.s4p").exists()
    (tmp_path / "simulated_P2P4.s2p").unlink()
    assert run(tmp_path, "--out", tmp_path / "out") == 0
    assert "unknown: port pairs 2-4" in capsys.readouterr().out
    assert not (tmp_path / "out" / "stitched.s4p").exists()
    figures = pd.read_csv(tmp_path / "out" / "figures.csv", index_col="input")
    assert figures.loc[1, "difference_f0_deg"] == pytest.approx(90, abs=0.02)
    assert np.isnan(figures.loc[2, "coupled_f0_db"])


@pytest.mark.parametrize("order", [(1, 2, 3, 4), (1, 4, 2, 3), (1, 3, 2, 4)])
def test_a_part_alone_predicts_its_matrix_however_it_is_numbered(tmp_path, order):
    for name, s in (
        ("hybrid", exact_ring().s(F_GHZ / 2.6)),
        ("crossover", crossover(70 + 0 * F_GHZ, isolation_db=25)),
    ):
        write_touchstone(tmp_path / f"{name}.s4p", Sweep("x", F_GHZ * 1e9, s).reordered(order), "")
    hybrid = measure(tmp_path / "hybrid.s4p", f0_ghz=2.6)
    t = hybrid.outputs()
    assert hybrid.device == "hybrid"
    assert np.allclose(np.angle(t[1:] / t[:-1], deg=True), [-45, 135, -135, 45])
    leaky = measure(tmp_path / "crossover.s4p", f0_ghz=2.6)
    assert leaky.device == "crossover"
    assert np.allclose(leaky.figures["i_f0_db"], 25)
    # Acri's closed form gives this imbalance at input 1.
    assert np.ptp(20 * np.log10(abs(leaky.outputs()[:, 0]))) == pytest.approx(1.046, abs=0.002)


def test_a_table_of_losses_gives_no_phase_until_its_phases_come(tmp_path):
    rows = [f"P{5 + k},{6 + k / 10},6" for k in range(4)]
    (tmp_path / "loss.csv").write_text("\n".join(["Loss (dB),P1,P2", *rows]))
    assert run(tmp_path / "loss.csv", "--f0", 2.45, "--out", tmp_path / "out") == 0
    figures = pd.read_csv(tmp_path / "out" / "figures.csv")
    assert figures.loc[0, "dm_f0_db"] == pytest.approx(0.3)
    assert figures["dp_f0_deg"].isna().all()
    rows = [f"P{5 + k},{-47 * k},{135 * k}" for k in range(4)]
    (tmp_path / "phase.csv").write_text("\n".join(["Phase (deg),P1,P2", *rows]))
    assert run(tmp_path, "--f0", 2.45, "--out", tmp_path / "out") == 0
    assert pd.read_csv(tmp_path / "out" / "figures.csv").loc[0, "dp_f0_deg"] == pytest.approx(2)


def test_a_reference_of_magnitudes_is_drawn_but_not_fitted_to(tmp_path):
    board = built_board(nonstandard(-30), F_GHZ, 2.6, SUBSTRATE)
    write_touchstone(tmp_path / "board.s8p", board, "")
    (tmp_path / "ads.txt").write_text("freq\tdB(S(8,1))\n2e9\t-6\n3e9\t-7\n")
    with pytest.warns(InputWarning) as caught:
        study = measure(tmp_path / "board.s8p", reference=read_reference(tmp_path / "ads.txt"))
    assert any("only drawn" in str(warning.message) for warning in caught)
    assert study.diagnosis.misfit_after < 0.01
    levels, steps = overlay_figure(study).axes[1:3]
    assert levels.lines[-1].get_ydata()[60] == pytest.approx(-6.6, abs=0.05)
    assert {curve.get_linestyle() for curve in steps.lines} == {"-"}


def test_another_page_is_kept_and_our_own_results_are_not_read_back(tmp_path, capsys):
    write_touchstone(tmp_path / "line.s2p", Sweep("x", F_GHZ * 1e9, shifter(30 * F_GHZ)), "")
    assert run(tmp_path, "--out", tmp_path) == run(tmp_path, "--out", tmp_path) == 0
    (tmp_path / "index.html").write_text("mine")
    assert run(tmp_path, "--out", tmp_path) == 1
    assert (tmp_path / "index.html").read_text() == "mine"


def test_names_and_comments_stay_text(tmp_path):
    sweep = Sweep("x", F_GHZ * 1e9, shifter(30 * F_GHZ))
    name = "=SUM(1+1) $x^$ &lt; p12.s2p"
    write_touchstone(tmp_path / name, sweep, "<script>alert(1)</script>")
    assert run(tmp_path / name, "--extend", "1=50ps", "--out", tmp_path / "out") == 0
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&amp;lt; p12.s2p" in page
    with (tmp_path / "out" / "figures.csv").open() as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    extended = read_network(tmp_path / "out" / "stitched.s2p")
    assert np.allclose(extended.s, replace(sweep, s=shifter(12 * F_GHZ)).s)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--f0", 9], "outside the data"),
        (["--f0", "nan"], "finite"),
        (["--band", 2.7, 2.5], "band"),
        (["--limit", "gain=3"], "no figure"),
        (["--extend", "12"], "85ps"),
        (["--load", "7=50"], "port 7"),
        (["--port-order", 1, 1], "once"),
        (["--device", "hybrid"], "4 ports"),
        (["--switch-terms", "a", "b"], "need --trl"),
        (["--design", "."], "summary.json"),
    ],
)
def test_bad_options_give_one_line(tmp_path, capsys, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    write_touchstone("line.s2p", Sweep("x", F_GHZ * 1e9, shifter(30 * F_GHZ)), "")
    assert run("line.s2p", *words, "--out", "out") == 1
    error = capsys.readouterr().err
    assert cause in error
    assert error.count("\n") == 1
    assert not (tmp_path / "out").exists()
