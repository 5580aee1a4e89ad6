"""From meshed sheets to the admittances at their open sides, over a band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import constants, linalg, sparse
from scipy.interpolate import BarycentricInterpolator

from butler_lib.circuits.metal import surface_ohm
from butler_lib.em.planar import copper, farfield, fullwave
from butler_lib.em.planar.energy import Sources, Term, energy, on_one_grid
from butler_lib.em.planar.fullwave import Kernel, Scales
from butler_lib.em.planar.greens import Complex, Real
from butler_lib.em.planar.ground import Slots
from butler_lib.em.planar.integrals import Single, hull
from butler_lib.em.planar.mesh import Sheet
from butler_lib.em.planar.patterns import Field, Statics, find_patterns
from butler_lib.em.planar.radiation import ETA0_OHM, Tail, radiation, spectrum
from butler_lib.substrate import Substrate
from butler_lib.threads import in_threads

_CHARGES = 2  # their place among the `_fields`


def wavenumber(f_ghz: Real) -> Real:
    """The free-space wavenumber in 1/mm."""
    return 2e6 * np.pi * f_ghz / constants.c


@dataclass(frozen=True)
class Band:
    """The frequencies of a solve, and its materials."""

    f_ghz: tuple[float, ...]
    substrate: Substrate
    perfect_copper: bool

    @property
    def k0(self) -> Real:
        return wavenumber(np.array(self.f_ghz))

    @cached_property
    def surfaces(self) -> Complex:
        """The copper's surface impedance over that of free space: smooth, and what teeth add."""
        f_ghz, t_mm, rms_um = self.f_ghz, self.substrate.t_mm, self.substrate.roughness_um
        if self.perfect_copper or not t_mm:
            return np.zeros((len(f_ghz), 2), complex)
        smooth, rough = surface_ohm(f_ghz, t_mm), surface_ohm(f_ghz, t_mm, roughness_um=rms_um)
        return np.column_stack([smooth, rough - smooth]) / ETA0_OHM

    @property
    def er_change(self) -> Complex:
        """What loss and frequency add to the substrate's `er`."""
        er = self.substrate.er_at(np.array(self.f_ghz))
        return er * (1 - 1j * self.substrate.tand) - self.substrate.er


@dataclass(frozen=True)
class Sweep:
    """What one volt at each source drives."""

    probed: Complex  # frequency, probe, source: current in A
    density: Complex  # axis, cell, source: current density in A/mm at the middle frequency
    # For a frequency's index and the sources' volts for each port: its gains, and its losses.
    far: Callable[[int, Complex], tuple[Real, Real]]


@dataclass(frozen=True)
class _Part:
    """A sheet's patterns. For each set of slots, their amounts of its two factors."""

    sheet: Sheet
    currents: Real
    in_slots: list[tuple[Single, ...] | None]


def sweep(
    sheets: Sequence[Sheet],
    ground: Sequence[Slots],
    band: Band,
    probes: sparse.csr_array,
    sources: int,
    tails: list[Tail],
) -> Sweep:
    """Solve over the `band`. A column of `probes` sums unknowns; the first `sources` are driven."""
    substrate, k0 = band.substrate, band.k0
    cells = np.vstack([sheet.cells for sheet in sheets])
    board, scales = hull(cells), Scales.of(cells, substrate, k0.max())
    nodes = fullwave.nodes(k0, substrate, scales.span_mm)
    kernels = fullwave.kernels(substrate, scales, tuple(nodes))
    ends = np.cumsum([0, *(sheet.unknowns for sheet in sheets)])
    rows = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
    drives = [_drive(sheet, probes[own, :sources]) for sheet, own in zip(sheets, rows, strict=True)]
    parts = in_threads(
        lambda k: _part(sheets[k], ground, drives[k], scales, band), range(len(sheets))
    )
    ends = np.cumsum([0, *(part.currents.shape[1] for part in parts)])
    columns = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]

    def seen_by(sums: sparse.csr_array) -> Real:
        return np.hstack([sums[:, own] @ p.currents for p, own in zip(parts, rows, strict=True)])

    between = (
        BarycentricInterpolator(nodes, np.eye(len(nodes)))(k0) if len(k0) > 1 else np.ones((1, 1))
    )

    spacing = scales.coarsest_mm

    @cache
    def radiating() -> tuple[Real, Single, list[Tail]]:
        ours = [replace(tail, currents=seen_by(sparse.csr_array(tail.currents))) for tail in tails]
        return *_moments(parts, columns, board, spacing), ours

    def radiated() -> list[Term]:
        lost = [radiation(*radiating(), substrate, k, spacing) / k**2 for k in nodes]
        return [(k0[:, None] ** 2 * between, np.array(lost))]

    jobs: list[Callable[[], list[Term]]] = [
        partial(energy, *job, scales, board)
        for job in _fields(parts, columns, kernels, between, band)
    ]
    jobs += [partial(_details, parts, columns, ground, board, band), *[radiated] * bool(tails)]
    by_job = in_threads(lambda job: job(), jobs)
    terms = [term for found in by_job for term in found]

    factors, matrices = np.hstack([t[0] for t in terms]), np.vstack([t[1] for t in terms])
    matrices = (matrices + matrices.swapaxes(1, 2)).reshape(len(matrices), -1) / 2
    seen, amounts = seen_by(sparse.csr_array(probes.T)), []
    for row in factors:
        real, imaginary = np.array([row.real, row.imag]) @ matrices
        z = (real + 1j * imaginary).reshape(seen.shape[1], -1)
        amounts.append(np.linalg.solve(z, seen[:sources].T) / ETA0_OHM)
    density = [
        p.sheet.mean(p.currents)
        / np.diff(p.sheet.cells).T[0, ::-1, :, None]
        @ amounts[len(k0) // 2][own]
        for p, own in zip(parts, columns, strict=True)
    ]

    def far(index: int, volts: Complex) -> tuple[Real, Real]:
        driven, k, (points, moments, ours) = amounts[index] @ volts, k0[index], radiating()
        ours = [replace(tail, currents=tail.currents @ driven) for tail in ours]
        waves = partial(spectrum, points, moments @ driven, ours, substrate, k, spacing)
        # Of the terms before radiation's, the charges' lose to the dielectric, the rest to copper.
        row = factors[index, : -len(nodes)]
        counts = [sum(len(term[1]) for term in found) for found in by_job[:-1]]
        dielectric = np.repeat(range(len(counts)), counts) == _CHARGES
        heat = [
            ((own * row.real @ matrices[: len(row)]).reshape(len(driven), -1) @ driven).T
            for own in (dielectric, ~dielectric)
        ]
        powers = farfield.escaping(waves, substrate, k, scales.span_mm)
        heated = ETA0_OHM * (np.array(heat) * driven.T.conj()).sum(axis=-1).real
        return farfield.cuts(waves, substrate, k), np.vstack([powers, heated]).T

    return Sweep(seen @ np.array(amounts), np.concatenate(density, axis=1), far)


def _drive(sheet: Sheet, sources: sparse.csr_array) -> Real:
    """The forces that a sheet's patterns must answer: its ports', and its neighbours' fields.

    Metal with no port resonates only in a field from outside, for which an even one stands in.
    """
    pieces = sheet.pieces[abs(sheet.divergence).argmax(axis=0)]
    ports = sources[:, np.unique(sources.indices)].toarray()
    even = linalg.block_diag(*(basis.size[:, None] for basis in sheet.currents))[:, :2]
    even[np.isin(pieces, pieces[ports.any(axis=1)])] = 0
    return np.hstack([ports, even / np.diff(hull(sheet.cells)).max()]) if even.any() else ports


def _part(sheet: Sheet, ground: Sequence[Slots], drive: Real, scales: Scales, band: Band) -> _Part:
    divergence, factors = sheet.divergence, []
    for slots in ground:
        factors.append(slots.factors(sheet, divergence.shape[0]))
        divergence = sparse.vstack([divergence, slots.landings(sheet)], "csr")
    inductive, capacitive = ([pair[k] for pair in factors if pair] for k in (0, 1))

    rates, weights = fullwave.statics(band.substrate, scales.near)
    fields = [
        (sheet.currents, rates, weights[[0, 0, 3]], inductive, sheet.unknowns),
        ([sheet.charges], rates, weights[[1]], capacitive, divergence.shape[0]),
    ]
    inductance, elastance = in_threads(lambda field: Field(*field), fields)
    statics = Statics(inductance, elastance, divergence, sheet.circulation())
    currents = find_patterns(statics, drive, 1.1 * band.k0.max())
    amounts = currents, divergence @ currents
    in_slots = [
        pair
        and tuple(u @ a[own].astype(np.float32) for (own, u), a in zip(pair, amounts, strict=True))
        for pair in factors
    ]
    return _Part(sheet, currents, in_slots)


def _fields(
    parts: list[_Part],
    columns: list[slice],
    kernels: list[Kernel],
    between: Real,
    band: Band,
) -> list[tuple[list[Sources], list[Sources], Kernel, Complex]]:
    """What each of the four Green's functions couples, and its factors over the band."""
    k0 = band.k0[:, None]
    x, y, up, charges = (list[Sources]() for _ in range(4))
    for part, own in zip(parts, columns, strict=True):
        sheet, single = part.sheet, part.currents.astype(np.float32)
        for found, basis, rows in zip((x, y, up), sheet.currents, sheet.rows, strict=True):
            found.append(Sources(basis, single[rows], own))
        charges.append(
            Sources(sheet.charges, (sheet.divergence @ part.currents).astype(np.float32), own)
        )
    waves = k0**2 * between
    magnetic = np.hstack([1j * k0, band.surfaces, 1j * k0 * waves])
    electric = np.hstack([1 + 0 * k0, band.er_change[:, None], 0 * k0, waves]) / (1j * k0)
    jobs = [
        (x, x, kernels[0], magnetic),
        (y, y, kernels[0], magnetic),
        (charges, charges, kernels[1], electric),
    ]
    if any(len(source.basis) for source in up):
        jobs += [(up, charges, kernels[2], 2 * magnetic), (up, up, kernels[3], magnetic)]
    return jobs


def _details(
    parts: list[_Part], columns: list[slice], ground: Sequence[Slots], board: Real, band: Band
) -> list[Term]:
    """The inductance, elastance and resistance of thick copper, of vias' walls and of slots."""
    substrate, blocks = band.substrate, []
    for part in parts:
        sheet, own = part.sheet, np.zeros((3, *[part.currents.shape[1]] * 2))
        if substrate.t_mm:
            own[:2] = copper.beside(sheet, part.currents, substrate, board.mean(axis=1))
            up = part.currents[sheet.rows[2]]
            own[2] = up.T * (substrate.h_mm / sheet.wall_mm[sheet.rim]) @ up
        blocks.append(own)
    total = np.array([linalg.block_diag(*kind) for kind in zip(*blocks, strict=True)])
    for number, slots in enumerate(ground):
        pairs = zip(parts, columns, strict=True)
        if reached := [(pair, own) for part, own in pairs if (pair := part.in_slots[number])]:
            flux, charge = (
                np.hstack([pair[k] for pair, _ in reached], dtype=float) for k in (0, 1)
            )
            among = np.concatenate([np.arange(own.start, own.stop) for _, own in reached])
            total[:, among[:, None], among] += [
                flux.T @ flux,
                charge.T @ charge,
                slots.resistance(flux),
            ]
    return [(np.column_stack([1j * band.k0, 1 / (1j * band.k0), band.surfaces[:, 0]]), total)]


def _moments(
    parts: list[_Part], columns: list[slice], board: Real, spacing: float
) -> tuple[Real, Single]:
    """The currents outside the feeds, on the nodes of a grid."""
    found: list[list[Sources]] = [[], [], []]
    for part, own in zip(parts, columns, strict=True):
        sheet, body = part.sheet, ~part.sheet.in_feed
        moments = sheet.mean(part.currents) * np.diff(sheet.cells).T[0, :, :, None]
        for axis in (0, 1):
            found[axis].append(
                Sources(sheet.charges[body], moments[axis, body].astype(np.float32), own)
            )
        found[2].append(
            Sources(sheet.currents[2], part.currents[sheet.rows[2]].astype(np.float32), own)
        )
    nodes = np.array([on_one_grid(side, board, spacing, columns[-1].stop) for side in found])
    i, j = np.nonzero(nodes.any(axis=(0, 3)))
    points = board.mean(axis=1) + spacing * (
        np.column_stack([i, j]) - np.array(nodes.shape[1:3]) // 2
    )
    return points, nodes[: 3 if nodes[2].any() else 2, i, j]
