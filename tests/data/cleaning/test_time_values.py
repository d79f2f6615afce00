import pandas as pd
import pytest

from spatialapp.data.cleaning.time_values import place_in_time
from spatialapp.errors import InputError


def test_dates_with_named_months_are_placed_as_those_in_digits():
    named = place_in_time("day", pd.Series(["15 Mar 2020", "2-January-2020", "01APR2020"]))
    in_digits = place_in_time("day", pd.Series(["2020-03-15", "2020-01-02", "2020-04-01"]))
    assert named.places.tolist() == in_digits.places.tolist() == [73, 0, 90]


@pytest.mark.parametrize("text", ["31 Feb 2020", "15 Foo 2020"])
def test_a_day_that_does_not_exist_is_refused(text):
    with pytest.raises(InputError, match="cannot be put in order"):
        place_in_time("day", pd.Series(["15 Mar 2020", text]))
