from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgba

from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError
from butler_lib.views.layouts import draw_currents, draw_layout
from butler_lib.views.style import port_colour, subplots

REFERENCE = Path(__file__).parents[1] / "em" / "reference"


def colours_at(ax, *points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    return [tuple(pixels[-int(y) - 1, int(x), :3]) for x, y in ax.transData.transform(points)]


def test_copper_slot_island_and_via_can_be_told_apart():
    _, ax = subplots(size=(8, 8))
    draw_layout(ax, Layout.load(REFERENCE / "underpass.json"))
    board, island, *rest = colours_at(ax, (2, 2), (0, 0.4), (2, 0), (0.49, 0.7), (0, 0.915))
    assert island == board and len({board, *rest}) == 4
    assert [(text.get_text(), text.xy) for text in ax.texts][3] == ("4", (0, 4))
    assert ax.texts[3].get_bbox_patch().get_facecolor() == to_rgba(port_colour(4))
    assert ax.get_xlim()[0] < -4 and ax.get_ylim()[1] > 4


def test_the_isolated_port_of_a_coupler_is_dark():
    solution = simulate(Layout.load(REFERENCE / "branch_line.json"), 2.6, level=0)
    for port, bright_y, dark_y in ((1, 17.5, 0), (4, 0, 17.5)):
        _, ax = subplots(size=(8, 8))
        draw_currents(ax, solution, port)
        bright, dark = colours_at(ax, (-2, bright_y), (-2, dark_y))
        assert bright[1] > 120 and dark[1] < 30
    with pytest.raises(InputError, match="ports are 1 to 4"):
        draw_currents(ax, solution, 0)
