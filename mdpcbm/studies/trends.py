"""A sweep's rows as curves along one field, and in plain words."""

from collections import defaultdict
from typing import Any

from mdpcbm.base.checks import is_number
from mdpcbm.studies.journal import Rows

_MOST_LINES = 8
# A saving below this share of the cost is no reason to buy a component.
_WORTH_HAVING = 1e-4


def main_field(fields: list[str], rows: Rows) -> str:
    """The field to read a sweep along: a number of components, or else the one with most values."""

    def interest(field: str) -> tuple[bool, int]:
        values = len({repr(row[field]) for row in rows})
        return field.endswith(".count") and values > 1, values

    return max(reversed(fields), key=interest)


def curves(fields: list[str], rows: Rows) -> dict[str, dict[str, list[tuple[Any, float]]]]:
    """The (value of the main field, cost) pairs, by the other fields' values and then by policy."""
    along = main_field(fields, rows)
    found: dict[str, dict[str, list[tuple[Any, float]]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if row["error"] is None:
            case = ", ".join(f"{field}={row[field]}" for field in fields if field != along)
            found[case][row["policy"]].append((row[along], row["cost"]))
    return found


def describe_trends(fields: list[str], rows: Rows, tolerance: float) -> list[str]:
    """One line for each case: where along the main field the best policy is cheapest."""
    along, lines = main_field(fields, rows), []
    cases = curves(fields, rows)
    for case, policies in cases.items() if len(cases) <= _MOST_LINES else ():
        least: dict[str, tuple[Any, float]] = {}
        for value, cost in (pair for pairs in policies.values() for pair in pairs):
            least[repr(value)] = value, min(cost, least.get(repr(value), (value, cost))[1])
        pairs = list(least.values())
        if all(is_number(value) for value, _ in pairs):
            pairs.sort()
        near = min(cost for _, cost in pairs) * (1 + max(_WORTH_HAVING, 2 * tolerance))
        value, cost = next(pair for pair in pairs if pair[1] <= near)
        line = f"cost is lowest at {along}={value} ({cost:.6g})"
        if along.endswith(".count") and len(pairs) > 1:
            last, saved = value == pairs[-1][0], pairs[-2][1] - cost
            line += (
                f"; that step still saves {saved:.3g}" if last else "; more are not worth having"
            )
        lines.append(f"With {case}, {line}." if case else f"The {line}.")
    return lines
