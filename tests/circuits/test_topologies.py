import subprocess
import sys

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from butler_lib import butler_matrix
from butler_lib.analysis import merit
from butler_lib.circuits import topologies
from butler_lib.circuits.parts import crossover, hybrid, line, shifter
from butler_lib.circuits.topologies import ORDERS, asymmetrical, conventional, nonstandard
from butler_lib.circuits.waves import db, delay, to_network
from butler_lib.errors import InputError


def assert_steps(s, steps_deg):
    t = merit.transmission(s)
    assert np.allclose(np.abs(t), len(t) ** -0.5)
    assert np.allclose(t[1:] / t[:-1], delay(-np.array(steps_deg)))


@pytest.mark.parametrize("n", ORDERS)
def test_every_order_is_lossless_with_butlers_steps_and_counts(n):
    matrix, stages = conventional(n), int(np.log2(n))
    s = butler_matrix(n).s[0]
    assert np.allclose(s.conj().T @ s, np.eye(2 * n)) and np.allclose(s, s.T)
    assert_steps(s, matrix.steps_deg)
    assert sorted(matrix.steps_deg) == pytest.approx(np.arange(1 - n, n, 2) * 180 / n)
    assert matrix.counts() == {
        "hybrids": n // 2 * stages,
        "crossovers": n // 2 * (n - stages - 1),
        "shifters": n // 2 * (stages - 1),
    }


@settings(max_examples=40)
@given(st.sampled_from([2, 4, 8, 16]), st.floats(-720, 720), st.floats(0, 300))
def test_any_step_survives_real_rings_and_crossovers_with_delay(n, step_deg, crossover_deg):
    matrix = conventional(n, step_deg)
    assert delay(matrix.steps_deg[0]) == pytest.approx(delay(step_deg))
    assert_steps(butler_matrix(n, step_deg).s[0], matrix.steps_deg)
    assert_steps(matrix.solve(matrix.line_parts(1, crossover_deg)), matrix.steps_deg)


@pytest.mark.parametrize(
    ("matrix", "steps_deg"),
    [
        (conventional(4), (-45, 135, -135, 45)),
        (conventional(8), (-22.5, 157.5, -112.5, 67.5, -67.5, 112.5, -157.5, 22.5)),
        (nonstandard(-30), (-30, 150, -120, 60)),
        (nonstandard(-20), (-20, 160, -110, 70)),
        (asymmetrical(-55), (-55, 125, -145, 35)),
        (asymmetrical(-25), (-25, 155, -115, 65)),
        (asymmetrical(-90), (-90, 90, 180, 0)),
        (topologies.switched("A"), (-67.5, 112.5, -157.5, 22.5)),
        (topologies.switched("B"), (-22.5, 157.5, -112.5, 67.5)),
        (topologies.extended("BM1"), (0, 180, -90, 90)),
        (topologies.extended("BM2"), (-45, 135, -135, 45)),
    ],
)
def test_the_papers_matrices_give_the_papers_steps(matrix, steps_deg):
    assert matrix.steps_deg == steps_deg
    assert_steps(matrix.solve(), steps_deg)
    assert_steps(matrix.solve(matrix.line_parts(1, 61.2)), steps_deg)


@pytest.mark.parametrize(
    ("matrix", "crossover_deg", "shifters_deg"),
    [
        (nonstandard(-30), 61.2, (106.2, 106.2, 61.2, 61.2)),
        (asymmetrical(-55), 0, (55, 35, -20, 20)),
        (asymmetrical(-25), 0, (25, 65, 40, -40)),
        (asymmetrical(-90), 0, (90, 0, -90, 90)),
        (topologies.extended("BM1"), 0, (0, 90, 90, 270)),
    ],
)
def test_the_papers_shifters(matrix, crossover_deg, shifters_deg):
    assert list(matrix.shifters_deg(crossover_deg).values()) == pytest.approx(shifters_deg)


def test_flipped_couplers_give_another_set_of_steps():
    matrix = nonstandard(-30)
    flipped = {name: s[::-1, ::-1] for name, s in matrix.ideal_parts().items() if "H" in name}
    assert_steps(matrix.solve(flipped), (-60, 120, -150, 30))


def test_the_double_matrix_feeds_two_arrays():
    t = merit.transmission(topologies.double().solve())
    assert not t[4:, :4].any() and not t[:4, 4:].any()
    for state, half in (("A", t[:4, :4]), ("B", t[4:, 4:])):
        assert np.allclose(half, merit.transmission(topologies.switched(state).solve()))


@pytest.mark.parametrize("state", "AB")
def test_a_path_meets_four_switches_or_two_or_none(state):
    matrix = topologies.switched(state)
    lossy = matrix.solve(topologies.switched_shifters(state, loss_db=1))
    ratio = merit.transmission(lossy) / merit.transmission(matrix.solve())
    assert np.allclose(ratio.imag, 0)
    assert -db(ratio[[0, 3, 2], [0, 1, 2]]) == pytest.approx([4, 2, 0])


def test_networks_replace_parts_on_the_frequencies_they_share():
    f, coarse = np.linspace(1, 3, 21), np.linspace(2, 4, 4)
    parts = {
        "hybrid": to_network(hybrid(loss_db=1), f),
        "PS1": to_network(shifter(20 * coarse), coarse),
    }
    network = conventional().network(parts | {"H2": hybrid()})
    assert network.f / 1e9 == pytest.approx(f[10:])
    arrays = {name: hybrid(loss_db=1) for name in ("H1", "H3", "H4")}
    assert np.allclose(network.s, conventional().solve(arrays | {"PS1": shifter(20 * f[10:])}))


def test_node_waves_include_reflections_and_end_in_the_outputs():
    matrix, parts = conventional(), {"PS3": line(70, 30), "PS1": line(45, 80), "X1": crossover(9)}
    waves = matrix.node_waves(parts)
    last = [waves[node] for node in (("PS3", 0), ("X2", 1), ("X2", 2), ("PS4", 3))]
    assert np.allclose(last, merit.transmission(matrix.solve(parts)))
    assert matrix.node_waves()["X1", 2][0] == pytest.approx(-1j / np.sqrt(2))


def test_butler_matrix_takes_a_frequency_axis():
    frequency = skrf.Frequency(900, 930, 4, "MHz")
    for given_as in (frequency, frequency.f, frequency.f.tolist()):
        network = butler_matrix(frequency=given_as)
        assert network.frequency == frequency and network.s.shape == (4, 8, 8)
    network.s[0] = 0
    assert np.allclose(network.s[1], butler_matrix().s[0])


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, butler_lib; sys.exit(any(m in sys.modules for m in ('numpy', 'skrf')))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *[(lambda n=n: butler_matrix(n), "power of two") for n in (0, 1, 6, 128, 4.5, "4", True)],
        (lambda: butler_matrix(4, float("inf")), "phase_step_deg"),
        (lambda: butler_matrix(4, "-30"), "phase_step_deg"),
        *[
            (lambda f=f: butler_matrix(frequency=f), "rising frequencies in Hz")
            for f in ("2.4 GHz", [], [2e9, 1e9], -1.0, [np.nan], [[1e9]])
        ],
        (lambda: butler_matrix(64, frequency=np.arange(10**5)), "past the limit"),
        (lambda: nonstandard(10), "asymmetrical matrix gives any"),
        (lambda: topologies.four_by_four("x", 0, [1, 2, 3]), "four shifters"),
        (lambda: topologies.switched("C"), "'A' or 'B'"),
        (lambda: topologies.extended("BM3"), "'BM1' or 'BM2'"),
        (lambda: conventional().solve({"H9": hybrid()}), "no part named 'H9'"),
        (lambda: conventional().solve({"PS1": hybrid()}), "PS1 must be a 2-port"),
        (lambda: conventional().solve({"H1": to_network(hybrid(), [1, 2])}, 3), "part H1: 3 GHz"),
        (lambda: conventional().network(), "f_ghz is needed"),
        (lambda: conventional().network({"PS1": shifter([1, 2, 3])}, [1, 2]), "for 2 frequencies"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
