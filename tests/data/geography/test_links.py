"""Slivers, edits by hand, and the files of other programs."""

import geopandas as gpd
import libpysal
import numpy as np
import pytest
import shapely

import spatialapp as sa
from spatialapp.data.geography.neighbour_export import FORMATS
from tests.data.helpers import said, squares, written
from tests.support import grid_study


def pairs(study):
    return set(map("".join, study.neighbours.named(study.neighbours.pairs)))


def slivers(crs):
    """Three squares with a 1 cm gap and a 1 cm overlap, and a fourth 1 cm from the corner of the first."""
    corners = [(0, 0, 100, 100), (100.01, 0, 200, 100), (199.99, 0, 300, 100), (-100, 100.007, -0.007, 200)]
    shapes = [shapely.box(*np.add(corner, [4e5, 9e5] * 2)) for corner in corners]
    return gpd.GeoDataFrame({"code": list("abcd")}, geometry=shapes, crs=27700).to_crs(crs)


@pytest.mark.parametrize("crs", [27700, 4326, "+proj=tmerc +lon_0=-2 +units=us-ft"])
def test_near_misses_are_reported_and_a_tolerance_in_metres_links_them(crs):
    study = sa.load(slivers(crs), id="code")
    assert not pairs(study) and "3 near misses" in said(study) and "tolerance of 0.1 m" in said(study)
    assert pairs(study.with_neighbours(snap=0.008)) == {"bc"}
    snapped = study.with_neighbours(snap=0.012)
    assert pairs(snapped) == {"ab", "bc", "ad"} and "near miss" not in said(snapped)
    assert len(snapped.neighbours.snapped) == 3 and snapped.neighbours.description == "queen, snapped at 0.012 m"
    assert pairs(study.with_neighbours("rook", snap=0.1)) == {"ab", "bc"}
    assert pairs(study.with_neighbours("queen:2", snap=0.1)) == {"ab", "bc", "ad", "ac", "bd"}


def test_the_note_on_near_misses_follows_the_edits():
    study = sa.load(slivers(27700), id="code")
    edited = study.with_links(add=[("b", "a")])
    assert "linked 1 of those near misses, and 2 remain" in said(edited) and ("a", "b") not in edited.neighbours.missed
    assert said(edited.with_links(remove=[("a", "b")])) == said(study)


@pytest.mark.parametrize("rule", ["queen", "rook"])
@pytest.mark.parametrize("name", ["north-carolina-sids", "world-life-expectancy", "nyc-child-pedestrian-injuries"])
def test_contiguity_is_that_of_libpysal(name, rule):
    study = sa.example(name, neighbours=rule)
    theirs = libpysal.graph.Graph.build_contiguity(study.shapes.reset_index(drop=True), rook=rule == "rook")
    assert not (study.neighbours.directed != theirs.sparse).nnz


def test_snapping_agrees_with_plain_distances():
    cells = shapely.voronoi_polygons(shapely.multipoints(np.random.default_rng(0).uniform(0, 1e4, (60, 2))))
    shapes = shapely.buffer(shapely.get_parts(cells), -np.random.default_rng(1).uniform(0, 40, 60))
    study = sa.load(gpd.GeoDataFrame({"id": range(100, 160)}, geometry=shapes, crs=27700), id="id", snap=45)
    within = (shapely.distance(shapes[:, None].copy(), shapes) <= 45) & ~np.eye(60, dtype=bool)
    np.testing.assert_array_equal(study.neighbours.adjacency.toarray(), within)


@pytest.mark.parametrize(("rule", "snap"), [("queen", -1), ("queen", "far"), ("queen", np.nan), ("knn:1", 5)])
def test_an_unusable_tolerance_is_refused(rule, snap):
    with pytest.raises(sa.InputError) as refusal:
        sa.load(squares(), id="code", neighbours=rule, snap=snap)
    assert refusal.value.field == "snap"


def test_links_are_added_and_removed_and_an_edit_can_be_taken_back():
    study = sa.load(squares("abcd"), id="code")
    edited = study.with_links(add=[("D", "a")], remove=[("b", "a"), ("c", "b")])
    assert pairs(edited) == {"ad", "cd"} and edited.neighbours.islands == ("b",)
    assert edited.neighbours.notes == (
        "1 area without a neighbour: 'b'.",
        "The neighbours were edited: queen, 1 link added, 2 links removed.",
    )
    back = edited.with_links(add=[("a", "b"), ("b", "c")], remove=[("a", "d")]).neighbours
    assert back.same_links(study.neighbours) and (back.notes, back.description) == ((), "queen")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"add": [("a", "z")]}, "no area 'z'"),
        ({"add": [("a", "A")]}, "would merge"),
        ({"add": [("a", "a")]}, "its own neighbour"),
        ({"add": ("a", "c")}, "list of pairs"),
        ({"remove": [("a", "c")]}, "are not neighbours"),
        ({"add": [("a", "b")], "remove": [("b", "a")]}, "both added and removed"),
    ],
)
def test_an_impossible_edit_is_refused(edit, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(squares(), id="code").with_links(**edit)


def test_an_island_is_linked_to_the_nearest_border_not_the_nearest_centre():
    shapes = [shapely.box(0, 0, 100, 10), shapely.box(100, 0, 101, 10), shapely.box(90, 12, 92, 14), None]
    study = sa.load(gpd.GeoDataFrame({"code": list("abcd")}, geometry=shapes), id="code").with_islands_linked()
    assert pairs(study) == {"ab", "ac"} and study.neighbours.islands == ("d",)


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gives_the_graph_back(tmp_path, suffix):
    named = sa.load(squares(["New York", "b", "Nariño", "d"]), id="code").with_links(remove=[("Nariño", "d")])
    for study in (grid_study(3), named, sa.load(squares([9, 10, 8]), id="code")):
        study.save_neighbours(tmp_path / f"n{suffix}")
        assert study.with_neighbours(tmp_path / f"n{suffix}").neighbours.same_links(study.neighbours)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("suffix", "kind"), [(".gal", "gal"), (".gwt", "gwt"), (".txt", "geobugs_text")])
def test_libpysal_reads_our_files_and_we_read_its(tmp_path, suffix, kind):
    study = sa.example("north-carolina-sids")
    study.save_neighbours(tmp_path / f"ours{suffix}")
    weights = libpysal.io.open(str(tmp_path / f"ours{suffix}"), "r", kind).read()
    order = sorted(weights.id_order, key=int)
    theirs = {(order.index(a), order.index(b)) for a, others in weights.neighbors.items() for b in others}
    assert theirs == set(map(tuple, study.neighbours.links))
    file = libpysal.io.open(str(tmp_path / f"theirs{suffix}"), "w", kind)
    file.write(weights)
    file.close()
    assert study.with_neighbours(tmp_path / f"theirs{suffix}").neighbours.same_links(study.neighbours)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("n.graph", "5\n1 1 2\n2 2 1 3\n3 2 2 4\n5 1 4\n4 2 3 5\n"),
        ("n.adj", "5\n0 1 1\n1 2 0 2\n2 2 1 3\n3 2 2 4\n4 1 3\n"),
        ("n.txt", "list(N = 5, num = c(1, 2, 2, 2, 1),\nadj = c(2,\n1, 3,\n2, 4, 3, 5, 4), sumNumNeigh = 8)"),
        ("n.gal", "5\n1 1\n2\n2 2\n1 3\n3 2\n2 4\n4 2\n3 5\n5 1\n4\n"),
    ],
)
def test_numbered_areas_are_placed_by_the_maps_borders_or_refused(tmp_path, name, content):
    features = squares("cadbe")
    path = written(tmp_path, name, content)
    study = sa.load(features, id="code", neighbours=path)
    assert pairs(study) == {"ac", "ad", "bd", "be"} and "the order of the map's file" in said(study)
    with pytest.raises(sa.InputError, match="follow the map's borders"):
        sa.load(features.iloc[[0, 2, 4, 1, 3]], id="code", neighbours=path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.graph", "3\n1 1 2\n2 2 1", "cut short"),
        ("n.graph", "2\n1 1 2\n2 1 1", "has 2 areas, but the map has 3"),
        ("n.graph", "3\n1 1 2\n2 1 7\n3 0", "beyond its 3 areas"),
        ("n.txt", "list(num = c(1, 2, 1), adj = c(2, 1, 3))", "does not count"),
        ("n.gwt", "0 3 map id\na b 1\nb", "not valid GWT"),
        ("n.gwt", "a b 1\nb a 1\n", "needs a header"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, name, content, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(squares(), id="code", neighbours=written(tmp_path, name, content))


def test_an_id_that_a_spreadsheet_would_run_is_not_saved_as_csv(tmp_path):
    with pytest.raises(sa.InputError, match="as a formula"):
        sa.load(squares(["=1+1", "b"]), id="code").save_neighbours(tmp_path / "n.csv")
