"""The board with connectors, as it is ordered. Read `landing`, `routing`, `boards`, then `pack`."""
