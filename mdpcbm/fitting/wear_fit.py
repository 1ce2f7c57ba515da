"""The wear law for some lives: which steps count, which law wins, and what is wrong with it."""

from typing import Any

import numpy as np
import pandas as pd

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import listed_names
from mdpcbm.fitting.checks import judge
from mdpcbm.fitting.choice import FEATURES, Laws, choose, insist, name_of
from mdpcbm.fitting.grades import PoissonLaws
from mdpcbm.fitting.likelihood import Parameter
from mdpcbm.fitting.measurements import GammaLaws
from mdpcbm.fitting.paths import Paths
from mdpcbm.readings.drops import MIXED
from mdpcbm.readings.lives import Lives
from mdpcbm.systems.component import Gauge
from mdpcbm.wear.gamma import Gamma

_FEW_STEPS, _JUDGED, _LONG_LIFE, _STRETCHES = 20, 6000, 300, 6
# Ages count as known if they are for this share of the readings.
_KNOWN = 0.8
# Wear without scatter is given this much over a life, because a chain needs some.
_CONSTANT_SCATTER = 0.05


def fit_wear(
    lives: Lives, graded: bool, top: float | None, period: float, law: str | None, notes: list[str]
) -> dict[str, Any]:
    """The fields of a Fit."""
    warnings: list[str] = []
    rows = lives.rows
    if graded and law and "noise" not in law:
        highest = rows.groupby("life")["wear"].cummax()
        if lowered := int((highest > rows["wear"]).sum()):
            notes.append(
                f"{lowered:,} grade(s) were better than an earlier one, and were set to it."
            )
        rows = rows.assign(wear=highest)
    paths = usable_paths(rows, top if graded else None, notes)
    fields: dict[str, Any]
    fields = {"gauge": Gauge(new=lives.new, falling=lives.falling), "failure_level": top}
    fields |= {"steps": paths.steps, "data": rows, "warnings": warnings}
    speeds = paths.across(paths.wear) / paths.across(paths.ages)
    if not graded and np.ptp(speeds) < 1e-6 * speeds.mean():
        return fields | _constant(float(speeds.mean()) * period, top or paths.wear.max(), warnings)

    def laws_for(sharing: bool) -> Laws:
        ages_known = rows["known"].mean() >= _KNOWN
        laws = make_laws(paths, graded, top, period, sharing, ages_known)
        if law:
            insist(laws, law)
        return laws

    choice = choose(laws := laws_for(paths.shares_load), paths)
    parameters = choice.found.parameters(lambda at: laws.shown(choice.form, at), ("load_sharing",))
    if sharing := parameters.get("load_sharing"):
        notes.append("The number working in a row is taken to hold since the reading before it.")
        if sharing.estimate <= 0:
            notes.append("Wear is no slower with more components working, so load_sharing is 0.")
            choice = choose(laws := laws_for(False), paths)
            parameters = choice.found.parameters(lambda at: laws.shown(choice.form, at))
        fields["load_sharing"] = max(sharing.estimate, 0.0)
        parameters["load_sharing"] = sharing
    elif paths.working.max() != 1:
        notes.append("The number working never changes, so load sharing cannot be estimated.")
    form, fitted = choice.form, laws.final(choice.form, choice.found.at)
    wear = type(fitted.wear)(**dict(fitted.wear))
    coverage, misfits = judge(laws, laws.law(form, choice.found.at), paths.sample(_JUDGED))
    small = int((paths.across(paths.wear) <= laws.limit).sum())
    if laws.limit and not form.noise:
        notes.append(
            f"{small:,} tie(s) or small step(s) count as gains of at most {laws.limit:.3g}."
        )
    if choice.steps < paths.steps:
        notes.append(f"The law was fitted to an even sample of {choice.steps:,} steps.")
    if fitted.noise and not fitted.load_sharing:
        parameters["net wear"] = _net_wear(paths, period)
    if fitted.noise or wear.needs_age:
        fields["gauge"] = fields["gauge"].updated({"noise": fitted.noise or None, "period": period})
    if graded and top is None and form.pace:
        top = fields["failure_level"] = float(len(wear.pace))
        warnings.append(
            "The worst grade seen is taken as failure; give --failure-level if it is not."
        )
    elif graded and top is None:
        notes.append("Without --failure-level, no grade is taken as a ceiling on wear.")
    warnings += _cautions(paths, fitted.noise, top if form.pace or form.age else None) + misfits
    note_long_life(wear.life(top or paths.usual_end, 1.0), period, notes)

    def life_and_scatter(at: Floats) -> list[float]:
        """At the usual load of the readings, where an error in load sharing has least effect."""
        (law, sharing, _), end = laws.final(form, at), top or paths.usual_end
        return [law.life(end, max(np.median(paths.working), 1) ** -sharing), law.scatter(end)]

    return fields | {
        "errors": choice.found.errors(life_and_scatter),
        "wear": wear,
        "law": name_of(laws, form),
        "parameters": parameters,
        "candidates": choice.candidates,
        "coverage": coverage,
    }


def make_laws(
    paths: Paths, graded: bool, top: float | None, period: float, sharing: bool, ages_known: bool
) -> Laws:
    if graded:
        return PoissonLaws(paths, top, period, sharing)
    return GammaLaws(paths, top, period, sharing, ages_known)


def describe(law: str) -> str:
    distribution, *features = law.split("+")
    extras = f" ({listed_names([FEATURES[name] for name in features])})" if features else ""
    return f"{distribution} wear{extras}"


def note_long_life(life: float, period: float, notes: list[str]) -> None:
    if life > _LONG_LIFE:
        notes.append(
            f"A life lasts about {life:,.0f} periods. Unless parts are looked at that often, a "
            f"period such as {float(f'{period * life / 30:.1g}'):g} solves faster and more closely."
        )


def usable_paths(rows: pd.DataFrame, ceiling: float | None, notes: list[str]) -> Paths:
    first = (rows["life"].diff() != 0).to_numpy()
    working = rows["working"].dropna()
    if (~working.between(0, 10_000) | (working != working.round())).any():
        raise InputError("working", "must count components; use whole numbers from 0 to 10,000")
    # Where grades are misread, one that looks failed may not be.
    misread = (rows["wear"].diff() < 0)[~first].any()
    failed = rows["wear"] >= (np.inf if misread else ceiling or np.inf)
    for left_out, why in (
        (failed.shift(fill_value=False).to_numpy(), "start from a failed part"),
        (~(rows["working"] > 0).to_numpy(), "have no number working"),
    ):
        if count := int((left_out & ~first).sum()):
            notes.append(f"Left out {count:,} step(s) that {why}.")
        first = first | left_out
    if (~first).sum() < 3:
        fix = "check --failure-level and --working"
        raise InputError("value", f"fewer than 3 steps are usable; {fix}")
    paths = Paths.of(rows, first)
    if paths.across(paths.wear).sum() <= 0:
        raise InputError("value", "the readings show no wear; give more of each unit over time")
    return paths


def _constant(mean: float, top: float, warnings: list[str]) -> dict[str, Any]:
    rate = _CONSTANT_SCATTER**-2 / top
    warnings.append(
        f"Wear is constant, at {mean:g} a period: these look like planned values, not readings. "
        f"The model gives lives a scatter of {_CONSTANT_SCATTER:.0%}, which is an assumption."
    )
    parameters = {"mean": Parameter(mean, 0.0, (mean, mean))}
    return {"wear": Gamma(shape=mean * rate, rate=rate), "law": "gamma", "parameters": parameters}


def _net_wear(paths: Paths, period: float) -> Parameter:
    """All wear over all time, which no recovery can bias. Its error is from the spread between
    lives, or with few lives between stretches of them."""
    gains, lengths = paths.across(paths.wear), paths.across(paths.ages) / period
    stretches = np.arange(len(gains)) * _STRETCHES // len(gains)
    parts = paths.life[~paths.first] if paths.first.sum() >= _STRETCHES else stretches
    net = float(gains.sum() / lengths.sum())
    excess = np.bincount(parts, gains - net * lengths)
    error = float(np.sqrt(len(excess) * excess.var(ddof=1)) / lengths.sum())
    return Parameter(net, error, (net - 1.96 * error, net + 1.96 * error))


def _cautions(paths: Paths, noise: float, top: float | None) -> list[str]:
    found = []
    if paths.steps < _FEW_STEPS:
        found.append(f"With only {paths.steps} steps, the estimates and their intervals are rough.")
    if top and top > 1.15 * paths.wear.max():
        found.append(
            f"The rate of wear changes, and no reading goes beyond wear {paths.wear.max():.4g}. "
            f"How it goes on from there to the failure level of {top:.4g} is a guess."
        )
    if noise > (paths.wear - paths.wear[paths.starts]).std() / 2:
        found.append(f"The readings vary mostly by noise, so they say little about wear; {MIXED}.")
    return found
