"""A grid of models, solved in parallel and resumable."""

from __future__ import annotations

import itertools
import json
import math
import time
import warnings
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from mdpcbm.base.checks import whole_number
from mdpcbm.base.description import Description
from mdpcbm.base.errors import ConvergenceError, InputError, InputWarning
from mdpcbm.base.files import FilePath, check_writable
from mdpcbm.base.progress import Progress
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table, write_csv
from mdpcbm.core.evaluation import decided
from mdpcbm.core.results import OPTIMAL, Row
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies import workers as places
from mdpcbm.studies.compare import COMPARING, best_row, compare_with
from mdpcbm.studies.journal import Journal, Rows, digest
from mdpcbm.studies.solve import find_optimum
from mdpcbm.studies.trends import describe_trends

if TYPE_CHECKING:
    import pandas

MAX_POINTS = 100_000
COLUMNS = (
    "policy",
    "setting",
    "cost",
    "lower",
    "upper",
    "excess",
    "grid_error",
    "simulated",
    "error",
)
_REWRITE_SECONDS = 1.0
_SIMULATION_BYTES = 500_000_000


@dataclass(frozen=True, kw_only=True)
class Sweep(Result):
    """Tidy `rows` in grid order, the last of the varied `fields` changing fastest.

    A row has the varied fields, then policy, setting, cost, lower, upper, excess, grid_error,
    simulated and error. `failed` and `resumed` count points: those with an error, and those that
    an earlier run had finished.
    """

    fields: list[str]
    rows: Rows
    failed: int
    resumed: int
    summary: str

    def to_frame(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.rows, columns=[*self.fields, *COLUMNS])

    def to_csv(self, path: FilePath) -> None:
        _write(path, self.fields, self.rows)

    def _blocks(self) -> list[Table | str]:
        several = len({row["policy"] for row in self.rows} - {None}) > 1
        columns = [*self.fields, "policy", "cost", *(["excess", "setting"] if several else [])]
        columns += ["error"] if self.failed else []
        rows = [row | {"excess": _percent(row["excess"])} for row in self.rows]
        table = Table(columns, [[row[column] for column in columns] for row in rows])
        return [table, *self.summary.splitlines()]


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:z.2%}"


class _Task(NamedTuple):
    model: Model
    settings: Settings
    rules: bool


def sweep(
    model: Model,
    vary: Mapping[str, Iterable[Any]],
    *,
    rules: bool = False,
    output: FilePath | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
    exact: bool | None = None,
    seed: int = 0,
) -> Sweep:
    """Solve the model at every combination of the values in `vary`.

    Parameters
    ----------
    model, vary
        A model, and the values for each dotted field: ``{"components.0.count": range(2, 9)}``.
    rules
        Also give each simple rule at its best setting. A fleet without an optimum always does.
    output
        A CSV file. Finished points also go to a journal beside it, from which a later call resumes.
    workers, executor, scheduler
        At most one of: the number of local processes (by default one per core), any
        ``concurrent.futures`` executor, or the address of a Dask scheduler.
    exact, seed
        As for `compare`.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, False, exact, seed)
    if sum(place is not None for place in (workers, executor, scheduler)) > 1:
        raise InputError("workers", "give only one of workers, executor and scheduler")
    workers = None if workers is None else whole_number("workers", workers, 1, 1000)
    points = _points(vary)
    tasks, results = _tasks(family_of(model).model, points, settings, rules)
    keys = {at: _key(task) for at, task in tasks.items()}
    journal = None
    if output is not None:
        check_writable(output)
        journal = Journal(output)
        results |= _resume(journal, keys)
    resumed, todo = len(results.keys() & tasks.keys()), [at for at in tasks if at not in results]

    def rows() -> Rows:
        return [points[at] | row for at in sorted(results) for row in results[at]]

    outcomes = _run([tasks[at] for at in todo], workers, executor, scheduler)
    due, ended = 0.0, False
    try:
        with Progress("sweeping", progress) as bar, closing(outcomes):
            for position, outcome in outcomes:
                at = todo[position]
                results[at] = _failure(outcome) if isinstance(outcome, Exception) else outcome
                if journal and not isinstance(outcome, Exception):
                    journal.add(keys[at], points[at], outcome)
                if output is not None and time.monotonic() >= due:
                    _write(output, list(vary), rows())
                    due = time.monotonic() + _REWRITE_SECONDS * (1 + len(results) / 5000)
                bar.update(len(results) / len(points), f"{len(results)} of {len(points)}")
        ended = True
    finally:
        if output is not None and (ended or due):
            _write(output, list(vary), rows())
    failed = sum(found[0]["error"] is not None for found in results.values())
    lines = describe_trends(list(vary), rows(), tolerance)
    if failed:
        lines.append(f"{failed} of {len(points)} points failed; see the error column.")
    summary = "\n".join(lines)
    return Sweep(fields=list(vary), rows=rows(), failed=failed, resumed=resumed, summary=summary)


def _points(vary: Mapping[str, Iterable[Any]]) -> Rows:
    if not vary:
        raise InputError("vary", "is empty; give a field and its values")
    axes = []
    for field, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(field, "needs a list of values to vary over")
        axes.append([_plain(value) for value in itertools.islice(values, MAX_POINTS + 1)])
        if not axes[-1]:
            raise InputError(field, "has no values; give at least one")
    if math.prod(map(len, axes)) > MAX_POINTS:
        raise InputError("vary", f"makes more than {MAX_POINTS:,} points; give fewer values")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*axes)]


def _plain(value: Any) -> Any:
    if isinstance(value, Description):
        return value.to_dict()
    value = value.tolist() if hasattr(value, "tolist") else value
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return str(value)  # and the model then refuses it
    return value


def _tasks(
    model: Model, points: Rows, settings: Settings, rules: bool
) -> tuple[dict[int, _Task], dict[int, Rows]]:
    """A task for each valid point and a failure for the others. If none is valid, the fault is
    the command's."""
    tasks, errors = {}, {}
    for at, point in enumerate(points):
        try:
            varied = model.updated(point)
            family_of(varied, settings)
            tasks[at] = _Task(varied, settings, rules)
        except InputError as error:
            errors[at] = error
    if not tasks:
        raise errors[0]
    return tasks, {at: _failure(error) for at, error in errors.items()}


def _key(task: _Task) -> str:
    """Defaults are left out, so that a release that adds a field still finds older results."""
    settings = task.settings
    model = task.model.model_dump(mode="json", exclude_defaults=True)
    criterion = [settings.tolerance, settings.method, settings.discount, settings.horizon]
    if settings.exact is False or settings.seed:
        criterion += [settings.exact, settings.seed]
    return digest([model, criterion, bool(task.rules)])


def _resume(journal: Journal, keys: Mapping[int, str]) -> dict[int, Rows]:
    if others := len(journal.finished.keys() - keys.values()):
        warnings.warn(
            f"{journal.path}: {others} stored point(s) are for a changed model, grid or settings; "
            "they are kept there but not used",
            InputWarning,
            stacklevel=3,
        )
    return {at: journal.finished[key] for at, key in keys.items() if key in journal.finished}


def _run(
    tasks: list[_Task], workers: int | None, executor: Executor | None, scheduler: str | None
) -> Generator[places.Done, None, None]:
    if not tasks:
        return
    if scheduler is not None:
        with places.dask_executor(scheduler) as cluster:
            yield from places.on_executor(_solve_point, tasks, cluster)
    elif executor is not None:
        yield from places.on_executor(_solve_point, tasks, executor)
    else:
        yield from places.on_processes(_solve_point, tasks, list(map(_need, tasks)), workers)


def _need(task: _Task) -> int:
    family = family_of(task.model)
    if decided(family, task.settings, COMPARING if task.rules else 1).exact is False:
        return _SIMULATION_BYTES
    return family.needed_bytes(task.rules, task.settings.horizon)


def _solve_point(task: _Task) -> Rows:
    family = family_of(task.model)
    if task.rules or family.no_optimum():
        rows = compare_with(family, task.settings).rows
    elif (settings := decided(family, task.settings, 1)).exact is False:
        rows = [best_row(family, settings)]
    else:
        best = find_optimum(family, task.settings)
        rows = [Row.of(OPTIMAL, best.policy, best, excess=0.0)]
    return [
        {column: getattr(row, column, None) for column in COLUMNS}
        | {"policy": row.name, "lower": row.bounds[0], "upper": row.bounds[1]}
        for row in rows
    ]


def _failure(error: Exception) -> Rows:
    ours = isinstance(error, InputError | ConvergenceError | places.WorkerDied)
    reason = str(error) if ours else f"{type(error).__name__}: {error}"
    return [dict.fromkeys(COLUMNS) | {"error": reason}]


def _write(path: FilePath, fields: list[str], rows: Rows) -> None:
    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict | bool) else value

    columns = [*fields, *COLUMNS]
    write_csv(path, columns, ([cell(row[column]) for column in columns] for row in rows))
