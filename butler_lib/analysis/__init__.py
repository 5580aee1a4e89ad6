"""What a matrix does: figures of merit, beams and tolerances."""
