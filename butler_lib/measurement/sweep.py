"""S-parameters as people have them: with entries, phases or magnitudes missing."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import skrf
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from butler_lib.errors import InputError

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Entry = tuple[int, int]

MAX_PORTS = 128
MAX_VALUES = 32_000_000
_SIMULATED = re.compile(r"\b(simulated|hfss|cst|ansys|sonnet|openems|microwave office)\b", re.I)


class Doubt(str):
    """A note on a reading that is withheld. No verdict may pass for want of it."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """`s[frequency, to, from]`, NaN where unknown, with what is known about each entry.

    Entries are counted from 0. One in `no_phase` holds a magnitude, and one in `no_magnitude` a
    unit phasor. With `relative_phase`, each input's phases have their own arbitrary zero.
    """

    name: str
    f_hz: Real
    s: Complex
    z0: Complex | complex = 50.0
    no_phase: frozenset[Entry] = frozenset()
    no_magnitude: frozenset[Entry] = frozenset()
    relative_phase: bool = False
    s_def: str = "power"
    port_modes: str = ""
    comments: str = ""
    notes: tuple[str, ...] = field(default=())
    labelled: bool = False  # the file names each of its traces

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    @property
    def known(self) -> NDArray[np.bool_]:
        """For each entry, whether it has a value at any frequency."""
        return np.asarray(np.isfinite(self.s).any(axis=0))

    @property
    def complete(self) -> bool:
        """Whether this is a whole S-matrix, fit to be written as Touchstone."""
        partial = self.no_phase or self.no_magnitude or self.relative_phase
        return not partial and bool(np.isfinite(self.s).all())

    @property
    def simulated(self) -> bool:
        """A file can say that it is simulated, but not that it is not."""
        return bool(_SIMULATED.search(self.comments))

    def without(self, entries: Iterable[Entry]) -> "Sweep":
        """With these entries unknown."""
        gone = frozenset(entries)
        no_phase, no_magnitude = self.no_phase - gone, self.no_magnitude - gone
        return replace(self, s=self._without(gone), no_phase=no_phase, no_magnitude=no_magnitude)

    def noting(self, *notes: str) -> "Sweep":
        return replace(self, notes=(*self.notes, *notes))

    def magnitudes(self) -> Real:
        """|S|, NaN where it was not measured."""
        return np.abs(self._without(self.no_magnitude))

    def phasors(self) -> Complex:
        """S, NaN where its phase was not measured."""
        return self._without(self.no_phase)

    def _without(self, entries: frozenset[Entry]) -> Complex:
        s = self.s.copy()
        for row, column in entries:
            s[:, row, column] = np.nan
        return s

    def at(self, f_hz: Real) -> "Sweep":
        """The same data on other frequencies; unknown outside the range of each entry."""
        if np.array_equal(f_hz, self.f_hz):
            return self
        s = np.full((len(f_hz), self.ports, self.ports), np.nan, complex)
        for row, column in np.argwhere(self.known):
            s[:, row, column] = _resample(self.f_hz, self.s[:, row, column], f_hz)
        z0 = self.z0
        if isinstance(z0, np.ndarray):
            z0 = np.column_stack([np.interp(f_hz, self.f_hz, port) for port in z0.T])
        return replace(self, f_hz=f_hz, s=s, z0=z0)

    def reordered(self, order: tuple[int, ...]) -> "Sweep":
        """Port k of the result is port `order[k - 1]` of this sweep, counted from 1."""
        if sorted(order) != list(range(1, self.ports + 1)):
            raise InputError(f"a port order must name each of ports 1 to {self.ports} once")
        old = [port - 1 for port in order]
        new = {port: place for place, port in enumerate(old)}
        return replace(
            self,
            s=self.s[:, old][:, :, old],
            z0=self.z0[:, old] if isinstance(self.z0, np.ndarray) else self.z0,
            no_phase=frozenset((new[i], new[j]) for i, j in self.no_phase),
            no_magnitude=frozenset((new[i], new[j]) for i, j in self.no_magnitude),
        )

    def mirrored(self) -> "Sweep":
        """With each path that was measured one way only taken to be the same the other way."""
        absent = {(int(i), int(j)) for i, j in np.argwhere(~self.known)}

        def both_ways(entries: frozenset[Entry]) -> frozenset[Entry]:
            return entries | ({(j, i) for i, j in entries} & absent)

        s = np.where(self.known, self.s, self.s.swapaxes(1, 2))
        if self.relative_phase:  # a column's phases share a zero; a row's do not
            borrowed = {(j, i) for i, j in np.argwhere(self.known).tolist()} & absent
            no_phase = self.no_phase | borrowed
        else:
            no_phase = both_ways(self.no_phase)
        return replace(self, s=s, no_phase=no_phase, no_magnitude=both_ways(self.no_magnitude))

    def to_network(self) -> skrf.Network:
        """As a network, whose `params` say which entries lack a phase or a magnitude."""
        with warnings.catch_warnings():
            # Frequencies keep the file's order, repeats included; stitching sorts them.
            warnings.simplefilter("ignore", skrf.frequency.InvalidFrequencyWarning)
            frequency = skrf.Frequency.from_f(self.f_hz, unit="Hz")
            frequency.unit = "GHz"
            network = skrf.Network(
                frequency=frequency,
                s=self.s,
                z0=np.broadcast_to(self.z0, self.s.shape[:2]).astype(complex),
                s_def=self.s_def,
                name=self.name,
                comments=self.comments,
                params={
                    "magnitude_only": sorted(self.no_phase),
                    "phase_only": sorted(self.no_magnitude),
                    "relative_phase": self.relative_phase,
                },
            )
        if self.port_modes:
            network.port_modes = np.array(list(self.port_modes))
        return network

    @classmethod
    def from_network(cls, network: skrf.Network) -> "Sweep":
        params = network.params or {}
        modes = "".join(network.port_modes)
        return cls(
            name=network.name or "network",
            f_hz=network.f,
            s=network.s,
            z0=network.z0,
            no_phase=frozenset(params.get("magnitude_only", ())),
            no_magnitude=frozenset(params.get("phase_only", ())),
            relative_phase=params.get("relative_phase", False),
            s_def=network.s_def,
            port_modes=modes if modes.strip("S") else "",
        )


def unknown_matrix(name: str, points: int, ports: int) -> Complex:
    """An all-NaN S-matrix, refused before it is allocated if it is past the limits."""
    if ports > MAX_PORTS:
        raise InputError(f"{name}: {ports} ports is past the limit of {MAX_PORTS}")
    if points * ports**2 > MAX_VALUES:
        raise InputError(
            f"{name}: {ports} ports at {points:,} points is past the limit of {MAX_VALUES:,} values"
        )
    return np.full((points, ports, ports), np.nan, complex)


def entry_name(row: int, column: int) -> str:
    """`S51` for row 4, column 0; `S12,1` once a port number has two digits."""
    return f"S{row + 1}{',' if max(row, column) > 8 else ''}{column + 1}"


def entry_names(entries: frozenset[Entry] | list[Entry], most: int = 8) -> str:
    names = [entry_name(*entry) for entry in sorted(entries)]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _resample(f_hz: Real, trace: Complex, new_hz: Real) -> Complex:
    """Interpolate one trace on rising frequencies; NaN outside its range.

    The trace's mean delay is taken out first. Straight real and imaginary parts would cut across
    the circle that a long line draws, and magnitude and phase would jump at a null.
    """
    known = np.isfinite(trace)
    f_hz, trace = f_hz[known], trace[known]
    out = np.full(len(new_hz), np.nan, complex)
    inside = (new_hz >= f_hz[0] * (1 - 1e-9)) & (new_hz <= f_hz[-1] * (1 + 1e-9))
    if len(f_hz) == 1:
        out[inside] = trace[0]
        return out
    turns = trace[1:] * trace[:-1].conj()
    slope = np.sum(abs(turns) * np.angle(turns) / np.diff(f_hz)) / (np.sum(abs(turns)) or 1)
    slow = trace * np.exp(-1j * slope * f_hz)
    parts = PchipInterpolator(f_hz, np.column_stack([slow.real, slow.imag]))(new_hz[inside])
    out[inside] = (parts[:, 0] + 1j * parts[:, 1]) * np.exp(1j * slope * new_hz[inside])
    return out
