"""Strata, tables of populations, line lists and expected counts."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import spatialapp as sa
from spatialapp.data.outcomes.ledger import account
from tests.data.helpers import assert_adds_up, frame, outcome, said, squares
from tests.support import DataSet, reference

PEOPLE = frame(
    "code,age,population|"
    + "|".join(f"{a},{b},{n}" for a, n in zip("abc", (100, 200, 400), strict=True) for b in ("0-4", "5-9", "10-14"))
)
CASES = frame("code,age,cases|a,0-4,2|a,5-9,1|b,5-9,6|b,10-14,14")


def load(table=CASES, people=PEOPLE, **options):
    return sa.load(squares(), table, **{"id": "code", "population_table": people, "strata": "age"} | options)


def registry(name, cases, apart, seed):
    """A folder's strata in a random order: as one table, or as populations and the rows that have cases."""
    rows = pd.read_csv(DataSet(name) / "strata.csv").sample(frac=1, random_state=seed)
    tables = {"table": rows}
    if apart:
        tables = {
            "table": rows[rows[cases] > 0].drop(columns="population"),
            "population_table": rows.drop(columns=cases)[::-1],
        }
    return tables | {"map": DataSet(name) / "map.geojson", "id": "area_id", "cases": cases, "population": "population"}


@pytest.mark.parametrize(("apart", "seed"), [(False, 0), (False, 1), (True, 2), (True, 3)])
def test_pennsylvania_has_the_expected_counts_of_spatialepi(apart, seed):
    name = "pennsylvania-lung-cancer"
    study = sa.load(**registry(name, "cases", apart, seed), strata=["race", "sex", "age"])
    wanted = reference(name)
    assert study.table["expected"].to_dict() == pytest.approx(wanted["expected_counts"]["values"], abs=1e-5)
    assert study.table["expected"].sum() == pytest.approx(10279) == study.table["cases"].sum()
    # An exposure is standardised too: the rate is the relative risk times the state's rate.
    rates = outcome(study, exposure="population", per=1e5)
    risks = outcome(study, expected="expected")
    assert_allclose(rates.by_area(), risks.by_area() * 1e5 * 10279 / study.table["population"].sum())
    moran = sa.autocorrelation(study, "cases", exposure="population", permutations=0).moran
    assert moran.value == pytest.approx(wanted["autocorrelation"]["values"][0]["moran_i"], abs=1e-6)
    assert_adds_up(ledger := account(rates))
    assert ledger.loc["used", "cases"] == 10279 and ledger.loc["no_denominator", "rows"] == (not apart)


@pytest.mark.parametrize("apart", [False, True])
def test_ohio_has_its_expected_counts_pooled_and_by_period(apart):
    name = "ohio-lung-cancer-panel"
    study = sa.load(**registry(name, "deaths", apart, 4), time="year", strata=["sex", "race"])
    wanted = pd.read_csv(DataSet(name) / "data.csv", dtype={"area_id": str}).sort_values(["area_id", "year"])
    assert list(study.table.index) == list(wanted["area_id"])
    for column in ("year", "deaths", "population", "expected"):
        assert_allclose(study.table[column], wanted[column], atol=1e-5, rtol=0)
    rows = pd.read_csv(DataSet(name) / "strata.csv")
    totals = rows.groupby(["year", "sex", "race"])[["deaths", "population"]].transform("sum")
    yearly = (
        (rows["population"] * totals["deaths"] / totals["population"]).groupby([rows["area_id"], rows["year"]]).sum()
    )
    assert_allclose(study.with_expected("deaths", "population", by_period=True).table["expected"], yearly)
    assert_allclose(study.with_time(None).table["expected"], wanted.groupby("area_id")["expected"].sum(), atol=1e-4)


def test_a_panel_without_strata_is_standardised_by_its_overall_rates():
    table = frame("code,year,cases,n|a,1,1,10|b,1,5,20|a,2,8,10|b,2,4,30")
    study = sa.load(squares("ab"), table, id="code", time="year")
    assert_allclose(study.with_expected("cases", "n").table["expected"], np.array([10, 10, 20, 30]) * 18 / 70)
    assert_allclose(study.with_expected("cases", "n", by_period=True).table["expected"], [2, 3, 4, 9])


def test_absent_strata_are_zeros():
    study = load(population="population")
    assert list(study.table["cases"]) == [3, 20, 0] and "no row for 5 strata" in said(study)
    assert_allclose(study.table["expected"], np.array([1, 2, 4]) * 23 / 7)


def test_areas_that_may_have_lost_their_cases_can_be_missing():
    study = load(frame("code,age,cases|a,0-4,2|b,5-9,6|z,0-4,40"), drop_unmatched=True, absent="missing")
    assert_array_equal(study.table["cases"], [2, 6, np.nan])
    assert account(outcome(study, exposure="population"))["cases"].tolist()[:3] == [48, 40, 8]


@pytest.mark.parametrize(
    "dates", [("05-Sep", "Oct-14"), ("2024-09-05", "2014-10-01"), ("9-May", "41913"), ("05/09/2023", "okt 14")]
)
def test_age_bands_made_dates_are_named_and_never_dropped(dates):
    damaged = CASES.replace(dict(zip(["5-9", "10-14"], dates, strict=True)))
    with pytest.raises(sa.InputError, match=r"21 in 'cases'.*turned age bands into dates") as refusal:
        load(damaged, drop_unmatched=True)
    assert refusal.value.repair == dict(zip(dates, ["5-9", "10-14"], strict=True))
    pd.testing.assert_frame_equal(load(damaged, recode=refusal.value.repair).table, load().table)
    with pytest.raises(sa.InputError, match="is probably '5-9'"):
        load(pd.concat([damaged, PEOPLE]), None)


def test_spellings_of_a_stratum_and_its_subtotals_change_nothing():
    people = pd.concat([PEOPLE, frame("code,age,population|a,All ages,300|b,Total,600|z,0-4,9")])
    people = people.replace({"0-4": "00 - 04 years", "5-9": "5 to 9"}).set_axis(
        ["Area", "Age group", "population"], axis=1
    )
    study = load(people=people, population="population")
    pd.testing.assert_frame_equal(study.table, load(population="population").table)
    assert "Took 'Age group'" in said(study) and "2 rows of subtotals" in said(study)


def test_a_subtotal_is_skipped_only_where_its_parts_are_there():
    rows = frame("code,kind,cases|a,Total hip,1|a,Knee,2|a,All,3|b,All,9|c,Knee,4")
    assert list(sa.load(squares(), rows, id="code", strata="kind").table["cases"]) == [3, 9, 4]


def test_cases_of_unknown_age_are_left_out_only_by_choice():
    cases = pd.concat([CASES, frame("code,age,cases|c,Unknown,5")])
    with pytest.raises(sa.InputError, match=r"'Unknown' in 'age'.*5 in 'cases'"):
        load(cases)
    ledger = account(outcome(load(cases, recode="Unknown="), exposure="population"))
    assert ledger["cases"].tolist()[:3] == [28, 5, 23]


@pytest.mark.parametrize(
    ("cases", "people", "message"),
    [
        (CASES, PEOPLE[1:], "no row for 'a 0-4'.*2 in 'cases'"),
        (CASES, PEOPLE.replace("100", "0"), r"'population' is 0 but 'cases' has cases in 2 rows \(a, 0-4; a, 5-9\)"),
        (CASES, PEOPLE.replace("200", ""), "'population' is blank but 'cases' has cases"),
        (CASES, PEOPLE.drop(columns="age"), "No column of the population table matches 'age'"),
        (CASES, CASES, "adds nothing"),
        (CASES.replace("6", "-1"), PEOPLE, "is negative in 1 row"),
        (CASES.replace("6", "six"), PEOPLE, "'six'"),
        (pd.concat([CASES, frame("code,age,cases|a,0-4,<5")]), PEOPLE, "cannot be added up"),
    ],
)
def test_cases_that_cannot_be_standardised_are_refused(cases, people, message):
    with pytest.raises(sa.InputError, match=message):
        outcome(load(cases, people), exposure="population")


def test_a_blank_stratum_takes_its_population_out_with_it():
    rows = frame("code,age,cases,n|a,x,4,10|a,y,,30|b,x,2,10|b,y,6,30|c,x,,10|c,y,,30")
    study = load(rows, None, cases="cases", population="n")
    found = outcome(study, expected="expected")
    assert_allclose(found.size, [3, 9, 9])
    assert_allclose(found.by_area(), [4 / 3, 8 / 9, np.nan])
    assert account(found)["rows"][["missing", "used"]].tolist() == [3, 3]


def test_internal_rates_are_the_most_likely_given_suppressed_counts():
    rows = frame("code,age,cases,n|a,x,1-4,10|b,x,1-4,50|c,x,9,40")
    best = optimize.minimize_scalar(
        lambda rate: (
            -np.log(np.diff(stats.poisson.cdf([[0], [4]], rate * np.array([10, 50])), axis=0)).sum()
            - stats.poisson.logpmf(9, 40 * rate)
        ),
        bounds=(0.01, 1),
        options={"xatol": 1e-10},
    )
    assert_allclose(
        load(rows, None, cases="cases", population="n").table["expected"], best.x * np.array([10, 50, 40]), rtol=1e-6
    )


@pytest.mark.parametrize(
    "rates",
    [
        "age,rate|0-4,0.01|5-9,0.02|10-14,0.03",
        "Age,Rate per 100 000|10 to 14,3000|0-4,1000|5-9,2000|15-19,9",
        "age,deaths,population|0-4,1,100|5-9,1,20|5-9,1,80|10-14,30,1000",
    ],
)
def test_external_rates_give_their_expected_counts(rates):
    assert_allclose(load(population="population", reference=frame(rates)).table["expected"], [6, 12, 24])
    assert_allclose(load().with_expected("cases", "population", reference=frame(rates)).table["expected"], [6, 12, 24])


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("age,rate|0-4,1000|5-9,2000|10-14,3000", "read per person"),
        ("age,rate|0-4,0.01|05-Sep,0.02|10-14,0.03", "no rate for '5-9'"),
        ("age,rate|0-4,0.01|0-4,0.02", "several rates"),
        ("age,rate|0-4,|5-9,1", "a number from 0"),
        ("age,x|0-4,1", "needs one column 'rate'"),
        ("sex,rate|f,0.01", "no column 'age'"),
    ],
)
def test_doubtful_external_rates_are_refused(rates, message):
    with pytest.raises(sa.InputError, match=message):
        load(population="population", reference=frame(rates))


def test_a_line_list_is_counted_into_areas_years_and_age_bands():
    listed = frame("code,patient,age,date|a,p1,4,2020-03-01|a,p2,4.9,2020-12-31|b,p3,5,01/02/2021|b,p4,14,2020-01-01")
    study = load(listed, count_rows=True, time="date", population="population")
    assert study.table[["date", "cases"]].to_numpy().tolist() == [
        [2020, 2],
        [2021, 0],
        [2020, 1],
        [2021, 1],
        [2020, 0],
        [2021, 0],
    ]
    assert_allclose(study.table["expected"], np.repeat([100, 200, 400], 2) * 4 / 1400)
    assert account(outcome(study, expected="expected")).loc["used"].tolist()[1:3] == [4, 4]
    with pytest.raises(sa.InputError, match="'15' in 'age'"):
        load(listed.replace("14", "15"), count_rows=True)
    assert list(sa.load(squares(), listed, id="code", count_rows=True).table["cases"]) == [2, 2, 0]


def test_cases_are_placed_by_their_coordinates():
    points = gpd.GeoSeries.from_xy([400_500, 400_600, 402_500, 900], [400_500] * 4, crs=27700).to_crs(4326)
    options = {"id": "code", "count_rows": True, "coordinates": ("lon", "lat")}
    listed = pd.DataFrame({"lon": points.x, "lat": points.y})
    assert list(sa.load(squares(), listed[:3], **options).table["cases"]) == [2, 0, 1]
    with pytest.raises(sa.InputError, match=r"1 table row: '.outside the map.'"):
        sa.load(squares(), listed, **options)


def test_covariates_come_from_their_own_table_and_are_never_added_up():
    cases = CASES.assign(
        n_clinics=["7", "7", "9", "9"], income=["7", "7", "9", "9"], share=["0.1", "0.2", "0.3", "0.4"]
    )
    study = load(cases, area_table=frame("place,smoking|c,0.3|b,0.2|a,0.1"))
    assert_array_equal(study.table[["smoking", "income", "n_clinics"]].T, [[0.1, 0.2, 0.3], *[[7, 9, np.nan]] * 2])
    with pytest.raises(sa.InputError, match="differs between the strata"):
        study.numbers("share")
    with pytest.raises(sa.InputError, match="1 row too many"):
        load(area_table=frame("code,smoking|a,1|a,2"))


def test_a_population_for_whole_areas_gives_crude_rates_and_says_so():
    study = sa.load(squares(people=[300, 600, 900]), CASES, id="code", strata="age")
    found = outcome(study, exposure="people")
    assert_allclose(found.by_area(), [0.01, 1 / 30, np.nan])
    assert "crude" in found.notes[0] and "No row for 2 combinations" in said(study)
    assert (
        "name the strata" in outcome(sa.load(squares(people=[3, 6, 9]), CASES, id="code"), exposure="people").notes[0]
    )
