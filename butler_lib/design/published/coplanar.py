"""The hybrids and crossovers of Van Messem et al. (2022, section III), drawn for openEMS.

The text gives two cross-sections, the via and each footprint. The rings' sizes are tuned here for
28 GHz, as the authors tuned theirs; nothing is fitted to their results. Ports run clockwise.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from shapely import LineString, Point, affinity, box

from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.gcpw.section import FENCE_MM, Board, Section
from butler_lib.circuits.waves import delay
from butler_lib.design.tuning.trust_region import minimise
from butler_lib.em.layout import PortEdge
from butler_lib.em.openems.solid import FEED_MM, Prism, Solid, prisms

F_GHZ = np.linspace(23, 32, 37)
CELL_MM = 0.05
_REACH_MM = 0.015  # by which an edge acts past its last grid line
_BOARD = Board(blocks.LAMINATE)
_MIRRORS = [[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]]
_BENT_RAIL_MM = 1.55  # leaves the printed 5.2 mm over the outer fences

Line = tuple[Any, Section]  # the points of a centre line


def _copper(lines: Sequence[Line]) -> tuple[shapely.Geometry, shapely.Geometry]:
    """The strips, and the room that they and their gaps take."""
    strips = [LineString(p).buffer(s.w_mm / 2, cap_style="flat") for p, s in lines]
    rooms = [LineString(p).buffer(s.w_mm / 2 + s.s_mm, cap_style="flat") for p, s in lines]
    joined = shapely.union_all(strips).buffer(0.03).buffer(-0.03)  # closes the seams
    return joined, shapely.union_all([*rooms, joined.buffer(blocks.BENT_ARM.s_mm)])


def _fence(ground: shapely.Geometry, within: shapely.Geometry) -> list[shapely.Geometry]:
    """Vias behind the edges of a side ground, and one in the middle of each small island."""
    places = [p.centroid for p in shapely.get_parts(ground) if p.area < 1.6]
    rows = [
        p.buffer(-FENCE_MM).boundary & within for p in shapely.get_parts(ground) if p.area >= 1.6
    ]
    for row in shapely.get_parts([shapely.line_merge(row) for row in rows if row.length]):
        count = max(round(row.length / 0.5), 1)
        places += [row.interpolate((k + 0.5) / count, normalized=True) for k in range(count)]
    return [place.buffer(blocks.VIA_MM / 2, quad_segs=3) for place in places]


def _solid(
    length_mm: float,
    rail_mm: float,
    top: list[Line],
    buried: Sequence[Line] = (),
    shield_mm: float = 0,
) -> Solid:
    """`top` with its side grounds and fences. The ends of `buried` are coaxial vias."""
    sheet, feed = blocks.LAMINATE, blocks.feed(_BOARD)
    h, upper = sheet.h_mm, round(sheet.h_mm + sheet.t_mm, 6)
    corners = [(-1, 1), (1, 1), (1, -1), (-1, -1)]
    ports = [PortEdge(i * length_mm / 2, j * rail_mm, i, 0, feed.w_mm) for i, j in corners]
    feeds = [([(p.x, p.y), (p.x + p.dx * (FEED_MM + 0.02), p.y)], feed) for p in ports]
    reach = np.array([length_mm / 2 + FEED_MM + 0.4, rail_mm + 1.15])
    x, y = (CELL_MM * np.arange(-n, n + 1) for n in np.ceil(reach / CELL_MM).astype(int))
    z = np.array([0, 0.09, 0.16, 0.215, h, upper, 0.335, 0.4, 0.5, 0.65, 0.9, 1.25, 1.7, 2.2, 2.8])
    # A via or a side ground just behind a feed's end makes the absorbing wall unstable.
    whole, inside = box(-20, -20, 20, 20), box(*(0.4, 0.2) - reach, *reach - (0.4, 0.2))
    outlets = _copper([([end, (np.copysign(10, end[0]), end[1])], feed) for (_, end), _ in feeds])[
        1
    ]
    ends = shapely.MultiPoint([p[k] for p, _ in buried for k in (0, -1)])
    pads, shields = (ends.buffer(d / 2) for d in (blocks.PAD_MM, shield_mm))
    stack: list[Prism] = [*prisms(whole, -h * bool(buried), h, "laminate")]
    faces = [(top + feeds, (h, upper), (0, h))] + [(buried, (-upper, -h), (-h, 0))] * bool(buried)
    for lines, face, depth in faces:
        strips, room = _copper(lines)
        ground = (whole - room - shields - outlets).buffer(-0.13).buffer(0.13)
        stack += prisms((strips | pads | ground).buffer(-_REACH_MM), *face)
        stack += prisms(shapely.union_all(_fence(ground, inside)), *depth)
    if buried:
        z = np.union1d(z, -z)
        stack += prisms(whole - shields | pads.buffer(-_REACH_MM), 0, 0)
        stack += prisms(ends.buffer(blocks.VIA_MM / 2), -h, h)
    images = _MIRRORS[::2] if buried else _MIRRORS
    duration_ns = 0.16 + 0.012 * length_mm
    return Solid(sheet, [x.round(6), y.round(6), z], stack, ports, upper, images, duration_ns)


def ladder(kind: str, arm_mm: float, branch_mm: float, w_mm: float) -> Solid:
    """The "double branch" or "triple branch" hybrid. Lengths are between centre lines.

    The paper prints no section for these, so the arms' width `w_mm` is free.
    """
    branches, arms = blocks.hybrid_sections(_BOARD, kind)
    length_mm, rail_mm = blocks.HYBRID_LENGTH_MM[kind], branch_mm / 2
    places = arm_mm * (np.arange(len(branches)) - len(arms) / 2)
    places = CELL_MM * np.round(places / CELL_MM)  # the thinnest branch is one grid line
    lines = [([(x, -rail_mm), (x, rail_mm)], s) for x, s in zip(places, branches, strict=True)]
    for y in (-rail_mm, rail_mm):
        lines.append(([(places[0], y), (places[-1], y)], arms[0]._replace(w_mm=w_mm)))
        lines.append(([(-length_mm / 2, y), (length_mm / 2, y)], blocks.feed(_BOARD)))
    return _solid(length_mm, rail_mm, lines)


def _ring(arm_mm: float, branch_mm: float, half_mm: float) -> list[Line]:
    """A round ring, whose feeds leave it square on and bend to the rails."""
    radius, angle = (arm_mm + branch_mm) / np.pi, np.pi / 2 * branch_mm / (arm_mm + branch_mm)
    t = np.linspace(0, 1, 17)
    start, knee = (r * np.exp(1j * angle) for r in (radius, _BENT_RAIL_MM / np.sin(angle)))
    end = complex(min(knee.real + 0.8, half_mm - 0.01), _BENT_RAIL_MM)
    bend = (1 - t) ** 2 * start + 2 * t * (1 - t) * knee + t**2 * end
    quarter = [
        (radius * np.exp(1j * angle * t), blocks.BENT_BRANCH),
        (radius * np.exp(1j * (angle + (np.pi / 2 - angle) * t)), blocks.BENT_ARM),
        (np.append(bend, complex(half_mm + 0.01, _BENT_RAIL_MM)), blocks.feed(_BOARD)),
    ]
    signs = [(i, j) for i in (-1, 1) for j in (-1, 1)]
    return [(np.c_[i * p.real, j * p.imag], s) for p, s in quarter for i, j in signs]


def bent_hybrid(arm_mm: float, branch_mm: float) -> Solid:
    length_mm = blocks.HYBRID_LENGTH_MM["bent hybrid"]
    return _solid(length_mm, _BENT_RAIL_MM, _ring(arm_mm, branch_mm, length_mm / 2))


def bent_crossover(arm_mm: float, branch_mm: float) -> Solid:
    half_mm = blocks.BENT_CROSSOVER_MM / 4
    ring = _ring(arm_mm, branch_mm, half_mm)
    lines = [(p + (side * half_mm, 0), s) for side in (-1, 1) for p, s in ring]
    solid = _solid(blocks.BENT_CROSSOVER_MM, _BENT_RAIL_MM, lines)
    return replace(solid, duration_ns=0.6)  # a wave rings between the two hybrids


def multilayer_crossover(knee_mm: float, shield_mm: float) -> Solid:
    """Port 1 reaches 3 under the ground, by vias in holes of `shield_mm`.

    The top line turns `knee_mm` from the middle.
    """
    half, rail, feed = blocks.MULTILAYER_MM / 2, 1.45, blocks.feed(_BOARD)
    direct = [(-half, -rail), (-knee_mm, -rail), (knee_mm, rail), (half, rail)]
    lead = LineString([(-half, rail), (-2.1, rail), (-1.55, 1.07)])
    leads = [np.array(line.coords) for line in (lead, affinity.rotate(lead, 180, Point(0, 0)))]
    under = [leads[0][-1], leads[1][-1]]
    return _solid(2 * half, rail, [(p, feed) for p in (direct, *leads)], [(under, feed)], shield_mm)


def _tuned(
    draw: Callable[..., Solid], start: list[float], errors: Callable[[np.ndarray], Any]
) -> tuple[np.ndarray, np.ndarray]:
    """A few long steps: the grid's staircase hides anything finer."""
    best = minimise(
        lambda x: draw(*x).solve(F_GHZ)[0],
        lambda s: float(np.sum(np.abs(errors(s[(F_GHZ >= 26.5) & (F_GHZ <= 29.5)])) ** 2)),
        start,
        scale=2.0,
        rank_one=True,
        difference=0.05,
        tolerance=0.01,
        stall=0.1,
        max_iterations=3,
    )
    return best.x, best.response


def make() -> dict[str, Any]:
    """Each block's tuned sizes, its model as openEMS had it, and its S over `F_GHZ`."""

    def hybrid_errors(s: np.ndarray) -> Any:
        return s[:, 0, 0], s[:, 3, 0], abs(s[:, 1, 0]) - abs(s[:, 2, 0])

    def crossing_errors(s: np.ndarray) -> Any:
        return np.angle(s[:, 1, 3] / s[:, 2, 0] * delay(25)), s[:, 0, 0]  # the authors' own aims

    drawings: dict[str, tuple[Callable[..., Solid], list[float], Any]] = {
        "double branch": (lambda *x: ladder("double branch", *x), [1.6, 2.1, 0.7], hybrid_errors),
        "triple branch": (lambda *x: ladder("triple branch", *x), [1.6, 2.1, 0.7], hybrid_errors),
        "bent hybrid": (bent_hybrid, [1.8, 1.8], hybrid_errors),
        "multilayer crossover": (multilayer_crossover, [1.4, 1.45], crossing_errors),
    }
    made: dict[str, Any] = {}
    for name, (draw, start, errors) in drawings.items():
        sizes, made[f"s {name}"] = _tuned(draw, start, errors)
        made |= {f"sizes {name}": sizes, f"model {name}": json.dumps(draw(*sizes).to_dict())}
    cascade = bent_crossover(*made["sizes bent hybrid"])
    made["s bent crossover"] = cascade.solve(F_GHZ)[0]
    return made | {"model bent crossover": json.dumps(cascade.to_dict())}
