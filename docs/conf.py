"""Sphinx's settings. docs/development.md has the command that builds the site."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import cggm

project = "cggm"
release = cggm.__version__
html_title = f"cggm {release}"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
nb_output_stderr = "remove"  # progress bars; the tests see to it that no example warns
NOTEBOOK = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n"
NEED_FILES = {"stocks"}  # of the paper, which no package ships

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


def as_notebook(app, name, source):
    """The sources are plain Markdown, which reads well in the repository. Here their Python blocks become cells."""
    if "```python" in source[0] and name not in NEED_FILES:
        source[0] = NOTEBOOK + source[0].replace("```python", "```{code-cell} ipython3")


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", as_notebook)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
