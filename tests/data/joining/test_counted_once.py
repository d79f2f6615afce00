"""Totals and values repeated on each of an area's rows count once, and no case is taken for a total."""

import numpy as np
import pytest

import spatialapp as sa
from spatialapp.project.staleness import why_outdated
from tests.data.helpers import frame, outcome, said, squares


def load(table, people=None, **options):
    return sa.load(squares("ab"), frame(table), id="code", population_table=people and frame(people), **options)


def test_in_an_extract_of_totals_an_unmatched_area_is_no_total():
    with pytest.raises(sa.InputError, match=r"'z'\. They total cases = 40"):
        load("code,sex,cases|a,Total,1|b,Total,2|z,Total,40")
    assert "is a total" in said(load("code,sex,cases|a,Total,1|b,Total,2|Total,Total,3"))


def test_a_subtotal_is_kept_in_a_period_that_has_nothing_else():
    study = load("code,year,sex,cases|a,1,Total,5|a,2,M,1|a,2,F,2|a,2,Total,3|b,1,Total,4|b,2,M,1", time="year")
    assert study.table.groupby(["id", "year"])["cases"].sum().tolist() == [5, 3, 4, 1]


def test_populations_are_added_up_without_their_subtotals_or_the_covariates_beside_them():
    rows = "a,M,10,500,20|a,F,12,500,10|a,Both,22,500,15|b,M,1,700,30|b,F,2,700,31|b,Both,3,700,30"
    study = load("code,cases|a,1|b,2", f"code,sex,pop,income,smoking_pct|{rows}")
    assert study.table.to_dict("list") == {"cases": [1, 2], "pop": [22, 3], "income": [500, 700]}
    assert "differ in 'sex', 'smoking_pct'" in said(study)


@pytest.mark.parametrize(
    ("levels", "words"), [("M F T", "'T' is the sum"), ("1 2 0", "'0' is the sum"), ("0-4 5-9 0-9", "'0-9' is the sum")]
)
def test_a_level_that_is_the_sum_of_the_others_is_refused_with_its_repair(levels, words):
    table = "code,s,cases,pop|a,{0},1,10|a,{1},2,12|a,{2},3,22|b,{0},1,11|b,{1},0,20|b,{2},1,31".format(*levels.split())
    with pytest.raises(sa.InputError, match=words) as refusal:
        load(table, strata="s")
    assert load(table, strata="s", recode=refusal.value.repair).table.to_numpy().tolist() == [[3, 22], [1, 31]]


def test_a_level_with_half_of_the_people_but_not_of_the_cases_is_a_stratum():
    table = "code,s,cases,pop|a,x,1,10|a,y,2,10|a,z,7,20|b,x,1,30|b,y,0,30|b,z,4,60"
    assert load(table, strata="s").table["cases"].tolist() == [10, 5]


def test_an_age_band_inside_another_is_refused_unless_other_areas_have_it():
    with pytest.raises(sa.InputError, match=r"'65\+' includes '85\+'"):
        load("code,age,cases|a,65+,9|a,85+,2|b,65+,4", strata="age")
    assert load("code,age,cases|a,65-85,7|a,85+,2|b,65+,4", strata="age").table["cases"].tolist() == [9, 4]


def test_an_areas_expected_count_on_each_of_its_strata_counts_once():
    study = load("code,sex,cases,expected|a,M,1,2|a,F,2,2|b,M,1,4|b,F,0,4", strata="sex")
    assert outcome(study, expected="expected").by_area().tolist() == [1.5, 0.25]


@pytest.mark.parametrize(("options", "kind"), [({}, "exposure"), ({"strata": "sex"}, "trials")])
def test_any_other_denominator_that_is_repeated_gets_a_note(options, kind):
    study = load("code,sex,cases,size|a,M,1,20|a,F,2,20|b,M,1,40|b,F,0,40", **options)
    assert "'size' is the same in all" in " ".join(outcome(study, **{kind: "size"}).notes)


def test_a_second_outcome_is_0_too_where_the_cases_have_no_row():
    people = "code,sex,pop|a,M,10|a,F,10|b,M,20|b,F,20"
    study = load("code,sex,cases,lung,beds|a,M,4,2,70|a,F,3,1,70|b,F,5,4,90", people, strata="sex", cases="cases")
    assert outcome(study, "lung", trials="pop").by_area().tolist() == [0.15, 0.1]
    assert study.table["beds"].tolist() == [70, 90]


def test_other_strata_or_reference_rates_put_a_result_out_of_date():
    table = "code,age,sex,cases,pop|a,old,M,1,10|a,old,F,2,12|b,old,M,1,11|b,old,F,0,20"
    first, again = (load(table, strata=["sex"]) for _ in range(2))
    assert why_outdated(first, again) is None
    assert why_outdated(first, load(table, strata=["sex"], reference=frame("sex,rate|M,0.1|F,0.2")))
    assert why_outdated(first, load(table, strata=["age", "sex"]))


def test_a_case_without_an_area_leaves_other_areas_at_0_but_a_misspelt_one_raises_a_question():
    blank, misspelt = (load(f"code,age|a,50|a,61|{id},70", count_rows=True, drop_unmatched=True) for id in ("", "B2"))
    np.testing.assert_array_equal(outcome(blank).y, [2, 0])
    with pytest.raises(sa.InputError, match="'B2', which is not on the map, may be those of 'b'"):
        outcome(misspelt)
