"""Floor plans. Read `placing` first: `rails` takes any matrix, and `floorplan` nests a 4x4.

`feeds` leads a matrix's ports out to connectors or antennas.
"""
