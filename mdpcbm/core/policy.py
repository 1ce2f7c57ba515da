"""Policies, and their answers, as users give and get them."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, brief, first_few
from mdpcbm.base.files import FilePath
from mdpcbm.base.result import blocks_as_html
from mdpcbm.base.tables import Table, write_csv
from mdpcbm.core import archive
from mdpcbm.core.rule import Rule

_SHOWN_ROWS, _SAMPLED_ROWS = 12, 5000


class Action(tuple[int, ...]):
    """How many to replace at each position of the state: 0 or 1 for each component of a system,
    or the number for each stage of a fleet. Each attribute is None if the model has no use for it.

    Attributes
    ----------
    interval
        The number of periods until the next inspection.
    repairs
        For each component, the name of the repair that it gets, or None.
    orders
        How many spares to order, by the name of the group.
    book
        Whether to book a visit.
    """

    interval: int | None
    repairs: tuple[str | None, ...] | None
    orders: Mapping[str, int] | None
    book: bool | None

    def __new__(
        cls,
        replace: Iterable[int],
        interval: int | None = None,
        *,
        repairs: Iterable[str | None] | None = None,
        orders: Mapping[str, int] | None = None,
        book: bool | None = None,
    ) -> Self:
        action = super().__new__(cls, replace)
        action.interval, action.repairs = interval, None if repairs is None else tuple(repairs)
        action.orders, action.book = orders, book
        return action

    def __repr__(self) -> str:
        more = [f"{key}={value!r}" for key, value in vars(self).items() if value is not None]
        return f"Action({', '.join([super().__repr__(), *more])})" if more else super().__repr__()


class Policy:
    """What to do in every state of `model`. Call it with a state to get an `Action`.

    A policy for a finite `horizon` also depends on the period, counted from 0. Wear laws that
    depend on age need `ages`, each component's periods since renewal; others ignore them. A
    system with spares or booking also takes `stock`, `on_order` and `booked`, as `advise` does.
    """

    model: Any
    discount: float | None = None
    horizon: int | None = None

    def __call__(self, state: Sequence[float], period: int = 0, ages: Any = None) -> Action:
        raise NotImplementedError

    def relative_value(self, state: Sequence[float], period: int = 0, ages: Any = None) -> float:
        """How much more it costs to go on from `state` than from all new, in total.

        It takes the arguments of a call, and includes what the state costs to be found in. The
        solver's bounds cover the cost rate only, so solve with a finer tolerance for more digits.
        """
        raise NotImplementedError

    def _in_words(self) -> list[str]:
        return []

    def _decision_table(self) -> tuple[list[str], Iterator[Sequence[Any]]]:
        raise NotImplementedError

    def _stored(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """What a saved policy holds besides its model: plain values, and arrays."""
        raise NotImplementedError

    @staticmethod
    def _shape(model: Any) -> str:
        """In words, what must be the same in every model that the policy is used on."""
        raise NotImplementedError

    def _row(self, period: int) -> int:
        if self.horizon is None and period != 0:
            raise InputError("period", "applies to a policy for a finite horizon; leave it out")
        return whole_number("period", period, 0, (self.horizon or 1) - 1)

    def save(self, path: FilePath) -> None:
        """Write the policy, with its model, to a file that `load_policy` reads."""
        header, arrays = self._stored()
        archive.write(path, {"model": self.model.to_dict(), **header}, arrays)

    def to_csv(self, path: FilePath) -> None:
        """Write the decision table. Identical components are listed once, most worn first."""
        write_csv(path, *self._decision_table())

    def _repr_html_(self) -> str:
        header, rows = self._decision_table()
        first = list(itertools.islice(rows, _SAMPLED_ROWS))
        more = "These are some of the states; to_csv writes all." if first[_SHOWN_ROWS:] else ""
        table = Table(header, first[:: -(-len(first) // _SHOWN_ROWS)])
        return blocks_as_html([repr(self).strip("<>") + ".", *self._in_words(), table, more])

    def check_fits(self, model: Any) -> None:
        """Refuse a model of another shape. Costs, wear rates and load sharing may differ."""
        own = self._shape(self.model)
        other = self._shape(model) if model.kind == self.model.kind else f"the kind {model.kind}"
        if other != own:
            fix = "solve this model for a policy of its own"
            raise InputError("policy", f"was solved for {own}, but the model has {other}; {fix}")

    def __repr__(self) -> str:
        return f"<Policy for {self._shape(self.model)}>"


AnyPolicy = Rule | Policy | Callable[[tuple[Any, ...]], Any]


def horizon_of(policy: AnyPolicy | None) -> int | None:
    return policy.horizon if isinstance(policy, Policy) else None


def setting_of(policy: AnyPolicy) -> str:
    """A rule's text form. Other policies have none."""
    return str(policy) if isinstance(policy, Rule) else ""


def user_function(policy: Any) -> Callable[..., Any]:
    if not callable(policy) or isinstance(policy, type):
        fix = "give a rule such as Threshold(4), a solution's .policy, or a function of the state"
        raise InputError("policy", f"{brief(policy)} is no policy; {fix}")
    return policy


def whole_answer(answer: Any, limits: list[int]) -> list[int] | None:
    """`answer` as whole numbers from 0 up to `limits`, if that is what it is."""
    try:
        numbers = [int(item) for item in answer]
        pairs = zip(numbers, answer, limits, strict=True)
        return numbers if all(0 <= n == item <= limit for n, item, limit in pairs) else None
    except (TypeError, ValueError, OverflowError):
        return None


def state_entries(state: Any, names: list[str], what: str, field: str = "state") -> list[Any]:
    entries = list(state) if isinstance(state, Iterable) else [state]
    if len(entries) != len(names):
        fix = f"give {len(names)}, {what} ({first_few(names, 8)})"
        raise InputError(field, f"has {len(entries)} entries; {fix}")
    return entries
