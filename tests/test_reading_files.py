"""One set of readings, saved in the ways that people save them."""

import io
import zipfile
from contextlib import nullcontext

import openpyxl
import pandas as pd
import pytest
import synthetic

import mdpcbm
from mdpcbm.readings import sheet, sources

LONG = synthetic.wear(1, 4).round(4).replace("P1", "Süd 1")
TEXT = LONG.to_csv(index=False)
EVEN = LONG.assign(time=LONG.index % 13 * 250)
WIDE = EVEN.pivot(index="time", columns="unit", values="wear")
DATED = LONG.assign(time=pd.Timestamp("2021-01-03") + pd.to_timedelta(LONG["time"] * 14, "D"))


def law(source, **options):
    wear = mdpcbm.fit(source, **options).wear
    return pytest.approx((wear.shape, wear.rate), rel=1e-6)


def saved(folder, content, **options):
    path = folder / "readings.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    wear = mdpcbm.fit(path, **options).wear
    return wear.shape, wear.rate


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        page = book.create_sheet(f"s{number}")
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def rows_of(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


VARIANTS = {
    "plain": TEXT,
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "semicolons and decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": LONG.to_csv(index=False, decimal=","),
    "tabs and decimal commas": LONG.to_csv(index=False, sep="\t", decimal=","),
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "spaces": LONG.replace("Süd 1", "S1").to_string(index=False),
    "spaces after commas": TEXT.replace(",", ", "),
    "title": "Wear survey, plant 3\nExported:,2024-01-05\n\n" + TEXT,
    "empty rows and columns": TEXT.replace("\n", ",,\n,,,,\n\n"),
    "a row of units": TEXT.replace("wear\n", "wear\n,months,mm\n"),
    "numbered pumps and working hours": LONG.assign(
        unit=LONG.index // 13, x=LONG.index * 90
    ).to_csv(index=False, header=["Pump", "time", "wear", "Working hours"]),
    "upper case": TEXT.upper(),
    "total and remark": TEXT + "Total,,12.5\nchecked by the night shift\n",
    "repeated header": TEXT.replace("P3,0.0,", "unit,time,wear\nP3,0.0,"),
    "units in the header": TEXT.replace("unit,time,wear", "Asset ID,Age (months),Crack depth [mm]"),
    "other order and a remark column": LONG.assign(note="")[
        ["wear", "note", "time", "unit"]
    ].to_csv(index=False),
    "units in the cells": LONG.assign(wear=LONG["wear"].astype(str) + " mm").to_csv(index=False),
    "merged unit cells": LONG.assign(unit=LONG["unit"].where(LONG["time"] == 0)).to_csv(
        index=False
    ),
    "workbook": workbook([["Read me first"]], [["Survey"], [], *rows_of(LONG)]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_gives_the_clean_result(folder, name):
    assert saved(folder, VARIANTS[name]) == law(LONG)


def test_a_legacy_code_page(folder):
    with pytest.warns(mdpcbm.InputWarning, match="cp1252"):
        assert saved(folder, TEXT.encode("cp1252")) == law(LONG)
    assert saved(folder, TEXT.encode("cp850"), encoding="cp850") == law(LONG)


@pytest.mark.parametrize(
    "content",
    [
        WIDE.to_csv(),
        WIDE.set_axis([1, 2, 3, 4], axis=1).to_csv(),
        WIDE.rename_axis("Stunden").to_csv(sep=";", decimal=","),
        WIDE.assign(remarks="ok", Average=WIDE.mean(axis=1), Limit=9).to_csv(),
        WIDE.T.to_csv(),
        WIDE.reset_index().T.to_csv(header=False, index=False),
        WIDE.to_csv(header=False),
        EVEN.to_csv(header=False, index=False),
        EVEN.assign(time=EVEN["time"].map("{:,}".format)).to_csv(index=False),
    ],
    ids=[
        "wide",
        "numbered",
        "unknown name",
        "remarks",
        "times across",
        "bare across",
        "bare wide",
        "bare long",
        "thousands",
    ],
)
def test_layouts(folder, content, request):
    guessed = request.node.callspec.id in ("unknown name", "bare wide", "bare long")
    with pytest.warns(mdpcbm.InputWarning, match="by their contents") if guessed else nullcontext():
        assert saved(folder, content) == law(EVEN)


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y %H:%M",
        "%d %b %Y",
        "%B %d, %Y",
        "%Y-%m-%dT%H:%M:%S+02:00",
    ],
)
def test_dates(folder, style):
    assert saved(folder, DATED.to_csv(index=False, date_format=style), period=14) == law(LONG)


def test_dates_in_a_workbook(folder):
    assert saved(folder, workbook(rows_of(DATED)), period=14) == law(LONG)


MONTHLY = "date,wear\n" + "".join(
    f"01/{m:02}/2024,{w}\n" for m, w in enumerate([0, 0.4, 0.5, 1.3, 1.6], 1)
)
THOUSANDS = "time;wear\n0;0\n1;1.250\n2;2.100\n3;4.750\n4;5.125\n"
UNNAMED = "a,b,c\n" + "".join(
    f"{u},{t},{u * t * (1 + t % 3 / 9):.4f}\n" for u in range(1, 6) for t in range(1, 6)
)


@pytest.mark.filterwarnings("ignore::mdpcbm.InputWarning")
@pytest.mark.parametrize(
    ("content", "flag", "settled"),
    [
        (MONTHLY, "--dates", {"dates": "day-first"}),
        (THOUSANDS, "--decimal", {"decimal": "point"}),
        (UNNAMED, "--unit, --time and --value", {"unit": "A", "time": 2, "value": "c"}),
        (LONG.assign(hours=LONG["time"] * 720).to_csv(index=False), "--time", {"time": "hours"}),
        (workbook(rows_of(LONG), rows_of(EVEN)), "--sheet", {"sheet": "s1"}),
    ],
    ids=["dates", "decimal", "columns", "two times", "sheets"],
)
def test_true_ambiguity_names_the_flag_that_settles_it(folder, content, flag, settled):
    with pytest.raises(mdpcbm.InputError, match=f"readings.dat: .*{flag}"):
        saved(folder, content)
    assert min(saved(folder, content, **settled)) > 0


def zipped():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as bundle:
        bundle.writestr("x", "y")
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no table"),
        ("unit,time,wear\n", "no table"),
        (TEXT + "P2,99,broken\n", "line 54, column 'wear': 'broken' is not a number"),
        (TEXT + "P2,99,1,5\n", "line 54: has more cells"),
        (TEXT + "P2,99,1e999\n", "too large"),
        (TEXT.replace("P2,", '"P2,', 1), "quote"),
        (DATED.to_csv(index=False) + "P2,2021-02-30,1\n", "line 54.*not a date"),
        (DATED.to_csv(index=False) + "P2,9999-12-31,1\n", "line 54.*not a date"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as .xlsx"),
        (zipped(), "not a readable xlsx"),
        (bytes(range(256)) * 4, "UTF-8"),
    ],
    ids=range(11),
)
def test_broken_files_get_one_clear_message(folder, content, words):
    with pytest.raises(mdpcbm.InputError, match=f"readings.dat: .*{words}"):
        saved(folder, content)


def test_size_limits(folder, monkeypatch):
    with open("big.csv", "wb") as file:
        file.truncate(sheet.MAX_BYTES + 1)
    with pytest.raises(mdpcbm.InputError, match="limit of 100 MB"):
        mdpcbm.fit("big.csv")
    monkeypatch.setattr(sources, "MAX_CELLS", 150)
    for content in (TEXT, workbook(rows_of(LONG))):
        with pytest.raises(mdpcbm.InputError, match="more than 150 cells"):
            saved(folder, content)
