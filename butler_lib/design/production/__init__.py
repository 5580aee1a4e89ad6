"""Yield. Read in this order: `maker`, `response`, `passing`, `centring`, `study`."""
