"""Gerber X2 layers, their job file and the Excellon drill file."""

import json
from collections.abc import Iterable
from itertools import groupby

from gerber_writer import DataLayer, Path
from shapely import Polygon

from butler_lib.design.export.artwork import Artwork, corners, without_holes
from butler_lib.design.rules import Rules
from butler_lib.em.layout import Via

DRILL_FILE = "board-PTH.drl"
PROFILE_PEN_MM = 0.05


def gerber_files(artwork: Artwork, rules: Rules) -> dict[str, str]:
    """The text of each file, by name. A board without vias has no drill file."""
    profile = DataLayer("Profile,NP")
    profile.add_traces_path(_path(artwork.outline), PROFILE_PEN_MM, "Profile")
    layers = {
        "board-F_Cu.gtl": _filled("Copper,L1,Top", (c.shape for c in artwork.top)),
        "board-B_Cu.gbl": _filled("Copper,L2,Bot", (c.shape for c in artwork.bottom)),
        "board-F_Mask.gts": _filled("Soldermask,Top", artwork.top_openings, mask=True),
        "board-B_Mask.gbs": _filled("Soldermask,Bot", artwork.bottom_openings, mask=True),
        "board-Edge_Cuts.gm1": profile,
    }
    for name, side, ink in (
        ("F_SilkS.gto", "Top", artwork.top_silk),
        ("B_SilkS.gbo", "Bot", artwork.bottom_silk),
    ):
        if ink:
            layers[f"board-{name}"] = _filled(f"Legend,{side}", ink)
    files = {name: _text(layer) for name, layer in layers.items()}
    files["board.gbrjob"] = _job(artwork, rules, layers)
    if artwork.vias:
        files[DRILL_FILE] = _excellon(artwork.vias, plated=True)
    if artwork.holes:
        files["board-NPTH.drl"] = _excellon(artwork.holes, plated=False)
    return files


def _path(shape: Polygon) -> Path:
    path = Path()
    first, *rest = corners(shape.exterior)
    path.moveto(first)
    for point in (*rest, first):
        path.lineto(point)
    return path


def _filled(function: str, shapes: Iterable[Polygon], *, mask: bool = False) -> DataLayer:
    """Dark regions only, so that no reader has to get the order of polarities right."""
    layer = DataLayer(function, negative=mask)
    for shape in shapes:
        for piece in without_holes(shape):
            layer.add_region(
                _path(piece), "Conductor" if function.startswith("Copper") else "Material"
            )
    return layer


def _text(layer: DataLayer) -> str:
    # Without the date, the same board gives the same bytes.
    lines = [line for line in layer.dumps_gerber().splitlines() if "TF.CreationDate" not in line]
    if not any(line.startswith("%ADD") for line in lines):
        # Viewers such as gerbv take a file that defines no aperture for the obsolete RS-274-D.
        lines.insert(lines.index("G75*") + 1, f"%ADD10C,{PROFILE_PEN_MM}*%")
    return "\n".join([*lines, ""])


def _job(artwork: Artwork, rules: Rules, layers: dict[str, DataLayer]) -> str:
    left, bottom, right, top = artwork.outline.bounds
    substrate = artwork.substrate
    copper = {"Type": "Copper"} | ({"Thickness": substrate.t_mm} if substrate.t_mm else {})
    core = {
        "Type": "Dielectric",
        "Thickness": substrate.h_mm,
        "DielectricConstant": substrate.er,
        "LossTangent": substrate.tand,
    } | ({"Material": substrate.laminate} if substrate.laminate else {})
    job = {
        "Header": {"GenerationSoftware": {"Application": "butler-workbook"}},
        "GeneralSpecs": {
            "Size": {"X": round(right - left, 6), "Y": round(top - bottom, 6)},
            "LayerNumber": 2,
            "BoardThickness": round(substrate.h_mm + 2 * substrate.t_mm, 6),
        },
        "DesignRules": [
            {
                "Layers": "Outer",
                "TrackToTrack": rules.min_gap_mm,
                "MinLineWidth": rules.min_width_mm,
            }
        ],
        "FilesAttributes": [
            {
                "Path": name,
                "FileFunction": layer.function,
                "FilePolarity": "Negative" if layer.negative else "Positive",
            }
            for name, layer in layers.items()
        ],
        "MaterialStackup": [copper, core, copper],
    }
    return json.dumps(job, indent=2) + "\n"


def _excellon(vias: Iterable[Via], *, plated: bool) -> str:
    """Every number has its decimal point, so nothing depends on a reader's guess at the format."""
    holes = sorted({(round(via.d, 4), via.x, via.y) for via in vias})
    kind, mark, use = ("Plated", "PTH", "Via") if plated else ("NonPlated", "NPTH", "Mechanical")
    head = ["M48", f"; #@! TF.FileFunction,{kind},1,2,{mark}", "FMAT,2", "METRIC"]
    head.append(";TYPE=PLATED" if plated else ";TYPE=NON_PLATED")
    body = ["%", "G05"]
    for tool, (diameter, group) in enumerate(groupby(holes, key=lambda hole: hole[0]), 1):
        head += [f"; #@! TA.AperFunction,{kind},{mark},{use}Drill", f"T{tool:02}C{diameter:.4f}"]
        body += [f"T{tool:02}", *(f"X{x:z.4f}Y{y:z.4f}" for _, x, y in group)]
    return "\n".join([*head, *body, "M30", ""])
