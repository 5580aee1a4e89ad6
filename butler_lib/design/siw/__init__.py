"""Acri's extended-beam SIW matrix: its printed dimensions, and our design tuned from them."""
