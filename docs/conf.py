"""The manual as a site: ``sphinx-build -W docs build/manual``. It loads nothing from the network."""

import sys
from pathlib import Path

import spectral

sys.path.insert(0, str(Path(__file__).parent / "site"))

project, release = "spectral", spectral.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "mathml", "pages"]
exclude_patterns = ["site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks hold their outputs, and .ci/run executes them.
nb_merge_streams = True

add_module_names = False
autodoc_typehints = "none"  # The docstrings say in words what to pass.
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"spectral {release}"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
