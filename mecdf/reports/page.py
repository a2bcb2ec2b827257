"""A report's HTML: each section from its template, and one page that needs no network.

The templates are in `sections/`. `layout.html.jinja` there says how they are written.
"""

import base64
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from html import unescape
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from mecdf.display import wording
from mecdf.notices.phrases import counted, scale_name

if TYPE_CHECKING:
    from jinja2 import Environment

PAGE = "report.html"
LONG_TABLE = 14  # rows; a longer table is set more tightly, and may break across printed pages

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
# The last two classes keep Jupyter from typesetting a label's dollar signs.
_SECTION = Markup('<section id="{}" class="mecdf tex2jax_ignore mathjax_ignore">{}</section>')
_HIDDEN = {"remove-cell", "remove-output"}
_HEADING = re.compile(r"<h1[^>]*>(.*?)</h1>", re.DOTALL)


@dataclass(frozen=True, repr=False)
class Section:
    """A part of a report, which a notebook shows as HTML. Without content it shows nothing."""

    name: str
    content: Markup

    def __html__(self) -> str:
        return str(_SECTION.format(self.name, self.content)) if self.content else ""

    _repr_html_ = __html__

    def __repr__(self) -> str:
        return f"<report section: {self.name}>" if self.content else ""


def render(name: str, facts: Mapping[str, Any]) -> Markup:
    """Word the facts by the named section's template. Each line break in it becomes a space."""
    html = environment().get_template(f"{name}.html.jinja").render(facts)
    lines = [line.strip(" ") for line in html.split("\n")]
    return Markup(" ".join(line for line in lines if line))


@cache
def environment() -> "Environment":
    """What templates run in. All that they print is escaped, and an unknown name is an error."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mecdf.reports", "sections"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        optimized=False,  # each is usually used once, so the time to compile it counts most
    )
    templates.globals["LONG_TABLE"] = LONG_TABLE
    templates.filters |= {
        "amount": wording.amount,
        "beside": wording.beside,
        "counted": counted,
        "exact": wording.exact,
        "first_capital": wording.first_capital,
        "joined": wording.joined,
        "level": wording.level,
        "name_and_units": wording.name_and_units,
        "number": wording.count,
        "of_population": wording.of_population,
        "ordinal": wording.ordinal,
        "p_value": wording.p_value,
        "probability": wording.probability,
        "scale_name": scale_name,
        "sentence": wording.sentence,
        "svg_source": wording.svg_source,
    }
    return templates


def section_style() -> Markup:
    """The style that the title carries for Jupyter's sake. A page has it in its head instead."""
    return Markup("<style>{}</style>").format(_asset("sections.css"))


def page(title: str, blocks: list[Markup]) -> str:
    style = _asset("page.css") + _asset("sections.css")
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
    carried = str(section_style())
    blocks = [Markup(str(Markup(part)).replace(carried, "")) for part in parts]
    if heading := _HEADING.search("".join(blocks)):
        title = unescape(re.sub("<[^>]*>", "", heading[1]))
    return page(title, [block for block in blocks if block])


def _asset(name: str) -> Markup:
    return Markup((files("mecdf.reports") / "assets" / name).read_text(encoding="utf-8"))


def _output(output: Any, folder: str) -> Markup:
    """What the page shows of one output of a cell."""
    if output.output_type == "stream":
        return _preformatted(output.text) if output.name == "stdout" else Markup()
    data = output.get("data", {})
    if "application/vnd.jupyter.widget-view+json" in data:
        return Markup()
    if "text/html" in data:
        html = Markup(data["text/html"])
        if not html or html.startswith('<section id="'):  # one of the report's own
            return html
        return Markup('<div class="table">{}</div>').format(html)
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
    return _preformatted(data["text/plain"]) if data.get("text/plain") else Markup()


def _preformatted(text: str) -> Markup:
    from nbconvert.filters import strip_ansi

    return Markup("<pre>{}</pre>").format(strip_ansi(text))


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
