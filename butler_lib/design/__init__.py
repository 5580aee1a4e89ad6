"""From a spec to a board's files. `unattended.design_board` is the one call.

Reading order:

1. `spec` and `rules`: what is asked for, and what the maker can etch.
2. `cells/`: the couplers, crossovers and shifters, a family to a file.
3. `plans/`: the cells stood where a matrix's wiring has them.
4. `choice`: which families, and why.
5. `flow`: the order of the work, which is done by `tuning/`.
6. `record`, `verification` and `tolerance`: the result, and its verdict.
7. `antenna/`: patches on the outputs. `order/`: connectors and a test strip.
8. `export/`: the maker's files. `production/` and `sweep`: many boards.

`siw/` designs lesson 10's waveguide matrix, and stands apart.
"""
