"""Ordinary sheets that are easy to misread. Each gives the right value, or names the doubt."""

import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import synthetic
import xlwt
from hypothesis import HealthCheck, given, settings
from models import pumps, seeds

import mdpcbm
from mdpcbm.readings.columns import read_readings

CLEAN = synthetic.wear(1, 4).round(4)
EVEN = CLEAN.assign(time=CLEAN.index % 13)
LIVES = synthetic.lifetimes(1, 40)
COSTS = {"setup_cost": 4, "components.0.preventive_cost": 5, "components.0.corrective_cost": 30}
COSTS["components.0.downtime_cost"] = 20


def law(source, **options):
    wear = mdpcbm.fit(source, **options).wear
    return pytest.approx((wear.shape, getattr(wear, "rate", None) or wear.scale), rel=1e-5)


def warned(words, source, **options):
    with pytest.warns(mdpcbm.InputWarning, match=words) as caught:
        fitted = mdpcbm.fit(source, **options)
    assert len(caught) == len(fitted.warnings)
    return fitted


@pytest.fixture
def file(folder):
    def write(content):
        path = folder / "sheet.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def test_names_with_spaces_are_not_split(file):
    text = "date,unit,wear\n" + "".join(
        f"2025-03-01,fan {n},{x}\n" for n, x in enumerate((3, 5, 1))
    )
    assert list(mdpcbm.latest_state(pumps(), file(text)).values()) == [3, 5, 1]
    assert law(file(CLEAN.to_csv(index=False, sep=":")), delimiter=":") == law(CLEAN).expected


def test_empty_newest_rows_and_unsaved_formulas_draw_a_warning(file):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [("date", "A", "B", "C"), ("2025-01-01", 1, 1, 1), ("2025-01-31", 4, "=B3", 2)]:
        book.active.append(row)
    book.save(data)
    for content in (data.getvalue(), "date;A;B;C\n2025-01-01;1;1;1\n2025-01-31;4;;2\n"):
        with pytest.warns(mdpcbm.InputWarning) as caught:
            assert mdpcbm.latest_state(pumps(), file(content)) == {"A": 4, "B": 1, "C": 2}
        assert any("B (30 day(s) older)" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("Event", "Failure", "Censored"),
        ("category", "F", "S"),
        ("status", 1, 0),
        ("censored", "no", "yes"),
        ("Outcome", "Failed", "still in service"),
    ],
)
def test_lifetimes_however_their_end_is_called(file, name, yes, no):
    table = pd.DataFrame({"Serial": LIVES.index, "Miles": LIVES["hours"]})
    table[name] = np.where(LIVES["failed"], yes, no)
    assert law(file(table.to_csv(index=False))) == law(LIVES).expected


def test_lifetimes_beside_causes_with_counts_and_as_dates(file):
    causes = np.where(LIVES["failed"], np.resize(["Seal", "Shaft"], 40), "None")
    assert law(LIVES.assign(cause=causes)) == law(LIVES).expected
    assert (
        law(LIVES.assign(quantity=[1, 3] * 20))
        == law(LIVES.loc[LIVES.index.repeat([1, 3] * 20)]).expected
    )
    fitted = pd.Timestamp("2015-01-01") + pd.to_timedelta(LIVES.index * 11, "D")
    removed = fitted + pd.to_timedelta(LIVES["hours"], "D")
    assert (
        law({"fitted": fitted, "removed": removed, "failed": LIVES["failed"]})
        == law(LIVES).expected
    )
    aligned = "".join(f"{x}\t\tFailure\n" if f else f"{x}\tCensored\n" for x, f in LIVES.to_numpy())
    assert law(file("Hours\t\tEvent\n" + aligned)) == law(LIVES).expected


def test_a_bare_list_of_lifetimes_is_taken_as_failures_and_says_so(file):
    fitted = warned(
        "all are taken", file(LIVES[["hours"]].to_csv(index=False, header=["Lifetime"]))
    )
    assert (fitted.wear.shape, fitted.wear.scale) == law(LIVES.assign(failed=True))


@pytest.mark.parametrize("planned", [False, True])
def test_a_log_of_renewals_gives_lifetimes_with_the_open_ones_censored(planned):
    table = LIVES.assign(failed=(LIVES["failed"] | (not planned)) & (LIVES.index % 4 < 3))
    log = pd.DataFrame(
        {"engine": table.index // 4, "days": table["hours"].groupby(table.index // 4).cumsum()}
    )
    log["event"] = np.where(table["failed"], "failure" if planned else "replacement", "preventive")
    log.loc[3::4, "event"] = "end"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert law(log) == law(table).expected
    assert any("names no failures" in str(each.message) for each in caught) != planned


def test_advice_on_lifetimes_takes_ages_from_the_table():
    model = mdpcbm.fit(LIVES, period=30).model(COSTS)
    today = {"seal": ["a", "b", "c"], "hours": [90, 1500, 60], "status": ["ok", "ok", "failed"]}
    advice = mdpcbm.advise(model, mdpcbm.latest_state(model, today))
    assert (advice.names, advice.replace, advice.ages) == (["c", "b", "a"], [1, 1, 0], [2, 50, 3])


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("share", [0.2, 0.45])
def test_a_single_repair_only_loses_its_step(share, marked):
    later = (CLEAN.index >= 11) & (CLEAN.index < 13)
    repaired = CLEAN.assign(
        wear=CLEAN["wear"] - later * (share * CLEAN["wear"][10] + CLEAN["wear"].diff()[11])
    )
    repaired = repaired.assign(replaced=repaired.index == 11) if marked else repaired
    split = CLEAN.assign(unit=CLEAN["unit"].mask(later, "Q"), time=CLEAN["time"] + 1000 * later)
    assert law(repaired) == law(split).expected


@pytest.mark.filterwarnings("ignore:The model fits badly")
def test_recoveries_that_pass_leave_the_net_fade():
    cycles = np.arange(100)
    fade = np.append(0, np.random.default_rng(1).gamma(4, 0.025, 99).cumsum())
    rebound = 1.5 * 0.45 ** (cycles % 15) * (cycles >= 15)
    fitted = mdpcbm.fit(time=cycles, value=80 - fade + rebound)
    assert fitted.steps >= 93
    assert fitted.wear.mean == pytest.approx(fade[-1] / 99, rel=0.08)
    assert fitted.parameters["net wear"].estimate == pytest.approx(fade[-1] / 99, rel=1e-3)


def test_an_s_curve_is_followed():
    frame = synthetic.paths(1, 6, shape=20)
    fitted = mdpcbm.fit(
        frame.assign(wear=frame["wear"] + np.sin(frame["wear"] * 0.2 * np.pi) * 1.2)
    )
    start, middle, end = fitted.wear.curve().speed(np.array([0.5, 5, 9.5]))
    assert min(start, end) > 3 * middle


def test_codes_without_an_order_make_no_fleet():
    random = np.random.default_rng(0)
    log = {"machine": np.repeat(list("ABC"), 25), "day": np.tile(np.arange(25) * 7.5, 3)}
    with pytest.raises(mdpcbm.InputError, match="come in no order"):
        mdpcbm.fit(log | {"event": random.choice(["trip", "stall", "smoke"], 75)})


def test_different_quantities_are_not_units():
    wear = EVEN["wear"][:13]
    table = {"cycle": EVEN["time"][:13], "pressure": 200 - wear, "torque": 40 + wear, "play": wear}
    with pytest.raises(mdpcbm.InputError, match=r"different quantities.*--value"):
        mdpcbm.fit(table)
    assert warned("rough", table, value="play").units == 1


def test_a_column_names_units_only_if_the_table_needs_it():
    one = synthetic.paths(1, 1, 40).drop(columns="unit")
    fitted = mdpcbm.fit(one.assign(crew=np.resize(["red", "blue", "blue"], 41)))
    assert (fitted.units, fitted.wear) == (1, mdpcbm.fit(one).wear)
    table = EVEN.assign(unit=EVEN.index // 13).rename(columns={"unit": "Probe", "wear": "length"})
    fitted = warned("'Probe' as unit", table.reset_index(names="rownames"))
    assert (fitted.units, fitted.wear) == (4, mdpcbm.fit(EVEN).wear)
    assert not any("replacement" in note for note in fitted.notes)


def test_two_columns_may_name_the_unit():
    table = EVEN.assign(unit=np.repeat(["a", "b"] * 2, 13), hall=np.repeat(["East", "West"], 26))
    for columns in ("hall,unit", ["hall", "unit"]):
        assert law(table, unit=columns) == law(EVEN).expected
    assert warned("'hall,unit' together", table).units == 4


def test_repeated_runs_are_averaged_before_the_direction_is_judged():
    errors = np.tile([0.01, -0.01, 0.02, -0.02], len(CLEAN))
    runs = CLEAN.loc[CLEAN.index.repeat(4)]
    assert law(runs.assign(wear=5 + runs["wear"] + errors)) == law(CLEAN).expected


@pytest.mark.parametrize("heading", ["{}", "Rating {}"])
def test_years_across_after_other_columns(heading):
    wide = EVEN.assign(wear=90 - EVEN["wear"]).pivot(index="unit", columns="time", values="wear")
    wide.columns = [heading.format(2005 + year) for year in wide.columns]
    labels = pd.DataFrame({"Road": "A1", "ID": wide.index, "Year built": [1961, 1999, 1970, 1984]})
    assert (
        law(pd.concat([labels, wide.iloc[:, ::-1].reset_index(drop=True)], axis=1))
        == law(EVEN).expected
    )


def test_long_dates_keep_their_time_zone():
    days = pd.Timestamp("2020-01-01 12:00") + pd.to_timedelta(EVEN["time"], "D")
    shifted = days - pd.to_timedelta(4 + EVEN["time"] % 2, "h")
    zones = np.where(EVEN["time"] % 2, " GMT-0500 (Eastern Standard Time)", " GMT-0400 (EDT)")
    assert (
        law(EVEN.assign(time=shifted.dt.strftime("%a %b %d %Y %H:%M:%S") + zones))
        == law(EVEN).expected
    )


@pytest.mark.parametrize(("code", "warning"), [("N", None), ("not rated", None), (9, "line 6, 22")])
def test_codes_among_grades_are_left_out(code, warning):
    table = synthetic.grades(1, np.full(4, 0.3), 12).astype({"grade": object})
    truth = mdpcbm.fit(table.drop([5, 21]), failure_level=4).wear.mean
    table.loc[[5, 21], "grade"] = code
    fitted = (
        warned(warning, table, failure_level=4) if warning else mdpcbm.fit(table, failure_level=4)
    )
    assert fitted.wear.mean == pytest.approx(truth)


def test_a_placeholder_among_measurements_is_left_out():
    table = EVEN.assign(wear=50 - EVEN["wear"])
    fitted = warned(
        "2 reading.* of 0", table.assign(wear=table["wear"].mask(table.index.isin([12, 25]), 0))
    )
    assert fitted.wear == mdpcbm.fit(table.drop([12, 25])).wear


@pytest.mark.parametrize("count", [1, 2])
def test_constant_wear_says_so_and_solves(count):
    fitted = warned("Wear is constant", EVEN.assign(wear=0.37 * EVEN["time"]), failure_level=5)
    assert fitted.wear.mean == pytest.approx(0.37)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*grid error")
        cost = mdpcbm.solve(fitted.model(COSTS | {"components.0.count": count})).cost
    assert cost == pytest.approx((4 + 5 * count) / 12.5, rel=0.06)


def test_a_model_of_one_component_advises_on_each_unit(cli):
    today = EVEN[EVEN["time"] <= EVEN.index // 13 * 3 + 3].assign(
        time=lambda f: f["time"] - f.index // 13 * 3
    )
    today.to_csv("r.csv", index=False)
    mdpcbm.fit(EVEN, failure_level=7).save("m.toml", COSTS)
    advice, last = (
        cli("advise m.toml --readings r.csv --json").json,
        today.groupby("unit")["wear"].last(),
    )
    assert advice["names"] == list(last.sort_values(ascending=False).index)
    policy = mdpcbm.solve(mdpcbm.load("m.toml")).policy
    assert advice["replace"] == [policy([last[name]])[0] for name in advice["names"]]
    assert len(set(advice["replace"])) == 2


def test_a_long_remark_over_two_lines(file):
    remarks = np.where(CLEAN.index == 3, "checked, " * 30 + "\nand checked again", "")
    assert law(file(CLEAN.assign(remark=remarks).to_csv(index=False))) == law(CLEAN).expected


@pytest.mark.parametrize(
    "make",
    [
        lambda f: f.groupby("unit")[["unit", "time", "wear"]].apply(lambda rows: rows),
        lambda f: pd.concat({name: rows[["time", "wear"]] for name, rows in f.groupby("unit")}),
        lambda f: f.set_index("unit", drop=False),
        lambda f: f.assign(wear=pd.Series(list(map(np.float64, f["wear"])), dtype=object)),
    ],
    ids=["apply", "concat", "set_index", "objects"],
)
def test_data_frames_as_pandas_leaves_them(make):
    assert law(make(CLEAN)) == law(CLEAN).expected


def test_hour_meters_in_a_workbook_with_a_hidden_sheet(file):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for page in (book.active, book.create_sheet("old")):
        page.append(["unit", "hours", "wear"])
        for unit, time, wear in CLEAN.to_numpy():
            page.append([unit, datetime.timedelta(hours=100 * time), wear])
    page.sheet_state = "hidden"
    book.save(data)
    fitted = mdpcbm.fit(file(data.getvalue()), period=100)
    assert (fitted.wear.shape, fitted.wear.rate) == law(CLEAN)
    assert any("count in hours" in note for note in fitted.notes)


def test_a_far_off_cell_is_refused_before_the_sheet_is_held(file):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["CA1000000"] = 1
    book.save(data)
    with pytest.raises(mdpcbm.InputError, match="more than 20,000,000 cells"):
        mdpcbm.fit(file(data.getvalue()))


def written(table, random):
    """In one of the ordinary ways, as bytes."""
    kind, data = random.choice(["text"] * 5 + ["xlsx", "ods", "xls"]), io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        page, dated = book.add_sheet("s"), xlwt.easyxf(num_format_str="DD.MM.YYYY")
        for row, cells in enumerate([table.columns, *table.astype(object).to_numpy()]):
            for column, cell in enumerate(cells):
                page.write(row, column, cell, *[dated][: isinstance(cell, datetime.date)])
        book.save(data)
    elif kind != "text":
        table.to_excel(data, index=False, engine="odf" if kind == "ods" else "openpyxl")
    else:
        delimiter = random.choice(list(",;\t|"))
        text = table.to_csv(
            index=False,
            sep=delimiter,
            decimal=random.choice(list("..,")),
            quoting=int(random.choice([0, 0, 1])),
            lineterminator=random.choice(["\n", "\r\n"]),
            date_format=str(
                random.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"])
            ),
        )
        title = random.choice(["", "", "Wear survey, unit 2; spring\n\n", "# exported today\n"])
        data.write((title + text).encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return data.getvalue()


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seeds)
def test_a_known_table_comes_back_or_the_doubt_is_named(file, seed):
    random = np.random.default_rng(seed)
    units, length = random.integers(2, 6), random.integers(2, 12)
    names = [
        random.choice(["P{}", "pump {}", "Süd, {}", "fan {} (spare)"]).format(n)
        for n in range(units)
    ]
    times = random.integers(1, 40, length).cumsum()
    wear = (random.gamma(3, 1, (units, length)).cumsum(1) * random.choice([0.1, 1, 500])).round(
        random.integers(1, 5)
    )
    dated = random.random() < 0.5
    stamps = pd.Timestamp("2022-01-01") + pd.to_timedelta(times, "D") if dated else times
    clock = "Date" if dated else random.choice(["time", "Hours", "cycle", "Age (days)"])
    wide = pd.DataFrame(wear.T, pd.Index(stamps, name=clock), names)
    layout = random.choice(["long", "long", "wide", "across"])
    if layout == "long":
        unit, value = random.choice(["unit", "Asset ID"]), random.choice(["wear", "Depth [mm]"])
        table = wide.melt(var_name=unit, value_name=value, ignore_index=False).reset_index()
        if random.random() < 0.4:
            table["Remark"] = random.choice(["", "ok", "wet; cleaned, dried"], len(table))
        table = table.sample(frac=1, axis=1, random_state=random)
    elif layout == "wide":
        table = wide.reset_index()
    else:
        table = wide.T.set_axis(stamps.strftime("%Y-%m-%d") if dated else times, axis=1)
        table = table.reset_index(names="unit")
    try:
        read = read_readings(file(written(table, random)), {})
    except mdpcbm.InputError as error:
        refusal = str(error)
    else:
        refusal, rows = None, read.rows
        assert list(rows["unit"]) == list(np.repeat(sorted(names), length))
        assert rows["value"].to_numpy() == pytest.approx(wear[np.argsort(names)].ravel())
        assert list(rows["time"] - rows["time"].min()) == list(np.tile(times - times[0], units))
    assert refusal is None or "--dates" in refusal or "--decimal" in refusal


@pytest.mark.parametrize(
    ("name", "yes", "no", "warning"),
    [
        ("status", "Failed", "Active", None),
        ("status", "Not working", "Working", None),
        ("status", "Out of service", "In service", None),
        ("status", "Failed", "Didn't fail", None),
        ("cens", 0, 1, None),
        ("censored", "", "x", None),
        ("Mode", "Bearing", "Censored", "'bearing' as failures"),
        ("status", 2, 1, "as R does"),
        ("status", "Failed", "Replaced", "'replaced' as lives that did not"),
    ],
)
def test_no_label_is_taken_for_a_failure_in_silence(name, yes, no, warning):
    table = LIVES[["hours"]].assign(**{name: np.where(LIVES["failed"], yes, no)})
    wear = (warned(warning, table) if warning else mdpcbm.fit(table)).wear
    assert (wear.shape, wear.scale) == law(LIVES)


def test_a_third_kind_of_label_is_refused_by_line():
    labels = np.where(LIVES["failed"], "Failed", "Censored").astype(object)
    labels[4] = "Scrapped"
    with pytest.raises(mdpcbm.InputError, match=r"line 5.*'scrapped'"):
        mdpcbm.fit(LIVES.assign(failed=labels))


@pytest.mark.parametrize(
    "name", ["S/N", "Weight (kg)", "Entered by", "Repair duration", "Design life"]
)
def test_side_columns_are_neither_lives_nor_counts_nor_entries(name):
    assert law(LIVES.assign(**{name: np.arange(3, 43)})) == law(LIVES).expected


def test_counts_under_other_names():
    counts = np.resize([1, 3, 2], 40)
    truth = law(LIVES.assign(count=counts))
    wear = warned("'Number' as count", LIVES.assign(Number=counts)).wear
    assert (wear.shape, wear.scale) == truth
    pair = {"Failed": counts * LIVES["failed"], "Suspended": counts * ~LIVES["failed"]}
    assert law({"hours": LIVES["hours"], **pair}) == truth.expected


@pytest.mark.filterwarnings("ignore:.*read as a clock")
def test_a_log_in_any_order_and_with_inspections():
    table = LIVES.assign(failed=LIVES["failed"] & (LIVES.index % 4 < 3))
    log = pd.DataFrame(
        {"unit": table.index // 4, "days": table["hours"].groupby(table.index // 4).cumsum()}
    )
    log["event"] = np.where(table["failed"], "replaced after failure", "replaced on schedule")
    log.loc[3::4, "event"] = "end"
    looks = pd.concat([log, log.assign(days=log["days"] - 5, event="ok")]).sort_values("days")
    for written in (log, log[::-1], looks):
        assert law(written) == law(table).expected


def test_todays_life_is_the_latest_wherever_it_stands():
    model = mdpcbm.fit(LIVES, period=30).model(COSTS)
    state = mdpcbm.latest_state(
        model, {"unit": "A", "date": ["2024-02-01", "2024-01-01"], "age": [30, 540]}
    )
    assert (state, state.ages) == ({"A": 0}, {"A": 1})


def test_a_list_of_ages_follows_the_file():
    model = mdpcbm.fit(LIVES).model(COSTS)
    state = mdpcbm.latest_state(model, {"unit": ["P2", "P10", "A"], "value": [0, 0, 0]})
    advice = mdpcbm.advise(model, state, mdpcbm.AgeReplacement(5), ages=[1, 9, 2])
    assert dict(zip(advice.names, advice.ages, strict=True)) == {"P2": 1, "P10": 9, "A": 2}


def test_each_group_has_its_own_new_value():
    thick = np.where(CLEAN.index < 26, 12, 20)
    fitted = mdpcbm.fit(
        CLEAN.assign(wear=thick - CLEAN["wear"], kind=thick), group="kind", failure_level=4
    )
    assert [(f.gauge.new, f.failure_level) for f in fitted.groups.values()] == [(12, 8), (20, 16)]
