"""The stored designs are format version 1, and must open and draw the same in every release."""

import json

import numpy as np
import pytest
import skrf

from butler_lib.analysis.merit import figures_of_merit, worst_input
from butler_lib.circuits.waves import db
from butler_lib.data import data_path, paper_table, shipped_root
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
    found = simulate(design.plan.layout(), sweep_ghz(spec), level=1, estimate=False).network
    figures = figures_of_merit(found, design.matrix.steps_deg, spec.f0_ghz, spec.band_ghz)
    in_band = figures.filter(regex="bw|d[mp]_")
    np.testing.assert_allclose(in_band, design.table("optimiser")[in_band.columns], atol=0.02)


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
    costs = record(1).costs
    saving = 1 - (costs["cells"].total_s + costs["tuning"].total_s) / costs["direct"].total_s
    assert f"**{100 * saving:.0f} % less**" in page("docs/benchmarks.md")


def test_the_method_cost_under_a_fifth_of_direct_optimisation():
    costs = record(1).costs
    assert costs["cells"].total_s + costs["tuning"].total_s < 0.2 * costs["direct"].total_s
    assert not any(cost.reused for cost in costs.values())


@each_matrix
@pytest.mark.parametrize("name", ["H1", "H3", "X1"])
def test_the_cells_are_the_ones_that_openems_solved_and_agree_with_it(number, name):
    cell = record(number).plan.cells()[name]
    assert Layout.load(data_path("designs", "openems", f"matrix_{number}_{name}.json")) == cell
    theirs = skrf.Network(data_path("designs", "openems", f"matrix_{number}_{name}.s4p"))[
        "2.5-2.7ghz"
    ]
    ours = simulate(cell, theirs.f / 1e9, estimate=False).network
    ratio = ours.s / theirs.s
    if name == "X1":
        assert abs(np.angle(ratio[:, [2, 1], [0, 3]], deg=True)).max() < 2
        assert db(theirs.s[:, [1, 3], 0]).max() < -30
    else:
        # The matrix sees one output against the other. Their common delay is in docs/design.md.
        between = ratio[len(ratio) // 2, 1, [0, 3]] / ratio[len(ratio) // 2, 2, [0, 3]]
        assert abs(db(between)).max() < 0.2 and abs(np.angle(between, deg=True)).max() < 1


def test_a_record_survives_a_round_trip(tmp_path):
    record(1).save(tmp_path / "design.json")
    assert Design.load(tmp_path / "design.json") == record(1)


@pytest.mark.parametrize(
    ("change", "cause"), [({"version": 2}, "version 2"), ({"plan": []}, "not a design record")]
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
