import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spatialapp.data.examples import catalogue, example
from spatialapp.data.loading import load
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.reading.maps import open_map
from spatialapp.errors import InputError
from tests.data.helpers import squares, written
from tests.support import DataSet, shared_study


def joined(map_ids, table_ids, **options):
    table = pd.DataFrame({"code": table_ids, "cases": 10 * np.arange(1, len(table_ids) + 1)})
    return load(squares(map_ids), table, id="code", **options)


@pytest.mark.parametrize("name", ["north-carolina-sids", "ohio-lung-cancer-panel"])
def test_the_order_of_rows_changes_nothing(tmp_path, name):
    folder = DataSet(name)
    expected = shared_study(name, "edges.csv")
    for file in ("data.csv", "edges.csv"):
        pd.read_csv(folder / file, dtype=str).sample(frac=1, random_state=0).to_csv(tmp_path / file, index=False)
    features = open_map(folder / "map.geojson").features.sample(frac=1, random_state=1)
    study = load(features, tmp_path / "data.csv", id="area_id", neighbours=tmp_path / "edges.csv")
    pd.testing.assert_frame_equal(study.table, expected.table)
    assert_array_equal(study.neighbours.links, expected.neighbours.links)
    assert study.shapes.geom_equals(expected.shapes).all()


@pytest.mark.parametrize(
    ("map_ids", "table_ids"),
    [
        (["01001", "01003"], [1003, 1001]),
        (["01001", "01003"], [1003.0, 1001.0]),
        (["01001", "01003"], ["1003.0", "１００１"]),
        (["37001", "37003"], ["3.7003E+04", '="37001"']),
        (["Chocó", "Nariño"], ["NARINO", " choco "]),
    ],
)
def test_ids_are_matched_despite_their_spelling(map_ids, table_ids):
    study = joined(map_ids, table_ids)
    assert study.table["cases"].to_dict() == {map_ids[0]: 20, map_ids[1]: 10}
    assert study.notes[0].startswith("Matched 2 ids")


def test_the_id_na_is_text(tmp_path):
    study = load(squares(["NA", "ZA"]), written(tmp_path, "t.csv", "iso,x\nNA,1\nZA,NA\n"), id="iso", map_id="code")
    assert_array_equal(study.numbers("x"), [1, np.nan])


@pytest.mark.parametrize(
    ("map_ids", "table_ids", "message"),
    [
        (["01", "001"], ["1"], "would merge '001', '01'"),
        (["01", "02"], ["01", "1"], "would merge '01', '1'"),
        (["a", "b"], ["x", "y"], "table has 'x', 'y'; the map has 'a', 'b'"),
        (["a", "b"], [], "No id in the table"),
        (["A", "C1", "C2"], ["A", "C"], "1 table row: 'C'.*cases = 20.*'C1', 'C2'.*--drop-unmatched"),
    ],
)
def test_a_doubtful_join_is_refused(map_ids, table_ids, message):
    with pytest.raises(InputError, match=message):
        joined(map_ids, table_ids)


def test_unmatched_rows_are_dropped_on_request_and_absent_areas_stay():
    study = joined(["A", "C1", "C2"], ["A", "C"], drop_unmatched=True)
    assert_array_equal(study.numbers("cases"), [10, np.nan, np.nan])
    assert "were dropped" in study.notes[0] and "No table row for 2 areas" in study.notes[1]
    assert len(study.neighbours.pairs) == 2


def test_repeated_rows_are_kept_pooled_and_given_the_maps_columns():
    table = pd.DataFrame({"cases": [1, 1, 4, 0, 2], "people": [10, 10, 30, 0, 5]}, pd.Index(list("aaabc"), name="code"))
    study = load(squares(height=[7, 8, 9], cases=[0, 0, 0]), table, id="code")
    assert list(study.table["height"]) == [7, 7, 7, 8, 9] and "1 exact repeat" in study.notes[0]
    outcome = Outcome.of(study, "cases", study.numbers("cases"), Denominator.of(exposure="people", per=1000))
    np.testing.assert_allclose(outcome.by_area(), [120, np.nan, 400])
    assert_array_equal(outcome.totals(), [[6, 0, 2], [50, 0, 5]])
    assert outcome.overall() == pytest.approx(8000 / 55) and outcome.denominator.label == "Rate per 1,000"


@pytest.mark.parametrize(
    ("cases", "size", "options", "message"),
    [
        (2, 0, {"exposure": "n"}, r"'n' is 0 but 'y' has cases in 1 area \('b'\)"),
        (2, -1, {"expected": "n"}, "'n' is negative"),
        (-2, 1, {"expected": "n"}, "divided by 'n', is negative"),
        (2, 2.5, {"trials": "n"}, "not a whole number"),
        (3, 2, {"trials": "n"}, "'y' exceeds 'n'"),
        (1, np.inf, {"exposure": "n"}, "must hold numbers"),
        (1, 2, {"exposure": "nn"}, "no column 'nn'"),
        (1, 2, {"exposure": "n", "trials": "n"}, "only one of"),
        (1, 2, {"exposure": "n", "per": 0}, "positive number"),
        (1, 2, {"expected": "n", "per": 1000}, "needs an exposure"),
    ],
)
def test_an_impossible_denominator_is_refused(cases, size, options, message):
    study = load(squares(n=[5, size, 5]), id="code")
    with pytest.raises(InputError, match=message):
        Outcome.of(study, "y", np.array([1.0, cases, 1.0]), Denominator.of(**options))


AREAS = {
    "north-carolina-sids": 100,
    "nyc-child-pedestrian-injuries": 2095,
    "us-county-homicides": 3085,
    "georgia-poverty": 159,
    "world-life-expectancy": 177,
    "us-county-homicides-panel": 3085,
    "south-carolina-simulated": 46,
    "france-simulated": 94,
    "north-carolina-registry-simulated": 100,
}


@pytest.mark.parametrize("name", catalogue())
def test_every_example_opens_cleanly_with_a_usable_outcome(name):
    study = example(name)
    roles = study.roles
    denominator = Denominator.of(roles.exposure, roles.expected, roles.trials, roles.per)
    values = Outcome.of(study, roles.outcome, study.numbers(roles.outcome), denominator).by_area()
    assert len(study.ids) == len(study.labels) == AREAS[name] and (study.strata or study.notes == ())
    assert np.isfinite(values).mean() > 0.9
    assert study.flat_shapes.crs.is_projected and np.isfinite(study.flat_shapes.total_bounds).all()


def test_an_unknown_example_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'north-carolina-sids'"):
        example("north-carolina")
