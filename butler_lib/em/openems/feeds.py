"""The short lines that openEMS adds to a layout's ports, and the probes on them."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Polygon

from butler_lib.em.layout import GRID_MM, Layout, PortEdge
from butler_lib.errors import InputError

FEED_HEIGHTS = 8  # a feed's length, in substrate heights

Box = list[list[float]]  # two opposite corners, in mm


@dataclass(frozen=True)
class Feed:
    """A port's line, continued outwards to a 50 Ω resistor, with probes on the way."""

    axis: int
    outward: int
    w_mm: float
    shift_mm: float  # from the probes to the port plane
    resistor: Box
    voltage: Box
    currents: list[Box]  # loops round the strip, half a cell to each side of the voltage probe
    current_shares: list[float]


def axis_of(port: PortEdge) -> int:
    """0 for a port that faces along x, 1 along y."""
    return abs(port.dy)


def ahead(port: PortEdge, distance: float) -> float:
    """The coordinate on the port's axis, `distance` in front of it."""
    return port.x + port.dx * distance if port.dx else port.y + port.dy * distance


def strip(port: PortEdge, start: float, stop: float, clearance: float = 0.0) -> Polygon:
    """The port's line from `start` to `stop` in front of it, widened by `clearance`."""
    ends = [(port.x + port.dx * d, port.y + port.dy * d) for d in (start, stop)]
    return shapely.LineString(ends).buffer(port.w_mm / 2 + clearance, cap_style="flat")


def feed_length(layout: Layout, wavelength_mm: float) -> float:
    """The longest useful feed for which every port has room."""
    h = layout.substrate.h_mm
    wanted = min(FEED_HEIGHTS * h, max(wavelength_mm / 4, 4 * h))
    for length in (wanted, 0.75 * wanted, 0.5 * wanted):
        rooms = [strip(port, 1e-3, length + h, 1e-3) for port in layout.port_edges]
        drawn = [*layout.copper, *layout.slots]
        blocked = [
            k + 1
            for k, room in enumerate(rooms)
            if shapely.intersects(room, drawn + rooms[:k]).any()
        ]
        if not blocked:
            return length
    raise InputError(
        f"port {blocked[0]} needs {length + h:.2f} mm of free board over solid ground in front "
        "of it for openEMS's feed line"
    )


def place_feed(
    layout: Layout, port: PortEdge, length: float, lines: list[np.ndarray], upper: float
) -> Feed:
    """Put a port's resistor and probes on the grid; the copper's upper face is at `upper`."""
    distance = _probe_distance(layout, port, length)
    return probed_feed(port, length, distance, lines, round(layout.substrate.h_mm, 7), upper)


def probed_feed(
    port: PortEdge, length: float, distance: float, lines: list[np.ndarray], h: float, upper: float
) -> Feed:
    """A strip from `h` to `upper` over a ground at 0, probed `distance` in front of its port."""
    z = lines[2]
    axis, outward = axis_of(port), port.dx + port.dy
    along, across = lines[axis], lines[1 - axis]
    centre = port.y if port.dx else port.x

    def box(at: float, sides: tuple[float, float], z0: float, z1: float) -> Box:
        corners = zip(sides, (z0, z1), strict=True)
        return [[side, at, z] if axis else [at, side, z] for side, z in corners]

    def between(grid: np.ndarray, k: int, share: float = 0.5) -> float:
        return float(grid[k] + share * (grid[k + 1] - grid[k]))

    end = along[(along - ahead(port, length)) * outward < GRID_MM][-1 if outward > 0 else 0]
    probe = int(abs(along - ahead(port, distance)).argmin())
    first, last = np.flatnonzero(abs(across - centre) < port.w_mm / 2 + GRID_MM)[[0, -1]]
    middle = across[abs(across - centre).argmin()]
    # openEMS widens a current loop to the cell centres round it, so stay just inside those.
    sides = between(across, first - 1, 0.6), between(across, last, 0.4)
    below = between(z, int(np.searchsorted(z, h)) - 1, 0.6)
    above = between(z, int(np.searchsorted(z, upper)), 0.4)
    before, after = np.diff(along[probe - 1 : probe + 2])
    return Feed(
        axis,
        outward,
        port.w_mm,
        shift_mm=(along[probe] - ahead(port, 0)) * outward,
        resistor=box(end, (across[first], across[last]), 0.0, h),
        voltage=box(along[probe], (middle, middle), 0.0, h),
        currents=[box(between(along, k), sides, below, above) for k in (probe - 1, probe)],
        current_shares=[after / (before + after), before / (before + after)],
    )


def _probe_distance(layout: Layout, port: PortEdge, length: float) -> float:
    """Probes stand off, clear of the fields of a junction just behind the port.

    The stretch between is removed as a lone line, which it is not beside another feed. So there,
    if the trace runs straight behind the port, they stand on the port plane itself.
    """
    h = layout.substrate.h_mm
    others = [strip(other, 0, length) for other in layout.port_edges if other != port]
    crowded = shapely.intersects(strip(port, 0, length, 6 * h), others).any()
    behind = strip(port, -3 * h, 0)
    metal = shapely.union_all(layout.copper) & strip(port, -3 * h, 0, 1e-3)
    straight = metal.symmetric_difference(behind).area < 10 * GRID_MM * behind.length
    solid = not shapely.intersects(behind, layout.slots).any()
    return 0.0 if crowded and straight and solid else length / 4
