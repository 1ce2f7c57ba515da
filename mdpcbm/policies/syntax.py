"""Rules as text: ``threshold:4`` or ``opportunistic:trigger=4,join=3``."""

from __future__ import annotations

import dataclasses
from typing import Any

from mdpcbm.base.errors import InputError, brief, suggest
from mdpcbm.model.file import parse_value, split_items
from mdpcbm.policies.rules import Rule

RULES: dict[str, type[Rule]] = {rule.name: rule for rule in Rule.__subclasses__()}


def parse_rule(text: str) -> Rule:
    name, _, rest = text.partition(":")
    if name not in RULES:
        raise InputError("policy", f"there is no rule {brief(name)}; {suggest(name, RULES)}")
    fields = dataclasses.fields(RULES[name])
    keys = [field.name for field in fields]
    form = f"write {name}:" + ",".join(f"{key}=..." for key in keys) if keys else f"write {name}"
    settings: dict[str, Any] = {}
    for position, item in enumerate(split_items(rest)):
        key, named, value = (part.strip() for part in item.partition("="))
        if not named:
            key, value = (keys[position] if position < len(keys) else ""), key
        if key not in keys or key in settings:
            raise InputError("policy", f"cannot use {brief(item)}; {form}")
        settings[key] = value if key == "signal" else parse_value(value)
    for field in fields:
        if field.name not in settings and field.default is dataclasses.MISSING:
            raise InputError("policy", f"{field.name} is missing; {form}")
    return RULES[name](**settings)
