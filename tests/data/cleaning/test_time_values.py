import numpy as np
import pandas as pd
import pytest

from spatialapp.data.cleaning.time_values import is_period, place_in_time
from spatialapp.errors import InputError


def test_dates_with_named_months_are_placed_as_those_in_digits():
    named = place_in_time("day", pd.Series(["15 Mar 2020", "2-January-2020", "01APR2020"]))
    in_digits = place_in_time("day", pd.Series(["2020-03-15", "2020-01-02", "2020-04-01"]))
    assert named.places.tolist() == in_digits.places.tolist() == [73, 0, 90]


@pytest.mark.parametrize("text", ["31 Feb 2020", "15 Foo 2020"])
def test_a_day_that_does_not_exist_is_refused(text):
    with pytest.raises(InputError, match="cannot be put in order"):
        place_in_time("day", pd.Series(["15 Mar 2020", text]))


# Labels in their order, and the gaps between them.
_FORMS = [
    (["2021", "2022", "2023 (provisional)", "2024 (provisional and partial)"], [1, 1, 1]),
    (["2019r", "2021p", "2022 [p]", "2023*", "2024 vorläufig"], [2, 1, 1, 1]),
    (["Dec., 2022", "Jan., 2023 (provisional)", "Mar., 2023 (provisional)"], [1, 2]),
    (["February 28, 2021", "March 7, 2021", "Mar 21st, 2021"], [1, 2]),
    (["28 de febrero de 2021", "7. März 2021", "21 mars 2021"], [1, 2]),
    (["28-Feb-21", "07-Mar-21", "21-Mar-21"], [1, 2]),
    (["Week ending 28 Feb 2021", "Week ending 7 Mar 2021", "Week ending 21 Mar 2021"], [1, 2]),
    (["Dec-99", "Jan-00", "Mar-00"], [1, 2]),
    (["Dec-20", "Jan-21", "Mar-21"], [1, 2]),
    (["2020/Dez", "2021/Jan", "2021/Março"], [1, 2]),
    (["juin 2021", "juil. 2021", "août 2021", "déc. 2021"], [1, 1, 4]),
    (["Oct-Dec 2020", "January - March 2021", "Jul to Sep 2021"], [1, 2]),
    (["Year ending March 2019", "Year ending March 2020", "Year ending March 2022"], [1, 2]),
    (["2020 Q4", "2021 Q1", "2021 Q3"], [1, 2]),
    (["2020T4", "2021T1", "2021T3"], [1, 2]),
    (["4. Quartal 2020", "1er trimestre 2021", "3rd quarter 2021"], [1, 2]),
    (["2019/20 Q4", "2020/21 Q1", "2020/21 Q3"], [1, 2]),
    (["2018 - 20", "2019 - 21", "2021 - 23"], [1, 2]),
    (["FY2019/20", "FY2020/21", "FY2022/23p"], [1, 2]),
    (["2020W53", "2021W01", "2021W3"], [1, 2]),
    (["2014 week 52", "2014 week 53", "2015 week 2"], [1, 2]),
    (["KW 52/2021", "KW 1/2022", "KW 3/2022"], [1, 2]),
    (["202012", "202101", "202103p"], [1, 2]),
    (["2021-03-01T00:00:00", "2021-03-02T00:00:00", "2021-03-04T00:00:00"], [1, 2]),
    (["T1", "T2", "T10"], [1, 8]),
    (["Apr 2018 to Mar 2019", "Apr 2019 to Mar 2020", "Apr 2021 to Mar 2022"], [1, 2]),
    (["week 2", "week 3", "week 10"], [1, 7]),
]


@pytest.mark.parametrize(("labels", "gaps"), _FORMS, ids=[labels[0] for labels, _ in _FORMS])
def test_periods_are_ordered_and_spaced(labels, gaps):
    found = np.diff(place_in_time("period", pd.Series(labels)).places)
    assert (found / found.min()).tolist() == gaps
    assert found.min() > 0


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["Mar-21", "Mar-28", "Apr-04"], "a day or a year"),
        ([f"{day:%b-%d}" for day in pd.date_range("2021-01-01", "2021-12-31")], "a day or a year"),
        (["2022", "2023 (provisional)", "2023 (final)"], "one period"),
        (["2022", "2023 (first half)"], "cannot be put in order"),
        (["Jul-Sep 2021", "Oct-Dec 2021", "Jan-Dec 2021"], "cannot be put in order"),
        (["jui 2021", "mai 2021"], "cannot be put in order"),
        (["Early-Mar 2021", "Late-Mar 2021"], "cannot be put in order"),
    ],
)
def test_doubtful_periods_are_refused(labels, cause):
    with pytest.raises(InputError, match=cause):
        place_in_time("period", pd.Series(labels))


def test_a_title_by_itself_is_a_period_only_if_it_names_one():
    periods = [
        "2021 ",
        "2023 (provisional)",
        "2019 - 21",
        "2021Q1",
        "202103",
        "Mar-21",
        "7 Mar 2021",
        "Janeiro",
        "2021W05",
    ]
    others = ["3", "0-4", "85+", "1000-1999", "01001", "wave 3", "cases", "Total", "pop_2019", "Male", "", "²"]
    assert [text for text in [*periods, *others] if is_period(text)] == periods


def test_a_run_of_months_across_the_new_year_needs_both_years():
    with pytest.raises(InputError, match="first month or of the last"):
        place_in_time("period", pd.Series(["Oct-Dec 2020", "Nov-Jan 2020", "Jan-Mar 2021"]))
    axis = place_in_time("period", pd.Series(["Oct-Dec 2020", "Nov 2020-Jan 2021", "Jan-Mar 2021"]))
    assert np.diff(axis.places).tolist() == [1, 2]
