"""The board as closed outlines in a DXF file, for CAD and for other field solvers."""

import io

import ezdxf
from ezdxf import colors, units, zoom

from butler_lib.design.export.artwork import Artwork, corners


def dxf_text(artwork: Artwork) -> str:
    """A drawing in mm. A hole in the copper is an outline inside another on the same layer."""
    # The switch keeps dates and random identifiers out of the file.
    before = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        return _drawing(artwork)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = before


def _drawing(artwork: Artwork) -> str:
    document = ezdxf.new("R2000", units=units.MM)
    space = document.modelspace()
    for name, colour, shapes in (
        ("BOTTOM_COPPER", colors.BLUE, [c.shape for c in artwork.bottom]),
        ("TOP_COPPER", colors.RED, [c.shape for c in artwork.top]),
        ("OUTLINE", colors.WHITE, [artwork.outline]),
    ):
        document.layers.add(name, color=colour)
        for shape in shapes:
            for ring in (shape.exterior, *shape.interiors):
                space.add_lwpolyline(corners(ring), close=True, dxfattribs={"layer": name})
    document.layers.add("DRILL", color=colors.GREEN)
    for via in artwork.vias:
        space.add_circle((via.x, via.y), via.d / 2, dxfattribs={"layer": "DRILL"})
    zoom.extents(space, factor=1.1)
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()
