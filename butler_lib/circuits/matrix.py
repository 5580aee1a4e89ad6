"""A beamforming matrix as parts on parallel rails, which can be solved, probed and drawn."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import skrf
from numpy.typing import ArrayLike

from butler_lib.circuits.couplers import exact_ring
from butler_lib.circuits.parts import crossover, hybrid, shifter
from butler_lib.circuits.solver import Link, Port, connect
from butler_lib.circuits.waves import from_network, to_network
from butler_lib.errors import InputError
from butler_lib.showing import SelfDrawing

Kind = Literal["hybrid", "crossover", "shifter"]
Parts = Mapping[str, ArrayLike | skrf.Network]

# Passes both ways unseen, and copies the forward wave to port 3.
_PROBE = np.array([[0, 1, 0], [1, 0, 0], [1, 0, 0]], dtype=complex)


class Element(NamedTuple):
    """One part and its place. `row` is its upper rail, counted from 0.

    `phase_deg` is a hybrid's |beta|, or a shifter's delay beyond the `crossovers` crossovers
    that its path avoids and whose delay it must make up.
    """

    name: str
    kind: Kind
    row: int
    column: int
    phase_deg: float = 0.0
    crossovers: int = 0

    @property
    def rails(self) -> tuple[tuple[int, int, int], ...]:
        """The row, left port and right port of each rail through the part."""
        if self.kind == "shifter":
            return ((self.row, 1, 2),)
        return (self.row, 1, 2), (self.row + 1, 4, 3)


@dataclass(frozen=True)
class Matrix(SelfDrawing):
    """A topology. Inputs are ports 1..n and outputs n+1..2n, both from the top.

    `steps_deg` is the phase step that each input is meant to give. With several `arrays`, each
    has an equal share of the inputs and of the outputs, in order.
    """

    _SHOWN_BY = "_matrix"

    title: str
    elements: tuple[Element, ...]
    steps_deg: tuple[float, ...]
    arrays: int = 1

    @property
    def n(self) -> int:
        return len(self.steps_deg)

    def __getitem__(self, name: str) -> Element:
        for element in self.elements:
            if element.name == name:
                return element
        raise InputError(f"the {self.title} has no part named {name!r}")

    def counts(self) -> dict[str, int]:
        """How many of each part. A line that only makes up for crossovers is not a shifter."""
        found = Counter(e.kind for e in self.elements if e.kind != "shifter" or e.phase_deg)
        return {f"{kind}s": found[kind] for kind in ("hybrid", "crossover", "shifter")}

    def shifters_deg(self, crossover_deg: float = 0.0) -> dict[str, float]:
        """The whole delay of each shifter, beside crossovers that delay by `crossover_deg`."""
        shifters = (e for e in self.elements if e.kind == "shifter")
        return {e.name: e.phase_deg + e.crossovers * crossover_deg for e in shifters}

    def ideal_parts(self) -> dict[str, np.ndarray]:
        """The S-matrix of every part, the same at every frequency."""
        return {e.name: _ideal(e.kind, e.phase_deg) for e in self.elements}

    def line_parts(self, f_over_f0: ArrayLike, crossover_deg: float = 0.0) -> dict[str, np.ndarray]:
        """Dispersive parts for `solve`: exact rings, ideal lines and a perfect crossover."""
        scale = np.asarray(f_over_f0, dtype=float)
        hybrids = [e for e in self.elements if e.kind == "hybrid"]
        rings = {beta: exact_ring(beta).s(scale) for beta in {e.phase_deg for e in hybrids}}
        delays = self.shifters_deg(crossover_deg)
        return {
            "crossover": crossover(crossover_deg * scale),
            **{e.name: rings[e.phase_deg] for e in hybrids},
            **{name: shifter(theta * scale) for name, theta in delays.items()},
        }

    def solve(self, parts: Parts | None = None, f_ghz: ArrayLike | None = None) -> np.ndarray:
        """The S-matrix, of shape (..., 2n, 2n).

        `parts` replaces ideal parts by name ("H1") or by kind ("hybrid", "crossover",
        "shifter"); a name wins. Each is an array (..., p, p) or a `skrf.Network`, which is
        referred to 50 ohm and sampled at `f_ghz` (by default, where all the networks have data).
        """
        return connect(self._blocks(parts or {}, f_ghz), *self.wiring())

    def network(self, parts: Parts | None = None, f_ghz: ArrayLike | None = None) -> skrf.Network:
        """What `solve` gives, as a `skrf.Network`."""
        f = _common_grid(parts or {}) if f_ghz is None else np.atleast_1d(f_ghz)
        s = self.solve(parts, f)
        if s.shape[:-2] not in ((), (1,), f.shape):
            raise InputError(f"the parts have {s.shape[:-2]} cases for {len(f)} frequencies")
        return to_network(s, f, self.title)

    def node_waves(self, parts: Parts | None = None) -> dict[tuple[str, int], np.ndarray]:
        """The wave that leaves each part to the right, by name and row: (..., inputs)."""
        blocks, (links, ports) = self._blocks(parts or {}, None), self.wiring()
        nodes: list[tuple[str, int]] = []
        onward = dict(links)
        for element in self.elements:
            for row, _, right in element.rails:
                source, probe = (element.name, right), f"probe {len(nodes)}"
                blocks[probe] = _PROBE
                if source in onward:
                    onward[probe, 2] = onward[source]
                else:
                    ports[ports.index(source)] = (probe, 2)
                onward[source] = (probe, 1)
                ports.append((probe, 3))
                nodes.append((element.name, row))
        s = connect(blocks, onward.items(), ports)
        return {node: s[..., i, : self.n] for i, node in enumerate(nodes, 2 * self.n)}

    def wiring(self) -> tuple[list[Link], list[Port]]:
        """The links, each from left to right, and the external ports, as `connect` takes them."""
        first: dict[int, Port] = {}
        last: dict[int, Port] = {}
        links = []
        for element in self.elements:
            for row, left, right in element.rails:
                if row in last:
                    links.append((last[row], (element.name, left)))
                else:
                    first[row] = (element.name, left)
                last[row] = (element.name, right)
        return links, [end[row] for end in (first, last) for row in range(self.n)]

    def _blocks(self, parts: Parts, f_ghz: ArrayLike | None) -> dict[str, np.ndarray]:
        given = {}
        for key, part in parts.items():
            kind = key if key in ("hybrid", "crossover", "shifter") else self[key].kind
            if isinstance(part, skrf.Network):
                f_ghz = _common_grid(parts) if f_ghz is None else f_ghz
                try:
                    part = from_network(part, f_ghz)
                except InputError as error:
                    raise InputError(f"part {key}: {error}") from None
            given[key] = np.asarray(part, dtype=complex)
            size = 2 if kind == "shifter" else 4
            if given[key].shape[-2:] != (size, size):
                shape = given[key].shape
                raise InputError(f"part {key} must be a {size}-port, but its shape is {shape}")
        ideal = self.ideal_parts()
        return {e.name: given.get(e.name, given.get(e.kind, ideal[e.name])) for e in self.elements}


@lru_cache(maxsize=256)
def _ideal(kind: Kind, phase_deg: float) -> np.ndarray:
    makers: dict[Kind, Callable[[float], np.ndarray]]
    makers = {"hybrid": hybrid, "crossover": crossover, "shifter": shifter}
    s = makers[kind](phase_deg)
    s.flags.writeable = False  # it is shared by every matrix
    return s


def _common_grid(parts: Parts) -> np.ndarray:
    """The first network's frequencies, as far as every other network covers them."""
    grids = [part.f / 1e9 for part in parts.values() if isinstance(part, skrf.Network)]
    if not grids:
        raise InputError("f_ghz is needed when no part is a skrf.Network")
    low, high = max(f[0] for f in grids), min(f[-1] for f in grids)
    common = grids[0][(grids[0] >= low * (1 - 1e-9)) & (grids[0] <= high * (1 + 1e-9))]
    if not common.size:
        raise InputError("the parts' networks have no frequency in common")
    return common
