"""A board drawing: the one object that is simulated, stored and exported."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely import Polygon, affinity

from butler_lib.circuits import laminates
from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text, write_text
from butler_lib.showing import SelfDrawing
from butler_lib.substrate import Substrate

FORMAT_VERSION = 1
MAX_FILE_BYTES = 20_000_000
MAX_VERTICES = 50_000
GRID_MM = 1e-6  # coordinates closer than this are the same coordinate
SQUARE_PER_DIAMETER = 0.8472  # the side of the square post with the inductance of a round one


@dataclass(frozen=True)
class Port:
    """The midpoint of a trace's end, in mm."""

    x: float
    y: float


@dataclass(frozen=True)
class Via:
    """A plated hole of diameter `d` from the top copper to the bottom copper, in mm."""

    x: float
    y: float
    d: float


@dataclass(frozen=True)
class PortEdge:
    """The trace end that a port sits on; (`dx`, `dy`) points away from the metal."""

    x: float
    y: float
    dx: int
    dy: int
    w_mm: float


@dataclass(frozen=True)
class Layout(SelfDrawing):
    """Rectilinear copper on top of a grounded sheet. `ground_slots` is ground removed."""

    _SHOWN_BY = "_layout"

    substrate: Substrate
    top: tuple[Polygon, ...]
    ports: tuple[Port, ...]
    ground_slots: tuple[Polygon, ...] = ()
    vias: tuple[Via, ...] = ()

    def __post_init__(self) -> None:
        for name in ("top", "ports", "ground_slots", "vias"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if not self.top:
            raise InputError("the layout has no top copper")
        count = int(shapely.get_num_coordinates(self.top + self.ground_slots).sum())
        if count > MAX_VERTICES:
            raise InputError(f"{count:,} vertices is past the limit of {MAX_VERTICES:,}")
        for name in ("top", "ground_slots"):
            for number, polygon in enumerate(getattr(self, name), 1):
                _check_polygon(polygon, f"{name} polygon {number}")

    @cached_property
    def copper(self) -> tuple[Polygon, ...]:
        """The top copper with overlaps merged: one polygon for each conductor."""
        return merge(self.top)

    @cached_property
    def slots(self) -> tuple[Polygon, ...]:
        """The ground slots with overlaps merged."""
        return merge(self.ground_slots)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """(left, bottom, right, top) of the copper and the slots, in mm."""
        left, bottom, right, top = shapely.total_bounds(self.top + self.ground_slots)
        return float(left), float(bottom), float(right), float(top)

    @property
    def area_mm2(self) -> float:
        """The area of the bounding box."""
        left, bottom, right, top = self.bounds
        return (right - left) * (top - bottom)

    @cached_property
    def port_edges(self) -> tuple[PortEdge, ...]:
        """The trace end under each port; refuses a port that is not on one."""
        if not self.ports:
            raise InputError("the layout has no ports")
        edges = tuple(_port_edge(self.copper, p, n) for n, p in enumerate(self.ports, 1))
        for number, edge in enumerate(edges, 1):
            if edges.index(edge) + 1 != number:
                raise InputError(f"ports {edges.index(edge) + 1} and {number} are the same port")
        return edges

    def transformed(
        self, *, mirror: bool = False, turns: int = 0, dx_mm: float = 0.0, dy_mm: float = 0.0
    ) -> "Layout":
        """Mirror (y to -y), turn anticlockwise by quarter turns, then move."""
        cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[turns % 4]
        flip = -1 if mirror else 1
        a, b, c, d = cos, -sin * flip, sin, cos * flip

        def point(x: float, y: float) -> tuple[float, float]:
            return a * x + b * y + dx_mm, c * x + d * y + dy_mm

        matrix = [a, b, c, d, dx_mm, dy_mm]
        return replace(
            self,
            top=tuple(affinity.affine_transform(p, matrix) for p in self.top),
            ground_slots=tuple(affinity.affine_transform(p, matrix) for p in self.ground_slots),
            ports=tuple(Port(*point(p.x, p.y)) for p in self.ports),
            vias=tuple(Via(*point(v.x, v.y), v.d) for v in self.vias),
        )

    def to_dict(self) -> dict[str, Any]:
        """The layout as plain data, in the stored format."""
        return {
            "version": FORMAT_VERSION,
            "substrate": self.substrate.to_dict(),
            "top": [_polygon_to_dict(p) for p in self.top],
            "ground_slots": [_polygon_to_dict(p) for p in self.ground_slots],
            "vias": [asdict(v) for v in self.vias],
            "ports": [asdict(p) for p in self.ports],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Layout":
        """The inverse of `to_dict`, with every field checked."""
        _check_keys(
            data, "the layout", {"substrate", "top", "ports"}, {"version", "ground_slots", "vias"}
        )
        if data.get("version", 1) != FORMAT_VERSION:
            raise InputError(
                f"layout version {data['version']} is unknown; this release reads version "
                f"{FORMAT_VERSION}"
            )
        named = isinstance(data["substrate"], Mapping) and data["substrate"].get("laminate")
        needed = {"h_mm"} if named else {"er", "h_mm"}
        _check_keys(data["substrate"], "substrate", needed, {f.name for f in fields(Substrate)})

        def items(key: str) -> list[tuple[Any, str]]:
            if not isinstance(data.get(key, []), list):
                raise InputError(f"{key} must be a list")
            return [(item, f"{key} entry {n}") for n, item in enumerate(data.get(key, []), 1)]

        vias = tuple(Via(*_fields(*item, "xyd")) for item in items("vias"))
        if any(via.d <= 0 for via in vias):
            raise InputError("a via's diameter d must be positive")
        return cls(
            laminates.substrate(**data["substrate"]),
            tuple(_polygon_from_dict(*item) for item in items("top")),
            tuple(Port(*_fields(*item, "xy")) for item in items("ports")),
            tuple(_polygon_from_dict(*item) for item in items("ground_slots")),
            vias,
        )

    def save(self, path: PathLike) -> None:
        """Write the layout as JSON."""
        write_text(path, json.dumps(self.to_dict()) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Layout":
        """Read a layout's JSON file."""
        text = read_text(path, limit_bytes=MAX_FILE_BYTES)
        try:
            return cls.from_dict(json.loads(text, parse_int=float))  # a huge integer is then inf
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from error
        except RecursionError as error:
            raise InputError(f"{path}: nested too deeply to be a layout") from error
        except InputError as error:
            raise InputError(f"{path}: {error}") from error


def merge(polygons: tuple[Polygon, ...] | list[Polygon]) -> tuple[Polygon, ...]:
    """Unite polygons on the coordinate grid and drop vertices that are not corners."""
    if not polygons:
        return ()
    _check_crossings(polygons)
    # Closing by a hair joins edges that rounding left a nanometre apart.
    hair = 4 * GRID_MM
    grown = shapely.buffer(polygons, hair, join_style="mitre")
    closed = shapely.union_all(grown).buffer(-hair, join_style="mitre")
    united = shapely.set_precision(closed, GRID_MM).simplify(3 * GRID_MM)
    return tuple(shapely.get_parts(shapely.normalize(united)))


def _check_crossings(polygons: tuple[Polygon, ...] | list[Polygon]) -> None:
    """Each crossing of two edges can become a vertex, and a hatch has millions."""
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    if len(points) ** 2 < 4 * MAX_VERTICES:
        return
    ends = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    step = ends[:, 1] - ends[:, 0]
    # Shortened by a hair, edges that only touch do not count.
    edges = shapely.linestrings(ends + GRID_MM * np.sign(step)[:, None] * [[1], [-1]])
    level = abs(step[:, 0]) > abs(step[:, 1])
    upright, count = shapely.STRtree(edges[~level]), 0
    for some in np.array_split(edges[level], 1 + len(edges) // 200):
        if (count := count + upright.query(some).shape[1]) > MAX_VERTICES:
            raise InputError(
                f"the outlines cross each other more than {MAX_VERTICES:,} times, which is the "
                "limit on vertices; draw a hatch as solid copper"
            )


def _check_polygon(polygon: Polygon, name: str) -> None:
    if not isinstance(polygon, Polygon) or polygon.is_empty:
        raise InputError(f"{name} is not a polygon")
    for ring in (polygon.exterior, *polygon.interiors):
        points = shapely.get_coordinates(ring)
        slanted = abs(points[1:] - points[:-1]).min(axis=1) > 4 * GRID_MM
        if slanted.any():
            (x0, y0), (x1, y1) = points[slanted.argmax() :][:2]
            raise InputError(
                f"{name} has a slanted edge from ({x0:g}, {y0:g}) to ({x1:g}, {y1:g}); "
                "edges must be parallel to x or y"
            )
    if not polygon.is_valid:
        raise InputError(f"{name} is not a valid outline: {shapely.is_valid_reason(polygon)}")


def _port_edge(copper: tuple[Polygon, ...], port: Port, number: int) -> PortEdge:
    where = f"port {number} at ({port.x:g}, {port.y:g})"
    for polygon in copper:
        oriented = shapely.geometry.polygon.orient(polygon)
        for ring in (oriented.exterior, *oriented.interiors):
            points = shapely.get_coordinates(ring)
            middles = (points[1:] + points[:-1]) / 2
            miss = abs(middles - (port.x, port.y)).max(axis=1)
            if miss.min() < 1e-3:
                k = int(miss.argmin())
                along = points[k + 1] - points[k]
                width = float(abs(along).max())
                dx, dy = round(along[1] / width), round(-along[0] / width)
                return PortEdge(float(middles[k, 0]), float(middles[k, 1]), dx, dy, width)
    if shapely.distance(copper, shapely.Point(port.x, port.y)).min() > 1e-3:
        raise InputError(f"{where} is off the metal")
    raise InputError(f"{where} is not at the midpoint of a trace's end")


def _check_keys(data: Any, name: str, required: set[str], optional: set[str]) -> None:
    if not isinstance(data, Mapping):
        raise InputError(f"{name} must be an object with {', '.join(sorted(required))}")
    if unknown := sorted(set(data) - required - optional):
        raise InputError(f"{name} has an unknown field {unknown[0]!r}")
    if missing := sorted(required - set(data)):
        raise InputError(f"{name} lacks {missing[0]!r}")


def _number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name}: {value!r} is not a number")
    if abs(value) > 1e5 or math.isnan(value):
        raise InputError(f"{name}: {value!r} is not a length in mm below 100,000")
    return float(value)


def _fields(item: Any, name: str, keys: str) -> list[float]:
    _check_keys(item, name, set(keys), set())
    return [_number(item[key], name) for key in keys]


def _polygon_from_dict(item: Any, name: str) -> Polygon:
    _check_keys(item, name, {"exterior"}, {"holes"})

    def ring(points: Any) -> list[tuple[float, float]]:
        if not isinstance(points, list) or len(points) < 3:
            raise InputError(f"{name}: an outline is a list of at least four [x, y] points")
        if not all(isinstance(p, list | tuple) and len(p) == 2 for p in points):
            raise InputError(f"{name}: a point is a pair [x, y]")
        return [(_number(x, name), _number(y, name)) for x, y in points]

    holes = item.get("holes", [])
    if not isinstance(holes, list):
        raise InputError(f"{name}: holes must be a list")
    return Polygon(ring(item["exterior"]), [ring(hole) for hole in holes])


def _polygon_to_dict(polygon: Polygon) -> dict[str, Any]:
    def ring(line: shapely.LinearRing) -> list[list[float]]:
        return shapely.get_coordinates(line)[:-1].round(9).tolist()

    return {"exterior": ring(polygon.exterior), "holes": [ring(h) for h in polygon.interiors]}
