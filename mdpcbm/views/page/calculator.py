"""The form that turns today's readings into advice, offline. Its code is in the scripts here."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from mdpcbm.views.page import markup
from mdpcbm.views.page.findings import Findings, title_of

# The most that a table may take in the browser's memory, and in the page. One that is not the
# recommended policy's gets a share of that.
MOST_BYTES, MOST_PACKED, _SIDE_SHARE = 100_000_000, 4_000_000, 0.1
_SAME_AS_ADVISE = (
    "Nothing leaves this page. mdpcbm advise gives the same answers for the same --policy."
)
_SCRIPTS = ("rules.js", "tables.js", "system.js", "forms.js", "calculator.js")


def _packed(policy: dict[str, Any], share: float) -> dict[str, Any] | None:
    """With its arrays compressed. None if they are too large."""
    arrays = dict(policy.get("arrays", {}))
    if sum(array.nbytes for array in arrays.values()) > share * MOST_BYTES:
        return None
    packed = {}
    for name, array in arrays.items():
        if name == "after":  # as steps from each state, which are mostly 0 or alike
            array = array - np.arange(array.shape[-1], dtype=array.dtype)
        data = zlib.compress(array.astype(f"<i{array.itemsize}").tobytes())
        packed[name] = {"size": array.itemsize, "data": base64.b64encode(data).decode()}
    fits = sum(len(each["data"]) for each in packed.values()) <= share * MOST_PACKED
    return policy | {"arrays": packed} if fits else None


def calculator(found: Findings) -> str:
    rows = {row.name: row for row in (found.chosen, found.on_paper, found.optimum) if row}
    policies, notes = [], []
    for row in rows.values():
        policy = found.regime(row).portable()
        if policy := policy and _packed(policy, 1 if row is found.chosen else _SIDE_SHARE):
            role = (
                "recommended"
                if row is found.chosen
                else "work card"
                if row is found.on_paper
                else ""
            )
            policies.append(policy | {"title": f"{row.name} ({role})" if role else row.name})
        elif row is found.chosen:
            notes.append(f"This page cannot hold {title_of(row)}; for that, run mdpcbm advise.")
    parts = [markup.paragraph(note) for note in notes]
    if policies:
        # With no "<" in it, no name can end the element or begin another.
        data = json.dumps({"model": found.briefing.form, "policies": policies}, allow_nan=False)
        data, code = data.replace("<", "\\u003c"), "\n".join(map(markup.asset, _SCRIPTS))
        parts += [
            "<noscript><p>This form needs JavaScript. The work card does not.</p></noscript>",
            '<form id="readings" autocomplete="off"></form><div id="answer" role="status"></div>',
            markup.paragraph(_SAME_AS_ADVISE, "note"),
            f'<script type="application/json" id="data">{data}</script>',
            f'<script>"use strict";\n{code}</script>',
        ]
    return markup.section("What to do today", *parts)
