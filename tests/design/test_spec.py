import re

import pytest

from butler_lib.data import data_path
from butler_lib.design import flow
from butler_lib.design.spec import Spec, Targets
from butler_lib.design.tuning import bench
from butler_lib.errors import InputError

TEXT = data_path("specs", "matrix_1.toml").read_text(encoding="utf-8")
PAPER = Spec.load(data_path("specs", "matrix_1.toml"))


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "spec.toml").write_bytes(text.encode(encoding))
    return Spec.load(tmp_path / "spec.toml")


def test_a_spec_has_the_default_rules_and_survives_a_round_trip():
    assert (PAPER.f0_ghz, PAPER.band_ghz, PAPER.phase_step_deg) == (2.6, (2.5, 2.7), -30)
    assert PAPER.to_dict()["rules"] == {
        "min_width_mm": 0.15,
        "min_gap_mm": 0.2,
        "via_drill_mm": 0.3,
    }
    assert Spec.from_dict(PAPER.to_dict()) == PAPER


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_from_a_windows_editor_reads_the_same(tmp_path, encoding):
    typed = TEXT.replace("\n", "\r\n").replace("-30", "\u221230")
    assert load(tmp_path, typed, encoding) == PAPER


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("f0_ghz", "f0_GHz", "did you mean f0_ghz"),
        ("h_mm = 0.168", "", "lacks h_mm"),
        ("er = 3.48", "er = 3,48", "not valid TOML"),
        ("er = 3.48", 'er = "FR-4"', "er"),
        ("f0_ghz = 2.6", "f0_ghz = 2600", "f0_ghz"),
        ("f0_ghz = 2.6", "f0_ghz = nan", "f0_ghz"),
        ("f0_ghz = 2.6", "f0_ghz = 2.4", "outside band_ghz"),
        ("[2.5, 2.7]", "[2.7, 2.5]", "[low, high]"),
        ("[2.5, 2.7]", "[2.0, 3.2]", "band is too wide"),
        ("h_mm = 0.168", "h_mm = 6", "too thick"),
        ("f0_ghz", "n = 6\nf0_ghz", "n must be 4 or 8"),
        ("f0_ghz", 'topology = "double"\nf0_ghz', "needs n = 8"),
        ("f0_ghz", 'coupler = "straight"\nf0_ghz', "belongs under [cells]"),
        ("f0_ghz", "version = 2\nf0_ghz", "version 2"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"spec.toml: .*{re.escape(cause)}"):
        load(tmp_path, TEXT.replace(old, new, 1))


@pytest.mark.parametrize(
    ("rules", "cause"),
    [("min_width_mm = 0.5", "too narrow"), ("min_gap_mm = 10", "finer rules")],
)
def test_a_board_that_cannot_be_drawn_is_refused_before_any_solve(
    tmp_path, monkeypatch, rules, cause
):
    monkeypatch.setattr(bench, "simulate", lambda *_, **__: pytest.fail("it solved a field"))
    with pytest.raises(InputError, match=cause):
        flow.design(load(tmp_path, f"{TEXT}\n[rules]\n{rules}\n"))


def test_isolation_misses_from_below_and_the_rest_from_above():
    worst = dict(
        r_bw_db=-20, i_bw_db=14, dm_bw_db=0.5, dm_f0_db=0.7, dp_bw_deg=5, dp_f0_deg=float("nan")
    )
    assert Targets().misses(worst) == ["i_bw_db", "dm_f0_db", "dp_f0_deg"]
