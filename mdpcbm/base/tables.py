"""One table, rendered for a terminal, Markdown, HTML or a spreadsheet. Text always stays text."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from mdpcbm.base.files import FilePath, atomic_write

# A heading, with a value for each row or one for all.
Column = tuple[str, Any]


def show(value: Any) -> str:
    """A cell as people read it, on one line and without control characters."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 < abs(value) < 1e15 else f"{value:.7g}"
    if isinstance(value, int):
        return f"{value:,}"
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value))


def listed_names(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "nothing"


def counted(count: int | str, thing: str) -> str:
    return f"1 {thing}" if count in (1, "1") else f"{count} {thing}s"


def digits(value: float, figures: int) -> str:
    """To so many figures, and never with an exponent."""
    return f"{Decimal(f'{value:z.{figures}g}'):,f}"


def _width(text: str) -> int:
    """In a terminal, where a Chinese character takes two places."""
    wide = () if text.isascii() else map(unicodedata.east_asian_width, text)
    return len(text) + sum(kind in "WF" for kind in wide)


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula; a leading quote stops that."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        try:
            float(value)
        except ValueError:
            return "'" + value
    return value


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(map(_inert, header))
            writer.writerows(map(_inert, row) for row in rows)
        finally:
            text.detach()


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def _cells(self) -> list[list[str]]:
        return [[show(cell) for cell in row] for row in (self.header, *self.rows)]

    def _numeric(self) -> list[bool]:
        """Columns of numbers are set flush right."""
        number = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?(%| \w+illion)?|")
        return [all(map(number.fullmatch, cells[1:])) for cells in zip(*self._cells(), strict=True)]

    def text(self) -> str:
        cells = self._cells()
        widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        pads = [str.rjust if right else str.ljust for right in self._numeric()]

        def line(row: list[str]) -> str:
            parts = zip(row, pads, widths, strict=True)
            return "  ".join(
                pad(text, width + len(text) - _width(text)) for text, pad, width in parts
            )

        return "\n".join(line(row).rstrip() for row in cells)

    def markdown(self) -> str:
        cells = [[re.sub(r"([|<*`\[\\])", r"\\\1", cell) for cell in row] for row in self._cells()]
        cells.insert(1, ["---:" if right else "---" for right in self._numeric()])
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)

    def html(self) -> str:
        styles = [f"text-align:{'right' if right else 'left'}" for right in self._numeric()]

        def line(tag: str, row: list[str]) -> str:
            cells = (
                f'<{tag} style="{style}">{html.escape(cell)}</{tag}>'
                for cell, style in zip(row, styles, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head, *body = self._cells()
        rows = "\n".join(line("td", row) for row in body)
        return f"<table><thead>{line('th', head)}</thead>\n<tbody>{rows}</tbody></table>"


def amount(value: float, figures: int = 4, padded: bool = True) -> str:
    """Money without an exponent: 0.001446, 144,600 or 1.446 million. `padded` keeps final zeros."""
    rounded, word = Decimal(f"{value:.{figures - 1}e}"), ""
    if 0 < abs(value) < 1e-6:
        return "almost 0"
    for power, name in ((12, " trillion"), (9, " billion"), (6, " million")):
        if not word and abs(rounded) >= 10**power:
            rounded, word = rounded.scaleb(-power), name
    return f"{rounded if padded and value else rounded.normalize():z,f}{word}"
