"""The files on which detectors of encodings go wrong (benchmarks/decoding.py), through each reader."""

import pandas as pd
import pyreadstat
import pytest

import spatialapp as sa
from spatialapp.data.reading.decoding import decode
from spatialapp.data.reading.maps import open_map
from spatialapp.data.reading.tables import read_table
from tests.data.helpers import squares, written

SHORT_NAMES = ["Nariño", "AÇÃO", "ÑUÑOA", "Þingvellir", "Forlì", "Côte-d’Or", "Šiauliai", "µg/m³", "£5", "José"]
FORMS = {
    "plain": "code,name\r\n1,{}\r\n",
    "no line end": "code,name\n1,{}",
    "accent on the last line": "code,name\n" + "2,Meta\n" * 40_000 + "1,{}\n",
    "accent in the last byte": "code,name\n" + "2,Meta\n" * 40_000 + "1,{}",
    "one padding byte": "code,name,n\n1,{}\0,5\n",
    "padded cells": "code,name,sex,n\n" + "1,{}\0\0\0\0\0,M\0\0,5\n" * 9,
    "end-of-file mark": "code,name\n1,{}\n\x1a",
    "starts as a program": "MZ,name\n1,{}\n",
}


@pytest.mark.parametrize("name", SHORT_NAMES)
def test_one_western_name_is_enough(name):
    text = f"code;name\n1;{name}"
    assert decode(text.encode("cp1252")) == (text, "cp1252", True)
    assert decode(text.encode()) == (text, "utf-8", False)


@pytest.mark.parametrize("text", ["S\tæ", "OÓŒb,è"])
def test_a_last_accent_is_not_taken_for_utf8_that_was_cut_short(text):
    assert decode(text.encode("cp1252")) == (text, "cp1252", True)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("form", FORMS)
def test_a_table_keeps_its_accents(tmp_path, form, encoding):
    table = read_table(written(tmp_path, "t.csv", FORMS[form].replace("{}", "José").encode(encoding)))
    assert table.cells["name"].iloc[-1] == "José" and table.detected["encoding"] == encoding
    assert bool(table.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("form", FORMS)
def test_ascii_needs_no_note(tmp_path, form):
    table = read_table(written(tmp_path, "t.csv", FORMS[form].replace("{}", "Meta")))
    assert table.detected["encoding"] == "utf-8" and not table.notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_with_or_without_its_mark(tmp_path, encoding):
    # The first byte of some of these letters is that of a quotation mark or a line end.
    names = ["Тверь", "上海", "Třebíč"]
    text = "code\tname\r\n" + "".join(f"{code}\t{name}\r\n" for code, name in enumerate(names))
    table = read_table(written(tmp_path, "t.txt", text.encode(encoding)))
    assert table.cells["name"].tolist() == names and table.detected["encoding"] == encoding


def test_another_code_page_keeps_its_numbers_until_it_is_named(tmp_path):
    path = written(tmp_path, "t.csv", "name,cases\nPiešťany,12\n".encode("cp1250"))
    guessed = read_table(path)
    assert guessed.cells["cases"].tolist() == ["12"] and "Check that accents look right" in guessed.notes[0]
    assert read_table(path, encoding="cp1250").cells["name"].tolist() == ["Piešťany"]


def test_a_shapefile_whose_cpg_is_wrong_keeps_its_accents(tmp_path):
    squares(año=["Nariño", None, "Meta"]).to_file(tmp_path / "m.shp", encoding="cp1252")
    written(tmp_path, "m.cpg", "UTF-8")
    opened = open_map(tmp_path / "m.shp")
    assert opened.features["año"].dropna().tolist() == ["Nariño", "Meta"] and "'Nariño'" in opened.notes[0]


def test_an_spss_file_that_misstates_its_encoding_keeps_its_accents(tmp_path):
    table = pd.DataFrame({"town": ["NariXo"], "sex": [1]})
    pyreadstat.write_sav(table, str(tmp_path / "t.sav"), variable_value_labels={"sex": {1: "niXa"}})
    content = (tmp_path / "t.sav").read_bytes().replace(b"iXo", b"i\xf1o").replace(b"iXa", b"i\xf1a")
    read = read_table(written(tmp_path, "t.sav", content))
    assert read.cells.iloc[0].tolist() == ["Nariño", 1, "niña"] and "Windows-1252" in read.notes[0]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_neighbour_file_keeps_its_accents(tmp_path, encoding):
    path = written(tmp_path, "n.csv", "Chocó;Nariño\n".encode(encoding))
    graph = sa.load(squares(["Chocó", "Nariño"]), id="code", neighbours=path).neighbours
    assert graph.named(graph.pairs) == (("Chocó", "Nariño"),)
