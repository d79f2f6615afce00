"""Areas whose boundaries changed between years."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.outcomes import ledger as ledgers
from spatialapp.project.project import assemble_project
from tests.data.helpers import frame, said, squares, written

# In 2020, a and b became m, and c was split into c1 and c2.
OLD_MAP = squares(list("abcde"), name=["Ash", "Box", "Cay", "Dun", "Elm"], residents=[100, 100, 300, 400, 500])
NEW_MAP = squares(["m", "c1", "c2", "d", "e"], residents=[200, 120, 180, 400, 500])
CHANGES = frame("old,new|a,m|b,m|c,c1|c,c2")
PANEL = frame(
    "code,year,cases,people|a,2019,1,100|b,2019,2,100|c,2019,4,300|d,2019,8,400|e,2019,16,500|"
    "m,2020,5,210|c1,2020,6,120|c2,2020,7,190|d,2020,9,400|e,2020,17,500"
)
WANTED = {"c": [4, 13], "d": [8, 9], "e": [16, 17], "m": [3, 5]}


def load(table=PANEL, areas=OLD_MAP, changes=CHANGES, **options):
    return sa.load(areas, table, id="code", merge_areas=changes, **{"time": "year"} | options)


def by_area(study, name="cases"):
    return study.table[name].groupby(level=0).agg(list).to_dict()


def ledger_of(study, exposure="people"):
    ledger = sa.ratios(study, "cases", exposure=exposure).ledger()
    for amounts in (ledger["rows"], ledger["cases"]):
        assert amounts["read"] == amounts["unmatched"] + amounts["matched"]
        assert amounts["matched"] == amounts[list(ledgers.FATES)].sum()
    return ledger


def without(table, code, year=None):
    return table[(table["code"] != code) | (table["year"] != (year or table["year"]))]


@pytest.mark.parametrize("areas", [OLD_MAP, NEW_MAP], ids=["old", "new"])
def test_areas_are_merged_to_units_that_never_changed_on_the_map_of_either_year(areas):
    study = load(PANEL.sample(frac=1, random_state=0), areas)
    assert by_area(study) == WANTED
    assert by_area(study, "people")["m"] == [200, 210]
    assert by_area(study, "residents") == {"c": [300] * 2, "d": [400] * 2, "e": [500] * 2, "m": [200] * 2}
    assert study.shapes.area.sum() == areas.area.sum()
    assert set(study.neighbours.named(study.neighbours.pairs)) == {("c", "m"), ("c", "d"), ("d", "e")}

    ledger = ledger_of(study)
    assert ledger.loc["read", ["rows", "cases"]].tolist() == [10, 75]
    assert ledger.loc["moved", ["rows", "cases"]].tolist() == [4, 16]
    assert "Moved into merged areas: 4 rows with 16 cases." in ledgers.sentence(ledger)


def test_names_are_joined():
    assert load().labels == ["Cay", "Dun", "Elm", "Ash + Box"]


def test_an_exchange_of_land_joins_both_areas_and_no_share_is_used():
    changes = frame("from,from_name,to,to_name,share|a,Ash,a,Ash,0.7|a,Ash,b,Box,0.3|b,Box,b,Box,1|c,Cay,c,Cay,1")
    study = load(PANEL[:5], changes=changes, time=None)
    assert study.table["cases"].to_dict() == {"a + b": 3, "c": 4, "d": 8, "e": 16}


def test_changes_in_several_years_follow_on():
    table = frame("code,year,cases|a,1,1|b,1,2|c,1,4|m,2,8|c,2,16|z,3,32|d,1,0|d,2,0|d,3,0")
    study = load(table, squares(list("abcd")), frame("old,new|a,m|b,m|m,z|c,z"))
    assert by_area(study) == {"a + b + c": [7, 24, 32], "d": [0, 0, 0]}


def test_an_area_that_takes_in_another_keeps_its_id():
    table = frame("code,year,cases|a,1,10|b,1,2|c,1,4|a,2,8|c,2,16")
    assert by_area(load(table, squares(list("abc")), frame("old,new|b,a"))) == {"a": [12, 8], "c": [4, 16]}


@pytest.mark.parametrize(
    "text",
    [
        "a,m\nb,m\nc,c1\nc,c2\n",
        "Changes of 2020\n\nNeu;Alt\nM;A\nM;B\n\nC1;C\nC2;C\n",
        "LAD19CD\tLAD20CD\na\tm\nb\tm\nc\tc1\nc\tc2\nd\td\nx\ty\na\tm\n",
    ],
)
def test_the_file_of_changes_as_people_save_it(tmp_path, text):
    study = load(changes=written(tmp_path, "changes.txt", text))
    assert {area.lower(): cases for area, cases in by_area(study).items()} == WANTED


def test_codes_that_match_by_a_rule_and_a_file_with_names_beside_them():
    table = frame("code,year,cases|110001 A,1,1|110002 B,1,2|110003 C,1,4|110009 M,2,8|110008 N,2,16|110004 D,2,3")
    changes = frame("code19,name19,code20,name20|110001,A,110009,M|110002,B,110009,M|110003,C,110008,N")
    study = load(table, squares(["1100080", "1100049", "1100098"]), changes)
    assert by_area(study)["1100098"] == [3, 8] and by_area(study)["1100080"] == [4, 16]


def test_strata_and_a_population_table_are_merged_alike():
    by_sex = pd.concat([PANEL.assign(sex="F"), PANEL.assign(sex="M", cases=PANEL["cases"].astype(int) * 2)])
    people = by_sex.drop(columns="cases").assign(people=by_sex["people"].astype(int) + (by_sex["sex"] == "M"))
    cases = by_sex.drop(columns="people")
    cases = cases[(cases["code"] != "a") | (cases["sex"] != "F")]  # A row without cases is left out.
    study = load(cases, population_table=people, strata="sex", absent="zero")
    assert by_area(study) == {"c": [12, 39], "d": [24, 27], "e": [48, 51], "m": [8, 15]}
    assert by_area(study, "people")["m"] == [402, 421]
    ledger_of(study)


def test_a_wide_table_is_blank_where_an_area_did_not_exist():
    table = PANEL.pivot(index="code", columns="year", values="cases")
    study = load(table, wide="year=cases")
    assert by_area(study) == WANTED
    assert ledger_of(study, "residents").loc["used", "cases"] == 75


@pytest.mark.parametrize("table", [without(PANEL, "a"), PANEL.assign(cases=PANEL["cases"].mask(PANEL["code"] == "a"))])
def test_a_sum_that_lacks_a_part_is_missing(table):
    study = load(table)
    assert np.isnan(by_area(study)["m"][0]) and "For want of a part, 'cases' is missing" in said(study)
    assert ledger_of(study, "residents").loc["missing", "cases"] == 2


def test_a_sum_with_a_suppressed_part_is_an_interval():
    study = load(PANEL.replace({"cases": {"1": "<5", "2": "12", "6": "*"}}), suppressed="*=1:4")
    assert sorted(study.suppressed[["low", "high"]].to_numpy().tolist()) == [[8, 11], [12, 16]]
    assert ledger_of(study).loc["suppressed", ["cases", "at_least", "at_most"]].tolist() == [19, 20, 27]

    with pytest.raises(sa.InputError, match="no bounds"):
        ledger_of(load(PANEL.replace({"cases": {"6": "*"}})))


@pytest.mark.parametrize("text", ["about 2", "inf"])
def test_text_among_the_counts_of_a_part_is_still_refused(text):
    with pytest.raises(sa.InputError, match=text):
        ledger_of(load(PANEL.replace({"cases": {"2": text}})))


def test_a_suppressed_count_in_another_area_changes_no_sum():
    study = load(PANEL.replace({"cases": {"8": "<5"}}))
    assert by_area(study)["m"] == WANTED["m"] and ledger_of(study).loc["used", "cases"] == 67


@pytest.mark.parametrize("seed", range(20))
def test_any_marks_blanks_and_absent_rows_keep_the_ledger_whole_and_the_true_sum_within_bounds(seed):
    rng = np.random.default_rng(seed)
    truth = pd.concat([PANEL.assign(sex=sex) for sex in "FM"], ignore_index=True)
    truth = truth.assign(cases=rng.integers(0, 15, 20), people=rng.integers(100, 900, 20))
    shown = truth["cases"].astype(object).mask(truth["cases"] < 5, "<5").mask(rng.random(20) < 0.1)
    study = load(truth.assign(cases=shown)[rng.random(20) < 0.9], strata="sex")
    ledger_of(study)

    unit = truth["code"].replace({"a": "m", "b": "m", "c1": "c", "c2": "c"})
    sums = truth.groupby([unit, truth["year"].astype(int), "sex"])["cases"].sum()
    wanted = sums.reindex(pd.MultiIndex.from_frame(study.finest.reset_index()[["id", "year", "sex"]])).to_numpy()
    found = study.finest["cases"].to_numpy(float)
    assert (found == wanted)[np.isfinite(found)].all()
    assert all(
        low <= wanted[row] <= high for row, low, high in study.suppressed[["row", "low", "high"]].itertuples(False)
    )


def test_shares_are_averaged_by_population_and_whole_numbers_are_asked_about():
    table = PANEL.assign(share=np.arange(10) / 10, income=np.arange(10) * 1000)
    study = load(table)
    assert by_area(study, "share")["c"] == pytest.approx([0.2, (0.6 * 120 + 0.7 * 190) / 310])
    with pytest.raises(sa.InputError, match="not clear whether it is a count") as refusal:
        study.numbers("income")

    added, averaged, left = (by_area(load(table, merge_values=each.value), "income") for each in refusal.value.answers)
    assert added["m"] == [1000, 5000] and averaged["m"] == [500, 5000]
    assert np.isnan(left["m"][0]) and left["d"] == [3000, 8000]


@pytest.mark.parametrize(
    ("name", "last"), [("hectares", "7.5"), ("pop_density", "7.5"), ("median_age", "7.5"), ("income", "*")]
)
def test_neither_fractions_nor_marks_say_how_a_column_is_merged(name, last):
    study = load(PANEL.assign(**{name: [*"1234567", last, "9", "10"]}))
    with pytest.raises(sa.InputError, match="not clear whether it is a count"):
        study.numbers(name)


def test_a_rate_with_a_suppressed_part_is_missing_and_the_others_are_not_added_up():
    rates = by_area(load(PANEL.assign(rate=[*"123456", "Suppressed", "8", "9", "10"])), "rate")
    assert rates["m"] == [1.5, 6] and np.isnan(rates["c"][1])


def test_a_repeated_row_of_another_area_does_not_hide_that_a_sum_lacks_a_part():
    study = load(pd.concat([without(PANEL, "a"), PANEL[3:4]]))
    assert np.isnan(by_area(study)["m"][0]) and by_area(study)["c"] == WANTED["c"]


def test_populations_of_old_and_new_areas_from_different_years_do_not_count_twice():
    table = frame("code,2019,2020,people|a,1,,100|b,2,,100|m,,5,230|d,8,9,400")
    with pytest.raises(sa.InputError, match="'m' and 'a', 'b' are the same land"):
        load(table, wide="year=cases")
    assert by_area(load(table.replace({"people": {"100": ""}}), wide="year=cases"), "people")["m"] == [230, 230]


def test_areas_of_one_size_that_the_map_has_side_by_side_are_added_up():
    study = load(PANEL[:5], changes=frame("old,new|b,a"), time=None)
    assert study.table.loc["a", ["cases", "people"]].tolist() == [3, 200]


def test_a_part_that_was_not_chosen_is_not_taken_to_have_no_cases():
    cases = PANEL[:5].drop(columns="people").assign(region=list("NSNNN"))
    study = load(cases, population_table=PANEL[:5][["code", "people"]], where="region=N", time=None)
    assert study.table["cases"].dropna().to_dict() == {"c": 4, "d": 8, "e": 16}


def test_next_years_table_may_use_ids_that_only_the_unmerged_map_had(tmp_path):
    codes = ["1100015", "1100023", "1100031", "1100049"]
    squares(codes).to_file(tmp_path / "map.gpkg")
    table = written(tmp_path, "t.csv", pd.DataFrame({"code": codes, "cases": [1, 2, 4, 8]}).to_csv(index=False))
    changes = written(tmp_path, "changes.csv", "old,new\n110001,110009\n110002,110009\n")
    study = load(table, tmp_path / "map.gpkg", changes, time=None)
    assemble_project({}, [], main=None, study=study).save(tmp_path / "p.spatialapp")

    again = sa.run(tmp_path / "p.spatialapp", table=table).study
    assert again.table["cases"].to_dict() == {"1100031": 4, "1100049": 8, "110009": 3}


def test_the_ledger_has_the_cases_of_merged_areas_that_are_left_without_them():
    assert ledger_of(load(merge_values="cases=missing")).loc["missing", "cases"] == 1 + 2 + 6 + 7


def test_a_line_list_is_counted_in_the_merged_areas():
    study = load(frame("code,year|a,1|a,1|b,1|m,2|c1,2|c2,2|d,1"), count_rows=True)
    assert by_area(study) == {"c": [0, 2], "d": [1, 0], "e": [0, 0], "m": [3, 1]}
    assert ledger_of(study, "residents").loc["moved", "cases"] == 5


def test_a_file_of_the_old_areas_neighbours_serves_the_merged_ones(tmp_path):
    links = written(tmp_path, "links.csv", "from,to\na,b\nb,c\nc,d\nd,e\n")
    borders = load().neighbours
    assert load(neighbours=links).neighbours.same_links(borders)
    assert load().with_neighbours(links).neighbours.same_links(borders)
    assert by_area(load(areas=None, neighbours=links)) == WANTED


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"table": pd.concat([PANEL, frame("code,year,cases,people|m,2019,3,201")])}, "'m' and 'a', 'b' are the same"),
        ({"areas": OLD_MAP[1:]}, "the map has only 'b' of them"),
        ({"changes": frame("old,new|x,y")}, "No id in the table of old and new ids is on the map"),
        ({"changes": frame("old,new|a,m|b,")}, "'b' has no counterpart"),
        ({"changes": frame("p,q,r|a,m,x|b,m,y")}, "Title those two columns"),
        ({"changes": frame("old,new|a,m|b,m|c,m|d,m|e,m")}, "all areas into one"),
        ({"merge_values": "income=median"}, "sum, mean or missing"),
        ({"changes": None}, "--merge-areas"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(sa.InputError, match=cause):
        load(**arguments)
