"""Our SIW design meets its targets, and the tuning that made it works."""

from dataclasses import astuple

import numpy as np
import pytest

from butler_lib.analysis import merit
from butler_lib.circuits.topologies import extended
from butler_lib.circuits.waves import db, delay
from butler_lib.design.siw import record
from butler_lib.design.siw.response import cascade_s, shifter_s, slot_s
from butler_lib.design.siw.tuning import tune_shifter, tune_slot
from butler_lib.em.siw.solver import Model
from butler_lib.errors import InputError

GUIDE, DESIGN, F0 = record.printed_guide(), record.stored_design(), (28.0,)


def test_the_tuned_dimensions_are_within_5_percent_of_the_printed_ones():
    for tuned, printed in zip(
        (DESIGN.coupler, DESIGN.crossover), record.printed_slots(), strict=True
    ):
        assert astuple(tuned) == pytest.approx(astuple(printed), rel=0.05)


def test_the_coupler_splits_and_the_crossover_isolates():
    coupler, crossover = (slot_s(GUIDE, p, F0)[0, :, 0] for p in (DESIGN.coupler, DESIGN.crossover))
    assert abs(db(coupler[1] / coupler[2])) < 0.5
    assert np.angle(coupler[1] / coupler[2], deg=True) == pytest.approx(90, abs=5)
    assert db(crossover[1]) < -30 and db(crossover[2]) > -0.5


@pytest.mark.parametrize("switches", record.SWITCHES)
def test_every_shifter_gives_both_its_delays(switches):
    reference = slot_s(GUIDE, DESIGN.crossover, F0)[0, 2, 0]
    for shifter, shifts in zip(DESIGN.shifters[switches], record.SHIFTS_DEG, strict=True):
        for way, shift in enumerate(shifts, 1):
            s11, s21 = shifter_s(GUIDE, shifter, way, switches, F0)[0, :, 0]
            assert abs(np.angle(s21 / reference / delay(shift), deg=True)) < 2
            assert db(s11) < -12 and db(s21) > -1


@pytest.mark.parametrize(("configuration", "switches"), [("BM1", "strips"), ("BM2", "diodes")])
def test_the_whole_board_makes_its_beams_and_equals_the_cascade(configuration, switches):
    drawing = DESIGN.draw(GUIDE, configuration, switches)
    s = Model(drawing, record.SWITCHES[switches]).field(28).s
    t = merit.transmission(s)
    assert merit.phase_error_deg(t, extended(configuration).steps_deg).max() < 5
    assert merit.imbalance_db(t).max() < 1
    assert s == pytest.approx(cascade_s(GUIDE, DESIGN, configuration, switches, F0)[0], abs=0.03)


def test_tuning_the_printed_coupler_gives_the_stored_one():
    tuned = tune_slot(GUIDE, record.printed_slots()[0], 0.5)
    assert astuple(tuned) == pytest.approx(astuple(DESIGN.coupler), rel=0.01)


def test_a_shifter_can_be_tuned_to_other_delays():
    wanted = np.array([90.0, 150.0])
    shifter = tune_shifter(GUIDE, record.SWITCHES["strips"], 13.72, wanted)
    s21 = [shifter_s(GUIDE, shifter, way, "strips", F0)[0, 1, 0] for way in (1, 2)]
    assert -np.angle(s21, deg=True) == pytest.approx(wanted, abs=2)


def test_a_record_survives_saving(tmp_path):
    DESIGN.save(tmp_path / "design.json")
    assert record.stored_design(tmp_path / "design.json") == DESIGN


@pytest.mark.parametrize("text", ['{"version": 2}', '{"version": 1}', "[]", "not json"])
def test_a_foreign_record_is_refused(tmp_path, text):
    (tmp_path / "design.json").write_text(text)
    with pytest.raises(InputError, match="not an SIW design record"):
        record.stored_design(tmp_path / "design.json")
