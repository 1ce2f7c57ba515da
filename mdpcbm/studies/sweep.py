"""A grid of models, solved in parallel and resumable."""

from __future__ import annotations

import itertools
import json
import math
import time
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mdpcbm
from mdpcbm.base.checks import whole_number
from mdpcbm.base.description import Description
from mdpcbm.base.errors import InputError, first_few, warn
from mdpcbm.base.files import FilePath, check_writable
from mdpcbm.base.progress import Progress
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table, write_csv
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies import workers as places
from mdpcbm.studies.cluster import on_cluster
from mdpcbm.studies.journal import Journal, Point, Rows
from mdpcbm.studies.points import COLUMNS, Task, failure, repeat_warning, solve_point
from mdpcbm.studies.trends import describe_trends

if TYPE_CHECKING:
    import pandas

MAX_POINTS = 100_000
_REWRITE_SECONDS = 1.0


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
    tasks, refused = _tasks(family_of(model).model, points, settings, rules)
    results, keys = _Results(points, output), {at: task.key() for at, task in tasks.items()}
    results.by_point |= refused
    journal = None
    if output is not None:
        check_writable(output)
        for at, stored in _resume(journal := Journal(output), keys).items():
            results.add(at, stored)
    todo = [at for at in tasks if at not in results.by_point]
    outcomes, before = (
        _run([tasks[at] for at in todo], workers, executor, scheduler),
        len(results.by_point),
    )
    try:
        with Progress("sweeping", progress) as bar, closing(outcomes):
            for position, outcome in outcomes:
                at = todo[position]
                if isinstance(outcome, Exception):
                    results.by_point[at] = failure(outcome)
                else:
                    if journal:
                        journal.add(keys[at], points[at], outcome)
                    results.add(at, outcome)
                results.write_if_due()
                done = len(results.by_point)
                bar.update(done / len(points), f"{done} of {len(points)}")
    except BaseException:
        with suppress(InputError):  # it would hide why the sweep has stopped
            if len(results.by_point) > before:
                results.write()
        raise
    results.write()
    failed = sum(found[0]["error"] is not None for found in results.by_point.values())
    lines = describe_trends(list(vary), rows := results.rows(), tolerance)
    if failed:
        lines.append(f"{failed} of {len(points)} points failed; see the error column.")
    resumed, summary = len(tasks) - len(todo), "\n".join(lines)
    return Sweep(fields=list(vary), rows=rows, failed=failed, resumed=resumed, summary=summary)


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
) -> tuple[dict[int, Task], dict[int, Rows]]:
    """A task for each valid point and a failure for the others. If none is valid, the fault is
    the command's."""
    tasks, errors = {}, {}
    for at, point in enumerate(points):
        try:
            varied = model.updated(point)
            family_of(varied, settings)
            tasks[at] = Task(varied, settings, rules)
        except InputError as error:
            errors[at] = error
    if not tasks:
        raise errors[0]
    return tasks, {at: failure(error) for at, error in errors.items()}


def _resume(journal: Journal, keys: Mapping[int, str]) -> dict[int, Point]:
    if others := len(journal.finished.keys() - keys.values()):
        warn(
            f"{journal.path}: {others} stored point(s) are for a changed model, grid or settings; "
            "they are kept there but not used"
        )
    found = {at: journal.finished[key] for at, key in keys.items() if key in journal.finished}
    if other := [each.release for each in found.values() if each.release != mdpcbm.__version__]:
        warn(
            f"{journal.path}: {len(other)} stored point(s) come from mdpcbm "
            f"{first_few(sorted(set(other)), 3)}, and this is {mdpcbm.__version__}. They are used, "
            "though results may have been corrected since; delete the journal to compute them again"
        )
    return found


def _run(
    tasks: list[Task], workers: int | None, executor: Executor | None, scheduler: str | None
) -> Generator[places.Done, None, None]:
    if not tasks:
        return
    if scheduler is not None:
        yield from on_cluster(solve_point, tasks, scheduler)
    elif executor is not None:
        yield from places.on_executor(solve_point, tasks, executor)
    else:
        needs = [task.needed_bytes() for task in tasks]
        yield from places.on_processes(solve_point, tasks, needs, workers)


class _Results:
    """The rows so far, which the `output` follows. The journal has them safe, so a CSV that cannot
    be written for now, perhaps as a spreadsheet has it open, is no reason to stop."""

    def __init__(self, points: Rows, output: FilePath | None) -> None:
        self.points, self.by_point = points, dict[int, Rows]()
        self._output, self._due, self._blocked = output, 0.0, False
        self._said = set[tuple[str, str]]()

    def rows(self) -> Rows:
        return [self.points[at] | row for at in sorted(self.by_point) for row in self.by_point[at]]

    def add(self, at: int, solved: Point) -> None:
        """Each distinct warning is repeated once, for the first point that has it."""
        self.by_point[at] = solved.rows
        for warning in (each for each in solved.warnings if each not in self._said):
            self._said.add(warning)
            repeat_warning(*warning, self.points[at])

    def write(self) -> None:
        if self._output is None:
            return
        try:
            _write(self._output, list(self.points[0]), self.rows())
        except InputError as error:
            again = "and run the same sweep again, which finds its points in the journal"
            raise InputError("", f"{error.problem}, {again}", error.file) from None

    def write_if_due(self) -> None:
        if time.monotonic() < self._due:
            return
        try:
            self.write()
        except InputError as error:
            if not self._blocked:
                warn(f"{error.file} {error.problem.partition(';')[0]} for now; the sweep goes on")
            self._blocked = True
        self._due = time.monotonic() + _REWRITE_SECONDS * (1 + len(self.by_point) / 5000)


def _write(path: FilePath, fields: list[str], rows: Rows) -> None:
    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict | bool) else value

    columns = [*fields, *COLUMNS]
    write_csv(path, columns, ([cell(row[column]) for column in columns] for row in rows))
