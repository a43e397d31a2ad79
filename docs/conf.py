"""The manual as a site: `make site`."""

import re

from sphinx.ext.napoleon import Config, GoogleDocstring

import epoch

project = "epoch"
version = release = epoch.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 4

default_role = "code"
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "BaseModel, tuple",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "epoch"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def add_sidebar(app, page, source):
    """The front page's sections and links are the sidebar, so that they are written once."""
    if page == "index":
        source[0] = source[0].replace("../CHANGELOG.md", "changelog.md")
        for caption, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
            links = re.findall(r"\[([^]]+)\]\(([\w/-]+)\.md\)", section)
            pages = "".join(f"{title.strip('`')} <{name}>\n" for title, name in links)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}```\n"


def skip_member(app, what, name, member, skip, options):
    """Of what pydantic adds to a model, nothing is for its users."""
    return name.startswith("model_") or None


def read_sections(app, what, name, member, options, lines):
    """As an extension, Napoleon would take the words before an attribute's colon for its type."""
    lines[:] = GoogleDocstring(lines, Config(napoleon_use_rtype=False)).lines()


def setup(app):
    app.connect("autodoc-process-docstring", read_sections)
    app.connect("autodoc-skip-member", skip_member)
    app.connect("source-read", add_sidebar)
