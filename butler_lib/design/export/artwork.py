"""The layers of the board that a layout stands for, shared by every file format."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import Geometry, Polygon

from butler_lib.design.rules import Rules
from butler_lib.em.layout import GRID_MM, Layout, Via, merge
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

GROUND = "GND"
EDGE_CLEARANCE_MM = 0.5  # of signal copper, at least
MASK_WEB_MM = 0.2  # a narrower strip of mask would peel off
MAX_REACH_MM = 900  # from the origin; Gerber's three digits and KiCad's integers end soon after


@dataclass(frozen=True)
class Conductor:
    """One connected piece of copper on one side."""

    shape: Polygon
    net: str


@dataclass(frozen=True)
class Artwork:
    """A two-layer board in the layout's own coordinates. The masks are given by their openings."""

    substrate: Substrate
    outline: Polygon
    top: tuple[Conductor, ...]
    bottom: tuple[Conductor, ...]
    top_openings: tuple[Polygon, ...]
    bottom_openings: tuple[Polygon, ...]
    vias: tuple[Via, ...]
    rules: Rules = Rules()
    holes: tuple[Via, ...] = ()  # not plated
    top_silk: tuple[Polygon, ...] = ()
    bottom_silk: tuple[Polygon, ...] = ()


def draw_artwork(
    layout: Layout, rules: Rules | None = None, ground: Polygon | None = None
) -> Artwork:
    """Give a layout an outline, a ground plane, nets and solder masks.

    If the `ground`'s extent is given, the outline is the rules' edge clearance beyond it.
    """
    if max(map(abs, layout.bounds)) > MAX_REACH_MM:
        raise InputError(f"the layout reaches more than {MAX_REACH_MM} mm from its origin")
    h, rules = layout.substrate.h_mm, rules or Rules()
    slots = shapely.MultiPolygon(layout.slots)
    roomy = ground or _grown(shapely.box(*layout.bounds), max(2.0, 5 * h))
    planes = sorted(_parts(roomy.difference(slots)), key=lambda p: -p.envelope.area)
    nets = _nets(layout, planes)
    top = tuple(map(Conductor, layout.copper, nets))
    # The ground ends with `roomy`, so the board reaches past it wherever it is not cut back.
    whole = _grown(roomy, rules.edge_clearance_mm) if rules.edge_clearance_mm else roomy
    least_mm = max(EDGE_CLEARANCE_MM, rules.edge_clearance_mm)
    outline = whole if ground else _outline(layout, top, whole, least_mm)
    bottom = tuple(
        Conductor(part, net)
        for plane, net in zip(planes, nets[len(top) :], strict=True)
        for part in _parts(plane.intersection(outline))
    )

    # The copper was simulated bare, so no mask may lie in its fringing field.
    fringe = max(3 * h, MASK_WEB_MM)
    inside = _grown(ground, -10 * GRID_MM) if ground else outline
    landings = [c.shape for c in top if c.net == GROUND and not inside.contains_properly(c.shape)]
    underside = [Polygon(slot.exterior) for slot in layout.slots]
    legs = [_grown(shape, min(fringe, 0.5)) for shape in landings]
    return Artwork(
        layout.substrate,
        outline,
        top,
        bottom,
        _openings([_grown(shape, fringe) for shape in layout.copper], outline),
        _openings([*(_grown(shape, fringe) for shape in underside), *legs], outline),
        layout.vias,
        rules,
    )


def without_holes(shape: Polygon) -> list[Polygon]:
    """Overlapping pieces that cover `shape` exactly, for formats whose polygons have no holes."""
    if not shape.interiors:
        return [shape]
    holes = shapely.bounds(shapely.get_rings(shape)[1:])[:, ::2]
    overlap = min(0.1, np.ptp(holes, axis=1).min() / 4)
    left, bottom, right, top = shape.bounds
    cuts = np.unique([left, *holes.mean(axis=1), right])
    lows, highs = (cuts[:-1] - overlap).round(6), (cuts[1:] + overlap).round(6)
    slabs = shapely.box(lows, bottom, highs, top)
    return [piece for slab in slabs for piece in _parts(shape.intersection(slab))]


def corners(ring: shapely.LinearRing) -> list[tuple[float, float]]:
    """A ring's corners on the nanometre grid, without the closing repeat."""
    return [(round(x, 6) + 0.0, round(y, 6) + 0.0) for x, y in ring.coords[:-1]]


def _parts(shape: Geometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.normalize(shape))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def _grown(shape: Geometry, by_mm: float) -> Geometry:
    return shape.buffer(by_mm, join_style="mitre")


def _nets(layout: Layout, planes: list[Polygon]) -> list[str]:
    """A name for each top conductor, then each of `planes`, of which the first is the ground."""
    count = len(layout.copper)
    above, below = shapely.STRtree(layout.copper), shapely.STRtree(planes)
    links = []
    for via in layout.vias:
        centre = shapely.Point(via.x, via.y)
        ends = [*above.query(centre, "within"), *(count + below.query(centre, "within"))]
        if len(ends) != 2:
            raise InputError(f"the via at ({via.x:g}, {via.y:g}) needs copper on both sides")
        links.append(ends)
    size = count + len(planes)
    graph = coo_array((np.ones(len(links)), np.array(links, int).reshape(-1, 2).T), (size, size))
    groups = connected_components(graph, directed=False)[1]

    names = {groups[count]: GROUND}
    for number, port in enumerate(layout.ports, 1):
        names.setdefault(groups[above.nearest(shapely.Point(port.x, port.y))], f"RF{number}")
    return [names.get(group, f"ISLAND{group + 1}") for group in groups]


def _outline(
    layout: Layout, top: tuple[Conductor, ...], roomy: Polygon, clearance_mm: float
) -> Polygon:
    """`roomy`, cut back to the port plane on each side where only feed lines would be cut."""
    ports = layout.port_edges if layout.ports else ()
    feeds = [
        shapely.LineString([(p.x, p.y), (p.x - p.dx, p.y - p.dy)]).buffer(
            p.w_mm / 2 + 10 * GRID_MM, cap_style="square"
        )
        for p in ports
    ]
    signal = shapely.union_all([c.shape for c in top if c.net != GROUND])
    holes = [shapely.Point(via.x, via.y).buffer(via.d / 2) for via in layout.vias]
    kept = [signal.difference(shapely.union_all(feeds)), *layout.slots, *holes]
    inner = shapely.total_bounds(kept)
    sides = list(roomy.bounds)
    for port in ports:
        side = {(-1, 0): 0, (0, -1): 1, (1, 0): 2, (0, 1): 3}[port.dx, port.dy]
        plane = port.x if port.dx else port.y
        crowded = abs(inner[side] - plane) < clearance_mm - GRID_MM
        if abs(plane - layout.bounds[side]) < 10 * GRID_MM and not crowded:
            sides[side] = plane
    return shapely.box(*np.round(sides, 6))


def _openings(bare: list[Polygon], outline: Polygon) -> tuple[Polygon, ...]:
    wide = shapely.union_all([_grown(shape, MASK_WEB_MM / 2) for shape in bare])
    return merge(_parts(_grown(wide, -MASK_WEB_MM / 2).intersection(outline)))
