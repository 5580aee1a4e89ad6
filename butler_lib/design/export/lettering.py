"""Text as polygons for a silkscreen, and a free place for it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from fontTools.pens.basePen import BasePen
from fontTools.ttLib import TTFont
from shapely import Geometry, Polygon, affinity

_CAPITAL = 0.729  # of the font's em


class _Outlines(BasePen):
    def __init__(self, glyphs: Any) -> None:
        super().__init__(glyphs)
        self.rings: list[list[Any]] = []

    def _moveTo(self, point: Any) -> None:  # noqa: N802
        self.rings.append([point])

    def _lineTo(self, point: Any) -> None:  # noqa: N802
        self.rings[-1].append(point)

    def _curveToOne(self, *points: Any) -> None:  # noqa: N802
        t = np.linspace(0, 1, 4)[1:, None]
        weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
        self.rings[-1] += list(weights @ [self.rings[-1][-1], *points])


@cache
def _font() -> TTFont:
    """The one that matplotlib ships, which is the same on every machine."""
    package = find_spec("matplotlib")
    assert package and package.origin
    return TTFont(Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans-Bold.ttf")


def lettered(text: str, height_mm: float, *, mirror: bool = False) -> Geometry:
    """One line about the origin, with capitals `height_mm` high. `mirror` is for the underside."""
    glyphs, names, letters, x = _font().getGlyphSet(), _font().getBestCmap(), [], 0.0
    for character in text:
        glyph, shape = glyphs[names.get(ord(character), "question")], Polygon()
        glyph.draw(pen := _Outlines(glyphs))
        for ring in (ring for ring in pen.rings if len(ring) > 2):
            shape ^= Polygon(ring).buffer(0)
        letters.append(affinity.translate(shape, x))
        x += glyph.width
    scale = height_mm / _CAPITAL / _font()["head"].unitsPerEm
    across = -scale if mirror else scale
    moved = [across, 0, 0, scale, -across * x / 2, -height_mm / 2]
    return affinity.affine_transform(shapely.union_all(letters), moved)


def nearest_place(
    shape: Geometry, free: Geometry, x: float, y: float
) -> tuple[float, float] | None:
    """Where the box round `shape` lies within `free`, as near to (x, y) as a 0.5 mm grid allows."""
    if free.is_empty:
        return None
    shapely.prepare(free)
    low, high = np.reshape(free.bounds, (2, 2))
    step = max(0.5, (high - low).max() / 400)
    spots = np.mgrid[low[0] : high[0] : step, low[1] : high[1] : step].reshape(2, -1).T
    spots = spots[shapely.contains_xy(free, spots)]
    spots = spots[np.argsort(np.hypot(*(spots - (x, y)).T), kind="stable")]
    for some in np.array_split(spots, 1 + len(spots) // 2000):
        fits = shapely.contains(free, shapely.box(*(np.tile(some, 2) + shape.bounds).T))
        if fits.any():
            return round(float(some[fits][0, 0]), 3), round(float(some[fits][0, 1]), 3)
    return None
