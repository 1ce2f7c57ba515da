"""A wear law fitted to the steps of some lives, and the checks of whether it fits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mdpcbm.base.errors import InputError
from mdpcbm.fitting.likelihood import Maximum, Parameter, exposure, fit_gamma, fit_poisson
from mdpcbm.fitting.steps import Lives
from mdpcbm.wear.gamma import Gamma
from mdpcbm.wear.poisson import Poisson

# A misfit is reported if it is this unlikely by chance, and also large enough to matter.
_SIGNIFICANT = 1e-3
_RATE_RATIO, _VARIANCE_RATIO = 1.4, 2.0
_FEW_STEPS, _WILD = 20, 8


@dataclass(frozen=True)
class WearFit:
    wear: Gamma | Poisson
    load_sharing: float | None
    parameters: dict[str, Parameter]
    steps: int
    warnings: list[str]


def fit_wear(
    lives: Lives, graded: bool, top: float | None, period: float, notes: list[str]
) -> WearFit:
    steps = _usable(lives.steps(), top if graded else None, notes)
    limit = 0.0 if graded else _noise_limit(steps["gain"], notes)
    if graded and top is None:
        notes.append("Without --failure-level, no grade is taken as a ceiling on wear.")

    def fit(sharing: bool) -> Maximum:
        return (
            fit_poisson(steps, top or np.inf, sharing)
            if graded
            else fit_gamma(steps, limit, sharing)
        )

    sharing = steps["working"].nunique() > 1
    found, load_sharing, parameters = fit(sharing), None, {}
    if sharing:
        parameters["load_sharing"] = found.linear([0.0] * (len(found.at) - 1) + [1.0])
        load_sharing = max(parameters["load_sharing"].estimate, 0.0)
        notes.append("The number working in a row is taken to hold since the reading before it.")
        if load_sharing == 0:
            notes.append("Wear is no slower with more components working, so load_sharing is 0.")
            found = fit(False)
    elif steps["working"].iloc[0] != 1:
        notes.append("The number working never changes, so load sharing cannot be estimated.")

    if limit:
        # Noise that lifts a step is believed and noise that sinks one is not, which would raise the
        # mean. The total wear over the total time has no such bias.
        total = steps["gain"].sum() / exposure(steps, load_sharing or 0.0).sum()
        found.at[1] = np.log(total)

    wear: Gamma | Poisson
    if graded:
        parameters = {"mean": found.positive([1], period), **parameters}
        wear = Poisson(mean=parameters["mean"].estimate)
    else:
        law = {"shape": found.positive([1], period), "rate": found.positive([1, -1])}
        parameters = {**law, "mean": found.positive([0, 1], period), **parameters}
        wear = Gamma(shape=law["shape"].estimate, rate=law["rate"].estimate)
    expected = wear.mean / period * exposure(steps, load_sharing or 0.0)
    checked = steps.assign(expected=expected, variance=expected / getattr(wear, "rate", 1.0))
    warnings = _outlier(checked) or [*_trend(checked), *_differences(checked)]
    if graded:
        warnings += _dispersion(checked[checked["before"] + checked["gain"] < (top or np.inf)], top)
    elif (steps["gain"] <= limit).mean() > 1 / 3:
        warnings.append(
            "Over a third of the steps are lost in rounding or noise, so the shape is unreliable. "
            "Use readings that lie further apart, and check with --unit that no units are mixed."
        )
    if len(steps) < _FEW_STEPS:
        warnings.append(
            f"With only {len(steps)} steps, the estimates and their intervals are rough."
        )
    return WearFit(wear, load_sharing, parameters, len(steps), warnings)


def _usable(steps: pd.DataFrame, top: float | None, notes: list[str]) -> pd.DataFrame:
    working = steps["working"].dropna()
    if (~working.between(0, 10_000) | (working != working.round())).any():
        raise InputError("working", "must count components; use whole numbers from 0 to 10,000")
    for left_out, why in (
        (steps["before"] >= (top or np.inf), "start from a failed part"),
        (~(steps["working"] > 0), "have no number working"),
    ):
        left_out = left_out.loc[steps.index]
        if left_out.any():
            notes.append(f"Left out {left_out.sum():,} step(s) that {why}.")
        steps = steps[~left_out]
    if len(steps) < 3:
        raise InputError(
            "value", "fewer than 3 steps are usable; check --failure-level and --working"
        )
    return steps


def _noise_limit(gains: pd.Series, notes: list[str]) -> float:
    """Gamma wear always gains, so a tie or a step back shows the limit of what can be measured."""
    rounding = 1e-9 * gains.abs().max()
    ties, back = int((gains.abs() <= rounding).sum()), gains[gains < -rounding]
    if not ties and not len(back):
        return 0.0
    limit = max(gains[gains > rounding].min() / 2, -float(back.mean()) if len(back) else 0.0)
    notes.append(
        f"{ties:,} tie(s) and {len(back):,} small step(s) back are taken as rounding or noise: the "
        f"{(gains <= limit).sum():,} step(s) up to {limit:.3g} count as gains of at most that."
    )
    return float(limit)


def _outlier(steps: pd.DataFrame) -> list[str]:
    """One wild step would draw the other warnings too, and they would mislead."""
    pace = steps["gain"] / steps["expected"]
    usual = pace.quantile(0.95, interpolation="lower")
    if not pace.max() > _WILD * usual > 0 or steps["gain"].max() < steps["gain"].sum() / 10:
        return []
    return [
        f"The model fits badly: the step that ends on line {steps['line'][pace.idxmax()]} is "
        f"{pace.max() / usual:.0f} times as steep as nearly all others. Check its readings."
    ]


def _trend(steps: pd.DataFrame) -> list[str]:
    """Compares the early and the late half of life."""
    middle = steps["age"] + steps["length"] / 2
    late = middle > middle.median()
    if late.sum() < 3:
        return []
    residuals = (steps["gain"] - steps["expected"]) / np.sqrt(steps["variance"])
    early_rate, late_rate = (
        half["gain"].sum() / half["expected"].sum() for half in (steps[~late], steps[late])
    )
    score = residuals[late].mean() - residuals[~late].mean()
    score /= max(residuals.std(), 1e-12) * np.sqrt(1 / late.sum() + 1 / (~late).sum())
    slow, fast = sorted([max(early_rate, 1e-3), max(late_rate, 1e-3)])
    if 2 * stats.norm.sf(abs(score)) > _SIGNIFICANT or fast < _RATE_RATIO * slow:
        return []
    if late_rate > early_rate:
        return [
            f"The model fits badly: wear accelerates, and is {fast / slow:.1f} times as fast "
            "late in life as early. A steady rate understates the risk near failure; fit a "
            "transformed reading (such as its logarithm), or only the late readings."
        ]
    return [
        f"The model fits badly: wear slows down, and is {fast / slow:.1f} times as fast early in "
        "life as late. Leave out the running-in readings."
    ]


def _differences(steps: pd.DataFrame) -> list[str]:
    totals = steps.groupby("unit")[["gain", "expected", "variance"]].sum()
    freedom = len(totals) - 1
    spread = ((totals["gain"] - totals["expected"]) ** 2 / totals["variance"]).sum()
    if (
        not freedom
        or stats.chi2.sf(spread, freedom) > _SIGNIFICANT
        or spread < _VARIANCE_RATIO * freedom
    ):
        return []
    rates = totals["gain"] / totals["expected"]
    return [
        f"The model fits badly: units differ more than chance allows, wearing at {rates.min():.2f} "
        f"to {rates.max():.2f} times the common rate. Fit slow and fast units as separate groups."
    ]


def _dispersion(steps: pd.DataFrame, top: float | None) -> list[str]:
    """Only steps that start far from the ceiling, which would hide part of their spread."""
    steps = steps[
        steps["before"] + steps["expected"] + 3 * np.sqrt(steps["variance"]) < (top or np.inf)
    ]
    if len(steps) < _FEW_STEPS:
        return []
    squares = (steps["gain"] - steps["expected"]) ** 2 / steps["variance"]
    ratio, error = squares.mean(), np.sqrt((2 + 1 / steps["expected"]).sum()) / len(steps)
    if 2 * stats.norm.sf(abs(ratio - 1) / error) > _SIGNIFICANT or 0.6 < ratio < 1 / 0.6:
        return []
    return [
        f"The model fits badly: the steps have {ratio:.2f} times the variance of Poisson wear. "
        "Consider binomial wear or increments of your own."
    ]
