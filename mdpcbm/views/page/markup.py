"""Small pieces of HTML. Whatever they take as text stays text."""

from collections.abc import Iterable
from html import escape
from importlib import resources

from mdpcbm.base.tables import Table, show


def asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def tag(name: str, text: str, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{escape(show(text))}</{name}>"


def paragraph(text: str, kind: str = "") -> str:
    return tag("p", text, kind) if text else ""


def bullets(lines: Iterable[str]) -> str:
    items = "".join(tag("li", line) for line in lines)
    return f"<ul>{items}</ul>" if items else ""


def table(content: Table) -> str:
    return f'<div class="scroll">{content.html()}</div>'


def blocks(parts: Iterable[Table | str]) -> str:
    return "\n".join(table(p) if isinstance(p, Table) else paragraph(p) for p in parts)


def section(heading: str, *parts: str, kind: str = "") -> str:
    """Its id is its heading, with dashes."""
    anchor, inside = heading.lower().replace(" ", "-"), "\n".join(filter(None, parts))
    return f'<section id="{anchor}" class="{kind}"><h2>{heading}</h2>\n{inside}</section>'
