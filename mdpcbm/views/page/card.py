"""The work card: one page that says what to measure and what to do."""

from mdpcbm.base.tables import Table
from mdpcbm.views.page import markup
from mdpcbm.views.page.charts import charts
from mdpcbm.views.page.findings import Findings, title_of
from mdpcbm.views.page.markup import paragraph, tag
from mdpcbm.views.page.summary import percent

# Up to so many groups, each band of points gets a line. Beyond so many lines, the print is small.
_FEW_GROUPS, _MANY_LINES = 4, 20


def _points(table: Table) -> str:
    """With the points in bold, as they stand among other numbers."""

    def bands(text: str) -> str:
        parts = (each.partition(" ") for each in text.split(", "))
        return "".join(
            f"<li>{tag('b', points)} {tag('span', when)}</li>" for points, _, when in parts
        )

    head = "".join(tag("th", heading) for heading in table.header)
    kind = "across" if len(table.rows) > _FEW_GROUPS else ""
    rows = (
        f'<tr>{tag("td", name)}<td><ul class="{kind}">{bands(points)}</ul></td>'
        f"{''.join(tag('td', cell) for cell in rest)}</tr>"
        for name, points, *rest in table.rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def work_card(found: Findings, title: str) -> str:
    row, chosen = found.on_paper, found.chosen
    regime, note = found.regime(row), ""
    lines, table = regime.instructions(), regime.card()
    if row is not chosen:
        more = f" It costs {percent(row.cost / chosen.cost - 1)} more." if chosen.cost else ""
        note = (
            f"The optimal policy does not fit on paper, so this is the best rule that does.{more}"
        )
    pictures = charts(regime) if regime.charted() else ""
    if row is found.optimum:
        lines.append("Find the readings in the chart below, and do as it says.")
    return markup.section(
        "Work card",
        '<button type="button" id="print-card" hidden>Print this card</button>',
        paragraph(f"{title}. Issued {found.date.isoformat()}, for {title_of(row)}. {note}", "note"),
        tag("h3", "1. Measure"),
        markup.blocks(found.briefing.measuring),
        tag("h3", "2. Act"),
        markup.bullets(lines),
        _points(table) if table else "",
        # A rule is complete without its chart, which gives way on paper if it is large.
        pictures if row is found.optimum else f'<div class="optional">{pictures}</div>',
        '<p class="signed"><span>Date</span><span>Read by</span><span>Work done</span></p>',
        kind="dense" if len(lines) + len(table.rows if table else ()) > _MANY_LINES else "",
    )
