"""Rows are added up only if they are parts of one count, and a whole area's population counts once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.data.outcomes.ledger import remarks
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from tests.data.helpers import CASES, IDS, PEOPLE, assert_adds_up, counts_table, outcome, said, squares

THIRD = CASES // 3
RATES = CASES / PEOPLE


def stacked(label, levels, **others):
    """A block of rows for each level, with its cases."""
    return pd.concat([counts_table(**{label: level, "cases": cases}, **others) for level, cases in levels.items()])


def load(table, **options):
    return sa.load(squares(IDS, residents=PEOPLE), table, id="code", **options)


def rates(study, exposure="residents"):
    return sa.ratios(study, "cases", exposure=exposure).table()["ratio"]


BY_SEX = stacked("sex", {"F": THIRD, "M": CASES - THIRD})


@pytest.mark.parametrize(
    ("levels", "reason"),
    [
        ({"Todas las causas": CASES, "Tumores": THIRD, "Otras": CASES - THIRD}, "is the sum of the others"),
        ({0: CASES, 1: THIRD, 2: CASES - THIRD}, "'0' is the sum of the others"),
        ({"All causes": CASES, "Lung cancer": THIRD}, "'All causes' seems to include"),
        ({"All cancers excl. skin": CASES, "Lung": THIRD}, "seems to include"),
        ({"Cancer, all sites": CASES, "Lung": THIRD}, "seems to include"),
        ({"001-102 I-XXII.Todas las causas": CASES, "009-041 II.Tumores": THIRD}, "seems to include"),
        ({"C00-C97": CASES, "C34": THIRD}, "'C00-C97' includes 'C34'"),
        ({"0-74": CASES, "0-14": THIRD}, "'0-74' includes '0-14'"),
        ({"bowel": CASES, "colon": THIRD, "rectum": CASES - THIRD, "lung": CASES[::-1] + 5}, "'bowel' is the sum of"),
        ({"Number": CASES, "Rate per 100,000": (1e5 * RATES).round()}, "different measures"),
        ({"incidence": CASES, "mortality": THIRD}, "different measures"),
        ({"Deaths": CASES, "Population": PEOPLE}, "different measures"),
        ({"A": CASES, "B": 1e5 * RATES}, "whole numbers for 'A' and fractions for 'B'"),
    ],
)
def test_rows_that_are_no_parts_of_a_count_are_refused_until_some_are_chosen(levels, reason):
    table = stacked("kind", levels)
    with pytest.raises(sa.InputError, match=f"differ in 'kind'.*{reason}"):
        rates(load(table))
    study = load(table, where={"kind": next(iter(levels))})
    assert_allclose(rates(study), RATES)
    assert "only the 9 in which 'kind' is" in repr(sa.ratios(study, "cases", exposure="residents"))


@pytest.mark.parametrize(
    ("label", "levels"),
    [
        ("cause", ["All causes except cancer", "Cancer"]),
        ("cause", ["Lung, all ages", "Breast, all ages"]),
        ("state", ["mild", "severe"]),
        ("measure", [1, 2]),
    ],
)
def test_parts_that_are_only_named_like_totals_or_measures_are_added_up(label, levels):
    assert_allclose(rates(load(stacked(label, dict(zip(levels, [CASES - THIRD, THIRD], strict=True))))), RATES)


def test_indicators_and_the_namesakes_of_other_provinces_are_not_added_up():
    with pytest.raises(sa.InputError, match="differ in 'Indicator'"):
        rates(load(stacked("Indicator", {"Smokers": 20 * CASES, "Admissions": CASES})))
    national = pd.concat([counts_table(state="AL"), counts_table(state="GA")[:2]])
    with pytest.raises(sa.InputError, match=r"differ in 'state'.*share a name"):
        rates(load(national))
    assert_allclose(rates(load(national, where="state=AL")), RATES)


def test_flags_beside_the_rows_do_not_hide_a_total():
    table = stacked("cause", {"T": CASES, "x": THIRD, "y": CASES - THIRD})
    table["status"] = np.where(table["cases"] < 10, "unreliable", "")
    with pytest.raises(sa.InputError, match="differ in 'cause'"):
        rates(load(table))


def test_a_total_is_found_beside_strata_and_in_the_table_of_populations():
    causes = {"All causes": BY_SEX["cases"], "Stroke": BY_SEX["cases"] // 2}
    table = pd.concat([BY_SEX.assign(cause=cause, cases=cases) for cause, cases in causes.items()])
    with pytest.raises(sa.InputError, match="differ in 'cause'"):
        rates(load(table, strata="sex"))
    people = stacked("group", {"T": PEOPLE, "H": PEOPLE // 3, "M": PEOPLE - PEOPLE // 3}).rename(
        columns={"cases": "pop"}
    )
    with pytest.raises(sa.InputError, match="In the population table, the rows of an area differ in 'group'"):
        rates(load(counts_table(), population_table=people), "pop")
    assert_allclose(rates(load(counts_table(), population_table=people, where="group=T"), "pop"), RATES)


def test_the_users_word_settles_a_doubt_but_not_a_total_by_name_and_by_sum():
    doubtful = stacked("kind", {"all day": CASES - THIRD, "night": THIRD})
    assert_allclose(rates(load(doubtful, add_up="kind")), RATES)
    certain = stacked("kind", {"All causes": CASES, "x": THIRD, "y": CASES - THIRD})
    with pytest.raises(sa.InputError, match="is the sum of the others"):
        rates(load(certain, add_up="kind"))


def test_forty_groups_are_added_up_and_the_ledger_says_over_what():
    rng = np.random.default_rng(1)
    groups = pd.MultiIndex.from_product([IDS, [f"site {k}" for k in range(20)], ["F", "M"]])
    table = groups.to_frame(index=False, name=["code", "site", "sex"]).assign(expected=rng.gamma(2, 2, len(groups)))
    table["cases"] = rng.poisson(table["expected"])
    found = sa.ratios(load(table), "cases", expected="expected")
    sums = table.groupby("code").sum()
    assert_allclose(found.table()["ratio"], sums["cases"] / sums["expected"])
    assert "added up over 'site', 'sex'" in repr(found)


def test_individuals_stay_rows_of_their_own():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"code": np.repeat(IDS, 12), "height": rng.normal(170, 9, 108)})
    people["treated"] = rng.choice(["all", "some", "none"], 108)
    study = load(people)
    assert len(study.table) == 108 and not study.preparation.questions
    assert_allclose(outcome(study, "height").by_area(), people.groupby("code")["height"].mean())


def test_where_narrows_the_populations_too():
    people = stacked("Gender", {"F": PEOPLE // 3, "M": PEOPLE}).rename(columns={"cases": "pop"})
    assert_allclose(rates(load(BY_SEX, population_table=people, where="SEX=f"), "pop"), THIRD / (PEOPLE // 3))
    assert_allclose(rates(load(BY_SEX, where=["sex=F", "sex=M"])), RATES)


def test_one_sex_is_not_divided_by_both_where_the_populations_spell_it_otherwise():
    people = stacked("Sexo", {"Mujeres": PEOPLE // 3, "Hombres": PEOPLE}).rename(columns={"cases": "pop"})
    with pytest.raises(sa.InputError, match=r"Sexo=VALUE.*'Hombres', 'Mujeres'"):
        load(BY_SEX, population_table=people, where="sex=F")
    study = load(BY_SEX, population_table=people, where=["sex=F", "Sexo=Mujeres"])
    assert_allclose(rates(study, "pop"), THIRD / (PEOPLE // 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "sex"}, "COLUMN=VALUE"),
        ({"where": "sexe=F"}, "Did you mean 'sex'"),
        ({"where": "sex=W"}, "never 'W'. Choose from: 'F', 'M'"),
        ({"add_up": "cause"}, "no column 'cause'"),
        ({"repeated": "twice"}, "'once' or for 'each'"),
    ],
)
def test_a_bad_choice_of_rows_is_refused(options, message):
    with pytest.raises(sa.InputError, match=message):
        load(BY_SEX, **options)


@pytest.mark.parametrize("options", [{}, {"add_up": "sex"}, {"strata": "sex"}])
@pytest.mark.parametrize("kind", ["exposure", "trials"])
@pytest.mark.parametrize("column", ["residents", "people"])
def test_a_population_on_the_map_or_in_the_area_table_counts_once(options, kind, column):
    study = load(BY_SEX, area_table=pd.DataFrame({"code": IDS, "people": PEOPLE + 0}), **options)
    found = sa.ratios(study, "cases", **{kind: column})
    assert_allclose(found.table()[["cases", "denominator"]], np.c_[CASES, PEOPLE])
    assert_adds_up(found.ledger())


def test_expected_counts_take_the_population_once_where_areas_have_unequal_numbers_of_rows():
    study = load(BY_SEX.iloc[1:], cases="cases", population="residents")
    cases, expected = outcome(study, expected="expected").totals()
    assert_allclose(expected, PEOPLE * cases.sum() / PEOPLE.sum())


@pytest.mark.parametrize("options", [{}, {"time": "when"}])
@pytest.mark.parametrize("years", [(2019, 2020), ("FY2019", "FY2020")])
def test_a_population_counts_once_in_each_period_whether_or_not_the_time_is_named(options, years):
    table = pd.concat([BY_SEX.assign(when=year) for year in years])
    assert_allclose(outcome(load(table, **options), exposure="residents").by_area(), RATES)


def test_a_population_counts_for_each_row_if_the_user_says_so_and_in_fits_of_version_1():
    assert_allclose(rates(load(BY_SEX, repeated="each")), RATES / 2)
    study = load(BY_SEX)
    old = Outcome.of(study, "cases", study.numbers("cases"), Denominator.of("residents"), version_1=True)
    assert_allclose(old.by_area(), RATES / 2)
    assert "'residents' counts once for each of an area's rows." in remarks(old)


@pytest.mark.parametrize("options", [{}, {"strata": "sex"}])
def test_a_population_that_the_table_repeats_raises_a_question(options):
    table = BY_SEX.assign(pop=np.tile(PEOPLE, 2))
    with pytest.raises(sa.InputError, match="'pop' is the same on the rows of an area that differ in 'sex'"):
        rates(load(table, **options), "pop")
    assert_allclose(rates(load(table, repeated="once", **options), "pop"), RATES)
    assert_allclose(rates(load(table, repeated="each", **options), "pop"), RATES / 2)
    assert_allclose(rates(load(table, add_up="sex", **options), "pop"), RATES)


@pytest.mark.parametrize("columns", [{}, {"hospital": [f"h{k}" for k in range(18)]}])
def test_a_population_is_also_found_on_rows_that_no_label_tells_apart(columns):
    table = BY_SEX.drop(columns="sex").assign(pop=np.tile(PEOPLE, 2), **columns)
    with pytest.raises(sa.InputError, match="'pop' is the same on several rows of an area"):
        rates(load(table), "pop")
    assert_allclose(rates(load(table, repeated="once"), "pop"), RATES)


@pytest.mark.parametrize("strata", [(), "sex"])
def test_expected_counts_ask_about_a_repeated_population_only_if_the_answer_changes_them(strata):
    table = BY_SEX.assign(pop=np.tile(PEOPLE, 2))
    options = {"cases": "cases", "population": "pop", "strata": strata}
    found = outcome(load(table, **options), expected="expected")
    assert_allclose(found.totals()[1], PEOPLE * CASES.sum() / PEOPLE.sum())
    assert not found.notes and ("adjusts for nothing" in said(found.study)) == bool(strata)
    external = pd.DataFrame({"sex": ["F", "M"], "cases": [1, 2], "population": [1000, 1000]})
    for rows, reference in ((table.iloc[1:], None), (table, external)):
        with pytest.raises(sa.InputError, match="--repeated once"):
            load(rows, reference=reference, **options)


@pytest.mark.parametrize("options", [{"repeated": "once"}, {"add_up": "cause"}, {"add_up": "cause", "strata": "sex"}])
def test_a_population_by_sex_that_is_repeated_for_each_cause_counts_once(options):
    by_sex = BY_SEX.assign(pop=np.r_[PEOPLE // 2 + 7, PEOPLE - PEOPLE // 2 - 7])
    some = by_sex["cases"] // 4
    table = pd.concat([by_sex.assign(cause="x", cases=some), by_sex.assign(cause="y", cases=by_sex["cases"] - some)])
    with pytest.raises(sa.InputError, match="differ in 'cause'"):
        rates(load(table), "pop")
    whole = load(by_sex, strata=options.get("strata", ()))
    assert_allclose(rates(load(table, **options), "pop"), rates(whole, "pop"))


def test_an_area_with_a_blank_part_has_no_count():
    table = BY_SEX.reset_index(drop=True).astype({"cases": float})
    table.loc[0, "cases"] = np.nan
    with pytest.raises(sa.InputError, match="'cases' is blank in some of the rows"):
        rates(load(table))
    found = sa.ratios(load(table, add_up="sex"), "cases", exposure="residents")
    assert_allclose(found.table()["ratio"], [np.nan, *RATES[1:]])
    assert found.ledger().loc["missing", ["rows", "cases"]].tolist() == [2, CASES[0] - THIRD[0]]
    assert_adds_up(found.ledger())


def test_a_suppressed_part_leaves_the_areas_count_in_an_interval():
    table = BY_SEX.reset_index(drop=True).astype({"cases": object})
    table.loc[0, "cases"] = "<5"
    found = outcome(load(table, add_up="sex"), exposure="residents")
    assert [end[0] for end in found.bounds()] == [10, 14] and found.totals()[1][0] == PEOPLE[0]


def test_an_outcome_that_is_the_whole_areas_too_keeps_its_rate():
    study = sa.load(squares(IDS, residents=PEOPLE, births=CASES), BY_SEX, id="code")
    assert_allclose(outcome(study, "births", exposure="residents").by_area(), RATES)


def test_subtotals_that_hold_more_than_the_other_rows_are_pointed_out():
    table = stacked("cause", {"Total": CASES, "Stroke": THIRD})
    assert f"give 246 for 'cases', but the rows that were kept add up to only {THIRD.sum()}" in said(load(table))
    assert_allclose(rates(load(table, where="cause=Total")), RATES)
