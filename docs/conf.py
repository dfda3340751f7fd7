"""Sphinx's settings, for `make docs`."""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from numpydoc.xref import DEFAULT_LINKS
from sphinx.application import Sphinx

import pycmc

sys.path.insert(0, str(Path(__file__).parent / "_site"))
REFERENCE = Path(__file__).with_name("reference.rst").read_text()

project = html_title = "pycmc"
author = "The pycmc developers"
release = pycmc.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "pictures",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
templates_path = ["_site/templates"]
exclude_patterns = ["_site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autosummary_ignore_module_all = False
autosummary_context = {
    "borrowed": [
        f"pycmc.filtering.{name}"
        for name in pycmc.filtering.__all__
        if name in pycmc.processes.__all__
    ]
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
default_role = "py:obj"
# Types link to the public classes, unless two packages use the name.
packages = [pycmc, *(getattr(pycmc, name) for name in re.findall(r"pycmc\.(\w+)", REFERENCE))]
homes = [(name, f"~{each.__name__}.{name}") for each in packages for name in each.__all__]
counts = Counter(name for name, _ in homes)
numpydoc_xref_aliases = {k: home for k, home in homes if k[0].isupper() and counts[k] == 1}
numpydoc_xref_aliases |= {k: k for k in DEFAULT_LINKS}  # other projects' manuals need a network
numpydoc_xref_param_type, numpydoc_xref_ignore = True, "all"

toc_object_entries = False
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["_site/static"]
html_css_files = ["pycmc.css"]


def link_changelog(app: Sphinx, path: Path, parent: str, text: list[str]) -> None:
    """Send the README's link to the site's copy of the changelog."""
    text[0] = text[0].replace("(CHANGELOG.md)", "(changelog.md)")


def shorten_sidebar(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """List packages, not all their names, which would take most of the build's time."""
    if whole := context.get("toctree"):
        context["toctree"] = lambda **options: whole(**options | {"maxdepth": 2})


def setup(app: Sphinx) -> None:
    app.connect("include-read", link_changelog)
    app.connect("html-page-context", shorten_sidebar, priority=400)  # before the theme reads it
