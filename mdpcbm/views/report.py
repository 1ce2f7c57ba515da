"""One self-contained page for a manager."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

from matplotlib import pyplot

from mdpcbm.base.errors import InputError
from mdpcbm.base.files import FilePath, check_writable, write_text
from mdpcbm.base.result import Result
from mdpcbm.base.tables import Table, amount, show
from mdpcbm.core.evaluation import Evaluation, decided, evaluation
from mdpcbm.core.family import Family
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, Row
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.compare import COMPARING, CURRENT, Comparison, compare_with
from mdpcbm.studies.sensitivity import Misjudgement, misjudgements
from mdpcbm.views import canvas
from mdpcbm.views.heatmaps import plot_intervals, plot_policy


@dataclass(frozen=True, kw_only=True)
class Report(Result):
    """What the page at `path` says. Savings are shares of the other policy's cost."""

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

    def _blocks(self) -> list[Table | str]:
        how = ["The rules were priced by simulation."] if self.simulated else []
        return [" ".join([*self.instructions, *how]), f"Wrote {self.path}"]


def report(
    model: Model,
    path: FilePath,
    *,
    current: AnyPolicy | None = None,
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
    """Write an HTML page that opens offline: the recommendation, its savings and its risks.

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
    family = family_of(model, settings)
    comparison = compare_with(family, settings, current)
    settings = decided(family, settings, COMPARING)
    chosen = comparison[comparison.recommended]
    regime = family.follow(chosen.policy)
    priced = evaluation(regime, settings.for_pricing())
    risks = misjudgements(regime, settings.for_pricing())

    def saving(other: Row) -> float:
        return 1 - chosen.cost / other.cost if other.cost and other.excess != chosen.excess else 0.0

    lines = regime.instructions()
    if comparison.solution and chosen.name == OPTIMAL:
        lines += family.remarks(comparison.solution.policy, chosen.bounds)
    result = Report(
        path=str(path),
        recommended=chosen.name,
        instructions=lines,
        cost=chosen.cost,
        availability=priced.availability,
        saving_over_best_rule=saving(comparison[comparison.best_rule]),
        saving_over_current=None if current is None else saving(comparison[CURRENT]),
        misjudgements=risks,
        simulated=chosen.simulated,
        lower_bound=comparison.lower_bound,
    )
    style = resources.files(__package__).joinpath("report.css").read_text("utf-8")
    body = "\n".join(_sections(family, result, comparison, priced))
    write_text(
        path,
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>\n<style>{style}</style>'
        f"</head>\n<body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n",
    )
    return result


def _availability(share: float) -> str:
    return "over 99.999%" if 0.99999 < share < 1 else f"{share:.3%}"


def _text(text: str, kind: str = "") -> str:
    return f"<p{f' class={kind}' if kind else ''}>{escape(text)}</p>"


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _table(header: list[str], rows: list[Any]) -> str:
    return f'<div class="scroll">{Table(header, rows).html()}</div>'


def _section(heading: str, *parts: str) -> str:
    anchor = heading.lower().replace(" ", "-")
    return f'<section id="{anchor}"><h2>{heading}</h2>\n' + "\n".join(parts) + "</section>"


def _picture(axes: Any, description: str) -> str:
    figure, image = canvas.figure_of(axes), io.BytesIO()
    figure.savefig(image, format="png", dpi=150, bbox_inches="tight", metadata={"Software": None})
    pyplot.close(figure)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<div class="scroll"><img alt="{description}" src="{source}"></div>'


def _sections(
    family: Family, result: Report, comparison: Comparison, priced: Evaluation
) -> Iterator[str]:
    chosen, best = comparison[result.recommended], comparison[comparison.best_rule]
    name = "the optimal policy" if chosen.name == OPTIMAL else f"this simple rule ({chosen.name})"
    lead = f"Follow {name}."
    wording, criterion = family.wording, (priced.discount, priced.horizon)
    money = wording.in_money(result.cost, *criterion)
    lead += f" Its {priced.cost_name} is {amount(result.cost)}{money}."
    if chosen is not best:
        lead += f" That is {result.saving_over_best_rule:.1%} less than under the best simple rule."
    elif comparison.solution and (chosen.excess or 0) > 0:
        saved = 1 - comparison[OPTIMAL].cost / chosen.cost
        lead += f" The optimal policy, a table too large to follow, would save another {saved:.1%}."
    elif comparison.solution:
        lead += " No more elaborate policy does better."
    elif comparison.guarantee:
        lead += f" It is the best rule found by simulation. {comparison.guarantee}"
    currency = f", in {wording.currency}" if wording.currency else ""
    figures = [(amount(result.cost), priced.cost_name + currency)]
    if yearly := wording.yearly(result.cost, *criterion):
        figures.append((amount(yearly), f"cost per year{currency}"))
    figures.append((_availability(result.availability), "availability"))
    if chosen is not best:
        figures.append((f"{result.saving_over_best_rule:.1%}", "saved over the best simple rule"))
    if result.saving_over_current is not None:
        lead += f" It saves {result.saving_over_current:z.1%} over the current rule."
        figures.append((f"{result.saving_over_current:z.1%}", "saved over the current rule"))
    advice = [_text(lead), _list(result.instructions)]
    if chosen is not best:
        advice.append(_text(f"Where a simple rule is preferred, the best is {best.name}:"))
        advice.append(_list(family.follow(best.policy).instructions()))
    if card := comparison.card:
        advice.append(_table(list(card.header), list(card.rows)))
    yield _section("Recommendation", *advice)
    if cautions := family.model.warnings:
        yield _section("Warnings from the fit", _list(list(cautions)))
    cards = (f"<div><b>{value}</b><span>{escape(name)}</span></div>" for value, name in figures)
    yield f'<div class="figures">{"".join(cards)}</div>'

    model, pictures = family.model, []
    # A card shows all of a policy, where a chart of two components would show a sliver.
    if family.followable or not (card and chosen is best):
        pictures.append(
            _picture(plot_policy(chosen.policy, model=model), "What to do in each state")
        )
    if family.inspected and pictures:
        pictures.append(
            _picture(plot_intervals(chosen.policy, model=model), "When to inspect next")
        )
    if pictures:
        yield _section("The policy", *pictures)

    rows = [
        (
            row.label,
            amount(row.cost),
            f"{row.cost / chosen.cost - 1:+z.1%}" if chosen.cost and row is not chosen else "",
        )
        for row in comparison.rows
    ]
    table = _table(["policy", priced.cost_name, "against recommended"], rows)
    yield _section("Other policies", table)

    split = priced.cost_table()
    activity = [
        (name, f"{value:.4g}" if isinstance(value, float) else value)
        for name, value in priced.activity_table().rows[1:]
    ]
    yield _section(
        "Where the money goes",
        _table(
            list(split.header), [(name, amount(part), share) for name, part, share in split.rows]
        ),
        _table(["activity", "value"], activity),
    )

    risks = [
        (
            r.truth,
            amount(r.cost),
            amount(r.least),
            f"{r.cost / r.least - 1:.1%}" if r.least else "",
        )
        for r in result.misjudgements
    ]
    yield _section(
        "If the model is wrong",
        _text("The cost of keeping to this policy, beside the best had the truth been known."),
        _table(
            [
                "in truth",
                "this policy",
                "best found" if result.simulated else "best possible",
                "loss",
            ],
            risks,
        ),
        *(_text(note, "note") for note in family.notes_on_doubts()),
    )
    yield _section(
        "What was assumed", _list(_assumptions(family)), _text(_accuracy(priced), "note")
    )


def _settings(fields: dict[str, Any]) -> str:
    def value(item: Any) -> str:
        if isinstance(item, dict):
            return f"({_settings(item)})"
        if isinstance(item, list):
            parts = (f"({value(each)})" if isinstance(each, list) else value(each) for each in item)
            return ", ".join(parts) if len(str(item)) < 400 else "as in the model file"
        if isinstance(item, str):
            return item
        return f"{item:,.6g}" if isinstance(item, float) else show(item)

    shown = {key: item for key, item in fields.items() if key != "kind" and item not in (False, [])}
    return "; ".join(f"{key.replace('_', ' ')} {value(item)}" for key, item in shown.items())


def _assumptions(family: Family) -> list[str]:
    fields = family.model.to_dict()
    fields.pop("warnings", None)
    parts = fields.pop(family.wording.parts)
    whole = f"{fields['kind'].capitalize()}: {_settings(fields)}."
    return [whole, *(f"{part.pop('name')}: {_settings(part)}." for part in parts)]


def _accuracy(priced: Evaluation) -> str:
    low, high = priced.bounds
    if priced.simulated:
        return f"Simulated with mdpcbm: the 95% confidence interval is {low:.6g} to {high:.6g}."
    text = f"Computed with mdpcbm: for this model the cost lies between {low:.7g} and {high:.7g}"
    if priced.grid_error is not None:
        text += f", apart from an estimated {priced.grid_error:.2g} from measuring wear on a grid"
    return f"{text}."
