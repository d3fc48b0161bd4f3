"""Each form in which people save a table gives the clean result, or a message with the cause."""

import datetime
import io
import unicodedata
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmc_ros.model.errors import InputError
from ctmc_ros.tables.columns import ENERGY, LENGTH, Column
from ctmc_ros.tables.reading import read_table

COLUMNS = [
    Column("id", aliases=("sensor id", "name")),
    Column("x", LENGTH, required=True),
    Column("y", LENGTH, required=True),
    Column("capacity", ENERGY),
]
CLEAN = "id,x,y,capacity\ncafé,0.35,-2,1500\n007,1.125,3,\n"
EXPECTED = [("café", {"x": 0.35, "y": -2, "capacity": 1500}), ("007", {"x": 1.125, "y": 3})]
CELLS = [["id", "x", "y", "capacity"], ["café", 0.35, -2, 1500], ["007", 1.125, 3]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    book.save(content := io.BytesIO())
    return content.getvalue()


def archive(content):
    with zipfile.ZipFile(
        packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as file:
        file.writestr("content.xml", content)
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, COLUMNS, **options)

    return read


def values(table):
    return [(row.texts["id"], row.numbers) for row in table.rows]


SAME = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "excel's unicode text": GERMAN.replace(";", "\t").encode("utf-16"),
    "spaces": "id x y capacity\ncafé 0.35 -2 1500\n  007   1.125 3 -\n",
    "spaces and units": "# id x (cm) y capacity\ncafé 35 -2 1500\n007 112.5 3 -\n",
    "spaces under commas": "# id, x (cm), y, capacity\ncafé 35 -2 1500\n007 112.5 3 -\n",
    "aligned": "Sensor ID   X      Y   Capacity\ncafé   0,35   -2  1500\n007    1,125  3   n/a\n",
    "markdown": "|id|x|y|capacity|\n|--|--|--|--|\n|café|0.35|-2|1500|\n|007|1.125|3||\n",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "quoted decimal commas": 'id,x,y,capacity\ncafé,"0,35",-2,1500\n007,"1,125",3,\n',
    "thousands points": GERMAN.replace("1500", "1.500,0"),
    "thousands commas": CLEAN.replace("1500", '"1,500.00"'),
    "thousands spaces": GERMAN.replace("1500", "1\u202f500"),
    "exponent and minus sign": CLEAN.replace("1500", "1.5E+03").replace("-", "\u2212"),
    "title": "Sensors; x and y, as surveyed\n\n" + CLEAN,
    "title with the titles": "id x y\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "padding": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "comments": CLEAN + "# spare\n# s9,1,1,1\n",
    "totals": CLEAN + "Total,1.475,1,1500\n",
    "joined files": CLEAN.replace("007", "\ufeffid,x,y,capacity\n007"),
    "case and order": "Y,CAPACITY,Sensor_ID,X\n-2,1500,café,0.35\n3,,007,1.125\n",
    "id before name": "name,id,x,y,capacity\na,café,0.35,-2,1500\nb,007,1.125,3,\n",
    "units in brackets": "id,X (cm),Y [mm],Capacity (kJ)\ncafé,35,-2000,1.5\n007,112.5,3000,\n",
    "units as words": "id,x_cm,y in m,capacity/J\ncafé,35,-2,1500\n007,112.5,3,\n",
    "units row": "id,x,y,capacity\n,cm,(m),J\ncafé,35,-2,1500\n007,112.5,3,\n",
    "units in cells": CLEAN.replace("0.35", "35 cm").replace("1500", "1.5kJ"),
    "xlsx": workbook(one=CELLS),
    "xlsx with a title": workbook(notes=[["hello"]], one=[["Survey"], [], *CELLS]),
    "xlsx with text numbers": workbook(one=[CELLS[0], ["café", "0,35", "-2", 1500], CELLS[2]]),
    "xlsx with a padded id": workbook({"A3": "000"}, one=[*CELLS[:2], [7, 1.125, 3]]),
    "xlsx by sheet name": workbook(old=CELLS[:2], Data=CELLS),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_result(read, form):
    assert values(read(SAME[form])) == EXPECTED


REFUSED = {
    "is empty": " \n",
    ":1: there are no rows": "x,y\n",
    "needs a row of column titles": "1 21.5 23\n2 24.5 20\n",
    ":1: no column for y among 'x', 'z'": "x,z\n1,2\n",
    "rename, split or add columns, to have 'x' and 'y'": "across,along\n1,2\n",
    "'x' and 'X (cm)' each give x": "x,y,X (cm)\n1,2,3\n",
    "'px' is not a unit for this column; use one of m, cm": "x (px),y\n1,2\n",
    "'mah' is not a unit": "x,y,capacity_mAh\n1,2,3\n",
    "did you mean 'capacity'?": "x,y,capcity\n1,2,3\n",
    ":2: x: '1,250' could be 1.250 or 1250": "x\ty\n1,250\t2\n",
    ":2: x: '1.250' could be 1.250 or 1250": "x;y\n1.250;2\n",
    ":3: x: '1.250' could be": "x;y\n0,5;1\n1.250;2\n",
    "has 4 cells under 2 titles; decimal commas need quotes": "x,y\n1,5,2,5\n",
    "has 4 cells under 3 titles; quote text": "id x y\nroom 1 2 3\n",
    "has 3 cells under 4 titles": "id x y capacity\n1 2 3\n",
    ":3: y: has no value": "x,y\n1,2\n3,\n",
    ":2: x: has no value": "x,y\nNaN,2\n",
    "needs a finite number, not 'inf'": "x,y\ninf,2\n",
    "needs a finite number, not '1e999'": "x,y\n1e999,2\n",
    "needs a finite number, not '1.2.3'": "x,y\n1.2.3,2\n",
    "needs a finite number, not '2-'": "x,y\n2-,2\n",
    ":2: a quote is never closed": 'x,y,id\n1,2,"a\n3,4,b\n',
    "--encoding": "id,x,y\nщит,1,2\n".encode("cp1251"),
    "old or password-protected workbook": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "not a readable xlsx workbook": archive(b"<ods/>"),
    "made a date or time of it": workbook(one=[CELLS[0], ["a", datetime.date(2024, 5, 1), 2]]),
    "formula has no saved result": workbook(one=[CELLS[0], ["a", 1, 2, "=1+1"]]),
    "holds the error #REF!": workbook(one=[CELLS[0], ["#REF!", 1, 2]]),
    "'%' is not a unit": workbook({"D2": "0%"}, one=CELLS),
    "the sheets 'one' and 'two' could each be the table": workbook(one=CELLS, two=CELLS),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(read, message):
    with pytest.raises(InputError) as refusal:
        read(REFUSED[message])
    assert message in str(refusal.value)


def test_oversized_tables_are_refused(read):
    with pytest.raises(InputError, match="unpacks to more than the limit of 64 MB"):
        read(archive(bytes(64_000_001)))
    with pytest.raises(InputError, match="limit of 500,000 rows"):
        read("x,y\n" + "1,2\n" * 60 + "\n" * 500_000 + "1,2\n")


def test_options_settle_what_is_ambiguous(read):
    content = "id;x;y\nщит;1.250;2\n".encode("cp1251")
    for mark, x in ((".", 1.25), (",", 1250)):
        assert values(read(content, encoding="cp1251", decimal=mark)) == [("щит", {"x": x, "y": 2})]
    with pytest.raises(InputError, match="not a known encoding"):
        read(content, encoding="russian")


def test_what_is_assumed_or_left_out_is_noted(read):
    assert read(CLEAN).notes == ()
    assert "Windows-1252, which gives 'café" in read(SAME["cp1252"]).notes[0]
    assert read(SAME["totals"]).notes[0].endswith("totals or comments: 4")
    assert read("x,y,room\n1,2,3\n").notes[0].endswith("not used: 'room'")


def test_ids_that_look_like_comments_or_numbers_stay_as_typed(read):
    ids = ["#1", "NA", "1.10", "no", "a, b"]
    table = read("id,x,y\n" + "".join(f'"{name}",1,2\n' for name in ids))
    assert [row.texts["id"] for row in table.rows] == ids
    assert read(workbook(one=[CELLS[0], [12, 1, 2]])).rows[0].texts == {"id": "12"}


@given(
    form=st.sampled_from([form for form in SAME.values() if isinstance(form, str)]),
    at=st.integers(0, 60),
    noise=st.text("\"',;.\t\n #(-e1٣²\0", max_size=4),
)
def test_a_damaged_table_is_refused_or_has_its_required_numbers(read, form, at, noise):
    try:
        table = read(form[:at] + noise + form[at + 1 :])
    except InputError:
        return
    assert all(row.numbers.keys() >= {"x", "y"} for row in table.rows)
