"""The forms of gamma wear, and how well each explains measurements."""

import math
from typing import Any

import numpy as np
from scipy import special

from mdpcbm.base.arrays import Floats
from mdpcbm.fitting.choice import Fitted, Form, Predictions
from mdpcbm.fitting.paths import Paths
from mdpcbm.readings.drops import resolution
from mdpcbm.wear._cells import Step
from mdpcbm.wear._tracking import Tracked, exposures, track
from mdpcbm.wear.gamma import MOST_VARIATION, Gamma

_PACES, _STEPS_PER_FACTOR, _FEWEST_UNITS = (2, 4, 7, 12), 8, 3
# Noise can hide all scatter in the wear itself. A life's shape is then held near this (2% scatter).
_STEADIEST = 2500.0
# Ties and rare steps back are put down to rounding while they are this small beside a usual step.
_FINE, _RARE, _SLIGHT = 0.2, 0.02, 0.03
_MOST_POWER = 8.0
_QUANTILES = special.ndtri((np.arange(48) + 0.5) / 48)


class GammaLaws:
    """The numbers that are searched are the logs of the shape and of the mean per unit of time,
    and then as the form needs: load sharing, the logs of the pace's factors over the first, the
    log of the age's power, the logit of the units' variation, and the log of the noise."""

    name = "gamma"

    def __init__(
        self, paths: Paths, top: float | None, period: float, sharing: bool, ages_known: bool
    ) -> None:
        self._paths, self._top, self._period, self._sharing = paths, top, period, sharing
        gains, lengths = paths.across(paths.wear), paths.across(paths.ages)
        self._rate, self._oldest = gains.sum() / lengths.sum(), float(paths.ages.max())
        self._digit, self._age_scale = resolution(paths.wear), float(paths.ages.mean())
        self._lengths, self._excess = lengths, gains - self._rate * lengths
        back, ties = gains < -self._digit / 2, np.abs(gains) < self._digit / 2
        self.limit = max(self._digit / 2, -gains[back].mean() if back.any() else 0.0)
        self.limit = self.limit if back.any() or ties.any() else 0.0
        needed = self.limit > _FINE * gains.mean() / 2 or back.mean() > _RARE
        # Rounding alone is noise of the first size. Less than the second is of no account.
        self._least_noise = max(self._digit / 12**0.5, 0.0 if needed else _SLIGHT * gains.mean())
        # Noise lifts one step by what it takes from the next.
        self._echo = -float((self._excess[1:] * self._excess[:-1]).mean())
        self.options: dict[str, list[Any]] = {
            "pace": [0, *(n for n in _PACES if n * _STEPS_PER_FACTOR <= len(gains))],
            "age": [False, True] if ages_known else [False],
            "units": [False, True]
            if paths.first.sum() >= _FEWEST_UNITS and not sharing
            else [False],
            "noise": [True] if needed else [False, True],
        }
        self._levels = {n: self._spread(n) for n in self.options["pace"][1:]}

    def _spread(self, count: int) -> Floats:
        """Levels for a pace: halfway between evenly spaced and equally often read."""
        wear, shares = self._paths.wear, np.linspace(0, 1, count)
        low, high = max(wear.min(), 0.0), np.quantile(wear, 0.995)
        often = np.quantile(wear.clip(low, high), shares)
        return np.array([float(f"{x:.6g}") for x in (often + low + shares * (high - low)) / 2])

    def _parts(self, form: Form, at: Floats) -> dict[str, Floats]:
        sizes = {"base": 2, "sharing": self._sharing, "pace": max(form.pace - 1, 0)}
        sizes |= {"age": form.age, "units": form.units, "noise": form.noise}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {
            name: at[end - size : end]
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }

    def _noise_guess(self) -> float:
        spread = float((self._excess**2).mean())
        return math.sqrt(min(max(self._echo, spread / 20), spread / 2.2)) or self._digit

    def guess(self, form: Form, near: tuple[Form, Floats] | None) -> Floats:
        spread = float((self._excess**2).mean())
        spread = max(spread - 2 * self._noise_guess() ** 2 * form.noise, spread / 20)
        shape = self._rate**2 * self._lengths.mean() / spread
        fresh: dict[str, Any] = {
            "base": np.log([shape, self._rate]),
            "sharing": [0.0],
            "age": [0.0],
            "units": [-1.0],
        }
        fresh |= {"noise": [math.log(self._noise_guess())], "pace": np.zeros(max(form.pace - 1, 0))}
        known = self._parts(*near) if near else {}
        if near and near[0].pace and form.pace:
            logs = np.interp(
                self._levels[form.pace], self._levels[near[0].pace], [0, *known["pace"]]
            )
            known["pace"] = logs[1:] - logs[0]
        wanted = self._parts(form, np.zeros(99))
        parts = [known[n] if len(known.get(n, ())) else fresh[n] for n in wanted if len(wanted[n])]
        return np.concatenate(parts)

    def law(self, form: Form, at: Floats) -> Fitted:
        parts = self._parts(form, at)
        shape, mean = np.exp(parts["base"])
        fields: dict[str, Any] = {}
        if form.pace:
            logs = np.append(0.0, parts["pace"])
            factors = np.exp((logs - logs.mean()).clip(-6, 6))
            fields["pace"] = list(zip(self._levels[form.pace], factors, strict=True))
        if form.age:
            fields["age_power"] = _MOST_POWER ** np.tanh(parts["age"][0] / math.log(_MOST_POWER))
            fields["age_scale"] = self._age_scale
        if form.units:
            fields["unit_variation"] = max(MOST_VARIATION * special.expit(parts["units"][0]), 1e-3)
        noise = math.hypot(self._least_noise, np.exp(parts["noise"][0])) if form.noise else 0.0
        wear = Gamma._unchecked(shape=shape, rate=shape / mean, **fields)
        return Fitted(wear, float(parts["sharing"].sum()), noise)

    def doubt(self, form: Form, at: Floats) -> Floats:
        parts = self._parts(form, at)
        steadiness = parts["base"][0] + math.log(self._oldest / _STEADIEST)
        doubts: list[Any] = [
            np.diff(parts["pace"], prepend=0.0) / 3,
            parts["age"],
            (parts["units"] + 1) / 2.5,
            (parts["noise"] - math.log(self._noise_guess())) / 3,
            [np.logaddexp(0, 2 * steadiness)] if form.noise else [],
        ]
        return np.concatenate(doubts)

    def terms(self, form: Form, paths: Paths, at: Floats) -> Floats:
        fitted = self.law(form, at)
        if fitted.noise:
            return self._tracked(fitted, paths).log_density[~paths.first]
        step, gains, origins, speeds = self._steps(fitted, paths)
        densities = step.log_density(np.maximum(gains, 1e-300), origins) - np.log(speeds)
        if self.limit and (small := paths.across(paths.wear) <= self.limit).any():
            chances = step.at(small).within(self.limit / speeds[small], origins[small])
            densities[small] = np.log((chances + 1e-30) / (2 * self.limit))
        return densities

    @staticmethod
    def _tracked(fitted: Fitted, paths: Paths) -> Tracked:
        return track(fitted.wear, paths.history(fitted.load_sharing), paths.first, fitted.noise)

    @staticmethod
    def _steps(fitted: Fitted, paths: Paths) -> tuple[Step, Floats, Floats, Floats]:
        """The law of each step; in steady wear, its gain and its life's gain before; the speed."""
        law, curve, later = fitted.wear, fitted.wear.curve(), ~paths.first
        shapes, seen = exposures(law, paths.history(fitted.load_sharing), paths.first)
        steady = curve.steady(paths.wear) if curve else paths.wear
        speeds = curve.speed(paths.wear[later]) if curve else np.ones(paths.steps)
        gains = paths.across(steady)
        origins = np.maximum((steady - steady[paths.starts])[later] - gains, 0.0)
        return law.step(shapes[later], seen[later]), gains, origins, speeds

    def next_readings(self, fitted: Fitted, paths: Paths) -> Predictions:
        step, gains, origins, speeds = self._steps(fitted, paths)
        blur = np.zeros(paths.steps)
        if fitted.noise:
            tracked, later = self._tracked(fitted, paths), ~paths.first
            gains, origins, blur = tracked.gain[later], tracked.origin[later], tracked.blur[later]
        half = 0.0 if fitted.noise else self._digit / 2 / speeds
        return Predictions(*(1 - _beyond(step, gains + x, origins, blur) for x in (-half, half)))

    def reached(self, fitted: Fitted, paths: Paths, level: float) -> Floats:
        law, curve = fitted.wear, fitted.wear.curve()
        shapes, seen = exposures(law, paths.history(fitted.load_sharing), paths.first)
        distances = law.steady(np.array([level])) - law.steady(paths.wear)[paths.starts]
        speed = curve.speed(np.array([level])) if curve else 1.0
        blur = np.full(len(shapes), 2**0.5 * fitted.noise) / speed
        return _beyond(law.step(shapes + seen + 1e-12, 0.0), distances, 0.0, blur)

    def final(self, form: Form, at: Floats) -> Fitted:
        fitted = self.law(form, at)
        law, top = fitted.wear, self._top or self._paths.usual_end
        life, fields = law.life(top, 1.0), dict(law)
        if form.age:
            fields |= {"shape": law.accumulated(life) / life, "age_scale": life / self._period}
        if form.pace:
            # Without a failure level, the mean is made the readings' own.
            mean = top / life if self._top or self._sharing else self._rate
            stretch = fields["shape"] / law.rate / mean
            fields["rate"] = law.rate * stretch
            fields["pace"] = [(level, factor * stretch) for level, factor in law.pace]
        fields["shape"] *= self._period
        return fitted._replace(wear=Gamma._unchecked(**fields))

    def shown(self, form: Form, at: Floats) -> dict[str, float]:
        law, load_sharing, noise = self.final(form, at)
        values = {"shape": law.shape, "rate": law.rate, "mean": law.mean}
        values |= {"load_sharing": load_sharing} if self._sharing else {}
        values |= {f"pace at {level:g}": factor for level, factor in law.pace or ()}
        extras = {"age_power": law.age_power, "unit_variation": law.unit_variation, "noise": noise}
        return values | {name: value for name, value in extras.items() if value}


def _beyond(step: Step, distances: Floats, origins: Floats | float, blur: Floats) -> Floats:
    """The chance that a step plus a normal error of deviation `blur` passes the distance."""
    errors = _QUANTILES[:, None] * blur if blur.any() else np.zeros((1, 1))
    return step.tail(np.maximum(distances + errors, 0.0), origins).mean(axis=0)
