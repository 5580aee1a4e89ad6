"""A KiCad 6 board and the project files that carry its rules.

Each conductor is a custom pad of one footprint. Unlike a drawn polygon a pad has a net, and
unlike a zone it is not reshaped by a refill, so the copper stays what was simulated.
"""

import json
from collections.abc import Iterator

import shapely
from shapely import Polygon

from butler_lib.design.export.artwork import Artwork, corners, without_holes
from butler_lib.design.rules import Rules
from butler_lib.em.layout import Via

Point = tuple[float, float]

PAGE_CORNER_MM = 25  # where the board's upper left corner lies on the sheet
LAYERS = """(0 "F.Cu" signal) (31 "B.Cu" signal)
    (34 "B.Paste" user) (35 "F.Paste" user) (36 "B.SilkS" user) (37 "F.SilkS" user)
    (38 "B.Mask" user) (39 "F.Mask" user) (40 "Dwgs.User" user) (44 "Edge.Cuts" user)
    (45 "Margin" user) (46 "B.CrtYd" user) (47 "F.CrtYd" user)
    (48 "B.Fab" user) (49 "F.Fab" user)"""
# KiCad counts touching the edge as a fault even at a clearance of zero.
CUSTOM_RULES = """(version 1)
(rule "The ground plane and the feeds run out to the board edge"
  (constraint edge_clearance (min -1mm))
  (condition "A.Type == 'Pad'"))
"""


def board_text(artwork: Artwork) -> str:
    """The `.kicad_pcb` file. Its drill and grid origins are the layout's origin."""
    left, bottom, right, top = artwork.outline.bounds
    origin = round(left - PAGE_CORNER_MM), round(top + PAGE_CORNER_MM)
    names = sorted({c.net for c in artwork.top + artwork.bottom})
    nets = {name: number for number, name in enumerate(names, 1)}
    substrate = artwork.substrate
    copper = f'(type "copper") (thickness {substrate.t_mm:.6f})'
    sides = [("F.Cu", c) for c in artwork.top] + [("B.Cu", c) for c in artwork.bottom]
    lines = [
        f"(general (thickness {substrate.h_mm + 2 * substrate.t_mm:.6f}))",
        '(paper "A4")',
        f"(layers {LAYERS})",
        "(setup (stackup",
        f'  (layer "F.Mask" (type "Top Solder Mask")) (layer "F.Cu" {copper})',
        f'  (layer "dielectric 1" (type "core") (thickness {substrate.h_mm:.6f})',
        f"    (epsilon_r {substrate.er:.6f}) (loss_tangent {substrate.tand:.6f}))",
        f'  (layer "B.Cu" {copper}) (layer "B.Mask" (type "Bottom Solder Mask"))',
        "  (dielectric_constraints yes))",
        "  (pad_to_mask_clearance 0)",
        f"  (aux_axis_origin {xy((0, 0), origin)}) (grid_origin {xy((0, 0), origin)}))",
        '(net 0 "")',
        *(f'(net {number} "{name}")' for name, number in nets.items()),
        f'(footprint "RF_copper" locked (layer "F.Cu") (at {xy((0, 0), origin)})',
        "  (attr board_only exclude_from_pos_files exclude_from_bom)",
        '  (fp_text reference "RF1" (at 0 0) (layer "F.Fab") hide)',
        '  (fp_text value "RF copper" (at 0 0) (layer "F.Fab") hide)',
        *(
            "  " + custom_pad(number, layer, c.shape, f' (net {nets[c.net]} "{c.net}")')
            for number, (layer, c) in enumerate(sides, 1)
        ),
        ")",
        *_masks(artwork, origin),
        f"(gr_rect (start {xy((left, top), origin)}) (end {xy((right, bottom), origin)}) "
        '(layer "Edge.Cuts") (width 0.05) (fill none))',
        *_vias(artwork, nets, origin),
    ]
    return "\n  ".join(["(kicad_pcb (version 20211014) (generator butler)", *lines]) + "\n)\n"


def project_text(rules: Rules) -> str:
    """The `.kicad_pro` file, from which KiCad's design rule check takes its limits."""
    pad_mm = round(rules.via_drill_mm + 2 * rules.annular_ring_mm, 6)
    limits = {
        "min_clearance": rules.min_gap_mm,
        "min_track_width": rules.min_width_mm,
        "min_through_hole_diameter": rules.via_drill_mm,
        "min_via_annular_width": rules.annular_ring_mm,
        "min_via_diameter": pad_mm,
        "min_hole_to_hole": rules.min_gap_mm,
        "min_hole_clearance": rules.min_gap_mm,
        "min_copper_edge_clearance": rules.edge_clearance_mm or rules.min_gap_mm,
    }
    default = {
        "name": "Default",
        "clearance": rules.min_gap_mm,
        "track_width": rules.min_width_mm,
        "via_diameter": pad_mm,
        "via_drill": rules.via_drill_mm,
    }
    # From version 7 on, KiCad calls two nets in one opening of the mask a fault.
    bare = {"rule_severities": {"solder_mask_bridge": "ignore"}}
    project = {
        "meta": {"filename": "board.kicad_pro", "version": 1},
        "board": {"design_settings": {"meta": {"version": 2}, "rules": limits, **bare}},
        "net_settings": {"meta": {"version": 2}, "classes": [default]},
    }
    return json.dumps(project, indent=2) + "\n"


def xy(point: Point, origin: Point) -> str:
    """KiCad's y runs down the page."""
    return f"{point[0] - origin[0]:z.6f} {origin[1] - point[1]:z.6f}"


def points(shape: Polygon, origin: Point) -> str:
    """A polygon's corners."""
    return "(pts " + " ".join(f"(xy {xy(p, origin)})" for p in corners(shape.exterior)) + ")"


def custom_pad(number: int, layer: str, shape: Polygon, net: str = "") -> str:
    """A pad of any shape."""
    # A custom pad always includes its anchor, so that must hide inside the copper.
    inside = shape.representative_point()
    anchor = round(inside.x, 6), round(inside.y, 6)
    size = min(0.1, shape.boundary.distance(inside))
    pieces = "".join(
        f"\n      (gr_poly {points(piece, anchor)} (width 0) (fill yes))"
        for piece in without_holes(shape)
    )
    return (
        f'(pad "{number}" smd custom (at {xy(anchor, (0, 0))}) (size {size:.6f} {size:.6f}) '
        f'(layers "{layer}"){net}\n'
        f"      (options (clearance outline) (anchor rect)) (primitives{pieces}))"
    )


def _masks(artwork: Artwork, origin: Point) -> Iterator[str]:
    for layer, openings in (("F.Mask", artwork.top_openings), ("B.Mask", artwork.bottom_openings)):
        for piece in (piece for opening in openings for piece in without_holes(opening)):
            yield f'(gr_poly {points(piece, origin)} (layer "{layer}") (width 0) (fill solid))'


def via_size_mm(artwork: Artwork, via: Via) -> float:
    """A via's own pad must add no copper; where the ring is too thin, KiCad then says so."""
    rims = [c.shape.boundary for c in artwork.top + artwork.bottom]
    room = shapely.distance(rims, shapely.Point(via.x, via.y)).min()
    return max(via.d, min(via.d + 2 * artwork.rules.annular_ring_mm, 2 * room))


def _vias(artwork: Artwork, nets: dict[str, int], origin: Point) -> Iterator[str]:
    for via in artwork.vias:
        net = next(c.net for c in artwork.top if c.shape.contains(shapely.Point(via.x, via.y)))
        size = via_size_mm(artwork, via)
        yield (
            f"(via (at {xy((via.x, via.y), origin)}) (size {size:.6f}) (drill {via.d:.6f}) "
            f'(layers "F.Cu" "B.Cu") (net {nets[net]}))'
        )
