"""The drawing of a compact board, for any dimensions that the optimiser may choose."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from butler_lib.circuits.couplers import exact_ring
from butler_lib.data import data_path
from butler_lib.design.cells import Crossover, Style
from butler_lib.design.rules import check_rules
from butler_lib.design.spec import Spec
from butler_lib.design.tuning import components, sizing

COMPACT = "ism_5g8", "ism_915m", "matrix_1", "matrix_2", "ro4350b_2g45", "wifi_2g45"
SPECS = {name: Spec.load(data_path("specs", f"{name}.toml")) for name in COMPACT}


def first_plan(spec):
    style = Style.of(spec)
    matrix = sizing.ideal_matrix(
        spec.phase_step_deg, sizing.choose_route(spec.phase_step_deg, style)
    )
    couplers = sizing.fold_couplers([exact_ring(matrix[n].phase_deg) for n in ("H1", "H3")], style)
    bare = Crossover.first_guess(style)
    return matrix, sizing.fit_columns(
        matrix, style, couplers, bare, sizing.crossover_deg(bare, style)
    )


@pytest.mark.parametrize("name", SPECS)
def test_any_dimensions_within_the_bounds_keep_the_rules_and_the_wiring(name):
    matrix, start = first_plan(SPECS[name])
    boxes = [components.coupler_box(coupler, start.style) for coupler in start.couplers]
    _, lower, upper = np.hstack([*boxes, components.shifter_box(start)])
    rng = np.random.default_rng(4)
    for _ in range(5):
        plan = start.with_x(rng.uniform(lower, upper))
        layout, parts = plan.layout(), plan.placed()
        assert check_rules(layout, SPECS[name].rules) == []

        # Each link of the circuit is two ports at one place, so no line is left out of the model.
        links, ports = matrix.wiring()
        for (one, at), (other, to) in links:
            a, b = parts[one].ports[at - 1], parts[other].ports[to - 1]
            assert np.hypot(a.x - b.x, a.y - b.y) < 1e-5
        assert [parts[part].ports[k - 1] for part, k in ports] == list(layout.ports)
        own_area = sum(shapely.union_all(part.top).area for part in parts.values())
        assert shapely.union_all(layout.top).area == pytest.approx(own_area, rel=1e-4)

        left, _, right, _ = layout.bounds
        x, y = np.array([(port.x, port.y) for port in layout.port_edges]).T
        np.testing.assert_allclose(x, np.repeat([left, right], 4), atol=1e-5)
        assert (np.diff(y.reshape(2, 4)) < 0).all()


@pytest.mark.parametrize("step_deg", [-180, -135, -67.5, -45, -30, -15, -5, 0, 22.5, 90, 170, 330])
def test_every_phase_step_has_a_board(step_deg):
    matrix, plan = first_plan(replace(SPECS["matrix_1"], phase_step_deg=step_deg))
    t = matrix.solve()[4:, 0]
    np.testing.assert_allclose(t[1:] / t[:-1], np.exp(1j * np.radians(step_deg)), atol=1e-9)
    assert check_rules(plan.layout(), plan.style.rules) == []


def test_the_papers_couplers_are_used_where_they_can_be_drawn():
    style = Style.of(SPECS["matrix_1"])
    routes = [sizing.choose_route(step, style) for step in (-45, -30, -20, -5, -67.5, 30)]
    assert routes == ["couplers"] * 3 + ["shifters"] * 3
