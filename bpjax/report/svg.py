"""A plot as SVG to put inside a page."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from bpjax.report.style import INK

WIDTH = 4.9
"""In inches. A point of the drawing is then about a pixel on a phone, so that its text stays legible."""
_WIDE = 10.0


def inline_svg(draw: Callable[[Figure], object], height: float, description: str, width: float = WIDTH) -> Markup:
    """Text stays text, and the user's own matplotlib settings have no effect."""
    settings = {
        "font.size": 11.5,
        "text.color": INK,
        "axes.labelcolor": INK,
        "svg.fonttype": "none",
        "svg.hashsalt": f"{description}{width}",  # ids are then repeatable, and differ between the plots of a page
    }
    buffer = io.StringIO()
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # the browser draws
        figure = Figure((width, height), layout="constrained")
        draw(figure)
        figure.savefig(buffer, format="svg", dpi=300, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    body = re.sub(r'<g id="[^"]*"', "<g", buffer.getvalue().split("<svg", 1)[1].split(">", 1)[1])
    body = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+| ?\n", "", path[0]), body)  # half the bytes
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    return opening.format(72 * width, 72 * height, description) + Markup(body)


def across_the_page(draw: Callable[[Figure], object], height: float, description: str) -> Markup:
    """Drawn twice, so that its text has the same size on a phone and on a desk. The style sheet shows one."""
    narrow, wide = inline_svg(draw, height, description), inline_svg(draw, height - 0.6, description, _WIDE)
    return Markup('<div class="on-phone">{}</div><div class="on-desk">{}</div>').format(narrow, wide)
