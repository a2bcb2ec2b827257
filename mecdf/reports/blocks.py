"""Pieces of HTML for the index of a batch. Whatever is not `Markup` is escaped."""

from collections.abc import Iterable, Sequence

from markupsafe import Markup

from mecdf.reports.page import LONG_TABLE


def element(tag: str, *content: str, kind: str = "") -> Markup:
    attribute = Markup(' class="{}"').format(kind) if kind else ""
    return Markup("<{0}{1}>{2}</{0}>").format(tag, attribute, Markup().join(content))


def heading(text: str) -> Markup:
    return element("h2", text)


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
    frame = "table long" if len(body) > LONG_TABLE else "table"
    return element("div", element("table", *parts, kind=kind), kind=frame)
