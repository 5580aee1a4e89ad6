"""Models of the hardware that the papers built, from what their texts print.

bekasiewicz  his two boards by his own objective, and the built one's laminate
tajik        the double and the switched matrix, laid out and solved
acri         the short slots, with their one unknown dimension fitted
coplanar     Van Messem's hybrids and crossovers, for openEMS
cavity       a cavity-backed patch on Van Messem's stack, and a row of them
vanmessem    the matrix and its beams, from those two
store        the results that take minutes, kept in data/hardware
"""
