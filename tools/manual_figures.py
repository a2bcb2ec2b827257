"""Draw the manual's figures, from the examples that they follow.

python tools/manual_figures.py [PAGE ...]

A page's Python blocks are run in order. Where it shows a picture from `figures/`, the figure that
the blocks before it left open is saved under that name.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from markdown_it import MarkdownIt

DOCS = Path(__file__).resolve().parents[1] / "docs"


def draw(page: Path) -> None:
    namespace: dict[str, object] = {}
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.info == "python":
            exec(token.content, namespace)
        for child in token.children or []:
            if child.type == "image" and child.attrs["src"].startswith("figures/"):
                if plt.get_fignums():
                    plt.savefig(DOCS / child.attrs["src"], dpi=100)
                plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    warnings.simplefilter("ignore")
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.glob("*.md"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in pages:
            if "](figures/" in page.read_text(encoding="utf-8"):
                draw(page)
