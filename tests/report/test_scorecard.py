import math

import pytest

from butler_lib.report import scorecard
from butler_lib.report.catalogue import complete
from butler_lib.report.scorecard import Row, Scorecard


@pytest.fixture
def compare(monkeypatch):
    def row(printed, computed, tolerance, **options):
        rows = []
        monkeypatch.setattr(scorecard, "_add", rows.append)
        numbers = {"printed": printed, "computed": computed, "tolerance": tolerance}
        Scorecard("acri2022").compare("Table 1", "q", "", **numbers, **options)
        return rows[0]

    return row


@pytest.mark.parametrize(
    ("numbers", "options", "status"),
    [
        ((0.3, 0.4, 0.1), {}, "agrees"),
        ((0.3, 0.401, 0.1), {}, "differs"),
        ((0.3, 0.199, 0.1), {}, "differs"),
        ((180, -179.9, 0.5), {"angle": True}, "agrees"),
        ((180, -179.9, 0.5), {}, "differs"),
        ((1, 0.2, 0), {"bound": "at most"}, "agrees"),
        ((1, 0.2, 0), {"bound": "at least"}, "differs"),
        ((30, math.inf, 0), {"bound": "at least"}, "agrees"),
    ],
)
def test_the_tolerance_decides(compare, numbers, options, status):
    assert compare(*numbers, note="why", **options).status == status


def test_a_difference_needs_a_note_and_nan_is_no_result(compare):
    with pytest.raises(ValueError, match="needs a note"):
        compare(1, 2, 0.1)
    with pytest.raises(ValueError, match="cannot compare"):
        compare(1, math.nan, 0.1, note="why")


def test_missing_rows_say_why_and_give_way_to_results():
    drawn = Row("acri2022", "Figure 6", "outputs", status="drawn")
    rows = [row for row in complete([drawn, drawn], ran={"02"}) if row.paper == "acri2022"]
    assert [row for row in rows if row.item == "Figure 6"] == [drawn]
    notes = {row.item: row.note for row in rows}
    assert "Not built" in notes["Figure 7"]
    assert "03 was not part of this run" in notes["Figure 3"]
    assert "photograph" in notes["Figure 13"]


@pytest.mark.parametrize(
    ("printed", "rule", "tolerance"),
    [(30, "digit", 0.5), (2.7, "digit", 0.05), (0.035, "digit", 0.0005), (-20, "share", 4)],
)
def test_a_rule_sets_the_tolerance_from_the_printed_value_alone(compare, printed, rule, tolerance):
    for computed in (printed, 1e3):
        assert compare(printed, computed, rule, note="why").tolerance == pytest.approx(tolerance)


def test_a_fitted_value_never_agrees_and_a_difference_names_its_fault(monkeypatch):
    monkeypatch.setattr(scorecard, "_add", (rows := []).append)
    for computed in (1, 2):
        numbers = {"printed": 1, "computed": computed, "tolerance": 0.1}
        Scorecard("acri2022", "fitted").compare("Table 1", "q", "", **numbers, fault=("model", "x"))
    assert [(r.status, r.note) for r in rows] == [
        ("drawn", ""),
        ("differs", "Our model is at fault: x"),
    ]
