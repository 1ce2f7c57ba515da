"""Maximum likelihood for wear steps and for stays, with errors from the observed information."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError

_NORMAL_95 = 1.959964
_DIFFERENCE = 1e-4
_TINY = 1e-300


@dataclass(frozen=True)
class Parameter:
    """An estimate with its standard error and 95% confidence interval."""

    estimate: float
    standard_error: float
    confidence_interval: tuple[float, float]


@dataclass(frozen=True)
class Maximum:
    at: Floats
    covariance: Floats

    def linear(self, weights: list[float]) -> Parameter:
        row = np.pad(weights, (0, len(self.at) - len(weights)))
        value, error = float(row @ self.at), float(np.sqrt(row @ self.covariance @ row))
        return Parameter(value, error, (value - _NORMAL_95 * error, value + _NORMAL_95 * error))

    def positive(self, weights: list[float], scale: float = 1.0) -> Parameter:
        """`scale` times the exponential of a combination, whose interval is then above 0 too."""
        log = self.linear(weights)
        value, low, high = (scale * np.exp([log.estimate, *log.confidence_interval])).tolist()
        return Parameter(value, value * log.standard_error, (low, high))


def maximise(log_likelihood: Callable[[Floats], float], guess: list[float], count: int) -> Maximum:
    """Raises unless the search ends at a true maximum. `count` observations set the scale."""

    def loss(at: Floats) -> float:
        with np.errstate(all="ignore"):
            value = -log_likelihood(at) / count
        return value if np.isfinite(value) else 1e100

    at = optimize.minimize(loss, guess, method="BFGS", jac="3-point", options={"gtol": 1e-8}).x
    steps = _DIFFERENCE * np.eye(len(at))

    def slope(at: Floats) -> Floats:
        return np.array([loss(at + step) - loss(at - step) for step in steps]) / (2 * _DIFFERENCE)

    information = np.array([slope(at + 10 * s) - slope(at - 10 * s) for s in steps])
    information *= count / (20 * _DIFFERENCE)
    if np.linalg.eigvalsh(information).min() > 1e-3:
        covariance = np.linalg.inv(information)
        remaining = covariance @ slope(at) * count
        if (np.abs(remaining) < 0.1 * np.sqrt(np.diag(covariance))).all():
            return Maximum(at - remaining, covariance)
    raise InputError(
        "value", "the readings are too few or too regular to settle the fit; give more of them"
    )


def exposure(groups: pd.DataFrame, load_sharing: float) -> Floats:
    """The time at full load that each step is worth."""
    times: Floats = groups["length"].to_numpy() * groups["working"].to_numpy() ** -load_sharing
    return times


def _sharing(at: Floats, position: int) -> float:
    return float(at[position]) if len(at) > position else 0.0


def fit_gamma(steps: pd.DataFrame, limit: float, sharing: bool) -> Maximum:
    """The parameters are log shape and log mean per unit of time, and perhaps load sharing.

    Of a step that gained no more than `limit`, only that is used.
    """
    seen = steps["gain"] > limit
    gains = steps["gain"].where(seen, 0.0)
    terms = steps.assign(seen=seen, unseen=~seen, gain=gains, log=np.log(gains.where(seen, 1.0)))
    groups = terms.groupby(["length", "working"], as_index=False)[
        ["seen", "unseen", "gain", "log"]
    ].sum()
    counts, logs, total = groups["seen"].to_numpy(), groups["log"].to_numpy(), float(gains.sum())
    hidden = groups["unseen"].to_numpy()
    censored = np.flatnonzero(hidden)

    def log_likelihood(at: Floats) -> float:
        shapes, log_rate = np.exp(at[0]) * exposure(groups, _sharing(at, 2)), at[0] - at[1]
        rate = np.exp(log_rate)
        below = np.log(special.gammainc(shapes[censored], rate * limit) + _TINY)
        dense = counts @ (shapes * log_rate - special.gammaln(shapes)) + shapes @ logs
        return float(dense - rate * total + hidden[censored] @ below)

    time = steps["length"].sum()
    mean = max(total, _TINY) / time
    variance = ((gains - mean * steps["length"]) ** 2).sum() / time
    shape = mean**2 / max(variance, 1e-12 * mean * total, _TINY)
    guess = [float(np.log(max(shape, _TINY))), float(np.log(mean)), *([0.0] if sharing else [])]
    return maximise(log_likelihood, guess, len(steps))


def fit_poisson(steps: pd.DataFrame, top: float, sharing: bool) -> Maximum:
    """The parameters are the log mean per unit of time, and perhaps load sharing.

    A step that ends at the failure level `top` gained at least what it shows.
    """
    capped = steps["before"] + steps["gain"] >= top
    terms = steps.assign(capped=capped, gain=np.minimum(steps["gain"], top - steps["before"]))
    groups = terms.groupby(["length", "working", "gain", "capped"], as_index=False).size()
    gains, counts = groups["gain"].to_numpy(), groups["size"].to_numpy()
    ends = np.flatnonzero(groups["capped"])

    def log_likelihood(at: Floats) -> float:
        means = np.exp(at[0]) * exposure(groups, _sharing(at, 1))
        each = gains * np.log(means) - means
        each[ends] = np.log(special.gammainc(gains[ends], means[ends]) + _TINY)
        return float(counts @ each)

    guess = float(np.log(max(steps["gain"].sum(), 0.5) / steps["length"].sum()))
    return maximise(log_likelihood, [guess, *([0.0] if sharing else [])], len(steps))


def fit_exponential(times: Floats, ended: int) -> Maximum:
    """The log mean stay. Stays that were cut short add their time, but no event."""
    return Maximum(np.log([times.sum() / ended]), np.array([[1 / ended]]))


def fit_gamma_stays(finished: Floats, unfinished: Floats) -> Maximum:
    """The log shape and log mean of gamma stays."""
    total, logs, count = finished.sum(), np.log(finished).sum(), len(finished)

    def log_likelihood(at: Floats) -> float:
        shape, log_rate = np.exp(at[0]), at[0] - at[1]
        rate = np.exp(log_rate)
        dense = count * (shape * log_rate - special.gammaln(shape)) + shape * logs - rate * total
        return float(dense + np.log(special.gammaincc(shape, rate * unfinished) + _TINY).sum())

    guess = [0.0, float(np.log((total + unfinished.sum()) / count))]
    return maximise(log_likelihood, guess, count + len(unfinished))
