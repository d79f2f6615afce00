import io
import json
import zipfile

import numpy as np
import pytest
import shapely

from spatialapp.data.geography.geometry import inner_points
from spatialapp.data.loading import load
from spatialapp.data.reading import files
from spatialapp.errors import InputError
from tests.data.helpers import squares, written

MAP = squares(["01", "02", "03"], name=["Nariño", "Chocó", "Meta"], cases=[3, 0, 7])


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def shapefile_parts(folder, encoding="utf-8"):
    MAP.to_file(folder / "m.shp", encoding=encoding)
    return {path.name: path.read_bytes() for path in folder.glob("m.*")}


def geojson(folder, change):
    document = json.loads(MAP.to_json(drop_id=True))
    change(document)
    return written(folder, "m.geojson", json.dumps(document))


def assert_is_the_map(study):
    assert study.ids == ("01", "02", "03")
    assert study.labels == ["Nariño", "Chocó", "Meta"]
    assert list(study.numbers("cases")) == [3, 0, 7]
    assert study.shapes.crs.to_epsg() == 27700 and list(study.shapes.area) == [1e6] * 3


@pytest.mark.parametrize("name", ["m.geojson", "m.gpkg", "m.shp", "a map!.gpkg", "map #2!.shp"])
def test_every_format_gives_the_same_study(tmp_path, name):
    path = tmp_path / name
    MAP.to_file(path.with_stem("plain"))
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem(path.stem))
    assert_is_the_map(load(path, id="code"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("cpg", [True, False])
def test_a_zipped_shapefile_keeps_its_accents(tmp_path, encoding, cpg):
    parts = {f"maps/{k.upper()}": v for k, v in shapefile_parts(tmp_path, encoding).items() if cpg or k != "m.cpg"}
    assert_is_the_map(load(written(tmp_path, "z.zip", zipped(parts | {"__MACOSX/._M.SHP": b"x"})), id="code"))


def test_an_accent_in_the_name_of_the_coordinate_system_does_no_harm(tmp_path):
    parts = shapefile_parts(tmp_path)
    parts["m.prj"] = parts["m.prj"].replace(b"British_National_Grid", "Réseau".encode("cp1252"))
    study = load(written(tmp_path, "z.zip", zipped(parts)), id="code", neighbours="distance:1.5")
    assert study.neighbours.pairs.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda parts: {"m.shp": parts["m.shp"]}, r"lacks its \.shx and \.dbf"),
        (lambda parts: parts | {"n.shp": parts["m.shp"]}, "2 map layers: 'm', 'n'"),
        (lambda parts: {"notes.txt": b"x"}, "holds 0 shapefiles"),
        (lambda parts: parts | {"m.shp": parts["m.shp"][:-60]}, "cut short"),
        (lambda parts: parts | {"m.dbf": parts["m.dbf"][:-60]}, "cut short"),
        (lambda parts: parts | {"m.shx": parts["m.shx"][:-8]}, "cut short"),
        (lambda parts: parts | {"m.dbf": b""}, "cut short"),
    ],
)
def test_an_incomplete_shapefile_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, "z.zip", zipped(change(shapefile_parts(tmp_path)))), id="code")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.geojson", b"", "is empty"),
        ("m.geojson", b"%PDF-1.7", "not a map"),
        ("m.csv", b"code,b\n1,2\n3,4", "not a map"),
        ("m.json", b'{"a": 1}', "no GeoJSON features"),
        ("m.json", b'{"type": "FeatureCollection", "features": []}', "no GeoJSON features"),
        ("m.geojson", MAP.to_json()[:-90], "cut short at line 1"),
        ("m.zip", zipped({"m.shp": b"x" * 99})[:60], "cut short"),
        ("m.gpkg", b"SQLite format 3\0" + b"x" * 999, "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_wrong_file_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(written(tmp_path, name, content), id="code")
    assert refusal.value.field == "map"


def test_missing_and_oversized_files_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="There is no file"):
        load(tmp_path / "m.gpkg", id="code")
    archive = tmp_path / "z.zip"
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("m.shp", b"x" * 20_000)
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more"):
        load(archive, id="code")
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        load(archive, id="code")


def test_a_geopackage_must_have_one_layer(tmp_path):
    for layer in ("towns", "counties"):
        MAP.to_file(tmp_path / "m.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"2 map layers.*'counties'"):
        load(tmp_path / "m.gpkg", id="code")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document["features"][0].update(type="FEATURE"), "1 feature of .* cannot be read"),
        (lambda document: document.update(crs={"type": "link", "properties": {"href": "m.crs"}}), "never followed"),
        (lambda document: document["features"][1]["geometry"]["coordinates"][0].insert(1, [np.nan, 0]), "'02' are not"),
    ],
)
def test_geojson_that_gdal_would_misread_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(geojson(tmp_path, change), id="code")


def test_numbered_geojson_features_are_found_by_their_own_ids(tmp_path):
    path = geojson(tmp_path, lambda doc: [f.update(id=30 - k) for k, f in enumerate(doc["features"])])
    assert load(path, id="id").table["name"].to_dict() == {"28": "Meta", "29": "Chocó", "30": "Nariño"}


def test_faulty_shapes_are_repaired_and_every_id_is_kept():
    frame = squares("abcd")
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    frame.geometry = [bow_tie, None, shapely.force_3d(frame.geometry[2], 5), frame.geometry[3]]
    study = load(frame, id="code")
    assert list(study.shapes.area) == [2, 0, 1e6, 1e6] and not study.shapes.has_z.any()
    assert study.notes == ("No shape for 1 area: 'b'. They are kept, but not drawn.", "Repaired 1 invalid shape: 'a'.")
    assert study.neighbours.islands == ("a", "b")
    assert np.isnan(inner_points(study.flat_shapes)).any(axis=1).tolist() == [False, True, False, False]
    assert frame.geometry[0] == bow_tie and frame.geometry[1] is None


def test_features_that_share_an_id_are_merged():
    study = load(squares("bab", cases=[1, 2, 3], id=[7, 8, 7], tags=[["x"], [], ["x"]]), id="code")
    assert list(study.shapes.area) == [1e6, 2e6] and list(study.table["id"]) == [8, 7]
    np.testing.assert_array_equal(study.numbers("cases"), [2, np.nan])
    assert "share an id: 'b'" in study.notes[0] and "differ in 'cases'." in study.notes[1]
    assert load(squares("bab"), id="code").ids == ("a", "b")


@pytest.mark.parametrize("crs", [None, 4326, 'LOCAL_CS["Undefined",UNIT["metre",1]]'])
def test_without_a_usable_coordinate_system_only_distances_fail(crs):
    study = load(squares(crs=crs), id="code")
    assert "drawn flat" in study.notes[0] and len(study.neighbours.pairs) == 2
    with pytest.raises(InputError, match="coordinate system"):
        study.with_neighbours("knn:1")
    assert len(load(squares(crs=crs), id="code", crs="EPSG:27700", neighbours="distance:1.5").neighbours.pairs) == 2


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (MAP.set_geometry(MAP.boundary), {}, "holds lines"),
        (MAP.set_geometry([None] * 3, crs=27700), {}, "no shapes"),
        (MAP.drop(columns="geometry"), {}, "without shapes"),
        (squares("aa"), {}, "only one area"),
        (squares(["a", None, " "]), {}, "blank for 2 map features"),
        (MAP, {"map_id": "cod"}, "Did you mean 'code'"),
        (MAP, {"crs": "national"}, "not a known coordinate system"),
        (MAP.rename(columns={"cases": "name"}), {}, "Several columns"),
    ],
)
def test_an_unusable_map_is_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        load(frame, id="code", **options)
