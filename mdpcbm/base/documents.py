"""TOML and JSON as plain values, from a file or from the command line."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.files import FilePath, decode, read_bytes

MAX_BYTES = 20_000_000


def read_document(path: FilePath) -> dict[str, Any]:
    text = decode(read_bytes(path, MAX_BYTES), path)
    return _parse(text, Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{"))


def check_version(version: Any, newest: int) -> None:
    """Refuse a saved file of any kind whose format this release does not know."""
    if whole_number("format_version", version, 1) > newest:
        raise InputError(
            "format_version",
            f"is {brief(version)}, but this release reads up to {newest}; upgrade mdpcbm",
        )


def parse_value(text: str) -> Any:
    """A value typed on the command line: as in a TOML file, but bare words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)
        except ValueError:
            return text


def split_items(text: str) -> list[str]:
    """Split at the commas outside brackets, braces and double quotes."""
    items, depth = [""], 0
    for piece in re.findall(r'"(?:[^"\\]|\\.)*"|[^][{},"]+|.', text, re.S):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items] if text else []


def _parse(text: str, is_json: bool) -> dict[str, Any]:
    try:
        data = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if "\xa0" in text:  # word processors and web pages put these where spaces were
            return _parse(text.replace("\xa0", " "), is_json)
        language = "JSON" if is_json else "TOML"
        raise InputError(
            "", f"is not valid {language}: {error}; `mdpcbm example pumps` prints a valid model"
        ) from None
    if not isinstance(data, dict) or not data:
        raise InputError("", "holds no model; `mdpcbm example pumps` prints one to start from")
    return data


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(key, "is given twice; keep one")
        data[key] = value
    return data
