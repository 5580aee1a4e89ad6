"""What a board maker promises, and the layout that comes back.

A board's *deviations* are four numbers, in the order and the units of `Maker`'s fields.
"""

from dataclasses import astuple, dataclass, fields, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry, Polygon

from butler_lib.circuits.checks import integer, number
from butler_lib.em.layout import Layout, merge
from butler_lib.errors import InputError
from butler_lib.presets import find
from butler_lib.substrate import Substrate

_FR4_TAND = 0.012  # a lossier sheet is taken for FR-4
CAUSES = ("permittivity", "thickness", "etch", "copper")
SIGMAS = 3  # in a tolerance
MAX_BOARDS = 2_000_000


@dataclass(frozen=True)
class Maker:
    """Tolerances, each ±. `etch_um` is on a trace's width, so each edge moves by half of it."""

    er: float = 0.05
    h_percent: float = 10.0
    etch_um: float = 25.0
    copper_percent: float = 20.0

    def __post_init__(self) -> None:
        for field, most in zip(fields(self), (1, 20, 100, 50), strict=True):
            value = number(f"the tolerance {field.name}", getattr(self, field.name), 0, most)
            object.__setattr__(self, field.name, value)

    @property
    def tolerances(self) -> np.ndarray:
        return np.array(astuple(self))

    def sample(self, boards: int, seed: int) -> np.ndarray:
        """The deviations of random boards, (boards, 4): normal and independent."""
        shape = integer("boards", boards, 1, MAX_BOARDS), len(CAUSES)
        return np.random.default_rng(seed).standard_normal(shape) * self.tolerances / SIGMAS


def as_made(layout: Layout, deviations: ArrayLike) -> Layout:
    """`layout` on a laminate that is off by `deviations`, and etched accordingly."""
    er, h_percent, etch_um, copper_percent = np.asarray(deviations, float).tolist()
    drawn = layout.substrate
    substrate = replace(
        drawn,
        er=drawn.er + er,
        h_mm=drawn.h_mm * (1 + h_percent / 100),
        t_mm=drawn.t_mm * (1 + copper_percent / 100),
    )
    return replace(etched(layout, etch_um), substrate=substrate)


def etched(layout: Layout, wider_um: float) -> Layout:
    """Every trace `wider_um` wider, and so every gap and ground slot that much narrower.

    A port is a cut through a trace that runs on, so it stays in its plane. Vias are drilled,
    and stay as they are.
    """
    edge_mm = round(wider_um / 2000, 5)
    if not edge_mm:
        return layout
    copper = shapely.union_all(layout.copper)
    for port in layout.port_edges:  # move each end back by what it is about to gain
        along = np.array([port.dx, port.dy])
        across, middle = along[::-1] * port.w_mm / 2, np.array([port.x, port.y])
        ends = [middle - across - edge_mm * along, middle + across + edge_mm * along]
        strip = shapely.set_precision(shapely.MultiPoint(ends).envelope, 1e-6)
        copper = copper.difference(strip) if edge_mm > 0 else copper.union(strip)
    top, slots = _grown(copper, edge_mm), _grown(shapely.union_all(layout.slots), -edge_mm)
    for before, after in ((layout.copper, top), (layout.slots, slots)):
        if sorted(len(p.interiors) for p in before) != sorted(len(p.interiors) for p in after):
            raise InputError(f"an etch of {wider_um:+.0f} µm closes a gap or cuts a trace")
    return replace(layout, top=top, ground_slots=slots)


def _grown(shape: Geometry, by_mm: float) -> tuple[Polygon, ...]:
    """Sweep a square along the outline. A mitred buffer would slant at steps smaller than it."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]])[:, ring[:-1] == ring[1:]]
    low, high = edges.min(axis=0) - abs(by_mm), edges.max(axis=0) + abs(by_mm)
    rim = shapely.union_all(shapely.box(*low.T, *high.T))
    moved = shape.union(rim) if by_mm > 0 else shape.difference(rim)
    return merge([part for part in shapely.get_parts(moved) if part.area > 1e-6])


def maker_of(sheet: Substrate) -> Maker:
    """The substrate's own tolerances, and usual ones where it has none."""
    usual = Maker()
    loose = find("laminate", "FR-4").get("er_tolerance") if sheet.tand > _FR4_TAND else usual.er
    h_percent = 100 * sheet.h_tolerance_mm / sheet.h_mm or usual.h_percent
    return Maker(min(sheet.er_tolerance or loose, 1), min(h_percent, 20))
