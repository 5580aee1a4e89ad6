"""Substrate-integrated waveguide: closed forms, drawn parts and an H-plane field solver."""
