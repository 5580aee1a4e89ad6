import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from butler_lib.analysis import beams, merit
from butler_lib.analysis.published import published_transmission
from butler_lib.circuits.parts import line
from butler_lib.circuits.topologies import conventional, extended, switched
from butler_lib.circuits.waves import C_MM_GHZ, delay, to_network
from butler_lib.errors import InputError


def outputs(*matrices):
    return np.hstack([merit.transmission(matrix.solve()) for matrix in matrices])


def measured(*boards):
    return np.hstack([published_transmission(board).t for board in boards])


T = outputs(conventional())


def test_the_conventional_beams():
    table, crossings = beams.beam_table(T), beams.crossings(T)
    assert table.direction_deg.tolist() == pytest.approx([14.48, -48.59, 48.59, -14.48], abs=0.005)
    assert table.peak_db.tolist() == pytest.approx([6.02] * 4, abs=0.005)
    assert table.sidelobe_db[1] == pytest.approx(-11.30, abs=0.005)
    assert crossings.angle_deg.tolist() == pytest.approx([-30, 0, 30], abs=1e-3)
    assert crossings.depth_db.tolist() == pytest.approx([3.70] * 3, abs=0.005)
    assert list(zip(crossings.left, crossings.right, strict=True)) == [(2, 4), (4, 1), (1, 3)]


def test_eight_beams_cross_higher_from_four_antennas():
    assert beams.ripple_db(outputs(conventional(8))) == pytest.approx(3.87, abs=0.005)
    assert beams.ripple_db(outputs(switched("A"), switched("B"))) == pytest.approx(0.86, abs=0.005)


def test_a_long_array_has_the_beam_of_a_uniform_aperture():
    beam = beams.beam_table(np.ones((64, 1))).loc[1]
    assert beam.beamwidth_deg == pytest.approx(np.degrees(0.886 / 32), abs=0.005)
    assert beam.sidelobe_db == pytest.approx(-13.26, abs=0.02)


@settings(max_examples=30)
@given(st.floats(-150, 150), st.floats(0.5, 3), st.sampled_from([2, 4, 8, 32]))
def test_the_peak_is_where_the_step_points_and_repeats_at_the_grating_lobes(step, spacing, n):
    t = delay(-step * np.arange(n))[:, None]
    direction_deg = beams.beam_table(t, spacing).direction_deg[1]
    assert direction_deg == pytest.approx(beams.steering_deg(step, spacing), abs=0.005)
    lobes = beams.grating_lobes_deg(step, spacing)
    assert np.allclose(np.abs(beams.pattern(t, lobes, spacing)), n)


def test_a_grating_lobe_comes_into_view_at_five_eighths():
    assert beams.grating_lobes_deg(-135, 0.62).size == 0
    assert beams.grating_lobes_deg(-135, 0.625).tolist() == [-90]
    assert np.isnan(beams.steering_deg(135, 0.3))


def test_an_endfire_beam_serves_both_ends():
    nine = outputs(extended("BM1"), extended("BM2"))
    assert len(beams.crossings(nine)) == 8
    assert np.isnan(beams.beam_table(nine).beamwidth_deg[2])


def test_coverage_is_the_sum_of_beams_that_do_not_overlap():
    widths_deg = beams.beam_table(T).beamwidth_deg.sum()
    assert beams.coverage_deg(T, 10 * np.log10(2)) == pytest.approx(widths_deg, abs=0.3)
    assert beams.coverage_deg(T, 3.8) == pytest.approx(180)


def test_a_constant_step_squints_and_a_true_delay_does_not():
    scale = np.array([0.9, 1, 1.1])
    expected = np.degrees(np.arcsin(0.75 / scale) - np.arcsin(0.75))
    assert beams.squint_deg(T, scale)[:, 2] == pytest.approx(expected, abs=0.005)
    delayed = delay(np.outer(scale, 90 * np.arange(4)))[..., None]
    assert np.abs(beams.squint_deg(delayed, scale)).max() < 0.005


def test_van_messems_array_needs_an_element_pattern_to_point_at_40_degrees():
    half_wave_ghz = C_MM_GHZ / (2 * 5.4)
    assert half_wave_ghz == pytest.approx(27.8, abs=0.05)
    spacing = 5.4 * 28 / C_MM_GHZ
    bare = beams.beam_table(T, spacing).direction_deg
    assert (bare[1], bare[3]) == pytest.approx((14.3, 48.0), abs=0.06)
    assert beams.beam_table(T, spacing, beams.cosine_element(2)).direction_deg[3] < 42


def test_antenna_currents_agree_with_a_network_of_matrix_and_antennas():
    s = conventional().solve({"PS3": line(40, 30), "PS4": line(10, 80)})
    antenna = 0.2j * np.eye(4) - 0.15 * (np.eye(4, k=1) + np.eye(4, k=-1))
    # The same junction in impedances: a Thevenin source with Z_out drives the array's Z.
    z_out, z_antenna = (to_network(x, 1).z[0] / 50 for x in (s[4:, 4:], antenna))
    expected = np.linalg.solve(z_out + z_antenna, (z_out + np.eye(4)) @ s[4:, :4])
    assert np.allclose(beams.element_currents(s, antenna), expected)
    assert np.allclose(beams.element_currents(s, np.zeros((4, 4))), s[4:, :4])
    with pytest.raises(InputError, match="4-port antenna"):
        beams.element_currents(s, np.eye(2))


def test_acris_measured_beams():
    t = measured("acri BM1", "acri BM2")
    table = beams.beam_table(t)
    expected = [-0.6, 83.3, 31.2, np.nan, 13.1, -50.4, 47.2, -15.1]
    assert table.direction_deg.tolist() == pytest.approx(expected, abs=0.05, nan_ok=True)
    assert (table.peak_db.min(), table.peak_db.max()) == pytest.approx((3.74, 3.98), abs=0.005)
    assert np.isnan(beams.ripple_db(t)) and np.isnan(beams.coverage_deg(t, 3))


def test_acris_measured_levels_survive_the_lost_phases():
    first, second = (published_transmission(f"acri {state}") for state in ("BM1", "BM2"))
    assert np.isnan(first.t[:, 3]).all() and np.isnan(first.phases_deg[1:, 3]).all()
    excess_db = -np.mean([first.levels_db, second.levels_db]) - 10 * np.log10(4)
    assert excess_db == pytest.approx(2.12, abs=0.005)
    assert merit.imbalance_db(second.t)[[0, 3]] == pytest.approx([0.87, 0.62])


def test_tajiks_measured_beams():
    t = measured("tajik A", "tajik B")
    assert beams.ripple_db(t) == pytest.approx(1.20, abs=0.005)
    assert 20 * np.log10(np.abs(t)).mean() == pytest.approx(-7.70, abs=0.005)
    lobes = beams.beam_table(t).sort_values("direction_deg", key=abs).sidelobe_db.to_numpy()
    assert (lobes[:4].min(), lobes[:4].max()) == pytest.approx((-12.8, -11.0), abs=0.05)
    assert (lobes[4:6].max(), lobes[6:].max()) == pytest.approx((-8.1, -0.8), abs=0.05)


@pytest.mark.parametrize("kind", ["measured", "simulated"])
def test_tajiks_double_matrix_is_near_its_ideal_steps(kind):
    board = published_transmission("tajik double", kind)
    assert tuple(board.steps_deg) == switched("A").steps_deg
    assert 3 < merit.phase_error_deg(board.t, board.steps_deg).max() < 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: published_transmission("acri BM3"), "published boards"),
        (lambda: published_transmission("acri BM1", "simulated"), "prints no simulated"),
        (lambda: beams.beam_table(T, 0), "spacing_wl"),
        (lambda: beams.beam_table(np.ones(4)), "elements, beams"),
        (lambda: beams.beam_table(np.ones((3, 4, 4))), "one frequency"),
        (lambda: beams.cosine_element(-1), "exponent"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
