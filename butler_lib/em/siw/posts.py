"""An SIW drawing: rows of posts, some of them switched, between ports on the left and right."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from butler_lib.em.siw.guide import Guide
from butler_lib.errors import InputError

Points = NDArray[np.float64]

MIN_SPACING = 1.5  # between the centres of two posts, in diameters
LEAD_POSTS = 4  # in each feed, so that a part's near field has faded at the port


class Post(IntEnum):
    """How a post meets the top plate."""

    PLATED = 0
    ON = 1
    OFF = 2


@dataclass(frozen=True)
class Switch:
    """What joins a switched post to the top plate. The default is a metal strip, or nothing."""

    on_ohm: float = 0.0
    off_pf: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.on_ohm < math.inf and 0 <= self.off_pf < math.inf):
            raise InputError(
                f"a switch cannot have {self.on_ohm:g} Ω and {self.off_pf:g} pF: "
                "both must be finite and not negative"
            )


@dataclass(frozen=True, eq=False)
class Drawing:
    """Posts at `xy_mm`, each of one of the `kinds`, from x = 0 to `length_mm`.

    A feed of the `guide` meets each end at every y of `lanes_mm`. Ports are numbered along the
    left end in that order, then along the right end.
    """

    guide: Guide
    xy_mm: Points
    kinds: NDArray[np.int_]
    length_mm: float
    lanes_mm: tuple[float, ...]

    @property
    def lead_mm(self) -> float:
        """Length of a feed. It ends midway between two posts, a plane of symmetry of the row."""
        return (LEAD_POSTS + 0.5) * self.guide.p_mm

    @property
    def walls_mm(self) -> Points:
        """The y of every feed wall; neighbouring lanes share one."""
        sides = np.add.outer(self.lanes_mm, [-self.guide.w_mm / 2, self.guide.w_mm / 2])
        return np.unique(sides.round(9))

    def with_leads(self) -> tuple[Points, NDArray[np.int_]]:
        """Positions and kinds of all posts, those of the feeds included."""
        steps = self.guide.p_mm * np.arange(1, LEAD_POSTS + 1)
        leads = [(x, y) for x in (*-steps, *(self.length_mm + steps)) for y in self.walls_mm]
        kinds = np.concatenate([self.kinds, np.full(len(leads), Post.PLATED)])
        return np.vstack([self.xy_mm, leads]), kinds


def row(guide: Guide, curve_mm: ArrayLike) -> Points:
    """Posts spread evenly from end to end of a polyline, as near the guide's pitch as fits."""
    curve = np.asarray(curve_mm, float)
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(curve, axis=0).T))])
    stations = np.linspace(0, along[-1], max(1, round(along[-1] / guide.p_mm)) + 1)
    return np.column_stack([np.interp(stations, along, axis) for axis in curve.T])


def drillable(guide: Guide, xy_mm: Points) -> NDArray[np.int_]:
    """For each post, the post that stands for it: itself, or an earlier one too close to it."""
    stand_in = np.arange(len(xy_mm))
    for first, second in sorted(KDTree(xy_mm).query_pairs(MIN_SPACING * guide.d_mm - 1e-9)):
        if stand_in[first] == first and stand_in[second] == second:
            stand_in[second] = first
    return stand_in


def plated(
    guide: Guide, rows: Iterable[Points], length_mm: float, lanes_mm: Sequence[float]
) -> Drawing:
    """A drawing of plated posts alone. Where rows meet, the earlier row keeps its post."""
    xy = np.vstack(list(rows))
    xy = xy[np.unique(drillable(guide, xy))]
    return Drawing(guide, xy, np.full(len(xy), Post.PLATED), length_mm, tuple(lanes_mm))


def join(stages: Sequence[Sequence[tuple[Drawing, float]]]) -> Drawing:
    """Join stages from left to right. A stage lists parts of one length, each with its y in mm."""
    xy, kinds, x = [], [], 0.0
    for stage in stages:
        xy += [part.xy_mm + (x, y) for part, y in stage]
        kinds += [part.kinds for part, _ in stage]
        x += stage[0][0].length_mm
    guide = stages[0][0][0].guide
    lanes = sorted((y + lane for part, y in stages[0] for lane in part.lanes_mm), reverse=True)
    keep = np.unique(drillable(guide, np.vstack(xy)))
    return Drawing(guide, np.vstack(xy)[keep], np.concatenate(kinds)[keep], x, tuple(lanes))
