"""Feed lines, and the short-open calibration that removes them again.

A source at the very end of a trace disturbs the field there. So each port gets a short feed,
and is driven at the feed's far end. The same feeds joined to their mirror image, driven in and
out of phase, put an open and a short circuit at the port plane; with reciprocity that gives the
feeds' chain matrix (L. Zhu and K. Wu's short-open calibration). Ports side by side in one plane
are calibrated together, which also removes the coupling between their feeds.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from butler_lib.em.layout import Layout, PortEdge
from butler_lib.em.planar.fullwave import Complex
from butler_lib.em.planar.greens import Real
from butler_lib.em.planar.mesh import Sheet, on_port, rectangles
from butler_lib.em.planar.radiation import Tail
from butler_lib.em.planar.sweep import sweep
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

Z0_OHM = 50.0


@dataclass(frozen=True)
class Feeds:
    """The feeds of the ports in one plane."""

    numbers: tuple[int, ...]  # counted from 0
    axis: int
    outward: int
    plane: float
    steps: Real  # mesh lines along the feeds, from 0 at the plane
    lanes: tuple[Real, ...]  # mesh lines across each feed

    def sheet(self, mirrored: bool = False) -> Sheet:
        """The feeds' cells, open at the far end; with `mirrored`, the calibration standard."""
        steps = np.concatenate([-self.steps[:0:-1], self.steps]) if mirrored else self.steps
        lines = np.sort(self.plane + self.outward * steps)
        cells = np.vstack([rectangles(lines, lane) for lane in self.lanes])
        sizes = [len(lane) - 1 for lane in self.lanes for _ in lines[1:]]
        open_sides = np.zeros(cells.shape, bool)
        open_sides[:, 0] = np.isclose(abs(cells[:, 0] - self.plane), steps[-1], rtol=1e-7)
        order = slice(None, None, -1 if self.axis else 1)
        clusters = np.repeat(range(len(sizes)), sizes)
        return Sheet(cells[:, order], clusters, open_sides[:, order], np.ones(len(cells), bool))

    def probes(self, sheet: Sheet, distance: float) -> Real:
        """Branches by ports: the inward current through each feed at `distance` from the plane."""
        b = sheet.branches[self.axis]
        here = abs(b.along[:, 1] - self.plane - self.outward * distance) < 1e-7
        middle = b.across.mean(axis=1)
        out = np.zeros((sum(map(len, sheet.branches)), len(self.lanes)))
        first = len(sheet.branches[0]) * self.axis
        for column, lane in enumerate(self.lanes):
            rows = np.flatnonzero(here & (lane[0] < middle) & (middle < lane[-1]))
            out[first + rows, column] = -self.outward
        return out

    def tails(self, sheet: Sheet) -> list[Tail]:
        """The feeds as endless lines."""
        currents = -np.array([self.probes(sheet, at) for at in self.steps[:2]])
        order = slice(None, None, -1 if self.axis else 1)
        direction = np.array([self.outward, 0.0])[order]
        starts = [np.array([self.plane, (lane[0] + lane[-1]) / 2])[order] for lane in self.lanes]
        return [
            Tail(start, direction, np.ptp(lane), self.steps[1], currents[..., n])
            for n, (start, lane) in enumerate(zip(starts, self.lanes, strict=True))
        ]

    def chain(self, substrate: Substrate, f_ghz: Real) -> Complex:
        """[[A, B], [C, D]] of the feeds, from their far ends to the plane, at each frequency."""
        standard, count, end = self.sheet(mirrored=True), len(self.lanes), self.steps[-1]
        signs = ((end, 1), (-end, -1), (0.0, 1))
        probes = np.hstack([sign * self.probes(standard, at) for at, sign in signs])
        y = sweep(standard, None, substrate, probes, 2 * count, [], f_ghz).probed
        near, far, middle = np.split(y, 3, axis=1)
        own = (near[..., :count] + far[..., count:]) / 2
        across = (near[..., count:] + far[..., :count]) / 2
        b = np.linalg.inv(middle[..., :count] - middle[..., count:])
        d = (own - across) @ b
        a = np.linalg.inv(-2 * across @ b).swapaxes(1, 2)
        return np.array([[a, b], [(own + across) @ a, d]])


def add_feeds(layout: Layout, copper: Sheet, longest_mm: float) -> tuple[Sheet, list[Feeds]]:
    """`copper` with a feed on every port, and the feeds grouped by plane."""
    h = layout.substrate.h_mm
    edges = layout.port_edges
    planes: dict[tuple[int, int, float], list[int]] = {}
    lanes = []
    for number, port in enumerate(edges):
        axis, outward = (0, port.dx) if port.dx else (1, port.dy)
        cells = copper.cells[on_port(copper.cells, port, h / 100)]
        if not len(cells):
            raise InputError(f"port {number + 1} is too narrow to mesh")
        plane = cells[:, axis].max() if outward > 0 else cells[:, axis].min()
        planes.setdefault((axis, outward, float(plane)), []).append(number)
        lanes.append(np.unique(cells[:, 1 - axis]))
    groups = []
    for (axis, outward, plane), numbers in planes.items():
        length = min(_feed_length(layout, n) for n in numbers)
        # Short cells at the source, where its own near field dies away.
        start = length * np.array([0.75, 0.92, 1])
        steps = np.linspace(0, start[0], max(2, int(np.ceil(start[0] / longest_mm - 1e-6))) + 1)
        steps = np.concatenate([steps, start[1:]])
        groups.append(
            Feeds(tuple(numbers), axis, outward, plane, steps, tuple(lanes[n] for n in numbers))
        )
    sheets = [copper, *(group.sheet() for group in groups)]
    offsets = np.cumsum([0, *(s.clusters.max() + 1 for s in sheets[:-1])])
    whole = Sheet(
        np.vstack([s.cells for s in sheets]),
        np.concatenate([s.clusters + offset for s, offset in zip(sheets, offsets, strict=True)]),
        np.vstack([s.open_sides for s in sheets]),
        np.concatenate([s.in_feed for s in sheets]),
    )
    return whole, groups


def _feed_length(layout: Layout, number: int) -> float:
    """Five substrate heights and a width, or what fits in front of the port."""
    h, edges = layout.substrate.h_mm, layout.port_edges
    port = edges[number]
    for fraction in (1, 0.5, 0.25, 0.125):
        reach = [1.1 * fraction * (5 * h + min(p.w_mm, 5 * h)) for p in edges]
        others = [_ahead(p, reach[n]) for n, p in enumerate(edges) if n != number]
        if not shapely.intersects(
            _ahead(port, reach[number]), [*layout.copper, *layout.slots, *others]
        ).any():
            return reach[number] / 1.1
    raise InputError(
        f"port {number + 1} at ({port.x:g}, {port.y:g}) has no room for a feed line: keep "
        f"{reach[number]:.2g} mm in front of it clear of copper, slots and other ports"
    )


def _ahead(port: PortEdge, length: float) -> shapely.Polygon:
    ends = [(port.x + port.dx * d, port.y + port.dy * d) for d in (1e-4, length)]
    return shapely.LineString(ends).buffer(port.w_mm / 2 + 1e-5, cap_style="flat")


def de_embed(y: Complex, groups: list[Feeds], chains: list[Complex]) -> tuple[Complex, Complex]:
    """S at the port planes, and the source voltages that send a unit wave into each port."""
    boxes = np.zeros((2, 2, *y.shape), complex)
    for group, chain in zip(groups, chains, strict=True):
        rows, columns = np.ix_(group.numbers, group.numbers)
        boxes[..., rows, columns] = chain
    (a, b), (c, d) = boxes
    # With V = sqrt(Z0) (1 + S) and I = (1 - S) / sqrt(Z0) at the planes, C V + D I = y (A V + B I).
    on_voltage, on_current = Z0_OHM * (c - y @ a), d - y @ b
    s = np.linalg.solve(on_current - on_voltage, on_current + on_voltage)
    one = np.eye(y.shape[1])
    return s, np.sqrt(Z0_OHM) * (a @ (one + s) + b @ (one - s) / Z0_OHM)
