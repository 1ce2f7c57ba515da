"""Choosing among wear laws: the simplest that is not clearly worse than the best."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

from mdpcbm.base.arrays import Floats
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.fitting.likelihood import Maximum, Parameter, maximise
from mdpcbm.fitting.paths import Paths

# This difference in the Bayesian information criterion is strong evidence (Kass and Raftery 1995).
CLEARLY = 6.0
# The steps on which candidates are compared, and the work allowed for then fitting one with noise.
_COMPARED, _FILTERED = 3000, 250_000
# With fewer lives, wear and age go too closely together to give each an effect of its own.
_SEPARABLE = 15
# No further candidate is begun after this much work, which takes a few seconds. It counts steps,
# weighs a filter's more, and adds some for each evaluation.
_MOST_WORK, _FILTERING, _OVERHEAD = 25_000_000, 3, 1500
FEATURES = {
    "pace": "a rate that changes with wear",
    "age": "a rate that changes with age",
    "units": "units that differ",
    "noise": "measurement error",
}


class Form(NamedTuple):
    """What a law has beyond its plainest form. `pace` is the number of its factors."""

    pace: int = 0
    age: bool = False
    units: bool = False
    noise: bool = False

    @property
    def features(self) -> list[str]:
        return [name for name in self._fields if getattr(self, name)]


@dataclass(frozen=True)
class Candidate:
    """A law that was tried. `criterion` is its Bayesian information criterion, less the lowest."""

    law: str
    log_likelihood: float
    criterion: float
    chosen: bool
    parameters: dict[str, Parameter]


class Fitted(NamedTuple):
    """A law in the readings' unit of time, or in periods once it is `final`."""

    wear: Any
    load_sharing: float
    noise: float


class Predictions(NamedTuple):
    """The chances, under a law, of something below what was seen and of something up to it."""

    below: Floats
    upto: Floats


class Laws(Protocol):
    """The forms of one distribution, for one set of readings."""

    name: str
    limit: float  # without noise, a step up to this counts as "at most this"
    # The values that each feature of a Form may take here, the plainest first.
    options: dict[str, list[Any]]

    def guess(self, form: Form, near: tuple[Form, Floats] | None) -> Floats: ...

    def law(self, form: Form, at: Floats) -> Fitted: ...

    def terms(self, form: Form, paths: Paths, at: Floats) -> Floats:
        """The log density of each step, on one scale for all forms."""

    def doubt(self, form: Form, at: Floats) -> Floats: ...

    def final(self, form: Form, at: Floats) -> Fitted:
        """Per period, and scaled so that its mean gives the right life."""

    def shown(self, form: Form, at: Floats) -> dict[str, float]: ...

    def next_readings(self, fitted: Fitted, paths: Paths) -> Predictions: ...

    def reached(self, fitted: Fitted, paths: Paths, level: float) -> Floats:
        """For each reading, the chance of `level` or more by then, given its life's first."""


class Choice(NamedTuple):
    form: Form
    found: Maximum
    candidates: list[Candidate]
    steps: int  # that the chosen law was fitted to


def insist(laws: Laws, text: str) -> None:
    """Narrow the options to a law such as "gamma+pace+noise"."""
    _, *features = text.split("+")
    for feature in (feature for feature in features if feature not in FEATURES):
        raise InputError("law", f"{brief(feature)} is unknown; {suggest(feature, FEATURES)}")
    for name, values in laws.options.items():
        laws.options[name] = [value for value in values if value] if name in features else [False]
        if name == "noise":
            laws.options[name] = [name in features]
        if not laws.options[name]:
            raise InputError("law", f"{FEATURES[name]} cannot be fitted to these readings; drop it")


def name_of(laws: Laws, form: Form) -> str:
    return "+".join([laws.name, *form.features])


def choose(laws: Laws, paths: Paths) -> Choice:
    """From the plainest form, change one feature at a time while that lowers the criterion."""
    sample, work = paths.sample(_COMPARED), 0

    def fit(form: Form, some: Paths, guess: Floats, rival: float | None = None) -> Maximum:
        def terms(at: Floats) -> Floats:
            nonlocal work
            work += _OVERHEAD + some.steps * (_FILTERING if form.noise else 1)
            return laws.terms(form, some, at)

        return maximise(terms, guess, partial(laws.doubt, form), rival)

    best = Form(**{name: values[0] for name, values in laws.options.items()})
    try:
        tried = {best: fit(best, sample, laws.guess(best, None))}
    except InputError:
        best = best._replace(noise=laws.options["noise"][-1])
        tried = {best: fit(best, sample, laws.guess(best, None))}
    seen, separable = {best}, sample.first.sum() >= _SEPARABLE or bool(best.pace and best.age)

    def criterion(form: Form) -> float:
        return len(tried[form].at) * math.log(sample.steps) - 2 * tried[form].log_likelihood

    def improved(forms: list[Form]) -> Form:
        for form in (form for form in forms if form not in seen and work < _MOST_WORK):
            seen.add(form)
            with suppress(InputError):  # the readings do not settle it
                guess = laws.guess(form, (best, tried[best].at))
                tried[form] = fit(form, sample, guess, tried[best].log_likelihood)
        return min(tried, key=criterion)

    while True:
        # Noise is slow to fit, so where it is in doubt it is tried last.
        near = [f for f in _neighbours(laws, best) if separable or not (f.pace and f.age)]
        better = improved([form for form in near if form.noise == best.noise])
        if better == best and (better := improved(near)) == best:
            break
        best = better
    good = [form for form in tried if criterion(form) <= criterion(best) + CLEARLY]
    chosen = min(good, key=lambda form: (len(tried[form].at), criterion(form)))
    candidates = [
        Candidate(
            name_of(laws, form),
            tried[form].log_likelihood,
            criterion(form) - criterion(best),
            form == chosen,
            tried[form].parameters(partial(laws.shown, form), ("load_sharing",)),
        )
        for form in sorted(tried, key=criterion)
    ]
    found, used = tried[chosen], sample
    # A filter's time goes with the steps and the square of the numbers sought.
    more = paths.sample(max(_FILTERED // len(found.at) ** 2, _COMPARED)) if chosen.noise else paths
    with suppress(InputError):
        found, used = fit(chosen, more, found.at), more
    return Choice(chosen, found, candidates, used.steps)


def _neighbours(laws: Laws, form: Form) -> Iterator[Form]:
    """The next two values up count too: a straight pace gains nothing on an S-curve."""
    for name, values in laws.options.items():
        at = values.index(getattr(form, name))
        for value in values[max(at - 1, 0) : at + (2 if at else 3)]:
            yield form._replace(**{name: value})
    # Wear and age can stand in for each other.
    if form.age and not form.pace and not laws.options["age"][0]:
        yield from (form._replace(age=False, pace=n) for n in laws.options["pace"][1:3])
    if form.pace and not form.age and not laws.options["pace"][0]:
        yield from (form._replace(age=age, pace=0) for age in laws.options["age"][1:])
