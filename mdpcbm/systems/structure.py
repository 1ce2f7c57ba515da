"""When a system works: a tree of conditions on its groups."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from mdpcbm.base.description import Count, Description
from mdpcbm.base.errors import InputError, brief

_DEEPEST = 30


def _node(given: Any) -> Any:
    if isinstance(given, str | Condition):
        return given
    if not isinstance(given, Mapping):
        forms = "a group's name, { all = [...] }, { any = [...] } or { at_least = 2, of = [...] }"
        raise InputError("", f"must be {forms}, not {brief(given)}")
    layer: list[Any] = [given]
    for _ in range(_DEEPEST):
        lists = [value for node in layer for value in node.values() if isinstance(value, list)]
        layer = [node for nodes in lists for node in nodes if isinstance(node, Mapping)]
    if layer:
        raise InputError("", f"is nested over {_DEEPEST} deep; flatten it")
    return Condition(**given)


# A group's name, or a Condition.
Node = Annotated[Any, BeforeValidator(_node)]
_Nodes = Annotated[tuple[Node, ...], Field(min_length=1, max_length=1000)]


class Condition(Description):
    """Holds while `all` of some nodes do, `any` of them, or `at_least` so many `of` them."""

    all: _Nodes | None = None
    any: _Nodes | None = None
    at_least: Count | None = None
    of: _Nodes | None = None

    @property
    def nodes(self) -> tuple[Any, ...]:
        return self.all or self.any or self.of or ()

    @property
    def needed(self) -> int:
        return self.at_least or (len(self.all) if self.all else 1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at_least is None) != (self.of is None):
            raise InputError("of" if self.at_least else "at_least", "is missing; add it")
        if [self.all, self.any, self.of].count(None) != 2:
            raise InputError("", "give exactly one of all, any, and at_least with of")
        names = [node for node in self.nodes if isinstance(node, str)]
        if self.of and len(set(names)) < len(names):
            problem = "names a group twice; to count its members, give the group a required"
            raise InputError("of", problem)
        if self.needed > len(self.nodes):
            problem = f"{self.needed} is more than the {len(self.nodes)} listed; lower it"
            raise InputError("at_least", problem)
        return self


def names_in(node: Any) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    else:
        for each in node.nodes:
            yield from names_in(each)


def holds(node: Any, works: Mapping[str, Any]) -> Any:
    """From whether each group `works`, which may be arrays that broadcast together."""
    if isinstance(node, str):
        return works[node]
    return sum(holds(each, works) for each in node.nodes) >= node.needed


def live_names(node: Any, works: Mapping[str, bool]) -> Iterator[str]:
    """The groups on the branches that still hold."""
    if not holds(node, works):
        return
    if isinstance(node, str):
        yield node
    else:
        for each in node.nodes:
            yield from live_names(each, works)
