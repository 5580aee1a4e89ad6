"""The papers' rows: each says where it comes from, and each that agrees can be made to differ."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from butler_lib.analysis import published
from butler_lib.circuits import couplers, microstrip, topologies
from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.matrix import Matrix
from butler_lib.data import paper_table
from butler_lib.design.cells import Coupler
from butler_lib.design.published import store
from butler_lib.design.siw import response
from butler_lib.em.layout import Layout
from butler_lib.em.planar import solver
from butler_lib.em.siw.guide import Guide
from butler_lib.report import scorecard, scoring

PERFECT = topologies.conventional().solve()


def score(lessons):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scorecard, "_add", (rows := []).append)
        for lesson in lessons:
            scoring.score(lesson)
    return {(row.paper, row.item, row.quantity): row for row in rows}


@pytest.fixture(scope="module")
def rows():
    return score(scoring.LESSONS)


def bent(s, seed=0):
    """Every wave off by decibels and tens of degrees, with an echo at every port."""
    draw = np.random.default_rng(seed).uniform
    gains = draw(0.2, 0.8, s.shape[-2:]) * np.exp(1j * draw(-1.5, 1.5, s.shape[-2:]))
    if s.ndim > 2:  # and it changes with the frequency
        slopes = draw(-2, 0, s.shape[-2:]) + 1j * draw(-20, 20, s.shape[-2:])
        gains = gains * np.exp(np.multiply.outer(np.linspace(0, 1, s.shape[-3]), slopes))
    return s * gains + 0.5 * np.eye(s.shape[-1]) + 0.25 * (abs(s) < 0.15)


def spoilt_results(made, seed):
    def spoil(key, value):
        if key == "far":
            return np.roll(value, 9, axis=1) / 3
        if key.endswith("mm2"):
            return value / 2
        return (1 - 0.7 * seed) * bent(value, seed) if np.iscomplexobj(value) else value

    return {key: spoil(key, value) for key, value in made.items()}


def spoilt_solution(found, seed):
    network = found.network.copy()
    network.s = bent(network.s, seed)
    return replace(found, network=network)


def spoilt_table(table, _):
    if "measured_phase_deg" in table:
        return table.assign(measured_phase_deg=1.2 * table.measured_phase_deg)
    return table


def spoilt_paths(paths, seed):
    draw = np.random.default_rng(seed).uniform
    levels = paths.levels_db - draw(0, 6, (4, 4))
    return paths._replace(
        levels_db=levels, phases_deg=paths.phases_deg + 20 * np.arange(4)[:, None]
    )


def by(factor):
    return lambda value, _: np.multiply(value, factor)


# Each model: the lessons that use it, its owner and name, and what becomes of its result.
SPOILS = {
    "network solver": ((1, 2, 3, 5, 8, 9, 10, 11), Matrix, "solve", bent),
    "no error at all": ((3,), Matrix, "solve", lambda *_: PERFECT),
    "part counts": (
        (1, 5),
        Matrix,
        "counts",
        lambda found, _: {k: v + 1 for k, v in found.items()},
    ),
    "shifters": (
        (5,),
        Matrix,
        "shifters_deg",
        lambda found, _: {k: v + 3 for k, v in found.items()},
    ),
    "coupler phases": ((5,), topologies, "coupler_phases_deg", by(1.05)),
    "rings": ((4,), couplers.Ring, "s", bent),
    "ring estimate": (
        (4,),
        couplers,
        "estimated_ring",
        lambda r, _: couplers.Ring(*1.01 * np.array(r)),
    ),
    "microstrip": ((4,), microstrip, "microstrip", lambda line, _: line._replace(z_ohm=55)),
    "coaxial line": ((11,), blocks, "coax_ohm", by(1.05)),
    "two-mode theory": ((10,), Guide, "slot_length_mm", by(1.1)),
    "waveguide solver": ((10,), response, "slot_s", bent),
    "planar solver": ((6,), solver, "simulate", spoilt_solution),
    "coupler drawing": ((6,), Coupler, "height", by(1.5)),
    "stored field solves": ((7, 9, 11), store, "results", spoilt_results),
    "measured paths": ((8, 9), published, "published_transmission", spoilt_paths),
    "measured phases": ((9,), sys.modules[paper_table.__module__], "paper_table", spoilt_table),
}


def changed(rows, lessons, owner, name, spoil, seed):
    """The rows that agreed, and that differ once the model is spoilt wherever it was imported."""
    sound = getattr(owner, name)
    modules = [m for key, m in sys.modules.items() if key.startswith("butler_lib")]
    with pytest.MonkeyPatch.context() as patch:
        for place in {owner, *(m for m in modules if getattr(m, name, None) is sound)}:
            patch.setattr(place, name, lambda *a, **k: spoil(sound(*a, **k), seed))
        compare = scorecard.Scorecard.compare

        def lenient(card, *row, computed, **rest):  # a spoilt beam may have no width
            compare(card, *row, computed=np.nan_to_num(computed, nan=1e3), **rest)

        patch.setattr(scorecard.Scorecard, "compare", lenient)
        after = score(lessons)
    return {k for k, row in after.items() if (rows[k].status, row.status) == ("agrees", "differs")}


def test_spoiling_each_model_in_turn_turns_every_row_that_agrees(rows, monkeypatch):
    left = {key for key, row in rows.items() if row.status == "agrees"}
    for model, (lessons, *how) in SPOILS.items():
        turned = changed(rows, lessons, *how, seed=0)
        if how[-1] in (bent, spoilt_results, spoilt_paths):  # one draw can spare a row by luck
            turned |= changed(rows, lessons, *how, seed=1)
        assert turned, model
        left -= turned
    monkeypatch.setattr(Layout, "area_mm2", property(lambda _: 1.0))
    left -= {key for key, row in score([6]).items() if row.status == "differs"}
    assert not left, "\n".join(map(str, sorted(left)))


def test_every_number_has_a_basis_and_every_difference_a_culprit(rows):
    for row in rows.values():
        assert row.computed is None or row.basis, row
        assert (row.status, row.basis) != ("agrees", "fitted")
        assert (" is at fault: " in row.note) == (row.status == "differs"), row
        assert "not known" not in row.note, row
        assert row.status != "ours" or row.quantity.startswith("our design")


def test_each_paper_has_ten_scored_rows_from_a_field_solver(rows):
    scored = [row for row in rows.values() if row.status in ("agrees", "differs")]
    counts = pd.Series(Counter(row.paper for row in scored if row.basis == "field"))
    assert (counts[list(scorecard.PAPERS)] >= 10).all()
