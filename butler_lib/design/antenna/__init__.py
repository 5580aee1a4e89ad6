"""A row of patches on a matrix's outputs. Read `patch`, then `row`, then `beams`."""
