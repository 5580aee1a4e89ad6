"""A panel's pictures, drawn beforehand, so that its sliders move in a page with no kernel."""

import base64
import io
import math
from itertools import product
from typing import TYPE_CHECKING, Any

from PIL import Image

from butler_lib.errors import InputError

if TYPE_CHECKING:
    from butler_lib.views.interactive.panel import Panel

# The most pictures of a panel, by whether it is live. The others solve fields for each one.
MOST = {True: 125, False: 25}
_FEWEST_STOPS, _MOST_STOPS = 5, 41


def frames(panel: "Panel") -> dict[str, Any]:
    """Each control's stops, and a picture and text for the stops' indices, joined by commas.

    Where too many pictures would cover every combination, one control moves at a time.
    """
    controls, most = list(panel.controls.values()), MOST[panel.live]
    options = [[c.stops(count) for c in controls] for count in range(_MOST_STOPS, 2, -1)]
    whole = [
        o for o in options[: _MOST_STOPS - _FEWEST_STOPS + 1] if math.prod(map(len, o)) <= most
    ]
    few = (o for o in options if sum(map(len, o)) <= 0.7 * most)
    stops = whole[0] if whole else next(few, options[-1])
    home = [own.index(control.value) for own, control in zip(stops, controls, strict=True)]
    places: Any = product(*(range(len(own)) for own in stops))
    if not whole:
        places = {
            (*home[:k], i, *home[k + 1 :]) for k, s in enumerate(stops) for i in range(len(s))
        }
    pictures = {}
    for place in sorted(places):
        values = (own[index] for own, index in zip(stops, place, strict=True))
        try:
            picture, text = panel.picture(**dict(zip(panel.controls, values, strict=True)))
            pictures[",".join(map(str, place))] = _small_png(picture), text
        except InputError as error:
            pictures[",".join(map(str, place))] = "", str(error)
    described = [
        control.describe(own) | {"home": start}
        for control, own, start in zip(controls, stops, home, strict=True)
    ]
    return {"controls": described, "pictures": pictures, "together": bool(whole)}


def _small_png(picture: Image.Image) -> str:
    buffer = io.BytesIO()
    few = picture.quantize(255, Image.Quantize.FASTOCTREE)
    # The commonest colour is averaged with its neighbours, which would leave white a little grey.
    few.putpalette([255 if level > 251 else level for level in few.getpalette() or ()])
    few.save(buffer, "png", compress_level=3)
    return base64.b64encode(buffer.getvalue()).decode()
