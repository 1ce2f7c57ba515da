"""A fitted model as a commented TOML file, with the costs left for the user to give."""

import copy
import json
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from mdpcbm.base.description import assign
from mdpcbm.base.tables import show
from mdpcbm.families import FORMAT_VERSION, from_dict

# What no reading can tell, with a stand-in that lets the rest of the file be checked.
_NEEDED = {
    "system": {"setup_cost": 1},
    "components": {"failure_level": 1, "preventive_cost": 1, "corrective_cost": 1},
    "fleet": {"setup_cost": 1, "unit_cost": 1, "delay": 1},
}
_OPTIONAL = {
    "system": ["failure_penalty", "required", "inspection", "currency"],
    "fleet": ["currency"],
    "components": ["downtime_cost"],
}
_MEANINGS = {
    "setup_cost": "once for each visit",
    "failure_penalty": "per period with fewer than `required` working; default 0",
    "required": "how many components must work; default 1",
    "inspection": "{ cost = 1, max_interval = 6 } if looking at the wear costs money",
    "load_sharing": "with k working, wear is (measured_with/k)^load_sharing times the law's",
    "measured_with": 'how many were working during the readings, or "all"',
    "count": "how many such components the system has",
    "failure_level": "the wear at which a component has failed, counted from new",
    "preventive_cost": "to replace a working component",
    "corrective_cost": "to replace a failed component",
    "downtime_cost": "per failed component and period; default 0",
    "currency": 'such as "EUR", for reports',
    "period": "with a calendar time, results are also given per year",
    "errors": "standard errors, as shares; a report turns them into a range of cost",
    "load_sharing_error": "its standard error",
    "gauge": "turns a reading into wear",
    "warnings": "from the fit; advice and reports repeat them",
    "unit_cost": "for each unit replaced",
    "delay": "from the last signal to the visit",
}


def completed(fitted: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    data = copy.deepcopy(dict(fitted))
    for key, value in changes.items():
        assign(data, key, value)
    return data


def missing(data: Mapping[str, Any]) -> list[str]:
    """The fields still to be given. Raises if anything that is there is wrong."""
    trial = {**_NEEDED[data["kind"]], **data} if data.get("kind") in _NEEDED else dict(data)
    absent = [key for key in trial if key not in data]
    groups = data.get("components")
    if isinstance(groups, list) and all(isinstance(group, dict) for group in groups):
        trial["components"] = [{**_NEEDED["components"], **group} for group in groups]
        for at, group in enumerate(groups):
            absent += [
                f"components.{at}.{key}" for key in _NEEDED["components"] if key not in group
            ]
    from_dict(trial)
    return absent


def model_text(data: Mapping[str, Any], remarks: Iterable[str]) -> str:
    if missing(data):
        remarks = [*remarks, "Give a value on each line marked NEEDED, and remove the # before it."]
    lines = [f"# {line}" for remark in remarks for line in textwrap.wrap(show(remark), 96)]
    top = {key: value for key, value in data.items() if key != "components"}
    lines += ["", f"format_version = {FORMAT_VERSION}", *_table(data["kind"], top)]
    for group in data.get("components", []):
        lines += ["", "[[components]]", *_table("components", group)]
    return "\n".join(lines) + "\n"


def _table(name: str, values: Mapping[str, Any]) -> list[str]:
    entries = [(f"{key} = {_toml(value)}", _MEANINGS.get(key)) for key, value in values.items()]
    for keys, prefix in ((_NEEDED[name], "NEEDED: "), (_OPTIONAL.get(name, []), "")):
        entries += [(f"# {key} =", prefix + _MEANINGS[key]) for key in keys if key not in values]
    return [f"{entry:<26}  # {meaning}" if meaning else entry for entry, meaning in entries]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple) and value and isinstance(value[0], str):
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return f"{value:.7g}" if abs(value) < 1e6 else repr(float(value))
    # JSON's strings, integers and booleans are TOML's too, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
