"""One point of a sweep: what is sent to a worker, and what comes back."""

import builtins
import multiprocessing
import threading
import warnings
from contextlib import nullcontext
from typing import Any, NamedTuple

import mdpcbm
from mdpcbm.base.errors import ConvergenceError, InputError, InputWarning, collecting_warnings, warn
from mdpcbm.core.evaluation import decided
from mdpcbm.core.results import OPTIMAL, Row
from mdpcbm.engine.settings import Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.compare import COMPARING, best_row, compare_with
from mdpcbm.studies.journal import Point, Rows, digest
from mdpcbm.studies.solve import find_optimum
from mdpcbm.studies.workers import Unfinished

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
_SIMULATION_BYTES = 500_000_000


class Task(NamedTuple):
    model: Model
    settings: Settings
    rules: bool

    def key(self) -> str:
        """Defaults are left out, so that a release that adds a field still finds older results."""
        settings = self.settings
        model = self.model.model_dump(mode="json", exclude_defaults=True)
        criterion = [settings.tolerance, settings.method, settings.discount, settings.horizon]
        if settings.exact is False or settings.seed:
            criterion += [settings.exact, settings.seed]
        return digest([model, criterion, bool(self.rules)])

    def needed_bytes(self) -> int:
        family = family_of(self.model)
        if decided(family, self.settings, COMPARING if self.rules else 1).exact is False:
            return _SIMULATION_BYTES
        return family.needed_bytes(self.rules, self.settings.horizon)


def solve_point(task: Task) -> Point:
    """Warnings go back with the rows, so that the caller's filters decide about them."""
    # Those of other libraries can be caught only where no other thread shares the filters.
    alone = (
        multiprocessing.parent_process() and threading.current_thread() is threading.main_thread()
    )
    catching: Any = (
        warnings.catch_warnings(record=True, action="default") if alone else nullcontext([])
    )
    with collecting_warnings() as ours, catching as others:
        rows = _rows(task)
    said = [(InputWarning.__name__, text) for text in ours]
    said += [(each.category.__name__, str(each.message)) for each in others or ()]
    return Point(rows, list(dict.fromkeys(said)), mdpcbm.__version__)


def _rows(task: Task) -> Rows:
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


def repeat_warning(category: str, text: str, point: dict[str, Any]) -> None:
    message = f"{text} (at {', '.join(f'{field}={value}' for field, value in point.items())})"
    if category == InputWarning.__name__:
        warn(message)
    else:
        kind: Any = getattr(builtins, category, None)
        known = isinstance(kind, type) and issubclass(kind, Warning)
        warnings.warn(message, kind if known else UserWarning, stacklevel=4)


def failure(error: Exception) -> Rows:
    ours = isinstance(error, InputError | ConvergenceError | Unfinished)
    reason = str(error) if ours else f"{type(error).__name__}: {error}"
    return [dict.fromkeys(COLUMNS) | {"error": reason}]
