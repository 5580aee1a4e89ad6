"""Any matrix on rails, from any families; the choice among them; and the blame for a miss."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from butler_lib.analysis.merit import phase_error_deg, transmission
from butler_lib.circuits.parts import crossover, four_port, shifter
from butler_lib.circuits.topologies import conventional, double
from butler_lib.data import data_path, shipped_root
from butler_lib.design.cells import Style
from butler_lib.design.cells.drawing import notched, trace
from butler_lib.design.cells.family import FAMILIES, Slot
from butler_lib.design.choice import choose, matrix_of
from butler_lib.design.plans.rails import Rails, filled, sharing
from butler_lib.design.record import Design
from butler_lib.design.rules import Rules, check_rules
from butler_lib.design.spec import Cells, Spec
from butler_lib.design.tuning import bench, fitting
from butler_lib.design.tuning.limiting import limit
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError


def spec_of(name, **changes):
    return replace(Spec.load(data_path("specs", f"{name}.toml")), **changes)


def first_plan(spec):
    """The board before any field solve."""
    style, families = Style.of(spec), choose(spec).families
    f, wiring = bench.marks_ghz(spec) / spec.f0_ghz, filled(matrix_of(spec, "shifters"))
    coupler, cross, pitch = fitting.first_cells(families, style, f)
    rails, uses = Slot(f, pitch, extra_deg=fitting.extra_deg(*cross.ideal(f), f)), sharing(wiring)
    drawn = {}
    for part in (e for e in wiring.elements if uses[e.name] == e.name):
        drawn[part.name] = {"hybrid": coupler, "crossover": cross}.get(part.kind) or fitting.guess(
            families["shifter"], style, fitting.shifter_slot(part, wiring, style, rails)
        )
    return Rails(style, wiring, pitch, uses, drawn, dict.fromkeys(drawn, 0.0))


@pytest.mark.parametrize(
    "spec",
    [
        *map(spec_of, ["fr4_2g45", "fr4_5g8", "wide_1g95", "ro4003_2g45_8x8", "ptfe_5g8_8x8"]),
        spec_of("ptfe_5g8_double"),
        spec_of("wifi_2g45", cells=Cells("folded", "planar", "meander"), phase_step_deg=70),
    ],
    ids=lambda spec: f"{spec.n}-{spec.f0_ghz}-{spec.topology}",
)
def test_any_dimensions_keep_the_rules_the_wiring_and_a_stored_records_copper(spec, tmp_path):
    start, rng = first_plan(spec), np.random.default_rng(1)
    for _ in range(3):
        plan = start.with_x(rng.uniform(*start.box()[1:]))
        layout, parts = plan.layout(), plan.placed()
        assert check_rules(layout, spec.rules) == []
        for (one, at), (other, to) in plan.wiring.wiring()[0]:
            a, b = parts[one].ports[at - 1], parts[other].ports[to - 1]
            assert np.hypot(a.x - b.x, a.y - b.y) < 1e-5
        own_area = sum(shapely.union_all(part.top).area for part in parts.values())
        assert shapely.union_all(layout.top).area == pytest.approx(own_area, rel=1e-4)
        x, y = np.array([(port.x, port.y) for port in layout.port_edges]).T
        np.testing.assert_allclose(x, np.repeat(layout.bounds[::2], spec.n), atol=1e-5)
        np.testing.assert_allclose(np.diff(y.reshape(2, -1)), -plan.pitch_mm, atol=1e-5)

    Design(spec, plan, {}, (), {}, "shifters").save(tmp_path / "record.json")
    assert json.loads((tmp_path / "record.json").read_text())["version"] == 2
    assert Design.load(tmp_path / "record.json").plan.layout().to_dict() == layout.to_dict()


@pytest.mark.parametrize("matrix", [conventional(4, 77), conventional(8), double()])
def test_the_filled_wiring_gives_its_steps_whatever_a_crossover_delays(matrix):
    wiring = filled(matrix)
    lines = {name: shifter(deg) for name, deg in wiring.shifters_deg(137).items()}
    t = transmission(wiring.solve(lines | {"crossover": crossover(137)}), matrix.arrays)
    np.testing.assert_allclose(abs(t), len(t) ** -0.5, atol=1e-9)
    np.testing.assert_allclose(phase_error_deg(t, matrix.steps_deg), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "families", "passed_over"),
    [
        ("matrix_1", "folded underpass meander", None),
        ("fr4_2g45", "straight planar tracking", "wavelengths of substrate"),
        ("fr4_5g8", "straight wide-planar tracking", "in a line's width"),
        ("wide_1g95", "two-section underpass meander", "of its limit"),
    ],
)
def test_the_choice_follows_the_laminate_and_the_band_and_says_why(name, families, passed_over):
    choice = choose(spec_of(name))
    assert list(choice.families.values()) == families.split()
    assert choice.reasons[0].startswith("Chosen: ")
    assert not passed_over or passed_over in " ".join(choice.reasons[1:])


def test_what_cannot_be_drawn_is_refused_with_what_would_help():
    with pytest.raises(InputError, match="thinner laminate, finer rules"):
        choose(spec_of("ptfe_28g", rules=Rules(min_gap_mm=2)))
    with pytest.raises(InputError, match="crossover must be one of .*planar"):
        Cells(crossover="bridge")


def test_a_notched_bend_reflects_far_less_than_a_square_one():
    style = Style.of(spec_of("fr4_3g5"))
    path, ports = [(0, 0), (12, 0), (12, 12)], (Port(0, 0), Port(12, 12))
    square, cut = (
        abs(simulate(Layout(style.substrate, merge(top), ports), 3.5, level=1).network.s[0, 0, 0])
        for top in (trace(path, style.w_mm), notched(path, style.w_mm, 0.15))
    )
    assert cut < square / 3


@pytest.mark.parametrize(
    ("spoiled", "blamed"),
    [("X2", "crossover at X2"), ("PS1", "shifter at PS1"), ("", "coupling")],
)
def test_a_miss_is_laid_at_the_cell_that_was_spoiled(spoiled, blamed, monkeypatch):
    plan = first_plan(spec := spec_of("fr4_2g45"))
    parts = {name: np.array([s] * 5) for name, s in plan.wiring.ideal_parts().items()}
    faults = {"X2": four_port(0, 0.2, 0.98, 0), "PS1": shifter(plan.wiring["PS1"].phase_deg + 15)}
    if spoiled:
        parts[spoiled] = np.array([faults[spoiled]] * 5)
    board = plan.wiring.solve(parts) + 0.1 * (not spoiled) * np.eye(8)[::-1]
    monkeypatch.setattr(bench.Bench, "parts", lambda *_, **__: parts)
    assert blamed in limit(bench.Bench(spec), plan, plan.wiring, board)
    assert limit(bench.Bench(spec), plan, plan.wiring, np.array([plan.wiring.solve()] * 5)) == ""


def test_the_manuals_new_family_is_drawn_and_tuned(monkeypatch):
    manual = (shipped_root() / "docs/code.md").read_text(encoding="utf-8")
    code = manual.split("## Adding a family of cells")[1].split("```python")[1].split("```")[0]
    monkeypatch.setitem(FAMILIES, "detour", None)  # so that it is taken out again
    exec(code, {"__name__": __name__})
    spec = spec_of("fr4_2g45", cells=Cells(shifter="detour"))
    style, solves = Style.of(spec), bench.Bench(spec)
    assert check_rules(first_plan(spec).layout(), spec.rules) == []
    slot = Slot(solves.f_ghz / spec.f0_ghz, extra_deg=100 * solves.f_ghz / spec.f0_ghz)
    cell = fitting.tune_cell(solves, style, fitting.guess("detour", style, slot), slot)
    s21 = solves.solve("shifter", layout := cell.layout(style), 1)[solves.centre, 1, 0]
    wanted = 100 + layout.ports[1].x * style.deg_per_mm()
    assert abs(np.angle(s21 * np.exp(1j * np.radians(wanted)), deg=True)) < 2
