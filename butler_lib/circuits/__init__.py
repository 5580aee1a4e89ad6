"""Parts, line models, matrix topologies and the network solver that joins them."""
