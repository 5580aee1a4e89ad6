"""What Acri et al. (2022) print of their SIW matrix, and the stored record of our design."""

import json
from dataclasses import asdict, dataclass

from butler_lib.data import data_path, paper_table
from butler_lib.em.siw import parts
from butler_lib.em.siw.guide import Guide
from butler_lib.em.siw.parts import Shifter, ShortSlot, Way
from butler_lib.em.siw.posts import Drawing, Switch
from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text, write_text
from butler_lib.substrate import Substrate

VERSION = 1
CENTRE_GHZ = 28.0
LAMINATE = Substrate(er=3.55, h_mm=0.813, tand=0.0027, t_mm=0.035)
SWITCHES = {"strips": Switch(), "diodes": Switch(on_ohm=4.2, off_pf=0.02)}
# Table 1: the delay of PS1 to PS4 beyond the crossover's, in way 1 and way 2.
SHIFTS_DEG = ((0, 45), (45, 90), (0, 90), (0, 270))
WAYS = {"BM1": (1, 2, 2, 2), "BM2": (2, 1, 1, 1)}
LINK_MM = 1.8  # of straight guide between stages; the text gives none


def printed_guide(substrate: Substrate = LAMINATE) -> Guide:
    """The feed guide. The total width is read as two guides, over the outer posts' edges."""
    printed = paper_table("acri2022", 2).iloc[0]
    d_mm, p_mm = float(printed.via_diameter_mm), float(printed.via_pitch_mm)
    return Guide(substrate, float(printed.total_width_mm - d_mm) / 2, d_mm, p_mm)


def printed_slots() -> tuple[ShortSlot, ShortSlot]:
    """The coupler of Table 3 and the crossover of Table 2.

    The crossover's L is read as its waist. Table 3 repeats that L, which is longer than the
    whole coupler, so the coupler is given the crossover's tapers.
    """
    coupler, crossover = (paper_table("acri2022", number).iloc[0] for number in (3, 2))
    tapers_mm = crossover.cavity_length_mm - crossover.l_mm
    first, second = (
        ShortSlot(
            float(printed.cavity_width_mm),
            float(printed.cavity_length_mm),
            round(float(printed.cavity_length_mm - tapers_mm), 6),
            float(printed.delta_access_mm),
        )
        for printed in (coupler, crossover)
    )
    return first, second


@dataclass(frozen=True)
class Design:
    """Dimensions of every part. `shifters` holds PS1 to PS4 for each name in `SWITCHES`."""

    coupler: ShortSlot
    crossover: ShortSlot
    shifters: dict[str, list[Shifter]]

    def draw(self, guide: Guide, configuration: str, switches: str) -> Drawing:
        """The whole matrix, set to "BM1" or "BM2"."""
        if configuration not in WAYS or switches not in self.shifters:
            raise InputError(
                f"the matrix is {' or '.join(WAYS)}, with {' or '.join(self.shifters)}; "
                f"not {configuration!r} with {switches!r}"
            )
        shifters = list(zip(self.shifters[switches], WAYS[configuration], strict=True))
        return parts.matrix(guide, self.coupler, self.crossover, shifters, LINK_MM)

    def save(self, path: PathLike) -> None:
        write_text(path, json.dumps({"version": VERSION, **asdict(self)}, indent=1) + "\n")


def stored_design(path: PathLike | None = None) -> Design:
    """A saved design; by default the workbook's, which was tuned on the paper's laminate."""
    path = path or data_path("siw", "design.json")
    text = read_text(path, limit_bytes=100_000)
    try:
        record = json.loads(text)
        if record["version"] != VERSION:
            raise ValueError(f"version {record['version']}, where this release reads {VERSION}")
        shifters = {
            name: [
                Shifter((Way(**one["ways"][0]), Way(**one["ways"][1])), one["length_mm"])
                for one in record["shifters"][name]
            ]
            for name in SWITCHES
        }
        return Design(ShortSlot(**record["coupler"]), ShortSlot(**record["crossover"]), shifters)
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: not an SIW design record ({error})") from error
