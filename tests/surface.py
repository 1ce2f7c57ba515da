"""The public surface as a flat list of promises, each one line of text.

`python tests/surface.py > tests/formats/interface-vN.txt` records it for a release.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import tempfile
import warnings

import pydantic

import mdpcbm
from mdpcbm.cli.main import main
from mdpcbm.cli.parser import build_parser
from mdpcbm.examples import EXAMPLES

# Between them, these fill every optional part of every command's JSON.
RUNS = [
    "example pumps",
    "solve pumps.toml",
    "evaluate pumps.toml --policy threshold:4",
    "compare pumps.toml --current opportunistic:trigger=4,join=3",
    "compare fleet.toml --lead --current clustering:alert",
    "simulate pumps.toml --policy run-to-failure --steps 20000",
    "evaluate inspected.toml --set cells=8 --policy block:2",
    "evaluate inspected.toml --set cells=8 --policy periodic:interval=2,trigger=1,join=0.5",
    "simulate inspected.toml --steps 20000 --policy multi-threshold:[0.5],1,0.5",
    "evaluate imperfect-fleet.toml --policy clustering:signal=alarm",
    "advise pumps.toml --state 5,4,0",
    "plot pumps.toml --set components.0.count=1",
    "fit wear-readings.csv --failure-level 8",
    "fit signal-log.csv",
    "report pumps.toml --set components.0.count=1",
    "sweep pumps.toml --vary setup_cost=4 --workers 1",
    "reproduce tables --study load-sharing",
]


def keywords(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"at {position}" if each.kind == each.POSITIONAL_OR_KEYWORD else each.kind.name
        yield f"{name}({each.name}) {where}"
        if each.default is not each.empty:
            yield f"{name}({each.name}) defaults to {each.default!r}"


def members(name, cls):
    if issubclass(cls, pydantic.BaseModel):
        for key, field in cls.model_fields.items():
            yield f"{name}.{key}"
            if not field.is_required():
                yield f"{name}.{key} defaults to {field.default!r}"
    elif dataclasses.is_dataclass(cls):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(cls))
        yield from keywords(name, cls)
    elif inspect.isfunction(maker := vars(cls).get("__new__", vars(cls).get("__init__"))):
        yield from keywords(name, maker)
    yield from (f"{name} is a {b.__name__}" for b in cls.__mro__ if b.__module__ == "builtins")
    own = (vars(base) for base in cls.__mro__ if base.__module__.startswith("mdpcbm"))
    for key in {key for names in own for key in names if not key.startswith(("_", "model_"))}:
        yield f"{name}.{key}"
        if inspect.isfunction(member := getattr(cls, key, None)):
            yield from keywords(f"{name}.{key}", member)


def names():
    for name in mdpcbm.__all__:
        thing = getattr(mdpcbm, name)
        yield name
        yield from members(name, thing) if inspect.isclass(thing) else keywords(name, thing)
    yield from (f"example {name}" for name in EXAMPLES)


def flags():
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                name = f"mdpcbm {command} {flag}"
                yield f"{name} {'is a switch' if action.nargs == 0 else 'takes a value'}"
                yield from (f"{name} {choice}" for choice in action.choices or ())
                if not action.required:
                    yield f"{name} defaults to {action.default!r}"


def paths(prefix, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from paths(f"{prefix}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from paths(f"{prefix}[]", item)


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for path in map(mdpcbm.example, EXAMPLES):
            with open(path.name, "wb") as copy:
                copy.write(path.read_bytes())
        for line in RUNS:
            with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
                assert main([*shlex.split(line), "--json"]) == 0, line
            yield from paths(f"{line.split()[0]} --json ", json.loads(out.getvalue()))


def surface():
    return sorted({*names(), *flags(), *json_keys()})


if __name__ == "__main__":
    print("\n".join(surface()))
