import pytest
from shapely import box

from butler_lib.em.layout import Layout, Port, Via
from butler_lib.substrate import Substrate


@pytest.fixture(scope="session")
def board():
    """Four lines at uneven heights: a ring, an underpass, a grounded patch and a bare island."""
    heights = (4.2, 1.0, -2.5, -3.5)
    top = [box(-6, y - 0.175, 6, y + 0.175) for y in heights]
    top[1:2] = (top[1] - box(-0.7, 0, 0.7, 2)).geoms
    top += [box(x - 0.25, 0.75, x + 0.25, 1.25) for x in (-0.9, 0.9)]
    top.append(box(-4, 2, -2, 4.2) - box(-3.7, 2.3, -2.3, 3.7))
    top += [box(-3.3, 2.7, -2.7, 3.3), box(-0.3, -1.5, 0.3, 2.5)]
    return Layout(
        Substrate(3.48, 0.168, 0.0037, 0.035),
        top,
        [Port(x, y) for x in (-6, 6) for y in heights],
        [box(-1.35, 0.55, 1.35, 1.45) - box(-1.15, 0.75, 1.15, 1.25)],
        [Via(-0.9, 1, 0.3), Via(0.9, 1, 0.3), Via(0, -1, 0.4)],
    )
