"""Every format of table and map gives the same study, and files beyond the limits are refused."""

import datetime
import json
import zipfile

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyreadstat
import pytest
import xlwt

import spatialapp as sa
from spatialapp.data.guessing import guess_layout
from spatialapp.data.outcomes.roles import guess_roles
from spatialapp.data.reading import delimited, files, maps, statistical_files, tables
from spatialapp.data.reading.tables import read_table
from spatialapp.layouts.document import uploads
from tests.data.helpers import frame, said, squares, written

MAP = squares(["01", "02", "03"], label=["Nariño", "Chocó", "Meta"])
TABLE = pd.DataFrame(
    {"code": [3, 1, 2], "town": ["Meta", "Nariño", "Chocó"], "cases": [7, 3, 0], "x": [np.nan, 1.234, -2.5]}
)


def as_xls(table, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for (row, column), cell in np.ndenumerate(np.vstack([table.columns, table.to_numpy(object)])):
        sheet.write(row, column, None if pd.isna(cell) else cell)
    book.save(path)


def as_xlsm(table, path):
    """A workbook that declares itself macro-enabled."""
    table.to_excel(plain := path.with_suffix(".xlsx"), index=False)
    openpyxl.load_workbook(plain, keep_vba=True).save(path)
    assert b"macroEnabled" in zipfile.ZipFile(path).read("[Content_Types].xml")


WRITERS = {
    "tsv": lambda table, path: table.to_csv(path, sep="\t", index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
    "ods": lambda table, path: table.to_excel(path, index=False),
    "xls": as_xls,
    "parquet": lambda table, path: table.set_index("code").to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": lambda table, path: pyreadstat.write_sav(table, str(path)),
    "zsav": lambda table, path: pyreadstat.write_sav(table, str(path), compress=True),
    "xlsm": as_xlsm,
    "dbf": pyogrio.write_dataframe,
    "xpt": lambda table, path: pyreadstat.write_xport(table, str(path)),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_table_format_gives_the_same_rows_and_none_passes_when_cut_short(tmp_path, suffix):
    WRITERS[suffix](TABLE, path := tmp_path / f"t.{suffix}")
    table = sa.load(MAP, path.rename(tmp_path / f"año #1.{suffix}"), id="code").table
    assert list(table["town"]) == list(table["label"]) and list(table["cases"]) == [3, 0, 7]
    np.testing.assert_allclose(table["x"].astype(float), [1.234, -2.5, np.nan])
    if suffix != "tsv":
        whole = (tmp_path / f"año #1.{suffix}").read_bytes()
        with pytest.raises(sa.InputError):
            sa.load(MAP, written(tmp_path, f"cut.{suffix}", whole[: len(whole) // 3]), id="code")


def test_an_spss_portable_file_has_its_names_in_capitals(tmp_path):
    pyreadstat.write_por(TABLE.drop(columns="town"), str(tmp_path / "t.por"))
    table = sa.load(MAP, tmp_path / "t.por", id="code").table
    np.testing.assert_allclose(table[["CASES", "X"]].T, [[3, 0, 7], [1.234, -2.5, np.nan]])


def test_a_column_of_shapes_as_text_is_no_obstacle(tmp_path):
    path = written(tmp_path, "t.csv", f'code,shape,cases\n01,"POLYGON (({"1 2," * 50_000}))",4\n02,,5\n')
    assert sa.load(MAP, path, id="code").table["cases"].tolist()[:2] == [4, 5]


def test_the_key_of_a_geopackage_can_be_the_id(tmp_path):
    MAP.assign(OBJECTID=[5, 7, 9]).to_file(tmp_path / "m.gpkg", FID="OBJECTID")
    assert sa.load(tmp_path / "m.gpkg", id="OBJECTID").table["label"].to_dict()["7"] == "Chocó"


def test_a_shapefile_without_a_cpg_is_read_in_the_code_page_that_its_table_names(tmp_path):
    MAP.assign(label=["Москва", "Тверь", "Тула"]).to_file(tmp_path / "m.shp", encoding="cp1251")
    (tmp_path / "m.cpg").unlink()
    table = (tmp_path / "m.dbf").read_bytes()
    written(tmp_path, "m.dbf", table[:29] + b"\xc9" + table[30:])
    assert sa.load(tmp_path / "m.shp", id="code").table["label"].iloc[0] == "Москва"


def test_arrow_columns_and_times_with_a_zone_become_plain_ones():
    table = TABLE.assign(day=pd.to_datetime(["2020-01-01"] * 3).tz_localize("America/Bogota"))
    loaded = sa.load(MAP, table.convert_dtypes(dtype_backend="pyarrow"), id="code").table
    assert loaded.dtypes.map(lambda kind: kind.kind)[["town", "cases", "x", "day"]].tolist() == list("OifM")
    assert str(loaded["day"].iloc[0]) == "2020-01-01 00:00:00"


def test_an_empty_cpg_counts_as_none(tmp_path):
    MAP.to_file(tmp_path / "m.shp")
    written(tmp_path, "m.cpg", "")
    assert sa.load(tmp_path / "m.shp", id="code").table["label"].iloc[0] == "Nariño"


def test_lists_among_a_maps_properties_are_text_and_a_blank_date_is_missing(tmp_path):
    document = json.loads(MAP.to_crs(4326).to_json(drop_id=True))
    for feature, tags in zip(document["features"], (["x", "y"], ["x"], None), strict=True):
        feature["properties"]["tags"] = tags
    dates = pd.DataFrame({"code": MAP["code"], "day": pd.to_datetime(["2020-01-01", None, "2021-01-01"])})
    study = sa.load(written(tmp_path, "m.geojson", json.dumps(document)), dates, id="code")
    assert study.table["tags"].nunique() == 2 and np.isnan(study.numbers("day")).tolist() == [False, True, False]


def test_value_labels_come_beside_their_codes(tmp_path):
    pyreadstat.write_sav(
        TABLE.assign(sex=[1, 2, 1]), str(tmp_path / "t.sav"), variable_value_labels={"sex": {1: "f", 2: "m"}}
    )
    assert sa.load(MAP, tmp_path / "t.sav", id="code").table[["sex", "sex_label"]].to_numpy().tolist()[0] == [2, "m"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["A cover page"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_sheet_is_chosen_or_named(tmp_path):
    sheets = {f"y{k}": [["code", "cases"], [1, k], [2, k]] for k in (1, 2)}
    workbook(path := tmp_path / "b.xlsx", key=[["term", "meaning"], *[["a", "b"]] * 9], **sheets)
    study = sa.load(MAP, path, id="code")
    assert study.table["cases"].iloc[0] == 1 and "Read the sheet 'y1'" in said(study) and "'y2'" in said(study)
    assert sa.load(MAP, path, id="code", sheet="y2").table["cases"].iloc[0] == 2
    with pytest.raises(sa.InputError, match="Did you mean 'y2'"):
        sa.load(MAP, {"file": path, "sheet": "y22"}, id="code")


def test_a_sheet_as_people_lay_it_out(tmp_path):
    rows = [
        ["Extracted:", datetime.date(2024, 1, 2)],
        ["code", "sex", "cases", "x"],
        [1, "f", "<5", 1.234],
        [None, "m", 12, "2,5"],
        ["02", "f", "1 200", None],
        ["Total", None, 1212],
        ["* Counts under five are suppressed"],
    ]
    book = workbook(tmp_path / "b.xlsx", data=rows)
    book["data"].merge_cells("A3:A4")
    book.save(tmp_path / "b.xlsx")
    study = sa.load(MAP, tmp_path / "b.xlsx", id="code")
    found = study.table.loc[["01", "02"]].sort_values(["id", "sex"])
    np.testing.assert_array_equal(found[["cases", "x"]].T, [[np.nan, 12, 1200], [1.234, 2.5, np.nan]])
    assert study.suppressed["text"].tolist() == ["<5"]


def test_what_was_detected_can_be_overridden(tmp_path):
    path = written(tmp_path, "t.txt", "a:b\nc:d\n\ncode:town\n01:Łódź\n".encode("cp1250"))
    options = {"separator": ":", "encoding": "cp1250", "header_row": 4}
    assert sa.load(MAP, path, id="code", **options).table["town"].iloc[0] == "Łódź"
    assert read_table(written(tmp_path, "t.csv", "Title\n\na;b\n1;2\n")).detected == {
        "separator": ";",
        "encoding": "utf-8",
        "header_row": 3,
    }
    for name, value in {"separator": "ab", "encoding": "klingon", "header_row": 3, "sheet": "x"}.items():
        with pytest.raises(sa.InputError) as refusal:
            sa.load(MAP, path, id="code", **options | {name: value})
        assert refusal.value.field == name


@pytest.mark.parametrize(
    "oddity", ["", ",,\n", '02,"a,b", 5 \n', '02,"a\nb",5\n', "Total,,9\n", "02,a,<5\n", "02,a,5,\n"]
)
def test_a_file_of_many_blocks_is_read_as_one_of_a_single_block(tmp_path, monkeypatch, oddity):
    rows = "".join(f"0{k % 3 + 1},t{k},{k}\n" for k in range(40))
    path = written(tmp_path, "t.csv", f"A title\n\ncode,town,cases\n{rows}{oddity}{rows}Source: a registry\n")
    whole = sa.load(MAP, path, id="code")
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 60)
    in_blocks = sa.load(MAP, path, id="code")
    pd.testing.assert_frame_equal(in_blocks.table, whole.table)
    assert in_blocks.notes == whole.notes and len(in_blocks.table) in (80, 81)


def topology():
    arcs = [[[1, 0], [1, 1]], [[1, 1], [0, 1], [0, 0], [1, 0]], [[1, 0], [2, 0], [2, 1], [1, 1]]]
    shapes = [
        {"type": "Polygon", "arcs": [rings], "id": key, "properties": {"label": label}}
        for key, label, rings in (("01", "Nariño", [0, 1]), ("02", "Chocó", [2, -1]))
    ]
    objects = {
        "areas": {"type": "GeometryCollection", "geometries": shapes},
        "land": {"type": "GeometryCollection", "geometries": shapes[:1]},
    }
    return json.dumps({"type": "Topology", "objects": objects, "arcs": arcs})


def test_topojson(tmp_path):
    study = sa.load(written(tmp_path, "m.topojson", topology()), id="id")
    assert study.table["label"].to_dict() == {"01": "Nariño", "02": "Chocó"}
    assert study.shapes.crs.is_geographic and len(study.neighbours.pairs) == 1


@pytest.mark.parametrize("name", ["m.kml", "m.kmz", "m.parquet", "m.zip", "m.dbf"])
def test_other_map_formats_give_the_same_study(tmp_path, name):
    MAP.to_parquet(tmp_path / "m.parquet")
    MAP.to_file(tmp_path / "m.shp")
    MAP.to_crs(4326).to_file(tmp_path / "m.kml", driver="LIBKML")
    MAP.to_file(tmp_path / "m.gpkg")
    for outer, inner in (("m.kmz", "m.kml"), ("m.zip", "m.gpkg")):
        with zipfile.ZipFile(tmp_path / outer, "w") as archive:
            archive.write(tmp_path / inner, f"folder/{inner}")
    study = sa.load(tmp_path / name, TABLE, id="code")
    assert list(study.table["label"]) == list(study.table["town"]) and len(study.neighbours.pairs) == 2
    np.testing.assert_allclose(study.shapes.to_crs(27700).area, 1e6, rtol=1e-4)


def test_a_kml_file_that_points_elsewhere_is_refused(tmp_path):
    with pytest.raises(sa.InputError, match="never fetched"):
        sa.load(
            written(tmp_path, "m.kml", "<kml><NetworkLink><Link><href>o.kml</href></Link></NetworkLink></kml>"), id="id"
        )


def test_a_layer_is_chosen(tmp_path):
    for layer, size in (("towns", 2), ("counties", 3)):
        MAP[:size].to_file(tmp_path / "m.gpkg", layer=layer)
    assert len(sa.load(tmp_path / "m.gpkg", id="code", layer="counties").ids) == 3
    with pytest.raises(sa.InputError, match="Did you mean 'towns'"):
        sa.load(tmp_path / "m.gpkg", id="code", layer="town")


def test_a_table_with_coordinates_is_a_map_of_points(tmp_path):
    path = written(
        tmp_path, "p.csv", "site;Longitude;Latitude;y\na;-1,234;51,5;1\nb;-1,3;51,6;2\na;-1,234;51,5;3\nc;-1;52;4\n"
    )
    study = sa.load(path, id="site")
    assert study.shapes.x.tolist() == [-1.234, -1.3, -1] and list(study.table["y"]) == [1, 3, 2, 4]
    flat = frame("site,e,n|a,400000,400000|b,401000,400000|c,409000,400000")
    assert (
        len(sa.load(flat, id="site", coordinates=("e", "n"), crs=27700, neighbours="distance:2").neighbours.pairs) == 1
    )
    with pytest.raises(sa.InputError, match="Give the longitude, then the latitude"):
        sa.load(path, id="site", coordinates=("Latitude", "Longitude"))
    with pytest.raises(sa.InputError, match=r"no area for 1 table row: 'c'. They total cases = 4"):
        sa.load(frame("site,lon,lat,cases|a,1,2,0|b,1,3,1|c,,,4|Total,2,500,5"), id="site")
    with pytest.raises(sa.InputError, match="differ from row to row"):
        sa.load(frame("site,lon,lat|a,1,2|a,1,3|b,2,2"), id="site")


@pytest.mark.parametrize("suffix", ["tsv", "parquet", "dta"])
def test_too_many_rows_are_refused(tmp_path, monkeypatch, suffix):
    WRITERS[suffix](TABLE, tmp_path / f"t.{suffix}")
    monkeypatch.setattr(files, "MAX_ROWS", 2)
    with pytest.raises(sa.InputError, match="rows, and the limit is 2"):
        read_table(tmp_path / f"t.{suffix}")


@pytest.mark.parametrize("name", ["m.geojson", "m.gpkg", "m.shp", "m.parquet"])
def test_too_many_areas_are_refused(tmp_path, monkeypatch, name):
    (gpd.GeoDataFrame.to_parquet if "parquet" in name else gpd.GeoDataFrame.to_file)(MAP, tmp_path / name)
    monkeypatch.setattr(files, "MAX_AREAS", 2)
    with pytest.raises(sa.InputError, match="3 features, and the limit is 2"):
        maps.open_map(tmp_path / name)


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch):
    book = workbook(tmp_path / "b.xlsx", data=[["code", "cases"], *[[1, 2]] * 3000])
    book["data"]["XFD1048576"] = 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(sa.InputError, match="spans over"):
        read_table(tmp_path / "wide.xlsx")
    monkeypatch.setattr(files, "MAX_BYTES", 2 * (tmp_path / "b.xlsx").stat().st_size)
    with pytest.raises(sa.InputError, match="unpacks to more"):
        read_table(tmp_path / "b.xlsx")


def test_the_app_offers_every_format():
    assert set(uploads.TABLE_SUFFIXES) == set(tables.SUFFIXES) > set(statistical_files.SUFFIXES)


@pytest.mark.parametrize("name", ["north-carolina-sids", "nyc-child-pedestrian-injuries", "us-county-homicides"])
def test_the_outcome_and_population_of_the_examples_are_guessed(name):
    study = sa.example(name)
    guess = guess_roles(study)
    assert (guess["outcome"], guess["exposure"]) == (study.roles.outcome, study.roles.exposure)


def test_periods_strata_and_line_lists_are_guessed():
    counts = frame("id,Year,AgeGroup,median_age,Deaths|a,2020,0-4,30,1|a,2021,5-9,31,2")
    assert guess_layout(counts, "id") == {"time": "Year", "strata": ["AgeGroup"], "count_rows": False}
    listed = frame("id,patient,age,sex|a,1,34,f|a,2,70,m")
    people = frame("id,age,population|a,0-99,5")
    assert guess_layout(listed, "id", people) == {"time": None, "strata": ["age"], "count_rows": True}
    assert guess_layout(listed, "id")["strata"] == []
