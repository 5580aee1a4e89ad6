"""The element fit, and what it predicts for Van Messem's array."""

import numpy as np
import pytest

from butler_lib.analysis.array_fit import Element, beams_over_band, fit_element
from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.gcpw.section import Board
from butler_lib.circuits.topologies import conventional
from butler_lib.data import paper_table

IDEAL = conventional().solve()[None, 4:, :4]


def test_the_bare_array_factor_points_at_the_check_angles():
    found = beams_over_band(IDEAL, 28, 5.4, Element(0, 0, 28)).direction_deg
    assert list(found) == pytest.approx([14.3, -48.0, 48.0, -14.3], abs=0.06)


def test_the_fit_finds_a_known_element():
    known = beams_over_band(IDEAL, 28, 5.4, Element(2.3, 6.5, 28))
    fitted = fit_element(IDEAL[0], 28, 5.4, known.direction_deg, known.peak_db)
    assert fitted == pytest.approx((2.3, 6.5, 28), abs=0.01)


def test_a_fit_at_28_ghz_predicts_table_iv_within_3_degrees_on_average():
    table = paper_table("vanmessem2022", 4)
    f = table.f_ghz.unique()
    # The paper counts its angles from the other end of the array.
    t = blocks.matrix(Board(blocks.LAMINATE, 7, 4), f, 3, 3)[:, :3:-1, :4]
    fitted_to = table[table.f_ghz == 28]
    element = fit_element(t[f == 28][0], 28, 5.4, fitted_to.beam_deg, fitted_to.gain_dbi)
    errors = beams_over_band(t, f, 5.4, element).direction_deg.to_numpy() - table.beam_deg
    assert np.abs(errors[table.f_ghz != 28]).mean() < 3
