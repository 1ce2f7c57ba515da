"""A text file, a workbook or a data frame as one table of cells under a header."""

import csv
import datetime
import io
import itertools
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, brief, first_few, suggest
from mdpcbm.base.files import decode, read_bytes
from mdpcbm.readings import cells, dates
from mdpcbm.readings.names import is_summary, roles_of
from mdpcbm.readings.options import ReadOptions

MAX_BYTES, MAX_CELLS, MAX_COLUMNS = 100_000_000, 20_000_000, 20_000
_MAX_UNPACKED = 1_000_000_000
_SAMPLE_ROWS = 200
# In order of preference; a space stands for any run of white space.
_DELIMITERS = "\t;|, "

Row = list[str]


@dataclass
class Sheet:
    """`body` is indexed by line number. Without a header its columns are "1", "2", and so on."""

    body: pd.DataFrame
    options: ReadOptions
    headed: bool = True
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def numbers(self, column: pd.Series) -> Floats:
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        sample = self.body.iloc[:_SAMPLE_ROWS].to_numpy(dtype=object).ravel()
        proven = cells.decimal_mark(cell for cell in sample if isinstance(cell, str))
        return cells.numbers(column, mark, proven, usual_point=self.delimiter != ";")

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
        return Sheet(_from_frame(source), options)
    notes: list[str] = []
    data, delimiter = read_bytes(source, MAX_BYTES), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("", "is an old or protected Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, options.sheet, notes)
    elif options.sheet is not None:
        raise InputError("sheet", "applies to xlsx workbooks only; leave it out")
    else:
        text = decode(data, source, options.encoding)
        if text.count("\n") > MAX_CELLS // 2:
            raise _too_many()
        delimiter = _delimiter(text)
        rows = _text_rows(text, delimiter)
    body, headed = _table(_within_limits(rows), options, notes)
    return Sheet(body, options, headed, delimiter, notes)


def _too_many() -> InputError:
    limit = f"{MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
    return InputError("", f"has more than {limit}; keep fewer units or readings")


def _within_limits(rows: Iterable[Row]) -> dict[int, Row]:
    """The rows that hold anything, by line number, without their trailing empty cells."""
    kept, width = {}, 1
    for line, row in enumerate(rows, start=1):
        while row and not row[-1]:
            row.pop()
        if row:
            kept[line], width = row, max(width, len(row))
        if width > MAX_COLUMNS or width * len(kept) > MAX_CELLS or line > MAX_CELLS:
            raise _too_many()
    return kept


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for row in reader:
            if any("\n" in cell for cell in row if len(cell) > 200):
                raise csv.Error("a quote is never closed")
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        problem = f"cannot be split into cells ({error}); check the quotes up to there"
        raise InputError(f"line {reader.line_num}", problem) from None


def _delimiter(text: str) -> str:
    """The one that makes a regular table with most of its cells numbers or dates."""
    if stated := re.match(r'"?sep=(.)', text, re.I):
        return stated[1]
    lines = [line for line in text[:500_000].splitlines() if line.strip()][:_SAMPLE_ROWS]

    def score(delimiter: str) -> float:
        # Line by line, so that one stray quote cannot swallow the sample.
        split = (row for line in lines for row in _text_rows(line[:100_000], delimiter))
        rows = [row for row in split if len(row) > 1]
        filled = [cell for row in rows for cell in row if cell]
        data = sum(map(cells.is_datum, filled)) / max(len(filled), 1)
        return len(rows) / max(len(lines), 1) * (0.01 + data)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    # Splitting at decimal commas makes more numbers, so the rarer delimiters need only come near.
    shares = dict(zip(_DELIMITERS, (0.4, 0.4, 0.4, 0.9, 1.0), strict=True))
    return next(d for d in _DELIMITERS if scores[d] >= shares[d] * max(scores.values()))


def _workbook_rows(data: bytes, name: str | None, notes: list[str]) -> Iterator[Row]:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist)
            > _MAX_UNPACKED
        ):
            raise _too_many()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheet = _choose_sheet({each.title: each for each in book.worksheets}, name, notes)
        for row in sheet.iter_rows(values_only=True):
            yield [_text(cell) for cell in row]
    except InputError:
        raise
    except (
        Exception
    ):  # a damaged workbook fails in the zip, XML or openpyxl layer, each its own way
        raise InputError("", "is not a readable xlsx workbook; save it again, or as CSV") from None


def _choose_sheet(sheets: Mapping[str, Any], name: str | None, notes: list[str]) -> Any:
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs write wrong ones
    if name is not None:
        if name not in sheets:
            raise InputError("sheet", f"there is no sheet {brief(name)}; {suggest(name, sheets)}")
        return sheets[name]

    def has_table(sheet: Any) -> bool:
        rows = itertools.islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
        texts = ([_text(cell) for cell in row if cell is not None] for row in rows)
        return sum(len(row) > 1 and any(map(cells.is_datum, row)) for row in texts) > 1

    tables = [title for title, sheet in sheets.items() if has_table(sheet)] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError("sheet", f"{', '.join(tables)} all hold tables; choose one with --sheet")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {tables[0]!r}, the only one with a table.")
    return sheets[tables[0]]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        cell = cell / datetime.timedelta(hours=1)
    if isinstance(cell, float):
        # The extra digit leaves no doubt that the point is a decimal mark.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
    return "" if cell is None else str(cell).strip()


def _from_frame(source: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError):
        raise InputError("readings", "give a file, a data frame, or arrays of one length") from None
    if frame.size > MAX_CELLS:
        raise _too_many()
    if frame.index.names != [None] or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names=[name or "time" for name in frame.index.names])
    columns = [
        column
        if column.dtype.kind in "biufM"
        else column.astype(object).map(lambda cell: "" if pd.isna(cell) else _text(cell))
        for _, column in frame.items()
    ]
    if not len(frame) or len(columns) < 2:
        raise _no_table()
    body = pd.concat(columns, axis=1, keys=_distinct([_text(name) for name in frame.columns]))
    return body.set_axis(range(1, len(body) + 1))


def _no_table() -> InputError:
    return InputError("", "holds no table of readings; `mdpcbm example wear-readings` prints one")


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} (column {at})".strip()
        for at, name in enumerate(names, start=1)
    ]


def _table(
    rows: dict[int, Row], options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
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
        if remark or subheading or row == header or label.startswith("# ") or is_summary(label):
            skipped.append(line)
        else:
            kept[line] = row
    if not kept:
        raise _no_table()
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
    body.columns = pd.Index(_distinct(list(names)[: body.shape[1]]))
    return body.loc[:, (body != "").any()], headed


def _first_row(rows: dict[int, Row]) -> tuple[int, bool]:
    """Where the table begins, and whether that line is a header."""
    sample = {
        line: [cell for cell in row if cell]
        for line, row in itertools.islice(rows.items(), _SAMPLE_ROWS)
    }
    widths = Counter(len(row) for row in sample.values() if len(row) > 1)
    if not widths:
        raise _no_table()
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
    if cells.is_datum(corner):
        return full[0], False
    return full[0], not corner or bool(roles_of(corner, exact=True)) or all(
        map(cells.is_datum, others)
    )
