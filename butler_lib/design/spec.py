"""What a designer asks for: the spec file, and the checks that need no solve."""

import difflib
import tomllib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, asdict, dataclass, fields
from functools import partial
from typing import Any

from butler_lib.circuits import laminates
from butler_lib.circuits.checks import number
from butler_lib.circuits.topologies import double
from butler_lib.circuits.waves import C_MM_GHZ, wrap_deg
from butler_lib.design.cells.family import KIND_NAMES, families
from butler_lib.design.rules import Rules
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike, read_text
from butler_lib.presets import presets
from butler_lib.substrate import Substrate

FORMAT_VERSION = 1
MAX_FILE_BYTES = 100_000
MAX_BANDWIDTH = 0.3  # of f0; a two-section coupler is matched to 25 dB over about this much
MAX_HEIGHT = 0.08  # in dielectric wavelengths; beyond it a ring's junctions fill its arms


@dataclass(frozen=True)
class Targets:
    """The worst input's figures that a design must reach to count as met."""

    r_bw_db: float = -14.0
    i_bw_db: float = 15.0
    dm_bw_db: float = 1.0
    dm_f0_db: float = 0.6
    dp_bw_deg: float = 5.0
    dp_f0_deg: float = 3.0

    def __post_init__(self) -> None:
        ranges = ((-60, -1), (1, 60), (0.01, 10), (0.01, 10), (0.05, 90), (0.05, 90))
        for field, limits in zip(fields(self), ranges, strict=True):
            value = number(f"target {field.name}", getattr(self, field.name), *limits)
            object.__setattr__(self, field.name, value)

    def misses(self, worst: Mapping[str, float]) -> list[str]:
        """The names of the figures in `worst` that miss their target."""
        return [
            name
            for name, target in asdict(self).items()
            if not (worst[name] >= target if name == "i_bw_db" else worst[name] <= target)
        ]


@dataclass(frozen=True)
class Cells:
    """The families that a spec names. The flow chooses those that are left empty."""

    coupler: str = ""
    crossover: str = ""
    shifter: str = ""

    def __post_init__(self) -> None:
        for kind, name in KIND_NAMES.items():
            if (asked := getattr(self, name)) not in ("", *families(kind)):
                raise InputError(
                    f"{name} must be one of {', '.join(families(kind))}, not {asked!r}"
                )

    def named(self) -> dict[str, str]:
        """The families that are given."""
        return {kind: name for kind, name in asdict(self).items() if name}


@dataclass(frozen=True)
class Antenna:
    """The elements on the outputs, and their spacing in free-space wavelengths at f0."""

    kind: str = "patch"
    spacing_wavelengths: float = 0.5

    def __post_init__(self) -> None:
        if self.kind != "patch":
            raise InputError(f'the antenna\'s kind must be "patch", not {self.kind!r}')
        spacing = number("spacing_wavelengths", self.spacing_wavelengths, 0.35, 1)
        object.__setattr__(self, "spacing_wavelengths", spacing)


@dataclass(frozen=True)
class Spec:
    """A matrix of `n` inputs to design. `phase_step_deg` is the step seen from input 1."""

    f0_ghz: float
    band_ghz: tuple[float, float]
    phase_step_deg: float
    substrate: Substrate
    rules: Rules = Rules()
    targets: Targets = Targets()
    _: KW_ONLY
    n: int = 4
    topology: str = "conventional"
    cells: Cells = Cells()
    antenna: Antenna | None = None

    def __post_init__(self) -> None:
        f0 = number("f0_ghz", self.f0_ghz, 0.05, 110)
        if not isinstance(self.band_ghz, list | tuple) or len(self.band_ghz) != 2:
            raise InputError(f"band_ghz must be [low, high], not {self.band_ghz!r}")
        low, high = (number("an edge of band_ghz", edge, 0.01, 200) for edge in self.band_ghz)
        if not low < high:
            raise InputError(f"band_ghz must be [low, high], not [{low:g}, {high:g}]")
        if not low <= f0 <= high:
            raise InputError(f"f0_ghz = {f0:g} is outside band_ghz = [{low:g}, {high:g}]")
        object.__setattr__(self, "f0_ghz", f0)
        object.__setattr__(self, "band_ghz", (low, high))
        step = number("phase_step_deg", self.phase_step_deg, -360, 360)
        object.__setattr__(self, "phase_step_deg", step)
        if isinstance(self.n, bool) or self.n not in (4, 8):
            raise InputError(f"n must be 4 or 8, not {self.n!r}")
        object.__setattr__(self, "n", int(self.n))
        if self.topology not in ("conventional", "double"):
            raise InputError(f'topology must be "conventional" or "double", not {self.topology!r}')
        if self.topology == "double" and (self.n, wrap_deg(step)) != (8, double().steps_deg[0]):
            raise InputError('topology = "double" needs n = 8 and phase_step_deg = -67.5')
        if self.bandwidth > MAX_BANDWIDTH + 1e-9:
            raise InputError(
                f"the band is too wide: {low:g} to {high:g} GHz is {self.bandwidth:.0%} of f0, "
                f"and branch-line couplers serve at most {MAX_BANDWIDTH:.0%}"
            )
        if self.height > MAX_HEIGHT:
            raise InputError(
                f"the substrate is too thick: h_mm = {self.substrate.h_mm:g}, and at {f0:g} GHz "
                f"a branch-line coupler needs a laminate of at most "
                f"{self.substrate.h_mm * MAX_HEIGHT / self.height:.3g} mm"
            )

    @property
    def height(self) -> float:
        """The substrate's thickness, in wavelengths in the dielectric at f0."""
        return self.substrate.h_mm * self.f0_ghz * self.substrate.er**0.5 / C_MM_GHZ

    @property
    def bandwidth(self) -> float:
        """The width of the band as a fraction of f0."""
        return (self.band_ghz[1] - self.band_ghz[0]) / self.f0_ghz

    @property
    def spacing_mm(self) -> float:
        """From one element of the array to the next."""
        return round((self.antenna or Antenna()).spacing_wavelengths * C_MM_GHZ / self.f0_ghz, 3)

    @property
    def touchstone(self) -> str:
        """The name of the file that holds the board's S-parameters."""
        return f"matrix.s{2 * self.n}p"

    def doubts(self) -> list[str]:
        """Why a board made to this spec might be refused, or not measure as simulated."""
        sheet, found = self.substrate, laminates.doubts(self.substrate)
        found += [_NO_COPPER] * (not sheet.t_mm)
        named = [preset for preset in presets("laminate") if preset.name == sheet.laminate]
        for fab in (preset for preset in presets("fab") if preset.name == self.rules.fab):
            for name, value in asdict(self.rules).items():
                if name != "fab" and value < fab.get(name, 0):
                    found.append(f"{name} = {value:g} is under {fab.name}'s {fab.get(name):g}.")
            sells = fab.get("sells", {})
            if named and not laminates.is_sold(named[0], sheet.h_mm, sells.get(sheet.laminate, [])):
                listed = "; ".join(f"{k} as {', '.join(map(str, v))} mm" for k, v in sells.items())
                found.append(
                    f"{fab.name} does not list {sheet.h_mm:g} mm of {sheet.laminate} for two "
                    f"layers. It lists {listed}."
                )
        return found

    def to_dict(self) -> dict[str, Any]:
        """The spec as plain data, laid out like its file."""
        tables = {"substrate": self.substrate.to_dict(), "rules": self.rules.to_dict()}
        data = (
            asdict(self) | {"band_ghz": list(self.band_ghz), "cells": self.cells.named()} | tables
        )
        usual = {"n": 4, "topology": "conventional", "cells": {}}  # left out, for older readers
        return {name: value for name, value in data.items() if value != usual.get(name)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Spec":
        """The inverse of `to_dict`, with every field checked."""
        values = dict(data)
        if (version := values.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(
                f"spec version {version!r} is unknown; this release reads version {FORMAT_VERSION}"
            )
        _check_names(values, cls, "the spec")
        f0_ghz = number("f0_ghz", values["f0_ghz"], 0.05, 110)
        tables: list[tuple[str, type, Callable[..., object]]] = [
            ("substrate", Substrate, partial(laminates.substrate, "", f0_ghz)),
            ("rules", Rules, Rules.of),
            ("targets", Targets, Targets),
            ("cells", Cells, Cells),
            ("antenna", Antenna, Antenna),
        ]
        for name, kind, make in tables:
            if name in values:
                _check_names(values[name], kind, f"[{name}]")
                values[name] = make(**values[name])
        return cls(**values)

    @classmethod
    def load(cls, path: PathLike) -> "Spec":
        """Read a TOML spec, and warn of its `doubts`."""
        text = read_text(path, limit_bytes=MAX_FILE_BYTES)
        try:
            spec = cls.from_dict(data := tomllib.loads(text.translate(_TYPOGRAPHY)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from error
        except RecursionError as error:
            raise InputError(f"{path}: nested too deeply to be a spec") from error
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        for doubt in spec.doubts():
            if doubt != _NO_COPPER or "t_mm" not in data["substrate"]:  # or it is meant
                warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
        return spec


# What a copy from a paper or a word processor brings along.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u201c\u201d\u2018\u2019", "-- \"\"''", "\ufeff")
_HOMES = {
    "laminate": "[substrate]",
    "fab": "[rules]",
    "spacing_wavelengths": "[antenna]",
} | dict.fromkeys(KIND_NAMES.values(), "[cells]")
_NO_COPPER = (
    "Without a t_mm, the copper is taken as thin and lossless, and no real board's is. Write "
    "t_mm = 0.035 for one-ounce foil, or name the laminate."
)


def _check_names(values: Any, kind: type, where: str) -> None:
    if not isinstance(values, Mapping):
        raise InputError(f"{where} must be a table of names and values")
    known = [field.name for field in fields(kind)]
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"it takes {', '.join(known)}"
            if home := _HOMES.get(name):
                hint = f"it belongs under {home}"
            raise InputError(f"{where} has no setting {name!r}; {hint}")
    for field in fields(kind):
        filled = field.name == "er" and "laminate" in values
        if field.default is MISSING and field.name not in values and not filled:
            raise InputError(f"{where} lacks {field.name}")
