"""The SIW closed forms and field solver, against theory and conservation laws."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import mu_0
from skfem import Basis, ElementTriP2
from skrf import Frequency
from skrf.media import RectangularWaveguide

from butler_lib.em.siw.guide import C_MM_GHZ, Guide
from butler_lib.em.siw.mesh import mesh_drawing
from butler_lib.em.siw.parts import Shifter, ShortSlot, Way, straight
from butler_lib.em.siw.posts import Post, Switch
from butler_lib.em.siw.solver import SWEEP_TOLERANCE, Model
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

GUIDE = Guide(Substrate(3.55, 0.813, 0.0027, 0.035), w_mm=4.73, d_mm=0.2, p_mm=0.45)
LOSSLESS = replace(GUIDE, substrate=Substrate(3.55, 0.813))
CROSSOVER = ShortSlot(7.9, 11.72, 9, 1)
BAND = np.linspace(23, 31, 41)


def with_post(drawing, xy_mm, kind):
    xy, kinds = np.vstack([drawing.xy_mm, xy_mm]), np.append(drawing.kinds, kind)
    return replace(drawing, xy_mm=xy, kinds=kinds)


def solved_gamma(guide, f_ghz, length_mm=18.0):
    gamma = guide.gamma(f_ghz)
    s21 = Model(straight(guide, length_mm)).sweep(f_ghz).s[:, 1, 0]
    return gamma - np.log(s21 * np.exp(gamma * length_mm)) / length_mm


def test_two_mode_theory_gives_the_check_lengths():
    cavity = replace(GUIDE, w_mm=7.75)
    assert cavity.slot_length_mm(28, 0.5) == pytest.approx(5.50, abs=0.005)
    assert cavity.slot_length_mm(28, 1.0) == pytest.approx(11.0, abs=0.01)


def test_the_closed_form_is_scikit_rfs_rectangular_guide():
    medium = RectangularWaveguide(
        Frequency.from_f(BAND, unit="GHz"),
        a=GUIDE.equivalent_width_mm * 1e-3,
        b=0.813e-3,
        ep_r=3.55,
        rho=1 / 5.8e7,
    )
    gamma = replace(GUIDE, substrate=replace(GUIDE.substrate, tand=0)).gamma(BAND)
    assert GUIDE.cutoff_ghz() == pytest.approx(medium.f_cutoff / 1e9)
    assert gamma.imag == pytest.approx(medium.gamma.imag / 1e3, rel=1e-3)
    assert gamma.real == pytest.approx(medium.gamma.real / 1e3, rel=0.01)


def test_a_sparse_fence_breaks_the_leakage_rule_alone():
    rules = replace(GUIDE, p_mm=0.8).via_rules(28)
    assert [name[:5] for name, (value, limit) in rules.items() if value > limit] == ["p / d"]


def test_a_straight_guide_has_the_closed_forms_propagation_constant():
    solved = solved_gamma(GUIDE, BAND)
    assert solved.imag == pytest.approx(GUIDE.refined().gamma(BAND).imag, rel=0.002)
    assert solved.imag[BAND == 28] == pytest.approx(GUIDE.gamma(28).imag, rel=0.005)
    assert solved.real == pytest.approx(GUIDE.gamma(BAND).real, rel=0.02)


@pytest.mark.parametrize(
    ("er", "w_mm", "d_mm", "p_mm"), [(2.2, 15, 0.8, 1.5), (10.2, 3, 0.15, 0.3), (3, 7, 0.3, 0.6)]
)
def test_so_do_other_guides(er, w_mm, d_mm, p_mm):
    guide = Guide(Substrate(er, 0.5), w_mm, d_mm, p_mm)
    f_ghz = guide.cutoff_ghz() * np.array([1.4, 1.8])
    solved = solved_gamma(guide, f_ghz, 30 * p_mm)
    assert solved.imag == pytest.approx(guide.refined().gamma(f_ghz).imag, rel=0.003)


@pytest.mark.parametrize(
    ("kind", "load_ohm"),
    [(Post.PLATED, 0), (Post.ON, 30), (Post.OFF, 1 / (2j * np.pi * 28e9 * 0.02e-12))],
)
def test_a_loaded_post_is_marcuvitzs_reactance_in_series_with_its_load(kind, load_ohm):
    thin = replace(LOSSLESS, d_mm=0.06, p_mm=0.15)  # the formula is for a thin post
    drawing = with_post(straight(thin, 9), (4.5, 0), kind)
    s21 = Model(drawing, Switch(on_ohm=30, off_pf=0.02), density=1.5).field(28).s[1, 0]
    a, beta = thin.refined().equivalent_width_mm, thin.refined().gamma(28).imag
    n, over_cutoff = np.arange(3, 2001, 2), 2 * a * 28 * np.sqrt(3.55) / C_MM_GHZ
    series = (
        np.log(4 * a / (np.pi * 0.06)) - 2 + 2 * np.sum((n**2 - over_cutoff**2) ** -0.5 - 1 / n)
    )
    guide_ohm = 2 * 0.813 / a * 2 * np.pi * 28e9 * mu_0 / (1e3 * beta)
    z = 1j * a * beta / (4 * np.pi) * series + load_ohm / guide_ohm
    assert s21 * np.exp(9j * beta) == pytest.approx(2 * z / (1 + 2 * z), abs=0.005)


@settings(max_examples=8)
@given(st.floats(6, 9.4), st.floats(4, 13), st.floats(0.2, 1), st.floats(23, 31))
def test_a_lossless_slot_balances_power_and_is_reciprocal_and_symmetric(cavity, slot, share, f):
    s = Model(ShortSlot(cavity, slot, share * slot, 1).draw(LOSSLESS)).field(f).s
    power = np.sum(np.abs(s) ** 2, axis=0)
    assert (power < 1 + 1e-9).all() and (power > 0.995).all()
    assert s == pytest.approx(s.T, abs=1e-9)
    assert s == pytest.approx(s[[1, 0, 3, 2]][:, [1, 0, 3, 2]], abs=0.01)


@settings(max_examples=15)
@given(st.floats(0, 100), st.floats(0, 100), st.floats(-1, 1), st.floats(-1, 1))
def test_the_mesh_of_any_shifter_covers_the_board_less_its_holes(bow_1, bow_2, wide_1, wide_2):
    drawing = Shifter((Way(bow_1, wide_1), Way(bow_2, wide_2)), 13.72).draw(GUIDE, 1)
    mesh = mesh_drawing(drawing, wavelength_mm=4.6, density=1)
    area = Basis(mesh.curved, ElementTriP2()).dx.sum()
    holes = len(drawing.with_leads()[0]) * np.pi * 0.1**2
    assert np.prod(np.ptp(mesh.straight.p, axis=1)) - area == pytest.approx(holes, rel=0.005)


@pytest.mark.parametrize(
    "drawing", [CROSSOVER.draw(GUIDE), Shifter((Way(45), Way(70)), 13.72).draw(GUIDE, 2)]
)
def test_the_fast_sweep_equals_full_solves(drawing):
    model = Model(drawing, Switch(4.2, 0.02))
    network = model.sweep(BAND)
    for index in (3, 11, 27, 38):
        assert network.s[index] == pytest.approx(model.field(BAND[index]).s, abs=SWEEP_TOLERANCE)


def test_a_finer_mesh_changes_little():
    coarse, fine = (Model(CROSSOVER.draw(GUIDE), density=d).field(28).s for d in (1, 2))
    assert 0 < np.abs(coarse - fine).max() < 0.01


def test_the_field_of_a_matched_guide_peaks_at_one_and_stays_between_the_walls():
    field = Model(straight(LOSSLESS, 9)).field(28)
    level, outside = np.abs(field.e[:, 0]), np.abs(field.xy_mm[:, 1]) > 2.9
    assert level.max() == pytest.approx(1, abs=0.02)
    assert level[outside].max() < 0.01


def test_the_two_ways_of_a_shifter_are_one_board():
    one, two = (Shifter((Way(58), Way(92)), 13.72).draw(GUIDE, way) for way in (1, 2))
    assert np.array_equal(one.xy_mm, two.xy_mm)
    assert np.array_equal(one.kinds == Post.ON, two.kinds == Post.OFF)
    assert (one.kinds == Post.ON).any() and (two.kinds == Post.ON).any()


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: replace(GUIDE, p_mm=0.1), "diameter < pitch"),
        (lambda: GUIDE.slot_length_mm(28, 0.5), "TE20 only above"),
        (lambda: Switch(on_ohm=-1), "not negative"),
        (lambda: ShortSlot(7.75, 5.48, 9, 1).draw(GUIDE), "waist <= slot"),
        (lambda: ShortSlot(12, 5, 3, 1).draw(GUIDE), "cavity"),
        (lambda: Shifter((Way(90), Way(90)), 8).draw(GUIDE, 1), "too tight"),
        (lambda: Shifter((Way(50), Way(60)), 14).draw(GUIDE, 3), "way 1 and way 2"),
        (lambda: Model(straight(GUIDE, 2)).sweep([10, 28]), "one mode from"),
        (lambda: Model(straight(GUIDE, 2)).field(np.nan), "one mode from"),
        (lambda: Model(straight(GUIDE, 2)).sweep([29, 28]), "rising"),
        (lambda: Model(straight(GUIDE, 1000, lanes=8)), "the limit is"),
        (lambda: Model(with_post(straight(GUIDE, 2), (0, 2.2), Post.ON)), "diameters apart"),
        (lambda: Model(straight(replace(GUIDE, p_mm=0.25), 5)), "diameters apart"),
    ],
)
def test_bad_input_is_refused_with_its_cause(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
