"""Solve a layout: the solver's public edge, with its cache."""

import time
from dataclasses import dataclass

import numpy as np
import shapely
import skrf
from numpy.typing import ArrayLike

from butler_lib.em import cache
from butler_lib.em.layout import Layout
from butler_lib.em.planar import limits, mesh, ports
from butler_lib.em.planar.fullwave import Complex
from butler_lib.em.planar.greens import Real
from butler_lib.em.planar.ground import mesh_ground
from butler_lib.em.planar.sweep import sweep, wavenumber
from butler_lib.errors import InputError

SOLVER_VERSION = 1  # part of the cache key: raise it with any change that moves a result
DEFAULT_LEVEL = 2
MAX_POINTS = 10_001


@dataclass(frozen=True)
class Solution:
    """A solved layout.

    `network` is de-embedded to the port planes and referred to 50 ohms. `coarser` is the same on
    the mesh one level down, where that was asked for. `cells[i, axis]` is (low, high) in mm, and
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

    @property
    def change(self) -> float | None:
        """The convergence estimate: the largest change in any S-parameter from `coarser`.

        Over a solid ground this is also about the error that is left; see docs/solvers.md.
        """
        return None if self.coarser is None else float(abs(self.network.s - self.coarser.s).max())


def simulate(
    layout: Layout,
    f_ghz: ArrayLike,
    *,
    level: int = DEFAULT_LEVEL,
    estimate: bool = True,
    use_cache: bool = True,
) -> Solution:
    """The S-parameters and currents of `layout` at the rising frequencies `f_ghz`.

    `level` is 0 to 4, from coarse to fine. With `estimate`, the level below is solved too.
    """
    f = _frequencies(f_ghz)
    if isinstance(level, bool) or level not in range(len(mesh.LEVELS)):
        raise InputError(f"the mesh level is 0 to {len(mesh.LEVELS) - 1}, not {level!r}")
    limits.check_layout(layout, f[-1], _wavelength_mm(layout, f[-1]))
    level = int(level)
    fine = _cached(layout, f, level, use_cache)
    coarse = _cached(layout, f, level - 1, use_cache) if estimate and level else None

    def network(arrays: cache.Arrays, level: int) -> skrf.Network:
        comments = f"Simulated, not measured: planar moment method, mesh level {level}"
        frequency = skrf.Frequency.from_f(f, unit="GHz")
        return skrf.Network(frequency=frequency, s=arrays["s"], z0=ports.Z0_OHM, comments=comments)

    return Solution(
        network(fine, level),
        network(coarse, level - 1) if coarse else None,
        level,
        int(fine["unknowns"]),
        float(fine["seconds"] + (coarse["seconds"] if coarse else 0)),
        "fresh" not in fine,
        fine["cells"],
        fine["density"],
        float(f[len(f) // 2]),
    )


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


def _cached(layout: Layout, f_ghz: Real, level: int, use_cache: bool) -> cache.Arrays:
    name = cache.key(["planar", SOLVER_VERSION, layout.to_dict(), f_ghz.tolist(), level])
    if use_cache and (stored := cache.load(name)):
        return stored
    start = time.perf_counter()
    arrays = _solve(layout, f_ghz, level)
    arrays["seconds"] = np.array(time.perf_counter() - start)
    if use_cache:
        cache.store(name, arrays)
    return arrays | {"fresh": np.array(True)}


def _solve(layout: Layout, f_ghz: Real, level: int) -> cache.Arrays:
    substrate, grading = layout.substrate, mesh.LEVELS[level]
    longest = _wavelength_mm(layout, f_ghz[-1]) / grading.cells_per_wavelength
    # Low estimates of the count come first, so that a huge drawing is never meshed.
    corners = int(shapely.get_num_coordinates(layout.copper).sum()) - 5 * len(layout.copper)
    limits.check_count(max(2 * corners, sum(p.area for p in layout.copper) / longest**2), level)
    edges = layout.port_edges
    blocks = [mesh.blocks(piece, substrate.h_mm / 1000) for piece in layout.copper]
    limits.check_count(3 * sum(map(len, blocks)), level)
    copper = mesh.mesh_copper(np.vstack(blocks), layout, grading, longest)
    ground = mesh_ground(layout, grading, longest)
    limits.check_memory(copper, ground, level)
    top, groups = ports.add_feeds(layout, copper, longest)

    probes = np.zeros((sum(map(len, top.branches)), len(edges)))
    for group in groups:
        probes[:, group.numbers] = group.probes(top, group.steps[-1])
    tails = [tail for group in groups for tail in group.tails(top)]
    raw = sweep(top, ground, substrate, probes, len(edges), tails, f_ghz)
    s, volts = ports.de_embed(raw.probed, groups, [g.chain(substrate, f_ghz) for g in groups])
    density = raw.density[:, : len(copper)] @ volts[len(f_ghz) // 2]
    return {
        "s": s,
        "cells": copper.cells,
        "density": np.moveaxis(density, 2, 0).astype(np.complex64),
        "unknowns": np.array(raw.unknowns),
    }
