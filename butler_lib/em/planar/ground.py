"""Slots and vias, as a quasi-static correction to the solid ground.

Over a solid ground, the copper on top induces an image current and an image charge in the
plane, and together they leave the plane at zero potential. What the real, slotted ground
carries differs from that image only near the slots and vias. The difference does not couple
to the rest, so its energy simply adds:

    L = L_solid + B^T L_free B,   B = [-image, 1],

and likewise for the elastance. Only a patch round the slots is meshed; current crosses the
patch's border freely into the ideal ground.
"""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import sparse
from scipy.special import erf

from butler_lib.em.layout import Layout
from butler_lib.em.planar.greens import Kernels, Real
from butler_lib.em.planar.integrals import Basis, Coupling, Index, Single
from butler_lib.em.planar.mesh import (
    OUTSIDE,
    Flags,
    Grading,
    Sheet,
    closed_sheet,
    distinct,
    graded,
    rectangles,
    via_walls,
    with_walls,
)
from butler_lib.errors import InputError

_REACH = 8  # in substrate heights; copper further from the patch moves S by about 1e-4 through it
_Image = tuple[Index, Single]


@dataclass(frozen=True)
class Ground:
    """A meshed patch of the ground plane, slots included, and the walls of the vias."""

    patch: Sheet
    metal: Flags  # the cells that are not slot
    walls: Real  # four rectangles for each via, each carrying a vertical current
    h_mm: float


def mesh_ground(layout: Layout, grading: Grading, longest_mm: float) -> Ground | None:
    """The patch that covers every slot and via, or None for a solid ground."""
    if not layout.slots and not layout.vias:
        return None
    h = layout.substrate.h_mm
    slots = shapely.MultiPolygon(layout.slots)
    walls = _checked_walls(layout, slots)
    features = [np.reshape(slot.bounds, (2, 2)).T for slot in layout.slots]
    features += [np.array([[v.x], [v.y]]) + [-v.d / 2, v.d / 2] for v in layout.vias]
    boxes = np.array(features)
    margin = max(6 * h, np.diff(boxes).max())
    lines = []
    for axis in (0, 1):
        edges = shapely.get_coordinates(slots)[:, axis]
        # A via needs lines of its own only where no slot's mesh covers it.
        covered = boxes[: len(layout.slots), axis]
        ends = [x for x in boxes[len(covered) :, axis].ravel() if not _within(x, covered)]
        keys = distinct(np.concatenate([edges, ends]), h / 100)
        outward = np.geomspace(grading.edge[0] * h * 2, margin, 3 + len(grading.edge))
        parts = [keys[0] - outward, keys[-1] + outward]
        for low, high in zip(keys[:-1], keys[1:], strict=True):
            # The image is blurred over about h, and has to be resolved where it is cut away.
            near = _within((low + high) / 2, boxes[:, axis])
            longest = min(longest_mm, 60 * h / grading.cells_per_wavelength) if near else margin
            parts.append(graded(low, high, grading.edge, grading.edge, 2 * h, longest))
        lines.append(with_walls(np.unique(np.concatenate(parts).round(9)), layout.vias, axis))
    if len(lines[0]) * len(lines[1]) > 1e6:
        raise InputError("the slots and vias need more than a million cells")
    cells = rectangles(*lines)
    border = np.array([[lines[axis][0], lines[axis][-1]] for axis in (0, 1)])
    patch = replace(closed_sheet(cells), open_sides=cells == border)
    return Ground(patch, ~shapely.contains_xy(slots, *cells.mean(axis=2).T), walls, h)


def _within(x: float, spans: Real) -> bool:
    return bool(((spans[:, 0] <= x) & (x <= spans[:, 1])).any())


def _checked_walls(layout: Layout, slots: shapely.MultiPolygon) -> Real:
    copper = shapely.MultiPolygon(layout.copper)
    drills, walls = np.array([(via.x, via.y, via.d) for via in layout.vias]), []
    for number, via in enumerate(layout.vias, 1):
        hole = shapely.Point(via.x, via.y).buffer(0.49 * via.d)
        where = f"via {number} at ({via.x:g}, {via.y:g})"
        if not copper.contains(hole):
            raise InputError(f"{where} is not wholly on top copper")
        if slots.intersects(hole):
            raise InputError(f"{where} is not wholly on bottom copper: it meets a ground slot")
        gaps = np.hypot(*(drills[: number - 1, :2] - (via.x, via.y)).T)
        if (overlaps := gaps < 0.49 * (via.d + drills[: number - 1, 2])).any():
            raise InputError(f"{where} overlaps via {overlaps.argmax() + 1}")
        walls.append(via_walls(via))
    return np.array(walls).reshape(-1, 2, 2)


class Slotted:
    """The matrices of `top` over `ground`.

    Cells are ordered top, then ground. Branches are ordered along x (top, then ground), along y
    (likewise), then down the vias' walls.
    """

    def __init__(self, ground: Ground, top: Sheet, kernels: Kernels) -> None:
        self._ground, self._top, self._kernels = ground, top, kernels
        solid = np.append(ground.metal, True)  # the last entry stands for OUTSIDE
        self._metal = [np.flatnonzero(solid[b.tail] & solid[b.head]) for b in ground.patch.branches]
        self._images = [self._image_currents(axis) for axis in (0, 1)]
        counts = [n for a in (0, 1) for n in (len(top.branches[a]), len(self._metal[a]))]
        rows = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self._top_rows, self._ground_rows = rows[::2], rows[1::2]

    def _image_currents(self, axis: int) -> _Image:
        """The image's current across each side in the patch, for a unit current on top."""
        b = self._ground.patch.branches[axis]
        knots = (b.along[:, 1:2], b.across)
        sides = Basis(knots[axis], knots[1 - axis], b.across[:, 1] - b.across[:, 0])
        return self._image(sides, self._top.currents(axis), self._kernels.image_current)

    def _image(self, test: Basis, source: Basis, weights: Real) -> _Image:
        """The functions on top that reach the patch, and what each induces in it."""
        cells, reach = self._ground.patch.cells, _REACH * self._ground.h_mm
        within = np.ones(len(source.size), bool)
        for axis, knots in enumerate((source.x, source.y)):
            low, high = cells[:, axis].min() - reach, cells[:, axis].max() + reach
            within &= (knots[:, -1] >= low) & (knots[:, 0] <= high)
        near = np.flatnonzero(within)
        if not len(near):
            return near, np.zeros((len(test.size), 0), np.float32)
        nearby = Basis(source.x[near], source.y[near], source.size[near])
        return near, Coupling(test, nearby, self._kernels.rates).matrix(weights)

    def inductance(self, axis: int, top: Coupling) -> Single:
        """The inductance along `axis`, given the coupling of the top's currents."""
        basis, metal = self._ground.patch.currents(axis), self._metal[axis]
        free = Coupling(basis, basis, self._kernels.rates).matrix(self._kernels.free_inductive)
        solid = top.matrix(self._kernels.inductive, spare=len(metal))
        return _corrected(solid, self._images[axis], free, metal)

    def elastance(self, top: Coupling) -> Single:
        """The elastance, given the coupling of the top's charges."""
        patch, kernels = self._ground.patch, self._kernels
        basis, metal = patch.charges(), np.flatnonzero(self._ground.metal)
        areas = replace(basis, size=np.diff(patch.cells).prod(axis=(1, 2)))
        image = self._image(areas, self._top.charges(), kernels.image_charge)
        free = Coupling(basis, basis, kernels.rates).matrix(kernels.free_capacitive)
        return _corrected(top.matrix(kernels.capacitive, spare=len(metal)), image, free, metal)

    def via_inductance(self) -> Single:
        """Partial inductances of the walls in free space, their height integrated exactly."""
        rates, walls = self._kernels.rates, self._ground.walls
        if not len(walls):
            return np.zeros((0, 0), np.float32)
        z = rates * self._ground.h_mm
        height = (np.sqrt(np.pi) * z * erf(z) + np.expm1(-z * z)) / rates**2
        coulomb = rates * np.log(rates[1] / rates[0]) / (2 * np.pi**1.5)  # 1 / (4 pi r)
        basis = Basis(walls[:, 0], walls[:, 1], np.ones(len(walls)))
        return Coupling(basis, basis, rates).matrix(coulomb * height)

    def resistance(self, currents: Real) -> Real:
        """The loss of the patch's real currents less that of the image that they replace."""
        total = np.zeros((currents.shape[1],) * 2)
        for axis, b in enumerate(self._ground.patch.branches):
            squares = (b.along[:, 2:] - b.along[:, :1]) / (2 * np.diff(b.across))
            real = currents[self._ground_rows[axis]]
            near, induced = self._images[axis]
            image = induced @ currents[self._top_rows[axis][near]].astype(np.float32)
            total += real.T @ (squares[self._metal[axis]] * real) - image.T @ (squares * image)
        return total

    def topology(self) -> tuple[sparse.csr_array, sparse.csc_array, Index]:
        """The divergence, the circulation, and which branches are on top."""
        top, patch, metal = self._top, self._ground.patch, self._ground.metal
        below = [patch.divergence(a)[np.flatnonzero(metal)][:, self._metal[a]] for a in (0, 1)]
        planar = [
            sparse.block_array([[top.divergence(a), None], [self._port_returns(a), below[a]]])
            for a in (0, 1)
        ]
        vias = np.vstack([self._wall_shares(top.cells), -self._wall_shares(patch.cells[metal])])
        divergence = sparse.hstack([*planar, sparse.csr_array(vias)], "csr")
        kept = np.concatenate([self._metal[0], len(patch.branches[0]) + self._metal[1]])
        loops = sparse.coo_array(sparse.block_diag([top.circulation(), patch.circulation()[kept]]))
        rows = np.concatenate([*self._top_rows, *self._ground_rows])[loops.row]
        shape = (divergence.shape[1], loops.shape[1])
        circulation = sparse.csc_array((loops.data, (rows, loops.col)), shape)
        return sparse.csr_array(divergence), circulation, np.concatenate(self._top_rows)

    def _port_returns(self, axis: int) -> sparse.csr_array:
        """Ground cells by top branches: a port draws its current from where its image ends."""
        b, cells = self._top.branches[axis], self._ground.patch.cells[self._ground.metal]
        ports = np.flatnonzero((b.tail == OUTSIDE) | (b.head == OUTSIDE))
        if not len(ports):
            return sparse.csr_array((len(cells), len(b)))
        inward = b.tail[ports] == OUTSIDE
        knots = np.where(inward[:, None], b.along[ports, :2], b.along[ports, 1:]), b.across[ports]
        beyond = Basis(knots[axis], knots[1 - axis], np.where(inward, -1.0, 1.0))
        areas = Basis(cells[:, 0], cells[:, 1], np.diff(cells).prod(axis=(1, 2)))
        shares = Coupling(areas, beyond, self._kernels.rates).matrix(self._kernels.image_current)
        row, column = np.nonzero(abs(shares) > 3e-4)
        entries = shares[row, column].astype(float), (row, ports[column])
        return sparse.csr_array(entries, (len(cells), len(b)))

    def _wall_shares(self, cells: Real) -> Real:
        """How the current of each wall divides between the cells that it touches."""
        walls = self._ground.walls
        low = np.maximum(cells[:, None, :, 0], walls[:, :, 0])
        high = np.minimum(cells[:, None, :, 1], walls[:, :, 1])
        area = np.clip(high - low, 0, None).prod(axis=2)
        return area / area.sum(axis=0)


def _corrected(solid: Single, image: _Image, free: Single, metal: Index) -> Single:
    """Add B^T `free` B to `solid`, whose last rows and columns are for the patch's `metal`."""
    count, (near, induced) = len(solid) - len(metal), image
    potential = free @ induced
    for rows in np.array_split(np.arange(len(near)), 8):  # in pieces, to save memory
        solid[np.ix_(near[rows], near)] += induced[:, rows].T @ potential
    solid[count:, near] = -potential[metal]
    solid[near, count:] = -potential[metal].T
    solid[count:, count:] = free[np.ix_(metal, metal)]
    return solid
