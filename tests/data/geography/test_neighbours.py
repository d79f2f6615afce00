import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from pyproj import Geod

from spatialapp.data.geography import neighbour_rules
from spatialapp.data.loading import load
from spatialapp.errors import InputError
from tests.data.helpers import FOLDERS, squares, written
from tests.support import DataSet, grid_study, reference, shared_study


def points(longitude, latitude):
    ids = [f"p{k:02}" for k in range(len(longitude))]
    return gpd.GeoDataFrame({"code": ids}, geometry=gpd.points_from_xy(longitude, latitude), crs=4326)


@pytest.mark.parametrize("name", FOLDERS)
def test_contiguity_agrees_with_the_reference(name):
    study = shared_study(name)
    expected = reference(name)["graphs"]["map_contiguity"]
    counts = {f"queen_{key}": value for key, value in study.neighbours.counts().items()}
    counts["rook_edges"] = len(study.with_neighbours("rook").neighbours.pairs)
    assert {key: counts[key] for key in expected} == expected


@pytest.mark.parametrize("name", FOLDERS)
def test_edge_lists_agree_with_the_reference(name):
    for file, expected in reference(name)["graphs"]["edge_lists"].items():
        graph = shared_study(name, file).neighbours
        assert (len(graph.ids), len(graph.pairs)) == (expected["areas"], expected["edges"])
        assert set(graph.islands) == set(expected["islands"])
        assert np.bincount(graph.component).tolist() == expected["component_sizes"]


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        ("colombia-infant-mortality-simulated", ""),
        ("germany-oral-cancer", ""),
        ("north-carolina-sids", ""),
        ("north-carolina-sids", "_30_miles"),
        ("scotland-lip-cancer", ""),
    ],
)
def test_gal_files_give_the_graph_of_their_edge_lists(name, variant):
    study = shared_study(name, f"edges{variant}.csv")
    from_gal = study.with_neighbours(DataSet(name) / f"neighbours{variant}.gal")
    assert_array_equal(from_gal.neighbours.links, study.neighbours.links)


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("colombia-infant-mortality-simulated", "1000 * ND_simulated / NB"),
        ("georgia-poverty", "poverty_share"),
        ("germany-oral-cancer", "observed / expected"),
        ("north-carolina-sids", "1000 * sids_1974 / births_1974"),
        ("scotland-lip-cancer", "observed / expected"),
        ("us-county-homicides", "100000 * homicides / person_years"),
    ],
)
def test_lags_agree_with_the_reference(name, variable):
    study = shared_study(name, "edges.csv")
    expected = reference(name)["lag"]
    lags = dict(zip(study.ids, study.neighbours.lag(study.table.eval(variable).to_numpy()), strict=True))
    first = expected["first_values"]
    assert {key: lags[key] for key in first} == pytest.approx(first, abs=expected["tolerance"])


def test_a_lag_skips_blanks_and_is_zero_without_neighbours():
    graph = load(squares("abcd"), id="code").neighbours
    assert_array_equal(graph.lag(np.array([1, np.nan, 4, 8])), [0, 2.5, 8, 4])


@pytest.mark.parametrize(("rule", "edges"), [("rook", 13), (" Queen ", 21), ("queen:2", 37), ("queen:999", 37)])
def test_contiguity_on_a_grid_with_a_pair_and_an_island(rule, edges):
    graph = grid_study(3).with_neighbours(rule).neighbours
    assert graph.counts() == {"areas": 12, "edges": edges, "islands": 1, "components": 3}
    assert graph.notes == ("1 area without a neighbour: 'a00011'.",)


def test_distance_rules_agree_with_geodesics_across_the_180th_meridian():
    rng = np.random.default_rng(0)
    longitude = rng.uniform(178, 182, 40) % 360
    latitude = rng.uniform(60, 63, 40)
    longitude[longitude > 180] -= 360
    km = Geod(ellps="WGS84").inv(*np.broadcast_arrays(longitude[:, None], latitude[:, None], longitude, latitude))[2]
    km = km / 1000 + np.diag(np.full(40, np.inf))
    study = load(points(longitude, latitude), id="code")
    assert study.neighbours.rule == "knn:5" and "one-way links" in study.neighbours.notes[0]
    assert_array_equal(study.neighbours.directed.toarray(), km <= np.sort(km)[:, [4]])
    assert_array_equal(study.with_neighbours("distance:60").neighbours.directed.toarray(), km <= 60)
    assert np.ptp(study.flat_shapes.x) < 250_000


def test_points_in_one_place_are_neighbours():
    study = load(points([0, 0, 0, 0, 1], [0, 0, 0, 0, 0]), id="code", neighbours="knn:2")
    assert study.neighbours.directed.sum(axis=1).tolist() == [2] * 5
    assert len(study.with_neighbours("distance:1").neighbours.pairs) == 6


def test_an_area_split_by_the_180th_meridian_lies_on_it():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    shapes = [split, shapely.box(177, 0, 178, 1), shapely.box(0, 0, 1, 1), shapely.box(90, 0, 91, 1)]
    frame = gpd.GeoDataFrame({"code": list("abcd")}, geometry=shapes, crs=4326)
    assert load(frame, id="code", neighbours="distance:300").neighbours.pairs.tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("bishop", "neither a neighbour rule nor a file"),
        ("", "neither a neighbour rule nor a file"),
        ("absent.gal", "There is no file"),
        ("knn", "positive whole number"),
        ("knn:1.5", "positive whole number"),
        ("queen:0", "positive whole number"),
        ("distance:-3", "positive number of kilometres"),
        ("knn:12", "K must be below 12"),
        ("knn:11", "over 50 links"),
        ("queen:2", "over 50 links"),
        ("distance:100", "over 50 links"),
    ],
)
def test_an_unusable_rule_is_refused(monkeypatch, rule, message):
    monkeypatch.setattr(neighbour_rules, "MAX_LINKS", 50)
    with pytest.raises(InputError, match=message) as refusal:
        grid_study(3).with_neighbours(rule)
    assert refusal.value.field == "neighbours"


def test_a_rule_must_suit_the_shapes():
    with pytest.raises(InputError, match="Points share no borders"):
        load(points([0, 1], [0, 1]), id="code", neighbours="queen")
    frame = squares()
    frame.loc[1, "geometry"] = None
    with pytest.raises(InputError, match="'b' have none"):
        load(frame, id="code", neighbours="knn:1")


@pytest.mark.parametrize(
    ("name", "content", "links", "note"),
    [
        ("n.csv", "from;to\n01;03\n03;01\n02;02\n", [[0, 2], [2, 0]], "without a neighbour: '02'"),
        ("n.csv", "Our links\nfrom,to,why\n01,03,a bridge\n", [[0, 2], [2, 0]], "Skipped 1 line"),
        ("n.csv", "1,3\n", [[0, 2], [2, 0]], "Matched 2 ids"),
        ("n.csv", "08,09\n01,03\n", [[0, 2], [2, 0]], "as a header"),
        ("n.gal", "3\r\n02 0\r\n\r\n01 2\r\n02 03\r\n03 1\r\n01\r\n", [[0, 1], [0, 2], [2, 0]], "1 one-way link"),
    ],
)
def test_neighbour_files_are_matched_by_id(tmp_path, name, content, links, note):
    graph = load(squares(["03", "01", "02"]), id="code", neighbours=written(tmp_path, name, content)).neighbours
    assert graph.links.tolist() == links and note in " ".join(graph.notes)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.csv", "a,b\nb,z\n", "1 id not on the map: 'z'"),
        ("n.csv", "from,to,weight\na,b,0\n", "lists no pairs"),
        ("n.csv", "a,b\nc,\n", "two ids on every line"),
        ("n.csv", "from,to\n", "lists no pairs"),
        ("n.csv", "\n", "lists no pairs"),
        ("n.gal", "3\na 1\nb\nb 2\na", "cut short, at area 'b'"),
        ("n.gal", "3\na 1\nb\nb 1\na\n", "lists 2 areas"),
        ("n.gal", "2\na 1\nb\nb 1\na\na 0\n", "list an area twice"),
    ],
)
def test_an_unusable_neighbour_file_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(squares(), id="code", neighbours=written(tmp_path, name, content))
    assert refusal.value.field == "neighbours"
