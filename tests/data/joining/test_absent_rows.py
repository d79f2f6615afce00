"""What an area or stratum without a row stands for, and suppressed counts in rows that are dropped or totalled."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.outcomes.ledger import account, sentence, shown
from tests.data.helpers import CASES, IDS, PEOPLE, assert_adds_up, counts_table, frame, outcome, said, squares

LARGE = counts_table().drop([2, 5, 7])
SMALL = LARGE.assign(cases=[1, 2, 4, 1, 3, 2])
POPULATIONS = {"population_table": pd.DataFrame({"code": IDS, "people": PEOPLE})}


def load(table, **options):
    on_map = {} if "population_table" in options else {"people": PEOPLE}
    return sa.load(squares(IDS, **on_map), table, id="code", **options)


def with_stranger(table):
    return pd.concat([table, pd.DataFrame({"code": ["999"], "cases": [3]})])


@pytest.mark.parametrize("populations", [POPULATIONS, {}])
@pytest.mark.parametrize("table", [LARGE, with_stranger(LARGE)])
def test_rows_that_may_have_been_suppressed_raise_a_question_that_dropping_rows_does_not_change(populations, table):
    def found(**options):
        return outcome(load(table, drop_unmatched=True, **populations, **options), exposure="people")

    with pytest.raises(sa.InputError, match=r"no row for 3 areas.*--absent zero.*--absent 0:9"):
        found()
    for absent, status in (("zero", "zero"), ("missing", "missing"), ("0:9", "suppressed"), ((1, 4), "suppressed")):
        assert found(absent=absent).status()[[2, 5, 7]].tolist() == [status] * 3
        assert_adds_up(account(found(absent=absent)))
    ledger = account(found(absent="0:9"))
    assert ledger.loc["used", "cases"] == 206 and shown(ledger)["Cases"].iloc[-2] == "0 to 27"
    assert "no row for 3 areas, where 'cases' counts as 0 to 9" in sentence(ledger)


@pytest.mark.parametrize("table", [SMALL, with_stranger(SMALL)])
def test_beside_small_counts_absent_rows_are_zeros_whether_or_not_rows_are_dropped(table):
    found = outcome(load(table, drop_unmatched=True, **POPULATIONS), exposure="people")
    assert found.y.tolist() == [1, 2, 0, 4, 1, 0, 3, 0, 2]


def test_absent_rows_are_missing_where_the_table_shows_its_zeros_or_has_the_populations():
    assert np.isnan(outcome(load(SMALL.assign(cases=[0, 2, 4, 1, 3, 2])), exposure="people").y[2])
    assert np.isnan(outcome(load(LARGE.assign(births=1000)), exposure="births").y[2])


def test_a_large_area_without_a_row_is_not_taken_to_have_no_cases():
    table = counts_table(cases=[1, *CASES[1:]]).drop(6)
    with pytest.raises(sa.InputError, match="'g' has people enough for many cases"):
        outcome(load(table, **POPULATIONS), exposure="people")


def test_areas_that_a_choice_of_rows_leaves_out_are_not_taken_to_have_no_cases():
    table = counts_table(cases=CASES % 3, region=["N"] * 6 + ["S"] * 3)
    with pytest.raises(sa.InputError, match="leaves out whole areas"):
        outcome(load(table, where="region=N", **POPULATIONS), exposure="people")


def test_an_interval_for_absent_strata_is_that_of_a_written_mark():
    people = frame("code,age,pop|a,young,900|a,old,300|b,young,800|b,old,500")
    options = {"id": "code", "strata": "age", "population_table": people}
    absent = sa.load(squares("ab"), frame("code,age,cases|a,old,12|b,young,10|b,old,21"), absent="0:9", **options)
    marked = sa.load(squares("ab"), frame("code,age,cases|a,young,0-9|a,old,12|b,young,10|b,old,21"), **options)
    first, second = (outcome(study, exposure="pop") for study in (absent, marked))
    np.testing.assert_allclose(first.censored.log_weights, second.censored.log_weights)
    np.testing.assert_allclose(first.size, second.size)


@pytest.mark.parametrize(("absent", "wanted"), [("zero", [12, 31]), ("missing", [np.nan, 31])])
def test_absent_strata_of_a_single_table_are_filled_in(absent, wanted):
    table = frame("code,age,cases|a,old,12|b,young,10|b,old,21")
    study = sa.load(squares("ab", people=[1200, 1300]), table, id="code", strata="age", absent=absent)
    np.testing.assert_array_equal(outcome(study, exposure="people").y, wanted)


def test_absent_periods_are_filled_in():
    table = frame("code,year,cases|a,2019,12|a,2020,11|b,2020,21")
    study = sa.load(squares("ab", people=[1200, 1300]), table, id="code", time="year", absent="zero")
    assert sa.ratios(study, "cases", exposure="people").table()["cases"].tolist() == [12, 11, 0, 21]


def test_zero_is_not_filled_into_a_column_that_may_be_a_covariate():
    table = LARGE.assign(lung=[3, 8, 9, 4, 12, 5])
    with pytest.raises(sa.InputError, match='--cases "lung"'):
        outcome(load(table, absent="zero"), "lung", exposure="people")
    assert outcome(load(table, absent="zero", cases="lung"), "lung", exposure="people").y[2] == 0


@pytest.mark.parametrize("absent", ["none", "9:0", "0:5000", (1, 2, 3)])
def test_a_bad_meaning_is_refused(absent):
    with pytest.raises(sa.InputError, match="LOW:HIGH"):
        load(LARGE, absent=absent)


@pytest.mark.parametrize(("mark", "hidden"), [("<5", "0 to 4"), ("*", "an unknown number")])
@pytest.mark.parametrize("options", [{}, {"population_table": frame("code,pop|a,100|b,200")}])
def test_suppressed_counts_in_dropped_rows_are_not_counted_as_none(mark, hidden, options):
    table = frame(f"code,cases|a,7|b,9|y,6|z,{mark}")
    with pytest.raises(sa.InputError, match="cases = 6 besides 1 suppressed count"):
        sa.load(squares("ab"), table, id="code", **options)
    study = sa.load(squares("ab"), table, id="code", drop_unmatched=True, **options)
    assert study.table["cases"].tolist() == [7, 9]
    assert f"2 rows with 6 known cases and {hidden} suppressed (unmatched)" in sentence(account(outcome(study)))


@pytest.mark.parametrize(
    ("cell", "total", "alarm"),
    [("<5", 19, None), ("*", 19, None), ("", 19, None), ("<5", 25, "at most 20"), ("1-4", 16, "at least 17")],
)
def test_a_total_raises_an_alarm_only_if_the_suppressed_counts_cannot_explain_it(cell, total, alarm):
    notes = said(sa.load(squares(), frame(f"code,cases|a,7|b,9|c,{cell}|Total,{total}"), id="code"))
    assert f"add up to {alarm}" in notes if alarm else "add up" not in notes


@pytest.mark.parametrize(
    "options", [{}, {"strata": "sex"}, {"add_up": "sex"}, POPULATIONS, POPULATIONS | {"add_up": "sex"}]
)
def test_an_absent_sex_is_not_silently_zero_in_a_table_without_small_counts(options):
    table = pd.concat([counts_table(sex="F"), LARGE.assign(sex="M")])
    with pytest.raises(sa.InputError, match="no row for 3 strata, and no row has a count from 1 to 10"):
        outcome(load(table, **options), exposure="people")
    assert outcome(load(table, absent="zero", **options), exposure="people").totals()[0].sum() == 246 + 206


BY_CAUSE = pd.concat([counts_table(cause="x", x=PEOPLE / 7), LARGE.assign(cause="y", x=PEOPLE[LARGE.index] / 7)])


@pytest.mark.parametrize("options", [{}, {"add_up": "cause"}])
def test_an_absent_cause_is_asked_about_and_can_be_a_suppressed_part(options):
    with pytest.raises(sa.InputError, match="no row for 3 strata"):
        outcome(load(BY_CAUSE, **options), exposure="people")
    found = outcome(load(BY_CAUSE, absent="0:9", **options), exposure="people")
    assert [end[2] for end in found.bounds()] == [12, 12 + 9] and found.totals()[1][2] == PEOPLE[2]
    np.testing.assert_allclose(found.study.numbers("x"), np.repeat(PEOPLE / 7, 2))
    assert_adds_up(account(found))


@pytest.mark.parametrize("populations", [POPULATIONS, {}])
def test_a_sum_is_missing_if_a_part_is(populations):
    found = outcome(load(BY_CAUSE, absent="missing", add_up="cause", **populations), exposure="people")
    np.testing.assert_array_equal(found.y, np.where(np.isin(range(9), LARGE.index), 2 * CASES, np.nan))
    assert_adds_up(account(found))


def test_an_absent_year_of_no_cases_adds_its_population_even_if_the_time_is_not_named():
    table = pd.concat([counts_table(year=2019), LARGE.assign(year=2020)])
    np.testing.assert_allclose(outcome(load(table, absent="zero"), exposure="people").totals()[1], 2 * PEOPLE)
