"""Lines from one side of a matrix to a wider pitch, with compensated bends and equal phase.

They start on x = 0 and run to the right. Only the upper half is routed, from its outermost line
inwards; the lower half is its mirror image.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from butler_lib.design.cells import Point, Style
from butler_lib.design.cells.drawing import notched
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError

Paths = list[list[Point]]
_LEAST_SWING = 2.5  # in widths; a shallower fold has no room for its notches
_CLOSE_DEG = 0.3


def fold_mm(style: Style) -> float:
    """From one leg to the next: three to six heights apart, so that they hardly couple."""
    h = style.substrate.h_mm
    return style.w_mm + max(3 * h, min(6 * h, 40 / style.deg_per_mm()), style.rules.min_gap_mm)


def least_pitch_mm(style: Style) -> float:
    """Of the ends of `spread` lines, so that a fold fits between them."""
    return fold_mm(style) + _LEAST_SWING * style.w_mm


def spread(
    style: Style, y: np.ndarray, to: np.ndarray, trims: np.ndarray | None, start: float = 0.0
) -> Paths:
    """Lines from the heights `y` to the heights `to`, which turn after x = `start`.

    With `trims`, they have one length but for those: the shorter ones swing past their end, and
    come back. All end at one x.
    """
    w, fold, steps = style.w_mm, fold_mm(style), to - y
    if steps.min() < -1e-6:
        if steps.max() > 1e-6:
            raise InputError("the feeds would cross; choose a wider spacing")
        wide = spread(style, to, y, trims)
        return [[(path[-1][0] - x, height) for x, height in path[::-1]] for path in wide]
    swings = (steps.max() - steps) / 2 * (trims is not None)
    if ((swings > 1e-6) & (swings < _LEAST_SWING * w)).any():
        swings += _LEAST_SWING * w
    rooms, paths = [np.inf, *(-np.diff(to) - fold)], []
    for k, swing in enumerate(swings):
        x = start + style.space_mm + w / 2 + k * fold
        path = [(0.0, y[k]), *[(x, y[k])] * bool(steps[k] + swing > 1e-6)]
        if swing > 1e-6 and trims is not None:
            if rooms[k] < w:
                raise InputError("the feeds have no room for their folds; choose a wider spacing")
            count = math.ceil((swing + w) / rooms[k]) or 1
            peak = to[k] + max(swing + (trims[k] - trims[0]) / 2, 0.1 * w) / count
            for fold_x in x + 2 * fold * np.arange(count):
                path += [(fold_x, to[k])] * bool(fold_x > x)
                path += [(fold_x, peak), (fold_x + fold, peak), (fold_x + fold, to[k])]
        elif steps[k] > 1e-6:
            path.append((x, to[k]))
        paths.append(path)
    end = max(path[-1][0] + w / 2 * (len(path) > 1) for path in paths) + style.space_mm
    return [[*path, (max(end, start), path[-1][1])] for path in paths]


def length_mm(path: Sequence[Point]) -> float:
    """Along the centre line."""
    return float(abs(np.diff(path, axis=0)).sum())


def bundle(style: Style, paths: Paths) -> Layout:
    """Both halves. The ports are the starts from the top down, and then the ends."""
    upper = [[(round(float(x), 4), float(y)) for x, y in path] for path in paths]
    lines = upper + [[(x, -y) for x, y in path] for path in upper[::-1]]
    copper = [p for line in lines for p in notched(line, style.w_mm, style.rules.min_width_mm)]
    ports = tuple(Port(*line[end]) for end in (0, -1) for line in lines)
    return Layout(style.substrate, merge(copper), ports)


def equalised(style: Style, route: Callable[[np.ndarray], Paths], count: int) -> Paths:
    """The `route` with the trims that give its lines one phase at f0, on the field solver."""
    trims, tried = np.zeros(count), []
    for _ in range(4):
        paths = route(trims)
        if all(len(path) == 2 for path in paths):
            return paths
        s = simulate(bundle(style, paths), style.f0_ghz, level=1, quiet=True).network.s[0]
        through = np.diagonal(s, -2 * count)[:count]
        early_deg = np.angle(through / through[0], deg=True)
        tried.append((abs(early_deg).max(), paths))
        if tried[-1][0] < _CLOSE_DEG:
            break
        trims = trims + early_deg / style.deg_per_mm()
    return min(tried)[1]
