"""Columns of text as numbers, in the spellings that spreadsheets and people use."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, brief

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "?"]
) | frozenset(["n", "nr", "n/r", "not rated", "nd", "n.d.", "unknown", "missing"])

_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)\s*([^\W\d]{1,10}|%)?", re.I)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(?![\d.])|\d{4}-\d\d$"  # 2024-12-31 or 2024-12
    r"|\d\d?([-/.])\d\d?\1(?:\d{4}|\d\d)(?![\d.])"  # 31/12/2024 or 12/31/24
    rf"|(?:\w+,? )?(?:\d\d?\w{{0,2}}[-. ]+{_MONTH}|{_MONTH}\.? \d\d?\w{{0,2}}|{_MONTH})"
    r"[-,. ]+\d{2,4}",  # 31 Dec 2024, December 31, 2024 or Dec 2024
    re.I,
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_LARGEST = 1e100


def _number_parts(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return _NUMBER.fullmatch(_SPACES.sub("", cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def is_datum(cell: str) -> bool:
    """Whether a cell holds a number or a date."""
    return is_date(cell) or bool((parts := _number_parts(cell)) and parts[1][-1] != ",")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that some cell proves. A number like 1,234 proves nothing."""
    for cell in cells:
        if ("," in cell or "." in cell) and not is_date(cell) and (parts := _number_parts(cell)):
            number = parts[1]
            last = max(".,", key=number.rfind)
            if number.count(last) > 1:
                return "," if last == "." else "."
            if last in number and not _GROUPED[last].fullmatch(number):
                return last
    return None


def refuse(column: pd.Series, cell: str, problem: str) -> InputError:
    line = column.index[int(np.argmax((column == cell).to_numpy()))]
    return InputError(f"line {line}, column {brief(column.name)}", f"{brief(cell)} {problem}")


def numbers(
    column: pd.Series, mark: str | None, file_mark: str | None, usual_point: bool
) -> Floats:
    """NaN where a cell is missing. The decimal mark is the user's `mark`, or else the one that the
    column or the file proves. Without proof, 1.234 is taken as written only if `usual_point`."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if np.isinf(values).any():
            raise refuse(column, column[np.isinf(values)].iloc[0], "is not finite; correct it")
        return values
    codes, cells = pd.factorize(column)
    mark = mark or decimal_mark(cells) or file_mark
    values, unit = np.full(len(cells), np.nan), None
    if mark == "." or (mark is None and usual_point):  # most cells then need no second look
        values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
    for at in np.flatnonzero(~(np.abs(values) <= _LARGEST)):
        cell = cells[at]
        if is_missing(cell):
            continue
        parts = _number_parts(cell)
        if parts is None:
            raise refuse(column, cell, "is not a number; correct it or empty the cell")
        if parts[2] and parts[2].lower() != (unit := unit or parts[2].lower()):
            raise refuse(column, cell, f"is not in {unit} like the cells above; convert it")
        number = parts[1]
        if "," in number or "." in number:
            point = mark or ("." if usual_point and "," not in number else None)
            if point is None:
                fix = "give --decimal point or --decimal comma"
                raise refuse(column, cell, f"may have a decimal or a thousands mark; {fix}")
            group = "," if point == "." else "."
            whole, dot, rest = number.partition(point)
            if group in whole and _GROUPED[group].fullmatch(whole):
                whole = whole.replace(group, "")
            number = "" if group in whole + rest else f"{whole}.{rest}" if dot else whole
        try:
            values[at] = float(number)
        except ValueError:
            raise refuse(
                column, cell, "does not fit the column's decimal mark; correct it"
            ) from None
        if abs(values[at]) > _LARGEST:
            raise refuse(column, cell, "is too large; correct it")
    return values[codes]


def holds_dates(column: pd.Series) -> bool:
    if pd.api.types.is_datetime64_any_dtype(column):
        return True
    return _mostly(column, is_date)


def holds_data(column: pd.Series) -> bool:
    """Whether a column is one of numbers or dates, stray cells aside."""
    return pd.api.types.is_numeric_dtype(column) or holds_dates(column) or _mostly(column, is_datum)


def _mostly(column: pd.Series, test: Callable[[str], bool]) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    cells = [cell for cell in column[column != ""].iloc[:500] if not is_missing(cell)]
    return 2 * sum(map(test, cells)) > len(cells)
