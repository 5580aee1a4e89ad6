"""Field-solved SIW parts as circuit blocks, and the matrix as a cascade of them."""

from functools import lru_cache

import numpy as np

from butler_lib.circuits.topologies import extended
from butler_lib.design.siw.record import LINK_MM, SWITCHES, WAYS, Design
from butler_lib.em.siw.guide import Guide
from butler_lib.em.siw.parts import Shifter, ShortSlot
from butler_lib.em.siw.solver import Model

Frequencies = tuple[float, ...]  # in GHz; a tuple, so that results can be cached
_CLOCKWISE = [0, 2, 3, 1]


@lru_cache(maxsize=64)
def slot_s(guide: Guide, slot: ShortSlot, f_ghz: Frequencies) -> np.ndarray:
    """S of a short slot, its ports clockwise as in the paper: 2 is straight on, 3 across."""
    return _frozen(Model(slot.draw(guide)).sweep(f_ghz).s[:, _CLOCKWISE][:, :, _CLOCKWISE])


@lru_cache(maxsize=64)
def shifter_s(
    guide: Guide, shifter: Shifter, way: int, switches: str, f_ghz: Frequencies
) -> np.ndarray:
    """S of a shifter set to one way, with the switches of this name."""
    return _frozen(Model(shifter.draw(guide, way), SWITCHES[switches]).sweep(f_ghz).s)


def cascade_s(
    guide: Guide, design: Design, configuration: str, switches: str, f_ghz: Frequencies
) -> np.ndarray:
    """S of the matrix from parts solved one by one, which meet through the TE10 wave alone."""
    link = np.exp(-guide.refined().gamma(f_ghz) * LINK_MM)[:, None]
    coupler = slot_s(guide, design.coupler, f_ghz)
    first, second = (
        coupler * (link**at)[:, :, None] * (link**at)[:, None, :]
        for at in (np.array([0, 1, 1, 0]), np.array([1, 1, 1, 1]))  # the ports that have a link
    )
    parts = {"H1": first, "H2": first, "hybrid": second}
    parts["crossover"] = slot_s(guide, design.crossover, f_ghz)
    settings = zip(design.shifters[switches], WAYS[configuration], strict=True)
    for number, (shifter, way) in enumerate(settings, 1):
        parts[f"PS{number}"] = shifter_s(guide, shifter, way, switches, f_ghz)
    return extended(configuration).solve(parts)


def _frozen(s: np.ndarray) -> np.ndarray:
    """A cached result is shared, so nobody may write to it."""
    s.flags.writeable = False
    return s
