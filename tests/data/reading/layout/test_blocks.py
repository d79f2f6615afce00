"""Tables that are stacked in one file."""

import pytest

import spatialapp as sa
from spatialapp.data.reading.tables import read_table
from tests.data.helpers import CASES, IDS, PEOPLE, squares
from tests.data.reading.layout.files import as_lines, csv, read, xlsx

MEN = "Alder,7,4|Birch,16,9"
WOMEN = "Alder,8,2|Birch,15,3"
TOP = "area,cases,other"


def stacked(title, first, second):
    return f"{TOP},{title}|Alder,7,4,{first}|Birch,16,9,{first}|Alder,8,2,{second}|Birch,15,3,{second}"


FILES = {
    f"Deaths|Date :,2021|Sex :,M||{TOP}||{MEN}|||Deaths|Date :,2021|Sex :,F||{TOP}||{WOMEN}": ("Sex", "M", "F"),
    f"Sex: M|{TOP}|{MEN}|Counts have been rounded to protect people.||Sex: F|{TOP}|{WOMEN}": ("Sex", "M", "F"),
    f"Year,2020|{TOP}|{MEN}||Year,2021|{TOP}|{WOMEN}": ("Year", 2020, 2021),
    f"Cases: M|{TOP}|{MEN}||Cases: F|{TOP}|{WOMEN}": ("Cases (caption)", "M", "F"),
    f"Deaths by area||Men|{TOP}|{MEN}|Source: a registry||Women|{TOP}|{WOMEN}": ("block", "Men", "Women"),
    f"Men,,|{TOP}|{MEN}|Women,,|{TOP}|{WOMEN}": ("block", "Men", "Women"),
    f",Men,|{TOP}|{MEN}||,Women,|{TOP}|{WOMEN}": ("block", "Men", "Women"),
    f"Table 1: Men|{TOP}|{MEN}||Table 2: Women|{TOP}|{WOMEN}": ("block", "Table 1: Men", "Table 2: Women"),
    f"Deaths, men|{TOP}|{MEN}||Births, women|{TOP}|{WOMEN}": ("block", "Deaths men", "Births women"),
    f"{TOP}|{MEN}|{TOP}|{WOMEN}": ("block", 1, 2),
    f"Men|{TOP}|,n,%|{MEN}||Women|{TOP}|,n,%|{WOMEN}": ("block", "Men", "Women"),
    f"{TOP}|Men,,|{MEN}|Women,,|{WOMEN}": ("block", "Men", "Women"),
    f"{TOP}|,Men,|{MEN}||,Women,|{WOMEN}": ("block", "Men", "Women"),
}


@pytest.mark.parametrize("write", [csv, xlsx])
@pytest.mark.parametrize("lines", FILES, ids=range(len(FILES)))
def test_blocks_become_one_table_with_a_column_for_their_captions(tmp_path, lines, write):
    table = read_table(write(tmp_path, lines))
    assert as_lines(table) == stacked(*FILES[lines]) and "has 2 blocks" in table.notes[-1]


def test_a_caption_may_be_as_wide_as_its_table(tmp_path):
    lines = "Year,2021|Sex,Male|code,cases|E01,7|E02,16||Year,2021|Sex,Female|code,cases|E01,8|E02,15"
    assert read(tmp_path, lines) == "code,cases,Sex|E01,7,Male|E02,16,Male|E01,8,Female|E02,15,Female"


def test_the_pages_of_one_table_get_no_column(tmp_path):
    assert read(tmp_path, f"Deaths|{TOP}|{MEN}||Deaths|{TOP}|Cedar,1,5") == f"{TOP}|{MEN}|Cedar,1,5"


def test_an_area_without_values_is_no_caption(tmp_path):
    found = read(tmp_path, f"Men|{TOP}|Alder,7,4|Birch,,|Women|{TOP}|{WOMEN}")
    assert found == stacked("block", "Men", "Women").replace("16,9", ",")
    for lines in (f"{TOP}|Elm,,|{MEN}|Elm,,|{WOMEN}", f"{TOP}|North,,|{MEN}|South,,|Cedar,1,5|Elm,2,6"):
        assert read(tmp_path, lines) == lines


def by_sex(folder, blocks):
    rows = {sex: "|".join(f"{code},{n}" for code, n in zip(IDS, cases, strict=True)) for sex, cases in blocks.items()}
    return csv(folder, "||".join(f"Sex:,{sex}|code,cases|{lines}" for sex, lines in rows.items()))


def test_no_case_is_counted_twice(tmp_path):
    areas = squares(IDS, people=PEOPLE)
    path = by_sex(tmp_path, {"Total": CASES, "Male": CASES // 2, "Female": CASES - CASES // 2})

    def cases(**options):
        return (
            sa.ratios(sa.load(areas, path, id="code", **options), "cases", exposure="people").table()["cases"].tolist()
        )

    assert cases() == CASES.tolist() and cases(where="Sex=Male") == (CASES // 2).tolist()
    by_sex(tmp_path, {"Everyone": CASES, "Male": CASES // 2, "Female": CASES - CASES // 2})
    with pytest.raises(sa.InputError, match="'Everyone' is the sum of the others"):
        cases()


@pytest.mark.parametrize("write", [csv, xlsx])
@pytest.mark.parametrize(
    ("lines", "second_row", "second"),
    [
        (f"{TOP}|{MEN}|area,people,births|{WOMEN}", 4, f"area,people,births|{WOMEN}"),
        (f"{TOP}|{MEN}||area,x,c|{WOMEN}", 5, None),
        (f"{TOP}|{MEN}||People|District,2020,2021|{WOMEN}", 6, f"District,2020,2021|{WOMEN}"),
        (f"{TOP}|{MEN}||area,cases,b,e|Alder,8,2,1|Birch,5,3,1|Elm,4,4,7", 5, None),
    ],
)
def test_tables_with_different_headers_are_a_choice(tmp_path, lines, second_row, second, write):
    path = write(tmp_path, lines)
    with pytest.raises(sa.InputError, match="several tables") as question:
        read_table(path)
    assert [(each.option, each.value) for each in question.value.answers] == [
        ("header_row", "1"),
        ("header_row", str(second_row)),
    ]
    assert as_lines(read_table(path, header_row=1)) == f"{TOP}|{MEN}"
    assert as_lines(read_table(path, header_row=second_row)) == (second or lines.partition("||")[2])


def test_tables_that_title_only_their_ids_alike_are_a_choice(tmp_path):
    with pytest.raises(sa.InputError, match=r"row 1 .* and row 5"):
        read(tmp_path, "Ort,Nr,Tote|Alder,E01,3|Birch,E02,4||Ort,Nr,Leute|Alder,E01,300|Birch,E02,400")


@pytest.mark.parametrize("captions", [("Table 1: Persons|", "Table 2: Males|"), ("", "")])
def test_blocks_that_nothing_shows_to_be_parts_are_added_only_when_asked(tmp_path, captions):
    tables = ["code,cases|" + "|".join(map("{},{}".format, IDS, cases)) for cases in (CASES, CASES // 2)]
    path = csv(tmp_path, f"{captions[0]}{tables[0]}||{captions[1]}{tables[1]}")

    def total(**options):
        study = sa.load(squares(IDS, people=PEOPLE), path, id="code", **options)
        return sa.ratios(study, "cases", exposure="people").table()["cases"].sum()

    with pytest.raises(sa.InputError, match="differ in 'block' and cannot be added up") as question:
        total()
    kept = sorted(total(where=answer.value) for answer in question.value.answers if answer.option == "where")
    assert kept == [121, 246] and total(add_up="block") == 367


def test_blocks_whose_group_titles_differ_are_a_choice(tmp_path):
    with pytest.raises(sa.InputError, match="several tables"):
        read(tmp_path, f",2018,2019|{TOP}|{MEN}||,2020,2021|{TOP}|{WOMEN}")


@pytest.mark.parametrize("write", [csv, xlsx])
@pytest.mark.parametrize(
    "footer",
    [
        "|Special value,,|:,not available,|Flags:,,|p,provisional,",
        "|Legend:|x,suppressed||Footnotes:|1,Counts are rounded.|2,Provisional||How to cite: by its title",
        "|,Figures are rounded.",
        "© The Registry 2022,,",
    ],
)
def test_legends_and_footnotes_are_skipped(tmp_path, footer, write):
    table = f"{TOP}|1,5,2|2,3,4|3,x,"
    assert as_lines(read_table(write(tmp_path, f"{table}|{footer}"))) == table


@pytest.mark.parametrize("end", ["Elm,not available,", "|Elm,not available,", "|Elm,,|Fir,withheld,", "|Elm,,"])
def test_last_rows_without_numbers_are_data(tmp_path, end):
    assert read(tmp_path, f"{TOP}|{MEN}|{end}") == f"{TOP}|{MEN}|{end.lstrip('|')}"


@pytest.mark.parametrize("second", ["Birch,15,3|Alder,8,2", "Birch,15,3"])
def test_blocks_are_told_apart_whatever_the_order_of_their_areas(tmp_path, second):
    cells = read_table(csv(tmp_path, f"{TOP}|{MEN}|{TOP}|{second}")).cells
    assert cells["block"].tolist() == ["1", "1", *["2"] * len(second.split("|"))]


def test_an_area_with_a_mark_is_no_legend(tmp_path):
    assert read(tmp_path, "area,cases|Alder,3|Birch,9||Cedar|Elm,*").endswith("|Cedar,|Elm,*")
