"""Find the few current patterns that carry the response over the whole band.

Thousands of cells are needed to follow the charge at the edges, but that detail does not change
with frequency, and near neighbours do most to shape it. So the static matrices of the near field,
which are sparse, are factored once and used to build a Krylov basis: the currents that flow from
port to port, then those that charge the metal, then those that the inductive voltage of these
drives, and so on (block Lanczos). The whole field then only has to say how much of each pattern
flows, and an error in a pattern counts only by its square.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from butler_lib.em.planar.cholesky import Cholesky, Tiled
from butler_lib.em.planar.greens import GAUSSIANS, Real
from butler_lib.em.planar.grids import Blur
from butler_lib.em.planar.ground import Factor
from butler_lib.em.planar.integrals import REACH, Basis, couplings, hull
from butler_lib.em.planar.loops import loops, roots
from butler_lib.errors import InputError
from butler_lib.threads import in_threads

_SETTLED = 5e-6  # what one more block of patterns would change S by, at the top of the band
# Sharp resonances magnify rounding, so the change may stop falling. More patterns then do harm.
_ROUNDING = 2e-4
_MOST_BLOCKS = 400
_BALANCED = 0.003  # the energy of the last step towards a static solution, over the first one's
_MOST_STEPS = 12
_TINY = 1e-200  # keeps 0 / 0 from a force of nothing
_SPACING = 0.6  # of the grid, over the rate of the narrowest Gaussian on it
_PORT_IMPEDANCE = 50 / 376.73


class Field:
    """A static matrix with `size` rows, of `bases` that do not couple to each other.

    Each basis has a row of `weights` for the Gaussians' `rates`. The narrowest make the sparse
    matrix `near`, and any others are summed on a grid.
    """

    def __init__(
        self,
        bases: Sequence[Basis],
        rates: Real,
        weights: Real,
        extras: Sequence[Factor],
        size: int,
    ) -> None:
        wide, narrow = np.split(rates, [-GAUSSIANS])
        tiles, start, self.blurs = [], 0, []
        for basis, own in zip(bases, weights, strict=True):
            found = couplings(basis, basis, narrow, own[None, len(wide) :]) if len(basis) else ()
            tiles += [
                (start + rows, start + columns, blocks[0].copy()) for rows, columns, blocks in found
            ]
            if len(basis) and len(wide):
                blur = Blur(basis, hull(basis.boxes).mean(axis=1), _SPACING / wide[-1], wide)
                self.blurs.append((slice(start, start + len(basis)), blur, own[: len(wide)]))
            start += len(basis)
        boxes = np.vstack([b.boxes for b in bases]) + REACH / narrow[0] * np.array([-0.5, 0.5])
        # An island has no box of its own, and only has to reach what its extra reaches.
        boxes = np.vstack([boxes, np.tile([np.inf, -np.inf], (size - start, 2, 1))])
        self.near = Tiled(tiles, boxes, extras)

    def __matmul__(self, right: Real) -> Real:
        out = self.near @ right
        for rows, blur, weights in self.blurs:
            out[rows] += blur(right[rows], weights)
        return out


class _Inverse:
    """Of C^T A C, for a `field` A: conjugate gradients, led by the factors of its near part."""

    def __init__(self, field: Field, combinations: sparse.csc_array) -> None:
        self._field, self._combinations = field, combinations
        self._factors = Cholesky(field.near, combinations)

    def __call__(self, force: Real) -> Real:
        """The amounts whose field balances `force` in every combination."""

        def guess(unbalanced: Real) -> tuple[Real, Real]:
            found = self._combinations @ self._factors.solve(self._combinations.T @ unbalanced)
            return found, (found * unbalanced).sum(axis=0) + _TINY

        step, size = guess(force)
        if not self._field.blurs or not force.size:
            return step
        amounts, enough = np.zeros_like(step), _BALANCED * size
        for _ in range(_MOST_STEPS):
            felt = self._field @ step
            length = size / ((step * felt).sum(axis=0) + _TINY)
            amounts, force = amounts + length * step, force - length * felt
            better, left = guess(force)
            if (left <= enough).all():
                break
            step, size = better + left / size * step, left
        return amounts + length * better


class Statics:
    """The magnetostatic and the electrostatic problem, each factored once."""

    def __init__(
        self,
        inductance: Field,
        elastance: Field,
        divergence: sparse.csr_array,
        circulation: sparse.csc_array,
    ) -> None:
        self.inductance, self.elastance, self.divergence = inductance, elastance, divergence
        nodes = divergence.shape[0]
        problems = (
            (inductance, loops(divergence, circulation)),
            (elastance, sparse.eye_array(nodes, format="csc")),
        )
        self._magnetic, self._electric = in_threads(lambda pair: _Inverse(*pair), problems)

        # Floating metal has no path to ground: its charge sums to zero and its potential is free.
        piece, floating = roots(divergence)
        self._floating = (piece[:, None] == piece[floating]).astype(float)
        pins = sparse.diags_array(np.bincount(floating, minlength=nodes).astype(float))
        self._graph = splu(
            sparse.csc_array(divergence @ divergence.T + pins),
            "MMD_AT_PLUS_A",
            options={"SymmetricMode": True},
        )
        self._floating_charges = self._electric(self._floating)

    def loop_currents(self, force: Real) -> Real:
        """The currents free of divergence whose flux balances `force` round every loop."""
        return self._magnetic(force)

    def charging_currents(self, force: Real) -> Real:
        """Currents that charge the metal to the potentials whose differences are `force`."""
        charge = self._electric(self._graph.solve(self.divergence @ force))
        level = np.linalg.solve(
            self._floating.T @ self._floating_charges, self._floating.T @ charge
        )
        currents = self.divergence.T @ self._graph.solve(charge - self._floating_charges @ level)
        return currents - self.loop_currents(self.inductance @ currents)  # the path of least energy

    def felt(self, currents: Real) -> list[Real]:
        """The fluxes of `currents`, and the voltages of the charges that they leave."""
        jobs = (
            lambda: self.inductance @ currents,
            lambda: self.divergence.T @ (self.elastance @ (self.divergence @ currents)),
        )
        return in_threads(lambda job: job(), jobs)


class _Columns:
    """A tall matrix with room to grow, as copying it for every block would take a fifth longer."""

    def __init__(self, first: Real) -> None:
        self._room, self._used = first, first.shape[1]

    def add(self, block: Real) -> Real:
        """The matrix with `block` on its right."""
        start, self._used = self._used, self._used + block.shape[1]
        if self._used > self._room.shape[1]:  # memory that is never written is never taken
            old, self._room = self._room, np.empty((len(block), 2 * self._used), order="F")
            self._room[:, :start] = old[:, :start]
        self._room[:, start : self._used] = block
        return self._room[:, : self._used]


def find_patterns(statics: Statics, drive: Real, k0_max: float) -> Real:
    """Currents, a column for each pattern, for the ports `drive` up to `k0_max`."""
    currents = _directions(statics.loop_currents(drive))
    fluxes = statics.inductance @ currents
    inductance = currents.T @ fluxes
    elastance = np.zeros_like(inductance)
    force = drive - fluxes @ np.linalg.solve(inductance, currents.T @ drive)
    previous, last_change, ports = np.array(np.inf), np.inf, currents.T @ drive
    both = _Columns(currents), _Columns(fluxes)
    for _ in range(_MOST_BLOCKS):
        block = _directions(statics.charging_currents(force))
        block = _directions(block - currents @ np.linalg.solve(inductance, fluxes.T @ block), 1.0)
        # Both matrices are applied afresh, so rounding can spoil a pattern but not its energy.
        force, voltages = statics.felt(block)
        currents, fluxes = both[0].add(block), both[1].add(force)
        magnetic, electric = np.hsplit(currents.T @ np.hstack([force, voltages]), 2)
        inductance, elastance = _grown(inductance, magnetic), _grown(elastance, electric)
        ports = np.vstack([ports, block.T @ drive])
        z = 1j * k0_max * inductance + elastance / (1j * k0_max) + _PORT_IMPEDANCE * ports @ ports.T
        response = 2 * _PORT_IMPEDANCE * ports.T @ np.linalg.solve(z, ports)
        if not block.size:
            return np.ascontiguousarray(currents)
        # The next block would change it less, as the square of this one's resonance is higher.
        new = np.s_[-block.shape[1] :, -block.shape[1] :]
        fall = k0_max**2 / linalg.eigvalsh(elastance[new], inductance[new])[0]
        change = fall * abs(response - previous).max()
        if fall < 0.5 and (change < _SETTLED or last_change <= change < _ROUNDING):
            return np.ascontiguousarray(currents)
        previous, last_change = response, change
    raise InputError("the layout has too many resonances below the top of the band")


def _directions(vectors: Real, size: float | None = None) -> Real:
    """An orthonormal basis of `vectors`, without directions that are rounding error of `size`."""
    squares, mix = np.linalg.eigh(vectors.T @ vectors)
    kept = squares > 1e-8 * (size or squares.max(initial=1e-12))
    return vectors @ (mix[:, kept] / np.sqrt(squares[kept]))


def _grown(matrix: Real, columns: Real) -> Real:
    """A symmetric `matrix` with more `columns`, and so more rows."""
    old, corner = np.split(columns, [len(matrix)])
    return np.block([[matrix, old], [old.T, (corner + corner.T) / 2]])
