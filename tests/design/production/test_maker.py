"""Etching, against layouts that are drawn at the etched size."""

import numpy as np
import pytest
import shapely
from shapely import box

from butler_lib.data import data_path
from butler_lib.design.production.maker import Maker, as_made, etched
from butler_lib.design.record import Design
from butler_lib.em.layout import Layout, Port, Via
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

SUBSTRATE = Substrate(3.48, 0.168, 0.0037, 0.035)


def bend(e):
    """A bend with a 2 µm step, over a slot with an island; every copper edge is `e` further out."""
    top = [box(0, -0.2 - e, 5.2 + e, 0.2 + e), box(4.8 - e, 0, 5.2 + e, 3)]
    top += [box(1 - e, 0, 2 + e, 0.202 + e)]
    island = box(2.7 - e, -0.3 - e, 3.3 + e, 0.3 + e)
    slot = box(2.5 + e, -1 + e, 3.5 - e, 1 - e) - island
    return Layout(SUBSTRATE, top, [Port(0, 0), Port(5, 3)], [slot], [Via(3, 0, 0.2)])


@pytest.mark.parametrize("wider_um", [-60, -1, 0, 7, 60])
def test_copper_grows_on_both_sides_of_the_board_and_ports_stay(wider_um):
    found, wanted = etched(bend(0), wider_um), bend(wider_um / 2000)
    for name in ("copper", "slots"):
        one, other = (shapely.union_all(getattr(each, name)) for each in (found, wanted))
        assert one.symmetric_difference(other).area < 1e-7
    assert (found.ports, found.vias) == (wanted.ports, wanted.vias)
    assert [edge.w_mm for edge in found.port_edges] == pytest.approx([0.4 + wider_um / 1000] * 2)


@pytest.mark.parametrize("wider_um", [-30, 30])
def test_a_whole_board_gains_its_perimeter_times_the_edge(wider_um):
    board = Design.load(data_path("designs", "matrix_1.json")).plan.layout()
    before, after = (shapely.MultiPolygon(b.copper) for b in (board, etched(board, wider_um)))
    free_edge = before.length - sum(edge.w_mm for edge in board.port_edges)
    assert after.area - before.area == pytest.approx(free_edge * wider_um / 2000, rel=0.002)
    assert after.bounds[::2] == pytest.approx(before.bounds[::2], abs=1e-6)


@pytest.mark.parametrize("wider_um", [-450, 250])
def test_an_etch_that_changes_the_circuit_is_refused(wider_um):
    with pytest.raises(InputError, match="closes a gap or cuts a trace"):
        etched(bend(0), wider_um)


def test_the_laminate_follows_the_deviations():
    made = as_made(bend(0), [0.02, -10, 0, 20]).substrate
    assert (made.er, made.h_mm, made.t_mm) == pytest.approx((3.5, 0.1512, 0.042))


def test_a_tolerance_is_three_sigma_and_the_causes_are_independent():
    drawn = Maker(0.03, 6, 30, 15).sample(50_000, seed=1)
    assert drawn.std(axis=0) == pytest.approx([0.01, 2, 10, 5], rel=0.02)
    assert np.corrcoef(drawn.T) == pytest.approx(np.eye(4), abs=0.02)


@pytest.mark.parametrize("bad", [{"er": -1}, {"h_percent": 60}, {"etch_um": float("nan")}])
def test_a_bad_tolerance_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Maker(**bad)
