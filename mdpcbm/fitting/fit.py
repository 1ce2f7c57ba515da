"""Fitting a model to readings."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from mdpcbm.base.checks import is_number, positive_number
from mdpcbm.base.errors import InputError, InputWarning, brief, in_file
from mdpcbm.base.files import FilePath, write_text
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table
from mdpcbm.families import Model, from_dict
from mdpcbm.fitting.likelihood import Parameter
from mdpcbm.fitting.log import fit_log
from mdpcbm.fitting.model_text import completed, missing, model_text
from mdpcbm.fitting.steps import find_lives, looks_graded
from mdpcbm.fitting.wear_fit import fit_wear
from mdpcbm.fleets.model import Signal
from mdpcbm.readings import cells, dates
from mdpcbm.readings.columns import Readings, file_name, read_readings
from mdpcbm.readings.options import check_choice
from mdpcbm.systems.model import Gauge
from mdpcbm.wear.gamma import Gamma
from mdpcbm.wear.poisson import Poisson


@dataclass(frozen=True, kw_only=True)
class Fit(Result):
    """What the readings say.

    Attributes
    ----------
    wear, load_sharing, gauge, failure_level
        From measurements or grades: the law for one `period`, and the model's other fields of these
        names. `load_sharing` is None if the readings cannot tell.
    signals, delay
        From a fleet's log, in periods.
    parameters
        Each estimate with its standard error and 95% confidence interval.
    units, steps
        How many units, and how many steps or stays, were used.
    notes, warnings
        What was done with the data, and where the model does not fit them.
    """

    wear: Gamma | Poisson | None = None
    load_sharing: float | None = None
    gauge: Gauge | None = None
    failure_level: float | None = None
    signals: list[Signal] | None = None
    delay: float | None = None
    period: float
    parameters: dict[str, Parameter]
    units: int
    steps: int
    notes: list[str]
    warnings: list[str]
    summary: str
    data: pd.DataFrame = field(metadata=NOT_IN_JSON, repr=False, compare=False)

    def _fitted(self) -> dict[str, Any]:
        if self.wear is None:
            signals = [{"name": s.name, "mean_time": s.mean_time} for s in self.signals or []]
            delay = {} if self.delay is None else {"delay": self.delay}
            return {"kind": "fleet", "units": self.units, "signals": signals, **delay}
        group = {
            "name": "component",
            "count": max(int(self.data["working"].max()), 1),
            "failure_level": self.failure_level,
            "wear": self.wear.to_dict(),
            "gauge": self.gauge.to_dict() if self.gauge and self.gauge != Gauge() else None,
        }
        group = {key: value for key, value in group.items() if value is not None}
        return {"kind": "system", "load_sharing": self.load_sharing or 0, "components": [group]}

    def model(self, changes: Mapping[str, Any]) -> Model:
        """The fitted model, completed with costs as in ``{"setup_cost": 4, ...}``."""
        return from_dict(completed(self._fitted(), changes))

    def save(self, path: FilePath, changes: Mapping[str, Any] | None = None) -> list[str]:
        """Write a commented model file, and return the fields that `changes` left to fill in."""
        if Path(path).suffix.lower() == ".json":
            raise InputError("", "would hold TOML, for its comments; end its name in .toml", path)
        errors = [
            f"{name}: {p.estimate:.6g} with standard error {p.standard_error:.2g}."
            for name, p in self.parameters.items()
        ]
        remarks = [self.summary, *errors, *(f"Warning: {warning}" for warning in self.warnings)]
        data = completed(self._fitted(), changes or {})
        write_text(path, model_text(data, remarks))
        return missing(data)

    def _blocks(self) -> list[Table | str]:
        rows = [
            [name if self.wear else f"mean time to {name}"]
            + [f"{x:.6g}" for x in (p.estimate, p.standard_error, *p.confidence_interval)]
            for name, p in self.parameters.items()
        ]
        table = Table(["parameter", "estimate", "standard error", "95% from", "to"], rows)
        done = [Table(["what was done"], [[note] for note in self.notes])] if self.notes else []
        return [self.summary, table, *done]


def fit(
    readings: Any = None,
    *,
    period: float = 1.0,
    distribution: str | None = None,
    failure_level: float | None = None,
    start: float | None = None,
    direction: str | None = None,
    signals: Sequence[str] | None = None,
    end: float | str | None = None,
    **columns: Any,
) -> Fit:
    """Fit wear to measurements or grades, or mean stage times to a log of signals.

    Parameters
    ----------
    readings
        A CSV, TSV, text or xlsx file, or a data frame. Leave it out to give arrays instead, as in
        ``fit(time=..., value=..., unit=...)``.
    period
        The length of the model's period, in the readings' unit of time; days, if they are dates.
    distribution
        "gamma" or "poisson". By default Poisson for a few whole grades, and gamma otherwise.
    failure_level, start
        The readings of a failed and of a new part.
    direction
        "rising" or "falling" with wear. By default, whichever most steps do.
    signals, end
        For a log: the signals in order, and the time at which observation ended.
    **columns
        unit, time, value, working, replaced and signal name columns. layout, sheet, encoding,
        decimal and dates settle what is ambiguous in a file.
    """
    period = positive_number("period", period)
    check_choice("distribution", distribution)
    check_choice("direction", direction)
    for name, value in (("failure_level", failure_level), ("start", start)):
        if value is not None and not is_number(value):
            raise InputError(name, f"must be a number, not {brief(value)}")
    for_wear = {"distribution": distribution, "failure_level": failure_level, "start": start}
    for_wear["direction"] = direction
    with in_file(file_name(readings)):
        table = read_readings(readings, columns)
        unused = for_wear if table.is_log else {"signals": signals, "end": end}
        for name in (name for name, value in unused.items() if value is not None):
            raise InputError(
                name, f"does not apply to {'a log' if table.is_log else 'wear'}; leave it out"
            )
        if table.is_log:
            what, found = "mean stage times", _from_log(table, period, signals, end)
        else:
            found = _from_wear(table, period, distribution, failure_level, start, direction)
            what = f"{found['wear'].distribution} wear"
    for warning in found["warnings"]:
        warnings.warn(warning, InputWarning, stacklevel=2)
    units, source = int(table.rows["unit"].nunique()), Path(file_name(readings)).name
    summary = (
        f"Fitted {what} to {found['steps']:,} {'stays' if table.is_log else 'steps'} of {units:,} "
        f"unit(s){f' in {source}' if source else ''}. One period is {period:g} "
        f"{'day(s)' if table.dated else 'of their units of time'}."
    )
    return Fit(
        **found, period=period, units=units, notes=table.doubts + table.notes, summary=summary
    )


def _from_wear(
    table: Readings,
    period: float,
    distribution: str | None,
    failure_level: float | None,
    start: float | None,
    direction: str | None,
) -> dict[str, Any]:
    values = table.rows["value"].dropna().to_numpy()
    graded = distribution == "poisson" if distribution else looks_graded(values)
    if graded and (values != values.round()).any():
        raise InputError("distribution", "poisson needs whole grades; use gamma for measurements")
    if graded and not distribution:
        table.notes.append("The values are a few whole numbers, so they are taken as grades.")
    lives = find_lives(table, start, direction, graded)
    top = None if failure_level is None else lives.gauge.wear(failure_level)
    if top is not None and top <= 0:
        side = "below" if lives.gauge.falling else "above"
        fix = f"give the reading at failure, {side} that of a new part ({lives.gauge.new:g})"
        raise InputError("failure_level", f"{failure_level:g} is reached when new; {fix}")
    if graded and top is not None and top != int(top):
        raise InputError("failure_level", f"{failure_level:g} is no whole grade; give one")
    found = fit_wear(lives, graded, top, period, table.notes)
    return {**vars(found), "gauge": lives.gauge, "failure_level": top, "data": lives.rows}


def _from_log(
    table: Readings, period: float, signals: Sequence[str] | None, end: float | str | None
) -> dict[str, Any]:
    last = None
    if end is not None:
        text = str(end)
        if table.dated != cells.is_date(text) or not cells.is_datum(text):
            kind = "a date like 2024-12-31" if table.dated else "a number"
            raise InputError("end", f"must be {kind}, as the log's times are")
        column = pd.Series([text], name="--end")
        last = (
            dates.days(column, None) if table.dated else cells.numbers(column, ".", None, True)
        )[0]
    found = fit_log(table, signals, last, period)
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
