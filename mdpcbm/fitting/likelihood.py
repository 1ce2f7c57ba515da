"""Maximum likelihood by scipy's BFGS, with errors from the observed information."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mdpcbm.base.arrays import Floats
from mdpcbm.base.description import LARGEST_ERROR
from mdpcbm.base.errors import InputError
from mdpcbm.systems.component import Errors

_NORMAL_95 = 1.959964
# In standard errors: the step for differences, and how far from the maximum a search may end.
_STEP, _NEAR = 0.003, 0.3
_ATTEMPTS, _ITERATIONS, _FAR_BEHIND = 5, 12, 30.0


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
    log_likelihood: float = 0.0

    def spread(self, derive: Callable[[Floats], list[float]]) -> Floats:
        """The covariance of what `derive` gives, by the delta method."""
        moved = [derive(self.at + step) for step in 1e-6 * np.eye(len(self.at))]
        slopes = (np.array(moved) - derive(self.at)) / 1e-6
        return slopes.T @ self.covariance @ slopes

    def errors(self, life_and_scatter: Callable[[Floats], list[float]]) -> Errors:
        """As a model file keeps them."""
        spread = np.nan_to_num(self.spread(lambda at: np.log(life_and_scatter(at)).tolist()))
        life, scatter = np.sqrt(spread.diagonal())
        correlation = np.clip(spread[0, 1] / (life * scatter or 1), -1, 1)
        life, scatter = (float(f"{min(error, LARGEST_ERROR):.3g}") for error in (life, scatter))
        return Errors(life=life, scatter=scatter, correlation=round(correlation, 2))

    def parameters(
        self, derive: Callable[[Floats], dict[str, float]], signed: tuple[str, ...] = ()
    ) -> dict[str, Parameter]:
        """What `derive` gives. Intervals are formed on the log scale, and so
        stay above 0, except for the `signed` ones."""
        values = derive(self.at)
        errors = np.sqrt(self.spread(lambda at: list(derive(at).values())).diagonal())
        found = {}
        for (name, value), error in zip(values.items(), errors.tolist(), strict=True):
            half = _NORMAL_95 * error * np.array([-1, 1])
            low, high = (
                value + half if name in signed else value * np.exp((half / value).clip(-50, 50))
            )
            found[name] = Parameter(float(value), error, (float(low), float(high)))
        return found


def maximise(
    terms: Callable[[Floats], Floats],
    guess: Floats | list[float],
    doubt: Callable[[Floats], Floats] = lambda at: np.zeros(0),
    rival: float | None = None,
) -> Maximum:
    """`terms` are the observations' log likelihoods. Half the squares of `doubt` are taken off, as
    a weak prior for what the data may leave open. Raises unless the search ends at a maximum.

    With the log likelihood of a `rival`, the aim is only to compare: the search gives up if it
    stays far behind, and errors come from the scores alone.
    """

    def loss(at: Floats) -> float:
        value = (doubt(at) ** 2).sum() / 2 - terms(at).sum()
        return float(value) if np.isfinite(value) else 1e100

    at = np.array(guess, dtype=float)
    with np.errstate(all="ignore"):
        # On axes along which the standard errors are about 1, few steps are needed.
        axes = _axes(terms, doubt, at)
        for _ in range(_ATTEMPTS if rival is not None else 3 * _ATTEMPTS):
            options = {"gtol": 3e-2, "eps": 1e-5, "maxiter": _ITERATIONS}
            search = optimize.minimize(
                lambda move, at=at, axes=axes: loss(at + axes @ move), 0 * at, options=options
            )
            at, level = at + axes @ search.x, np.abs(search.jac).max() < _NEAR
            if rival is not None and not level and -search.fun < rival - _FAR_BEHIND:
                break
            axes = _axes(terms, doubt, at)
            if rival is not None and level:
                return Maximum(at, axes @ axes.T, float(terms(at).sum()))
            if rival is not None or not (level or search.nit < _ITERATIONS):
                continue
            slope, information = _derivatives(loss, at, _STEP * axes)
            if np.abs(information).max() < 1e90 and np.linalg.eigvalsh(information).min() > 1e-8:
                near = slope @ np.linalg.solve(information, slope) < _NEAR**2
                at = _polished(loss, at, axes, information)
                # Where a law fits badly, the scores mislead about the scale. The curvature cannot.
                axes = axes @ np.linalg.cholesky(np.linalg.inv(information))
                if near and (covariance := axes @ axes.T).diagonal().max() < 1e3:
                    return Maximum(at, covariance, float(terms(at).sum()))
            elif level and len(doubt(at)):  # too flat for differences, but the prior holds it
                return Maximum(at, axes @ axes.T, float(terms(at).sum()))
    raise InputError(
        "value", "the readings are too few or too regular to settle the fit; give more of them"
    )


def _polished(
    loss: Callable[[Floats], float], at: Floats, axes: Floats, information: Floats
) -> Floats:
    """Newton steps, for as long as they gain."""
    for _ in range(4):
        slope = [loss(at + move) - loss(at - move) for move in _STEP * axes.T]
        move = np.linalg.solve(information, slope) / (2 * _STEP)
        if not loss(at - axes @ move) < loss(at):
            break
        at = at - axes @ move
        if np.abs(move).max() < 1e-3:
            break
    return at


def _axes(
    terms: Callable[[Floats], Floats], doubt: Callable[[Floats], Floats], at: Floats
) -> Floats:
    """From the outer product of the scores (Berndt, Hall, Hall and Hausman 1974)."""
    here, steps = np.append(terms(at), doubt(at)), 1e-6 * np.eye(len(at))
    scores = (np.array([np.append(terms(at + s), doubt(at + s)) for s in steps]) - here) / 1e-6
    scores = np.nan_to_num(scores, posinf=0.0, neginf=0.0).clip(-1e8, 1e8)
    sizes, directions = np.linalg.eigh(scores @ scores.T)
    return directions / np.sqrt(np.maximum(sizes, 1.0))


def _derivatives(
    loss: Callable[[Floats], float], at: Floats, steps: Floats
) -> tuple[Floats, Floats]:
    """The first and second, by central differences along the columns of `steps`."""
    here, moves = loss(at), steps.T
    ahead, behind = (np.array([loss(at + side * move) for move in moves]) for side in (1, -1))
    bends = ahead + behind - 2 * here
    second = np.diag(bends)
    for i, j in itertools.combinations(range(len(at)), 2):
        both = loss(at + moves[i] + moves[j]) + loss(at - moves[i] - moves[j]) - 2 * here
        second[i, j] = second[j, i] = (both - bends[i] - bends[j]) / 2
    return (ahead - behind) / (2 * _STEP), second / _STEP**2
