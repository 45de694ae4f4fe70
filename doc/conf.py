"""Sphinx configuration. The build needs no network."""

import sys
from pathlib import Path

import skinpaint_sobolev

sys.path.insert(0, str(Path(__file__).parent))  # for the plot directive to import `figures`

project = "skinpaint-sobolev"
release = skinpaint_sobolev.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples"]
default_role = "literal"
extlinks = {"doi": ("https://doi.org/%s", "doi:%s")}

autodoc_typehints = "none"
numpydoc_show_class_members = False

plot_formats = [("png", 100)]
plot_html_show_formats = False
plot_html_show_source_link = False

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "subsection_order": ["examples/usage", "examples/learning", "examples/paper"],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "capture_repr": (),
    "write_computation_times": False,
    "remove_config_comments": True,
    "thumbnail_size": (560, 420),
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["gallery.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {page.stem: [] for page in Path(__file__).parent.glob("*.rst")}
html_theme_options = {
    "header_links_before_dropdown": 3,
    "secondary_sidebar_items": {"*": ["page-toc"], "gallery/**": []},  # room for lines of code
}
