"""Markdown to HTML, with its maths as MathML so that a page needs no script and no network."""

import html
import re
from collections.abc import Callable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

# Prose can quote a user's file name, so any other HTML in it is shown as text.
_HARMLESS_TAG = re.compile(r"&lt;(/?(?:details|summary|sub|sup|br|b|i|em|strong|kbd) ?/?)&gt;")
_IMG = re.compile(r"(<img\b[^<>]*>)", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"""\b(\w+)=(["'])(.*?)\2""")
_FUNCTION = re.compile(r"(arc)?(sin|cos|tan|cot)h?|log|ln|exp|arg")


def markdown(text: str, embed: Callable[[str], str | None] = lambda source: None) -> str:
    """`embed` gives a picture's data address. A picture with none is shown as a link."""
    return _MARKDOWN.render(text, {"embed": embed})


def inline(text: str) -> str:
    """Markdown with no paragraph around it, and no links."""
    return re.sub(r"</?a\b[^>]*>", "", _MARKDOWN.renderInline(text))


def python(source: str) -> str:
    coloured = highlight(source, PythonLexer(), HtmlFormatter(nowrap=True))
    return f'<pre class="code">{coloured}</pre>'


def mathml(latex: str, block: bool) -> str:
    """A formula as MathML, or as its source if the converter cannot read it."""
    # The converter knows this alignment only under its top-level name.
    source = re.sub(r"\\(begin|end)\{aligned\}", r"\\\1{align*}", latex)
    try:
        root = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # its errors share no base class
        return f'<code class="latex">{html.escape(latex)}</code>'
    for element in root.iter():
        # It leaves character references as text, and would pass on links and styles.
        element.text = element.text and html.unescape(element.text)
        for attribute in ("href", "src", "style", "xmlns"):
            element.attrib.pop(attribute, None)
    _set_like_tex(root)
    return tostring(root, encoding="unicode")


def _set_like_tex(root: Element) -> None:
    """Set slashes, signs and bars tight, functions apart and Greek capitals upright."""
    for parent in root.iter():
        before = None
        for element in parent:
            is_sign = element.text in ("−", "+", "±") and before in tuple("([=,≈<>≤≥")
            if is_sign or element.text == "/":
                element.attrib |= {"lspace": "0", "rspace": "0"}
            elif element.text == "|" and "fence" not in element.attrib:
                element.attrib |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
            elif element.text in tuple("ΓΔΘΛΠΣΦΨΩ"):
                element.set("mathvariant", "normal")
            elif element.tag == "mi" and _FUNCTION.fullmatch(element.text or ""):
                element.set("class", "function")
            before = element.text


def _raw_html(_renderer: Any, tokens: Sequence[Token], index: int, _options: Any, env: Any) -> str:
    def piece(text: str) -> str:
        found = dict((name.lower(), value) for name, _, value in _ATTRIBUTE.findall(text))
        if _IMG.fullmatch(text) and (shown := _picture(found, env)):
            return shown
        return _HARMLESS_TAG.sub(r"<\1>", html.escape(text, quote=False))

    return "".join(map(piece, _IMG.split(tokens[index].content)))


def _image(_renderer: Any, tokens: Sequence[Token], index: int, _options: Any, env: Any) -> str:
    source, alt = str(tokens[index].attrGet("src")), tokens[index].content
    text = html.escape(alt or source)
    link = f'<a href="{html.escape(source)}">{text}</a>' if source.startswith("http") else text
    return _picture({"src": source, "alt": alt}, env) or link


def _picture(attributes: dict[str, str], env: Any) -> str | None:
    address = "embed" in env and "src" in attributes and env["embed"](attributes["src"])
    kept = {key: attributes[key] for key in ("alt", "width") if key in attributes}
    described = "".join(f' {key}="{html.escape(value)}"' for key, value in kept.items())
    return f'<img src="{html.escape(address)}"{described}>' if address else None


def _maths(_renderer: Any, tokens: Sequence[Token], index: int, *_: Any) -> str:
    return mathml(tokens[index].content.strip(), block=tokens[index].type != "math_inline")


def _link(renderer: Any, tokens: Sequence[Token], index: int, *rest: Any) -> str:
    """A link to another lesson leads to that lesson's page."""
    target = str(tokens[index].attrGet("href"))
    tokens[index].attrSet("href", re.sub(r"^(?:\./)?(\w+)\.ipynb.*", r"\1.html", target))
    return renderer.renderToken(tokens, index, *rest)


_MARKDOWN = MarkdownIt("commonmark").enable("table")
_MARKDOWN.add_render_rule("image", _image)
_MARKDOWN.use(dollarmath_plugin, double_inline=True, allow_labels=False)
_MARKDOWN.add_render_rule("link_open", _link)
for _rule in ("html_inline", "html_block"):
    _MARKDOWN.add_render_rule(_rule, _raw_html)
for _rule in ("math_inline", "math_inline_double", "math_block"):
    _MARKDOWN.add_render_rule(_rule, _maths)
