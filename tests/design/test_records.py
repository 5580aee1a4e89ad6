"""The stored designs: their records, their solves, and the second opinion on them."""

import json

import numpy as np
import pytest
import skrf

from butler_lib.analysis.merit import band_figures, figures_of_merit, worst_input
from butler_lib.circuits.waves import db
from butler_lib.data import data_path, paper_table, shipped_root
from butler_lib.design.plans.floorplan import CELL_OF
from butler_lib.design.record import Design, stored_design
from butler_lib.design.spec import Spec
from butler_lib.design.verification import sweep_ghz
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError

each_matrix = pytest.mark.parametrize("number", [1, 2])


def record(number):
    return stored_design(Spec.load(data_path("specs", f"matrix_{number}.toml")))


@pytest.mark.parametrize(("number", "table", "area_mm2"), [(1, 1, 696), (2, 3, 767)])
def test_the_stored_boards_beat_the_papers(number, table, area_mm2):
    design = record(number)
    theirs = worst_input(paper_table("bekasiewicz2021", table).filter(regex="_(bw|f0)_"))
    ours = worst_input(design.table())[theirs.index]
    assert len(theirs) == 6
    assert ((ours < theirs) != theirs.index.str.startswith("i_")).all()
    assert design.plan.layout().area_mm2 < area_mm2


@each_matrix
def test_a_record_holds_the_figures_of_the_board_that_it_draws(number):
    design = record(number)
    spec = design.spec
    found = simulate(design.plan.layout(), sweep_ghz(spec)).network
    figures = figures_of_merit(found, design.matrix.steps_deg, spec.f0_ghz, spec.band_ghz)
    in_band = figures.filter(regex="bw|d[mp]_")
    np.testing.assert_allclose(in_band, design.table()[in_band.columns], atol=0.02)


def test_the_manual_quotes_the_stored_figures():
    def page(name):
        return (shipped_root() / name).read_text(encoding="utf-8").replace("−", "-")

    row = "| {r_bw_db:.1f} | {i_bw_db:.1f} | {dm_bw_db:.2f} | {dm_f0_db:.2f} | {dp_bw_deg:.1f} | "
    row += "{dp_f0_deg:.1f} | {area:.0f} |"
    headline = "| {r_bw_db:.1f} dB | {i_bw_db:.1f} dB | {dm_bw_db:.2f} dB | {dp_bw_deg:.1f}° | "
    headline += "{area:.0f} mm² |"
    first, second = (
        {**worst_input(design.table()), "area": design.plan.layout().area_mm2}
        for design in map(record, (1, 2))
    )
    assert row.format(**first) in page("docs/design.md")
    assert row.format(**second) in page("docs/design.md")
    assert headline.format(**first) in page("README.md")
    example = Design.load(data_path("designs", "ro4350b_2g45.json"))
    assert example.spec == Spec.load(data_path("specs", "ro4350b_2g45.toml"))
    figures = {**worst_input(example.table()), "area": example.plan.layout().area_mm2}
    assert row.format(**figures) in page("docs/design.md")
    assert headline.format(**figures) in page("README.md")
    costs = record(1).costs
    saving = 1 - (costs["cells"].total_s + costs["tuning"].total_s) / costs["direct"].total_s
    assert f"**{100 * saving:.0f} % less**" in page("docs/benchmarks.md")


def test_from_the_same_cells_tuning_cost_under_a_fifth_of_direct_optimisation():
    costs = record(1).costs
    assert costs["tuning"].total_s < 0.2 * costs["direct"].total_s
    assert not any(cost.reused for cost in costs.values())


def test_the_default_level_is_converged_on_every_cell_and_on_the_board():
    plan, f_ghz = record(1).plan, [2.5, 2.6, 2.7]
    for name, layout in (plan.cells() | {"board": plan.layout()}).items():
        finer = simulate(layout, f_ghz, level=3 if name in ("board", "X1", "X2") else 4)
        error = abs(simulate(layout, f_ghz).network.s - finer.network.s).max()
        assert error + finer.change / 2 < 0.005, name


def both_solvers(number, name):
    """A cell's S over the band with perfect copper: the planar solver's, and openEMS's."""
    cell, stem = record(number).plan.cells()[name], f"matrix_{number}_{name}"
    assert Layout.load(data_path("designs", "openems", f"{stem}.json")) == cell
    theirs = skrf.Network(data_path("designs", "openems", f"{stem}.s4p"))["2.5-2.7ghz"]
    return simulate(cell, theirs.f / 1e9, perfect_copper=True).network.s, theirs.s


@each_matrix
@pytest.mark.parametrize("name", ["H1", "H3"])
def test_a_coupler_splits_and_delays_as_in_openems(number, name):
    ours, theirs = (s[5][np.ix_([1, 2], [0, 3])] for s in both_solvers(number, name))
    np.testing.assert_allclose(*(-np.angle([ours, theirs], deg=True) % 360), rtol=0.004)
    assert abs(db(ours / theirs)).max() < 0.1


@each_matrix
def test_the_crossover_delays_and_isolates_as_in_openems(number):
    ours, theirs = both_solvers(number, "X1")
    assert abs(np.angle((ours / theirs)[:, [2, 1], [0, 3]], deg=True)).max() < 2
    assert db(theirs[:, [1, 3], 0]).max() < -30


@each_matrix
def test_the_composite_reflects_and_isolates_as_with_openems_cells(number):
    design, f_ghz = record(number), np.linspace(2.5, 2.7, 11)
    cells = {
        name: simulate(cell, f_ghz, perfect_copper=True).network.s
        for name, cell in design.plan.cells().items()
    }

    def r_and_i(cells):
        s = design.matrix.solve(cells | {name: cells[cell] for name, cell in CELL_OF.items()})
        figures = band_figures(s, f_ghz, design.matrix.steps_deg, 2.6)
        return figures["r_bw_db"].max(), figures["i_bw_db"].min()

    theirs = {name: both_solvers(number, name)[1] for name in ("H1", "H3", "X1")}
    assert r_and_i(cells) == pytest.approx(r_and_i(cells | theirs), abs=1)


def test_a_record_survives_a_round_trip(tmp_path):
    record(1).save(tmp_path / "design.json")
    assert Design.load(tmp_path / "design.json") == record(1)


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 3}, "version 3"), ({"plan": []}, "not a design record")]
)
def test_a_record_of_another_kind_is_refused(tmp_path, change, cause):
    (tmp_path / "design.json").write_text(json.dumps(record(1).to_dict() | change))
    with pytest.raises(InputError, match=cause):
        Design.load(tmp_path / "design.json")


def test_a_record_of_a_billion_folds_is_refused_before_it_is_drawn(tmp_path):
    data = record(1).to_dict()
    data["plan"]["hairpins"] = [10**9] * 4
    (tmp_path / "design.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="folds"):
        Design.load(tmp_path / "design.json")
