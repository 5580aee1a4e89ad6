"""A planar moment-method solver. Read it in this order:

mesh       copper to rectangles, with a charge on each and a current across each shared edge
greens     the grounded slab's static Green's functions, as sums of Gaussians
integrals  the exact coupling between any two rectangles
ground     slots and vias, as a correction to the solid ground
patterns   the few hundred current patterns that carry the whole band
fullwave   what retardation adds to the static Green's functions
radiation  the power lost to space and to the surface wave
sweep      all of the above: from a mesh to admittances
ports      feed lines, and the calibration that removes them again
limits     what is refused, and what earns a warning
solver     `simulate`, with its cache

Lengths are in mm. Impedances are divided by that of free space, and frequency is the
free-space wavenumber k0, so that the system matrix is j k0 L + P / (j k0).
"""
