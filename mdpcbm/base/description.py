"""The base of all model objects, their field types, and validation errors in plain words."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_serializer,
)

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest

# Leaves room to square and sum costs without overflow.
_LARGEST = 1e100


def _native(value: Any) -> Any:
    """Accept numpy's numbers and 3.0 for 3, while strictness still turns away "3" and true."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    if isinstance(value, Integral) or (abs(float(value)) < 1e15 and float(value).is_integer()):
        return int(value)  # type: ignore[call-overload]
    return float(value)


_Number = Annotated[
    float, Field(strict=True, allow_inf_nan=False, le=_LARGEST), BeforeValidator(_native)
]
_Whole = Annotated[int, Field(strict=True), BeforeValidator(_native)]
Finite = Annotated[_Number, Field(ge=-_LARGEST)]
NonNegative = Annotated[_Number, Field(ge=0)]
Positive = Annotated[_Number, Field(gt=0)]
Probability = Annotated[_Number, Field(ge=0, le=1)]
# A standard error, as a share of its estimate.
LARGEST_ERROR = 2.0
RelativeError = Annotated[_Number, Field(ge=0, le=LARGEST_ERROR)]
Index = Annotated[_Whole, Field(ge=0)]
Count = Annotated[_Whole, Field(ge=1, le=10_000)]
Name = Annotated[str, Field(strict=True, min_length=1, max_length=200)]
Remarks = Annotated[tuple[Annotated[str, Field(strict=True)], ...], Field(max_length=1000)]
Switch = Annotated[bool, Field(strict=True)]


class Description(BaseModel):
    """A frozen, validated part of a model. Bad values raise InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    # Fields that a model which does not use them leaves out of its file's form.
    _written_if_used: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _explain(error, type(self)) from None

    # pydantic's own ways to make a model skip validation, and a bad value would solve to nonsense.
    @classmethod
    def model_construct(cls, _fields_set: Any = None, **values: Any) -> Self:  # type: ignore[override]
        return cls(**values)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(deep=deep)
        given = {field: getattr(copy, field) for field in copy.model_fields_set}
        return type(self)(**given | dict(update)) if update else copy

    def copy(self, **options: Any) -> Self:
        unchecked = super().copy(**options)
        return type(self)(
            **{field: getattr(unchecked, field) for field in unchecked.model_fields_set}
        )

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        """For the trial values of a search."""
        return super().model_construct(**fields)

    def _unchecked_copy(self, changes: Mapping[str, Any]) -> Self:
        return super().model_copy(update=changes)

    def _unused(self) -> list[str]:
        fields = type(self).model_fields
        return [key for key in self._written_if_used if getattr(self, key) == fields[key].default]

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Any) -> Any:
        unused = self._unused()
        return {key: value for key, value in dump(self).items() if key not in unused}

    def to_dict(self) -> dict[str, Any]:
        """The model file's form of this object."""
        return self.model_dump(mode="json", exclude_none=True)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some fields changed, such as ``{"components.0.count": 4}``."""
        data = self.to_dict()
        for key, value in changes.items():
            assign(data, key, value)
        return type(self)(**data)


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Set the field at a dotted `key`. List entries go by position, or by name if they have one."""
    parts = key.split(".")
    node: Any = data
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        if isinstance(node, list):
            slot: int | str = _position(node, part, key, parent)
        elif isinstance(node, dict):
            slot = part
        else:
            raise InputError(key, f"{parent} is a single value with no fields; set {parent} itself")
        if depth == len(parts) - 1:
            node[slot] = _own(value)
        else:
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]


def _own(value: Any) -> Any:
    """A plain copy, so that later changes reach into it and never into the caller's."""
    if isinstance(value, Description):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _own(item) for key, item in value.items()}
    return [_own(item) for item in value] if isinstance(value, list | tuple) else value


def _position(entries: list[Any], part: str, key: str, parent: str) -> int:
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    if part.isdecimal() and int(part) < len(entries):
        return int(part)
    if names.count(part) == 1:
        return names.index(part)
    raise InputError(
        key, f"{parent} has no entry {part!r}; use a position from 0 to {len(entries) - 1}"
    )


def _explain(error: ValidationError, owner: type[Description]) -> InputError:
    problems = error.errors()
    # A misspelt key also leaves a required one missing; the misspelling is the cause.
    first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    kind, context, given = first["type"], first.get("ctx", {}), first["input"]
    path = [str(part) for part in first["loc"]]
    if isinstance(inner := context.get("error"), InputError):
        return InputError(".".join(filter(None, [*path, inner.field])), inner.problem)
    if kind == "extra_forbidden":
        problem = f"unknown key; {suggest(path[-1], owner.model_fields)}"
    elif kind == "missing":
        problem = "is missing; add it"
    elif kind == "too_long":
        problem = f"has {context['actual_length']} entries; give at most {context['max_length']:,}"
    elif kind in ("too_short", "string_too_short"):
        problem = "must not be empty"
    else:
        problem = f"{_requirement(kind, context, first['msg'])}, not {brief(given)}"
    return InputError(".".join(path), problem)


def _requirement(kind: str, context: Mapping[str, Any], message: str) -> str:
    limit = next(iter(context.values()), None)
    bounds = {
        "greater_than": "above",
        "greater_than_equal": "at least",
        "less_than_equal": "at most",
    }
    if kind in bounds:
        return f"must be {bounds[kind]} {limit:,g}"
    kinds = {
        "float_type": "a number",
        "int_type": "a whole number",
        "string_type": "text in quotes",
        "bool_type": "true or false",
        "tuple_type": "a list",
        "model_type": "a table of keys",
        "model_attributes_type": "a table of keys",
    }
    if kind in kinds:
        return f"must be {kinds[kind]}"
    return re.sub(r"^\w+ should", "must", message)
