"""Find the few current patterns that carry the response over the whole band.

Thousands of cells are needed to follow the charge at the edges, but that detail does not
change with frequency. So the large matrices are factored once, in the static limit, and used to
build a Krylov basis: the currents that flow from port to port, then those that charge the metal,
then those that the inductive voltage of these drives, and so on (block Lanczos).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from butler_lib.em.planar.greens import Real
from butler_lib.em.planar.integrals import Index, Single, in_threads
from butler_lib.errors import InputError

_SETTLED = 2e-5  # change in S at the top of the band, from one block of patterns to the next
_MOST_BLOCKS = 400
_PORT_IMPEDANCE = 50 / 376.73


@dataclass(frozen=True)
class Patterns:
    """Branch currents, one column a pattern, and the static matrices projected on them."""

    currents: Real
    inductance: Real
    elastance: Real


def find_patterns(
    inductance: Sequence[Single],
    elastance: Single,
    divergence: sparse.csr_array,
    circulation: sparse.csc_array,
    drive: Real,
    k0_max: float,
) -> Patterns:
    """Patterns for the ports `drive`, good up to `k0_max`. Overwrites `elastance`.

    `inductance` has one block for each direction of current, as directions do not couple.
    """
    statics = _Statics(inductance, elastance, divergence, circulation)
    currents = _directions(statics.loop_currents(drive))
    fluxes = statics.flux(currents)
    roots = np.zeros((divergence.shape[0], currents.shape[1]))
    force = drive - fluxes @ np.linalg.solve(currents.T @ fluxes, currents.T @ drive)
    previous = None
    for _ in range(_MOST_BLOCKS):
        block = _directions(statics.charging_currents(force))
        block = block - currents @ np.linalg.solve(currents.T @ fluxes, fluxes.T @ block)
        block = _directions(block, 1.0)
        # Both matrices are applied afresh, so rounding can spoil a pattern but not its energy.
        force = statics.flux(block)
        currents, fluxes = np.hstack([currents, block]), np.hstack([fluxes, force])
        roots = np.hstack([roots, statics.root_of_energy(block)])
        found = Patterns(currents, _symmetric(currents.T @ fluxes), roots.T @ roots)
        response = _response(found, drive, k0_max)
        if not block.size or (previous is not None and abs(response - previous).max() < _SETTLED):
            return found
        previous = response
    raise InputError("the layout has too many resonances below the top of the band")


class _Statics:
    """The magnetostatic and the electrostatic problem, each factored once."""

    def __init__(
        self,
        inductance: Sequence[Single],
        elastance: Single,
        divergence: sparse.csr_array,
        circulation: sparse.csc_array,
    ) -> None:
        self._inductance = inductance
        self._divergence = divergence
        self._splits = np.cumsum([len(block) for block in inductance])[:-1]
        self._elastance = _cholesky(elastance)

        # An island has no path to ground: its charge sums to zero and its potential floats.
        graph = divergence @ divergence.T
        count, piece = connected_components(graph, directed=False)
        leak = np.bincount(piece, abs(divergence) @ abs(divergence.sum(axis=0)), count)
        self._islands = (piece[:, None] == np.flatnonzero(leak < 1e-6)).astype(float)
        pins = np.bincount(self._islands.argmax(axis=0), minlength=len(piece)).astype(float)
        self._graph = splu(sparse.csc_array(graph + sparse.diags_array(pins)))
        self._island_charges = _solve(self._elastance, self._islands)

        # Most loops go round one vertex. The rest go round a hole or from port to port.
        closed = abs(divergence @ circulation).sum(axis=0) < 1e-9
        self._small = circulation[:, np.flatnonzero(closed & (abs(circulation).sum(axis=0) > 2))]
        missing = len(divergence.T @ pins) - len(piece) + int(pins.sum()) - self._small.shape[1]
        large = np.random.default_rng(0).normal(size=(divergence.shape[1], missing))
        large -= divergence.T @ self._graph.solve(divergence @ large)
        if self._small.shape[1]:
            overlap = splu(sparse.csc_array(self._small.T @ self._small))
            large -= self._small @ overlap.solve(self._small.T @ large)
        self._large = np.linalg.qr(large)[0]
        self._loops = _cholesky(self._loop_inductance())

    def _loop_inductance(self) -> Single:
        count = self._small.shape[1]
        out = np.zeros((count + self._large.shape[1],) * 2, np.float32)
        starts = [0, *self._splits]
        for start, block in zip(starts, self._inductance, strict=True):
            part = sparse.csc_array(self._small[start : start + len(block)])
            columns = part.indptr.astype(np.int64), part.indices.astype(np.int64)
            in_threads(_project, np.arange(count), *columns, part.data, block, out)
        flux = self.flux(self._large)
        out[count:] = np.vstack([self._small.T @ flux, self._large.T @ flux]).T
        return out

    def flux(self, currents: Real) -> Real:
        """The inductance matrix times `currents`."""
        parts = np.split(currents.astype(np.float32), self._splits)
        products = [m @ part for m, part in zip(self._inductance, parts, strict=True)]
        return np.vstack(products).astype(float)

    def loop_currents(self, force: Real) -> Real:
        """The currents free of divergence whose flux balances `force` round every loop."""
        amounts = _solve(self._loops, np.vstack([self._small.T @ force, self._large.T @ force]))
        count = self._small.shape[1]
        return self._small @ amounts[:count] + self._large @ amounts[count:]

    def charging_currents(self, force: Real) -> Real:
        """Currents that charge the metal to the potentials whose differences are `force`."""
        charge = _solve(self._elastance, self._graph.solve(self._divergence @ force))
        level = np.linalg.solve(self._islands.T @ self._island_charges, self._islands.T @ charge)
        currents = self._divergence.T @ self._graph.solve(charge - self._island_charges @ level)
        return currents - self.loop_currents(self.flux(currents))  # the path of least energy

    def root_of_energy(self, currents: Real) -> Real:
        """R with R^T R the elastance between the charges that `currents` bring."""
        return (self._elastance @ (self._divergence @ currents).astype(np.float32)).astype(float)


def _directions(vectors: Real, size: float | None = None) -> Real:
    """An orthonormal basis of `vectors`, without directions that are rounding error of `size`."""
    basis, lengths, _ = np.linalg.svd(vectors, full_matrices=False)
    return basis[:, lengths > 1e-4 * (size or max(lengths.max(), 1e-6))]


def _response(patterns: Patterns, drive: Real, k0: float) -> Real:
    ports = patterns.currents.T @ drive
    z = 1j * k0 * patterns.inductance + patterns.elastance / (1j * k0)
    return (
        2
        * _PORT_IMPEDANCE
        * ports.T
        @ np.linalg.solve(z + _PORT_IMPEDANCE * ports @ ports.T, ports)
    )


def _symmetric(matrix: Real) -> Real:
    return (matrix + matrix.T) / 2


def _cholesky(matrix: Single) -> Single:
    """Factor in place, from the lower triangle."""
    try:
        return linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError as error:
        raise InputError(
            "the layout has features too fine for its substrate to be solved"
        ) from error


def _solve(factor: Single, right: Real) -> Real:
    if not right.size:
        return np.zeros(right.shape)
    solution = linalg.cho_solve((factor, False), right.astype(np.float32), check_finite=False)
    return solution.astype(float)


@numba.njit(cache=True, nogil=True)
def _project(
    rows: Index, starts: Index, branches: Index, signs: Real, matrix: Single, out: Single
) -> None:
    """Add the lower triangle of C^T matrix C to `out`, for a sparse C given by columns."""
    row = np.empty(len(matrix))
    for a in rows:
        row[:] = 0.0
        for p in range(starts[a], starts[a + 1]):
            for j in range(len(row)):
                row[j] += signs[p] * matrix[branches[p], j]
        for b in range(a + 1):
            total = 0.0
            for q in range(starts[b], starts[b + 1]):
                total += signs[q] * row[branches[q]]
            out[a, b] += total
