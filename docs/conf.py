"""Sphinx's settings. docs/development.md has the command that builds the site."""

import cggm

project = "cggm"
release = cggm.__version__
html_title = f"cggm {release}"
html_theme = "furo"
html_show_copyright = False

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
