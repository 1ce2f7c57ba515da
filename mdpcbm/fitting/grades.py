"""The forms of Poisson wear, and how well each explains grades."""

import math
from typing import Any

import numpy as np
from scipy import special

from mdpcbm.base.arrays import Floats
from mdpcbm.fitting.choice import Fitted, Form, Predictions
from mdpcbm.fitting.paths import Paths
from mdpcbm.wear._stages import misreadings
from mdpcbm.wear.poisson import Poisson

_NOISE_GUESS, _MOST_TERMS, _MOST_PACES = 0.35, 3000, 30


class PoissonLaws:
    """The numbers that are searched are the log of the mean per unit of time, and then as the form
    needs: load sharing, the logs of the pace's factors over the first, and the log of the noise.

    Without a failure level, wear may go on beyond the worst grade seen.
    """

    name, limit = "poisson", 0.0

    def __init__(self, paths: Paths, top: float | None, period: float, sharing: bool) -> None:
        self._period, self._sharing, self._open = period, sharing, top is None
        self._top = int(top or paths.wear.max() + 1)
        gains = paths.across(paths.wear)
        self._rate = max(gains.sum(), 0.5) / paths.across(paths.ages).sum()
        paces = [self._top] if 1 + self._open < self._top <= _MOST_PACES else []
        noise = [bool((gains < 0).any())]
        self.options: dict[str, list[Any]]
        self.options = {"pace": [0, *paces], "age": [False], "units": [False], "noise": noise}

    def guess(self, form: Form, near: tuple[Form, Floats] | None) -> Floats:
        base = near[1][: 1 + self._sharing] if near else [math.log(self._rate), 0.0]
        noise = [math.log(_NOISE_GUESS)] if form.noise else []
        return np.concatenate([base[: 1 + self._sharing], np.zeros(max(form.pace - 1, 0)), noise])

    def _logs(self, form: Form, at: Floats) -> Floats:
        return np.append(0.0, at[1 + self._sharing :][: max(form.pace - 1, 0)])

    def law(self, form: Form, at: Floats) -> Fitted:
        logs = self._logs(form, at)
        pace = tuple(np.exp(logs - logs.mean())) if form.pace else None
        wear = Poisson._unchecked(mean=np.exp(at[0]), pace=pace)
        return Fitted(wear, at[1] if self._sharing else 0.0, np.exp(at[-1]) if form.noise else 0.0)

    def doubt(self, form: Form, at: Floats) -> Floats:
        """A grade that is never left, or never seen, says nothing of its own pace."""
        noise = [(at[-1] - math.log(_NOISE_GUESS)) / 2] if form.noise else []
        return np.append(np.diff(self._logs(form, at)) / 2, noise)

    def _grades(self, paths: Paths) -> np.ndarray:
        return paths.wear.clip(0, self._top).astype(int)

    def _matrices(self, fitted: Fitted, times: Floats) -> tuple[Floats, np.ndarray]:
        """By uniformisation, a matrix between grades for each distinct time; and whose it is."""
        times, which = np.unique(times, return_inverse=True)
        rates = np.array(fitted.wear.climbing_rates(self._top))
        means, moves = rates.max() * times[:, None], rates / rates.max()
        jumps = np.arange(min(means.max() + 8 * means.max() ** 0.5 + self._top + 10, _MOST_TERMS))
        weights = np.exp(special.xlogy(jumps, means) - means - special.gammaln(jumps + 1))
        step, powers = np.diag(moves, 1) + np.diag(np.append(1 - moves, 1)), [np.eye(self._top + 1)]
        for _ in jumps[1:]:
            powers.append(powers[-1] @ step)
        return np.tensordot(weights, np.array(powers), 1), which

    def _expected(self, fitted: Fitted, paths: Paths) -> Floats:
        """For each step, the chance of each next grade (the forward algorithm; Rabiner 1989)."""
        later, grades = ~paths.first, self._grades(paths)
        times = np.diff(paths.ages, prepend=0.0) * paths.history(fitted.load_sharing).loads
        matrices, which = self._matrices(fitted, times * later)
        if not fitted.noise:
            return matrices[which, np.roll(grades, 1)][later]
        read_as = misreadings(self._top, fitted.noise)
        expected, beliefs = np.zeros((2, len(grades), self._top + 1))
        places = np.arange(len(grades)) - paths.starts
        for now in np.split(np.argsort(places, kind="stable"), np.cumsum(np.bincount(places))[:-1]):
            if paths.first[now[0]]:  # a part of age 0 is new, whatever it reads
                prior = np.where(paths.ages[now, None] == 0, np.eye(self._top + 1)[0] + 1e-9, 1.0)
            else:
                prior = np.einsum("ri,rij->rj", beliefs[now - 1], matrices[which[now]])
            expected[now], weighed = prior @ read_as, prior * read_as[:, grades[now]].T
            beliefs[now] = weighed / weighed.sum(axis=1, keepdims=True)
        return expected[later]

    def terms(self, form: Form, paths: Paths, at: Floats) -> Floats:
        if not np.abs(at).max() < 50:
            return np.full(paths.steps, -np.inf)
        seen = self._grades(paths)[~paths.first]
        return np.log(
            self._expected(self.law(form, at), paths)[np.arange(len(seen)), seen] + 1e-300
        )

    def next_readings(self, fitted: Fitted, paths: Paths) -> Predictions:
        expected, seen = self._expected(fitted, paths), self._grades(paths)[~paths.first, None]
        levels = np.arange(self._top + 1)
        return Predictions(
            (expected * (levels < seen)).sum(1), (expected * (levels <= seen)).sum(1)
        )

    def reached(self, fitted: Fitted, paths: Paths, level: float) -> Floats:
        times = np.diff(paths.ages, prepend=0.0) * paths.history(fitted.load_sharing).loads
        total = np.cumsum(times * ~paths.first)
        matrices, which = self._matrices(fitted, (total - total[paths.starts]).round(9))
        chances = matrices[which, self._grades(paths)[paths.starts]]
        chances = chances @ misreadings(self._top, fitted.noise) if fitted.noise else chances
        return chances[:, math.ceil(level) :].sum(axis=1)

    def final(self, form: Form, at: Floats) -> Fitted:
        fitted = self.law(form, at)
        mean, pace = fitted.wear.mean, None
        if form.pace:
            rates = np.array(fitted.wear.climbing_rates(self._top))[: self._top - self._open]
            mean = len(rates) / (1 / rates).sum()
            pace = tuple(rates / mean)
        return fitted._replace(wear=Poisson._unchecked(mean=mean * self._period, pace=pace))

    def shown(self, form: Form, at: Floats) -> dict[str, float]:
        law, load_sharing, noise = self.final(form, at)
        values = {"mean": law.mean} | ({"load_sharing": load_sharing} if self._sharing else {})
        values |= {f"pace at {level}": factor for level, factor in enumerate(law.pace or ())}
        return values | ({"noise": noise} if noise else {})
