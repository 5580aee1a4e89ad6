"""Floor plans. Read `placing` first: `rails` takes any matrix, and `floorplan` nests a 4x4."""
