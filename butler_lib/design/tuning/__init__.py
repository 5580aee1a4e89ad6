"""Finding the dimensions.

Reading order:

1. `bisection` and `trust_region`: the optimisers. `objectives`: what they minimise.
2. `bench`: every field solve, and the two models of a board.
3. `fitting`: cells of any family, tuned for rails.
4. `sizing` and `components`: the compact board's cells, by the paper's steps 3 to 11.
5. `limiting`: which cell is to blame for a miss.

`line_model` is lesson 7's board of ideal lines.
"""
