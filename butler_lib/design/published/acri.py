"""The parts and the matrix of Acri et al. (2022), as far as their measurements tell."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from butler_lib.analysis.merit import step_errors_deg, transmission
from butler_lib.analysis.sensitivity import faulty_hybrid
from butler_lib.circuits.parts import shifter
from butler_lib.circuits.topologies import extended
from butler_lib.circuits.waves import db
from butler_lib.data import paper_table
from butler_lib.design.siw import record
from butler_lib.design.siw.response import slot_s
from butler_lib.em.siw.parts import ShortSlot

FITTED_DB = 29.8  # the crossover's isolation of port 4 at 28 GHz
COUPLER_ERROR_DEG = 2.3  # whose sign is not printed
_SWITCHING_ERRORS_DEG = (-5, -5, 0, 8)  # of way 2 less way 1, for PS1 to PS4 (section IV-D)


@cache
def fitted_slots() -> tuple[ShortSlot, ShortSlot]:
    """The printed coupler and crossover, with the one taper that gives `FITTED_DB`.

    Only the drawing shows the tapers. The shortest that fits is taken.
    """
    guide, (coupler, crossover) = record.printed_guide(), record.printed_slots()

    def tapered(slot: ShortSlot, both_mm: float) -> ShortSlot:
        return replace(slot, waist_mm=max(round(slot.slot_mm - both_mm, 3), guide.p_mm))

    def excess_db(both_mm: float) -> float:
        s = slot_s(guide, tapered(crossover, both_mm), (record.CENTRE_GHZ,))
        return float(-db(s[0, 3, 0])) - FITTED_DB

    past_mm = next(mm for mm in np.arange(2.5, 10, 0.5) if excess_db(mm) > 0)
    both_mm = brentq(excess_db, past_mm - 0.5, past_mm, xtol=0.01)
    return tapered(coupler, both_mm), tapered(crossover, both_mm)


def step_errors_from_parts_deg(state: str, coupler_error_deg: float) -> np.ndarray:
    """What Table 4's shifters, their measured switching errors and the coupler's error cause."""
    matrix = extended(state)
    table = paper_table("acri2022", 4).set_index(["shifter", "way"])
    off_deg = table.phase_deg - table.ideal_phase_deg
    parts = {"hybrid": faulty_hybrid(phase_error_deg=coupler_error_deg)}
    for k, way in enumerate(record.WAYS[state], 1):
        error_deg = off_deg[k, 1] + (way == 2) * _SWITCHING_ERRORS_DEG[k - 1]
        parts[f"PS{k}"] = shifter(matrix[f"PS{k}"].phase_deg + error_deg)
    return step_errors_deg(transmission(matrix.solve(parts)), matrix.steps_deg)
