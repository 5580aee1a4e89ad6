"""Triangles between the posts, from a Delaunay triangulation of well-placed points."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree
from skfem import MeshTri, MeshTri2

from butler_lib.em.siw.posts import MIN_SPACING, Drawing, Points
from butler_lib.errors import InputError

MAX_POINTS = 150_000  # about 600,000 unknowns, which take 3 GB to factorise
RIM_POINTS = 6  # round a post at density 1; the edges between them are curved


@dataclass(frozen=True)
class PostMesh:
    """One mesh with straight edges and with curved ones, and the post each node lies on, or -1."""

    straight: MeshTri
    curved: MeshTri2
    post_of_node: NDArray[np.int_]


def mesh_drawing(drawing: Drawing, wavelength_mm: float, density: float) -> PostMesh:
    """Mesh the rectangle round a drawing and its feeds, leaving a round hole for each post."""
    centres, _ = drawing.with_leads()
    guide, radius = drawing.guide, drawing.guide.d_mm / 2
    posts = KDTree(centres)
    if posts.query_pairs(MIN_SPACING * guide.d_mm - 1e-6):
        raise InputError(f"posts must be at least {MIN_SPACING:g} diameters apart to be meshed")
    step = wavelength_mm / (8 * density)
    margin = 2 * guide.p_mm
    low = np.array([-drawing.lead_mm, centres[:, 1].min() - margin])
    high = np.array([drawing.length_mm + drawing.lead_mm, centres[:, 1].max() + margin])
    sides = round(RIM_POINTS * density)
    estimate = np.prod(high - low) / step**2 + 3 * sides * len(centres)
    if estimate > MAX_POINTS:
        raise InputError(f"the mesh needs {estimate:,.0f} points; the limit is {MAX_POINTS:,}")

    # Rings that grow by a fixed ratio follow the logarithmic field near a post.
    growth = 1 + 2 * math.pi / sides
    rim = _ring(centres, radius, sides, 0)
    points = np.vstack([rim, _outline(low, high, drawing.walls_mm, step)])
    rings = max(1, int(math.log(step / (growth - 1) / radius, growth)))
    for level in range(1, rings + 1):
        reach = radius * growth**level
        ring = _ring(centres, reach, sides, level / 2)
        ring = ring[posts.query(ring)[0] > 0.85 * reach]
        points = _add(points, ring, 0.4 * (growth - 1) * reach, low, high)
    grid = _lattice(low, high, step)
    points = _add(points, grid[posts.query(grid)[0] > reach], 0.55 * step, low, high)

    # With its centre as a point, a post fills with a fan of triangles that is easy to remove.
    triangles = Delaunay(np.vstack([points, centres])).simplices
    triangles = triangles[(triangles < len(points)).all(axis=1)]
    straight = MeshTri(np.ascontiguousarray(points.T), np.ascontiguousarray(triangles.T))

    post_of_point = np.full(len(points), -1)
    post_of_point[: len(rim)] = np.repeat(np.arange(len(centres)), sides)
    start, end = post_of_point[straight.facets]
    post_of_node = np.concatenate([post_of_point, np.where(start == end, start, -1)])
    curved = MeshTri2.from_mesh(straight)
    nodes, on_rim = curved.doflocs.T.copy(), post_of_node >= 0
    spokes = nodes[on_rim] - centres[post_of_node[on_rim]]
    nodes[on_rim] += spokes * (radius / np.hypot(*spokes.T) - 1)[:, None]
    return PostMesh(straight, replace(curved, doflocs=nodes.T.copy()), post_of_node)


def _ring(centres: Points, radius: float, sides: int, turn: float) -> Points:
    angles = 2 * np.pi * (np.arange(sides) + turn) / sides
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return (centres[:, None] + circle).reshape(-1, 2)


def _divide(stops: list[float], step: float) -> Points:
    spans = zip(stops, stops[1:], strict=False)
    parts = [np.linspace(a, b, math.ceil((b - a) / step), endpoint=False) for a, b in spans]
    return np.concatenate([*parts, stops[-1:]])


def _outline(low: Points, high: Points, walls: Points, step: float) -> Points:
    """Points round the rectangle, with one at each side of every port."""
    xs = _divide([low[0], high[0]], step)[1:-1]
    ys = _divide([low[1], *walls, high[1]], step / 2)
    ends = [(x, y) for x in (low[0], high[0]) for y in ys]
    return np.array(ends + [(x, y) for y in (low[1], high[1]) for x in xs])


def _lattice(low: Points, high: Points, step: float) -> Points:
    x, y = np.meshgrid(np.arange(low[0], high[0], step), np.arange(low[1], high[1], 0.866 * step))
    x[1::2] += step / 2
    return np.column_stack([x.ravel(), y.ravel()])


def _add(points: Points, extra: Points, spacing: float, low: Points, high: Points) -> Points:
    """Add the extra points that keep their distance from the rest and from the outline."""
    extra = extra[((extra > low + spacing) & (extra < high - spacing)).all(axis=1)]
    extra = extra[KDTree(points).query(extra)[0] > spacing]
    crowded = KDTree(extra).query_pairs(spacing, output_type="ndarray")[:, 1]
    return np.vstack([points, np.delete(extra, crowded, axis=0)])
