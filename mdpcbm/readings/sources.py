"""A text file or a workbook as rows of text, and a data frame as columns."""

import csv
import datetime
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.readings import cells

MAX_CELLS, MAX_COLUMNS = 20_000_000, 20_000
SAMPLE_ROWS = 200
_MAX_UNPACKED = 1_000_000_000
# A space stands for any run of white space.
_DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_LAST_LINE = "\x1a"

Row = list[str]


def too_many() -> InputError:
    limit = f"{MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns"
    return InputError("", f"has more than {limit}; keep fewer units or readings")


def find_delimiter(text: str, given: str | None) -> str:
    if given is not None:
        if len(delimiter := _DELIMITERS.get(given, "\t" if given == "\\t" else given)) != 1:
            fix = f"give one character, or {', '.join(_DELIMITERS)}"
            raise InputError("delimiter", f"cannot be {brief(given)}; {fix}")
        return delimiter
    if stated := re.match(r'"?sep=(.)', text, re.I):
        return stated[1]
    lines = [line[:2000] for line in text[:500_000].splitlines() if line.strip()][:SAMPLE_ROWS]
    # One that splits no more than a title or a few remarks is none.
    possible = [d for d in _DELIMITERS.values() if 2 * sum(d in x for x in lines) > len(lines)]
    # Spaces belong to names and dates, unless all that competes is a comma between digits.
    commas = [bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in lines]
    if possible != [",", " "] or commas[0] or 2 * sum(commas) > len(commas):
        possible = [d for d in possible if d != " "] or possible
    if len(possible) < 2:
        return possible[0] if possible else "\t"
    import clevercsv

    dialect = clevercsv.Detector().detect("\n".join(lines), delimiters=possible)
    if dialect is None or dialect.delimiter not in possible:
        shown = " or ".join(name for name, each in _DELIMITERS.items() if each in possible)
        raise InputError("delimiter", f"could be a {shown}; choose one with --delimiter")
    return dialect.delimiter


def text_rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == "\t" and _tabs_align(text):
        text = re.sub(r"\t+", "\t", text)
    lines: Iterator[str] = itertools.chain(io.StringIO(text.rstrip("\n") + "\n"), [_LAST_LINE])
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), 1
    try:
        for row in reader:
            if row == [_LAST_LINE]:
                return
            spans = reader.line_num - line
            if spans and any(_swallowed(cell, delimiter) for cell in row):
                raise csv.Error("a quote is never closed")
            yield [cell.strip() for cell in row]
            yield from ([] for _ in range(spans))  # so that line numbers stay true
            line = reader.line_num + 1
    except csv.Error as error:
        problem = f"cannot be split into cells ({error}); check the quotes from there"
        raise InputError(f"line {line}", problem) from None


def _tabs_align(text: str) -> bool:
    """Whether runs of tabs only line up the columns: rows then differ in tabs, but not in cells."""
    rows = [line.split("\t") for line in text[:500_000].splitlines()[:SAMPLE_ROWS] if line.strip()]
    filled = {sum(map(bool, row)) for row in rows}
    return len(filled) == 1 and len({len(row) for row in rows}) > 1 and all(row[-1] for row in rows)


def _swallowed(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell runs to the end of the file, or over rows of the table."""
    rows = (line.split(delimiter) for line in cell.split("\n")[1:])
    tabular = sum(len(row) > 1 and sum(map(cells.is_datum, row)) >= len(row) / 2 for row in rows)
    return cell.endswith(_LAST_LINE) or tabular > 0


def workbook_rows(data: bytes, name: str | None, notes: list[str]) -> Iterator[Row]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None and name not in book.sheet_names:
            fix = suggest(name, book.sheet_names)
            raise InputError("sheet", f"there is no sheet {brief(name)}; {fix}")
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        names = [name] if name is not None else shown or book.sheet_names
        sheet = _with_table({each: book.get_sheet_by_name(each) for each in names}, notes)
        if sheet.height * sheet.width > MAX_CELLS:
            raise too_many()
        yield from ([as_text(cell) for cell in row] for row in _rows(sheet))
    except (CalamineError, zipfile.BadZipFile, OSError, IndexError) as error:
        if "limit exceeded" in str(error):
            raise too_many() from None
        problem = "is not a readable xlsx, xls or ods workbook; save it as .xlsx or CSV"
        raise InputError("", f"{problem}, without a password") from None


def _rows(sheet: Any) -> Iterator[list[Any]]:
    return sheet.iter_rows() if sheet.height else iter(())


def _check_size(bundle: zipfile.ZipFile) -> None:
    """A sheet is held whole, up to its last cell, however few are filled."""
    if sum(part.file_size for part in bundle.filelist) > _MAX_UNPACKED:
        raise too_many()
    for part in (part for part in bundle.filelist if "worksheets/" in part.filename):
        with bundle.open(part) as file:
            extent = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', file.read(4096))
        if extent:
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(extent[1][::-1]))
            # Formats alone stretch the stated extent over whole rows or columns, at no cost.
            if columns * int(extent[2]) > MAX_CELLS and part.file_size < int(extent[2]):
                raise too_many()


def _with_table(sheets: dict[str, Any], notes: list[str]) -> Any:
    def has_table(sheet: Any) -> bool:
        rows = itertools.islice(_rows(sheet), SAMPLE_ROWS)
        texts = ([as_text(cell) for cell in row if cell != ""] for row in rows)
        return sum(len(row) > 1 and any(map(cells.is_datum, row)) for row in texts) > 1

    tables = [title for title, sheet in sheets.items() if has_table(sheet)] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError("sheet", f"{', '.join(tables)} all hold tables; choose one with --sheet")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {tables[0]!r}, the only one with a table.")
    return sheets[tables[0]]


def as_text(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):
        # The extra digit leaves no doubt that the point is a decimal mark.
        digits = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(cell)))
        return str(int(cell)) if cell.is_integer() else digits
    return "" if cell is None else str(cell).strip()


def frame_columns(source: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source)
    except (ValueError, TypeError):
        raise InputError("readings", "give a file, a data frame, or arrays of one length") from None
    if frame.size > MAX_CELLS:
        raise too_many()
    named = [(as_text(name), column.reset_index(drop=True)) for name, column in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        labels = pd.Series(frame.index.get_level_values(level))
        name = "" if labels.name is None else as_text(labels.name)
        if not name and labels.dtype.kind in "Mm":
            name = "time"
        elif not name and (level < frame.index.nlevels - 1 or labels.dtype.kind not in "iuf"):
            name = "unit"  # the keys of a concat, or labels of rows; a bare row number says nothing
        if name and name.lower() not in (taken.lower() for taken, _ in named):
            named.insert(0, (name, labels))
    columns = {
        name: column
        if column.dtype.kind in "biufM"
        else column.astype(object).map(lambda cell: "" if pd.isna(cell) else as_text(cell))
        for name, (_, column) in zip(distinct([name for name, _ in named]), named, strict=True)
    }
    return pd.DataFrame(columns).set_axis(range(1, len(frame) + 1) if named else [])


def distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} (column {at})".strip()
        for at, name in enumerate(names, start=1)
    ]
