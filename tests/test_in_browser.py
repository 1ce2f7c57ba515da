"""The report in a real browser: wide, on a phone and printed; and its calculator against advise."""

import base64
import io
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from browser import check_against_advise, chromium, opened
from models import fleet, gamma_group, group, inspected, pumps, random_plant, system
from pypdf import PdfReader

import mdpcbm
from mdpcbm.families import family_of
from mdpcbm.views.page.calculator import calculator

HOSTILE = '</script><img src=x onerror=alert(1)><!-- ${alert(2)} "q" \\ \u2028 \u6c34\u6cf5'
COSTS = {"setup_cost": 2000, "failure_penalty": 50_000, "currency": "EUR"}
COSTS |= {"components.0.preventive_cost": 3000, "components.0.corrective_cost": 9000}
LINE = Path(__file__).parents[1] / "benchmarks" / "models" / "production-line.toml"


def two_pumps():
    fitted = mdpcbm.fit(mdpcbm.example("wear-readings"), period=30, failure_level=8)
    return fitted.model(COSTS | {"components.0.name": "pump"})


EXAMPLES = {
    "two-pumps": two_pumps,
    "wind-farm": lambda: mdpcbm.load(mdpcbm.example("wind-farm"), {"components.0.count": 8}),
    "production-line": lambda: mdpcbm.load(LINE),
    "inspected": lambda: mdpcbm.load(mdpcbm.example("inspected")),
    "fleet": lambda: mdpcbm.load(mdpcbm.example("fleet")),
    "three-pumps": pumps,
    "three-kinds": lambda: system(*(group(1, 0.3 * n, name=f"pump {n}") for n in (1, 2, 3))),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def printed(page, paper="A4"):
    return [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format=paper))).pages]


def smallest_chart_text(page):
    """In pixels on the screen."""
    sizes = []
    for source, width in page.eval_on_selector_all("img", "all => all.map(i => [i.src, i.width])"):
        picture = base64.b64decode(source.partition(",")[2]).decode()
        scale = width / float(re.search(r'viewBox="0 0 ([\d.]+)', picture)[1])
        sizes += [scale * float(x) for x in re.findall(r"font(?:-size)?: ([\d.]+)px", picture)]
        assert sizes
    return min(sizes, default=16)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_fit_print_and_advise(browser, folder, briefly, name):
    model = EXAMPLES[name]()
    found = mdpcbm.report(model, path := folder / "r.html")
    with opened(browser, path) as page:
        text = page.inner_text("body")
        assert not re.search(r"\de[-+]\d|\b(nan|NaN|inf|None|undefined)\b", text)
        settings = page.locator("code").all_inner_texts()
        prose = re.sub("|".join(map(re.escape, settings)), "", text)
        assert max(len(re.sub(r"\D", "", x).strip("0")) for x in re.findall(r"[\d.,]+", prose)) < 7
        assert ("chart" in text) <= (page.locator("#work-card img").count() > 0)

        for paper in ("A4", "Letter"):
            *others, card = printed(page, paper)
            assert card.startswith("Work card")
            assert "Work done" in card
            assert "Recommendation" in others[0]
        page.evaluate("() => { window.print = () => {} }")
        page.click("#print-card")
        assert len(printed(page)) == 1

        policy = mdpcbm.solve(model).policy if found.setting == "optimal" else found.setting
        assert check_against_advise(page, model, policy) > 3

        for width in (1100, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert smallest_chart_text(page) >= 10


def form_for(folder, model, *policies):
    """The calculator alone, with up to three policies that no study chose."""
    family = family_of(model)
    rows = [SimpleNamespace(name=str(at), policy=each) for at, each in enumerate(policies)]
    found = SimpleNamespace(
        briefing=family.briefing(), regime=lambda row: family.follow(row.policy)
    )
    found.chosen, found.on_paper, found.optimum = [*rows, None, None][:3]
    path = folder / "form.html"
    path.write_text(f'<meta charset="utf-8"><p id="print-card"></p>{calculator(found)}', "utf-8")
    return path


def check_form(browser, folder, model, *policies, cases=60):
    with opened(browser, form_for(folder, model, *policies)) as page:
        return [check_against_advise(page, model, p, at, cases) for at, p in enumerate(policies)]


@pytest.mark.parametrize("seed", range(24))
def test_the_calculator_equals_advise_on_random_plants(browser, folder, seed):
    plant = random_plant(seed, inspections=seed % 3 == 0)
    tops = [int(each.failure_level) for each in plant.components]
    shared = {"repair": [r.name for g in plant.components for r in g.repairs][: seed % 2] or None}
    shared |= {"order_up_to": 1, "reorder_at": 0} if plant.stocked and seed % 4 else {}
    trigger, join = [max(top - 1, 1) for top in tops], [top // 2 for top in tops]
    rule = mdpcbm.MultiThreshold([0] * (plant.max_interval - 1), trigger, join, **shared)
    points = [[2 * level + 1 for level in range(top)] for top in tops]
    leave = None if plant.must_replace_failed else seed % 2
    card = mdpcbm.Scorecard(points, seed % 6, join, leave=leave, **shared)
    horizon = None if plant.inspection or seed % 4 else 5
    check_form(
        browser, folder, plant, mdpcbm.solve(plant, horizon=horizon).policy, rule, card, cases=30
    )


LIFE = {"name": "seal", "count": 2, "preventive_cost": 1, "corrective_cost": 9}
LIFE["wear"] = mdpcbm.Weibull(shape=3, scale=8)
WALL = {"gauge": {"new": 12, "falling": True, "unit": "mm"}, "name": "wall"}
AGEING = mdpcbm.Gamma(shape=1, rate=4, age_power=1.5, age_scale=5)
OVERHAUL = {"name": "overhaul", "cost": 8, "by": 0.9}
SPARES = {"max": 2, "lead_time": 2}


@pytest.mark.parametrize(
    ("model", "rules"),
    [
        (system(gamma_group(4, **WALL), cells=8), ["opportunistic:1.2,0.8", "threshold:1"]),
        (
            system(
                LIFE, gamma_group(1), load_sharing=0, cells=8, period="30 days", max_per_visit=1
            ),
            ["age:age=6,join_age=4,trigger=[1,1.5]", "scorecard:[[2,5],[1,5]],3,[4,1],[[5],[1]]"],
        ),
        (system(LIFE | {"spares": SPARES}, load_sharing=0, lead_time=1), ["age:5"]),
        (system(gamma_group(1, wear=AGEING), cells=8), ["age:age=6,trigger=1.5"]),
        (system(gamma_group(2, repairs=[OVERHAUL]), cells=8), ["threshold:1,repair=overhaul"]),
        (inspected(cells=12), ["block:3", "periodic:2,1.2,0.7"]),
        (fleet(9, (3, 2, 2), setup_cost=2), ["clustering:alert", "clustering:none"]),
    ],
    ids=["gauge", "mixed", "lifetimes", "ageing", "repairs", "inspected", "fleet"],
)
def test_the_calculator_equals_advise_on_grids_and_fleets(browser, folder, model, rules):
    policies = mdpcbm.solve(model).policy, *map(mdpcbm.parse_rule, rules)
    assert min(check_form(browser, folder, model, *policies)[:2]) >= 1 + (rules[0] != "block:3")


@pytest.mark.filterwarnings("ignore:from the fit")
def test_names_stay_text_in_the_script_too(browser, folder):
    repair = {"name": "<img src=x onerror=alert(3)>", "cost": 1, "to": 0}
    own = {"name": HOSTILE, "repairs": [repair], "spares": SPARES}
    own["gauge"] = {"name": HOSTILE, "unit": "<b>"}
    plant = system(group(2, **own), currency=HOSTILE, warnings=[HOSTILE])
    units = fleet(5, (3, 2), setup_cost=2).updated({"signals.0.name": HOSTILE})
    for model in (plant, units):
        found = mdpcbm.report(model, path := folder / "r.html", title=HOSTILE)
        with opened(browser, path, width=390) as page:
            check_against_advise(page, model, found.setting, cases=20)
            assert HOSTILE in page.text_content("#readings")
            assert page.locator("script").count() == 2
            assert page.locator("img:not([src^='data:'])").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_typing_a_reading_and_the_mistakes_that_it_catches(browser, folder):
    model = system(gamma_group(2, **WALL))
    with opened(browser, form_for(folder, model, mdpcbm.Opportunistic(1.2, 0.8))) as page:

        def answer(first):
            page.fill("[name=reading-0]", first)
            return page.inner_text("#answer").split("\n")

        assert answer("10.8") == ["Fill in every field. Next: wall 2."]
        page.fill("[name=reading-1]", "11,2")
        assert answer("10.8") == ["Replace wall 1.", "Replace wall 2."]
        assert answer("10.81") == ["Replace nothing now."]
        assert answer("108") == ["wall 1 reads far better than new (12); check it."]
        assert answer("ten") == ["wall 1: type a number."]
        assert "without a comma" in answer("1,080")[0]
        assert "Check the reading" in answer("1.08")[-1]
        page.check("[name=failed-0]")
        assert answer("")[0] == "Replace wall 1."


def test_a_column_is_pasted_across_the_fields(browser, folder):
    paste = """text => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text", text);
        const event = new ClipboardEvent("paste", { clipboardData, bubbles: true });
        document.querySelector("[name=reading-1]").dispatchEvent(event);
    }"""
    with opened(browser, form_for(folder, pumps(6), mdpcbm.Threshold(4))) as page:
        page.evaluate(paste, "4\r\n1\r\n5\r\n")
        page.click("text=Take the empty ones as new")
        steps = page.locator("#answer li").all_inner_texts()
        assert steps == ["Replace component 4.", "Replace component 2."]


def test_a_card_with_six_panels_of_the_optimum_fits_one_page(browser, folder):
    found = mdpcbm.report(pumps(), path := folder / "r.html", discount=0.95)
    assert found.recommended == "optimal"
    with opened(browser, path) as page:
        assert page.locator("#work-card img").count() == 6
        assert printed(page, "Letter")[-1].startswith("Work card")
