"""Far fields against closed forms, and a row of patches on a matrix."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import skrf

from butler_lib.analysis.beams import steering_deg
from butler_lib.circuits.waves import C_MM_GHZ
from butler_lib.data import data_path
from butler_lib.design.antenna import beams
from butler_lib.design.antenna.patch import Patch
from butler_lib.design.antenna.row import Array
from butler_lib.design.cells import Style
from butler_lib.design.choice import choose
from butler_lib.design.plans import feeds
from butler_lib.design.rules import Rules, check_rules
from butler_lib.design.spec import Antenna, Spec
from butler_lib.em.layout import Layout
from butler_lib.em.planar import farfield
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

SPEC = Spec.load(data_path("specs", "fr4_5g8_patch.toml"))
STYLE = Style.of(SPEC)


def dipole(waves):
    """A point current along x."""
    return (waves * [1, -1] / np.hypot(*waves.T)[:, None]).T[..., None]


def test_a_short_dipole_just_above_a_ground_has_a_directivity_of_seven_and_a_half():
    air, k0 = Substrate(1, 0.1), 0.05
    radiated, bound = farfield.escaping(dipole, air, k0, 0)[:, 0]
    gain = farfield.cuts(dipole, air, k0)[0] / radiated
    cosine = np.cos(np.radians(farfield.ANGLES_DEG))
    np.testing.assert_allclose(
        [gain[0, 0], gain[1, 0]], [7.5 * cosine**4, 7.5 * cosine**2], atol=0.01
    )
    assert bound == 0 and gain[:, 1].max() < 1e-9


def test_a_thin_slabs_surface_wave_has_jackson_and_alexopoulos_share():
    er, k0h = 4.0, 0.01
    radiated, bound = farfield.escaping(dipole, Substrate(er, 1), k0h, 0)[:, 0]
    share = 0.75 * np.pi * k0h * (1 - 1 / er) ** 3 / (1 - 1 / er + 0.4 / er**2)
    assert bound / radiated == pytest.approx(share, rel=0.03)


def test_a_patchs_losses_follow_from_its_cavity():
    style = Style.of(spec := Spec.load(data_path("specs", "fr4_2g45.toml")))
    f_ghz = spec.f0_ghz * np.linspace(0.97, 1.03, 61)
    solution = simulate(Patch.cavity(style).row(style), f_ghz, level=1, far_ghz=f_ghz[30])
    s11, shares = solution.network.s[:, 0, 0], beams.budget(solution, f_ghz[30]).loc[1]
    assert abs(s11).argmin() == pytest.approx(30, abs=10) and abs(s11).min() < 0.2
    assert shares.total == pytest.approx(100, abs=2)
    # A matched resonator's reflection has a slope of Q. Of 1/Q, the dielectric takes about tan δ.
    q = abs(np.gradient(s11, f_ghz / spec.f0_ghz))[abs(s11).argmin()]
    assert shares.dielectric / 100 == pytest.approx(0.9 * spec.substrate.tand * q, rel=0.15)
    skin_mm = 0.0661 / np.sqrt(1000 * spec.f0_ghz)
    assert shares.copper / 100 == pytest.approx(skin_mm / spec.substrate.h_mm * q, rel=0.5)


@pytest.mark.parametrize(("count", "spacing_mm"), [(2, 26), (4, 26), (2, 11)])
def test_the_feeds_have_one_phase_and_keep_the_rules(count, spacing_mm):
    style = Style.of(replace(SPEC, substrate=Substrate(3.55, 0.508)))
    y, to = np.outer([14 if spacing_mm < 14 else 8, spacing_mm], np.arange(count)[::-1] + 0.5)
    lines = feeds.bundle(
        style, feeds.equalised(style, lambda t: feeds.spread(style, y, to, t), count)
    )
    through = np.diagonal(simulate(lines, 5.8, level=1).network.s[0], -2 * count)
    assert abs(np.angle(through / through[0], deg=True)).max() < 0.5 and abs(through).min() > 0.97
    assert check_rules(lines, Rules()) == [] and len(lines.copper) == 2 * count
    np.testing.assert_allclose([port.y for port in lines.ports[2 * count : 3 * count]], to)


def test_the_stored_antenna_steers_its_beams_and_writes_them(tmp_path):
    layout = Layout.load(data_path("arrays", "fr4_5g8_patch.json"))
    solution = simulate(layout, 5.8, level=0, far_ghz=5.8, quiet=True)
    table, ideal = beams.beam_table(solution, 5.8), steering_deg([-45, 135, -135, 45])
    np.testing.assert_allclose(table.direction_deg, ideal, rtol=0.25)  # the patch pulls them in
    np.testing.assert_allclose(beams.budget(solution, 5.8).total, 100, atol=2)
    assert table.match_db.max() < -12

    beams.write(layout, solution, tmp_path)
    written = pd.read_csv(tmp_path / "patterns.csv")
    assert list(written) == ["input", "freq_ghz", "angle_deg", "gain_dbi"]
    peaks = written.loc[written.groupby("input").gain_dbi.idxmax()]
    np.testing.assert_allclose(peaks.angle_deg, table.direction_deg, atol=0.6)
    assert skrf.Network(tmp_path / "inputs.s4p").nports == 4
    assert json.loads((tmp_path / "layout.json").read_text()) == layout.to_dict()


@pytest.mark.parametrize(("er_tolerance", "warned"), [(0.02, False), (0.3, True)])
def test_a_tolerance_wider_than_the_patchs_band_is_named(er_tolerance, warned):
    spec = replace(SPEC, substrate=replace(SPEC.substrate, er_tolerance=er_tolerance))
    array = Array(spec, Patch.cavity(STYLE), (5.7, 5.9), None, None)
    assert array.shift_ghz == pytest.approx(5.8 * er_tolerance / 4.5 / 2, rel=0.1)
    assert ("tolerance is wider" in " ".join(array.doubts())) == warned


def test_an_antenna_that_cannot_be_drawn_is_refused():
    assert SPEC.spacing_mm == pytest.approx(C_MM_GHZ / 5.8 / 2, abs=1e-3)
    with pytest.raises(InputError, match='must be "patch"'):
        Antenna("dipole")
    with pytest.raises(InputError, match="no room for its feed"):
        choose(replace(SPEC, rules=Rules(min_gap_mm=4)))
