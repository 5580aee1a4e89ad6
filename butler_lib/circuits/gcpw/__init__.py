"""Grounded coplanar waveguide: its metal, its cross-section, and the blocks made of it."""
