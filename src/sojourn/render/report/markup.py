"""HTML in which any text is escaped unless it is marked as markup."""

import re
from collections.abc import Container, Iterable, Sequence
from html import escape

from sojourn.render.paper_notation import symbol
from sojourn.render.text import printable


class Html(str):
    """Text that is markup already."""


def joined(*parts: object) -> Html:
    """Parts may be markup, text, None or lists of those."""

    def text(part: object) -> str:
        if isinstance(part, Html) or part is None:
            return part or ""
        if isinstance(part, list):
            return joined(*part)
        return escape("\n".join(map(printable, str(part).split("\n"))))

    return Html("".join(map(text, parts)))


def filled(template: str, *parts: object) -> Html:
    """A sentence of our own, with a part in place of each {}."""
    return Html(joined(template).format(*map(joined, parts)))


def tag(name: str, *children: object, **attributes: str | None) -> Html:
    """`name` may carry classes, as in "td.number"."""
    name, *classes = name.split(".")
    given = {"class": " ".join(filter(None, classes)) or None} | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{escape(value)}"'
        for key, value in given.items()
        if value is not None
    )
    end = "\n" if name in ("p", "tr", "section", "li") else ""
    return Html(f"<{name}{written}>{joined(*children)}</{name}>{end}")


def section(title: str, *content: object) -> Html:
    return tag("section", tag("h2", title), *content)


def note(*text: object) -> Html:
    return tag("p.note", *text)


def folded(summary: object, *content: object) -> Html:
    """Shown when the reader asks, and in print only if it was."""
    return tag("details.long", tag("summary", summary), *content)


def with_code(text: str) -> Html:
    """Messages put commands between backticks."""
    return joined(
        *(
            tag("code", part) if k % 2 else part
            for k, part in enumerate(text.split("`"))
        )
    )


def parameter(name: str) -> Html:
    """As the diagram writes it."""
    if match := re.fullmatch(r"(.)_([^\W_]+)", text := symbol(name)):
        return tag("span", match[1], tag("sub", match[2]), title=name)
    return tag("span", text, title=name)


def table(
    heading: Sequence[str],
    rows: Iterable[Sequence[object]],
    numbers: Container[int] = (),
    kind: str = "",
) -> Html:
    """A table of `kind` "stacked" becomes a list of records on a phone."""

    def cell(name: str, column: int, content: object) -> Html:
        label = heading[column] if kind == "stacked" and name == "td" else None
        return tag(
            f"{name}.{'number' * (column in numbers)}", content, data_label=label
        )

    body = [
        tag("tr", [cell("td", k, content) for k, content in enumerate(row)])
        for row in rows
    ]
    top = tag(
        "thead", tag("tr", [cell("th", k, text) for k, text in enumerate(heading)])
    )
    return tag("div.scroll", tag(f"table.{kind}", top, tag("tbody", body)))


def bar(share: float, *, signed: bool = False) -> Html:
    """A bar of a length from 0 to 1; a `signed` one starts in the middle."""
    length = min(abs(share), 1) * (50 if signed else 100)
    start = 50 - length * (share < 0) if signed else 0
    inner = tag("span", style=f"margin-left:{start:.1f}%;width:{length:.1f}%")
    return tag(f"div.bar.{'signed' * signed}", inner)
