from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import box

from butler_lib.design.export.artwork import draw_artwork
from butler_lib.design.export.fanout import fan_out
from butler_lib.design.rules import Rules, check_rules
from butler_lib.em.layout import Layout, Port
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

LINES = [  # 50 Ω, from thin laminate to thick FR-4
    (Substrate(3.48, 0.168), 0.35),
    (Substrate(3.66, 0.254), 0.52),
    (Substrate(3.55, 0.508), 1.1),
    (Substrate(4.4, 0.8), 1.5),
    (Substrate(4.4, 1.6), 3.0),
]


def stubs(substrate, w, left, right):
    """A stub 4 mm long behind each port."""
    ends = [(-10, y) for y in left] + [(10, y) for y in right]
    top = [box(x, y - w / 2, 0.6 * x, y + w / 2) for x, y in ends]
    return Layout(substrate, top, [Port(*end) for end in ends])


def conductor(layout, port):
    return min(layout.copper, key=shapely.Point(port.x, port.y).distance)


@pytest.mark.parametrize("seed", range(40))
def test_the_feeds_of_a_side_match_in_length_bends_and_folds(seed):
    rng = np.random.default_rng(seed)
    substrate, w = LINES[seed % len(LINES)]
    left, right = np.cumsum(rng.uniform(max(1, w + 0.3), 10, (2, 4)), axis=1).round(3)
    layout = stubs(substrate, w, left[::-1], right)
    fanned = fan_out(layout)

    assert check_rules(fanned, Rules()) == []
    assert len(fanned.copper) == 8 + 16
    for side in (slice(0, 4), slice(4, 8)):
        feeds = [conductor(fanned, port) for port in fanned.ports[side]]
        assert feeds == [conductor(fanned, port) for port in layout.ports[side]]
        assert np.ptp([feed.area / w for feed in feeds]) < 1e-3
        assert [len(feed.exterior.coords) - 1 for feed in feeds] == [4 + 2 * 4] * 4
        walls = [np.unique(shapely.get_coordinates(feed)[:, 0].round(5)) for feed in feeds]
        assert np.ptp([x[3] - x[1] for x in walls]) < 1e-4
        pitches = abs(np.diff([port.y for port in fanned.ports[side]]))
        assert np.ptp(pitches) < 1e-5 and pitches[0] > 12.699
    assert [port.w_mm for port in fanned.port_edges] == pytest.approx([w] * 8)


def test_a_recessed_port_gets_a_feed_of_the_same_length():
    layout = stubs(*LINES[0], [0, 2], [])
    layout = replace(
        layout, top=(layout.top[0], box(-8, 1.825, -4, 2.175)), ports=(Port(-10, 0), Port(-8, 2))
    )
    fanned = fan_out(layout, 10.0)
    first, second = (conductor(fanned, port).area for port in fanned.ports)
    assert first == pytest.approx(second)
    assert fanned.ports[1].y - fanned.ports[0].y == pytest.approx(10)


def test_each_port_lands_between_grounded_pads_that_can_be_soldered(board):
    fanned = fan_out(board, rules=Rules(via_drill_mm=0.4))
    assert {via.d for via in fanned.vias[len(board.vias) :]} == {0.4}
    artwork = draw_artwork(fanned)
    for port in fanned.port_edges:
        for offset in (-4.2, 4.2):
            leg = shapely.Point(port.x - 2 * port.dx, port.y + offset)
            assert [c.net for c in artwork.top if c.shape.contains(leg)] == ["GND"]
            assert shapely.contains(artwork.top_openings, leg).any()
            assert shapely.contains(artwork.bottom_openings, leg).any()


def test_what_cannot_be_fanned_out_is_refused(board):
    with pytest.raises(InputError, match="pitch_mm = 5 is outside"):
        fan_out(board, 5)
    with pytest.raises(InputError, match="faces up or down"):
        fan_out(board.transformed(turns=1))
    with pytest.raises(InputError, match="differ in width"):
        fan_out(replace(board, top=(*board.top, box(5, 3.9, 6, 4.5))))
    with pytest.raises(InputError, match="port 2 has no free way"):
        fan_out(replace(board, top=(*board.top, box(-8, 0, -7, 2))))
    with pytest.raises(InputError, match="run into each other"):
        fan_out(stubs(*LINES[-1], [0, 5, 10, 15], []), 12.7)
    with pytest.raises(InputError, match="no room"):
        fan_out(stubs(Substrate(2.2, 3), 9, [0], [0]))
