from dataclasses import replace

import numpy as np
import pytest

from butler_lib.circuits.parts import hybrid
from butler_lib.circuits.topologies import asymmetrical, conventional, nonstandard
from butler_lib.errors import InputError
from butler_lib.measurement.diagnosing.diagnosis import diagnose
from butler_lib.measurement.judging.port_order import likely_step_deg, propose_order
from butler_lib.measurement.simulated import built_board
from butler_lib.measurement.sweep import Sweep
from butler_lib.substrate import Substrate

SUBSTRATE = Substrate(3.48, 0.168, 0.0037, 0.035)
F_GHZ = np.linspace(2.2, 3.0, 41)


def board(matrix, folded=False, noise=0.003, **faults):
    """With unequal input cables. A folded one is a few degrees and -20 dB off the model."""
    if folded:
        errors = {"PS2": 3, "PS3": -2} | faults.pop("shifter_errors_deg", {})
        faults |= {"shifter_errors_deg": errors, "h_percent": 9, "crossover_deg": 140}
    sweep = built_board(matrix, F_GHZ, 2.6, SUBSTRATE, **faults)
    delays_ns = np.r_[np.linspace(0.1, 0.3, matrix.n), np.full(matrix.n, 0.2)]
    cables = 0.97 * np.exp(-2j * np.pi * np.outer(F_GHZ, delays_ns))
    s = sweep.s * cables[:, :, None] * cables[:, None, :]
    return replace(
        sweep, s=s + np.random.default_rng(1).normal(size=(*s.shape, 2)) @ [noise, 1j * noise]
    )


@pytest.mark.parametrize(
    ("matrix", "folded"),
    [(conventional(), False), (asymmetrical(-67.5), False), (nonstandard(-30), True)],
)
@pytest.mark.parametrize(
    ("fault", "name", "size"),
    [
        ({"er_percent": 5}, "permittivity", 5),
        ({"shifter_errors_deg": {"PS1": 10}}, "phase shifter PS1", 10),
        ({"isolations_db": {"X1": 20}}, "crossover X1", 0.1),
    ],
)
def test_a_planted_fault_is_named_first_with_its_size(matrix, folded, fault, name, size):
    design = board(matrix, folded, noise=0) if folded else None
    found = diagnose(board(matrix, folded, **fault), 2.6, matrix.steps_deg[0], SUBSTRATE, design)
    assert found.causes[0].name.startswith(name)
    assert np.linalg.norm(found.causes[0].values) == pytest.approx(size, rel=0.15)


def test_a_good_board_has_no_cause():
    assert not diagnose(board(conventional()), 2.6, -45, SUBSTRATE).causes


def test_a_dead_board_is_not_blamed_on_a_part():
    noise = np.random.default_rng(0).normal(size=(len(F_GHZ), 8, 8)) * 1e-4 + 0j
    with pytest.raises(InputError, match="nothing reaches"):
        diagnose(Sweep("x", F_GHZ * 1e9, noise), 2.6, -45, SUBSTRATE)


def test_swapped_cables_come_first_and_hide_nothing():
    swapped = board(conventional(), er_percent=-5).reordered((1, 2, 3, 4, 5, 7, 6, 8))
    first, second = diagnose(swapped, 2.6, -45, SUBSTRATE).causes
    assert first.name == "cables swapped at ports 6 and 7"
    assert second.values[0] == pytest.approx(-5, abs=0.5)


def test_causes_that_the_data_cannot_tell_apart_are_said_so():
    found = diagnose(board(conventional(), shifter_errors_deg={"PS4": 10}), 2.6, -45, SUBSTRATE)
    assert found.causes[0].name.startswith("phase shifter PS4")
    assert "connector or cable at port 8" in found.causes[0].rivals


def test_magnitudes_alone_still_show_the_permittivity():
    sweep = board(conventional(), er_percent=5)
    sweep = replace(sweep, s=abs(sweep.s) + 0j, no_phase=frozenset(np.ndindex(8, 8)))
    assert diagnose(sweep, 2.6, -45, SUBSTRATE).causes[0].name == "permittivity or thickness"


@pytest.mark.parametrize(
    "order",
    [
        (2, 1, 3, 4, 5, 6, 7, 8),
        (1, 2, 3, 5, 4, 6, 7, 8),
        (1, 5, 2, 6, 3, 7, 4, 8),
        (*range(1, 15), 16, 15),
    ],
)
def test_the_proposed_order_restores_the_beams(order):
    matrix = conventional(len(order) // 2)
    mixed = board(matrix).at(np.array([2.6e9])).reordered(order)
    t = mixed.reordered(propose_order(mixed, matrix.solve()).order).s[0, matrix.n :, : matrix.n]
    assert np.allclose(np.angle(t[1:] / t[:-1], deg=True), matrix.steps_deg, atol=4)


@pytest.mark.parametrize(
    "matrix", [conventional(), nonstandard(-30), nonstandard(-20), asymmetrical(10)]
)
def test_the_step_is_read_from_the_data(matrix):
    sweep = Sweep("x", np.array([1e9]), matrix.solve()[None])
    assert likely_step_deg(sweep) == pytest.approx(matrix.steps_deg[0])


@pytest.mark.parametrize("order", [(1, 2, 3, 4, 5, 6, 7, 8), (1, 3, 2, 4, 5, 6, 7, 8)])
@pytest.mark.parametrize("shifter", ["PS1", "PS3"])
def test_neither_a_wrong_shifter_nor_a_swap_misleads_the_step(shifter, order):
    sweep = board(nonstandard(-20), shifter_errors_deg={shifter: 10}).reordered(order)
    assert likely_step_deg(sweep.at(np.array([2.6e9]))) == -20


@pytest.mark.parametrize("seed", range(3))
def test_bought_hybrids_are_not_given_an_etch_error(seed):
    matrix, random = conventional(), np.random.default_rng(seed)
    parts = matrix.line_parts(F_GHZ / 2.6)
    for name in ("H1", "H2", "H3", "H4"):
        own = hybrid(90 + random.normal(0, 1), imbalance_db=random.normal(0, 0.1))
        stray = random.normal(size=(4, 4, 2)) @ [0.02, 0.02j] * np.eye(4)[::-1]
        parts[name] = 0.96 * own + stray + stray.T + 0.06 * np.eye(4)
    found = diagnose(Sweep("bought", F_GHZ * 1e9, matrix.solve(parts)), 2.6, -45, SUBSTRATE)
    assert all(cause.kind != "substrate" for cause in found.causes)
    assert (abs(found.systematic["value"]) < 3 * found.systematic["±"]).all()
