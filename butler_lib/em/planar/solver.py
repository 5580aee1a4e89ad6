"""Solve a layout: the solver's public edge, with its cache."""

import time
from dataclasses import dataclass

import numpy as np
import shapely
import skrf
from numpy.typing import ArrayLike
from scipy import sparse

from butler_lib.em import cache
from butler_lib.em.layout import Layout
from butler_lib.em.planar import limits, mesh, ports
from butler_lib.em.planar.farfield import FarField
from butler_lib.em.planar.greens import Complex, Real
from butler_lib.em.planar.ground import Slots, mesh_ground
from butler_lib.em.planar.sweep import Band, sweep, wavenumber
from butler_lib.errors import InputError
from butler_lib.threads import in_threads

SOLVER_VERSION = 2  # part of the cache key: raise it with any change that moves a result
DEFAULT_LEVEL = 2
MAX_POINTS = 10_001


@dataclass(frozen=True)
class Solution:
    """A solved layout.

    `network` is de-embedded to the port planes and referred to 50 ohms. `coarser` is the same one
    level down, where that was asked for. `cells[i, axis]` is (low, high) in mm, and
    `density[port, axis, i]` is the current density in A/mm on the top copper at `density_ghz`,
    with 1 W going into that port and the others matched. `seconds` is the time that the solve
    took, which was in an earlier call if it is `cached`.
    """

    network: skrf.Network
    coarser: skrf.Network | None
    level: int
    unknowns: int
    seconds: float
    cached: bool
    cells: Real
    density: Complex
    density_ghz: float
    far: FarField | None = None

    @property
    def change(self) -> float | None:
        """The convergence estimate: the largest change in any S-parameter from `coarser`.

        The error that is left is several times smaller; see docs/solvers.md.
        """
        return None if self.coarser is None else float(abs(self.network.s - self.coarser.s).max())


def simulate(
    layout: Layout,
    f_ghz: ArrayLike,
    *,
    level: int = DEFAULT_LEVEL,
    estimate: bool = True,
    use_cache: bool = True,
    perfect_copper: bool = False,
    quiet: bool = False,
    far_ghz: ArrayLike = (),
) -> Solution:
    """The S-parameters and currents of `layout` at the rising frequencies `f_ghz`.

    `level` is 0 to 4, from coarse to fine. Level 0 is one mesh. Each other level extrapolates
    from its own mesh and the one before, to cells of no size. With `estimate`, the level below is
    solved too. `perfect_copper` keeps the copper's thickness, but gives it no skin. `quiet`
    holds back warnings, for the many trial layouts of one design. `far_ghz` are those of the
    frequencies at which the result's `far` field is wanted.
    """
    f = _frequencies(f_ghz)
    if isinstance(level, bool) or level not in range(len(mesh.LEVELS)):
        raise InputError(f"the mesh level is 0 to {len(mesh.LEVELS) - 1}, not {level!r}")
    check = limits.doubts if quiet else limits.check_layout
    check(layout, f[-1], _wavelength_mm(layout, f[-1]))
    level, started = int(level), time.perf_counter()
    band = Band(tuple(f.tolist()), layout.substrate.at(np.sqrt(f[0] * f[-1])), bool(perfect_copper))
    numbers = range(level, -1, -1)[: 3 if estimate else 2]
    marks = np.flatnonzero(
        np.isclose(f[:, None], np.ravel(far_ghz), rtol=1e-9).any(axis=1)
    ).tolist()
    if len(marks) != np.size(far_ghz):
        raise InputError("each of far_ghz must be one of the frequencies that are solved")
    solved = dict(zip(numbers, _cached(layout, band, numbers, use_cache, marks), strict=True))

    def network(level: int) -> skrf.Network:
        s = solved[level]["s"]
        if level:
            s = _extrapolated(solved[level - 1]["s"], s, mesh.LEVELS[level].left)
        comments = f"Simulated, not measured: planar moment method, mesh level {level}"
        comments += ", perfect copper" * band.perfect_copper
        frequency = skrf.Frequency.from_f(f, unit="GHz")
        return skrf.Network(frequency=frequency, s=s, z0=ports.Z0_OHM, comments=comments)

    def far() -> FarField:
        """For each watt that is accepted, the meshes differ little; S says how many are."""

        def accepted(s: Complex) -> Real:
            return (1 - (abs(s[marks]) ** 2).sum(axis=1)).clip(1e-12)

        share, taken = mesh.LEVELS[level].left, accepted(network(level).s)
        field, power = np.zeros(()), np.zeros(())
        for weight, one in ((1 + share, solved[level]), (-share, solved[max(level - 1, 0)])):
            scale = (taken / accepted(one["s"]))[..., None]
            field = field + weight * np.sqrt(one["gain"] * scale[..., None, None])
            power = power + weight * one["power"] * scale
        return FarField(f[marks], field.clip(0) ** 2, power)

    fine, cached = solved[level], not any("fresh" in arrays for arrays in solved.values())
    return Solution(
        network(level),
        network(level - 1) if estimate and level else None,
        level,
        int(fine["unknowns"]),
        float(fine["seconds"]) if cached else time.perf_counter() - started,
        cached,
        fine["cells"],
        fine["density"],
        float(f[len(f) // 2]),
        far() if marks else None,
    )


def _extrapolated(coarse: Complex, fine: Complex, share: float) -> Complex:
    """Go on by a `share` of the step from `coarse` to `fine` (Richardson's extrapolation).

    A phase moves round a circle, where a straight step would gain power. So the step is bent
    with it, and any gain that is left is taken off.
    """
    step = fine - coarse
    s = fine + share * step + share * (1 + share) / 2 * step @ fine.conj() @ step
    left, gains, right = np.linalg.svd(s)
    return s - left * (gains - 1).clip(0)[:, None] @ right


def _frequencies(f_ghz: ArrayLike) -> Real:
    try:
        f = np.atleast_1d(np.asarray(f_ghz, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"frequencies must be numbers in GHz, not {f_ghz!r}") from error
    if f.ndim != 1 or not 1 <= len(f) <= MAX_POINTS:
        raise InputError(f"give from 1 to {MAX_POINTS:,} frequencies, not {f.size:,}")
    if not (np.isfinite(f).all() and f[0] >= 1e-4 and (np.diff(f) > 0).all()):
        raise InputError("frequencies must be finite, rising and at least 0.0001 GHz")
    return f


def _wavelength_mm(layout: Layout, f_ghz: float) -> float:
    return float(2 * np.pi / wavenumber(np.array(f_ghz)) / np.sqrt(layout.substrate.er))


def _cached(
    layout: Layout, band: Band, numbers: range, use_cache: bool, marks: list[int]
) -> list[cache.Arrays]:
    """The solves on some meshes, finest first. All are meshed and checked before any is solved."""
    problem = ["planar", SOLVER_VERSION, layout.to_dict(), band.f_ghz, band.perfect_copper]
    names = {number: cache.key([*problem, number, *marks]) for number in numbers}
    solved = {number: use_cache and cache.load(name) or {} for number, name in names.items()}
    meshes = {number: _meshed(layout, band, number) for number in numbers if not solved[number]}
    started = time.perf_counter()

    def solve(number: int) -> None:
        arrays = _solve(layout, band, *meshes[number], marks)
        arrays["seconds"] = np.array(time.perf_counter() - started)
        if use_cache:
            cache.store(names[number], arrays)
        solved[number] = arrays | {"fresh": np.array(True)}

    try:
        in_threads(solve, meshes)
    except MemoryError as error:
        raise InputError(
            f"mesh level {numbers[0]} ran out of memory; use a lower level, or free some"
        ) from error
    return list(solved.values())


def _meshed(layout: Layout, band: Band, level: int) -> tuple[list[mesh.Sheet], list[Slots], float]:
    """The copper's parts, the ground's slots, and the longest that a cell may be."""
    grading, tolerance = mesh.LEVELS[level], layout.substrate.h_mm / 1000
    longest = _wavelength_mm(layout, band.f_ghz[-1]) / grading.cells_per_wavelength
    # Low estimates of the count come first, so that a huge drawing is never meshed.
    across, drawn = 2 * len(grading.edge) + 1, [*layout.copper, *layout.slots]
    corners = int(shapely.get_num_coordinates(drawn).sum()) - 5 * len(drawn)
    limits.check_count(across * corners, level)
    parts = [np.vstack([mesh.blocks(p, tolerance) for p in part]) for part in mesh.parts(layout)]
    limits.check_count(across * sum(map(len, parts)), level)
    copper = [mesh.mesh_copper(blocks, layout, grading, longest) for blocks in parts]
    ground = mesh_ground(layout, grading, longest)
    limits.check_memory(copper, ground, level)
    return copper, ground, longest


def _solve(
    layout: Layout,
    band: Band,
    copper: list[mesh.Sheet],
    ground: list[Slots],
    longest_mm: float,
    marks: list[int],
) -> cache.Arrays:
    sheets, groups = ports.add_feeds(layout, copper, longest_mm)
    probes = sparse.block_array(
        [[g.probes(s, g.steps[-1]) for g in groups] for s in sheets], format="csr"
    )
    probes = probes[:, np.argsort([n for group in groups for n in group.numbers])]
    tails = [tail for group in groups for tail in group.tails(sheets)]
    raw = sweep(sheets, ground, band, probes, len(layout.ports), tails)
    s, volts = ports.de_embed(raw.probed, groups, [group.chain(band) for group in groups])
    density = raw.density[:, ~mesh.joined(sheets).in_feed] @ volts[len(volts) // 2]
    far = [raw.far(k, volts[k]) for k in marks]
    for k, (_, power) in zip(marks, far, strict=True):
        # The feeds warm up too, and they are outside the layout.
        supplied = (volts[k].conj() * (raw.probed[k] @ volts[k])).sum(axis=0).real
        in_feeds, heat = supplied - 1 + (abs(s[k]) ** 2).sum(axis=0), power[:, 2:].sum(axis=1)
        power[:, 2:] *= (1 - in_feeds / np.maximum(heat, 1e-12)).clip(0, 1)[:, None]
    return {
        "gain": np.array([gain for gain, _ in far]),
        "power": np.array([power for _, power in far]),
        "s": s,
        "cells": mesh.joined(copper).cells,
        "density": np.moveaxis(density, 2, 0).astype(np.complex64),
        "unknowns": np.array(
            sum(s.unknowns for s in [*sheets, *(slots.sheet for slots in ground)])
        ),
    }
