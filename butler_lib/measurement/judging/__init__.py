"""What a board is and how good: part, figures, port_order, reference, beams."""
