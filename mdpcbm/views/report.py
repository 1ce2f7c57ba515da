"""One self-contained page for a manager to budget from, and a technician to work from."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path

from mdpcbm.base.errors import InputError
from mdpcbm.base.files import FilePath, check_writable, write_text
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table
from mdpcbm.base.threads import capped
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.sensitivity import Misjudgement
from mdpcbm.views.page import card, details, markup, summary
from mdpcbm.views.page.calculator import calculator
from mdpcbm.views.page.findings import Findings, title_of

_LONGEST_SETTING = 300
_LINKS = (
    '<nav><a href="#work-card">Work card</a> <a href="#what-to-do-today">What to do today</a> '
    '<a href="#other-policies">Other policies</a></nav>'
)


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    """What the page at `path` says. Savings are shares of the other policy's cost.

    Attributes
    ----------
    recommended, setting
        The simplest policy within 1% of the best, by name and as `advise` takes it.
    cost_range, saving_range
        For a fitted model: about 95% intervals from the fit's standard errors. The saving is over
        the current policy, or else over the simplest rule.
    notes
        What could not be worked out, such as a case that is missing from `misjudgements`.
    """

    path: str
    recommended: str
    instructions: list[str]
    cost: float
    availability: float
    saving_over_best_rule: float
    saving_over_current: float | None
    misjudgements: list[Misjudgement]
    simulated: bool = False
    lower_bound: float = 0.0
    setting: str = ""
    component_availability: float | None = None
    cost_range: tuple[float, float] | None = None
    saving_range: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)
    headline: str = field(default="", metadata=NOT_IN_JSON, repr=False)

    def _blocks(self) -> list[Table | str]:
        how = ["The rules were priced by simulation."] if self.simulated else []
        if len(self.setting) <= _LONGEST_SETTING:
            how.append(f"To follow it with advise, give --policy {shlex.quote(self.setting)}")
        return [" ".join([self.headline, *self.notes, *how]), f"Wrote {self.path}"]


@capped
def report(
    model: Model,
    path: FilePath,
    *,
    current: AnyPolicy | str | None = None,
    title: str = "Maintenance policy",
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
    exact: bool | None = None,
    seed: int = 0,
) -> Report:
    """Write an HTML page that opens offline: the recommendation with its savings and risks, a
    work card that prints, and a form that turns readings into advice.

    Parameters
    ----------
    model, path, title
        A System or a Fleet, the file to write, and its heading.
    current
        The policy in use today, to show the saving over it.
    exact, seed
        As for `compare`.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress, exact, seed)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("", "would hold a web page; end its name in .html, and print that", path)
    check_writable(path)
    found = Findings(family_of(model, settings), settings, current)
    write_text(path, _page(found, title))
    chosen, ranges = found.chosen, found.ranges
    return Report(
        path=str(path),
        recommended=chosen.name,
        instructions=found.instructions + found.remarks,
        cost=chosen.cost,
        availability=found.priced.availability,
        saving_over_best_rule=found.saving(found.best_rule),
        saving_over_current=None if current is None else found.saving(found.baseline),
        misjudgements=found.risks,
        simulated=chosen.simulated,
        lower_bound=found.comparison.lower_bound,
        setting=chosen.setting,
        component_availability=found.priced.component_availability,
        cost_range=ranges and ranges.cost,
        saving_range=ranges and ranges.saving,
        notes=found.notes,
        headline=" ".join(
            [f"Follow {title_of(chosen)}.", *summary.cost_and_saving(found), *found.remarks]
        ),
    )


def _page(found: Findings, title: str) -> str:
    day = found.date
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">{markup.tag("title", title)}',
        f"<style>{markup.asset('report.css')}</style></head>",
        f"<body><header>{markup.tag('h1', title)}",
        f'<time datetime="{day.isoformat()}">{day.day} {day:%B %Y}</time>{_LINKS}</header>',
        summary.recommendation(found),
        summary.figures(found),
        summary.certainty(found),
        details.other_policies(found),
        details.money(found),
        details.risks(found),
        details.assumptions(found),
        card.work_card(found, title),
        calculator(found),
        "</body></html>\n",
    ]
    return "\n".join(filter(None, parts))
