"""`order.zip`: each board's Gerbers with its silkscreen and mounting holes, and a note."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry, affinity

from butler_lib.analysis.beams import steering_deg
from butler_lib.design.export.artwork import GROUND, Artwork, draw_artwork
from butler_lib.design.export.gerber import gerber_files
from butler_lib.design.export.lettering import lettered, nearest_place
from butler_lib.design.order.boards import STANDARDS, Board, Order
from butler_lib.design.spec import Antenna
from butler_lib.em.layout import Layout, Via
from butler_lib.files import atomic_path

HOLE_MM, HEAD_MM = 3.2, 5.6  # for an M3 screw
_LETTER_MM, _INK_MM = 1.6, 0.3  # a capital's height, and the ink's distance from anything else


def artwork(order: Order, name: str, board: Board, beams_deg: Sequence[float] = ()) -> Artwork:
    """A board with its holes and its lettering. The beams are the ideal ones unless given."""
    spec, layout = order.design.spec, board.layout
    drawn = draw_artwork(layout, spec.rules, board.ground)
    sheet = (
        f"{spec.substrate.laminate} εr {spec.substrate.er:g}, {spec.substrate.h_mm:g} mm".strip()
    )
    if name == "strip":
        extra = {k: f" +{mm:g}" for k, mm in order.extra_mm().items()}
        labels = [text for k in STANDARDS for text in (k.upper() + extra.get(k, ""), "")]
        return _inked(drawn, layout, labels, [sheet])
    spacing_wl = (spec.antenna or Antenna()).spacing_wavelengths
    beams = beams_deg if len(beams_deg) else steering_deg(order.design.matrix.steps_deg, spacing_wl)
    labels = [f"{k}: {deg:+.0f}°" if np.isfinite(deg) else str(k) for k, deg in enumerate(beams, 1)]
    labels += map(str, range(spec.n + 1, len(layout.ports) + 1))
    title = f"Butler {spec.n}×{spec.n} {spec.f0_ghz:g} GHz {spec.phase_step_deg:g}°"
    return _inked(_drilled(drawn, board), layout, labels, [title, sheet])


def _drilled(drawn: Artwork, board: Board) -> Artwork:
    """A hole as near to each corner as a screw's head stays out of the lines' field."""
    layout, holes = board.layout, []
    copper = [
        c.shape.buffer(0.2 if c.net == GROUND else 2 * layout.substrate.h_mm) for c in drawn.top
    ]
    free, head = board.ground - shapely.union_all(copper), shapely.Point(0, 0).buffer(HEAD_MM / 2)
    for corner in board.ground.envelope.exterior.coords[:4]:
        if place := nearest_place(head, free, *corner):
            holes.append(Via(*place, HOLE_MM))
            free -= affinity.translate(head, *place)
    half = HOLE_MM / 2 + max(drawn.rules.edge_clearance_mm, 0.3)
    bare = shapely.union_all(
        [shapely.Point(h.x, h.y).buffer(half, cap_style="square") for h in holes]
    )
    bottom = tuple(replace(c, shape=c.shape - bare) for c in drawn.bottom)
    return replace(drawn, bottom=bottom, holes=tuple(holes))


def _inked(drawn: Artwork, layout: Layout, labels: list[str], titles: list[str]) -> Artwork:
    """Ink goes on the mask only. The underside has room for all of it, and the top for some."""
    heads = [shapely.Point(h.x, h.y).buffer(HEAD_MM / 2) for h in drawn.holes]
    ports = np.array([(p.x - 7 * p.dx, p.y - 7 * p.dy) for p in layout.port_edges])
    blank = [k for k, text in enumerate(labels) if not text]
    centre, sides = drawn.outline.centroid.coords[0], []
    for mirror, openings in ((False, drawn.top_openings), (True, drawn.bottom_openings)):
        free = (drawn.outline - shapely.union_all([*openings, *heads])).buffer(-_INK_MM)
        ink: list[Geometry] = []
        for k, text in enumerate([*labels, *titles]):
            wanted = ports[k] if k < len(labels) else (centre[0], centre[1] - 3 * (k - len(labels)))
            shape = lettered(text, _LETTER_MM, mirror=mirror)
            if not text or not (place := nearest_place(shape, free, *wanted)):
                continue
            shape = affinity.translate(shape, *place)
            far = shapely.distance(shape.envelope, shapely.points(ports))
            # A label that could be a neighbour's is worse than none.
            if k >= len(labels) or far[k] <= 0.6 * np.delete(far, [k, *blank]).min():
                ink += list(shapely.get_parts(shape))
                free -= shape.envelope.buffer(3 * _INK_MM, join_style="mitre")
        sides.append(tuple(ink))
    return replace(drawn, top_silk=sides[0], bottom_silk=sides[1])


def note(order: Order, name: str, drawn: Artwork) -> list[str]:
    """What the maker must know."""
    spec = order.design.spec
    sheet, rules, (left, bottom, right, top) = spec.substrate, spec.rules, drawn.outline.bounds
    clear_mm = rules.edge_clearance_mm
    edge = f"ends {clear_mm:g} mm from the edge" if clear_mm else "is meant to reach the edge"
    laminate = " ".join(sheet.laminate.split()) or "any with these figures"
    return [
        f"Board: the {name}, {right - left:.1f} x {top - bottom:.1f} mm, two layers.",
        f"Laminate: {laminate}; permittivity {sheet.er:g} at {spec.f0_ghz:g} GHz, loss tangent "
        f"{sheet.tand:g}. Do not substitute another.",
        f"Thickness: {sheet.h_mm:g} mm of dielectric, without the copper.",
        f"Copper: {1000 * (sheet.t_mm or 0.035):g} um on both sides, finished. The drawn widths "
        "are the finished ones; do not adjust them for impedance.",
        "Finish: immersion silver or OSP. Not ENIG: nickel is lossy at this frequency.",
        "Solder mask: as drawn. The lines are meant to be bare.",
        f"Smallest track {rules.min_width_mm:g} mm, gap {rules.min_gap_mm:g} mm, and plated hole "
        f"{rules.via_drill_mm:g} mm. Copper {edge}.",
        f"Connectors, fitted by the buyer: {order.landing.connector.name}.",
    ]


def write(order: Order, drawn: Mapping[str, Artwork], path: Path) -> None:
    """A maker takes one board to an archive, so the others are archives within the first's."""
    files = {
        name: {k: v.encode() for k, v in gerber_files(art, art.rules).items()}
        | {"README.txt": "\n".join([*note(order, name, art), ""]).encode()}
        for name, art in drawn.items()
    }
    first, *others = files
    inner = {f"{name}.zip": _zipped(files[name]) for name in others}
    also = f"Separate boards, to be made from the same sheet: {', '.join(inner)}.\n"
    files[first]["README.txt"] += also.encode()
    with atomic_path(path) as scratch:
        scratch.write_bytes(_zipped(files[first] | inner))


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same order gives the same bytes."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
