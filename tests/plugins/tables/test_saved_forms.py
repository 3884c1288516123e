"""A file gives the same series however it was saved."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from tabular import read, refusal

START = datetime(2026, 3, 14, 11)
VALUES = [1234.5, -20.25, 30.0]
STAMPS = [START + timedelta(hours=hour) for hour in range(3)]
CLEAN = "time,zone,price\n" + "".join(f"{t:%Y-%m-%d %H:%M},Zürich,{v}\n" for t, v in zip(STAMPS, VALUES, strict=True))
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Mac code page": CLEAN.encode("mac_roman"),
    "stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1’234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("-20.25", '"-20,25"').replace("30.0", "30"),
    "accounting": CLEAN.replace("-20.25", "($20.25)").replace("30.0", "$ 30"),
    "typographic minus": CLEAN.replace("-20", "−20"),
    "exponents": CLEAN.replace("1234.5", "1.2345E+03"),
    "separator line": "sep=;\n" + GERMAN,
    "title rows": "Price\n\nExported, by request, today\nCreated,2026-03-20\n" + CLEAN,
    "title with commas over semicolons": "Prices, hourly\nNorth, South\n" + GERMAN,
    "group names": "when,where,market\n" + CLEAN,
    "units row": [HEADER, ",,EUR/MWh", *ROWS],
    "empty rows": [HEADER, "", ROWS[0], "  ", ",,", *ROWS[1:], ",,"],
    "totals and notes": [HEADER, *ROWS, "Total,Zürich,1244.25", "Source: the exchange"],
    "repeated header": [HEADER, ROWS[0], HEADER, *ROWS[1:]],
    "case and spaces": CLEAN.replace("time,zone,price", " Time , ZONE,Price ").replace(",Zürich,", ", zürich , "),
    "all quoted": ['"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()],
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows": [HEADER, *(row + "," for row in ROWS)],
    "index of pandas": ["," + HEADER, *(f"{index},{row}" for index, row in enumerate(ROWS))],
    "out of order": [HEADER, ROWS[2], ROWS[0], ROWS[1]],
    "long format": [HEADER, *ROWS, *(row.replace("Zürich", "Bern") + "1" for row in ROWS)],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", ["price", None])
def test_saved_form(tmp_path, form, column):
    start, series = read(tmp_path, FORMS[form], column=column, where={"zone": "Zürich"})
    assert (start, series.values.tolist()) == (START, VALUES)


@pytest.mark.parametrize("form", [form for form in FORMS if form != "long format"])
def test_saved_form_with_no_names_to_look_for(tmp_path, form):
    start, series = read(tmp_path, FORMS[form])
    assert (start, series.values.tolist()) == (START, VALUES)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M", "%Y-%m-%dT%H", "%Y%m%d%H%M", "%Y%m%d %H:%M"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %I %p"),
        *("%d %b %Y %H:%M", "%d-%b-%y %H:%M", '"%B %d, %Y %I:%M %p"', '"%a, %d %b %Y %H:%M"', "%d. März %Y %H:%M Uhr"),
        *("%Y年%m月%d日 %H:%M", "%d/%m/%Y %Hh%M", "%d/%m/%Y - %H:%M"),
    ],
)
def test_spelling_of_stamps(tmp_path, spelling):
    start, series = read(tmp_path, ["when,v", *(f"{t:{spelling}},{v}" for t, v in zip(STAMPS, VALUES, strict=True))])
    assert (start, series.values.tolist()) == (START, VALUES)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date,Time", "%Y-%m-%d,%H:%M"),
        ("Time,Date", "%I:%M %p,%m/%d/%Y"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("Date,Hour beginning", "%Y%m%d,%H"),
        ("Day,Start time", "%Y-%m-%d 00:00:00,%H:%M:%S"),
    ],
)
def test_date_and_time_in_separate_columns(tmp_path, header, spelling):
    keys = {"stamps": "start"} if "Minute" in header else {}
    rows = [f"{t:{spelling}},{v}" for t, v in zip(STAMPS, VALUES, strict=True)]
    start, series = read(tmp_path, [f"{header},MW", *rows], **keys)
    assert (start, series.values.tolist()) == (START, VALUES)


@pytest.mark.parametrize(
    "spelling",
    [
        "{a:%Y-%m-%d},{a:%H:%M} - {b:%H:%M}",
        "{a:%Y-%m-%d},{a:%H:%M}-{b:%H:%M}",
        "{a:%Y-%m-%d},{a:%H}\xa0-\xa0{b:%H}",
        "{a:%Y-%m-%d},{a:%H:%M}–{a:%H}:59",
        "x,{a:%Y-%m-%d %H:%M}-{b:%H:%M}",
        "x,{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}",
        "x,{a:%Y-%m-%dT%H:%M}/{b:%Y-%m-%dT%H:%M}",
    ],
)
def test_ranges(tmp_path, spelling):
    rows = [f"{spelling.format(a=t, b=t + timedelta(hours=1))},{v}" for t, v in zip(STAMPS, VALUES, strict=True)]
    start, series = read(tmp_path, ["a,b,v", *rows])
    assert (start, series.values.tolist(), series.repairs) == (START, VALUES, ())


def test_stamps_as_numbers(tmp_path):
    start, series = read(tmp_path, ["Tid,v", "46095.4583,1", "46095.5,2", "46095.5417,3"])
    assert (start, series.values.tolist(), series.repairs) == (START, [1, 2, 3], ())
    start, _ = read(tmp_path, ["timestamp,v", "1773486000,1", "1773489600,2"])
    assert start.isoformat() == "2026-03-14T11:00:00+00:00"


def test_code_page_follows_the_names_in_the_case(tmp_path):
    for name, page in (("Цена", "cp1251"), ("価格", "cp932"), ("Moc źródeł", "cp1250")):
        content = CLEAN.replace("Zürich", "a").replace("price", name).encode(page)
        assert read(tmp_path, content, column=name)[1].values.tolist() == VALUES


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    rows = [["Prices"], [], [None, "time", "price"], *([None, *row] for row in zip(STAMPS, VALUES, strict=True))]
    start, series = read(tmp_path, workbook(Notes=[["About this file"]], Data=rows))
    assert (start, series.values.tolist()) == (START, VALUES)


def test_workbook_with_a_merged_date_and_a_clock_that_reaches_24(tmp_path):
    rows = [["date", "time", "v"], [date(2026, 3, 14), time(23), 1.234], [None, timedelta(hours=24), 2.345]]
    start, series = read(tmp_path, workbook(Data=rows), stamps="end")
    assert (start, series.values.tolist(), series.repairs) == (datetime(2026, 3, 14, 22), [1.234, 2.345], ())


def test_two_sheets_that_both_fit_need_the_key(tmp_path):
    content = workbook(North=[["v"], [1]], South=[["v"], [2]])
    assert "`sheet` to one of: North, South" in refusal(tmp_path, content, column="v")
    assert read(tmp_path, content, sheet="south")[1].values.tolist() == [2]
    assert "Did you mean 'South'" in refusal(tmp_path, content, sheet="Suth")


def test_formula_that_was_never_computed(tmp_path):
    assert "line 3: '=A2*2'" in refusal(tmp_path, workbook(Data=[["v"], [1], ["=A2*2"]]), column="v")


def edited(content, pattern, replacement):
    """A workbook with a change to its XML, as other programs than openpyxl write it."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(saved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name).decode()))
    return saved.getvalue()


def with_formulas(*values, first="v"):
    content, saved = workbook(Data=[[first], *(["=1*2"] for _ in values)]), iter(values)
    kinds = {True: ' t="str"', False: ""}
    cell = lambda _: f"{kinds[(value := next(saved)) == '']}><f>1*2</f><v>{value}</v>"  # noqa: E731
    return edited(content, r"><f>1\*2</f><v ?/?>(</v>)?", cell)


@pytest.mark.parametrize("keys", [{}, {"column": "v"}])
def test_formulas_with_a_placeholder(tmp_path, keys):
    assert "never calculated" in refusal(tmp_path, with_formulas(0, 0), **keys)


def test_formulas_that_may_really_be_zero(tmp_path):
    calculated = edited(with_formulas(0, 3), 'fullCalcOnLoad="1"', "")
    assert read(tmp_path, calculated)[1].repairs == ()
    series = read(tmp_path, with_formulas(0, 3))[1]
    assert (series.values.tolist(), "formulas hold 0" in series.repairs[0]) == ([0, 3], True)


def test_formula_whose_value_is_empty(tmp_path):
    assert read(tmp_path, with_formulas(1, "", 3), fill="linear")[1].values.tolist() == [1, 2, 3]


def test_stamps_that_are_formulas_with_no_value(tmp_path):
    rows = [["time", "v"], [START, 1], ["=A2+1/24", 2], ["=A3+1/24", 3]]
    assert "never calculated" in refusal(tmp_path, workbook(Data=rows), column="v")


def test_plain_serials_in_a_1904_workbook(tmp_path):
    content = workbook(Data=[["time", "v"], [44633.5, 1], [44633.5 + 1 / 24, 2]])
    assert read(tmp_path, edited(content, r"<workbookPr\b", '<workbookPr date1904="1"'))[0] == datetime(2026, 3, 14, 12)
