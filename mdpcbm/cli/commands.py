"""One function for each command. Each imports what it needs, so that refusals are immediate."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mdpcbm
from mdpcbm.base.errors import ConvergenceError, InputError, in_file
from mdpcbm.base.files import check_picture, check_writable, write_text
from mdpcbm.base.result import Result
from mdpcbm.cli import values
from mdpcbm.readings.options import ReadOptions

if TYPE_CHECKING:
    from mdpcbm.core.policy import AnyPolicy
    from mdpcbm.families import Model

_SOLVER = ("tolerance", "method", "max_sweeps", "discount", "horizon")
_READING = [field.name for field in fields(ReadOptions)]
# The split takes several more solves, so `solve` shows it unasked only where that is quick.
_SPLIT_STATES = 300_000


class Job:
    """The arguments of one run, and what they stand for."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self.solver = self.given(*_SOLVER)
        self.study = self.given(*_SOLVER, "exact", "seed")
        self._outputs: set[str] = set()

    def given(self, *names: str) -> dict[str, Any]:
        found = vars(self.arguments)
        return {name: found[name] for name in names if found.get(name) is not None}

    @cached_property
    def saved(self) -> mdpcbm.Policy | None:
        """The policy, if MODEL is a saved one."""
        path = self.arguments.model
        return mdpcbm.load_policy(path) if values.is_saved_policy(path) else None

    @cached_property
    def model(self) -> Model:
        changes = values.changes(self.arguments.set)
        if self.saved:
            return self.saved.model.updated(changes)
        return mdpcbm.load(self.arguments.model, changes)

    def policy(self, text: str | None, flag: str = "--policy") -> AnyPolicy | None:
        """The policy that `text` names; None stands for the model's own optimum."""
        from mdpcbm.core.rule import RULES
        from mdpcbm.engine.settings import Settings
        from mdpcbm.families import family_of, holds_a_rule
        from mdpcbm.studies.solve import regime_of

        if text is None or text == "optimal":
            return None if text else self.saved
        family, name = family_of(self.model), text.partition(":")[0]
        if name not in RULES and (os.path.exists(text) or Path(name).suffix):
            with in_file(text):
                if values.is_saved_policy(text) or holds_a_rule(text):
                    policy = mdpcbm.load_policy(text)
                else:
                    policy = mdpcbm.solve(mdpcbm.load(text), **self.solver).policy
                return family.follow(policy).policy
        try:
            return regime_of(family, text, Settings()).policy
        except InputError as error:
            field = flag if error.field == "policy" else f"{flag} ({error.field})"
            raise InputError(field, error.problem) from None

    def policy_or_optimum(self, flag: str = "policy") -> AnyPolicy:
        policy = self.policy(getattr(self.arguments, flag), f"--{flag}")
        if policy is None and getattr(self.arguments, flag) is None:
            policy = self._beyond_reach()
        return policy or mdpcbm.solve(self.model, **self.solver).policy

    def _beyond_reach(self) -> AnyPolicy | None:
        """The best rule, if the optimum is out of reach."""
        from mdpcbm.core.evaluation import decided
        from mdpcbm.engine.settings import Settings
        from mdpcbm.families import family_of
        from mdpcbm.studies.compare import best_row

        family = family_of(self.model, settings := Settings(**self.study))
        if family.within_reach(settings, 1) or (settings := decided(family, settings, 1)).exact:
            return None
        best = best_row(family, settings)
        print(
            f"The optimum is out of reach, so this is the best {best.name} found.", file=sys.stderr
        )
        return best.policy

    def current(self) -> AnyPolicy | None:
        return self.policy_or_optimum("current") if self.arguments.current else None

    def arrangements(self) -> dict[str, Any]:
        texts = self.given("stock", "on_order").items()
        spares = {key: values.by_group(f"--{key.replace('_', '-')}", text) for key, text in texts}
        return spares | self.given("booked")

    def output(self, flag: str, default: str = "", picture: bool = False) -> str:
        """The path for `flag`, checked before any work; `default` ends a name after MODEL's."""
        path: str = getattr(self.arguments, flag) or ""
        if not path and default:
            path = f"{Path(self.arguments.model).stem}-{default}"
        if path:
            (check_picture if picture else check_writable)(path)
            inputs = self.given("model", "readings", "policy", "current").values()
            if os.path.realpath(path) in {*map(os.path.realpath, inputs), *self._outputs}:
                raise InputError(f"--{flag}", f"{path} is already used here; choose another name")
            self._outputs.add(os.path.realpath(path))
        return path

    def show(self, result: Result | dict[str, Any], text: str | None = None) -> None:
        if self.arguments.json:
            plain = result.to_dict() if isinstance(result, Result) else result
            print(json.dumps(plain, indent=2, allow_nan=False))
        else:
            print(result if text is None else text)


def _wrote(path: str) -> None:
    print(f"Wrote {path}", file=sys.stderr)


def _draw(axes: Any, path: str) -> None:
    from mdpcbm.views.canvas import save

    save(axes, path)
    _wrote(path)


def _refuse_existing(path: str, fix: str) -> None:
    if os.path.exists(path):
        raise InputError("--output", f"{path} exists, and may hold your edits; {fix}")


def example(job: Job) -> None:
    name, path = job.arguments.name, job.output("output")
    text = mdpcbm.example(name).read_text("utf-8")
    if path:
        _refuse_existing(path, "choose another name")
        write_text(path, text)
        _wrote(path)
    if job.arguments.json or not path:
        job.show({"name": name, "text": text}, text.rstrip("\n"))


def solve(job: Job) -> None:
    save, table, picture = job.output("save"), job.output("csv"), job.output("plot", picture=True)
    model = job.model
    best = mdpcbm.solve(model, **job.solver)
    for path, write in ((save, best.policy.save), (table, best.policy.to_csv)):
        if path:
            write(path)
            _wrote(path)
    if picture:
        _draw(mdpcbm.plot_policy(best.policy), picture)
    more = "For the cost split and the availability, run `mdpcbm evaluate`."
    if not job.arguments.json and best.states <= _SPLIT_STATES:
        # The optimum stands even if some rare event cannot be counted.
        with suppress(ConvergenceError):
            options = job.given("tolerance", "discount", "horizon")
            priced = mdpcbm.evaluate(model, best.policy, **options)
            more = f"{priced.cost_table().text()}\n\n{priced.activity_table().text()}"
    job.show(best, f"{best}\n\n{more}")


def evaluate(job: Job) -> None:
    job.show(mdpcbm.evaluate(job.model, job.policy_or_optimum(), **job.study))


def compare(job: Job) -> None:
    path = job.output("save")
    found = mdpcbm.compare(job.model, current=job.current(), lead=job.arguments.lead, **job.study)
    if path:
        best: Any = found[found.best_rule].policy
        best.save(path)
        _wrote(path)
    job.show(found)


def simulate(job: Job) -> None:
    job.show(mdpcbm.simulate(job.model, job.policy_or_optimum(), **job.given("seed", "steps")))


def advise(job: Job) -> None:
    arguments, reading = job.arguments, job.given(*_READING)
    if (arguments.state is None) == (arguments.readings is None):
        raise InputError("--state", "give either --state, as in 5,4,0, or --readings FILE")
    if reading and not arguments.readings:
        raise InputError(f"--{next(iter(reading))}", "applies to --readings only; leave it out")
    state = values.numbers(arguments.state) or mdpcbm.latest_state(
        job.model, arguments.readings, **reading
    )
    policy = job.policy(arguments.policy)
    options = {"period": arguments.period, "ages": values.numbers(arguments.ages), **job.study}
    job.show(mdpcbm.advise(job.model, state, policy, **options, **job.arrangements()))


def plot(job: Job) -> None:
    arguments, model = job.arguments, job.model
    path = job.output("output", f"{arguments.kind}.png", picture=True)
    view: dict[str, Any] = {
        name: values.numbers(text) for name, text in job.given("components", "others").items()
    }
    view |= {"period": arguments.period} if arguments.period else {}
    view |= job.arrangements()
    allowed = {"policy": view, "intervals": view.keys() - {"period"}}.get(arguments.kind, [])
    for name in (name for name in view if name not in allowed):
        raise InputError(name, f"does not apply to --kind {arguments.kind}; leave it out")
    if arguments.kind == "failure":
        axes = mdpcbm.plot_failure_probability(model)
    elif arguments.kind == "thresholds":
        rule = job.policy(arguments.policy)
        if rule is None:
            comparison = mdpcbm.compare(model, **job.solver)
            # A scorecard has no one level that calls for a visit.
            rule = next(r for r in comparison.rows if r.name not in ("optimal", "scorecard")).policy
        axes = mdpcbm.plot_thresholds(model, rule)
    else:
        draw = mdpcbm.plot_policy if arguments.kind == "policy" else mdpcbm.plot_intervals
        axes = draw(job.policy_or_optimum(), model=model, **view)
    _draw(axes, path)
    if arguments.json:
        job.show({"path": path})


def fit(job: Job) -> None:
    arguments, changes = job.arguments, values.changes(job.arguments.set)
    path, picture = job.output("output"), job.output("plot", picture=True)
    if changes and not path:
        raise InputError("--set", "fills in the model file; name one with -o")
    if path and not arguments.force:
        _refuse_existing(path, "choose another name, or give --force")
    options = job.given("period", "failure_level", "start", "distribution", "direction", "end")
    options |= job.given("law")
    if arguments.signals:
        options["signals"] = [name.strip() for name in arguments.signals.split(",")]
    fitted = mdpcbm.fit(arguments.readings, **options, **job.given(*_READING))
    if path:
        needed = fitted.save(path, changes)
        _wrote(f"{path}, which still needs {', '.join(needed)}" if needed else path)
    if picture:
        _draw(mdpcbm.plot_fit(fitted), picture)
    job.show(fitted)


def report(job: Job) -> None:
    path = job.output("output", "report.html")
    options = {**job.given("title"), **job.study}
    job.show(mdpcbm.report(job.model, path, current=job.current(), **options))


def sweep(job: Job) -> bool:
    path, picture = job.output("output", "sweep.csv"), job.output("plot", picture=True)
    texts = values.assignments("--vary", job.arguments.vary)
    vary = {key: values.grid_values(key, text) for key, text in texts.items()}
    options = job.given("rules", "workers", "scheduler")
    found = mdpcbm.sweep(job.model, vary, output=path, **options, **job.study)
    _wrote(f"{path}, with {found.resumed} point(s) from an earlier run" if found.resumed else path)
    if picture:
        _draw(mdpcbm.plot_sweep(found), picture)
    job.show(found)
    return not found.failed


def reproduce(job: Job) -> bool:
    from mdpcbm.reproductions.run import reproduce

    outcome = reproduce(job.arguments.output, job.arguments.what, job.arguments.study)
    job.show(outcome)
    return not outcome.drifted


_COMMANDS: list[Callable[[Job], bool | None]] = [
    *(example, solve, evaluate, compare, simulate, advise),
    *(plot, fit, report, sweep, reproduce),
]


def run(arguments: Namespace) -> bool:
    """Whether the command succeeded in full."""
    command = next(each for each in _COMMANDS if each.__name__ == arguments.command)
    try:
        with in_file(arguments.model) if "model" in arguments else nullcontext():
            return command(Job(arguments)) is not False
    except InputError as error:
        # The library names its arguments; here they are flags, and belong to no file.
        name, space, detail = error.field.partition(" ")
        unset = getattr(arguments, name, None) is None and name != "ages"
        unset |= name == "period" and not getattr(arguments, name, None)
        if unset or name not in arguments or name in ("model", "readings", "name"):
            raise
        file = "" if error.file == getattr(arguments, "model", "") else error.file
        raise InputError(
            f"--{name.replace('_', '-')}{space}{detail}", error.problem, file
        ) from None
