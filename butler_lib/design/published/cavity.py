"""An air-filled, cavity-backed patch on the stack of Van Messem et al. (2022, section II-C).

The drawing is ours, as theirs is in another paper. A strip on one laminate crosses a slot in its
ground. Beyond that is 1 mm of air inside plated walls, and then a second laminate with the patch.
It is tuned for its match alone.
"""

import json
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from shapely import box

from butler_lib.circuits.gcpw.blocks import LAMINATE
from butler_lib.design.tuning.trust_region import minimise
from butler_lib.em.layout import PortEdge
from butler_lib.em.openems.grid import Zone, graded_lines
from butler_lib.em.openems.solid import FEED_MM, Solid, prisms

F_GHZ = np.linspace(23, 32, 37)
FAR_GHZ = (23.75, 24.25, 25.0, 25.5, 26.5, 27.5, 28.0, 28.5, 29.5, 30.25, 31.0)
PITCH_MM, AIR_MM = 5.4, 1.0
_CAVITY_MM, _STRIP_MM = 4.9, 0.5  # along x
_RIM_MM, _MARGIN_MM = 1.5, 4.5  # of board around the cavities, and of air around the board


def _lines(stops: Any, cell_mm: float) -> np.ndarray:
    """A line on every stop and even cells between, and then growing ones out to the margin."""
    stops = np.unique(np.round(stops, 4))
    stops = stops[np.append(True, np.diff(stops) > 0.06)]
    inner = [np.linspace(a, b, int(np.ceil((b - a) / cell_mm)) + 1) for a, b in pairwise(stops)]
    out = graded_lines(0, _MARGIN_MM, [Zone(0, 0, cell_mm)], 0.55)
    return np.unique(np.concatenate([stops[0] - out, *inner, stops[-1] + out]).round(6))


def row(count: int, sizes_mm: np.ndarray) -> Solid:
    """`count` elements along x, which radiate towards −z with their field along y.

    The sizes are the patch's and the slot's along x and y, the cavity's along y, and the strip's
    past the slot.
    """
    patch_x, patch_y, slot_x, slot_y, cavity_y, stub = sizes_mm.tolist()
    h, middles = LAMINATE.h_mm, PITCH_MM * (np.arange(count) - (count - 1) / 2)
    face, port_y = round(-AIR_MM - h, 6), -2.2

    def each(width: float, low: float, high: float) -> shapely.Geometry:
        return shapely.union_all([box(x - width / 2, low, x + width / 2, high) for x in middles])

    cavities = each(_CAVITY_MM, -cavity_y / 2, cavity_y / 2)
    patches = each(patch_x, -patch_y / 2, patch_y / 2)
    slots = each(slot_x, -slot_y / 2, slot_y / 2)
    strips = each(_STRIP_MM, port_y - FEED_MM, slot_y / 2 + stub)
    board = cavities.envelope.buffer(_RIM_MM, join_style="mitre")
    corners = shapely.get_coordinates([board, cavities, patches, slots, strips])
    heights = [face, face + h / 2, -AIR_MM, -0.1, 0, h / 3, 2 * h / 3, h, h + 0.1]
    lines = [_lines([*corners[:, 0], *middles], 0.25), _lines([*corners[:, 1], port_y], 0.2)]
    # An edge on a grid line belongs to the metal, so the holes stop just short of theirs.
    stack = [*prisms(board, 0, h, "laminate"), *prisms(board.buffer(1e-3), face, 0)]
    stack += prisms(cavities.buffer(-1e-3), face - 1e-3, -1e-3, "air")
    stack += prisms(cavities.buffer(-1e-3), face, -AIR_MM, "laminate")
    stack += prisms(slots.buffer(-1e-3), -1e-3, 1e-3, "air")
    stack += [*prisms(patches.buffer(1e-3), face, face), *prisms(strips.buffer(1e-3), h, h)]
    ports = [PortEdge(x, port_y, 0, -1, _STRIP_MM) for x in middles.tolist()]
    images = [list(range(count)), list(reversed(range(count)))]
    return Solid(LAMINATE, [*lines, _lines(heights, 0.2)], stack, ports, h, images, 0.6)


def make() -> dict[str, Any]:
    """The tuned sizes, the model of a row of four, its S, and each element's far field in it."""
    band = (F_GHZ >= 23.75) & (F_GHZ <= 31)  # in which the paper asks for −10 dB
    best = minimise(
        lambda x: row(1, x).solve(F_GHZ)[0][band, 0, 0],
        lambda s: float(np.sum(abs(s) ** 4)),
        [3.9, 2.6, 3.0, 0.5, 6.0, 0.15],
        bounds=([3.6, 1.8, 2.0, 0.2, 4.7, 0.07], [4.6, 4.0, 3.45, 1.4, 8.0, 1.2]),
        scale=2.0,
        rank_one=True,
        difference=0.04,
        tolerance=0.005,
        max_iterations=12,
    )
    four = row(4, best.x)
    s, far = four.solve(F_GHZ, FAR_GHZ)
    return {"sizes": best.x, "model": json.dumps(four.to_dict()), "s": s, "far": far}
