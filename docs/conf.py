"""Sphinx's settings. The build needs no network, and shows the notebooks without running them."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_sphinx"))

import smcinfer

project, author, release = "smcinfer", "the smcinfer authors", smcinfer.__version__
copyright = f"2026 {author}"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
extensions += ["generated_pages"]
exclude_patterns = ["_build", "jupyter_execute"]
myst_heading_anchors = 4
nb_execution_mode = "off"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_mock_imports = ["pymc", "pytensor"]
autosummary_generate = False
napoleon_use_ivar = python_use_unqualified_type_names = True
smartquotes = False  # a docstring's quotes and dashes are often code

html_theme = "furo"
html_title = "smcinfer"
html_show_sourcelink = html_copy_source = False
html_static_path = ["_sphinx/site.css"]
html_css_files = ["site.css"]
