"""Read in this order: faults, board_model, fitting, causes, diagnosis."""
