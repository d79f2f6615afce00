"""Neighbour files as other programs and agencies write them."""

from itertools import pairwise

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import spatialapp as sa
from spatialapp.data.geography.neighbour_files import open_neighbours
from spatialapp.data.geography.placing import Areas, read_links
from tests.data.helpers import counts_table, said, squares, written

SHUFFLED = [7, 2, 10, 4, 13, 1, 9, 12, 5, 3, 11, 6, 8]
COUNTIES = {f"{state}00{k}": f"Doña {state}{k} County, XX" for state in ("01", "13") for k in range(1, 6)}
CODES = list(COUNTIES)


def grid_with_island(ids, island):
    """Twelve squares in rows of four, and one far off at this row of the file."""
    shapes = [shapely.box(k % 4, k // 4, k % 4 + 1, k // 4 + 1) for k in range(12)]
    shapes.insert(island, shapely.box(20, 20, 21, 21))
    return gpd.GeoDataFrame({"code": ids}, geometry=shapes, crs=27700)


def by_rows(study, form, first, header="{size}"):
    """The text of the study's links, with each area numbered by its row in the map's file."""
    number = {area: row + first for row, area in enumerate(study.map_order)}
    links = sorted((number[one], number[other]) for one, other in study.neighbours.named(study.neighbours.links))
    lines = [header.format(size=len(number))]
    if form == "gwt":
        return "\n".join([*lines, *(f"{one} {other} 1" for one, other in links)])
    for area in number.values():
        others = [str(other) for one, other in links if one == area]
        lines += [f"{area} {len(others)}", " ".join(others)]
    return "\n".join(lines)


@pytest.mark.parametrize("form", ["gal", "gwt"])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("island", [0, 5, 12])
@pytest.mark.parametrize("ids", [list("mlkjihgfedcba"), SHUFFLED, [area - 1 for area in SHUFFLED]])
def test_rows_are_placed_whatever_they_count_from_and_wherever_the_island_is(tmp_path, form, first, island, ids):
    study = sa.load(grid_with_island(ids, island), id="code", neighbours="rook")
    path = written(tmp_path, f"n.{form}", by_rows(study, form, first, "0 {size} Unknown Unknown"))
    read = study.with_neighbours(path)
    assert read.neighbours.same_links(study.neighbours) and f"counted from {first}" in said(read)


@pytest.mark.parametrize("form", ["gal", "gwt"])
@pytest.mark.parametrize("seed", range(5))
def test_rows_of_the_map_in_another_order_are_refused_unless_a_column_has_them(tmp_path, form, seed):
    features = grid_with_island(SHUFFLED, 12).assign(FID=range(13))
    study = sa.load(features, id="code")
    path = written(tmp_path, f"n.{form}", by_rows(study, form, 1))
    sorted_anew = features.sample(frac=1, random_state=seed)
    assert sa.load(sorted_anew, id="code", neighbours=path).neighbours.same_links(study.neighbours)
    with pytest.raises(sa.InputError, match="do not follow its borders"):
        sa.load(sorted_anew.drop(columns="FID"), id="code", neighbours=path)


@pytest.mark.parametrize("are_points", [False, True])
def test_rows_of_nearest_neighbours_are_not_taken_for_ids(tmp_path, are_points):
    rng = np.random.default_rng(0)
    points = shapely.points(rng.uniform(4e5, 5e5, (40, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points)))
    cells = shapely.intersection(cells, shapely.box(4e5, 4e5, 5e5, 5e5))
    features = gpd.GeoDataFrame({"code": rng.permutation(40) + 1}, geometry=points if are_points else cells, crs=27700)
    study = sa.load(features, id="code", neighbours="knn:4")
    assert study.with_neighbours(written(tmp_path, "n.gwt", by_rows(study, "gwt", 1))).neighbours.same_links(
        study.neighbours
    )


def test_points_in_id_order_need_no_check_and_others_do(tmp_path):
    far_apart = written(tmp_path, "n.graph", "6\n1 1 4\n2 1 5\n3 1 6\n4 1 1\n5 1 2\n6 1 3\n")
    points = squares("abcdef").set_geometry(squares("abcdef").centroid)
    assert sa.load(points, id="code", neighbours=far_apart).neighbours.pairs.tolist() == [[0, 3], [1, 4], [2, 5]]
    with pytest.raises(sa.InputError, match="numbers its areas"):
        sa.load(points.iloc[[1, 0, 2, 3, 4, 5]], id="code", neighbours=far_apart)


def adjacent(code):
    """A county and those beside it, in one chain through both states."""
    position = CODES.index(code)
    return CODES[max(position - 1, 0) : position + 2]


def adjacency_file(form):
    if form == "tabs":
        lines = []
        for code in CODES:
            heads = [f'"{COUNTIES[code]}"\t{code}', "\t", "\t"]
            lines += [
                f'{head}\t"{COUNTIES[other]}"\t{other}' for head, other in zip(heads, adjacent(code), strict=False)
            ]
        return "\n".join(lines).encode("latin-1")

    rows = [[COUNTIES[code], code, COUNTIES[other], other] for code in CODES for other in adjacent(code)]
    rows.insert(0, ["County Name", "County GEOID", "Neighbor Name", "Neighbor GEOID"])
    if form == "lengths":  # Counties that meet at a corner have a border of no length.
        rows = [[*row, str(1500.5 * (k % 3)) if k else "Length"] for k, row in enumerate(rows) if row[1] != row[3]]
        rows.append(["Isle County, XX", "15001", "", "", ""])
    return "\n".join(map("|".join, rows))


@pytest.mark.parametrize("form", ["tabs", "bars", "lengths"])
def test_names_beside_codes_and_a_whole_countrys_file(tmp_path, form):
    path = written(tmp_path, "adjacency.txt", adjacency_file(form))
    for ids in (CODES, CODES[:5], CODES[5:], list(COUNTIES.values())):
        study = sa.load(squares(ids), id="code", neighbours=path)
        assert study.neighbours.same_links(study.with_neighbours("queen").neighbours)
        assert ("their links were left out" in said(study)) == (len(ids) == 5 or form == "lengths")

    unmapped = sa.load(table=counts_table()[:4].assign(code=CODES[6:]), id="code", neighbours=path)
    assert unmapped.neighbours.counts() == {"areas": 4, "edges": 3, "islands": 0, "components": 1}


def test_an_area_whose_code_has_changed_is_not_made_an_island_of(tmp_path):
    path = written(tmp_path, "adjacency.txt", adjacency_file("bars"))
    with pytest.raises(sa.InputError, match="It never names '01099'"):
        sa.load(squares([*CODES[:4], "01099"]), id="code", neighbours=path)


def test_merged_areas_have_the_links_of_their_members(tmp_path):
    file = open_neighbours(written(tmp_path, "n.csv", "1001,1002\n1002,1003\n1003,1004\n"))
    shapes = sa.load(squares(["01001", "01009", "01004"]), id="code").shapes
    links, _ = read_links(file, Areas(shapes, merged={"01002": "01009", "01003": "01009"}))
    assert sorted(links.tolist()) == [[0, 2], [1, 2], [2, 0], [2, 1]]


def every_pair(value):
    return "".join(f"{a},{b},{value(a, b)}\n" for a in range(1, 7) for b in range(1, 7))


CHAIN = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6)]


@pytest.mark.parametrize(
    "content",
    [
        '"","from","to"\n' + "".join(f'"{k + 1}",{a},{b}\n' for k, (a, b) in enumerate(CHAIN[::-1])),
        "OID,src,nbr,LENGTH,NODE_COUNT\n" + "".join(f"{k},{b},{a},{k},0\n" for k, (a, b) in enumerate(CHAIN[::-1])),
        "from,to,length\n,,m\n" + "".join(f"{a},{b},20.5\n" for a, b in CHAIN) + "Total,,102.5",
        "".join(f"{a} {b} 1\n" for a, b in CHAIN),
        "focal;neighbor;weight\n1;6;0\n" + "".join(f"{a};{b};0,5\n" for a, b in CHAIN) + "Source: our own work",
        every_pair(lambda a, b: int(abs(a - b) == 1)),
        every_pair(lambda a, b: "Y" if abs(a - b) == 1 else "N"),
        "from,to,side\n" + "".join(f"{a},{b},{side}\n" for (a, b), side in zip(CHAIN, "NESWN", strict=True)),
    ],
)
def test_other_columns_are_not_taken_for_ids_nor_zeros_for_links(tmp_path, content):
    study = sa.load(squares(range(1, 7)), id="code")
    assert study.with_neighbours(written(tmp_path, "n.csv", content)).neighbours.same_links(study.neighbours)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (every_pair(lambda a, b: 10.5 * abs(a - b)), "lists every pair"),
        (every_pair(lambda a, b: "ja" if abs(a - b) == 1 else "nein"), "lists every pair"),
        ("from,to,weight\n1,2,1\n1,3,\n", "no weight for the pair '1', '3'"),
        ("from,to,same_state\n1,2,0\n2,3,1\n3,4,0\n", "has zeros"),
        ("1,2\n2,1,3\n3,2,4\n4,3,5\n5,4,6\n6,5\n", "two ids on every line"),
        ("2,b,1,a\n3,c,,\n3,c,2,b\n", "two ids on every line"),
        ("1,2\n1,3\n,4\n", "two ids on every line"),
    ],
)
def test_a_list_whose_lines_may_not_be_single_links_is_refused(tmp_path, content, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(squares(range(1, 7)), id="code", neighbours=written(tmp_path, "n.csv", content))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["gal", "gwt"])
def test_our_files_hold_ids_of_two_columns_and_the_maps_own_spelling(tmp_path, form):
    path = tmp_path / f"n.{form}"
    features = squares(["Elm", "Old Town", "Elm"], province=["Far North", "South", "South"], FIPS=CODES[:3])
    sa.load(features, id="fips").save_neighbours(path)
    assert path.read_text().startswith("0 3 map FIPS\n")

    study = sa.load(features, id=["province", "code"])
    study.save_neighbours(path)
    assert path.read_text().startswith("0 3 map province+code\n")
    assert sorted(libpysal.io.open(str(path)).read().neighbors["South,OldTown"]) == ["FarNorth,Elm", "South,Elm"]
    for areas in ({"map": features}, {"table": features}):
        assert sa.load(**areas, id=["province", "code"], neighbours=path).neighbours.same_links(study.neighbours)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["gal", "gwt"])
@pytest.mark.parametrize(
    ("column", "ids", "named"),
    [("GEOID", CODES, "GEOID"), ("Area name", ["New York", "Old Town", "Elm"], "Area_name"), ("n", SHUFFLED, "n")],
)
def test_our_files_name_the_map_and_its_id_column(tmp_path, form, column, ids, named):
    squares(ids).rename(columns={"code": column}).to_file(tmp_path / "my map.gpkg")
    table = counts_table()[:3].assign(code=ids[:3])
    study = sa.load(tmp_path / "my map.gpkg", table, id="code", map_id=column, neighbours="knn:2")
    path = tmp_path / f"n.{form}"
    study.save_neighbours(path)
    assert path.read_text().splitlines()[0] == f"0 {len(ids)} my_map {named}"

    again = sa.load(tmp_path / "my map.gpkg", id=column, neighbours=path)
    assert again.neighbours.same_links(study.neighbours)
    theirs = libpysal.io.open(str(path)).read().neighbors
    ours = study.neighbours.named(study.neighbours.links)
    assert {(one, other) for one in theirs for other in theirs[one]} == {
        (one.replace(" ", ""), other.replace(" ", "")) for one, other in ours
    }


def test_a_zero_in_a_gwt_file_is_no_link_beside_ones_but_is_one_beside_distances(tmp_path):
    study = sa.load(squares(range(1, 7)), id="code")
    matrix = every_pair(lambda a, b: float(abs(a - b) == 1)).replace(",", " ")
    distances = "".join(f"{a} {b} {a - 1}.0\n{b} {a} {a - 1}.0\n" for a, b in CHAIN)
    for lines in (matrix, distances):
        read = study.with_neighbours(written(tmp_path, "n.gwt", f"0 6 m code\n{lines}"))
        assert read.neighbours.same_links(study.neighbours)


@pytest.mark.parametrize("name", ["n.xlsx", "n.dbf"])
@pytest.mark.parametrize("header", [[], [("from", "to")], [("Borders of 2020", None), ("from", "to")]])
@pytest.mark.parametrize("ids", [CODES, SHUFFLED, list(COUNTIES.values())])
def test_pairs_in_a_workbook_or_a_dbase_table(tmp_path, name, header, ids):
    study = sa.load(squares(ids), id="code")
    pairs = list(pairwise(ids))
    if name == "n.xlsx":
        pd.DataFrame([*header, *pairs]).to_excel(tmp_path / name, header=False, index=False)
    else:
        pyogrio.write_dataframe(pd.DataFrame(pairs, columns=["src", "nbr"]), tmp_path / name, driver="ESRI Shapefile")
    assert study.with_neighbours(tmp_path / name).neighbours.same_links(study.neighbours)
    unmapped = sa.load(table=pd.DataFrame({"code": ids, "cases": 3}), id="code", neighbours=tmp_path / name)
    assert unmapped.neighbours.same_links(study.neighbours)


def test_links_that_are_no_borders_are_read_by_the_column_that_is_named(tmp_path):
    features = squares(SHUFFLED)
    far_apart = list(zip(SHUFFLED[:6], SHUFFLED[6:12], strict=True))
    path = written(tmp_path, "n.gwt", "13\n" + "".join(f"{a} {b} 1\n" for a, b in far_apart))
    with pytest.raises(sa.InputError, match=r"name the id column \(option: neighbour_id"):
        sa.load(features, id="code", neighbours=path)
    with pytest.raises(sa.InputError, match="cannot be read by 'kode'"):
        sa.load(features, id="code", neighbours=path, neighbour_id="kode")
    graph = sa.load(features, id="code", neighbours=path, neighbour_id="code").neighbours
    assert {(int(a), int(b)) for a, b in graph.named(graph.links)} == set(far_apart)
