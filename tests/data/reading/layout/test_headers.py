"""Headers of several rows, and the first rows of data that could be taken for them."""

import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.reading.tables import read_table
from tests.data.helpers import said, squares
from tests.data.reading.layout.files import as_lines, csv, read, xlsx

NAMED = "Alder,14,31,12,48|Birch,22,17,65,11|Cedar,26,40,33,19"
CODED = "E01,14,31,12,48|E02,22,17,65,11|E03,26,40,33,19"
BANDS = "Male 0-4,Male 85+,Female 0-4,Female 85+"
HEADERS = {
    ",Male,,Female,|Area,0-4,85+,0-4,85+": f"Area,{BANDS}",
    "Kommune,Male,,Female,|,0-4,85+,0-4,85+": f"Kommune,{BANDS}",
    ",Male,,Female,|Kommune,0-4,85+,0-4,85+": f"Kommune,{BANDS}",
    ",,Male,,Female|Area,0-4,85+,0-4,85+": f"Area,{BANDS}",
    ",Male,Male,Female,Female|,0-4,85+,0-4,85+": f"column_1,{BANDS}",
    "Area,Male,Male,Female,Female|Area,0-4,85+,0-4,85+": f"Area,{BANDS}",
    "Sex,Male,Male,Female,Female|Age,0-4,85+,0-4,85+|Area,,,,": f"Area,{BANDS}",
    "Deaths by area|Year:,2021||,Male,,Female|Area,0-4,85+,0-4,85+": f"Area,{BANDS}",
    ",Male,,Female,|Area,0-4,85+,0-4,85+|,persons,persons,persons,persons": f"Area,{BANDS}",
    ",Male,,Female,|Kommune,0,1,0,1": "Kommune,Male 0,Male 1,Female 0,Female 1",
    "Code,Male,,Female,|,0,1,0,1": "Code,Male 0,Male 1,Female 0,Female 1",
    ",0,,1,|Area,M,F,M,F": "Area,0 M,0 F,1 M,1 F",
    "Area,2019,,2020,|,Cases,People,Cases,People": "Area,2019 Cases,2019 People,2020 Cases,2020 People",
    "Area,Cases,,People,|,2019,2020,2019,2020": "Area,Cases 2019,Cases 2020,People 2019,People 2020",
    "Area,Deaths,,,|,2018,2019,2020,2021": "Area,2018,2019,2020,2021",
    ",Deaths,,,|Kommune,2021-01-03,2021-01-10,07.03.2021,Mar 2021": "Kommune,2021-01-03,2021-01-10,07.03.2021,Mar 2021",
    "Sex:,Male,,,|Kommune,0,1,2,3": "Kommune,0,1,2,3",
    "Region,North,,,|Kommune,2001,2011,2016,2021": "Kommune,2001,2011,2016,2021",
    "TIME,2018,2019,2020,2021|GEO (Labels),,,,": "GEO (Labels),2018,2019,2020,2021",
    ",0-4,5-9,10-14,15+|SA2 code,no.,no.,no.,no.": "SA2 code,0-4,5-9,10-14,15+",
    "Area,Male,,Female,|,0-4,85+,0-4,85+|(1),(2),(3),(4),(5)": f"Area,{BANDS}",
    "Area,a,b,e,f|#adm2+code,#affected,#affected +f,,#population": "Area,a,b,e,f",
    "Area,a,b,e,f|(code),(n),(n),%,per 100000": "Area,a,b,e,f",
    "Area,a,b,e,f|(1),(2),(3),(4),(5)": "Area,a,b,e,f",
    "Area,a,b,e,f|,2021,2021,2021,2021": "Area,a,b,e,f",
    "Area,a,b,e,f|Geography,All deaths,Men,Women,Children": "Area,a,b,e,f",
}


@pytest.mark.parametrize("body", [NAMED, CODED], ids=["names", "codes"])
@pytest.mark.parametrize("write", [csv, xlsx])
@pytest.mark.parametrize("header", HEADERS)
def test_a_header_of_several_rows_gives_each_column_one_title(tmp_path, header, write, body):
    assert as_lines(read_table(write(tmp_path, f"{header}|{body}"))) == f"{HEADERS[header]}|{body}"


@pytest.mark.parametrize("header", ["code,a,b,e,f", "code,a,,e,", "code,a,a,e,e", "Deaths||code,a,,,"])
@pytest.mark.parametrize(
    "values",
    [
        ",,,",
        "*,<5,Suppressed,Unreliable",
        "2019,2020,2021,2022",
        "0,1,0,1",
        "1-4,5-9,1-4,5-9",
        "geheim,geheim,geheim,geheim",
    ],
)
@pytest.mark.parametrize(
    ("first", "body"), [("Elm", NAMED), ("Elm County", NAMED), ("Area 1", NAMED), ("E09", CODED)], ids=range(4)
)
def test_a_first_row_of_data_stays_whatever_its_values(tmp_path, header, values, first, body):
    assert read(tmp_path, f"{header}|{first},{values}|{body}").partition("|")[2] == f"{first},{values}|{body}"


@pytest.mark.parametrize(
    "lines",
    [
        "iso,a,b|GEO,,|FRA,3,4|DEU,5,6",
        "state,a,b|ID,*,*|IL,3,4|IN,5,6",
        "geo,a,b|AT,:,:|AT1,3,4|AT2,5,6",
        "code,a,b|England,2019,2020|E01,3,4|E02,5,6",
        "code,a,b|,1950,2010|E01,3,4|E02,5,6",
        "code,a,b|E09,geheim,entfällt|E01,3,4|E02,5,6",
        "name,a,b|Elm,geheim,entfällt|Fir,3,4|Gum,5,6",
        "region,name,a|,Elm,geheim|North,Fir,3|North,Gum,5",
        "code,a,b|1,2,3|2,5,4|3,5,6",
        "code,name,kind|a,Alder,town|b,Birch,city",
        "code,a,b|E01,3,|Unknown,geheim,entfällt|E02,5,6|E03,7,8",
        "0,1,2|7,5,4|8,5,6",
    ],
)
def test_a_plain_table_is_read_as_it_stands(tmp_path, lines):
    assert read(tmp_path, lines) == lines


def test_headings_give_the_text_of_each_header_row(tmp_path):
    lines = ",,2020,,,,2021|Code,Total,Male,,Female,,Male|,,0-4,5-9,0-4,5-9,0-4|E01,9,1,3,2,3,4|E02,8,4,2,1,1,7"
    assert list(read_table(csv(tmp_path, lines)).headings.items()) == [
        ("Code", ("", "Code", "")),
        ("Total", ("", "Total", "")),
        ("2020 Male 0-4", ("2020", "Male", "0-4")),
        ("2020 Male 5-9", ("2020", "Male", "5-9")),
        ("Female 0-4", ("2020", "Female", "0-4")),
        ("Female 5-9", ("2020", "Female", "5-9")),
        ("2021 Male 0-4", ("2021", "Male", "0-4")),
    ]
    assert not read_table(csv(tmp_path, f"Year,2021,,,|Area,a,b,e,f|{CODED}")).headings


def test_merged_cells_say_how_far_a_group_reaches(tmp_path):
    path = xlsx(tmp_path, f"Area,Deaths,,,Total|,Male,Female,Births,|{CODED}", merged=["A1:A2", "B1:C1", "E1:E2"])
    assert read_table(path).headings == {
        "Area": ("Area", ""),
        "Male": ("Deaths", "Male"),
        "Female": ("Deaths", "Female"),
        "Births": ("", "Births"),
        "Total": ("Total", ""),
    }


@pytest.mark.parametrize(
    ("id_column", "cases"), [("5-digit code", "Injury deaths"), ("fipscode", "v9"), ("FIPSCODE", "v9")]
)
def test_the_row_that_names_the_id_gives_the_titles(tmp_path, id_column, cases):
    path = csv(tmp_path, "5-digit code,Injury deaths,People|fipscode,v9,v10|01001,14,900|01003,31,800")
    study = sa.load(squares(["01001", "01003"]), path, id=id_column, map_id="code")
    assert study.table[cases].tolist() == [14, 31] and "Rows 1 and 2 of 't.csv' are its header" in said(study)


def test_an_untitled_id_can_be_asked_for_by_its_number(tmp_path):
    assert read(tmp_path, "Area,Deaths,|,2019,2020|E01,1,2|E02,4,3", id_column="column_1").startswith("column_1,2019")
    for body in ("E01,14|E02,31", "Alder,*|Birch,31"):
        assert read(tmp_path, f",cases|{body}") == f"column_1,cases|{body}"


@pytest.mark.parametrize("caption", ["Year,2020,|", "Region,North,", ",Deaths,|"])
@pytest.mark.parametrize("table", ["2019,2020,code|3,4,E01|6,5,E02", "Kommune,note,2020|E01,,4|E02,late,5|E03,late,9"])
def test_a_caption_of_two_cells_is_no_header(tmp_path, caption, table):
    assert read(tmp_path, f"{caption}|{table}") == table


def test_a_table_without_a_header_keeps_its_first_row(tmp_path):
    table = read_table(csv(tmp_path, "01001,14|01003,31|01005,12"))
    assert (
        as_lines(table) == "column_1,column_2|01001,14|01003,31|01005,12" and "starts with its data" in table.notes[0]
    )


def test_a_header_row_that_is_given_has_only_data_below_it(tmp_path):
    lines = "GEOID,a,b|Geography,Men,Women|01,3,4|02,6,5"
    assert read(tmp_path, lines, header_row=1) == lines
    assert read(tmp_path, lines, header_row=2) == lines.partition("|")[2]
    assert read(tmp_path, f",Male,,Female,|Area,0-4,85+,0-4,85+|{CODED}", header_row=2) == f"Area,{BANDS}|{CODED}"


def test_the_first_lines_are_those_of_the_file(tmp_path):
    lines = read_table(csv(tmp_path, "Deaths||code,cases|" + "|".join(f"a{k},{k}" for k in range(20)))).first_lines
    assert [line.number for line in lines] == list(range(1, 13))
    assert lines[0].cells == ("Deaths",) and not any(lines[1].cells) and lines[-1].cells == ("a8", "8")


def test_repeated_titles_are_numbered_unless_their_columns_are_the_same(tmp_path):
    lines = "code,low,low (1),low,,code,column_5|a,1,2,3,4,a,5|b,6,7,8,9,b,0"
    assert read(tmp_path, lines) == "code,low (2),low (1),low (3),column_5 (1),column_5 (2)|a,1,2,3,4,5|b,6,7,8,9,0"
    frame = pd.DataFrame([["a", 1, 2]], columns=["code", "x", "x"])
    assert as_lines(read_table(frame)) == "code,x (1),x (2)|a,1,2"


@pytest.mark.parametrize(
    ("header", "candidates"),
    [
        ("code,pop,cases,cases", r"'cases \(1\)', 'cases \(2\)'"),
        (",,Men,Women|code,pop,cases,cases", "'Men cases', 'Wo"),
        (",,,Women|code,pop,cases,cases", r"'cases \(column 3\)', 'Women cases'"),
    ],
)
def test_asking_for_a_repeated_title_names_the_candidates(tmp_path, header, candidates):
    study = sa.load(squares(), csv(tmp_path, f"{header}|a,900,1,2|b,800,4,3|c,700,5,9"), id="code")
    with pytest.raises(sa.InputError, match=f"could mean {candidates}"):
        sa.ratios(study, "cases", exposure="pop")


def test_titles_may_stand_over_the_middle_of_their_groups(tmp_path):
    body = "E01,14,31,12,48,7,9|E02,22,17,65,11,8,3"
    found = read(tmp_path, f",,Male,,,Female,|Area,0-4,5-9,10+,0-4,5-9,10+|{body}")
    assert found == f"Area,Male 0-4,Male 5-9,Male 10+,Female 0-4,Female 5-9,Female 10+|{body}"
    found = read(tmp_path, f",,,Male,,Female,|Area,0-4,5-9,0-4,5-9,0-4,5-9|{body}")
    assert found.endswith(f"Male 0-4,Male 5-9,Female 0-4,Female 5-9|{body}")


@pytest.mark.parametrize(
    ("caption", "table", "id_column"),
    [
        ("Region,North,", ",cases,pop|E01,3,400|E02,6,500", None),
        ("Area,Deaths,", ",2019,2020|E01,3,4|E02,6,5", "column_1"),
        (",My title,|", "sex,,cases|F,1,4|M,2,5", None),
        ("Region,North", "NUTS3,note,x|E01,,0.1|E02,late,0.4|E03,late,0.2", None),
        ("Source,ONS,|", ",0-4,age|Alder,Suppressed,5-9|Birch,1-9,85+", None),
    ],
)
def test_a_caption_lends_no_title(tmp_path, caption, table, id_column):
    found = read_table(csv(tmp_path, f"{caption}|{table}"), id_column=id_column)
    assert as_lines(found) == read(tmp_path, table) and found.notes[0].startswith("Skipped 1 line above")


def test_what_may_be_a_caption_gives_the_id_that_is_asked_for(tmp_path):
    assert read(tmp_path, "Area,Asthma,|,Men,Women|E01,3,4|E02,6,5", id_column="area").startswith("Area,Men,Women|")


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ("code,a,b|,(n),(thousands)|E01,3,4|E02,6,5", "Skipped 1 row of headings or remarks: '(n) (thousands)'."),
        ("code,a|E01,3|code,a|E02,6", "Skipped 1 row of headings or remarks: 'code a'."),
        ("code,year,a|E01,2020,3|code,year,a|E01,2021,6", "Skipped 1 row of headings or remarks: 'code year a'."),
        (",Deaths,|code,a,b|E01,3,4|E02,6,5", "Skipped 1 line above or below the table: 'Deaths'."),
        ("Year:,,2020|code,a,b|E01,3,4|E02,6,5", "Skipped 1 line above or below the table: 'Year:  2020'."),
    ],
)
def test_lines_that_add_nothing_are_quoted_in_the_words_that_resume_folders_know(tmp_path, lines, note):
    assert read_table(csv(tmp_path, lines)).notes == (note,)
