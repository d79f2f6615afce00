"""The option `where`, provisional periods across tables, and the columns that split an area's rows."""

from itertools import product

import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.strata.splitting import splitting_columns, with_populations, without_echoes
from tests.data.helpers import IDS, frame, said, squares


def crossed(measure="cases", areas="abc", **levels):
    """A row of text for each area and combination of levels, with the counts 1, 2, 3 and so on."""
    table = pd.DataFrame(product(areas, *levels.values()), columns=["code", *levels])
    return table.assign(**{measure: table.index + 1}).astype(str)


def loaded(table, **options):
    return sa.load(squares(), table, id="code", **options)


@pytest.mark.parametrize(
    ("where", "cases"),
    [
        ("Age (1=young)=>=85", [2, 6, 10]),
        ("age (1=YOUNG) = lip, oral cavity", [1, 5, 9]),
        ("Age (1=young)=", [3, 7, 11]),
        ({"Age (1=young)": None}, [3, 7, 11]),
        (["Age (1=young)=a=b", "AGE (1=young)="], [3, 4, 7, 8, 11, 12]),
    ],
)
def test_titles_and_values_may_have_any_signs(where, cases):
    table = crossed(**{"Age (1=young)": ["Lip, oral cavity", ">=85", "", "a=b"]})
    study = loaded(table, where=where)
    assert sorted(study.numbers("cases")) == cases
    assert loaded(table, where=study.loading["where"]).table.equals(study.table)


def test_a_provisional_year_is_the_plain_year_of_the_other_tables():
    cases = crossed(Year=["2022", "2023 (provisional)"], sex=["F"])
    people = crossed("population", year=["2021", "2022", "2023"], sex=["F"])
    reference = frame("year,sex,rate|2022,F,1|2023p,F,2")
    options = {"strata": "sex", "cases": "cases", "population": "population", "reference": reference}
    study = loaded(cases, population_table=people, time="Year", by_period=True, **options)
    assert study.axes.periods.labels == (2022, 2023)
    assert study.numbers("expected").tolist() == [2, 6, 5, 12, 8, 18]
    assert "'2023 (provisional)' was read as '2023'" in said(study)

    for year in (2023, "2023 (provisional)"):
        one_year = loaded(cases, population_table=people, where={"year": year})
        assert one_year.table[["cases", "population"]].to_numpy().tolist() == [[2, 3], [4, 6], [6, 9]]


def test_a_year_that_is_provisional_in_some_areas_is_one_year():
    table = frame("code,year,cases|a,2022,1|a,2023,2|b,2022,3|b,2023p,4|c,2022,5|c,2023*,6")
    assert loaded(table, time="year").axes.periods.labels == (2022, 2023)
    assert loaded(table, where="year=2023").numbers("cases").tolist() == [2, 4, 6]


def test_an_empty_choice_does_not_keep_everything():
    with pytest.raises(sa.InputError, match="No value of 'sex'"):
        loaded(crossed(sex=["F", "M"]), where={"sex": []})


def test_two_versions_of_a_year_are_never_added_up():
    table = crossed(year=["2022", "2023 (provisional)", "2023 (final)"])
    for options in ({"time": "year"}, {"where": "year=2023"}):
        with pytest.raises(sa.InputError, match="which are one period"):
            loaded(table, **options)
    study = loaded(table, time="year", where={"year": [2022, "2023 (final)"]})
    assert study.numbers("cases").tolist() == [1, 3, 4, 6, 7, 9]


def test_populations_that_spell_a_level_otherwise_need_that_spelling_too():
    tables = {"table": crossed(sex=["Female", "Male"]), "population_table": crossed("people", sex=["F", "M"])}
    with pytest.raises(sa.InputError, match="keep that too"):
        loaded(**tables, where="sex=Female")
    assert loaded(**tables, where={"sex": ["Female", "F"]}).numbers("people").tolist() == [1, 3, 5]
    with pytest.raises(sa.InputError, match="is never"):
        loaded(**tables, where={"sex": ["Female", "Male", "F"]})


def test_all_cases_are_not_divided_by_some_of_the_people():
    tables = {"table": crossed(sex=["Female", "Male"]), "population_table": crossed("people", gender=["F", "M", "T"])}
    with pytest.raises(sa.InputError, match="the table has other values in 'sex'"):
        loaded(**tables, where="gender=F")
    assert loaded(**tables, where="gender=T").table[["cases", "people"]].to_numpy().tolist() == [
        [3, 3],
        [7, 6],
        [11, 9],
    ]


def test_a_code_of_sex_chooses_no_age():
    people = crossed("people", age=["0", "1"])
    assert loaded(crossed(sex=["1", "2"]), population_table=people, where="sex=1").numbers("people").tolist() == [
        3,
        7,
        11,
    ]


def test_splits_leave_out_echoes_flags_groupings_and_measures():
    causes = [f"Cause {k}" for k in range(1, 201)]
    table = crossed("VALUE", IDS, **{"Year Code": ["2022", "2023"], "Indicator ID": ["90", "108"], "Cause": causes})
    table = table.assign(
        Year=table["Year Code"].replace("2023", "2023 (provisional)"),
        Chapter=table["Cause"].str[:7],
        Region=table["code"].map(lambda code: "North" if code < "e" else "South"),
        Status=["p" if row % 37 == 0 else "" for row in table.index],
    )
    splits = {split.name: split for split in splitting_columns(table, "code")}
    assert list(splits) == ["Year", "Indicator ID", "Cause"]
    assert splits["Year"].echoes == ("Year Code",) and splits["Year"].could_be_time
    assert splits["Indicator ID"].levels == ("90", "108") and not splits["Indicator ID"].could_be_time
    assert list(splits["Cause"].levels) == causes
    assert without_echoes(["Year Code", "Cause", "Chapter", "Year"], table) == ["Cause", "Chapter", "Year"]
    assert splitting_columns(crossed(), "code") == []


def test_a_split_of_both_tables_is_listed_once():
    cases = crossed(sex=["F", "M"], cause=["lung", "skin"])
    people = crossed("people", Gender=["F", "M"], year=["2010", "2020"])
    splits = with_populations(splitting_columns(cases, "code"), splitting_columns(people, "code"), cases, people)
    assert {split.name: split.only_in_populations for split in splits} == {"sex": False, "cause": False, "year": True}


def test_a_total_is_found_among_hundreds_of_causes():
    table = crossed(cause=[*(f"Cause {k}" for k in range(300)), "All causes"])
    table.loc[table["cause"] == "All causes", "cases"] = "900000"
    with pytest.raises(sa.InputError, match="'All causes' seems to include the others"):
        sa.ratios(loaded(table.assign(people=table.index + 10**7)), "cases", exposure="people")


@pytest.mark.parametrize("time", [None, "year"])
def test_a_time_column_is_suggested_only_where_there_is_none(time):
    study = loaded(crossed(year=["2020", "2021"], sex=["F", "M"], cause=["lung", "skin"]), strata="sex", time=time)
    assert "were added up" in said(study) and ("name the time column" in said(study)) == (time is None)


def test_provisional_figures_are_not_given_for_final_ones():
    with pytest.raises(sa.InputError, match=r"is never '2023 \(final\)'"):
        loaded(crossed(year=["2022", "2023 (provisional)"]), where="year=2023 (final)")


@pytest.mark.parametrize(
    ("of_cases", "of_people", "also", "people"),
    [
        ({"race": ["B", "W"]}, {"ethnicity": ["Black", "White"]}, ["ethnicity=Black"], [1, 3, 5]),
        ({"period": ["2019-2020", "2021"]}, {"year": ["2019", "2020", "2021"]}, ["year=2019", "year=2020"], [3, 9, 15]),
    ],
)
def test_some_cases_are_not_divided_by_all_of_the_people(of_cases, of_people, also, people):
    tables = {"table": crossed(**of_cases), "population_table": crossed("people", **of_people)}
    where = [f"{name}={levels[0]}" for name, levels in of_cases.items()]
    with pytest.raises(sa.InputError, match="the population table has other values"):
        loaded(**tables, where=where)
    assert loaded(**tables, where=[*where, *also]).numbers("people").tolist() == people


def test_a_month_of_each_year_is_divided_by_that_years_people():
    cases = crossed(year=["2019", "2020"], month=["1", "2"])
    study = loaded(cases, population_table=crossed("people", year=["2019", "2020"]), time="year", where="month=1")
    assert study.numbers("people").tolist() == [1, 2, 3, 4, 5, 6]
