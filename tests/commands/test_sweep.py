"""`butler sweep`, with the slow design flow stood in for, and the stored sweep."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from butler_lib import parallel
from butler_lib.cli import main
from butler_lib.data import data_path
from butler_lib.design import sweep
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.design.sweep import Sweep, bandwidth
from butler_lib.em.planar.solver import SOLVER_VERSION

SPEC = str(data_path("specs", "matrix_1.toml"))
DESIGN = Design.load(data_path("designs", "matrix_1.json"))


def detuned(f_ghz):
    """An ideal matrix whose last output turns by 50° a gigahertz, with 1 dB of loss."""
    s = np.tile(DESIGN.matrix.solve(), (len(f_ghz), 1, 1)) * 10 ** (-1 / 20)
    s[:, 7] *= np.exp(1j * np.radians(50 * (f_ghz - 2.6)))[:, None]
    return s


def test_the_band_ends_where_the_first_target_is_missed():
    f_ghz, steps = np.linspace(2.2, 3.0, 161), DESIGN.matrix.steps_deg
    s = detuned(f_ghz)
    s[:, 1, 1] = 10 ** ((-14 + 100 * (f_ghz - 2.652)) / 20)
    percent, limited_by = bandwidth(s, f_ghz, steps, DESIGN.spec)
    assert (percent, limited_by) == (pytest.approx(100 * (2.652 - 2.5) / 2.6), "ΔP, R")


def test_it_writes_a_row_for_each_value_and_keeps_going_past_a_refusal(tmp_path, monkeypatch):
    real = sweep.flow.design

    def design(spec, fine_tune, compact):
        return DESIGN if spec.substrate.h_mm > 0.1 else real(spec)

    def simulate(layout, f_ghz, **options):
        return SimpleNamespace(network=SimpleNamespace(s=detuned(f_ghz)))

    monkeypatch.setattr(sweep.flow, "design", design)
    monkeypatch.setattr(sweep, "simulate", simulate)
    monkeypatch.setattr(parallel, "_processes", ThreadPoolExecutor)
    for _ in range(2):
        assert main(["sweep", SPEC, "h_mm", "0.3", "0.02", "0.2", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "sweep.csv", index_col="h_mm")
    assert list(table.index) == [0.3, 0.02, 0.2]
    assert "too narrow" in table.refused[0.02]
    assert list(table.loc[0.3, ["bandwidth_percent", "loss_db"]]) == pytest.approx([7.69, 1])
    assert Sweep.load(tmp_path / "sweep.json").table().area_mm2[0.2] == table.area_mm2[0.2]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["height", "0.2"], "choose from phase_step_deg, er, h_mm"),
        (["h_mm", "0.2", "20"], "too thick"),
        (["er", "nan"], "must be a number"),
        (["h_mm", "0.2", "--jobs", "0"], "at least 1"),
        (["h_mm", "0.02", "--jobs", "1"], "none of the boards"),  # refused in a real worker
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(tmp_path, capsys, arguments, cause):
    assert main(["sweep", SPEC, *arguments, "--out", str(tmp_path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())


def test_a_users_own_file_is_left_alone(tmp_path, capsys):
    (tmp_path / "sweep.csv").write_text("mine")
    assert main(["sweep", SPEC, "h_mm", "0.2", "--out", str(tmp_path)]) == 1
    assert "not from an earlier sweep" in capsys.readouterr().err
    assert (tmp_path / "sweep.csv").read_text() == "mine"


def test_the_stored_sweep_is_of_todays_spec_and_solver():
    stored = Sweep.load(data_path("sweeps", "matrix_1_thickness.json"))
    assert replace(stored, rows=[]) == Sweep(Spec.load(SPEC), "h_mm", [], SOLVER_VERSION)
    area_mm2 = stored.table().area_mm2[DESIGN.spec.substrate.h_mm]
    assert area_mm2 == pytest.approx(DESIGN.plan.layout().area_mm2, rel=0.03)
