"""The column that says how each life ended, and what its labels mean."""

import pandas as pd

from mdpcbm.base.errors import InputError, brief
from mdpcbm.readings import cells, names
from mdpcbm.readings.roles import listed
from mdpcbm.readings.sheet import Sheet

_YES, _MOST_LABELS = names.YES - names.RENEWALS, 12
_ABOUT = names.STATUS | names.FAILURES | names.CENSORED | names.GOING


def unit_columns(sheet: Sheet) -> list[str]:
    """Those given, or else one by its name, or else a column of distinct labels."""
    body = sheet.body
    named = [c for c in body if "unit" in names.roles_of(c, exact=True) or c.lower() == "s/n"]
    # A bare "Number" that repeats is a count.
    named = [c for c in named if body[c].is_unique or not set(names.words(c)) <= {"no", "number"}]
    labels = [c for c in body if body[c].is_unique and not cells.holds_data(body[c])]
    labels = [column for column in labels if _ABOUT.isdisjoint(names.words(column))]
    return sheet.unit_columns() or (named or labels)[:1]


def unit_repeats(sheet: Sheet) -> bool:
    return bool((unit := unit_columns(sheet)) and sheet.body.duplicated(unit).any())


def status_column(sheet: Sheet) -> str | None:
    """None if there is none, or if the sheet is about something else."""
    body, options = sheet.body, sheet.options
    if options.failed is not None:
        return sheet.named("failed", options.failed)
    numbers = [column for column in body if cells.holds_data(body[column])]
    measured = any("value" in names.roles_of(column) for column in numbers)
    if measured or options.value is not None or options.signal is not None:
        return None
    clear, partly = [], []
    for column in body:
        labels = {str(x).lower().removesuffix(".0") for x in body[column].iloc[:2000].unique()}
        labels, about = labels - {"", "nan"}, not _ABOUT.isdisjoint(names.words(column))
        if not 0 < len(labels) <= _MOST_LABELS:
            continue
        meanings = [names.outcome(label) for label in labels]
        in_words = None not in meanings and (any(meanings) or about)
        if in_words or (about and (labels <= _YES | names.NO or labels == {"1", "2"})):
            clear.append(column)
        elif any(len(x) > 1 and names.outcome(x) is not None for x in labels):
            # In a log, the other labels would be signals.
            partly += [column] if (about or "censored" in labels or any(meanings)) else []
    found = clear or ([] if unit_repeats(sheet) else partly)
    others = [c for c in numbers if c not in found and not names.roles_of(c)]
    if found and others and any("time" in names.roles_of(column) for column in numbers):
        # If units are read again and again, or one is until it fails, the other numbers are wear.
        common = body[found[0]].value_counts()
        if unit_repeats(sheet) or (len(body) - common.max() < 2 and not unit_columns(sheet)):
            return None
    return found[0] if found else None


def outcomes(sheet: Sheet, column: str) -> pd.Series:
    """True for a failure, False for any other end or none, and None for an empty cell."""
    labels = pd.Series(sheet.labels(column)).fillna("").str.lower()
    found = [label for label in labels.unique() if label]
    meaning: dict[str, bool | None] = {label: names.outcome(label) for label in found} | {"": None}
    if set(found) <= _YES | names.NO:
        about = set(names.words(column))
        yes_fails = about.isdisjoint(names.CENSORED | names.GOING)
        meaning = {label: (label in _YES) == yes_fails for label in found}
        # Where only one answer is ever written, a blank is the other.
        meaning[""] = not yes_fails if set(found) <= _YES else None
        if about.isdisjoint(_ABOUT):
            said = "a failure" if yes_fails else "none"
            sheet.doubts.append(f"In {brief(column)}, took 1 or yes to mean {said}.")
    elif set(found) == {"1", "2"}:
        meaning |= {"1": False, "2": True}
        sheet.doubts.append(f"In {brief(column)}, took 2 as failed and 1 as censored, as R does.")
    elif unknown := [label for label in found if meaning[label] is None]:
        known = {meaning[label] for label in found} - {None}
        if len(known) != 1:
            at = f"line {sheet.body.index[labels == unknown[0]][0]}, column {brief(column)}"
            fix = "write failed or censored"
            raise InputError(at, f"{brief(unknown[0])} does not say how the life ended; {fix}")
        meaning |= dict.fromkeys(unknown, known == {False})
        taken = "failures" if known == {False} else "lives that did not end in failure"
        sheet.doubts.append(f"In {brief(column)}, took {listed(unknown)} as {taken}.")
    return labels.map(meaning).astype(object)
