"""The pieces of HTML that sections are made of. Whatever is not `Markup` is escaped."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files

from markupsafe import Markup


@dataclass(frozen=True, repr=False)
class Section:
    """A part of a report, which a notebook shows as HTML."""

    name: str
    blocks: Sequence[Markup]

    def __html__(self) -> str:
        # The last two classes keep Jupyter from typesetting a label's dollar signs.
        frame = Markup('<section id="{}" class="mecdf tex2jax_ignore mathjax_ignore">{}</section>')
        return str(frame.format(self.name, Markup("\n").join(self.blocks))) * bool(self.blocks)

    _repr_html_ = __html__

    def __repr__(self) -> str:
        return f"<report section: {self.name}>" * bool(self.blocks)


def asset(name: str) -> str:
    return (files("mecdf.reports") / "assets" / name).read_text(encoding="utf-8")


def element(tag: str, *content: str, kind: str = "") -> Markup:
    attribute = Markup(' class="{}"').format(kind) if kind else ""
    return Markup("<{0}{1}>{2}</{0}>").format(tag, attribute, Markup().join(content))


def heading(text: str) -> Markup:
    return element("h2", text)


def subheading(text: str) -> Markup:
    return element("h3", text)


def paragraph(*sentences: str | None, kind: str = "") -> Markup:
    return element("p", Markup(" ").join(filter(None, sentences)), kind=kind)


def note(*sentences: str) -> Markup:
    return paragraph(*sentences, kind="note")


def bullets(items: Iterable[str], kind: str = "") -> Markup:
    return element("ul", *(element("li", item) for item in items), kind=kind)


def with_detail(main: str, detail: str) -> Markup:
    """A cell's content, with smaller text under it."""
    return Markup("{} <small>{}</small>").format(main, detail)


def table(
    caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers"
) -> Markup:
    """A table whose first column names its rows."""
    head = element("tr", *(Markup('<th scope="col">{}</th>').format(name) for name in header))
    body = [
        element(
            "tr",
            Markup('<th scope="row">{}</th>').format(name),
            *(element("td", cell) for cell in cells),
        )
        for name, *cells in rows
    ]
    parts = element("caption", caption), element("thead", head), element("tbody", *body)
    return element(
        "div", element("table", *parts, kind=kind), kind="table" + " long" * (len(body) > 14)
    )


def figure(svg: bytes, description: str, caption: str) -> Markup:
    """`description` stands in for the picture where it cannot be seen."""
    image = Markup('<img src="data:image/svg+xml;base64,{}" alt="{}">')
    return element(
        "figure",
        image.format(base64.b64encode(svg).decode(), description),
        element("figcaption", caption),
    )
