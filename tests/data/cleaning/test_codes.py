"""Codes for no value are never used as numbers, and real numbers are not taken for codes."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.cleaning.missing_codes import suspect_codes
from tests.data.helpers import IDS, PEOPLE, counts_table, frame, outcome, squares

SHARES = [0.11, 0.19, 0.33, 0.22, 0.45, 0.61, 0.52, 0.74, 0.9]


def with_code(values, code=-999):
    return [*values[:4], code, *values[5:]]


@pytest.mark.parametrize("code", [-999, -9999, -99.9, -9, -1, -666666666, 999, 99999, -3.4028234663852886e38])
def test_a_code_raises_a_question_and_as_missing_is_a_blank(code):
    table = pd.DataFrame({"code": IDS, "x": with_code(SHARES, code)})
    with pytest.raises(sa.InputError, match=r"'x' has .* in 1 area \('e'\)") as refusal:
        sa.autocorrelation(sa.load(squares(IDS), table, id="code"), "x")
    missing, real = refusal.value.question.answers
    blank = sa.load(squares(IDS), table.assign(x=with_code(SHARES, np.nan)), id="code")
    answered = sa.load(squares(IDS), table, id="code", missing_code=missing.value)
    assert sa.autocorrelation(answered, "x").moran.value == sa.autocorrelation(blank, "x").moran.value
    assert sa.load(squares(IDS), table, id="code", real_number=real.value).numbers("x")[4] == code


@pytest.mark.parametrize("answer", [{"missing_code": -999}, {"suppressed": "-999=missing"}])
@pytest.mark.parametrize("place", ["table", "area_table", "population_table", "map", "map as text"])
def test_codes_are_found_in_every_file(place, answer):
    people = with_code(PEOPLE)
    side = pd.DataFrame({"code": IDS, "people": people})
    files = {
        "table": {"map": squares(IDS), "table": counts_table(people=people)},
        "map": {"map": squares(IDS, people=people)},
        "map as text": {"map": squares(IDS, people=list(map(str, people)))},
    }.get(place, {"map": squares(IDS), place: side})
    files = {"table": counts_table(), "id": "code"} | files
    with pytest.raises(sa.InputError, match="'people' has -999"):
        outcome(sa.load(**files), exposure="people")
    assert outcome(sa.load(**files, **answer), exposure="people").seen.tolist() == [k != 4 for k in range(9)]


def test_a_code_in_a_covariate_stops_a_model_but_one_in_an_unused_column_does_not():
    study = sa.load(squares(IDS), counts_table(x=with_code(SHARES), people=PEOPLE), id="code")
    assert sa.ratios(study, "cases", exposure="people").table()["cases"].sum() == 246
    with pytest.raises(sa.InputError, match="'x' has -999"):
        sa.exploration(study, "cases", exposure="people", covariates=["I(x / 2)"])


def test_a_code_among_strata_is_found_before_they_are_added_up():
    people = frame("code,sex,pop|a,F,5000|a,M,-999|b,F,4000|b,M,4100")
    study = sa.load(squares("ab"), frame("code,cases|a,1|b,2"), id="code", population_table=people)
    with pytest.raises(sa.InputError, match="'pop' has -999"):
        outcome(study, exposure="pop")


def test_an_answer_for_one_column_leaves_the_same_number_in_another():
    table = counts_table(x=with_code(SHARES, 99), y=[80, 90, 99, 120, 110, 95, 85, 70, 130])
    study = sa.load(squares(IDS), table, id="code", missing_code="X=99")
    assert np.isnan(study.numbers("x")[4]) and study.numbers("y")[2] == 99
    assert "99 was read as no value in 'x'." in repr(sa.ratios(study, "cases", exposure="y"))


@pytest.mark.parametrize(
    "values",
    [
        [120, 999, 4300, 25000, 870, 9999, 15000],
        [-340, -99, 12, 250, -610, 45],
        [-1, 0, 1, 2, 3, 4],
        [-1, 1, -1, 1],
        [-12.5, -9, -3.2, 0.4, 6.1, 11],
        [88, 91, 99, 72, 64],
    ],
)
def test_real_numbers_that_look_like_codes_are_left_alone(values):
    assert suspect_codes("x", np.array(values, float)) == []


def test_several_codes_and_one_that_lies_among_the_values_are_found():
    assert suspect_codes("x", np.array([41e3, 52e3, 47e3, -666666666, -222222222])) == [-666666666, -222222222]
    assert suspect_codes("x", np.array([41e3, 52e3, 47e3, 99999])) == [99999]
    assert suspect_codes("x", np.array([-2000, 30000, 4500, -9999.0])) == [-9999]
    assert suspect_codes("x", np.array([-4000, -999, -999, -999, 15, 2500, 730.0])) == [-999]


def test_an_age_of_999_is_not_put_into_the_oldest_band():
    people = frame("code,age,pop|a,0-64,90|a,65+,10|b,0-64,80|b,65+,20")
    with pytest.raises(sa.InputError, match="'999' in 'age'"):
        sa.load(
            squares("ab"),
            frame("code,age|a,70|b,999"),
            id="code",
            strata="age",
            count_rows=True,
            population_table=people,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing_code": "none"}, "COLUMN=NUMBER"),
        ({"missing_code": "casse=9"}, "Did you mean 'cases'"),
        ({"missing_code": -9, "real_number": "-9"}, "cannot be both"),
    ],
)
def test_a_bad_answer_is_refused(options, message):
    with pytest.raises(sa.InputError, match=message):
        sa.load(squares(IDS), counts_table(), id="code", **options)
