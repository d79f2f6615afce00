"""What the parser must do beyond regular CSV."""

import pytest

from spatialapp.data.reading import delimited
from spatialapp.data.reading.delimited import split_rows
from spatialapp.data.reading.tables import read_table
from spatialapp.errors import InputError
from tests.data.helpers import written


def test_rows_keep_their_places_and_their_widths():
    text = 'Title\n\na,b\n1,"two\nlines"\nalone\n2,3,,\n4,5'
    expected = [["Title"], ["a", "b"], ["1", "two\nlines"], ["alone"], ["2", "3", "", ""], ["4", "5"]]
    assert split_rows(text, "t.csv", "table") == expected


def test_a_space_before_a_quotation_mark_is_ignored_but_none_inside_a_cell():
    text = 'a, "b,c"\n "d, ""e""", f\n'
    assert split_rows(text, "t.csv", "table") == [["a", "b,c"], ['d, "e"', "f"]]


def test_columns_may_be_aligned_by_spaces(tmp_path):
    path = written(tmp_path, "t.txt", '  code   name\n  1      "La  Paz"\n  22     Meta\n')
    assert read_table(path, separator=" ").cells.to_numpy().tolist() == [["1", "La  Paz"], ["22", "Meta"]]


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_row_may_be_longer_than_a_block(monkeypatch, quote):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 20)
    long = "x" * 99
    assert split_rows(f"T\na,b\n1,{quote}{long}{quote}\n", "t.csv", "table") == [["T"], ["a", "b"], ["1", long]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,b\n1,2\n3,4,"5\n', "never closed, in the row of '3'"),
        ('a,b\n1,"2\n3,4"\n5,6\n', "joins lines, in the row of '1'"),
        ("a,b\n1,2\n3,4\n" + "," * 100_000, "a line with 100,001 cells"),
    ],
    ids=["open", "stray", "wide"],
)
def test_what_is_no_table_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        split_rows(text, "t.csv", "table")
