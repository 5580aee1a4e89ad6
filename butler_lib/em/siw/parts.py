"""The parts of an SIW Butler matrix, drawn from their dimensions, and the matrix itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from butler_lib.em.siw.guide import Guide
from butler_lib.em.siw.posts import Drawing, Points, Post, drillable, join, plated, row
from butler_lib.errors import InputError

MAX_BOW_DEG = 100.0


def straight(guide: Guide, length_mm: float, lanes: int = 1) -> Drawing:
    """Straight guides side by side."""
    if not guide.p_mm <= length_mm <= 1000:
        raise InputError(f"a guide must be {guide.p_mm:g} to 1000 mm long, not {length_mm:g}")
    walls = guide.w_mm * (lanes / 2 - np.arange(lanes + 1))
    rows = [row(guide, [(0, y), (length_mm, y)]) for y in walls]
    return plated(guide, rows, length_mm, (walls[1:] + guide.w_mm / 2).tolist())


@dataclass(frozen=True)
class ShortSlot:
    """Two guides whose common wall is missing over `slot_mm`, after an access at each end.

    Beside the slot the outer walls taper in to `cavity_mm`, which they keep over `waist_mm`.
    All dimensions are between post centres.
    """

    cavity_mm: float
    slot_mm: float
    waist_mm: float
    access_mm: float

    @property
    def length_mm(self) -> float:
        return self.slot_mm + 2 * self.access_mm

    def draw(self, guide: Guide) -> Drawing:
        """Port 1 goes straight on to port 3 and across to port 4; port 2 lies beside it."""
        w, end, access = guide.w_mm, self.length_mm, self.access_mm
        if not w <= self.cavity_mm <= 2 * w:
            raise InputError(f"the cavity must be {w:g} to {2 * w:g} mm, not {self.cavity_mm:g}")
        if not (guide.p_mm <= min(access, self.waist_mm) and self.waist_mm <= self.slot_mm <= 100):
            raise InputError(
                f"a short slot needs {guide.p_mm:g} mm <= waist <= slot <= 100 mm and an access of "
                f"{guide.p_mm:g} mm or more, not {self.waist_mm:g}, {self.slot_mm:g} and {access:g}"
            )
        neck, half = (end - self.waist_mm) / 2, self.cavity_mm / 2
        xs, ys = [0, access, neck, end - neck, end - access, end], [w, w, half, half, w, w]
        corners = np.column_stack([xs, ys])
        rows = [row(guide, corners[i : i + 2] * (1, side)) for side in (1, -1) for i in range(5)]
        rows += [row(guide, [(x, 0), (x + access, 0)]) for x in (0, end - access)]
        return plated(guide, rows, end, (w / 2, -w / 2))


@dataclass(frozen=True)
class Way:
    """One path through a shifter: a bow of circular arcs that is `bow_deg` steep at most.

    Its outer wall is moved out by `widen_mm` along the middle of the bow. Both add delay.
    """

    bow_deg: float
    widen_mm: float = 0.0

    def walls(self, guide: Guide, length_mm: float) -> tuple[Points, Points]:
        """The posts of the inner and of the outer wall."""
        if not 0 <= self.bow_deg <= MAX_BOW_DEG or not abs(self.widen_mm) < guide.w_mm / 2:
            raise InputError(
                f"a bow must be 0 to {MAX_BOW_DEG:g}° and widened by less than half the guide, "
                f"not {self.bow_deg:g}° and {self.widen_mm:g} mm"
            )
        along = np.linspace(0, 1, 401)
        heading = math.radians(self.bow_deg) * np.interp(along, [0, 0.25, 0.75, 1], [0, 1, -1, 0])
        centre = np.concatenate([[0], np.cumsum(np.exp(0.5j * (heading[1:] + heading[:-1])))])
        scale = length_mm / centre[-1].real
        quarter_mm = scale * (len(along) - 1) / 4  # each arc turns by the bow's angle in this
        if quarter_mm < (guide.w_mm / 2 + guide.p_mm) * math.radians(self.bow_deg):
            raise InputError(f"a bow of {self.bow_deg:g}° in {length_mm:g} mm is too tight a bend")
        taper = np.sin(np.pi / 2 * np.interp(along, [0, 0.3, 0.7, 1], [0, 1, 1, 0])) ** 2
        inner, outer = (
            scale * centre + 1j * np.exp(1j * heading) * offset
            for offset in (-guide.w_mm / 2, guide.w_mm / 2 + self.widen_mm * taper)
        )
        return (
            row(guide, np.column_stack([inner.real, inner.imag])),
            row(guide, np.column_stack([outer.real, outer.imag])),
        )


@dataclass(frozen=True)
class Shifter:
    """A one-bit phase shifter: the walls of two ways, drilled into one board.

    A post that only one way needs is switched: on for that way, and floating for the other.
    """

    ways: tuple[Way, Way]
    length_mm: float

    def draw(self, guide: Guide, way: int, side: int = 1) -> Drawing:
        """The shifter set to way 1 or 2, bowing towards +y (`side` 1) or -y (`side` -1)."""
        if way not in (1, 2):
            raise InputError(f"a one-bit shifter has way 1 and way 2, not {way!r}")
        walls = [w.walls(guide, self.length_mm) for w in self.ways]
        # The outermost walls are never in a wave's way, so they are plated.
        low, high = sorted((0, 1), key=lambda k: walls[k][1][:, 1].max())
        rows = [walls[low][0], walls[high][1], walls[low][1], walls[high][0]]
        users = np.repeat([0b11, 0b11, 1 << low, 1 << high], [len(r) for r in rows])
        xy = np.vstack(rows)
        stand_in = drillable(guide, xy)
        np.bitwise_or.at(users, stand_in, users.copy())
        kinds = np.select([users == 0b11, users == way], [Post.PLATED, Post.ON], Post.OFF)
        keep = np.unique(stand_in)
        return Drawing(guide, xy[keep] * (1, side), kinds[keep], self.length_mm, (0.0,))


def matrix(
    guide: Guide,
    coupler: ShortSlot,
    crossover: ShortSlot,
    shifters: Sequence[tuple[Shifter, int]],
    link_mm: float,
) -> Drawing:
    """The 4×4 matrix. `shifters` holds PS1 to PS4, each with its way; links part the stages."""
    w, link = guide.w_mm, [(straight(guide, link_mm, lanes=4), 0.0)]
    couplers = [(coupler.draw(guide), y) for y in (w, -w)]
    stages = []
    for pair in (shifters[:2], shifters[2:]):
        crossing = [(crossover.draw(guide), 0.0)]
        for (shifter, way), side in zip(pair, (1, -1), strict=True):
            crossing.append((shifter.draw(guide, way, side), 1.5 * w * side))
        stages += [link, couplers, link, crossing]
    return join(stages[1:])
