"""Sliders and answer boxes that work in a page opened from disk. `lesson.js` drives them."""

import json
from collections.abc import Mapping
from html import escape
from importlib.resources import files
from typing import Any

from butler_lib.report.pages import markup


def script() -> str:
    source = files("butler_lib.report.pages").joinpath("lesson.js").read_text(encoding="utf-8")
    return f"<script>\n{source}</script>"


def panel(record: Mapping[str, Any], png: str) -> str:
    """A panel's controls and picture. Without scripts or frames, it is a captioned picture."""
    settings = escape(f"The slider panel, at: {'; '.join(record['settings'])}.")
    readout = f'<p class="readout" aria-live="polite">{escape(record["readout"])}</p>'
    picture = (
        f'<div class="wide"><img src="data:image/png;base64,{escape(png)}" alt="{settings}"></div>'
    )
    if not (frames := record.get("frames")):
        return f"<figure>{readout}{picture}<figcaption>{settings}</figcaption></figure>"
    inputs = "".join(map(_control, frames["controls"]))
    alone = "Here one control moves at a time. In the notebook they move together."
    return (
        f'<figure class="panel"><div class="controls needs-script">{inputs}</div>{readout}{picture}'
        f"<figcaption><noscript>{settings}</noscript>"
        f'<span class="needs-script">{alone * (not frames["together"])}</span></figcaption>'
        f"{_data(frames)}</figure>"
    )


def exercise(record: Mapping[str, Any]) -> str:
    """A box for an exercise's answer. Without scripts, its hint can still be opened."""
    if "rule" not in record:
        return '<p class="soft">The notebook checks this answer.</p>'
    hint = markup.inline(record["hint"])
    return (
        f'<form class="exercise"><label><span class="soft">{markup.inline(record["prompt"])}</span>'
        '<span class="needs-script"><br><input required autocomplete="off"> <button>Check</button>'
        '</span></label> <output aria-live="polite"></output><p class="hint" hidden>Hint: '
        f"{hint}</p>"
        f"<noscript><details><summary>Hint</summary>{hint}</details></noscript>"
        f"{_data(record['rule'])}</form>"
    )


def _control(control: Mapping[str, Any]) -> str:
    labels, home, title = control["labels"], int(control["home"]), escape(control["title"])
    if control["kind"] == "choice":
        options = "".join(
            f'<option value="{k}"{" selected" * (k == home)}>{escape(label)}</option>'
            for k, label in enumerate(labels)
        )
        return f"<label><span>{title}</span><select>{options}</select></label>"
    return (
        f'<label><span>{title}</span><input type="range" max="{len(labels) - 1}" value="{home}">'
        "<output></output></label>"
        + '<button type="button">Play</button>'
        * (control["kind"] == "play")
    )


def _data(value: object) -> str:
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'
