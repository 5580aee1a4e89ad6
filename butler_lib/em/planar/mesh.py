"""Cut copper into rectangles, graded towards its edges.

Every edge is first extended through the metal until it meets another edge. That gives one
block for each run, corner and junction. A column of blocks is then subdivided as one, so
neighbours always share a whole side, and no line reaches beyond its own piece of metal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from butler_lib.em.layout import Layout, PortEdge, Via
from butler_lib.em.planar.greens import Real
from butler_lib.em.planar.integrals import Basis, Index

OUTSIDE = -1  # in place of a cell: the branch ends on the ideal ground
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Grading:
    """Where mesh lines go, as fractions of the local width of the metal."""

    edge: tuple[float, ...]  # from a free edge, where charge and current are singular
    corner: tuple[float, ...]  # from an inner corner, along the run
    cells_per_wavelength: int


LEVELS = (
    Grading((0.12,), (), 30),
    Grading((0.05,), (0.15,), 40),
    Grading((0.02, 0.15), (0.1,), 50),
    Grading((0.008, 0.06, 0.22), (0.04, 0.3), 60),
    Grading((0.004, 0.025, 0.09, 0.25), (0.015, 0.09, 0.33), 80),
)


@dataclass(frozen=True)
class Branches:
    """Rooftop currents along one axis, each from its `tail` cell into its `head` cell."""

    tail: Index
    head: Index
    along: Real  # the rooftop's three knots
    across: Real  # the two ends of the side that it crosses

    def __len__(self) -> int:
        return len(self.tail)


@dataclass(frozen=True)
class Sheet:
    """Rectangles that meet side to side. `cells[i, axis]` is (low, high)."""

    cells: Real
    clusters: Index  # cells that are one point to the smooth full-wave term
    open_sides: Flags  # like `cells`: where current may leave the sheet
    in_feed: Flags

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def branches(self) -> tuple[Branches, Branches]:
        """The currents along x and along y."""
        return self._branches(0), self._branches(1)

    def _branches(self, axis: int) -> Branches:
        span, across = self.cells[:, axis], self.cells[:, 1 - axis]
        sides = np.vstack([np.column_stack([span[:, end], across]) for end in (0, 1)])
        sides, side_of = np.unique(sides.round(9), axis=0, return_inverse=True)
        low_side, high_side = side_of.reshape(2, -1)
        tail, head = np.full((2, len(sides)), OUTSIDE)
        head[low_side] = tail[high_side] = np.arange(len(self))
        keep = (tail != OUTSIDE) & (head != OUTSIDE)
        keep[low_side[self.open_sides[:, axis, 0]]] = True
        keep[high_side[self.open_sides[:, axis, 1]]] = True
        tail, head, sides = tail[keep], head[keep], sides[keep]
        # At an open side the rooftop falls off over a mirror image of its one cell.
        length = span[:, 1] - span[:, 0]
        before = length[np.where(tail == OUTSIDE, head, tail)]
        after = length[np.where(head == OUTSIDE, tail, head)]
        peak = sides[:, 0]
        knots = np.column_stack([peak - before, peak, peak + after]).round(9)
        return Branches(tail, head, knots, sides[:, 1:])

    def charges(self) -> Basis:
        """A unit charge spread over each cell."""
        return Basis(self.cells[:, 0], self.cells[:, 1], np.ones(len(self)))

    def currents(self, axis: int) -> Basis:
        """A unit current across each shared side."""
        b = self.branches[axis]
        x, y = (b.along, b.across) if axis == 0 else (b.across, b.along)
        return Basis(x, y, (b.along[:, 2] - b.along[:, 0]) / 2)

    def divergence(self, axis: int) -> sparse.csr_array:
        """Cells by branches: +1 where a branch leaves a cell, -1 where it enters."""
        b = self.branches[axis]
        cell = np.concatenate([b.tail, b.head])
        branch = np.tile(np.arange(len(b)), 2)
        sign = np.repeat([1.0, -1.0], len(b))
        real = cell != OUTSIDE
        return sparse.csr_array((sign[real], (cell[real], branch[real])), (len(self), len(b)))

    def circulation(self) -> sparse.csc_array:
        """Branches (x, then y) by mesh vertices: a unit current round each vertex."""
        x, y = self.branches
        ends = [np.column_stack([x.along[:, 1], x.across[:, end]]) for end in (0, 1)]
        ends += [np.column_stack([y.across[:, end], y.along[:, 1]]) for end in (0, 1)]
        _, vertex = np.unique(np.vstack(ends), axis=0, return_inverse=True)
        branch = np.concatenate([np.arange(len(x))] * 2 + [len(x) + np.arange(len(y))] * 2)
        sign = np.repeat([-1.0, 1.0, 1.0, -1.0], [len(x), len(x), len(y), len(y)])
        return sparse.csc_array((sign, (branch, vertex.ravel())))


def closed_sheet(cells: Real, clusters: Index | None = None) -> Sheet:
    """A sheet with no open side."""
    clusters = np.arange(len(cells)) if clusters is None else clusters
    return Sheet(cells, clusters, np.zeros(cells.shape, bool), np.zeros(len(cells), bool))


def via_walls(via: Via) -> Real:
    """Four thin rectangles: the square tube with the inductance of the round via."""
    half = 0.847 * via.d / 2
    side, wall = np.array([-half, half]), np.array([0.85 * half, 1.15 * half])
    tube = np.array([[wall, side], [-wall[::-1], side], [side, wall], [side, -wall[::-1]]])
    return tube + [[via.x], [via.y]]


def with_walls(lines: Real, vias: Sequence[Via], axis: int) -> Real:
    """`lines`, with long intervals cut at the vias' walls so that current turns down there."""
    cuts = [
        cut
        for via in vias
        for cut in via_walls(via)[2 * axis : 2 * axis + 2, axis].ravel()
        if 0 < (k := np.searchsorted(lines, cut)) < len(lines)
        and lines[k] - lines[k - 1] > 0.25 * via.d
        and abs(lines - cut).min() > via.d / 50
    ]
    return (
        np.union1d(lines, distinct(np.array(cuts), min(v.d for v in vias) / 50)) if cuts else lines
    )


def rectangles(xs: Real, ys: Real) -> Real:
    """The cells of the grid with lines `xs` and `ys`, y running fastest."""
    cells = np.empty((len(xs) - 1, len(ys) - 1, 2, 2))
    cells[:, :, 0] = np.column_stack([xs[:-1], xs[1:]])[:, None]
    cells[:, :, 1] = np.column_stack([ys[:-1], ys[1:]])
    return cells.reshape(-1, 2, 2)


def distinct(values: Real, tolerance: float) -> Real:
    """Sorted values, with those closer than `tolerance` merged."""
    values = np.unique(values)
    runs = np.split(values, np.flatnonzero(np.diff(values) > tolerance) + 1)
    return np.array([(run[0] + run[-1]) / 2 for run in runs])


def on_port(cells: Real, port: PortEdge, tolerance: float) -> Flags:
    """Which cells have a side on the port's edge."""
    axis, end = (0, port.dx > 0) if port.dx else (1, port.dy > 0)
    centre = (port.x, port.y)
    flush = abs(cells[:, axis, int(end)] - centre[axis]) < tolerance
    return flush & (abs(cells[:, 1 - axis].mean(axis=1) - centre[1 - axis]) < port.w_mm / 2)


def blocks(conductor: shapely.Polygon, tolerance: float) -> Real:
    """The rectangles left when every edge is extended through the metal."""
    xs, ys = (distinct(c, tolerance) for c in shapely.get_coordinates(conductor).T)
    inside = _inside(conductor, xs, ys)
    x_walls, y_walls = _walls(inside), _walls(inside.T)
    i, j = np.nonzero(inside & x_walls[:-1] & y_walls[:-1].T)
    i_end = [a + 1 + x_walls[a + 1 :, b].argmax() for a, b in zip(i, j, strict=True)]
    j_end = [b + 1 + y_walls[b + 1 :, a].argmax() for a, b in zip(i, j, strict=True)]
    return np.stack([xs[i], xs[i_end], ys[j], ys[j_end]], axis=1).reshape(-1, 2, 2)


def _inside(conductor: shapely.Polygon, xs: Real, ys: Real) -> Flags:
    """Which cells of the grid are metal: those with an odd number of edges to their left."""
    ends = np.zeros((len(xs), len(ys)), bool)
    for ring in shapely.get_rings(conductor):
        x, y = shapely.get_coordinates(ring).T
        i, j = (np.searchsorted((g[1:] + g[:-1]) / 2, c) for g, c in ((xs, x), (ys, y)))
        for end in (j[:-1], j[1:]):
            np.logical_xor.at(ends, (i[:-1], end), True)
    return np.logical_xor.accumulate(np.logical_xor.accumulate(ends, axis=0), axis=1)[:-1, :-1]


def _walls(inside: Flags) -> Flags:
    """For each grid line across axis 0, where it is an edge or the extension of one."""
    padded = np.pad(inside, 1)
    edge, metal = padded[:-1] ^ padded[1:], padded[:-1] | padded[1:]
    chord = np.cumsum(~metal).reshape(metal.shape)
    return (metal & np.isin(chord, chord[edge]))[:, 1:-1]


def mesh_copper(coarse: Real, layout: Layout, grading: Grading, longest_mm: float) -> Sheet:
    """Subdivide the layout's `coarse` blocks into cells no longer than `longest_mm`."""
    sheet = closed_sheet(coarse)
    x_lines, y_lines = (_lines(sheet, axis, layout, grading, longest_mm) for axis in (0, 1))
    cells, clusters, count = [], [], 0
    for (xs, x_group), (ys, y_group) in zip(x_lines, y_lines, strict=True):
        cells.append(rectangles(xs, ys))
        clusters.append(count + (x_group[:, None] * (y_group[-1] + 1) + y_group).ravel())
        count = clusters[-1][-1] + 1
    return closed_sheet(np.vstack(cells), np.concatenate(clusters))


def _lines(
    sheet: Sheet, axis: int, layout: Layout, grading: Grading, longest_mm: float
) -> list[tuple[Real, Index]]:
    """For each block, its mesh lines across `axis` and the cluster of each interval."""
    h = layout.substrate.h_mm
    stacked, along = sheet.branches[1 - axis], sheet.branches[axis]
    shape = (len(sheet), len(sheet))
    links = sparse.coo_array((np.ones(len(stacked)), (stacked.tail, stacked.head)), shape)
    count, column = connected_components(links, directed=False)
    at_port = np.zeros((len(sheet), 2), bool)
    for port in layout.port_edges:
        if outward := (port.dx, port.dy)[axis]:
            at_port[on_port(sheet.cells, port, h / 100), int(outward > 0)] = True
    free = ~at_port
    free[along.head, 0] = free[along.tail, 1] = False
    lines = []
    for c in range(count):
        members = column == c
        low, high = sheet.cells[members, axis][0]
        across = sheet.cells[members, 1 - axis]
        ends = zip(free[members].any(axis=0), at_port[members].any(axis=0), strict=True)
        from_low, from_high = (grading.edge if e else () if p else grading.corner for e, p in ends)
        width = min(np.ptp(across), 3 * h)
        vias = [v for v in layout.vias if across.min() < (v.y, v.x)[axis] < across.max()]
        cuts = with_walls(graded(low, high, from_low, from_high, width, longest_mm), vias, axis)
        # Just under 0.45, where a grading can put a line exactly: rounding must not decide.
        clear = np.minimum(cuts - low, high - cuts)[1:-1] > 0.449999 * min(width, high - low)
        lines.append((cuts, np.concatenate([[0], np.cumsum(clear)])))
    return [lines[c] for c in column]


def graded(
    low: float,
    high: float,
    from_low: tuple[float, ...],
    from_high: tuple[float, ...],
    width: float,
    longest: float,
) -> Real:
    """Lines from `low` to `high`, at fractions of `width` from each end.

    The lines near an end move with that end and keep their number, so the response is smooth
    in the dimensions. Only the count in the middle changes, where it hardly matters.
    """
    length = high - low
    scale = min(width, length)

    def offsets(fractions: tuple[float, ...]) -> list[float]:
        if length < width / 20:  # a sliver is already finer than the lines would be
            return [0.0]
        steps = [0.0, *(scale * f for f in fractions)]
        while fractions and (step := max(scale, 4 * steps[-1])) < min(length / 3, longest):
            steps.append(step)
        return steps

    left, right = low + np.array(offsets(from_low)), high - np.array(offsets(from_high)[::-1])
    pieces = int(np.ceil((right[0] - left[-1]) / longest - 1e-6))
    middle = np.linspace(left[-1], right[0], max(pieces, 1) + 1)[1:-1]
    return np.concatenate([left, middle, right])
