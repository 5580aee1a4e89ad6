import itertools

import numpy as np
import pytest

from butler_lib.analysis import merit
from butler_lib.analysis.sensitivity import (
    faulty_crossover,
    faulty_hybrid,
    power_gain,
    worst_errors,
)
from butler_lib.circuits.parts import crossover, hybrid, shifter
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import delay, from_db

MATRIX = conventional()


def leaky(isolation_db):
    return merit.transmission(MATRIX.solve({"crossover": crossover(isolation_db=isolation_db)}))


@pytest.mark.parametrize("isolation_db", [6, 15, 30])
def test_acris_eq_4_and_6_are_the_network_solution(isolation_db):
    eps = from_db(-isolation_db)
    kept = np.sqrt(1 - eps**2)
    eq_4 = [
        delay(45) + delay(90) * eps,
        delay(90) + eps * (delay(45) + 2 * eps * delay(-90)),
        (delay(135) + 2 * eps) * kept,
        -kept,
    ]
    eq_6 = [
        delay(135) + eps,
        1 + eps * (delay(135) - 2 * eps),
        (delay(225) + 2 * eps * delay(-90)) * kept,
        delay(90) * kept,
    ]
    assert np.abs(leaky(isolation_db)[:, :2].T - np.array([eq_4, eq_6]) / 2).max() < 1e-14


@pytest.mark.parametrize(
    ("isolation_db", "imbalance_db", "error_deg"),
    [
        (15, (3.274, 3.697), (18.57, 17.00)),
        (25, (1.046, 1.077), (4.94, 4.76)),
        (30, (0.586, 0.596), (2.68, 2.62)),
        (35, (0.329, 0.332), (1.48, 1.46)),
    ],
)
def test_errors_against_crossover_isolation(isolation_db, imbalance_db, error_deg):
    t = leaky(isolation_db)
    assert merit.imbalance_db(t)[:2] == pytest.approx(imbalance_db, abs=5e-4)
    assert merit.phase_error_deg(t, MATRIX.steps_deg)[:2] == pytest.approx(error_deg, abs=5e-3)


def test_a_hybrids_errors_reach_the_outputs_twice():
    part = faulty_hybrid(imbalance_db=[1, 0, -1], phase_error_deg=[0, 10, -10])
    imbalance_db, error_deg = worst_errors(MATRIX, {"hybrid": part})
    assert imbalance_db == pytest.approx([2, 0, 2], abs=1e-9)
    assert error_deg == pytest.approx([0, 20, 20], abs=1e-9)


def test_a_phase_error_alone_makes_a_hybrid_active():
    assert power_gain(faulty_hybrid(imbalance_db=1)) == pytest.approx(1)
    assert power_gain(faulty_hybrid(phase_error_deg=10)) == pytest.approx(
        1 + np.sin(np.radians(10))
    )


def test_shifters_within_5_degrees_give_at_most_10():
    corners = np.transpose(list(itertools.product((-5, 0, 5), repeat=4)))
    nominal = MATRIX.shifters_deg().items()
    parts = {name: shifter(deg + off) for (name, deg), off in zip(nominal, corners, strict=True)}
    imbalance_db, error_deg = worst_errors(MATRIX, parts)
    assert (imbalance_db.max(), error_deg.max()) == pytest.approx((0, 10), abs=1e-9)


def test_with_no_fault_the_parts_are_ideal_and_strays_go_where_named():
    assert np.allclose(faulty_hybrid(), hybrid())
    assert np.allclose(faulty_crossover(isolation_db=20), crossover(isolation_db=20))
    assert faulty_crossover(s11=0.1, s41=0.2j)[:, 0] == pytest.approx([0.1, 0, 1, 0.2j])
