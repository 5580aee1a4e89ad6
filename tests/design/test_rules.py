import math

import numpy as np
import pytest
import shapely
from shapely import box

from butler_lib.design.rules import Rules, check_rules
from butler_lib.em.layout import Layout, Via
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

SUBSTRATE = Substrate(3.48, 0.168)


def check(*top, slots=(), vias=(), rules=None):
    return check_rules(Layout(SUBSTRATE, top, (), slots, vias), rules or Rules())


def summary(violations):
    return [(v.rule, v.layer, round(v.actual_mm, 5)) for v in violations]


@pytest.mark.parametrize("value", [0, -1, 11, math.nan, math.inf, "0.2", True, None, 10**400])
def test_a_bad_rule_is_refused_by_name(value):
    with pytest.raises(InputError, match="min_gap_mm"):
        Rules(min_gap_mm=value)


@pytest.mark.parametrize(
    "top",
    [
        [box(0, 0.1, 5, 0.1 + 0.15), box(0, 0.1 + 0.15 + 0.2, 5, 0.6)],
        [box(0, 0, 1, 1), box(1.12, 1.16, 2, 2)],
        [box(0, 0, 2, 0.15), box(1.85, 0, 2, 2)],
        [box(0, 0, 1, 0.3), box(1, -0.01, 2, 0.31), box(2, 0.02, 3, 0.33)],
        [box(0, 0, 1.15, 0.15), box(1, 0, 1.15, 0.35), box(1, 0.2, 2, 0.35)],
        [box(0, 0, 1.15, 0.15), box(1, 0.15, 2, 0.3)],
    ],
    ids=["at the limits", "diagonal at the limit", "corner", "steps", "jog", "flush jog"],
)
def test_sound_copper_raises_no_alarm(top):
    assert check(*top) == []


def test_a_neck_is_found_with_its_place():
    (found,) = check(box(0, 0, 1, 1), box(1, 0.4, 2, 0.549), box(2, 0, 3, 1))
    assert str(found).startswith("width of 0.149 mm is below 0.15 mm on the top layer")
    assert (found.x_mm, found.y_mm) == pytest.approx((1.5, 0.4745))


def test_a_notch_in_one_conductor_is_a_gap():
    assert summary(check(box(0, 0, 2, 2) - box(1, 1, 1.19, 3))) == [("gap", "top", 0.19)]


def test_diagonal_gaps_and_necks_are_found_once():
    assert summary(check(box(0, 0, 1, 1), box(1.09, 1.12, 2, 2))) == [("gap", "top", 0.15)]
    assert summary(check(box(0, 0, 1, 1), box(0.94, 0.92, 2, 2))) == [("width", "top", 0.1)]


def test_corners_that_touch_are_found():
    assert min(v.actual_mm for v in check(box(0, 0, 1, 1), box(1, 1, 2, 2))) < 1e-4


def test_the_bottom_copper_is_checked_too():
    slot = box(0, 0, 2, 0.5) - box(0.2, 0.18, 1.8, 0.3)
    assert summary(check(box(0, 0, 1, 1), slots=[slot])) == [
        ("gap", "bottom", 0.18),
        ("width", "bottom", 0.12),
    ]


def test_drills_and_rings():
    pad = box(-0.25, -0.25, 0.25, 0.25)
    assert check(pad, vias=[Via(0, 0, 0.3)]) == []
    assert summary(check(pad, vias=[Via(0, 0, 0.2)])) == [("drill", "drill", 0.2)]
    assert summary(check(pad, vias=[Via(0.02, 0, 0.3)])) == [("annular ring", "top", 0.08)]
    assert summary(check(pad, vias=[Via(0, 0, 0.3)], slots=[box(-1, -1, 1, 1)])) == [
        ("annular ring", "bottom", 0)
    ]
    pair = [Via(0, 0, 0.3), Via(0.4, 0, 0.3)]
    assert summary(check(box(-1, -1, 1, 1), vias=pair)) == [("hole spacing", "drill", 0.1)]


@pytest.mark.parametrize("seed", range(40))
def test_random_copper_against_shapely_and_under_rotation(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 2, (6, 2)).round(3)
    top = tuple(box(*c, *(c + rng.uniform(0.16, 0.8, 2).round(3))) for c in corners)
    layout = Layout(SUBSTRATE, top, ())
    found = check_rules(layout, Rules())
    gaps = [v.actual_mm for v in found if v.rule == "gap"]
    for k, conductor in enumerate(layout.copper):
        for distance in shapely.distance(layout.copper[:k], conductor):
            assert distance > 0.1999 or min(gaps) <= distance + 1e-5
    turned = check_rules(layout.transformed(mirror=True, turns=1, dx_mm=0.1), Rules())
    assert sorted(summary(turned)) == sorted(summary(found))
