"""A text file, a workbook or a data frame as one table of cells under a header."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.base.files import decode, read_bytes
from mdpcbm.base.spelling import suggest
from mdpcbm.readings import cells, dates, sources
from mdpcbm.readings.names import is_summary, roles_of
from mdpcbm.readings.options import ReadOptions
from mdpcbm.readings.sources import SAMPLE_ROWS, Row, distinct, too_many

MAX_BYTES = 100_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Sheet:
    """`body` is indexed by line number. Without a header its columns are "1", "2", and so on.

    `notes` say what was done. `doubts` are guesses that could change any answer, and `gaps` are
    what was missing or passed over that could change only today's state.
    """

    body: pd.DataFrame
    options: ReadOptions
    headed: bool = True
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    def numbers(self, column: pd.Series) -> Floats:
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        sample = self.body.iloc[:SAMPLE_ROWS].to_numpy(dtype=object).ravel()
        proven = cells.decimal_mark(cell for cell in sample if isinstance(cell, str))
        return cells.numbers(column, mark, proven, usual_point=self.delimiter != ";")

    def named(self, role: str, name: Any) -> str:
        """The column that a user means by a name or a number."""
        columns = list(self.body.columns)
        for column in columns:
            if column.lower() == str(name).strip().lower():
                return column
        if str(name).isdecimal() and 1 <= int(name) <= len(columns):
            return columns[int(name) - 1]
        fix = suggest(str(name), columns[:20])
        raise InputError(role, f"there is no column {brief(name)}; {fix}")

    def unit_columns(self) -> list[str]:
        """The columns given for the unit: a list, or names with commas between."""
        if (given := self.options.unit) is None:
            return []
        if isinstance(given, str) and given.lower() not in map(str.lower, self.body.columns):
            given = given.split(",")
        parts = given if isinstance(given, list | tuple) else [given]
        return [self.named("unit", part) for part in parts]

    def labels(self, column: str) -> np.ndarray:
        """Text, or None. Labels that differ only in case or spacing are one."""
        codes, found = pd.factorize(self.body[column], use_na_sentinel=False)
        spelling: dict[str, str | None] = {"": None, "nan": None}
        texts = (" ".join(str(label).removesuffix(".0").split()) for label in found)
        return np.array([spelling.setdefault(text.lower(), text) for text in texts], object)[codes]

    def filled_labels(self, columns: list[str]) -> np.ndarray:
        """The columns' labels joined. An empty cell repeats the one above, as if merged."""
        parts = pd.DataFrame({column: self.labels(column) for column in columns})
        if blanks := int(parts.isna().any(axis=1).sum()):
            which = " or ".join(map(brief, columns))
            self.notes.append(f"{blanks:,} row(s) have no {which}, and were given the one above.")
        joined, *others = (part for _, part in parts.ffill().items())
        return (joined.str.cat(others, sep=" ") if others else joined).to_numpy(dtype=object)

    def times(self, column: pd.Series) -> Floats:
        if cells.holds_dates(column):
            return dates.days(column, self.options.dates)
        return self.numbers(column)

    def rises(self, texts: Iterable[Any]) -> bool:
        """Whether a row or a column could be one of times."""
        column = pd.Series(list(texts), name="the times")
        return cells.holds_data(column) and bool((np.diff(self.times(column)) > 0).all())


def read_sheet(source: Any, options: ReadOptions) -> Sheet:
    if not isinstance(source, str | os.PathLike):
        if (body := sources.frame_columns(source)).empty:
            raise no_table()
        return Sheet(body, options)
    notes: list[str] = []
    data, delimiter = read_bytes(source, MAX_BYTES), ""
    if data.startswith(_WORKBOOK_MARKS):
        rows = sources.workbook_rows(data, options.sheet, notes)
    elif options.sheet is not None:
        raise InputError("sheet", "applies to workbooks only; leave it out")
    else:
        text = decode(data, source, options.encoding)
        if text.count("\n") > sources.MAX_CELLS // 2:
            raise too_many()
        delimiter = sources.find_delimiter(text, options.delimiter)
        rows = sources.text_rows(text, delimiter)
    body, headed = _table(_within_limits(rows), notes)
    return Sheet(body, options, headed, delimiter, notes)


def _within_limits(rows: Iterable[Row]) -> dict[int, Row]:
    """The rows that hold anything, by line number, without their trailing empty cells."""
    kept, width = {}, 1
    for line, row in enumerate(rows, start=1):
        while row and not row[-1]:
            row.pop()
        if row:
            kept[line], width = row, max(width, len(row))
        if width > sources.MAX_COLUMNS or max(width * len(kept), line) > sources.MAX_CELLS:
            raise too_many()
    return kept


def no_table() -> InputError:
    return InputError("", "holds no table of readings; `mdpcbm example wear-readings` prints one")


def _table(rows: dict[int, Row], notes: list[str]) -> tuple[pd.DataFrame, bool]:
    first, headed = _first_row(rows)
    header = rows[first] if headed else []
    skipped = list(itertools.takewhile(lambda line: line < first, rows))
    kept: dict[int, Row] = {}
    for line, row in rows.items():
        if line < first + headed:
            continue
        label = next(cell for cell in row if cell)
        remark = row.count("") == len(row) - 1 and not cells.is_datum(label)
        subheading = headed and not kept and not any(map(cells.is_datum, row))
        subheading = subheading and label not in rows.get(line + 1, ())
        if remark or subheading or row == header or label.startswith("# ") or is_summary(label):
            skipped.append(line)
        else:
            kept[line] = row
    if not kept:
        raise no_table()
    if skipped:
        lines = first_few(skipped, 5)
        notes.append(
            f"Skipped {len(skipped)} line(s) of titles, units, remarks or totals ({lines})."
        )
    width = max(map(len, kept.values()))
    padded = [
        row if len(row) == width else row + [""] * (width - len(row)) for row in kept.values()
    ]
    body = pd.DataFrame(padded, index=list(kept), dtype=object)
    if headed and len(header) < body.shape[1]:
        line = next(line for line, row in kept.items() if len(row) > len(header))
        if any(map(cells.is_datum, kept[line][len(header) :])):
            fix = "name every column, and quote numbers that have a comma"
            raise InputError(f"line {line}", f"has more cells than the header; {fix}")
    names = [*header, *[""] * body.shape[1]] if headed else map(str, range(1, body.shape[1] + 1))
    body.columns = pd.Index(distinct(list(names)[: body.shape[1]]))
    return body.loc[:, (body != "").any()], headed


def _first_row(rows: dict[int, Row]) -> tuple[int, bool]:
    """Where the table begins, and whether that line is a header."""
    sample = {
        line: [cell for cell in row if cell]
        for line, row in itertools.islice(rows.items(), SAMPLE_ROWS)
    }
    widths = Counter(len(row) for row in sample.values() if len(row) > 1)
    if not widths:  # perhaps a single column of lifetimes
        first = next((line for line, row in sample.items() if cells.is_datum(row[0])), None)
        if first is None:
            raise no_table()
        return max((line for line in sample if line < first), default=first), first > min(sample)
    width = max(widths, key=lambda each: (widths[each], each))
    # The header's first cell is often left empty.
    full = [
        line for line, row in sample.items() if len(row) + (not rows[line][0]) >= width and row[1:]
    ]
    texts = list(itertools.takewhile(lambda line: not any(map(cells.is_datum, sample[line])), full))
    if texts:
        return max(texts, key=lambda line: sum(bool(roles_of(c)) for c in sample[line])), True
    # A header of times or of unit numbers has text, or nothing, only in its corner.
    corner, others = rows[full[0]][0], (rows[line][0] for line in full[1:])
    if cells.is_datum(corner):  # unless a name further on stands over a column of numbers
        below = rows[full[-1]]
        pairs = zip(rows[full[0]], below, strict=False)
        return full[0], any(
            name[:1].isalpha()
            and not cells.is_missing(name)
            and not cells.is_datum(name)
            and cells.is_datum(cell)
            for name, cell in pairs
        )
    return full[0], not corner or bool(roles_of(corner, exact=True)) or all(
        map(cells.is_datum, others)
    )
