"""Fallahnezhad, Bazeli and Rasay (2022), and Bazeli and Fallahnezhad: imperfect signals and repair.

The papers state their times but few of their costs. The costs here are illustrative, so the
printed results can be compared in kind but not in number.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from mdpcbm import Fleet
from mdpcbm.reproductions import closed_forms
from mdpcbm.reproductions.records import Line, Record, block
from mdpcbm.reproductions.signal_fleets import by_rule, cost, crossings, fleet, rule_names
from mdpcbm.views import canvas

_PLAIN = fleet(2, (90, 70, 60), 10, 10)
_DETECTION = {"false_positive": 0.2, "false_negative": 0.2, "inspection_cost": 0.1}
_ERRORS: dict[str, Any] = {
    "visit_duration": 5,
    "detection": {**_DETECTION, "failure_cost": 10, "missed_costs": [0.2, 0.5]},
    "repair": {"good": 0.8, "minimal": 0.15, "minimal_cost": 0.4, "botched_cost": 2},
}
_CERTAIN = _PLAIN.updated(_ERRORS)
_UNCERTAIN = _CERTAIN.updated({"weak": {"probability": 0.13, "mean_times": [40, 30, 20]}})
_SCENARIOS = {
    "uncertain, imperfect": _UNCERTAIN,
    "certain, imperfect": _CERTAIN,
    "certain, perfect": _CERTAIN.updated({"repair": None}),
    "uncertain, perfect": _UNCERTAIN.updated({"repair": None}),
}
# Case 1 of the printed Table 6: no, alarm, alert and signal clustering, for the scenarios in order.
_PRINTED = block("""
49.77 21.43 12.85 18.77
42.93 17.65 11.03 15.57
43.22 21.43 12.61 17.13
50.11 25.84 14.77 20.80
""")
# Cost and availability for the same rules.
_REFERENCES = block("""
A   0.10148148 0.953704 0.09826743 0.955825 0.08803394 0.961391 0.08414981 0.963931
Aw  0.22030151 0.899497 0.20584150 0.909107 0.19027184 0.917589 0.18252756 0.922679
B   0.23722944 0.891775 0.19202174 0.922117 0.16669116 0.935657 0.15893564 0.941975
C   0.14000000 0.933333 0.13144381 0.937635 0.11197274 0.948000 0.11440000 0.948000
D   1.95073892 0.950739 2.06618474 0.962641 1.91017476 0.969519 2.38407741 0.970472
E   1.44964029 0.964029 1.32803821 0.978710 1.17758520 0.986223
Mix 0.11692808 0.946657 0.11225206 0.949752 0.10132487 0.955697 0.09693892 0.958568
""")
_TARGETS = {"perfect": (0, 0), "imperfect": (1, 1), "hybrid": (0, 1)}
_SETTINGS = 200


def _partial(targets: str, partial_cost: float = 0.5) -> dict[str, Any]:
    trigger, other = _TARGETS[targets]
    fields = {"trigger_target": trigger, "other_target": other, "partial_cost": partial_cost}
    return {f"repair.{name}": value for name, value in fields.items()}


def reference_cases() -> dict[str, Fleet]:
    large = {
        "visit_duration": 0.05,
        "detection": {"false_positive": 0.05, "false_negative": 0.1, "inspection_cost": 0.05},
        "detection.failure_cost": 5,
        "detection.missed_costs": [0.1],
        "repair": {"good": 0.9, "minimal": 0.05, "minimal_cost": 0.3, "botched_cost": 2},
    }
    short = {"visit_duration": 0.1, **_partial("hybrid")}
    return {
        "A": _CERTAIN,
        "Aw": fleet(2, (40, 30, 20), 10, 10, **_ERRORS),
        "B": _CERTAIN.updated({"units": 5, "detection.repair_false": True}),
        "C": _PLAIN.updated({"visit_duration": 5, **_partial("imperfect")}),
        "D": fleet(10, (12, 6, 3), 1, 3, **_ERRORS).updated(short),
        "E": fleet(20, (24, 3), 1, 1).updated(large),
        "Mix": _UNCERTAIN,
    }


def _performance(name: str, model: Fleet, references: list[str]) -> Iterator[Line]:
    values = iter(references)
    for rule, priced in by_rule(model).items():
        yield Line((name, rule), "cost", priced.cost, None, next(values, None))
        yield Line((name, rule), "availability", priced.availability, None, next(values, None))


def _formulas() -> Iterator[Line]:
    for stage, reference in ((1, "0.07287813"), (2, "0.07825475"), (3, "0.09195858")):
        name, printed = _PLAIN.stages[stage], closed_forms.bazeli(_PLAIN, stage)
        yield Line(
            [name],
            "chain, beside the printed formula",
            cost(_PLAIN, name),
            f"{printed:.8f}",
            reference,
        )
    yield Line(
        ["alarm"], "printed formula", closed_forms.fallahnezhad(_PLAIN, 3), None, "0.08410405"
    )
    yield Line(
        ["alarm"], "corrected formula", closed_forms.corrected_alarm(_PLAIN), None, "0.09195858"
    )
    for stage, name in enumerate(_CERTAIN.stages[1:], start=1):
        for paper in (closed_forms.fallahnezhad, closed_forms.bazeli):
            quantity = f"case A: chain, beside the formula of {paper.__name__.capitalize()}"
            yield Line([name], quantity, cost(_CERTAIN, name), f"{paper(_CERTAIN, stage):.8f}")
    stays = [("signal", 35, True), ("alert", 25, True), ("alarm", 10, False)]
    seen = [dict(zip(("signal", "time", "ended"), stay, strict=True)) for stay in stays]
    chance = _UNCERTAIN.updated({"weak.stays": seen}).weak_probability
    yield Line([""], "chance of weak after stays of 35, 25 and 10", chance, None, "0.17677299")


def _printed_savings() -> Iterator[Line]:
    for (name, model), (none, *others) in zip(_SCENARIOS.items(), _PRINTED, strict=True):
        for (rule, priced), printed in zip(list(by_rule(model).items())[1:], others, strict=True):
            implied = 100 * (1 - float(printed) / float(none))
            yield Line((name, rule), "saving (%)", 100 * (priced.saving or 0), f"{implied:.1f}")
    yield Line(
        ("any", "any"),
        "most that can be saved (%)",
        100 * closed_forms.saving_bound(_PLAIN),
        digits=1,
    )


def _random_setting(random: np.random.Generator) -> Fleet:
    """The uncertain, imperfect scenario with most numbers between half and double their value."""

    def near(value: float) -> float:
        return float(value * 2 ** random.uniform(-1, 1))

    good, base = random.uniform(0.6, 0.85), _UNCERTAIN.to_dict()
    changes = {
        "setup_cost": float(50 ** random.uniform()),
        "repair.good": good,
        "repair.minimal": random.uniform(0.2, 0.8) * (1 - good),
        "detection.missed_costs": [near(0.2), near(0.5)],
        **{key: near(base[key]) for key in ("delay", "visit_duration")},
        **{
            f"detection.{key}": near(base["detection"][key])
            for key in (*_DETECTION, "failure_cost")
        },
        **{f"repair.{key}": near(base["repair"][key]) for key in ("minimal_cost", "botched_cost")},
        "weak.probability": near(0.13),
    }
    return _with_times(_UNCERTAIN.updated(changes), [near(1) for _ in range(3)])


def _with_times(model: Fleet, factors: list[float]) -> Fleet:
    assert model.weak is not None
    changes = {}
    for at, factor in enumerate(factors):
        changes[f"signals.{at}.mean_time"] = model.signals[at].mean_time * factor
        changes[f"weak.mean_times.{at}"] = model.weak.mean_times[at] * factor
    return model.updated(changes)


@cache
def _claims() -> dict[tuple[str, str], float]:
    """For each claim and rule, the share of random settings in which it holds, in %."""
    random, held = np.random.default_rng(2022), defaultdict(list)
    for _ in range(_SETTINGS):
        model = _random_setting(random)
        assert model.detection
        assert model.repair
        assert model.weak
        base, errors, repair = by_rule(model), model.detection, model.repair
        spare = (1 - repair.good - repair.minimal) / 4
        smaller = {
            f"detection.{k}": 0.8 * getattr(errors, k) for k in ("false_positive", "false_negative")
        }
        better = {"repair.good": repair.good + spare, "repair.minimal": repair.minimal + spare}
        for claim, changed, sign in (
            ("fewer false readings raise the saving", model.updated(smaller), 1),
            (
                "longer visits lower the saving",
                model.updated({"visit_duration": 1.2 * model.visit_duration}),
                -1,
            ),
            ("better repair raises the saving", model.updated(better), 1),
            ("longer stage times raise the saving", _with_times(model, [1.2] * 3), 1),
            (
                "more weak units lower the saving",
                model.updated({"weak.probability": 1.2 * model.weak.probability}),
                -1,
            ),
        ):
            unclustered = cost(changed, "none")
            for rule in rule_names(model)[1:]:
                saving = 1 - cost(changed, rule) / unclustered
                held[claim, rule].append(sign * (saving - (base[rule].saving or 0)) > 0)
        by_cost = sorted(base, key=lambda rule: base[rule].cost)
        by_availability = sorted(base, key=lambda rule: base[rule].availability)
        held["is the cheapest rule", "alert"].append(by_cost[0] == "alert")
        held["is the dearest rule", "none"].append(by_cost[-1] == "none")
        held["has the lowest availability", "none"].append(by_availability[0] == "none")
        held["has the highest availability", "alert"].append(by_availability[-1] == "alert")
    return {key: 100 * float(np.mean(outcomes)) for key, outcomes in held.items()}


def _repair_fleet(targets: str, setup_cost: float = 10, partial_cost: float = 0.5) -> Fleet:
    return _PLAIN.updated(
        {"setup_cost": setup_cost, "visit_duration": 5, **_partial(targets, partial_cost)}
    )


def _repair() -> Iterator[Line]:
    def least(model: Fleet) -> float:
        return min(cost(model, rule) for rule in rule_names(model))

    def takes_over(model: Fleet, rule: str) -> float:
        return max(at for (_, above), at in crossings(model).items() if above == rule)

    wins = "set-up cost above which {} clustering wins"
    for targets, rule, reference in (
        ("perfect", "signal", "1.87"),
        ("imperfect", "alert", "0.61"),
        ("hybrid", "alert", "0.71"),
    ):
        model = _PLAIN if targets == "perfect" else _repair_fleet(targets)
        yield Line([targets], wins.format(rule), takes_over(model, rule), None, reference)
    for rule, reference in (("alert", "1.25"), ("signal", "2.35")):
        yield Line(["case A"], wins.format(rule), takes_over(_CERTAIN, rule), None, reference)
    for targets, reference in (("imperfect", "0.33"), ("hybrid", "0.29")):

        def extra(partial_cost: float, targets: str = targets) -> float:
            return least(_repair_fleet(targets, 1, partial_cost)) - least(
                _repair_fleet("perfect", 1)
            )

        quantity = "partial cost below which it beats perfect repair, at set-up cost 1"
        yield Line([targets], quantity, brentq(extra, 0, 1), None, reference)
    for targets in _TARGETS:
        quantity = "least cost at set-up cost 10, if partial repair is free"
        yield Line([targets], quantity, least(_repair_fleet(targets, 10, 0)))


def tables() -> Iterator[Record]:
    references = {name: values for name, *values in _REFERENCES}
    cases = reference_cases().items()
    lines = [line for name, model in cases for line in _performance(name, model, references[name])]
    yield Record("reference-cases", "The imperfect model", ("case", "clustering"), lines)
    known = [references["Mix"], references["A"], [], []]
    scenarios = zip(_SCENARIOS.items(), known, strict=True)
    lines = [
        line for (name, model), values in scenarios for line in _performance(name, model, values)
    ]
    note = "Uncertain: the units are weak with chance 0.13. Perfect: every repair is good."
    yield Record("scenarios", "The four scenarios", ("scenario", "clustering"), lines, note)
    note = (
        "The printed savings follow from the costs in case 1 of the paper's Table 6. Two units can "
        "never save 50%, whatever the costs."
    )
    title = "Printed savings against the bound"
    yield Record(
        "printed-savings", title, ("scenario", "clustering"), list(_printed_savings()), note
    )
    note = "Two units, mean times (90, 70, 60), delay 10, set-up cost 10; no errors unless stated."
    yield Record("formulas", "The papers' formulas", ["clustering"], list(_formulas()), note)
    lines = [
        Line(key, "holds in (% of settings)", share, digits=1) for key, share in _claims().items()
    ]
    note = f"{_SETTINGS} seeded random settings around the uncertain, imperfect scenario."
    yield Record("claims", "The claimed directions", ("claim", "clustering"), lines, note)
    note = "Imperfect repair returns units to stage 1; hybrid repair renews the trigger only. "
    note += "A visit takes 5, except in the first row."
    yield Record(
        "repair", "Perfect, imperfect and hybrid repair", ["repair"], list(_repair()), note
    )


def figures() -> Iterator[tuple[str, Any]]:
    axes, rules = canvas.new_axes(1, 2, (11, 4.2)), rule_names(_PLAIN)
    priced = [by_rule(model) for model in _SCENARIOS.values()]
    for ax, measure, up in zip(
        axes, ("cost", "availability"), ("cost per unit of time", "availability"), strict=True
    ):
        for number, rule in enumerate(rules):
            values = [getattr(each[rule], measure) for each in priced]
            style = canvas.line_style(number) | {"markersize": 8, "linestyle": "none"}
            ax.plot(
                np.arange(4) + 0.12 * (number - 1.5), values, label=f"clustering:{rule}", **style
            )
        ax.set_xticks(range(4), [name.replace(", ", ",\n") for name in _SCENARIOS])
        canvas.finish(ax, f"{measure.capitalize()} in the four scenarios", "", up, legend=False)
    axes[1].legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    yield "scenarios", axes

    ax = canvas.new_axes(size=(8, 4.2))
    claims = list(dict.fromkeys(claim for claim, _ in _claims() if "saving" in claim))
    for number, rule in enumerate(rules[1:]):
        shares = [_claims()[claim, rule] for claim in claims]
        places = np.arange(len(claims)) + 0.26 * (number - 1)
        ax.barh(places, shares, 0.24, color=canvas.COLOURS[number + 1], label=f"{rule} clustering")
    ax.set_yticks(range(len(claims)), claims)
    ax.invert_yaxis()
    canvas.finish(
        ax, "The claimed directions", "% of random settings in which it holds", "", legend=False
    )
    ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    yield "claims", ax

    axes, setup_costs = canvas.new_axes(1, 3, (12, 4)), np.linspace(0, 5, 11)
    for ax, targets in zip(axes, _TARGETS, strict=True):
        for number, (rule, each) in enumerate(by_rule(_repair_fleet(targets, 0)).items()):
            costs = each.cost + each.visits * setup_costs
            ax.plot(setup_costs, costs, label=f"clustering:{rule}", **canvas.line_style(number))
        ax.set_ylim(0, 0.085)
        canvas.finish(
            ax, f"{targets.capitalize()} repair", "set-up cost / unit cost", "cost per unit of time"
        )
    canvas.figure_of(axes).suptitle("Two units; a partial repair costs half a renewal")
    yield "repair", axes
