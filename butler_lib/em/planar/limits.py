"""What the solver refuses, and what it solves with a warning."""

import warnings
from collections.abc import Sequence

import numpy as np
import shapely

from butler_lib.em.layout import Layout
from butler_lib.em.planar.ground import Slots, check_vias
from butler_lib.em.planar.mesh import Sheet
from butler_lib.errors import InputError, InputWarning
from butler_lib.machine import free_bytes

MAX_CELLS = 300_000
MAX_SLOT_CELLS = 8_000  # in one set of slots, whose matrices are dense
MAX_PORTS = 64
# These five are in wavelengths in the dielectric.
MAX_SPAN = 40
MAX_COPPER = 5  # the side of a square of the same area; a plate has very many resonances
DOUBTFUL_HEIGHT = 0.06  # radiation from the feeds begins to show in S
MAX_HEIGHT = 0.15  # a microstrip port no longer carries one mode
DOUBTFUL_SLOT = 0.2
# These two are in substrate heights.
DOUBTFUL_COPPER = 0.4
LEAST_WIDTH = 0.01


def check_layout(layout: Layout, f_ghz: float, wavelength_mm: float) -> None:
    """Refuse a layout that is outside the model at `f_ghz`, and warn of one at its edge."""
    for doubt in doubts(layout, f_ghz, wavelength_mm):
        warnings.warn(doubt, InputWarning, stacklevel=3)


def doubts(layout: Layout, f_ghz: float, wavelength_mm: float) -> list[str]:
    """Why a layout is at the edge of the model at `f_ghz`. One that is outside it is refused."""
    if len(layout.ports) > MAX_PORTS:
        raise InputError(f"{len(layout.ports)} ports is past the limit of {MAX_PORTS}")
    h = layout.substrate.h_mm
    thick = f"the substrate is {h / wavelength_mm:.3g} wavelengths thick at {f_ghz:g} GHz"
    if h > MAX_HEIGHT * wavelength_mm:
        raise InputError(f"{thick}; the solver's limit is {MAX_HEIGHT}")
    if (span := _diagonal(layout.bounds) / wavelength_mm) > MAX_SPAN:
        raise InputError(
            f"the layout is {span:.0f} wavelengths across at {f_ghz:g} GHz, past the limit of "
            f"{MAX_SPAN}; lengths are in mm"
        )
    if (area := sum(p.area for p in layout.copper) / wavelength_mm**2) > MAX_COPPER**2:
        raise InputError(
            f"the copper covers {area:.0f} square wavelengths at {f_ghz:g} GHz, past the limit of "
            f"{MAX_COPPER**2}; lengths are in mm"
        )
    widths = {f"port {n}": port.w_mm for n, port in enumerate(layout.port_edges, 1)}
    widths |= {f"via {n}": via.d for n, via in enumerate(layout.vias, 1)}
    for name, width in widths.items():
        if width < LEAST_WIDTH * h:
            raise InputError(
                f"{name} is {width:g} mm wide, under {LEAST_WIDTH} of the substrate's height; "
                "lengths are in mm"
            )
    check_vias(layout)

    found = []
    if h > DOUBTFUL_HEIGHT * wavelength_mm:
        found.append(f"{thick}: the ports radiate, so expect ripple in S")
    if layout.substrate.t_mm > DOUBTFUL_COPPER * h:
        found.append(
            f"the model of thick copper holds up to {DOUBTFUL_COPPER} of the substrate's height"
        )
    slot = max((_diagonal(slot.bounds) for slot in layout.slots), default=0) / wavelength_mm
    if slot > DOUBTFUL_SLOT:
        found.append(
            f"a ground slot is {slot:.2f} wavelengths across at {f_ghz:g} GHz, but slots are "
            "quasi-static here and do not radiate; check with openEMS"
        )
    for number, port in enumerate(layout.port_edges, 1):
        behind = port.x - port.dx * port.w_mm / 8, port.y - port.dy * port.w_mm / 8
        if port.w_mm > wavelength_mm / 2 or not shapely.intersects_xy(layout.copper, *behind).any():
            found.append(
                f"port {number} takes a whole edge of {port.w_mm:g} mm: is that a trace's end?"
            )
    return found


def check_count(cells: float, level: int) -> None:
    """`cells` is a count, or a low estimate of one."""
    if cells > MAX_CELLS:
        raise InputError(
            f"too many unknowns: mesh level {level} needs at least {cells:,.0f} cells, past the "
            f"limit of {MAX_CELLS:,}; use a lower level or frequency, or solve the layout in parts"
        )


def check_memory(copper: Sequence[Sheet], ground: Sequence[Slots], level: int) -> None:
    """Refuse a mesh whose matrices would not fit in the memory that is free now."""
    in_slots = [len(slots.sheet) for slots in ground]
    check_count(cells := sum(map(len, copper)) + sum(in_slots), level)
    if max(in_slots, default=0) > MAX_SLOT_CELLS:
        raise InputError(
            f"too many unknowns: mesh level {level} needs {max(in_slots):,} cells in neighbouring "
            f"ground slots, past the limit of {MAX_SLOT_CELLS:,}; use a lower level"
        )
    needed, free = needed_bytes(list(map(len, copper)), in_slots), free_bytes()
    if needed > free:
        raise InputError(
            f"too many unknowns for the memory: the {cells:,} cells of mesh level {level} need "
            f"{needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB is free; use a lower level"
        )


def needed_bytes(in_parts: Sequence[int], in_slots: Sequence[int]) -> float:
    """The peak of a solve with these counts of cells: a fit, on the high side, to measured ones."""
    return 1e8 + 1e4 * sum(in_parts) + 4e4 * max(in_parts) + sum(200 * n * n for n in in_slots)


def _diagonal(bounds: tuple[float, ...]) -> float:
    left, bottom, right, top = bounds
    return float(np.hypot(right - left, top - bottom))
