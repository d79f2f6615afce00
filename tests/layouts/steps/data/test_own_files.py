"""The controls for own files, without a browser."""

import subprocess
import sys

import geopandas as gpd
import pandas as pd
import pytest

from spatialapp.data.cleaning.preparation import Answer
from spatialapp.errors import InputError
from spatialapp.layouts.steps.data import own_files
from tests.data.helpers import squares


def at_once(work, done, failed):
    try:
        result = work()
    except InputError as error:
        return failed(error)
    return done(result)


@pytest.fixture
def opened(monkeypatch):
    """A function that uploads a file and gives the last study that was opened. The map is already there."""

    def give(role, name, content):
        controls._pickers[role].receive([name], [content.encode()])
        return studies[-1]

    monkeypatch.setattr(own_files, "in_background", at_once)
    studies = []
    controls = own_files.OwnFiles(studies.append)
    give("map", "m.geojson", squares().to_crs(4326).to_json(drop_id=True))
    return give


def test_the_first_page_is_built_without_the_slow_libraries():
    code = "import sys; from spatialapp.layouts.frame.shell import Shell; Shell(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "panel" in loaded and not {"pandas", "scipy", "holoviews"} & set(loaded)


def test_cases_with_coordinates_and_no_ids_are_placed_on_the_map(opened):
    points = gpd.GeoSeries.from_xy([400_500, 400_600, 402_500], [400_500] * 3, crs=27700).to_crs(4326)
    study = opened("table", "t.csv", pd.DataFrame({"lon": points.x, "lat": points.y}).to_csv(index=False))
    assert list(study.table["cases"]) == [2, 0, 1]


def test_a_table_with_coordinates_can_be_the_map(opened):
    study = opened("map", "p.csv", "site,lon,lat,cases\nu,1.5,50,3\nv,1.6,50,3\nw,1.6,51,0\n")
    assert study.table["cases"].to_dict() == {"u": 3, "v": 3, "w": 0} and list(study.shapes.y) == [50, 50, 51]


def test_a_refused_file_leaves_the_one_before_it_in_use(opened):
    first = opened("table", "t.csv", "place,lon,lat,cases\nc,1,1,5\nb,1,1,4\na,1,1,3\n")
    assert opened("table", "u.csv", "%PDF-1.7") is first
    study = opened("area_table", "x.csv", "place,x\na,1\nb,2\nc,3\n")
    assert study.table[["cases", "x"]].to_numpy().tolist() == [[3, 1], [4, 2], [5, 3]]
    assert [(source.name, source.path) for source in study.sources] == [
        (n, None) for n in ("m.geojson", "t.csv", "x.csv")
    ]


@pytest.fixture
def controls(monkeypatch):
    """The controls, and the studies that they have opened."""
    monkeypatch.setattr(own_files, "in_background", at_once)
    studies = []
    return own_files.OwnFiles(studies.append), studies


def test_areas_that_share_a_name_are_merged_only_once_the_box_is_ticked(controls):
    files, studies = controls
    names = ["Central", "Birch", "Elm", "Fir", "Oak", "Central"]
    files.take("map", {"m.geojson": squares(names).to_crs(4326).to_json(drop_id=True).encode()})
    files.take("table", {"t.csv": pd.DataFrame({"code": names, "cases": range(1, 7)}).to_csv(index=False).encode()})
    box = files._options.controls["merge_namesakes"]
    assert box.visible and "cases" not in studies[-1].table
    box.value = True
    assert studies[-1].table.loc["Central", "cases"].sum() == 7


def test_a_choice_of_rows_outlasts_a_new_map_but_not_a_new_table(controls):
    files, studies = controls
    areas = squares("ab").to_crs(4326).to_json(drop_id=True).encode()
    table = b"code,cause,cases\na,x,1\na,y,2\nb,x,3\nb,y,4\n"
    files.take("map", {"m.geojson": areas})
    files.take("table", {"t.csv": table})
    files.answer(Answer("", "where", "cause=y"))
    files.take("map", {"other.geojson": areas})
    assert studies[-1].table["cases"].tolist() == [2, 4]
    files.take("table", {"next.csv": table})
    assert studies[-1].table["cases"].tolist() == [1, 2, 3, 4]
