"""Rectilinear lines: runs, hairpins, and bends that do not reflect."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Polygon, box

Point = tuple[float, float]

NOTCH = 0.8  # of the line's width: cancels a square bend's capacitance, as a mitre does


def trace(points: Sequence[Point], w_mm: float) -> list[Polygon]:
    """Rectangles that cover a rectilinear path, square at its corners and flush at its ends."""
    half, pieces = w_mm / 2, []
    for (x0, y0), (x1, y1) in zip(points[:-1], points[1:], strict=True):
        if abs(x1 - x0) > 1e-9:
            pieces.append(box(min(x0, x1), y0 - half, max(x0, x1), y0 + half))
        elif abs(y1 - y0) > 1e-9:
            pieces.append(box(x0 - half, min(y0, y1), x0 + half, max(y0, y1)))
    return pieces + [box(x - half, y - half, x + half, y + half) for x, y in points[1:-1]]


def folds(x: float, pitch: float, count: int, row: float, turn: float) -> list[Point]:
    """`count` hairpins from the line y = `row` to y = `turn`, the first leg at `x`."""
    corners = ((0, row), (0, turn), (1, turn), (1, row))
    return [(x + (2 * k + leg) * pitch, y) for k in range(count) for leg, y in corners]


def meander(points: Sequence[Point], w_mm: float, fold_mm: float) -> list[Polygon]:
    """A path from left to right, `w_mm` wide in its two leads and `fold_mm` wide between them.

    Close legs carry opposed currents, which lowers their impedance. A narrower line restores it.
    """
    (x0, y0), (x1, y1), half = points[1], points[-2], fold_mm / 2
    leads = trace([points[0], (x0 + half, y0)], w_mm) + trace([(x1 - half, y1), points[-1]], w_mm)
    return leads + trace(points[1:-1], fold_mm)


def notched(points: Sequence[Point], w_mm: float, least_mm: float) -> list[Polygon]:
    """`trace`, with a square cut from the outside of each bend. `least_mm` of copper is left."""
    cut, path = min(NOTCH * w_mm, w_mm - least_mm), np.array(points)
    runs, notches = np.diff(path, axis=0), []
    # A sidestep of a width or so is no bend, and has no capacitance to spare.
    if cut > 0.1 * w_mm and (abs(runs[1:-1]).sum(axis=1) > 1.5 * w_mm).all():
        for corner, outwards in zip(path[1:-1], -np.diff(np.sign(runs), axis=0), strict=True):
            notches.append(box(*corner + outwards * (w_mm / 2 - cut), *corner + outwards * w_mm))
    line = shapely.union_all(trace(points, w_mm)).difference(shapely.union_all(notches))
    return list(shapely.get_parts(line))
