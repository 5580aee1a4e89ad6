"""From a lab's files to a verdict. `study.measure` runs the stages; read them in this order:

sweep       S-parameters with gaps, which every stage passes on
formats/    one file's text, or an archive's files; `reading` chooses the parser
assembly/   files placed on ports, calibrated and stitched into one S-matrix for each board
judging/    what the board is, its figures of merit, and its beams
diagnosing/ why a matrix is off

Beside them, `two_lines` fits a laminate, `built` holds other people's measured circuits, and
`simulated` makes boards with planted faults.
"""
