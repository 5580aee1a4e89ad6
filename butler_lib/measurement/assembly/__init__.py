"""Read in this order: naming, sources, placing, boards, calibration, stitching, sanity."""
