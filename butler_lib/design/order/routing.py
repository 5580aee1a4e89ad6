"""The feeds from a matrix to its connectors, on two edges of the board or on all four."""

from functools import partial

import numpy as np

from butler_lib.design.cells import Style
from butler_lib.design.plans import feeds
from butler_lib.design.plans.feeds import Paths
from butler_lib.em.layout import Layout

PITCH_MM = 12.7  # between connectors, so that a spanner fits
CORNER_MM = 13.0  # from the last connector of an edge to the corner, which has a mounting hole


def sides(style: Style, matrix: Layout, landing_mm: float) -> tuple[Paths, Paths]:
    """The inputs' feeds and the outputs', of the smaller board. The outputs have one phase."""
    n, (left, _, right, top) = len(matrix.ports) // 2, matrix.bounds
    y_in, y_out = (np.array([p.y for p in matrix.ports[k : k + n // 2]]) for k in (0, n))

    def on_four(trims: np.ndarray) -> Paths:
        return _turned(style, y_out, trims, _clear(style, y_in, top, landing_mm), landing_mm)

    def area(inputs: Paths, outputs: Paths) -> float:
        width = right - left + inputs[-1][-1][0] + outputs[-1][-1][0] + 2 * landing_mm
        if outputs[0][-1][0] == outputs[0][-2][0]:
            return width * (outputs[0][-1][1] + landing_mm)
        return width * max(top + margin_mm(style), outputs[0][-1][1] + CORNER_MM)

    def inputs_for(outputs: Paths) -> Paths:
        return _turned(style, y_in, None, outputs[0][-1][1], landing_mm)

    on_two, zero = partial(straight, style, y_out), 0 * y_out
    if area(inputs_for(on_four(zero)), on_four(zero)) < area(straight(style, y_in), on_two(zero)):
        outputs = feeds.equalised(style, on_four, n // 2)
        return inputs_for(outputs), outputs
    return straight(style, y_in), feeds.equalised(style, on_two, n // 2)


def margin_mm(style: Style) -> float:
    """Of ground beyond the copper."""
    return max(4 * style.substrate.h_mm, 2.0)


def straight(
    style: Style, y: np.ndarray, trims: np.ndarray | None = None, start: float = 0.0
) -> Paths:
    """To the edge that the ports face; they are spread only if they are too close."""
    if min([*-np.diff(y), 2 * y[-1]]) >= PITCH_MM:
        return feeds.spread(style, y, y, trims, start)
    folds = trims is not None and len(y) > 1
    to = y.copy()
    to[-1] = max(y[-1], PITCH_MM / 2)
    for k in reversed(range(len(y) - 1)):
        to[k] = max(y[k], to[k + 1] + max(PITCH_MM, folds * feeds.least_pitch_mm(style)))
    return feeds.spread(style, y, to, trims, start)


def _clear(style: Style, y: np.ndarray, top: float, landing_mm: float) -> float:
    """The least height at which a landing on the upper edge may begin."""
    beside = straight(style, y[1:])[0][-1][1] + CORNER_MM - landing_mm
    return max(top + margin_mm(style), beside, y[0] + 2 * style.w_mm)


def _turned(
    style: Style, y: np.ndarray, trims: np.ndarray | None, height: float, landing_mm: float
) -> Paths:
    """The outermost feed turns to the upper edge, and reaches at least `height`."""
    turn = style.space_mm + style.w_mm
    rest = straight(style, y[1:], None if trims is None else trims[1:], turn + style.w_mm)
    end = max(rest[0][-1][0], turn + CORNER_MM - landing_mm)
    if trims is not None:
        peak = max(point[1] for point in rest[0])
        height = max(height, _clear(style, y, 0, landing_mm), peak + feeds.fold_mm(style))
        length = feeds.length_mm(rest[0]) + end - rest[0][-1][0]
        longer = turn + height - y[0] - length + trims[1] - trims[0]
        end, height = end + max(longer, 0), height + max(-longer, 0)
    rest = [[*path[:-1], (end, path[-1][1])] for path in rest]
    return [[(0.0, y[0]), (turn, y[0]), (turn, height)], *rest]
