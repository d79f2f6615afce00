"""The order of periods, and autocorrelation within them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatialapp as sa
from spatialapp.errors import InputError
from tests.models.studies import panel, with_columns
from tests.support import reference, shared_study


def timed(values):
    """The panel with these values in turn, the latest first."""
    size = len(panel().table)
    return with_columns(panel(), year=pd.Series(values[::-1]).iloc[np.arange(size) % len(values)].array)


@pytest.mark.parametrize(
    ("values", "gaps"),
    [
        ([1960, 1970, 1990], [1, 2]),
        (["9", "10", "11"], [1, 1]),
        ([201911, 201912, 202002], [1, 2]),
        ([201952, 202001, 202052, 202053, 202101], [1, 51, 1, 1]),
        ([20193, 20194, 20202], [1, 2]),
        (["2019-11", "2019-12", "2020-02"], [1, 2]),
        (["2001-02", "2002-03", "2004-05"], [1, 2]),
        (["1990-1994", "1995-1999", "2000-2004"], [1, 1]),
        (["Q4 2019", "Q1 2020", "Q3 2020"], [1, 2]),
        (["Dec 2019", "January 2020", "Apr 2020"], [1, 3]),
        (["2020-W52", "2020-W53", "2021-W01"], [1, 1]),
        (["2019-01-31", "2019-02-28", "2019-03-31"], [1, 1]),
        (["24/12/2019", "31/12/2019", "14/01/2020"], [1, 2]),
        (["wave 2", "wave 10", "wave 18"], [1, 1]),
    ],
)
def test_periods_are_put_in_order_with_their_gaps(values, gaps):
    study = timed(values)
    found = study.axes.periods
    assert [str(label) for label in found.labels] == [str(value) for value in values]
    assert list(found.gaps) == gaps
    assert [values[k] for k in found.of_row] == list(study.table["year"])


def test_dates_and_ordered_categories_keep_their_order():
    assert timed(pd.to_datetime(["2019-07-01", "2020-07-01"])).axes.periods.labels == ("2019-07-01", "2020-07-01")
    assert timed(pd.Categorical(["before", "after"], ["before", "after"], True)).axes.periods.labels == (
        "before",
        "after",
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (["before", "after"], "cannot be put in order: it has 'after', 'before'"),
        (["2019", "2020", "total"], "cannot be put in order: it has 'total'"),
        (["Dec", "Jan", "Feb"], "cannot be put in order"),
        (["01/02/2019", "02/01/2019", "01/03/2019"], "day or the month first"),
        ([2019, 2020, np.nan], "is blank in 65 rows"),
        ([2019], "has 1 period"),
    ],
)
def test_what_cannot_be_ordered_is_refused(values, words):
    with pytest.raises(InputError, match=words) as refusal:
        _ = timed(values).axes.periods
    assert refusal.value.field == "time"


@pytest.mark.parametrize(
    ("name", "column"), [("glasgow-respiratory-panel", "observed"), ("ohio-lung-cancer-panel", "deaths")]
)
def test_each_period_agrees_with_spdep(name, column):
    found = sa.autocorrelation(shared_study(name), column, expected="expected", time="year", permutations=0)
    wanted = [entry for entry in reference(name)["autocorrelation"]["values"] if entry["weights"] != "binary"]
    assert wanted
    for entry in wanted:
        own = found.periods.loc[int(entry["rows"][-4:]), ["moran", "moran_p", "geary", "geary_p"]]
        assert_allclose(own, [entry[key] for key in ("moran_i", "moran_p", "geary_c", "geary_p")], rtol=1e-5)


def test_a_period_without_a_pattern_to_test_is_blank():
    table = panel().table
    found = sa.exploration(with_columns(panel(), y=table["y"].mask(table["year"] == 2002, 3)), "y", permutations=0)
    assert list(found.autocorrelation.periods["moran"].isna()) == [False, True, False, False, False]
    assert [entry["time"] for entry in found.to_dict()["periods"]] == [2001, 2002, 2003, 2005, 2006]
    assert "of 4 periods" in found.sentences[0]
