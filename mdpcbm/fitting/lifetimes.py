"""A Weibull law for lifetimes, with censoring, late entry and counts (Meeker and Escobar 1998)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, first_few
from mdpcbm.fitting.checks import BADLY
from mdpcbm.fitting.choice import Candidate
from mdpcbm.fitting.likelihood import maximise
from mdpcbm.fitting.wear_fit import note_long_life
from mdpcbm.readings.columns import Readings
from mdpcbm.systems.component import Gauge
from mdpcbm.wear.weibull import Weibull

_FEW_FAILURES = 10
# The law is off if survival differs by this much, and by so many standard errors.
_FAR, _ERRORS = 0.08, 2.5


class Survival(NamedTuple):
    """At each age of failure: Kaplan and Meier's (1958) estimate, and the number at risk."""

    ages: Floats
    survival: Floats
    at_risk: Floats
    failures: Floats


def kaplan_meier(rows: pd.DataFrame) -> Survival:
    failures = rows[rows["failed"]].groupby("time")["count"].sum()
    ages = failures.index.to_numpy(float)

    def before(column: str) -> Floats:
        order = rows.sort_values(column)
        return np.append(0, order["count"].cumsum())[np.searchsorted(order[column], ages)]

    at_risk = before("entry") - before("time")
    return Survival(
        ages, np.cumprod(1 - failures.to_numpy() / at_risk), at_risk, failures.to_numpy()
    )


def fit_lifetimes(period: float, table: Readings) -> dict[str, Any]:
    """The fields of a Fit."""
    rows, notes, warnings = table.rows, table.notes, []
    if rows["failed"].isna().any():
        warnings.append("No column says which lives ended in failure, so all are taken to have.")
    rows = rows.assign(failed=rows["failed"].map(lambda failed: pd.isna(failed) or bool(failed)))
    if (instant := (rows["time"] == rows["entry"]) & rows["failed"]).any():
        lines = first_few(rows["line"][instant], 5)
        warnings.append(f"Left out {instant.sum():,} failure(s) that took no time (line {lines}).")
    rows = rows[(rows["time"] > rows["entry"]) & (rows["count"] > 0)]
    failures, lives = int(rows["count"][rows["failed"]].sum()), int(rows["count"].sum())
    if rows["time"][rows["failed"]].nunique() < 2:
        problem = f"{failures} of the {lives} lives ended in failure, and at fewer than two ages"
        raise InputError("failed", f"{problem}; check --time and --failed, or give more lives")
    ends, entries, counts = (rows[name].to_numpy(float) for name in ("time", "entry", "count"))
    failed = rows["failed"].to_numpy(bool)

    def terms(at: Floats) -> Floats:
        shape, scale = np.exp(at)
        log_hazard = np.log(shape / scale) + (shape - 1) * np.log(ends / scale)
        return counts * (failed * log_hazard - (ends / scale) ** shape + (entries / scale) ** shape)

    def shown(at: Floats) -> dict[str, float]:
        law = Weibull._unchecked(shape=np.exp(at[0]), scale=np.exp(at[1]) / period)
        return {"shape": law.shape, "scale": law.scale, "mean life": law.life()}

    found = maximise(terms, [0.0, np.log(counts @ (ends - entries) / failures)])
    parameters = found.parameters(shown)
    if not 0.2 <= (shape := parameters["shape"].estimate) <= 100:
        raise InputError(
            "time", f"gives a Weibull shape of {shape:.3g}, which is no lifetime's; check it"
        )
    wear = Weibull(shape=parameters["shape"].estimate, scale=parameters["scale"].estimate)
    notes.append(
        f"{failures:,} of the lives ended in failure, and {lives - failures:,} are censored."
    )
    if late := int(counts[entries > 0].sum()):
        notes.append(f"{late:,} came under observation late, and count only from then.")
    note_long_life(wear.life(), period, notes)
    if failures < _FEW_FAILURES:
        warnings.append(
            f"With only {failures} failures, the estimates and their intervals are rough."
        )
    if parameters["shape"].confidence_interval[0] <= 1:
        warnings.append(
            "The shape is not clearly above 1, so these lives do not show that old parts fail more "
            "often than new ones. If they do not, replacing by age cannot pay."
        )
    return {
        "wear": wear,
        "law": "weibull",
        "gauge": Gauge(period=period),
        "failure_level": 1.0,
        "parameters": parameters,
        "errors": found.errors(lambda at: [shown(at)["mean life"], 1 / shown(at)["shape"]]),
        "candidates": [Candidate("weibull", found.log_likelihood, 0.0, True, parameters)],
        "steps": lives,
        "warnings": warnings + _misfit(kaplan_meier(rows), wear, period, float(entries.min())),
        "data": rows.assign(working=1),
    }


def _misfit(seen: Survival, law: Weibull, period: float, first_entry: float) -> list[str]:
    """Against Greenwood's errors, with the law's own hazard so that they are never 0."""
    hazards = (np.append(first_entry, seen.ages) / period / law.scale) ** law.shape
    fitted = np.exp(hazards[0] - hazards[1:])
    errors = fitted * np.sqrt(np.cumsum(np.diff(hazards) / seen.at_risk)) + 1 / seen.at_risk
    # A step stands for the middle of its fall.
    gaps = (seen.survival + np.append(1, seen.survival[:-1])) / 2 - fitted
    off = (np.abs(gaps) > _FAR) & (np.abs(gaps) > _ERRORS * errors)
    if not off.any():
        return []
    worst = int(np.argmax(np.abs(gaps) * off))
    return [
        f"{BADLY}: {seen.survival[worst]:.0%} survive to age {seen.ages[worst]:.4g}, where the "
        f"Weibull law says {fitted[worst]:.0%}. If kinds of unit or of duty are mixed, fit them "
        "apart with --group."
    ]
