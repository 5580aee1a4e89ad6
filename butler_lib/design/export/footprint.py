"""A layout as one KiCad footprint, to be moved and wired in a larger two-layer board.

A matrix joins all its ports in copper, so the footprint is a net tie: the copper is drawn, and
only the ports and the ground are pads.
"""

import shapely
from shapely import Polygon

from butler_lib.design.export.artwork import GROUND, draw_artwork, without_holes
from butler_lib.design.export.kicad import custom_pad, points, via_size_mm, xy
from butler_lib.design.rules import Rules
from butler_lib.em.layout import Layout

_ORIGIN = 0.0, 0.0


def footprint_text(layout: Layout, rules: Rules) -> str:
    """The `.kicad_mod` file. Pads 1 to N are the ports, and N + 1 is the ground."""
    left, bottom, right, top = layout.bounds
    margin = max(3 * layout.substrate.h_mm, rules.min_gap_mm)
    sideways = all(port.dx for port in layout.port_edges)
    yard = shapely.box(
        left - margin * (not sideways),
        bottom - margin,
        right + margin * (not sideways),
        top + margin,
    )
    drawn = draw_artwork(layout, rules, yard)
    ground = max((c.shape for c in drawn.bottom if c.net == GROUND), key=lambda shape: shape.area)
    shapes = [
        *(("F.Cu", c.shape) for c in drawn.top),
        *(("B.Cu", c.shape) for c in drawn.bottom if c.shape is not ground),
        *(("F.Mask", shape) for shape in drawn.top_openings),
        *(("B.Mask", shape) for shape in drawn.bottom_openings),
    ]
    lines = [
        '(descr "Simulated RF copper; place it on the laminate that it was designed for")',
        '(tags "net tie")',
        "(attr exclude_from_pos_files exclude_from_bom)",
        f'(fp_text reference "REF**" (at {xy((left, top + margin + 1), _ORIGIN)}) (layer "F.Fab"))',
        f'(fp_text value "matrix" (at {xy((right, top + margin + 1), _ORIGIN)}) (layer "F.Fab"))',
        f'(fp_poly {points(yard, _ORIGIN)} (layer "F.CrtYd") (width 0.05) (fill none))',
        *(
            f'(fp_poly {points(piece, _ORIGIN)} (layer "{layer}") (width 0) (fill solid))'
            for layer, shape in shapes
            for piece in without_holes(shape)
        ),
        custom_pad(len(layout.ports) + 1, "B.Cu", ground),
        _keepout(yard, "F.Cu"),
        *(_keepout(Polygon(slot.exterior), "B.Cu") for slot in layout.slots),
    ]
    for number, port in enumerate(layout.port_edges, 1):
        depth = min(port.w_mm, layout.substrate.h_mm) / 2
        at = xy((port.x - port.dx * depth / 2, port.y - port.dy * depth / 2), _ORIGIN)
        size = "{:.6f} {:.6f}".format(*(depth, port.w_mm)[:: 1 if port.dx else -1])
        lines.append(f'(pad "{number}" smd rect (at {at}) (size {size}) (layers "F.Cu" "F.Mask"))')
        lines.append(f'(fp_text user "{number}" (at {at}) (layer "F.Fab"))')
    for via in layout.vias:
        size = f"{via_size_mm(drawn, via):.6f}"
        lines.append(
            f'(pad "" thru_hole circle (at {xy((via.x, via.y), _ORIGIN)}) (size {size} {size}) '
            f'(drill {via.d:.6f}) (layers "*.Cu"))'
        )
    head = '(footprint "matrix" (version 20211014) (generator butler) (layer "F.Cu")'
    return "\n  ".join([head, *lines]) + "\n)\n"


def _keepout(shape: Polygon, layer: str) -> str:
    """No fill of the larger board may come here."""
    return (
        f'(zone (net 0) (net_name "") (layer "{layer}") (hatch edge 0.5) (keepout (tracks allowed) '
        "(vias not_allowed) (pads allowed) (copperpour not_allowed) (footprints allowed)) "
        f"(polygon {points(shape, _ORIGIN)}))"
    )
