"""Writing a complete sweep as Touchstone."""

from dataclasses import replace

from butler_lib.circuits.waves import touchstone_text
from butler_lib.files import PathLike, write_text
from butler_lib.measurement.sweep import Sweep


def write_touchstone(path: PathLike, sweep: Sweep, comment: str) -> None:
    """Version 1, atomically. The comment is ours: a user's text could pose as an option line."""
    network = replace(sweep, comments=f" {comment}").to_network()
    network.frequency.unit = "Hz"
    text = touchstone_text(network)
    write_text(path, text)
