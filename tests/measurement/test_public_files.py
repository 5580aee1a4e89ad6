"""Files from instruments and other projects. They are not part of the repository."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import skrf

from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.parts import line
from butler_lib.errors import InputError, InputWarning
from butler_lib.measurement.assembly.calibration import trl
from butler_lib.measurement.reading import read_network
from butler_lib.measurement.study import measure
from butler_lib.substrate import Substrate

INPUTS = Path(__file__).parents[3] / "shared" / "inputs"
pytestmark = pytest.mark.skipif(not INPUTS.is_dir(), reason="the public sample files are absent")


def test_every_case_gives_its_expected_result():
    for name, want in json.loads((INPUTS / "cases" / "expected.json").read_text()).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                network = read_network(INPUTS / "cases" / name)
            except InputError:
                assert want["want"] != "read", name
                continue
        assert bool(caught) == (want["want"] != "read" or bool(want["note"])), name
        if want["want"] == "read":
            assert np.allclose(network.s, want["s_re"] + 1j * np.array(want["s_im"]), atol=1e-6), (
                name
            )
            assert np.allclose(network.f, want["f_hz"]) and np.allclose(network.z0, want["z0"]), (
                name
            )
    for path in (INPUTS / "cases" / "csv").iterdir():
        assert np.allclose(read_network(path).s[:, 1, 0], -0.5j), path.name


@pytest.mark.filterwarnings("ignore")
def test_touchstone_samples_read_as_scikit_rf_reads_them():
    paths = [p for p in (INPUTS / "formats").rglob("*") if p.suffix.lower()[-1:] in ("p", "s")]
    paths = [p for p in paths if p.is_file()]
    compared = 0
    for path in paths:
        try:
            ours = read_network(path)
        except InputError as error:
            assert "no network data" in str(error)
            continue
        theirs = skrf.io.Touchstone(path)
        assert np.allclose(ours.s, theirs.s) and np.allclose(ours.z0, theirs.z0), path.name
        compared += 1
    assert compared > 60


def test_the_measured_hybrid():
    with pytest.warns(InputWarning):
        study = measure(INPUTS / "measured" / "branchline_2g45_fr4", f0_ghz=2.45)
    row = study.figures.loc[1]
    assert row["through_f0_db"] == pytest.approx(-3.53, abs=0.005)
    assert row["coupled_f0_db"] == pytest.approx(-4.26, abs=0.005)
    assert row["difference_f0_deg"] == pytest.approx(89.3, abs=0.1)
    assert study.stitched.unknown_pairs() == [(2, 4), (3, 4)]


def test_the_trl_kit_reveals_its_stepped_line():
    kit = INPUTS / "measured" / "mtrl_fr4_sma"
    calibration = trl(
        kit / "line_0_0mm.s2p",
        kit / "short_0_0mm.s2p",
        [kit / f"line_{mm}mm.s2p" for mm in ("2_5", "10_0", "15_0", "50_0")],
        lengths_mm=[2.5, 10, 15, 50],
        switch_terms=[kit / "Gamma_21.s1p", kit / "Gamma_12.s1p"],
    )
    with pytest.warns(InputWarning):
        study = measure(kit / "step_line.s2p", calibration=calibration)
    assert any(note.startswith("line_0_0mm.s2p") and "R 1.00" in note for note in study.notes)
    trusted = study.board.f_hz < 4e9
    s = study.board.s[trusted]
    assert abs(s[:, 1, 0] - s[:, 0, 1]).max() < 0.01
    assert abs(s[:, 0, 0]).max() == pytest.approx(abs(line(90, 90)[0, 0]), abs=0.05)
    # FR-4 lies between 4 and 5, which gives this strip an effective permittivity of:
    low, high = (microstrip(2.94, Substrate(er, 1.6), 2.0).eeff for er in (4, 5))
    assert low < np.median(calibration.eeff[trusted]) < high
