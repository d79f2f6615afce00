import numpy as np
import pandas as pd
import pytest

from spatialapp.data.loading import load
from spatialapp.data.reading.tables import read_table
from spatialapp.errors import InputError
from tests.data.helpers import squares, written

CLEAN = "code,name,people,share\na,Nariño,1234,0.12\nb,Meta,56,0.5\nc,Cesar,7,\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def study_of(folder, content, **options):
    return load(squares(), written(folder, "t.csv", content), id="code", **options)


FORMS = {
    "clean": CLEAN,
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "windows-1252": CLEAN.encode("cp1252"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-le"),
    "decimal commas": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234", '"1,234"'),
    "thousands spaces": CLEAN.replace("1234", "1\u00a0234"),
    "wide digits": CLEAN.replace("1234", "１２３４"),
    "padded with nuls": CLEAN.replace("Meta", "Meta\0\0"),
    "percentages": CLEAN.replace("0.12", "12%").replace("0.5", "50 %"),
    "missing words": CLEAN.replace("7,", "7,N/A"),
    "blank rows and columns": CLEAN.replace("\n", ",,\n,,,,,\n\n"),
    "title, total and footnote": f"Deaths in 2020\n\n{CLEAN}Total,,1297,\nSource: the registry\n",
    "capital id column": CLEAN.replace("code", "CODE"),
}


@pytest.mark.parametrize("form", FORMS)
def test_spreadsheet_forms_give_the_clean_table(tmp_path, form):
    study = study_of(tmp_path, FORMS[form])
    assert study.table[["name", "people"]].to_numpy().tolist() == [["Nariño", 1234], ["Meta", 56], ["Cesar", 7]]
    np.testing.assert_array_equal(study.table["share"], [0.12, 0.5, np.nan])


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("windows-1252", "Windows-1252"),
        ("percentages", "12% is 0.12"),
        ("thousands points", "'1.234' is 1234"),
        ("title, total and footnote", "Skipped 2 lines"),
        ("title, total and footnote", "is a total"),
    ],
)
def test_repairs_are_noted(tmp_path, form, note):
    assert note in " ".join(study_of(tmp_path, FORMS[form]).notes)


@pytest.mark.parametrize(("cell", "with_point", "with_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_number_that_could_be_either_gets_a_question(tmp_path, cell, with_point, with_comma):
    content = f"code;x\na;{cell}\nb;5\nc;6\n"
    with pytest.raises(InputError, match="could be") as question:
        study_of(tmp_path, content)
    assert question.value.field == "decimal"
    assert [study_of(tmp_path, content, decimal=mark).numbers("x")[0] for mark in ".,"] == [with_point, with_comma]
    with pytest.raises(InputError, match="decimal mark must be"):
        study_of(tmp_path, content, decimal=";")


def test_a_point_among_populations_or_in_a_workbooks_text_gets_a_question(tmp_path):
    pd.DataFrame({"code": list("abc"), "x": ["1.234", "5", "6"]}).to_excel(tmp_path / "t.xlsx", index=False)
    for path in (tmp_path / "t.xlsx", written(tmp_path, "t.csv", "code,population\na,1.234\nb,500\n")):
        with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
            load(squares(), path, id="code")


def test_a_point_in_a_comma_separated_file_is_decimal_and_codes_stay_text(tmp_path):
    table = study_of(tmp_path, "code,x,zip\na,1.234,01001\nb,5,20002\nc,6,30003\n").table
    assert table.loc["a"].tolist() == [1.234, "01001"]


def test_text_among_numbers_is_named_when_the_column_is_used(tmp_path):
    with pytest.raises(InputError, match=r"has '5o' in 1 area \('b'\)"):
        study_of(tmp_path, CLEAN.replace("56", "5o")).numbers("people")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7", "is a PDF"),
        (b"PK\x03\x04abc", "spreadsheet"),
        (b"code,x\na,\x001\n", "not a text file"),
        ("code\na\nb\n", "only one column"),
        ("\n\n", "only one column"),
        ("code,x\n", "no rows"),
        ("code,x\na,1\nb,1,5\nc,2\n", "starts with 'b' has 3 cells"),
        ("code,x,y\na,1,2\nb,1\nc,2,3\n", "starts with 'b' has 2 cells"),
        ('code,x\na,"1\nb,2\nc,3\n', "never closed"),
        ('code,x\na,1\nb,"2\nc,3', "never closed"),
        ('code,x\na,1\nb,"' + "x" * 200_000, "never closed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        study_of(tmp_path, content)
    assert refusal.value.field == "table"


@pytest.mark.parametrize(
    ("below", "titles"),
    [
        ("Number,Rate", ["Deaths", "Deaths Rate"]),
        ("Total,Male", ["Deaths", "Deaths Male"]),
        ("Male,Female", ["Deaths Male", "Deaths Female"]),
    ],
)
def test_a_groups_title_names_its_first_column_only_if_that_is_the_whole(tmp_path, below, titles):
    path = written(tmp_path, "t.csv", f"code,Deaths,,Population\n,{below},\na,3,1,200\nb,4,2,160\nc,5,1,500\n")
    assert list(read_table(path, id_column="code").cells) == ["code", *titles, "Population"]
