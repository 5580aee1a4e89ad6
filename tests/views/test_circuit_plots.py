import numpy as np
import pytest

from butler_lib.analysis import beams, merit
from butler_lib.circuits.topologies import ORDERS, conventional
from butler_lib.views.beams import describe, plot_beams
from butler_lib.views.responses import matrix_figure
from butler_lib.views.schematic import draw_matrix, draw_waves
from butler_lib.views.style import port_colour, subplots

MATRIX = conventional()


@pytest.mark.parametrize("n", ORDERS)
def test_a_schematic_shows_every_part_and_no_two_in_one_place(n):
    matrix, (_, ax) = conventional(n), subplots()
    draw_matrix(ax, matrix)
    wires, boxes = ax.collections
    slanted = sum(start[1] != stop[1] for start, stop in wires.get_segments())
    assert slanted == 2 * matrix.counts()["crossovers"]
    assert len(boxes.get_paths()) >= matrix.counts()["hybrids"] + matrix.counts()["shifters"]
    places = [(e.column, row) for e in matrix.elements for row, _, _ in e.rails]
    assert len(set(places)) == len(places)


def test_the_last_nodes_show_the_output_phases_and_dark_nodes_none():
    _, ax = subplots()
    draw_waves(ax, MATRIX, MATRIX.node_waves(), 1)
    last = sorted((t.get_position()[1], t.get_text()) for t in ax.texts if t.get_position()[0] > 3)
    assert [text for _, text in last] == ["−45°", "−90°", "−135°", "180°"]
    assert len(ax.texts) == 12


def test_an_unknown_beam_is_left_out_and_the_others_keep_their_colours():
    t, (_, ax) = merit.transmission(MATRIX.solve()), subplots()
    t[2, 1] = np.nan
    plot_beams(ax, t)
    assert [(line.get_label(), line.get_color()) for line in ax.lines] == [
        (f"Input {port}", port_colour(port)) for port in (1, 3, 4)
    ]


def test_a_beam_with_no_width_is_described_without_one():
    text = describe(beams.beam_table([[1], [-1], [1], [-1]]).loc[1])
    assert "90.0°" in text and "wide" not in text and "nan" not in text


def test_the_response_figure_plots_each_input_against_its_own_target():
    f = np.linspace(0.9, 1.1, 5)
    figure = matrix_figure(f, MATRIX.solve(MATRIX.line_parts(f)), MATRIX.steps_deg, inputs=[2, 3])
    assert [len(ax.lines) for ax in figure.axes] == [4, 4, 3] * 2
    for line in figure.axes[2].lines + figure.axes[5].lines:
        assert line.get_ydata()[2] == pytest.approx(0, abs=1e-9) and line.get_ydata()[0] != 0
