"""Typeset `$...$` and `$$...$$` as MathML, which a browser draws with no script or web font."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

# What the Markdown extension `arithmatex` leaves in place of a formula.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def typeset(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:  # the converter copies a command that it does not know
        raise PluginError(f"unknown LaTeX command in {latex}")
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(page_html: str, **_: object) -> str:
    return FORMULA.sub(typeset, page_html)
