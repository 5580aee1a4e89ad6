"""From a meshed sheet to the admittances at its open sides, over a band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import constants, sparse

from butler_lib.em.planar import ground as slotted
from butler_lib.em.planar.fullwave import Complex, FullWave
from butler_lib.em.planar.greens import Real, static_kernels
from butler_lib.em.planar.ground import Ground
from butler_lib.em.planar.integrals import Coupling
from butler_lib.em.planar.mesh import Sheet
from butler_lib.em.planar.patterns import find_patterns
from butler_lib.em.planar.radiation import Tail
from butler_lib.substrate import COPPER_S_PER_M, Substrate

ETA0_OHM = constants.mu_0 * constants.c


def wavenumber(f_ghz: Real) -> Real:
    """The free-space wavenumber in 1/mm."""
    return 2e6 * np.pi * f_ghz / constants.c


@dataclass(frozen=True)
class Sweep:
    """What one volt at each source drives."""

    probed: Complex  # frequency, probe, source: current in A
    density: Complex  # axis, cell, source: current density in A/mm at the middle frequency
    unknowns: int


def sweep(
    top: Sheet,
    ground: Ground | None,
    substrate: Substrate,
    probes: Real,
    sources: int,
    tails: list[Tail],
    f_ghz: Real,
) -> Sweep:
    """Solve over `f_ghz`. A column of `probes` sums branches; the first `sources` are driven."""
    kernels = static_kernels(substrate)
    currents = [Coupling(top.currents(a), top.currents(a), kernels.rates) for a in (0, 1)]
    charges = Coupling(top.charges(), top.charges(), kernels.rates)
    divergence = [top.divergence(axis) for axis in (0, 1)]
    counts = [len(b) for b in top.branches]
    if ground is None:
        inductance = [c.matrix(kernels.inductive) for c in currents]
        elastance = charges.matrix(kernels.capacitive)
        whole_divergence, circulation = sparse.hstack(divergence, "csr"), top.circulation()
        on_top = np.arange(sum(counts))
    else:
        system = slotted.Slotted(ground, top, kernels)
        inductance = [system.inductance(a, currents[a]) for a in (0, 1)]
        inductance.append(system.via_inductance())
        elastance = system.elastance(charges)
        whole_divergence, circulation, on_top = system.topology()

    drive = np.zeros((whole_divergence.shape[1], sources))
    drive[on_top] = probes[:, :sources]
    k0 = wavenumber(f_ghz)
    patterns = find_patterns(inductance, elastance, whole_divergence, circulation, drive, k0.max())
    del inductance, elastance

    along = np.split(patterns.currents[on_top], counts[:1])
    charge = (whole_divergence @ patterns.currents)[: len(top)]
    resistance, dielectric = np.zeros((2, *patterns.inductance.shape))
    if substrate.t_mm:
        for coupling, part in zip(currents, along, strict=True):
            resistance += _project(coupling, kernels.resistive, part)
        if ground is not None:
            resistance += system.resistance(patterns.currents)
    if substrate.tand:
        dielectric = substrate.tand * _project(charges, kernels.dielectric, charge)
    sizes = np.diff(top.cells)[..., 0].T[..., None]
    mean = np.array([abs(d) @ part / 2 for d, part in zip(divergence, along, strict=True)])
    tails = [replace(t, currents=t.currents @ patterns.currents[on_top]) for t in tails]
    full_wave = FullWave(top, mean * sizes, charge, tails, substrate, k0)

    seen = patterns.currents[on_top].T @ probes
    amounts = []
    for k, rs in zip(k0, _surface_resistance(f_ghz, substrate.t_mm), strict=True):
        z = 1j * k * patterns.inductance + (patterns.elastance + 1j * dielectric) / (1j * k)
        z += rs / ETA0_OHM * resistance + full_wave(k)
        amounts.append(np.linalg.solve(z, seen[:, :sources]) / ETA0_OHM)
    density = mean / sizes[::-1] @ amounts[len(k0) // 2]
    return Sweep(seen.T @ np.array(amounts), density, len(drive))


def _project(coupling: Coupling, weights: Real, amounts: Real) -> Real:
    product = amounts.T @ (coupling.matrix(weights) @ amounts.astype(np.float32))
    return (product + product.T) / 2


def _surface_resistance(f_ghz: Real, t_mm: float) -> Real:
    """Of smooth copper, in ohms; it levels off once the skin is as deep as the foil."""
    if not t_mm:
        return np.zeros_like(f_ghz)
    gamma = np.sqrt(2j * np.pi * 1e9 * f_ghz * constants.mu_0 * COPPER_S_PER_M)
    return (gamma / COPPER_S_PER_M / np.tanh(gamma * t_mm * 1e-3)).real
