"""The folded coupler: a branch-line ring in a fraction of its area, for thin boards."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from shapely import affinity

from butler_lib.circuits.couplers import Ring, exact_ring
from butler_lib.circuits.microstrip import width_mm
from butler_lib.design.cells.drawing import Point, folds, trace
from butler_lib.design.cells.family import Box, Cell, Slot
from butler_lib.design.cells.style import Style, delay_deg
from butler_lib.design.tuning.bisection import bisect
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.errors import InputError


@dataclass(frozen=True)
class Coupler(Cell):
    """A branch-line ring with every arm folded into its middle. Port 4 is at the origin.

    Each side arm runs up and down `passes` times. The top and bottom arms have hairpins that
    point at each other. An arm with no hairpin is straight, and `bottom` is then its length.
    """

    passes: int
    top_folds: int
    bottom_folds: int
    w_side: float
    w_top: float
    w_bottom: float
    side: float  # the height that the side arms ask for
    top: float  # the depth of the top arm's hairpins
    bottom: float

    NAME, KIND, THICKEST = "folded", "hybrid", 0.03
    DIMENSIONS = ("w_side", "w_top", "w_bottom", "side", "top", "bottom")

    @classmethod
    def guess(cls, style: Style, slot: Slot) -> "Coupler":
        """The smallest quadrature ring whose four leads are equal."""
        if not (found := foldings(exact_ring(), 1, style)):
            raise InputError("its lines and gaps are too wide to fold within a quarter wavelength")
        return min(found, key=lambda ring: ring.width(style) * (1 + 0.05 * ring.top_folds))

    def box(self, style: Style, slot: Slot | None = None) -> Box:
        """A length's scale is what adds a quarter wave."""
        x, legs = self.x, np.array(list(self.legs.values()))
        scale = np.concatenate([x[:3], 90 / style.deg_per_mm() / legs])
        turns = 2 * (style.space_mm + 1.4 * self.w_side) + 1.4 * self.w_top + style.w_mm
        least = [*[style.rules.min_width_mm] * 3, turns if self.passes > 1 else 0, 0, 0]
        lower, upper = np.minimum(np.maximum(x - 0.4 * scale, least), x), x + 0.4 * scale
        if not self.top_folds:
            lower[4] = upper[4] = x[4]
        return scale, lower, upper

    @property
    def legs(self) -> dict[str, int]:
        """How many times each arm's dimension counts towards its length."""
        top, bottom = (max(2 * count, 1) for count in (self.top_folds, self.bottom_folds))
        return {"side": self.passes, "top": top, "bottom": bottom}

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms that have a dimension of their own, in the order in which to size them."""
        return ("bottom", "top", "side") if self.top_folds else ("bottom", "side")

    def needed_height(self, style: Style) -> float:
        """The height below which the top and bottom arms would meet."""
        depths = self.top * bool(self.top_folds) + self.bottom * bool(self.bottom_folds)
        return depths + (self.w_top + self.w_bottom) / 2 + style.space_mm

    def height(self, style: Style) -> float:
        """From the lower ports to the upper ones."""
        return max(self.side, self.needed_height(style))

    def leads(self, style: Style) -> tuple[float, float]:
        """From a port plane to the upper junction, and to the lower one."""
        upper = style.space_mm / 2 + self.w_side / 2
        return upper, upper + (self.passes - 1) * (self.w_side + style.gap_mm)

    def width(self, style: Style) -> float:
        """Between the port planes."""
        arms = (self.top_folds, self.w_top), (self.bottom_folds, self.w_bottom)
        hairpins = max(2 * count * (w + style.gap_mm) - style.gap_mm for count, w in arms)
        span = self.w_side + style.space_mm + max(hairpins + style.space_mm, 0)
        return 2 * self.leads(style)[1] + max(span, 0 if self.bottom_folds else self.bottom)

    def paths(self, style: Style) -> dict[str, list[Point]]:
        """The centre lines of the left, top and bottom arms, from junction to junction."""
        height, width, (upper, lower) = self.height(style), self.width(style), self.leads(style)
        pitch, clear = self.w_side + style.gap_mm, style.space_mm + self.w_side / 2
        low, high = clear + style.w_mm / 2, self.side - clear - self.w_top / 2
        side = [(upper, height)]
        for k in range(self.passes - 1):
            side += [(upper + (k + leg) * pitch, high if k % 2 else low) for leg in (0, 1)]

        def arm(lead: float, row: float, depth: float, count: int, w: float) -> list[Point]:
            first = width / 2 - (count - 0.5) * (w + style.gap_mm)
            hairpins = folds(first, w + style.gap_mm, count, row, row + depth)
            return [(lead, row), *hairpins, (width - lead, row)]

        return {
            "side": [*side, (lower, 0.0)],
            "top": arm(upper, height, -self.top, self.top_folds, self.w_top),
            "bottom": arm(lower, 0.0, self.bottom, self.bottom_folds, self.w_bottom),
        }

    def arm_path(self, arm: str, style: Style) -> list[Point]:
        """One arm alone, for sizing: a straight side arm is then free to be as short as it asks."""
        straight_side = arm == "side" and self.passes == 1
        return [(0.0, self.side), (0.0, 0.0)] if straight_side else self.paths(style)[arm]

    def layout(self, style: Style) -> Layout:
        """Ports run clockwise from the upper left."""
        paths, width, height = self.paths(style), self.width(style), self.height(style)
        left = trace(paths["side"], self.w_side)
        for (x, y), w in ((paths["top"][0], self.w_top), (paths["bottom"][0], self.w_bottom)):
            left += trace([(0, y), (x, y)], style.w_mm)
            left += trace([(x - self.w_side / 2, y), (x, y)], w)
        right = [affinity.affine_transform(p, [-1, 0, 0, 1, width, 0]) for p in left]
        arms = trace(paths["top"], self.w_top) + trace(paths["bottom"], self.w_bottom)
        ports = Port(0, height), Port(width, height), Port(width, 0), Port(0, 0)
        return Layout(style.substrate, merge(left + right + arms), ports)


def arm_targets(ring: Ring) -> dict[str, float]:
    """The delay that each arm of a coupler should have."""
    return {"side": 90.0, "top": ring.phi2_deg, "bottom": ring.phi3_deg}


def fit_arm(
    coupler: Coupler, arm: str, error_deg: Callable[[Coupler], float], spread_mm: float
) -> Coupler:
    """Bisect one arm's dimension until its delay has no error."""
    start = getattr(coupler, arm)

    def with_size(size: float) -> Coupler:
        return replace(coupler, **{arm: round(size, 3)})  # type: ignore[arg-type]

    def error(x: np.ndarray) -> float:
        # A hairpin cannot be shallower than flat; the error goes on falling all the same.
        return error_deg(with_size(max(x[0], 0.0))) + min(x[0], 0.0) * 100 / spread_mm

    root = bisect(error, [start - spread_mm], [start + spread_mm], tolerance=spread_mm / 10)
    return with_size(max(float(root.x[0]), 0.0))


def foldings(ring: Ring, passes: int, style: Style) -> list[Coupler]:
    """Each way to fold `ring` with that many `passes`, sized by line theory."""
    w_side, w_arm = (round(width_mm(z, style.substrate, style.f0_ghz), 3) for z in ring[:2])
    quarter = 90 / style.deg_per_mm()
    found = []
    for top, bottom in ((0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2), (3, 3)):
        if not top and (passes > 1 or abs(ring.phi2_deg - ring.phi3_deg) > 1):
            continue
        coupler = Coupler(passes, top, bottom, w_side, w_arm, w_arm, quarter / passes, 0, 0)
        try:
            for arm in coupler.arms:
                coupler = fit_arm(coupler, arm, _line_error(ring, arm, style), quarter / 50)
        except InputError:  # no size of this folding is as short as the arm must be
            continue
        shallow = min(coupler.top if top else math.inf, coupler.bottom) < w_arm / 2
        turns = coupler.side - 2 * (style.space_mm + w_side) - w_arm
        if shallow or (passes > 1 and turns < 2 * w_side):
            continue
        if passes > 1 or coupler.needed_height(style) < 0.85 * coupler.side:
            found.append(coupler)
    return found


def _line_error(ring: Ring, arm: str, style: Style) -> Callable[[Coupler], float]:
    def error(coupler: Coupler) -> float:
        delay = delay_deg(coupler.arm_path(arm, style), getattr(coupler, f"w_{arm}"), style)
        return delay - arm_targets(ring)[arm]

    return error
