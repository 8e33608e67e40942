"""Settings for Sphinx, which builds these pages as a site."""

import fdr_accessor

project = "fdr-accessor"
author = "The fdr-accessor contributors"
copyright = f"2026, {author}"
release = fdr_accessor.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
default_role = "code"

# Links to headings then work as they do where the pages are read as Markdown.
myst_heading_anchors = 4

# The docstrings give the types in words.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
