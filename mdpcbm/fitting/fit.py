"""Fitting a model to readings."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.checks import is_number, positive_number
from mdpcbm.base.errors import InputError, brief, in_file, warn
from mdpcbm.base.threads import capped
from mdpcbm.fitting.labels import gauge_labels, period_in_words
from mdpcbm.fitting.lifetimes import fit_lifetimes
from mdpcbm.fitting.log import fit_log
from mdpcbm.fitting.result import Fit
from mdpcbm.fitting.wear_fit import describe, fit_wear
from mdpcbm.fleets.model import Signal
from mdpcbm.readings import cells, dates
from mdpcbm.readings.columns import LIFETIMES, LOG, WEAR, Readings, file_name, read_readings
from mdpcbm.readings.lives import find_lives, looks_graded
from mdpcbm.readings.options import check_choice
from mdpcbm.readings.renewals import log_lifetimes, only_renewals

_MOST_GROUPS, _MOST_GRADES = 50, 2000
# Gives the fields of a Fit, and adds to the readings' notes and doubts.
Fitter = Callable[[Readings], dict[str, Any]]


@capped
def fit(
    readings: Any = None,
    *,
    period: float = 1.0,
    distribution: str | None = None,
    law: str | None = None,
    failure_level: float | None = None,
    start: float | None = None,
    direction: str | None = None,
    signals: Sequence[str] | None = None,
    end: float | str | None = None,
    **columns: Any,
) -> Fit:
    """Fit wear to measurements or grades, a Weibull law to lifetimes or a log of renewals, or mean
    stage times to a log of signals.

    Parameters
    ----------
    readings
        A text file, a workbook or a data frame. Leave it out to give arrays instead, as in
        ``fit(time=..., value=..., unit=...)``.
    period
        The length of the model's period, in the readings' unit of time; days, if they are dates.
    distribution
        "gamma", "poisson" or "weibull". By default Poisson for a few whole grades, Weibull for
        lifetimes, and gamma otherwise.
    law
        Fit this one instead of choosing: a distribution with any of +pace, +age, +units and +noise.
    failure_level, start
        The readings of a failed and of a new part.
    direction
        "rising" or "falling" with wear. By default, whichever most steps do.
    signals, end
        For a log: the signals in order, and the time at which observation ended.
    **columns
        unit (one or several), time, value, working, replaced, age, signal and group name columns,
        and for lifetimes failed, entry, count and installed. layout, sheet, encoding, delimiter,
        decimal and dates settle what is ambiguous in a file.
    """
    period = positive_number("period", period)
    check_choice("distribution", distribution)
    check_choice("direction", direction)
    if law is not None:
        named = str(law).partition("+")[0]
        check_choice("distribution", named, "law")
        if distribution not in (None, named) or (named == "weibull" and law != named):
            raise InputError("law", f"{brief(law)} is no form of {distribution or named}; check it")
        distribution = named
    for name, value in (("failure_level", failure_level), ("start", start)):
        if value is not None and not is_number(value):
            raise InputError(name, f"must be a number, not {brief(value)}")
    lifetimes = None if distribution is None else distribution == "weibull"
    for_wear: dict[str, Any] = {
        "failure_level": failure_level,
        "start": start,
        "direction": direction,
    }
    with in_file(file_name(readings)):
        table = read_readings(readings, columns, lifetimes=False if signals else lifetimes)
        kind, rows = table.kind, table.rows
        if kind == LOG and not signals and only_renewals(rows, bool(lifetimes)):
            rows = log_lifetimes(rows, table.dated, _end(table, end), table.notes, table.doubts)
            kind, end = LIFETIMES, None
        if lifetimes not in (None, kind == LIFETIMES) or (kind == LOG and distribution):
            raise InputError(
                "distribution", f"{distribution} does not apply to {kind}; leave it out"
            )
        unused = {} if kind == WEAR else for_wear
        unused |= (
            {"group": columns.get("group")} if kind == LOG else {"signals": signals, "end": end}
        )
        for name, value in unused.items():
            if value is not None:
                raise InputError(name, f"does not apply to {kind}; leave it out")
        fitter: Fitter
        if kind == WEAR:
            fitter = partial(_from_wear, period, _graded(table, distribution), law, for_wear)
        elif kind == LOG:
            fitter = partial(_from_log, period, signals, _end(table, end))
        else:
            fitter = partial(fit_lifetimes, period)
        found = _fit_all(
            fitter, dataclasses.replace(table, rows=rows), period, Path(file_name(readings)).name
        )
    for warning in found.warnings:
        warn(warning)
    return found


def _fit_all(fitter: Fitter, table: Readings, period: float, source: str) -> Fit:
    def fit_some(some: Readings) -> Fit:
        found, units = fitter(some), int(some.rows["unit"].nunique())
        law, count = found.get("law"), f"{found['steps']:,}"
        what = f"mean stage times to {count} stays of {units:,} unit(s)"
        if law == "weibull":
            what = f"a Weibull law to {count} lifetimes"
        elif law:
            what = f"{describe(law)} to {count} steps of {units:,} unit(s)"
        found["warnings"] = some.doubts + found["warnings"]
        return Fit(**found, period=period, units=units, notes=some.notes, summary=f"Fitted {what}")

    if "group" not in table.rows:
        whole = fit_some(table)
    elif table.rows["group"].nunique() > _MOST_GROUPS:
        raise InputError("group", f"has over {_MOST_GROUPS} values; give a column with a few")
    else:
        groups = {}
        for name, rows in table.rows.sort_values("line", kind="stable").groupby(
            "group", sort=False
        ):
            try:
                groups[str(name)] = fit_some(Readings(rows.sort_index(), table.dated, [], [], []))
            except InputError as error:
                raise InputError("group", f"for {brief(name)}, {error.problem}") from None
        whole = Fit.of_groups(groups, table.notes, table.doubts)
    words = period_in_words(period, table)
    where = f" in {source}" if source else ""
    return dataclasses.replace(
        whole,
        summary=f"{whole.summary}{where}. One period is {words or 'one of their units of time'}.",
        period_name=words,
        gauge_labels=gauge_labels(table),
        notes=[gap for gap in table.gaps if gap.startswith("Read")] + whole.notes,
    )


def _graded(table: Readings, distribution: str | None) -> bool:
    values = table.rows["value"].dropna().to_numpy()
    graded = distribution == "poisson" if distribution else looks_graded(values)
    if graded and (values != values.round()).any():
        raise InputError("distribution", "poisson needs whole grades; use gamma for measurements")
    if graded and np.ptp(values) > _MOST_GRADES:
        raise InputError("distribution", f"poisson takes up to {_MOST_GRADES} grades; use gamma")
    if graded and not distribution:
        table.notes.append("The values are a few whole numbers, so they are taken as grades.")
    return graded


def _from_wear(
    period: float, graded: bool, law: str | None, given: dict[str, Any], table: Readings
) -> dict[str, Any]:
    failure, top = given["failure_level"], None
    lives = find_lives(table, given["start"], given["direction"], graded, failure)
    if failure is not None:
        top = lives.new - failure if lives.falling else failure - lives.new
        if top <= 0:
            side = "below" if lives.falling else "above"
            fix = f"give the reading at failure, {side} that of a new part ({lives.new:g})"
            raise InputError("failure_level", f"{failure:g} is reached when new; {fix}")
        if graded and top != int(top):
            raise InputError("failure_level", f"{failure:g} is no whole grade; give one")
    return fit_wear(lives, graded, top, period, law, table.notes)


def _end(table: Readings, end: float | str | None) -> float | None:
    if end is None:
        return None
    text = str(end)
    if table.dated != cells.is_date(text) or not cells.is_datum(text):
        kind = "a date like 2024-12-31" if table.dated else "a number"
        raise InputError("end", f"must be {kind}, as the log's times are")
    column = pd.Series([text], name="--end")
    last = (dates.days(column, None) if table.dated else cells.numbers(column, ".", None, True))[0]
    if last < table.rows["time"].max():
        raise InputError("end", "is before the log's last event; give a later time")
    return float(last)


def _from_log(
    period: float, signals: Sequence[str] | None, end: float | None, table: Readings
) -> dict[str, Any]:
    found = fit_log(table, signals, end, period)
    return {
        "signals": [
            Signal(name=name, mean_time=p.estimate) for name, p in found.parameters.items()
        ],
        "delay": found.delay,
        "parameters": found.parameters,
        "steps": len(found.stays),
        "warnings": found.warnings,
        "data": found.stays,
    }
