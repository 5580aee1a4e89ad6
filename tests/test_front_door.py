"""`import butler_lib as bl`, as a user of scikit-rf would try it."""

import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter

import butler_lib as bl
from butler_lib.errors import InputError, InputWarning

ANGLES = np.degrees(np.arcsin([0.25, -0.75, 0.75, -0.25]))


def test_every_name_loads_and_nothing_else_is_offered():
    assert all(getattr(bl, name) for name in dir(bl))
    assert "import_module" not in dir(bl) and bl.__version__[0].isdigit()


def test_a_network_gives_its_beams_and_figures():
    network = bl.butler_matrix(4)
    assert list(bl.beam_table(network).direction_deg) == pytest.approx(ANGLES, abs=0.01)
    assert len(bl.beam_table(bl.butler_matrix(8))) == 8
    assert bl.figures_of_merit(network).dp_f0_deg.max() < 1e-6
    for polar in (False, True):
        curves = [line.get_data() for line in bl.plot_beams(network, polar=polar).lines]
        peaks = [x[np.argmax(y)] for x, y in curves]
        assert list(np.degrees(peaks) if polar else peaks) == pytest.approx(ANGLES, abs=0.5)


def test_a_whole_s_matrix_is_not_taken_for_its_transmission_block():
    with pytest.raises(InputError, match="transmission"):
        bl.beams.beam_table(bl.butler_matrix(4).s[0])


def test_a_frequency_that_looks_like_gigahertz_is_doubted():
    with pytest.warns(InputWarning, match="GHz"):
        bl.butler_matrix(4, frequency=2.6)


def test_things_show_themselves_in_a_notebook():
    design = bl.Design.load(bl.data_path("designs/matrix_1.json"))
    for thing in (bl.topologies.conventional(16), design, design.plan.layout()):
        shown, _ = DisplayFormatter().format(thing)
        assert len(shown["text/plain"]) < 1000 and {"image/png", "text/html"} & set(shown)
