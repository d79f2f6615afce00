"""Counts in words, flags after numbers, and marks that a table explains itself."""

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.data.cleaning.numbers import with_numbers
from tests.data.helpers import CASES, IDS, PEOPLE, assert_adds_up, frame, said, squares, written

AREAS = squares(IDS, people=PEOPLE)


def table_with(*first, name="cases", total=None):
    """The usual cases as text, with these cells first, and perhaps a last row that is a total."""
    table = pd.DataFrame({"code": IDS, name: [*first, *map(str, CASES[len(first) :])]})
    return table if total is None else pd.concat([table, pd.DataFrame({"code": ["Total"], name: [str(total)]})])


def loaded(table, **options):
    return sa.load(AREAS, table, id="code", **options)


def answers_to(study, name="cases"):
    with pytest.raises(sa.InputError) as refusal:
        study.numbers(name)
    return [answer.value for answer in refusal.value.answers]


@pytest.mark.parametrize(
    ("bounds", "texts"),
    [
        ((0, 4), ["Fewer than 5", "less than 5 cases", "menos de 5", "moins de 5", "weniger als 5", "<5*", "[<5]"]),
        ((0, 3), ["3 or fewer", "3 or less", "3 and under", "3 o menos", "3 ou moins", "3 oder weniger", "até 3"]),
        ((1, 4), ["1 to 4", "de 1 a 4", "1 à 4", "1 bis 4", "between 1 and 4", "(1-4)", "1 – 4 deaths"]),
    ],
)
def test_bounds_in_words(bounds, texts):
    cells = loaded(table_with(*texts, name="value")).suppressed
    assert list(zip(cells["low"], cells["high"], strict=True)) == [bounds] * len(texts)


def test_any_number_of_ranges_are_counts_and_share_a_note():
    ranges = [f"{low}-{low + 4}" for low in range(1, 150, 5)]
    areas = squares([f"{k:02}" for k in range(33)])
    table = pd.DataFrame({"code": areas["code"], "value": [*ranges, "160", "171", "203"]})
    study = sa.load(areas, table, id="code")
    assert study.suppressed.sort_values("row")["low"].tolist() == list(range(1, 150, 5))
    assert sum("'value'" in note for note in study.notes) == 1


@pytest.mark.parametrize("name", ["group", "age_at_death", "age", "incidence_class"])
def test_bands_stay_labels(name):
    bands = ["0", "1-4", "5-9", "10-14", "15-19", "999", "1-4", "5-9", "0"]
    study = loaded(table_with().assign(**{name: bands}))
    assert study.table[name].tolist() == bands and study.suppressed.empty


def test_flags_are_dropped_and_named():
    study = loaded(
        table_with("14 p", "31 (e)", "12*", "48 [x]", "22 (Unreliable)", "17\xa0bep", "65†", "11 [note 3]", name="2021")
    )
    assert study.numbers("2021").tolist() == CASES.tolist()
    assert "without their flags: '(Unreliable)', '(e)', '*'" in said(study)


def test_flags_leave_thousands_decimals_and_marks_as_they_are():
    cells = pd.DataFrame({"population": ["1.234.567 p", "980", "12.400 e"], "rate": ["1,5 p", "-2,25*", "3"]})
    rows = with_numbers(cells.assign(cases=["<5", "7 u", "9"]), drop_flags=True).rows
    assert rows.to_numpy().T.tolist() == [[1234567, 980, 12400], [1.5, -2.25, 3], ["<5", 7, 9]]


@pytest.mark.parametrize(
    "cell", ["5 k", "5k", "5 (k)", "2 m", "3 bn", "12 km", "12A", "12 A", "12E", "12 (3)", "12+", "1 2 p"]
)
def test_a_unit_or_a_code_is_no_flag(cell):
    with pytest.raises(sa.InputError, match="must hold numbers"):
        loaded(table_with(cell, "31 p")).numbers("cases")


def test_an_exponent_is_no_flag_and_grades_stay_text():
    grades = ["1", "2 b", "2", "3*", "1", "2 b", "3", "3*", "1"]
    study = loaded(table_with("1e5", "31 e").assign(stage=grades))
    assert study.numbers("cases")[:2].tolist() == [100_000, 31]
    assert study.table["stage"].tolist() == grades


def test_a_colon_is_no_value_unless_it_is_confidential():
    study = loaded(table_with(":", ": z").assign(rate=[":", *["1.5"] * 8]))
    assert np.isnan(study.numbers("cases")[:2]).all() and np.isnan(study.numbers("rate")[0]) and study.suppressed.empty
    assert "'cases' has ':' in 1 row, read as no value" in said(study)
    assert answers_to(loaded(table_with(": c"))) == [": c=1:4", ": c=0:0", ": c=missing"]


@pytest.mark.parametrize("text", [":", "-", ".", "n/a", "14 p"])
def test_the_users_word_prevails(text):
    study = loaded(table_with(text, total=CASES[1:].sum()), suppressed={text: (1, 4)})
    assert study.suppressed[["row", "low", "high"]].to_numpy().tolist() == [[0, 1, 4]]


def test_a_dash_among_rates_may_be_zero():
    table = table_with().assign(rate=["-", *["1.5"] * 8])
    assert answers_to(loaded(table), "rate") == ["-=missing", "-=0:0"]
    assert loaded(table, suppressed="-=0:0").numbers("rate")[:2].tolist() == [0, 1.5]


@pytest.mark.parametrize("total", ["1201", "1.201", "1 201", "1201.0"])
def test_a_total_shows_a_dash_to_be_zero(total):
    study = loaded(table_with("-", "-", "1012", total=total))
    assert study.numbers("cases")[:3].tolist() == [0, 0, 1012] and study.suppressed.empty
    assert "'-' in 2 rows, read as 0" in said(study)
    assert_adds_up(sa.ratios(study, "cases", exposure="people").ledger())


@pytest.mark.parametrize(("excess", "answers"), [(5, ["-=1:4", "-=0:5", "-=missing"]), (30, ["-=0:30", "-=missing"])])
def test_a_larger_total_rules_zero_out(excess, answers):
    assert answers_to(loaded(table_with("-", "-", total=CASES[2:].sum() + excess))) == answers


@pytest.mark.parametrize(
    ("first", "total"),
    [
        (["*", "31"], 232),  # Totals often leave out what is suppressed.
        (["-", "0"], 201),  # Zero is written otherwise.
        (["-", ""], 201),
        (["-", "<5"], 201),
        (["-", "31"], 100),
        (["-", "31"], "-"),
        (["-", *map(str, range(10, 50, 5))], 220),  # Rounded.
    ],
)
def test_a_total_that_proves_nothing_changes_nothing(first, total):
    mark = first[0]
    assert answers_to(loaded(table_with(*first, total=total))) == [f"{mark}=1:4", f"{mark}=0:0", f"{mark}=missing"]


_BY_YEAR = "code,year,cases|a,2020,-|b,2020,7|c,2020,4|a,2021,5|b,2021,-|c,2021,9|Total,2020,11|Total,2021,{}|Total,,{}"


def test_each_period_has_its_own_total():
    study = sa.load(squares(), frame(_BY_YEAR.format(14, 25)), id="code", time="year")
    assert study.numbers("cases").tolist() == [0, 5, 7, 0, 4, 9]
    assert "-=0:0" not in answers_to(sa.load(squares(), frame(_BY_YEAR.format(16, 27)), id="code", time="year"))


def test_the_subtotals_of_areas_count_as_totals():
    table = frame("code,sex,cases|a,M,-|a,F,3|a,Total,3|b,M,4|b,F,7|b,Total,11|c,M,-|c,F,-|c,Total,-")
    assert sa.load(squares(), table, id="code").table["cases"].groupby("id").sum().tolist() == [3, 11, 0]


def test_next_years_file_is_judged_by_its_own_total(tmp_path):
    def file_with(total):
        return written(tmp_path, f"{total}.csv", table_with("-", total=total).to_csv(index=False))

    sa.Project(study=loaded(file_with(232))).save(tmp_path / "first.spatialapp")
    assert sa.read_project(tmp_path / "first.spatialapp").study.preparation.settled_marks == ("-=0:0",)
    assert "-=0:0" not in answers_to(sa.run(tmp_path / "first.spatialapp", table=file_with(235)).study)


def test_a_word_for_no_value_is_a_mark_among_counts_and_a_level_among_grades():
    deciles = ["Missing", *map(str, range(3, 11))]
    study = loaded(table_with("Not Applicable", "Suppressed", name="value").assign(decile=deciles))
    assert study.table["decile"].tolist() == deciles
    assert "Not Applicable=missing" in answers_to(study, "value")


@pytest.mark.parametrize("cell", ["0*", "0 [x]", "0 [c]", "5 (S)"])
def test_a_number_that_may_only_hold_a_place_is_asked_about(cell):
    table = table_with(cell, "0 p", "12*")
    assert answers_to(loaded(table)) == [f"{cell}=1:4", f"{cell}=0:0", f"{cell}=missing"]
    assert loaded(table, suppressed=f"{cell}=0:0").numbers("cases")[:3].tolist() == [0, 0, 12]
