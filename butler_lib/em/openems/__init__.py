"""A second opinion on a layout from openEMS, which is installed separately. Read it in this order:

grid    lines placed so that every metal edge acts where it was drawn
feeds   the short lines added to the ports, and their probes
model   a layout as boxes on that grid
worker  one run, in the Python that has openEMS's bindings
ports   from the probes' records to S-parameters
driver  `simulate_openems`: starts the runs, and ends them when the band has settled
solid   any stack of prisms in place of a layout, with its far field
"""

from butler_lib.em.openems.driver import PYTHON_VARIABLE, available, simulate_openems

__all__ = ["PYTHON_VARIABLE", "available", "simulate_openems"]
