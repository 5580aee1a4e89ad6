"""What a family of cells provides, and what each kind of cell aims at."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.couplers import exact_ring
from butler_lib.circuits.matrix import Kind
from butler_lib.circuits.parts import crossover
from butler_lib.circuits.waves import delay
from butler_lib.design.cells.style import Style
from butler_lib.em.layout import Layout
from butler_lib.errors import InputError

MAX_FOLDS = 50
FAMILIES: dict[str, type["Cell"]] = {}  # by name; a family enters itself
KIND_NAMES: dict[Kind, str] = {"hybrid": "coupler", "crossover": "crossover", "shifter": "shifter"}

Box = tuple[np.ndarray, np.ndarray, np.ndarray]  # each dimension's scale, least and most


class Slot(NamedTuple):
    """What the floor plan asks of a cell.

    Four-ports join rails `pitch_mm` apart; at 0 the cell's own height will set the pitch. A
    shifter may reach `room_mm` from its rail. It must delay by `extra_deg` more than a straight
    line of its own length, at each frequency.
    """

    f_over_f0: np.ndarray
    pitch_mm: float = 0.0
    room_mm: float = np.inf
    extra_deg: ArrayLike = 0.0


class Cell(ABC):
    """A part drawn from a few dimensions. A family is a frozen dataclass that inherits this."""

    NAME: ClassVar[str]  # in a spec and in a record
    KIND: ClassVar[Kind]
    DIMENSIONS: ClassVar[tuple[str, ...]]  # the fields that the optimiser moves, in mm
    THICKEST: ClassVar[float] = np.inf  # substrate on which the flow chooses it, in wavelengths
    WIDEST: ClassVar[float] = np.inf  # 50 ohm line with which it does, in quarter waves
    TRACKS: ClassVar[bool] = False  # whether a shifter can match a slope, as well as a delay

    def __init_subclass__(cls) -> None:
        if "NAME" in vars(cls):
            FAMILIES[cls.NAME] = cls

    @classmethod
    @abstractmethod
    def guess(cls, style: Style, slot: Slot) -> Self:
        """A first cell, from line theory. Raises `InputError` if none can be drawn."""

    @abstractmethod
    def box(self, style: Style, slot: Slot) -> Box:
        """The bounds within which the drawing keeps the rules, and a typical size of each."""

    @abstractmethod
    def layout(self, style: Style) -> Layout:
        """The copper from x = 0, with 50 ohm ports on its left and right edges.

        A four-port's are numbered clockwise from the upper left. A shifter's are at y = 0, and
        its copper hangs below them.
        """

    @classmethod
    def ideal(cls, f_over_f0: np.ndarray) -> tuple[np.ndarray, float]:
        """A four-port's S on ideal lines, and its length in degrees, to choose a family by."""
        if cls.KIND == "hybrid":
            return exact_ring().s(f_over_f0), 90.0
        return crossover((60 + 110) * f_over_f0), 60.0  # crossing from rail to rail takes 110°

    @classmethod
    def shortfall(cls, style: Style, slot: Slot) -> float:
        """The rms error in radians that a shifter should leave, with a handicap for its drawbacks.

        This is a folded line's, whose delay rises a quarter faster than the frequency.
        """
        extra = slot.extra_deg + 0 * slot.f_over_f0
        late = extra - np.interp(1, slot.f_over_f0, extra) * 1.25 * slot.f_over_f0
        return 1.5 * float(np.radians(late).std()) + 0.008

    def level_with(self, style: Style) -> dict[str, float]:
        """The value at which a dimension brings two edges level. The mesh, and S, jump there."""
        return {}

    def aim(self, s: np.ndarray, style: Style, slot: Slot, width_mm: float) -> np.ndarray:
        """Errors that are zero for a perfect cell, from S over the band when `width_mm` wide."""
        if self.KIND == "shifter":
            line_deg = width_mm * style.deg_per_mm() * slot.f_over_f0
            late = np.angle(s[:, 1, 0] / delay(line_deg + np.asarray(slot.extra_deg)))
            return np.array([2 * late, s[:, 0, 0]])
        # Without its delay, an error is nearly linear in the dimensions.
        s = s * np.exp(-1j * np.angle(s[:, 2, 0]))[:, None, None]
        strays = [s[:, 0, 0], s[:, 3, 3], s[:, 3, 0]]
        # An error in the forward waves adds to the outputs, and shows at full strength.
        if self.KIND == "hybrid":
            forward = [s[:, 1, 0] - 1j * s[:, 2, 0], s[:, 2, 3] - 1j * s[:, 1, 3]]
        else:
            forward = [1.5 * s[:, 1, 0], s[:, 1, 3] - s[:, 2, 0]]
        return np.array([*strays, *(2 * error for error in forward)])

    @property
    def x(self) -> np.ndarray:
        """The `DIMENSIONS`."""
        return np.array([getattr(self, name) for name in self.DIMENSIONS], dtype=float)

    def with_x(self, x: ArrayLike) -> Self:
        """The same cell with other `DIMENSIONS`, to a tenth of a micrometre."""
        values: list[Any] = np.asarray(x, float).round(4).tolist()
        return replace(self, **dict(zip(self.DIMENSIONS, values, strict=True)))  # type: ignore[type-var]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A cell from its stored fields."""
        check_counts([data[name] for name, kind in get_type_hints(cls).items() if kind is int])
        if not all(abs(value) < 1e5 for value in data.values()):
            raise InputError(f"a dimension of a {cls.NAME} cell is not a length in mm")
        return cls(**data)


def check_counts(counts: Sequence[int]) -> None:
    """Refuse a stored cell whose drawing would never end."""
    if not all(count in range(MAX_FOLDS + 1) for count in counts):
        raise InputError(f"a line has from 0 to {MAX_FOLDS} folds, not {list(counts)}")


def families(kind: Kind) -> dict[str, type[Cell]]:
    """The families of one kind, by name."""
    return {name: family for name, family in FAMILIES.items() if kind == family.KIND}
