"""A planar moment-method solver. Read it in this order:

mesh       copper to rectangles, with a charge on each and a current across each shared edge
greens     the grounded slab's Green's functions, and their fit by Gaussians
integrals  the exact coupling between two rectangles, for a Gaussian
grids      the same for wide Gaussians and waves, on a grid
fullwave   which Gaussians go where, and what is left for the coarsest grid
patterns   the few dozen current patterns that carry the whole band (with `loops` and `cholesky`)
energy     the coupling between those patterns
copper     what the metal's thickness adds
ground     what slots in the ground add
radiation  the power lost to space and to the surface wave
farfield   gain against angle, and the power that escapes
sweep      all of the above: from a mesh to admittances
ports      feed lines, and the calibration that removes them again
limits     what is refused, and what earns a warning
solver     `simulate`: two meshes, extrapolated, with a cache

Lengths are in mm. Impedances are divided by that of free space, and frequency is the
free-space wavenumber k0, so that the system matrix is j k0 L + P / (j k0).
"""
