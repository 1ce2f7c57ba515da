"""What all results share: they print as tables, show as tables in Jupyter and turn into JSON."""

import dataclasses
import html
from collections.abc import Iterable
from typing import Any

from mdpcbm.base.tables import Table, show

# Marks a field that is a Python object with no JSON form, such as a policy.
NOT_IN_JSON = {"json": False}


class Result:
    """Base of the frozen dataclasses that the public functions return."""

    def _blocks(self) -> list[Table | str]:
        """The tables and paragraphs that people see, in order."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values: what ``--json`` prints."""
        plain: dict[str, Any] = _plain(self)
        return plain

    def __str__(self) -> str:
        blocks = (b.text() if isinstance(b, Table) else show(b) for b in self._blocks())
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        return blocks_as_html(self._blocks())


def blocks_as_html(blocks: Iterable[Table | str]) -> str:
    """For Jupyter. The class keeps MathJax away from dollar signs in users' names."""
    parts = (b.html() if isinstance(b, Table) else f"<p>{html.escape(b)}</p>" for b in blocks if b)
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name))
            for field in dataclasses.fields(value)
            if field.metadata.get("json", True)
        }
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
