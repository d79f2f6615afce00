"""Neighbour files, shared names, thousands, encodings and sizes, as publishers issue them."""

import json
import zipfile
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import spatialapp as sa
from spatialapp.data.reading import files
from tests.data.helpers import IDS, counts_table, said, squares, written

SHUFFLED = [7, 2, 9, 4, 1, 6, 3, 8, 5]
CHAIN = [(k, k + 1) for k in range(1, 9)]


def neighbour_file(folder, suffix, header, pairs=CHAIN):
    links = [*pairs, *((b, a) for a, b in pairs)]
    lines = [f"{a} {b} 1" for a, b in links]
    if suffix == "gal":
        others = {area: [b for a, b in links if a == area] for area in sorted({a for a, _ in links})}
        lines = [f"{area} {len(own)}\n{' '.join(map(str, own))}" for area, own in others.items()]
    return written(folder, f"links.{suffix}", "\n".join([header, *lines]))


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_a_neighbour_file_is_keyed_on_the_column_that_it_names(tmp_path, suffix):
    areas = squares(SHUFFLED, POLY_ID=range(1, 10)).sample(frac=1, random_state=1)
    path = neighbour_file(tmp_path, suffix, "0 9 map POLY_ID")
    borders = sa.load(areas, id="code")
    assert sa.load(areas, id="code", neighbours=path).neighbours.same_links(borders.neighbours)
    assert borders.with_neighbours(path).neighbours.same_links(borders.neighbours)
    with pytest.raises(sa.InputError, match=r"by 'POLY_ID'.*do not follow its borders"):
        sa.load(areas.drop(columns="POLY_ID"), id="code", neighbours=path)


@pytest.mark.parametrize("ids", [SHUFFLED, [1, 2, 4, 3, 5, 6, 7, 8, 9], [2, 1, *range(3, 41)]])
def test_row_numbers_are_not_taken_for_ids_that_are_the_same_numbers_in_another_order(tmp_path, ids):
    path = neighbour_file(tmp_path, "gal", str(len(ids)), list(pairwise(range(1, len(ids) + 1))))
    study = sa.load(squares(ids), id="code", neighbours=path)
    assert study.neighbours.same_links(sa.load(squares(ids), id="code").neighbours)
    assert "taken as rows, counted from 1 in the order of the map's file" in said(study)


def test_links_that_do_not_follow_the_borders_are_kept_and_counted(tmp_path):
    study = sa.load(squares(IDS), id="code", neighbours=written(tmp_path, "flows.csv", "a,b\na,e\nb,h\nc,i\n"))
    assert len(study.neighbours.pairs) == 4 and "1 of its 4 links join areas that touch" in said(study)


NAMES = ["Central", "Birch", "Cedar", "Elm", "Fir", "Gum", "Oak", "Pine", "Central"]
PROVINCES = ["North"] * 5 + ["South"] * 4


@pytest.mark.parametrize(("on_map", "table"), [({"province": PROVINCES}, None), ({}, counts_table(code=NAMES))])
def test_distant_areas_that_share_a_name_are_not_merged_unasked(on_map, table):
    with pytest.raises(sa.InputError, match="'Central' is the name of features that lie apart"):
        sa.load(squares(NAMES, **on_map), table, id="code")
    assert len(sa.load(squares(NAMES, **on_map), table, id="code", merge_namesakes=True).ids) == 8


def test_codes_that_start_again_in_each_province_are_not_merged():
    with pytest.raises(sa.InputError, match="they differ in 'state'"):
        sa.load(squares(["001", "003", "005"] * 3, state=np.repeat(["AL", "GA", "FL"], 3)), id="code")


def test_the_pieces_of_one_area_are_merged():
    exclave = squares(NAMES, OBJECTID=range(9), id=list("012345678"), size=np.arange(9) / 2)
    assert len(sa.load(exclave, counts_table(code=NAMES)[:8], id="code").ids) == 8
    by_code = squares([*"12345678", "1"], province=PROVINCES)
    assert len(sa.load(by_code, id="code").ids) == 8
    island = squares(NAMES, kind=["mainland"] * 8 + ["island"], province=PROVINCES)
    island.loc[8, "geometry"] = shapely.box(3.9e5, 4e5, 3.91e5, 4.01e5)
    assert len(sa.load(island, id="code").ids) == 8


@pytest.mark.parametrize("separator", ["\t", ",", "|"])
@pytest.mark.parametrize(("title", "last", "wanted"), [("Valor", "980", 980), ("Total", "9.800", 9800)])
def test_dots_that_may_be_thousands_raise_the_question_with_any_separator(tmp_path, separator, title, last, wanted):
    path = written(tmp_path, "t.txt", f"code;{title}\na;12.400\nb;30.150\nc;{last}\n".replace(";", separator))
    with pytest.raises(sa.InputError, match=r"'12\.400' could be 12\.4 or 12400"):
        sa.load(squares(), path, id="code")
    assert sa.load(squares(), path, id="code", decimal=",").table[title].tolist() == [12400, 30150, wanted]


def test_three_decimals_are_still_decimals(tmp_path):
    path = written(tmp_path, "t.txt", "code\tsmr\na\t1.400\nb\t2.150\nc\t1.000\n")
    assert sa.load(squares(), path, id="code").table["smr"].tolist() == [1.4, 2.15, 1]


@pytest.mark.parametrize("suffix", ["shp", "zip", "geojson", "kml"])
@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1250", ["Łódź", "Płock", "Elk"]), ("cp932", ["東京", "大阪", "x"])]
)
def test_a_maps_encoding_is_noted_when_guessed_and_can_be_given(tmp_path, suffix, encoding, names):
    areas = squares(place=names).to_crs(4326)
    path = tmp_path / f"m.{suffix}"
    if suffix in ("shp", "zip"):
        areas.to_file(tmp_path / "m.shp", encoding=encoding)
        (tmp_path / "m.cpg").unlink()
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    else:
        areas.to_file(path, driver={"kml": "KML", "geojson": "GeoJSON"}[suffix])
        path.write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    assert "read as Windows-1252" in said(sa.load(path, id="code"))
    for study in (
        sa.load(path, id="code", map_encoding=encoding),
        sa.load(path, id="code", encoding=encoding),
        sa.load({"file": path, "encoding": encoding}, id="code"),
    ):
        assert study.table["place"].tolist() == names and not study.notes
        assert study.steps[0]["arguments"]["map"] == {"file": path.name, "encoding": encoding}
    for wrong in ("utf-8", "polish"):
        with pytest.raises(sa.InputError, match=wrong):
            sa.load(path, id="code", map_encoding=wrong)


def test_a_kml_file_in_utf_8_is_read_as_that_whatever_its_first_line_says(tmp_path):
    squares(place=["Łódź", "Płock", "Elk"]).to_crs(4326).to_file(path := tmp_path / "m.kml", driver="KML")
    path.write_bytes(path.read_bytes().replace(b'encoding="utf-8"', b'encoding="ISO-8859-1"'))
    assert sa.load(path, id="code").table["place"].tolist() == ["Łódź", "Płock", "Elk"]


def never(*_, **__):
    raise AssertionError("the file was unpacked")


@pytest.mark.parametrize(
    "columns",
    [
        {f"c{k}": np.zeros(1000) for k in range(20)},
        {"text": ["x" * 200] * 1000},
        {"lists": [[0.0] * 20] * 1000},
        {"lists": [["x" * 200]] * 1000},
    ],
)
def test_a_parquet_file_is_refused_before_it_is_unpacked(tmp_path, monkeypatch, columns):
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    monkeypatch.setattr(pd, "read_parquet", never)
    pq.write_table(pa.table({"code": ["a"] * 1000, **columns}), tmp_path / "t.parquet")
    with pytest.raises(sa.InputError, match=r"unpacks? to more than the limit of 2 GB"):
        sa.load(squares(), tmp_path / "t.parquet", id="code")


def test_maps_and_other_packed_tables_are_refused_from_rows_and_columns(tmp_path, monkeypatch):
    import pyreadstat

    wide = squares([f"a{k}" for k in range(400)], **{f"c{k}": 0.0 for k in range(100)})
    wide.to_parquet(tmp_path / "m.parquet")
    pyreadstat.write_sav(pd.DataFrame(wide.drop(columns="geometry")), tmp_path / "t.zsav", compress=True)
    features = [{"type": "Feature", "properties": {f"c{k}": 1}, "geometry": None} for k in range(400)]
    written(tmp_path, "m.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    monkeypatch.setattr(files, "MAX_BYTES", 300_000)
    monkeypatch.setattr(gpd, "read_parquet", never)
    for given in ([tmp_path / "m.parquet"], [tmp_path / "m.geojson"], [squares(), tmp_path / "t.zsav"]):
        with pytest.raises(sa.InputError, match=r"400 rows and \d+ columns"):
            sa.load(*given, id="code")


def test_a_workbook_is_measured_by_its_cells_and_not_by_what_it_states(tmp_path):
    with zipfile.ZipFile(tmp_path / "far.xlsx", "w") as book:
        cells = '<c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c>'
        book.writestr("xl/worksheets/sheet1.xml", f'<worksheet><dimension ref="A1:B2"/>{cells}</worksheet>')
    with zipfile.ZipFile(tmp_path / "repeated.ods", "w") as book:
        cell = '<t:table-cell t:number-columns-repeated="1000"><p>1</p></t:table-cell>'
        rows = f'<t:table-row t:number-rows-repeated="90000">{cell}</t:table-row>'
        book.writestr(
            "content.xml", f'<t:table xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0">{rows}</t:table>'
        )
    for name in ("far.xlsx", "repeated.ods"):
        with pytest.raises(sa.InputError, match="spans over 50,000,000 cells"):
            sa.load(squares(), tmp_path / name, id="code")


def test_links_of_the_users_own_design_are_read_by_numbered_ids_and_again_once_saved(tmp_path):
    flows = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 8), (8, 9), (1, 3), (1, 5), (1, 7), (1, 9)]
    areas = squares(SHUFFLED).sort_values("code")
    study = sa.load(areas, id="code", neighbours=neighbour_file(tmp_path, "gal", "0 9 map code", flows))
    assert len(study.neighbours.pairs) == 12 and "does not follow the map's borders" in said(study)
    for name in ("again.gal", "again.gwt"):
        study.save_neighbours(tmp_path / name)
        assert study.with_neighbours(tmp_path / name).neighbours.same_links(study.neighbours)


def test_a_neighbour_file_may_be_keyed_on_a_column_that_only_the_table_has(tmp_path):
    path = neighbour_file(tmp_path, "gal", "9", list(pairwise(SHUFFLED)))
    study = sa.load(squares(IDS), counts_table(key=SHUFFLED), id="code", neighbours=path, neighbour_id="KEY")
    assert study.neighbours.same_links(sa.load(squares(IDS), id="code").neighbours)
