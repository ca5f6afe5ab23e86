"""Builds the site: sphinx-build -W docs build/site"""

import re

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

import bpjax

project, release = "bpjax", bpjax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"bpjax {release}", False
default_role, smartquotes = "code", False

myst_enable_extensions = ["dollarmath"]
html_math_renderer = "mathml"
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar = True

# The pages are written to be read as plain Markdown, in the checkout. These rules adapt them.
_README = re.compile(r"\A<!-- README -->")
_TITLED_BLOCK = re.compile(r'^```(\w+) title="(.+?)"$', re.MULTILINE)
_TRIALS = re.compile(r"\]\(((?:\.\./)+experiments/\w+\.md)(#[\w-]+)?\)")


def adapt(app, name, source):
    text = source[0]
    if _README.match(text):
        readme = (app.srcdir.parent / "README.md").read_text()
        text = _README.sub(lambda _: readme.replace("](docs/", "](").replace("](LICENSE)", "](../LICENSE)"), text)
    text = _TRIALS.sub(r"](path:\1)", text.replace("](experiments/", "](../experiments/"))  # offered as downloads
    source[0] = _TITLED_BLOCK.sub(r"```{code-block} \1\n:caption: \2\n", text)


def as_mathml(display):
    """Browsers draw it themselves, so the equations need no script and no network."""

    def visit(writer, node):
        math = convert(node.astext().replace(r"\big", "").replace(r"\Big", ""), display=display)
        block = f'<div style="padding: .6em 0; overflow-x: auto; font-size: 1.1em">{math}</div>'
        writer.body.append(block if display == "block" else math)
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", adapt)
