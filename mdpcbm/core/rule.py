"""What all rules share: checked settings, and the text form ``opportunistic:trigger=4,join=3``."""

import dataclasses
import json
import re
from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, ClassVar, get_type_hints

import numpy as np

from mdpcbm.base.checks import is_number, positive_number, whole_number, yes_or_no
from mdpcbm.base.documents import check_version, parse_value, split_items
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.files import FilePath, write_text
from mdpcbm.base.result import blocks_as_html
from mdpcbm.base.spelling import suggest

FORMAT, FORMAT_VERSION = "mdpcbm rule", 1
BEST_FOUND = " (best found)"  # follows a setting in a comparison
RULES: dict[str, type["Rule"]] = {}


def wear_levels(field: str, value: Any, depth: int = 1) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and depth:
        return tuple(wear_levels(field, item, depth - 1) for item in value)
    if not is_number(value) or value < 0:
        raise InputError(field, f"must be a wear level of at least 0, not {brief(value)}")
    return int(value) if value == int(value) else float(value)


# One wear level for all components, or one for each group.
Levels = Annotated[float | Sequence[float], wear_levels]
OptionalLevels = Annotated[float | Sequence[float] | None, wear_levels]
_CHECKS: dict[Any, Callable[[str, Any], Any]] = {
    bool: yes_or_no,
    int: partial(whole_number, least=1),
    float: positive_number,
    str: lambda field, value: str(value),
}


@cache
def _types(rule: type) -> dict[str, Any]:
    return get_type_hints(rule, include_extras=True)


@dataclasses.dataclass(frozen=True)
class Rule(ABC):
    """A subclass is known by its `name`, and its fields are its settings. Each is checked as its
    type says: bool, int, float, str, or one that is annotated with a check, as Levels is."""

    name: ClassVar[str]
    # Among rules that cost about the same, the least complex is recommended.
    complexity: ClassVar[int] = 10
    meaning: ClassVar[str] = ""  # in one line, for a manager

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            RULES.setdefault(cls.name, cls)
        cls.__repr__ = Rule._shown  # type: ignore[assignment, method-assign]

    @classmethod
    def _fields(cls) -> list[dataclasses.Field[Any]]:
        """A rule's own settings first, and then those that it shares with others."""
        return sorted(dataclasses.fields(cls), key=lambda field: field.kw_only is True)

    def _shown(self) -> str:
        values = ((field, getattr(self, field.name)) for field in self._fields())
        shown = (f"{f.name}={value!r}" for f, value in values if not f.kw_only or value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, kind = getattr(self, field.name), _types(type(self))[field.name]
            check = kind.__metadata__[0] if hasattr(kind, "__metadata__") else _CHECKS.get(kind)
            if check and not (value is None and field.default is None):
                object.__setattr__(self, field.name, check(field.name, value))

    def to_dict(self) -> dict[str, Any]:
        values = ((field.name, getattr(self, field.name)) for field in self._fields())
        settings = {key: value for key, value in values if value is not None}
        return json.loads(json.dumps({"rule": self.name, **settings}))

    def save(self, path: FilePath) -> None:
        """Write the rule to a JSON file that `load_policy` and ``--policy`` read."""
        fields = {"format": FORMAT, "format_version": FORMAT_VERSION, **self.to_dict()}
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in fields.items())
        write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")

    def burden(self) -> float:
        """Its `complexity`, at these settings."""
        return self.complexity

    def explained(self) -> str:
        return self.meaning

    def _repr_html_(self) -> str:
        return blocks_as_html([f"{self}", self.explained()])

    def __str__(self) -> str:
        """The form that ``--policy`` takes."""
        settings = {key: as_typed(value) for key, value in self.to_dict().items() if key != "rule"}
        if list(settings) == [field.name for field in self._fields()[:1] if not field.kw_only]:
            return ":".join([self.name, *settings.values()])
        return f"{self.name}:" + ",".join(f"{key}={value}" for key, value in settings.items())


def as_typed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str) and re.search(r'[][{},="]|^\s|\s$', value):
        return json.dumps(value, ensure_ascii=False)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _named(field: str, name: str) -> type[Rule]:
    if name not in RULES:
        raise InputError(field, f"there is no rule {brief(name)}; {suggest(name, RULES)}")
    return RULES[name]


def saved_rule(data: Mapping[str, Any]) -> Rule:
    """From the fields of a file that `Rule.save` wrote, and that may have been edited since."""
    settings = {key: value for key, value in data.items() if key != "format"}
    check_version(settings.pop("format_version", None), FORMAT_VERSION)
    rule = _named("rule", str(settings.pop("rule", "")))
    fields = {field.name: field for field in rule._fields()}
    for key in settings.keys() - fields.keys():
        raise InputError(key, f"unknown key; {suggest(key, fields)}")
    for key in (key for key in fields if fields[key].default is dataclasses.MISSING):
        if key not in settings:
            raise InputError(key, "is missing; add it")
    return rule(**settings)


def parse_rule(text: str) -> Rule:
    if not isinstance(text, str):
        raise InputError("policy", f'{brief(text)} is no text; give some, as in "threshold:4"')
    name, _, rest = text.strip().removesuffix(BEST_FOUND).partition(":")
    fields = _named("policy", name)._fields()
    keys = [field.name for field in fields if not field.kw_only]
    form = f"write {name}:" + ",".join(f"{key}=..." for key in keys) if keys else f"write {name}"
    settings: dict[str, Any] = {}
    for position, item in enumerate(split_items(rest)):
        parts = (item, "", "") if item.startswith('"') else item.partition("=")
        key, named, value = (part.strip() for part in parts)
        if not named:
            key, value = (keys[position] if position < len(keys) else ""), key
        if key not in (field.name for field in fields) or key in settings:
            raise InputError("policy", f"cannot use {brief(item)}; {form}")
        is_text = _types(RULES[name])[key] is str
        settings[key] = value if is_text and not value.startswith('"') else parse_value(value)
    for field in fields:
        if field.name not in settings and field.default is dataclasses.MISSING:
            raise InputError("policy", f"{field.name} is missing; {form}")
    return RULES[name](**settings)
