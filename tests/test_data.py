"""The transcribed tables, checked against sums that the papers print elsewhere."""

import numpy as np
import pytest

from butler_lib.data import data_path, paper_table
from butler_lib.errors import InputError
from butler_lib.report.catalogue import entries

COUNTS = {
    "bekasiewicz2021": (5, 16),
    "acri2022": (7, 18),
    "tajik2019": (6, 15),
    "vanmessem2022": (4, 19),
}


@pytest.mark.parametrize("paper", COUNTS)
def test_every_table_and_figure_is_catalogued_and_every_table_cited(paper):
    tables, figures = COUNTS[paper]
    listed = [entry for entry in entries() if entry.paper == paper]
    assert [e.item for e in listed if not e.table] == [f"Figure {n + 1}" for n in range(figures)]
    assert [int(e.table) for e in listed if e.table] == list(range(1, tables + 1))
    for entry in listed[:tables]:
        table = paper_table(paper, int(entry.table))
        assert table.attrs["source"].startswith(f"{entry.item} of ")
        assert "doi 10." in table.attrs["source"]
        assert table.attrs["title"] and table.attrs["kind"] and len(table)


def test_acri_transmissions_give_the_printed_imbalances_and_mean_loss():
    tables = [paper_table("acri2022", number) for number in (5, 6)]
    for table in tables:
        for _, rows in table.dropna(subset="imbalance_db").groupby("input_port"):
            assert np.ptp(rows.transmission_db) == pytest.approx(
                rows.imbalance_db.iloc[0], abs=0.011
            )
    excess_db = -np.mean([table.transmission_db for table in tables]) - 10 * np.log10(4)
    assert excess_db == pytest.approx(2.13, abs=0.015)


def test_lost_values_stay_empty():
    assert paper_table("acri2022", 5).query("input_port == 4").step_error_deg.isna().all()
    assert paper_table("acri2022", 6).query("input_port in (1, 4)").imbalance_db.isna().all()


def test_tajik_phase_formulas_and_shifters_give_the_ideal_columns():
    formulas, measured = paper_table("tajik2019", 1), paper_table("tajik2019", 6)
    for mode, shifters in zip("AB", paper_table("tajik2019", 2).to_numpy()[:, 1:], strict=True):
        factors = formulas[[f"phi{k}_factor" for k in (1, 2, 3, 4)]].to_numpy()
        phases = (formulas.constant_deg.to_numpy() + factors @ shifters).reshape(4, 4)
        ideal = measured[measured["mode"] == mode].ideal_phase_deg.to_numpy().reshape(4, 4)
        assert np.all((phases - phases[:, :1] - ideal) % 360 == 0)


def test_bekasiewicz_summary_is_the_worst_port_of_tables_1_and_3():
    summary = paper_table("bekasiewicz2021", 5).set_index("design")
    for design, number in (("matrix 1", 1), ("matrix 2", 3)):
        worst = paper_table("bekasiewicz2021", number).max()
        assert list(summary.loc[design, ["dm_f0_db", "dp_f0_deg"]]) == [
            worst.dm_f0_db,
            worst.dp_f0_deg,
        ]


def test_data_is_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert data_path("papers", "catalogue.csv").is_file()
    with pytest.raises(InputError, match="no data/papers/acri2022/table9.csv"):
        paper_table("acri2022", 9)
