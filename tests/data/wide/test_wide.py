"""Tables with a column for each period, age band or sex."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.wide.suggestions import suggest_for_all
from tests.data.helpers import CASES, IDS, PEOPLE, assert_adds_up, said, squares, written

AREAS = squares(IDS)
BANDS = ["0-14", "15-64", "65+"]


def wide_table(titles, **others):
    """The column at each place holds the usual cases times that place, from 1."""
    columns = {title: CASES * place for place, title in enumerate(titles.split(";"), 1)}
    return pd.DataFrame({"code": IDS, **columns, **others})


def long_table(**levels):
    table = pd.MultiIndex.from_product([IDS, *levels.values()], names=["code", *levels]).to_frame(index=False)
    rng = np.random.default_rng(1)
    people = rng.integers(500, 5000, len(table))
    return table.assign(cases=rng.poisson(people / 100), population=people)


def rates(study, exposure="population"):
    return sa.ratios(study, "cases", exposure=exposure).table()


@pytest.mark.parametrize(
    ("titles", "name", "levels"),
    [
        ("2019;2020;2021 (provisional)", "year", [2019, 2020, 2021]),
        ("X2019;X2020", "year", [2019, 2020]),
        ("Deaths 2019;Deaths 2020", "year", [2019, 2020]),
        ("2021", "year", [2021]),
        ("2019;2020(1);2021 a)", "year", [2019, 2020, 2021]),
        ("0-14;15-64*;65+", "age", ["0-14", "15-64", "65+"]),
        ("M;F;U", "sex", ["M", "F", "U"]),
        ("Y2019Q1;Y2019Q2", "quarter", ["2019Q1", "2019Q2"]),
        ("7 Mar 2021;14 Mar 2021", "week", ["7 Mar 2021", "14 Mar 2021"]),
        ("2015-2019;2020-2024", "period", ["2015-2019", "2020-2024"]),
        ("Male;Female", "sex", ["Male", "Female"]),
        ("0;1;2;3+", "age", ["0", "1", "2", "3+"]),
        ("age_0_4;age_5_9;age_10plus;age_unknown", "age", ["0-4", "5-9", "10plus", "unknown"]),
        ("0-4;5-9;10+", "group", ["0-4", "5-9", "10+"]),
        ("Y_LT5;Y5-9;Y10-84;Y_GE85;UNK", "age", ["LT5", "5-9", "10-84", "GE85", "UNK"]),
        ("De 0 a 4 años;De 5 a 84 años;85 y más años", "edad", ["0 a 4 años", "5 a 84 años", "85 y más años"]),
        (
            "Menor 1 ano;1 a 4 anos;5 a 79 anos;80 anos e mais;Idade ignorada",
            "idade",
            ["Menor 1 ano", "1 a 4 anos", "5 a 79 anos", "80 anos e mais", "Idade ignorada"],
        ),
    ],
)
def test_every_column_of_a_family_becomes_rows_and_no_other(titles, name, levels):
    others = {"Population 2011": PEOPLE, "PM2": CASES + 1, "% 65+": CASES / 100}
    time = name if name in ("year", "quarter", "week", "period") and len(levels) > 1 else None
    study = sa.load(AREAS, wide_table(titles, **others), id="code", wide=f"{name}=cases", time=time)
    totals = study.finest.groupby(name)["cases"].sum()
    assert {level: totals[level] for level in levels} == {level: 246 * place for place, level in enumerate(levels, 1)}
    assert len(totals) == len(levels) and set(others) <= set(study.finest)
    assert "into rows, with their cells in 'cases'" in said(study)


@pytest.mark.parametrize(
    "wide", [["age=cases", "age=population"], ["age=population", "age=cases"], "age=cases", {"age": "cases"}]
)
def test_wide_cases_and_wide_populations_give_the_study_of_long_ones(wide):
    long = long_table(age=BANDS)
    cases, people = (long.pivot(index="code", columns="age", values=name) for name in ("cases", "population"))
    cases["Total"] = cases.sum(axis=1)
    people = people.add_prefix("Aged ")
    study = sa.load(AREAS, cases, id="code", population_table=people, wide=wide, strata="age")
    pd.testing.assert_frame_equal(rates(study), rates(sa.load(AREAS, long, id="code", strata="age")))
    assert sorted(study.loading["wide"]) == ["population_table:age=population", "table:age=cases"]

    ledger = sa.ratios(study, "cases", exposure="population").ledger()
    assert_adds_up(ledger)
    assert ledger.loc["read", "cases"] == cases["Total"].sum()


@pytest.mark.parametrize(
    ("titles", "name", "stray"),
    [
        ("Infants;1-64;65+", "age", "Infants"),
        ("0-14;15-64;Elderly", "age", "Elderly"),
        ("0-64;65+;Unknown cause", "age", "Unknown cause"),
        ("M;F;X;Total", "sex", "X"),
        ("2019;2020;2021 YTD", "year", "2021 YTD"),
        ("2019;2020;Not known", "year", "Not known"),
        ("M0-4;M5+;F0-4;F5+;Unknown", "sex,age", "Unknown"),
    ],
)
def test_a_column_that_may_be_a_level_is_asked_about(titles, name, stray):
    table = wide_table(titles)
    if "Total" in table:
        table["Total"] = 6 * CASES
    with pytest.raises(sa.InputError, match=f"'{stray}' is beside the columns") as refusal:
        sa.load(AREAS, table, id="code", wide=f"{name}=cases")

    taken_in, left = (sa.load(AREAS, table, id="code", wide=each.value) for each in refusal.value.answers)
    whole = table.drop(columns=["code", "Total"], errors="ignore").sum().sum()
    assert taken_in.table["cases"].sum() == whole
    assert left.table["cases"].sum() == whole - table[stray].sum()
    assert taken_in.loading["wide"] == [f"table:{name}=cases;+{stray}"]


@pytest.mark.parametrize("unknown", [("Unknown sex", "Unknown age"), ("Unknown", "Not stated")])
@pytest.mark.parametrize(("name", "places"), [("sex", 1 + 2 + 3), ("age", 4 + 5 + 6)])
def test_sexes_and_ages_side_by_side_each_keep_their_own_unknown(unknown, name, places):
    table = wide_table("Male;Female;{};0-64;65+;{}".format(*unknown))
    assert sa.load(AREAS, table, id="code", wide=f"{name}=cases").table["cases"].sum() == 246 * places


def test_cells_are_not_counted_as_cases():
    with pytest.raises(sa.InputError, match="every cell would count as a case"):
        sa.load(AREAS, wide_table("2019;2020"), id="code", wide="year=n", count_rows=True)


def test_long_cases_and_wide_populations():
    long = long_table(year=[2019, 2020])
    people = long.pivot(index="code", columns="year", values="population")
    study = sa.load(
        AREAS, long.drop(columns="population"), id="code", population_table=people, wide="year=n", time="year"
    )
    pd.testing.assert_frame_equal(rates(study, "n"), rates(sa.load(AREAS, long, id="code", time="year")))


def test_cases_and_populations_side_by_side_in_one_table():
    long = long_table(year=[2019, 2020])
    table = long.pivot(index="code", columns="year")
    table.columns = [f"{name}_{year}" for name, year in table.columns]
    wanted = rates(sa.load(AREAS, long, id="code", time="year"))
    for wide in ("year=cases", ["year=population", "year=cases"]):
        pd.testing.assert_frame_equal(rates(sa.load(AREAS, table, id="code", wide=wide, time="year")), wanted)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("wide", ["sex,age=cases", ["age=cases", "sex=cases"], "age=cases"])
def test_two_header_rows(tmp_path, suffix, wide):
    long = long_table(sex=["Female", "Male"], age=BANDS)
    for name in ("cases", "population"):
        table = long.pivot(index="code", columns=["sex", "age"], values=name)
        rows = [["", "Female", "", "", "Male", "", ""], ["code", *BANDS * 2], *table.reset_index().to_numpy().tolist()]
        save = pd.DataFrame(rows).to_csv if suffix == "csv" else pd.DataFrame(rows).to_excel
        save(tmp_path / f"{name}.{suffix}", header=False, index=False)

    files = {"table": tmp_path / f"cases.{suffix}", "population_table": tmp_path / f"population.{suffix}"}
    study = sa.load(AREAS, **files, id="code", wide=wide, strata=["sex", "age"])
    pd.testing.assert_frame_equal(rates(study), rates(sa.load(AREAS, long, id="code", strata=["sex", "age"])))


@pytest.mark.parametrize("strata", [(), "age"])
@pytest.mark.parametrize("people", [PEOPLE, 1000])
def test_a_population_beside_columns_of_ages_counts_once(strata, people):
    study = sa.load(AREAS, wide_table("0-64;65+", population=people), id="code", wide="age=cases", strata=strata)
    np.testing.assert_allclose(rates(study)["ratio"], 3 * CASES / people)


def test_a_population_beside_columns_of_years_counts_in_each():
    study = sa.load(AREAS, wide_table("2019;2020", population=PEOPLE), id="code", wide="year=cases")
    np.testing.assert_allclose(rates(study)["ratio"], 3 * CASES / (2 * PEOPLE))


def test_a_count_that_was_not_wide_is_no_outcome():
    table = wide_table("2019;2020", admissions=CASES, population=PEOPLE)
    with pytest.raises(sa.InputError, match="'admissions' is not one of the columns"):
        sa.ratios(sa.load(AREAS, table, id="code", wide="year=cases"), "admissions", exposure="population")


def test_marks_blanks_and_totals_in_wide_columns(tmp_path):
    text = "Deaths\n\ncode;2019;2020;Total\na;14;<5;16\nb;;7;7\nc;1 200;3;1 203\nTotal;1214;12;1226\nSource: made up\n"
    study = sa.load(
        squares(people=100.0**2), written(tmp_path, "t.csv", text), id="code", wide="year=cases", time="year"
    )
    ratios = sa.ratios(study, "cases", exposure="people")
    assert ratios.table()["cases"].fillna(-1).tolist() == [14, -1, -1, 7, 1200, 3]
    assert ratios.ledger().loc["suppressed", ["at_least", "at_most"]].tolist() == [0, 4]


def test_a_row_of_units_under_wide_columns(tmp_path):
    path = written(tmp_path, "t.csv", "code,name,2019,2020\n,,-,-\na,Ash,1,2\nb,Box,3,4\nc,Cay,5,6\n")
    assert sa.load(squares(), path, id="code", wide="year=cases").table["cases"].tolist() == [1, 2, 3, 4, 5, 6]


def test_a_level_can_be_chosen_after_the_columns_are_rows():
    study = sa.load(AREAS, wide_table("Male;Female;Persons"), id="code", wide="sex=cases", where="sex=Total")
    assert study.table["cases"].tolist() == (3 * CASES).tolist()


def test_a_table_that_is_long_already_is_left_as_it_is():
    long = long_table(year=[2019, 2020])
    assert sa.load(AREAS, long, id="code", wide="year=cases").table["cases"].sum() == long["cases"].sum()


@pytest.mark.parametrize(
    ("titles", "wide", "cause"),
    [
        ("2019;2020", "year", "an equals sign"),
        ("cases;q1;q2", "year=n", "No column of the table is titled by year"),
        ("a2019;a2020;b2019;b2020", "year=cases", "'a', 'b' each have a column for each year"),
        ("2019;2020;cases", "year=cases", "has a column 'cases' already"),
        ("0-4;00-04;5+", "age=cases", "'0-4' and '00-04' are both for"),
        ("2019;2020", ["year=cases", "year=population"], "would be the same columns"),
        ("2019;2020", "population_table:year=n", "is for the population table, and there is none"),
    ],
)
def test_refusals(titles, wide, cause):
    with pytest.raises(sa.InputError, match=cause):
        sa.load(AREAS, wide_table(titles), id="code", wide=wide)


@pytest.mark.parametrize(
    ("titles", "offered", "is_sure"),
    [
        ("2019;2020", ["table:year=cases"], True),
        ("m_0_4;m_5plus;f_0_4;f_5plus", ["table:sex,age=cases"], True),
        ("sids_1974;births_1974;sids_1979;births_1979", ["table:year=sids", "table:year=births"], False),
        ("cases;male;female", ["table:sex=count"], False),
        ("cases;q1;q2;q3;2021", [], False),
        ("malaria;Male;Female", ["table:sex=cases"], False),
        ("malaria;2019;2020", ["table:year=cases"], False),
        ("Male;Female;Unknown;Total", ["table:sex=cases"], True),
    ],
)
def test_what_the_app_offers_and_what_it_does_unasked(titles, offered, is_sure):
    suggestions = suggest_for_all({"table": TextTable(wide_table(titles))}, ["code"])
    assert [each.request.text for each in suggestions] == offered
    assert any(each.is_sure for each in suggestions) == is_sure
