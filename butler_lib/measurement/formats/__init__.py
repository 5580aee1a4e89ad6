"""One parser for each family of files. `measurement.reading` chooses among them."""
