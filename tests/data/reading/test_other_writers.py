"""dBase tables, and files that other programs wrote in formats which we cannot write."""

import struct

import numpy as np
import pandas as pd
import pyogrio
import pytest

import spatialapp as sa
from spatialapp.data.reading.tables import read_table
from spatialapp.layouts.document.uploads import Upload
from tests.data.helpers import said, squares, written
from tests.support import SHARED

TOWNS = ["Москва", "Тверь", "Тула"]


def dbase(folder, encoding="cp1251", language_driver=0, towns=TOWNS):
    """The file states its code page only by the `language_driver`."""
    table = pd.DataFrame({"code": ["01", "02", "03"], "town": towns, "cases": [3, 0, 7]})
    pyogrio.write_dataframe(table, folder / "t.dbf", encoding=encoding)
    (folder / "t.cpg").unlink()
    content = bytearray((folder / "t.dbf").read_bytes())
    content[29] = language_driver
    return written(folder, "t.dbf", bytes(content))


@pytest.mark.parametrize(
    ("encoding", "language_driver", "cpg", "option"),
    [
        ("cp1251", 0, "1251", None),
        ("cp1251", 0xC9, None, None),
        ("cp1251", 0xC9, " ", None),
        ("cp866", 0x65, None, None),
        ("cp866", 0xC9, "CP866", None),
        ("utf-8", 0x57, None, None),
        ("cp1251", 0, "UTF-8", "cp1251"),
    ],
)
def test_a_dbase_table_is_read_in_its_code_page(tmp_path, encoding, language_driver, cpg, option):
    path = dbase(tmp_path, encoding, language_driver)
    if cpg:
        written(tmp_path, "T.CPG", cpg)
    table = read_table(path, encoding=option)
    assert table.cells.to_dict("list") == {"code": ["01", "02", "03"], "town": TOWNS, "cases": [3, 0, 7]}
    assert not table.notes


def test_a_code_page_that_is_guessed_is_noted_and_a_wrong_one_refused(tmp_path):
    path = dbase(tmp_path, "cp1252", towns=["Nariño", None, "Meta"])
    table = read_table(path)
    assert table.cells["town"].dropna().tolist() == ["Nariño", "Meta"] and "Windows-1252" in table.notes[0]
    for encoding in ("utf-8", "klingon"):
        with pytest.raises(sa.InputError, match=f"cannot be read as '{encoding}'"):
            read_table(path, encoding=encoding)


def test_deleted_records_are_left_out_and_a_missing_one_is_refused(tmp_path):
    content = dbase(tmp_path, "utf-8").read_bytes()
    study = sa.load(squares(["01", "02", "03"]), written(tmp_path, "d.dbf", content.replace(b" 02", b"*02")), id="code")
    np.testing.assert_array_equal(study.table["cases"], [3, np.nan, 7])
    assert "marks as deleted: 1" in said(study)
    with pytest.raises(sa.InputError, match="damaged"):
        read_table(written(tmp_path, "cut.dbf", content[:-5]))


def test_text_that_is_named_dbf_is_text_and_a_compressed_file_is_named(tmp_path):
    assert read_table(written(tmp_path, "a.dbf", "code,cases\nabc,1\nbcd,2\n")).cells.shape == (2, 2)
    with pytest.raises(sa.InputError, match="Expand it"):
        read_table(written(tmp_path, "a.dbc", dbase(tmp_path).read_bytes()[:150]))


def test_the_parts_of_a_shapefile_give_its_table(tmp_path):
    squares(town=TOWNS).to_file(tmp_path / "m.shp", encoding="cp1251")
    upload = Upload("table", {path.name: path.read_bytes() for path in tmp_path.iterdir()}).read()
    assert upload.rows.to_dict("list") == {"code": list("abc"), "town": TOWNS}


@pytest.fixture
def formats():
    if not (folder := SHARED.parent / "cases" / "formats").is_dir():
        pytest.skip("the files of other programs are not beside the checkout")
    return folder


@pytest.mark.parametrize("suffix", ["sas7bdat", "por", "zsav"])
def test_a_statistical_file_has_the_values_of_its_csv(formats, suffix):
    expected = pd.read_csv(formats / "sample.csv")
    found = sa.load(squares(expected["mychar"]), formats / f"sample.{suffix}", id="mychar", map_id="code").table
    found = found.rename(columns=str.lower)
    numbers = ["mynum", "mylabl", "myord"]
    np.testing.assert_allclose(found[numbers], expected[numbers])
    for dates in ("mydate", "dtime"):
        assert pd.to_datetime(found[dates]).tolist() == pd.to_datetime(expected[dates]).tolist()


def test_a_binary_workbook_has_the_values_of_its_xlsx(formats):
    binary, plain = (read_table(formats / f"base.{suffix}") for suffix in ("xlsb", "xlsx"))
    assert binary.first_lines == plain.first_lines and binary.detected == plain.detected
    assert binary.cells.to_dict("list") == plain.cells.to_dict("list") == {"line1": ["line2", "line3"]}


def by_bytes(folder, *columns):
    """A dBase file of the areas a, b and c. Each other column is a name, a type, its decimals and three cells."""
    columns = [("code", "C", 0, [b"a", b"b", b"c"]), *columns]
    entries = b"".join(struct.pack("<11sc4xBB14x", name.encode(), kind.encode(), 8, n) for name, kind, n, _ in columns)
    rows = zip(*(cells for *_, cells in columns), strict=True)
    records = b"".join(b" " + b"".join(cell.rjust(8) for cell in row) for row in rows)
    start = struct.pack("<B3xIHH20x", 3, 3, 33 + len(entries), 1 + 8 * len(columns))
    return written(folder, "t.dbf", start + entries + b"\r" + records)


def test_cells_that_belie_their_type_are_read_as_they_are_written(tmp_path):
    path = by_bytes(
        tmp_path,
        ("cases", "N", 0, [b"<5", b"0", b"17"]),
        ("expected", "N", 2, [b"3,50", b"0,25", b"17,00"]),
        ("income", "N", 0, [b"2.7", b"1e3", b""]),
        ("people", "N", 3, [b"1.234", b"********", b"5.000"]),
        ("day", "D", 0, [b"20210307", b"20219999", b""]),
    )
    study = sa.load(squares(), path, id="code")
    assert study.suppressed[["row", "low", "high"]].to_numpy().tolist() == [[0, 0, 4]]
    np.testing.assert_array_equal(
        study.table[["expected", "income", "people"]].T, [[3.5, 0.25, 17], [2.7, 1000, np.nan], [1.234, np.nan, 5]]
    )


def test_binary_columns_and_namesakes_are_left_out_by_name(tmp_path):
    plain = ("N", 0, [b"3", b"0", b"7"])
    binary = ("rate", "B", 0, [struct.pack("<d", value) for value in (0.1, 2.5, 49)])
    table = read_table(by_bytes(tmp_path, binary, ("pop", *plain), ("cases", *plain), ("pop", *plain)))
    assert table.cells.to_dict("list") == {"code": list("abc"), "cases": [3, 0, 7]}
    assert table.notes[0].startswith("Left out 'rate', 'pop' of")
