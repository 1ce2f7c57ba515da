"""What a user's function returns, read into Decisions."""

from collections.abc import Mapping
from typing import Any, NoReturn

from mdpcbm.base.checks import is_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.core.policy import Action, whole_answer
from mdpcbm.systems.actions import Decisions
from mdpcbm.systems.component import FIRST_REPAIR
from mdpcbm.systems.model import System


class AnswerReader:
    def __init__(self, system: System) -> None:
        self._system, self.stocked = system, system.stocked
        self._names = [group.actions for group in system.members]

    def __call__(self, made: Decisions, row: int, state: tuple[Any, ...], answer: Any) -> None:
        """Fill a row of `made`, which has room for intervals."""
        system = self._system

        def refuse(problem: str, fix: str) -> NoReturn:
            raise InputError("policy", f"{problem} for {state}; return {fix}")

        if (flags := whole_answer(answer, [1] * len(state))) is None:
            refuse(f"returned {brief(answer)}", "true or false for each component")
        made.actions[row] = flags
        action = answer if isinstance(answer, Action) else _NOTHING_MORE
        if action.interval is not None or system.inspection:
            interval, longest = action.interval, system.max_interval
            if not is_number(interval) or interval not in range(1, longest + 1):
                fix = f"Action(replace, interval) with an interval from 1 to {longest}"
                refuse(f"gave the interval {brief(interval)}", fix)
            assert made.intervals is not None
            made.intervals[row] = int(interval or 1)
        if action.repairs is not None and len(action.repairs) != len(state):
            refuse(f"gave the repairs {brief(action.repairs)}", "a name or None for each component")
        for at, name in enumerate(action.repairs or ()):
            if name is not None:
                if flags[at] or name not in self._names[at][FIRST_REPAIR:]:
                    fix = "a repair of that group, for a component that is not replaced"
                    refuse(f"gave the repair {brief(name)}", fix)
                made.actions[row, at] = self._names[at].index(name)
        if action.orders is not None or self.stocked:
            orders = action.orders
            known = isinstance(orders, Mapping) and orders.keys() <= self.stocked.keys()
            if (
                not known
                or orders is None
                or whole_answer(orders.values(), [1000] * len(orders)) is None
            ):
                fix = f"Action(replace, orders=...) with whole numbers for {list(self.stocked)}"
                refuse(f"gave the orders {brief(orders)}", fix)
            for name, amount in orders.items():
                made.orders[row, self.stocked[name]] = amount
        if action.book is None and system.lead_time:
            refuse("did not say whether to book", "Action(replace, book=...)")
        if action.book and not system.lead_time:
            refuse("booked a visit", "no booking, as the model has no lead_time")
        made.book[row] = bool(action.book)


_NOTHING_MORE = Action(())
