"""How Sphinx builds the manual. The pages are plain Markdown, with no markup of Sphinx's own."""

import re
from importlib.metadata import version as installed_version

from sphinx.application import Sphinx

project = "amaranth-ws2812"
release = installed_version(project)
extensions = ["myst_parser"]
exclude_patterns = ["boards.md"]  # a signpost for people who open it by a path in a message
myst_heading_anchors = 3
nitpicky = True
smartquotes = False  # they would turn the -- of an option into a dash
highlight_language = "text"
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = html_css_files = ["style.css"]


def add_navigation(_: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the front page's headings, and the links under each."""
    if page == "index":
        for title, text in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M):
            pages = "\n".join(re.findall(r"\]\((.*?)\.md\)", text))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
