"""The models of the papers' hardware, against physics and against what they are stored with."""

import json

import numpy as np
import pytest
from shapely import box

from butler_lib.analysis import merit
from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.gcpw.section import Board
from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.topologies import switched
from butler_lib.circuits.waves import db
from butler_lib.design.published import cavity, coplanar, tajik, vanmessem
from butler_lib.design.published.store import results
from butler_lib.em import openems
from butler_lib.em.layout import PortEdge
from butler_lib.em.openems.solid import Solid, prisms
from butler_lib.substrate import Substrate


def test_stored_responses_are_passive_and_reciprocal():
    stored = [results(name) for name in ("bekasiewicz", "tajik", "coplanar", "cavity")]
    for key, s in (item for made in stored for item in made.items()):
        if key[0] == "s" and np.iscomplexobj(s):
            assert np.linalg.svd(s, compute_uv=False).max() < 1.005, key
            assert abs(s - s.swapaxes(-1, -2)).max() < 0.01, key


def test_stored_models_are_those_that_today_draws():
    made, row = results("coplanar"), results("cavity")
    for stored, solid in (
        (made["model bent hybrid"], coplanar.bent_hybrid(*made["sizes bent hybrid"])),
        (made["model bent crossover"], coplanar.bent_crossover(*made["sizes bent hybrid"])),
        (row["model"], cavity.row(4, row["sizes"])),
    ):
        then, now = json.loads(str(stored)), solid.to_dict()
        assert len(then["prisms"]) == len(now["prisms"])
        assert np.hstack(then["lines"]) == pytest.approx(np.hstack(now["lines"]))


def test_the_printed_method_keeps_its_couplers_to_eq_4_and_5():
    made = results("bekasiewicz")
    assert made["couplers_deg_1"][2] == pytest.approx([75, 60], abs=0.5)
    assert made["couplers_deg_2"][2] == pytest.approx([65, 40], abs=0.5)


def test_the_compensating_lines_make_up_for_the_switches():
    matrix = tajik.with_switches(switched("B"))
    plain = merit.transmission(matrix.solve())
    assert merit.phase_error_deg(plain, matrix.steps_deg).min() > 50
    solved = results("tajik")["s_B"][np.searchsorted(tajik.F_GHZ, 2.45)]
    assert merit.phase_error_deg(merit.transmission(solved), matrix.steps_deg).max() < 2


def test_a_complex_frequency_adds_the_loss_of_a_line_as_long():
    smooth, name = Board(blocks.LAMINATE), "multilayer crossover"
    waves = [vanmessem.block(name, [27.9, 28.1], b)[:, 1, 3] for b in (smooth, vanmessem.BOARD)]
    per_mm = [b.losses_db_per_mm(blocks.feed(b), 28) for b in (smooth, vanmessem.BOARD)]
    added_db = sum(per_mm[1].values()) - sum(per_mm[0].values())
    # The top line goes 5.1 mm along and 2.9 mm across.
    assert 5.1 < db(waves[0] / waves[1]).mean() / added_db < 8


def test_an_element_gains_no_more_than_its_share_of_a_half_space():
    """A row of pitch d, whose elements are about a wavelength high, gives 4π A / λ² at most."""
    gain = abs(results("cavity")["far"][cavity.FAR_GHZ.index(28.0), 90, 1]) ** 2
    assert 0.5 < gain / (4 * np.pi * 5.4 / 10.7) < 1


@pytest.mark.skipif(not openems.available(), reason="openEMS is not installed")
def test_a_solid_line_has_the_delay_of_the_closed_form():
    sheet, f_ghz = Substrate(3.66, 0.254, 0, 0), np.array([26.0, 28.0, 30.0])
    lines = [np.arange(-35, 36) / 10, np.arange(-12, 13) / 8]
    lines.append(np.array([0, 0.085, 0.17, 0.254, 0.35, 0.5, 0.8, 1.2, 1.7, 2.2]))
    stack = [*prisms(box(-9, -9, 9, 9), 0, 0.254, "laminate")]
    stack += prisms(box(-3.01, -0.251, 3.01, 0.251), 0.254, 0.254)
    ports = [PortEdge(2 * side, 0, side, 0, 0.5) for side in (-1, 1)]
    s, _ = Solid(sheet, lines, stack, ports, 0.254, [[0, 1], [1, 0]], 0.2).solve(f_ghz)
    assert abs(s - microstrip(0.55, sheet, f_ghz).s(4)).max() < 0.08


def test_the_fitted_board_is_centred_where_the_built_one_was():
    made = results("bekasiewicz")
    for s, f_ghz in ((made["s_built"], 2.45), (made["s_2"][-1], 2.6)):
        returned = (abs(s[:, :4, :4]) ** 2).sum(axis=(1, 2))
        assert made["f_ghz"][returned.argmin()] == pytest.approx(f_ghz, abs=0.025)
