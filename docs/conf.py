"""Sphinx's settings for `make docs`. The source folder is the checkout, so links need no change."""

import inspect
import re
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import mecdf

ROOT = Path(__file__).parents[1]


def pages(names: str) -> list[str]:
    return [f"docs/{name}" for name in names.split()]


# The order of the sidebar. A page that is not listed joins the last part.
CONTENTS = {
    "Guides": pages(
        "water-quality suggest usual-intake regression many-indicators which-estimator warnings "
        "recipes"
    ),
    "Notebooks": [
        "notebooks/README",
        *sorted(f"notebooks/{path.stem}" for path in ROOT.glob("notebooks/*.ipynb")),
    ],
    "Theory": pages("theory methods"),
    "Validation": pages("validation speed"),
    "Reference": [
        *pages(
            "estimate results units measurement-error smooth designs files rows command reports "
            "batches simex-regression study companions api glossary from-spsurvey upgrading data"
        ),
        "data/README",
        "docs/development",
    ],
}

project, release = "mecdf", mecdf.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*", "data/*.md", "notebooks/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "output"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

myst_enable_extensions = ["amsmath", "dollarmath", "html_image"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
smartquotes = False

html_theme = "furo"
html_title = f"mecdf {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # it fetches pages, which a browser refuses from a disk


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name != root_doc:
        return
    found = {page for page in app.env.found_docs - {root_doc} if not page.startswith("docs/api-")}
    parts = {title: [page for page in part if page in found] for title, part in CONTENTS.items()}
    parts["Reference"] += sorted(found.difference(*parts.values()))
    for title, part in parts.items():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}\n", *part, "```"])


def unlink_other_pages(app: Sphinx, name: str, source: list[str]) -> None:
    """Keep only the words of a link to a page of the checkout that is no part of the site."""

    def kept(link: re.Match[str]) -> str:
        target = ((ROOT / name).parent / link[2]).resolve()
        return link[1] if target.exists() and app.env.path2doc(target) not in found else link[0]

    found = app.env.found_docs
    source[0] = re.sub(r"\[([^\[\]]*)\]\(([\w./-]+\.md)(?:#[^)]*)?\)", kept, source[0])


def hide_constructors(app: Sphinx, kind: str, name: str, value: Any, *rest: Any) -> Any:
    """Users get results from functions, so only a class that explains its arguments shows them."""
    if kind == "class" and "Parameters\n" not in (inspect.getdoc(value) or ""):
        return "", None
    return None


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("source-read", unlink_other_pages)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("build-finished", add_front_page)
