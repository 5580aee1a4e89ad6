"""From a layout to the files that a board house takes."""
