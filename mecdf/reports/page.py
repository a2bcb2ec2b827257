"""Pages that need no network: a report's, from its sections or its executed notebook."""

import base64
import re
from collections.abc import Iterable
from html import unescape
from typing import Any

from markupsafe import Markup

from mecdf.reports.blocks import Section, asset, element

PAGE = "report.html"

# The policy holds a user's own cells to the same promise: no script runs and nothing is fetched.
_FRAME = Markup(
    """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; font-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main class="mecdf">
{body}
</main>
</body>
</html>
"""
)
_HIDDEN = {"remove-cell", "remove-output"}
_HEADING = re.compile(r"<h1[^>]*>(.*?)</h1>", re.DOTALL)


def page(title: str, blocks: list[Markup]) -> str:
    style = Markup(asset("page.css") + asset("sections.css"))
    return str(_FRAME.format(title=title, style=style, body=Markup("\n").join(blocks)))


def notebook_page(notebook: Any, title: str, folder: str) -> str:
    """The text and outputs, without the code. `title` serves if there is no heading.

    Pictures that Markdown cells name are looked for in `folder`, and embedded.
    """
    blocks = []
    for cell in notebook.cells:
        if _HIDDEN & set(cell.metadata.get("tags", [])):
            continue
        if cell.cell_type == "markdown":
            blocks.append(_markdown(cell.source, folder, cell.get("attachments")))
        blocks += [_output(output, folder) for output in cell.get("outputs", [])]
    return report_page(blocks, title)


def report_page(parts: Iterable[Section | Markup], title: str) -> str:
    """`title` serves if there is no heading."""
    carried = str(element("style", Markup(asset("sections.css"))))  # for Jupyter's sake
    blocks = [Markup(str(Markup(part)).replace(carried, "")) for part in parts]
    if heading := _HEADING.search("".join(blocks)):
        title = unescape(re.sub("<[^>]*>", "", heading[1]))
    return page(title, [block for block in blocks if block])


def _output(output: Any, folder: str) -> Markup:
    from nbconvert.filters import strip_ansi

    if output.output_type == "stream":
        return element("pre", strip_ansi(output.text)) if output.name == "stdout" else Markup()
    data = output.get("data", {})
    if "application/vnd.jupyter.widget-view+json" in data:
        return Markup()
    if "text/html" in data:
        own = data["text/html"].startswith('<section id="') or not data["text/html"]
        return (
            Markup(data["text/html"])
            if own
            else element("div", Markup(data["text/html"]), kind="table")
        )
    if "text/markdown" in data:
        return _markdown(data["text/markdown"], folder)
    for kind in ("image/svg+xml", "image/png", "image/jpeg", "image/gif"):
        if kind in data:
            encoded = (
                base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind]
            )
            described = output.metadata.get(kind, {}).get("alt", "Figure")
            image = Markup('<figure><img src="data:{};base64,{}" alt="{}"></figure>')
            return image.format(kind, encoded.strip(), described)
    return element("pre", strip_ansi(data["text/plain"])) if data.get("text/plain") else Markup()


def _markdown(source: str, folder: str, attachments: Any = None) -> Markup:
    from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

    renderer = IPythonRenderer(
        escape=False,
        embed_images=True,
        exclude_anchor_links=True,
        path=folder,
        attachments=attachments or {},
    )
    return Markup(MarkdownWithMath(renderer=renderer).render(source))
