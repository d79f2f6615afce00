"""Rows with too few or too many cells, and keys that are packed into one."""

import pytest

from spatialapp.data.reading.tables import read_table
from spatialapp.errors import InputError
from tests.data.helpers import written
from tests.data.reading.layout.files import as_lines, csv, read


@pytest.mark.parametrize(
    "lines",
    [
        "code,cases,pop,flag,goal|a,14,12400,|b,31,30150,|c,12,9800,",
        "code,cases,pop,note|a,14,12400|b,31,30150|c,12,9800",
        "code,cases,pop,note|a,14,12400,late|b,<5,30150|c,12,9800|d,4,900",
        "code,cases,pop,rate|a,14,12400,1.1|b,31,30150|c,12,9800,1.2",
        "code,pop,cases,rate|a,12400,14,1.1|b,30150,<5|c,9800,12,1.2",
        "code,cases,visits|a,1,2|b,3|c,4|d,5|e,6,7",
        "code,cases,pop|a,|b,31,30150|c,12,9800",
        "code,cases|E01,14|E02|E03,12|E04",
    ],
)
def test_rows_may_leave_out_their_last_cells(tmp_path, lines):
    table = read_table(csv(tmp_path, lines))
    assert [line.rstrip(",") for line in as_lines(table).split("|")] == [line.rstrip(",") for line in lines.split("|")]
    assert "read as blank" in table.notes[-1]


@pytest.mark.parametrize(
    "lines",
    [
        "code,cases,pop|a,14,12400|b,3130150|c,12,9800",
        "code,cases,pop|a,14,12400|b,30150|c,12,9800",
        "code,cases,pop|a,14,12400|b,3|c,12,9800",
        "code,cases,pop,note|a,14,12400,late|b,3130150,late|c,12,9800|d,4,900",
        "code,cases,pop,note|a,14,12400,|b,3130150,|c,12,9800,",
        "code,cases,pop,flag,goal|a,14,12400,|b,3130150,|c,12,9800,",
        "code,cases,pop,rate|a,14,12400,1.1|b,3130150,1.0|c,12,9800,1.2",
        "code,cases,pop,note|a,14,12400,|c,12,9800,|b,31,301",
        "code,cases,pop|a,14,12400|b,30150|c,20750|d,18300|e,12,9800",
        "code,rate per 100,000,cases,visits|b,1.2,14,500|c,1.3,31,600",
        "code,Name, State,cases,visits|b,Birch AL,14,500|c,Cedar AL,31,600",
        "code,name,state,cases,population|b,Birch AL,14,500|c,Cedar AL,31,600",
        "code,cases|b,1,14|c,2,31|d,3,12",
        "code,cases,note|a,14,|b,1,234,late|c,12,",
        "code,name,cases,note|a,Alder,14,|b,Birch, North,31,late|c,Cedar,12,",
    ],
)
def test_a_row_that_may_be_cut_or_shifted_is_refused(tmp_path, lines):
    with pytest.raises(InputError, match=r"starts with 'b' has \d cells, but the header has"):
        read(tmp_path, lines)


def test_rows_may_end_early_without_a_header(tmp_path):
    assert read(tmp_path, "E01,14,late|E02,31|E03,12,late").endswith("column_3|E01,14,late|E02,31,|E03,12,late")


def test_spaces_cannot_show_which_cell_is_blank(tmp_path):
    with pytest.raises(InputError, match="starts with 'b' has 2 cells"):
        read(tmp_path, "code x y|a 1 2|b 3|c 4|d 5|e 6 7|f 8 9|g 1 1", separator=" ")


def test_a_last_column_of_remarks_may_hold_the_separator(tmp_path):
    cells = read_table(csv(tmp_path, "code,cases,note|a,14,|b,31,late, revised|c,12,")).cells
    assert cells.to_numpy().tolist() == [["a", "14", ""], ["b", "31", "late, revised"], ["c", "12", ""]]


@pytest.mark.parametrize(
    "text",
    [
        "sex,geo\\TIME\t2021 \nT,AT1\t14 \nT,AT2\t31 \n",
        "sex,geo\\TIME;2021\nT,AT1;14\nT,AT2;31\n",
        '"sex,geo\\TIME",2021\n"T,AT1",14\n"T,AT2",31\n',
    ],
)
def test_packed_keys_become_columns_unless_the_whole_is_the_id(tmp_path, text):
    path = written(tmp_path, "t.txt", text)
    assert as_lines(read_table(path)) == "sex,geo,2021|T,AT1,14|T,AT2,31"
    assert list(read_table(path, id_column="sex,geo\\TIME").cells) == ["sex,geo\\TIME", "2021"]


def test_packed_keys_need_not_come_first(tmp_path):
    assert read(tmp_path, '2021,"Sex,Geo\\Time Period"|14,"T,AT1"|31,"T,AT2"') == "Sex,Geo,2021|T,AT1,14|T,AT2,31"


def test_a_cell_with_too_few_keys_stays_whole(tmp_path):
    table = read_table(written(tmp_path, "t.tsv", "sex,geo\\time\t2021\nT,AT1\t14\nT,AT2\t31\nTotal\t45\n"))
    assert as_lines(table).endswith("|Total,Total,45")


@pytest.mark.parametrize("separator", "\t;")
def test_a_name_with_a_comma_is_one_key(tmp_path, separator):
    path = written(tmp_path, "t.txt", "Name, State~cases\nAlder, AL~14\nBirch, AL~31\n".replace("~", separator))
    assert read_table(path).cells.to_dict("list") == {"Name, State": ["Alder, AL", "Birch, AL"], "cases": ["14", "31"]}


def test_a_pair_of_keys_is_split_only_to_give_the_id(tmp_path):
    path = csv(tmp_path, '"name,state",cases|"Alder,AL",14|"Birch,AL",31')
    assert list(read_table(path).cells) == ["name,state", "cases"]
    assert read_table(path, id_column="name").cells["name"].tolist() == ["Alder", "Birch"]


@pytest.mark.parametrize("lines", ["code,\tcases|a,\t14|b,\t31", "code,kind;place,cases|a,x;y,14|b,x;z,31"])
def test_tabs_and_semicolons_inside_cells_separate_nothing(tmp_path, lines):
    assert read(tmp_path, lines) == lines.replace("\t", "")


def test_a_separator_in_a_name_cannot_pass_for_the_cell_that_other_rows_leave_out(tmp_path):
    with pytest.raises(InputError, match="starts with 'b' has 5 cells, but other rows have fewer"):
        read(tmp_path, "code,name,x,cases,note|a,Alder,20,90|b,Birch, North,50,70|c,Cedar,30,80|d,Elm,10,10")
