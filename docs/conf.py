"""Sphinx's settings. docs/development.md has the command that builds the site."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import cggm

project = "cggm"
release = cggm.__version__
html_title = f"cggm {release}"
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# scikit-learn adds these two methods to estimators, with links into its own manual.
autodoc_default_options = {
    "members": True,
    "show-inheritance": True,
    "exclude-members": "set_fit_request, set_score_request",
}
autodoc_member_order = "alphabetical"
autodoc_typehints = "none"
napoleon_google_docstring = False


def write_formula(translator, node):
    """As MathML, which browsers typeset without a script from the web."""
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), as_block=is_block)
    translator.body.append(f"<p>{formula}</p>" if is_block else formula)
    raise nodes.SkipNode


def setup(app):
    """Sphinx calls this."""
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
