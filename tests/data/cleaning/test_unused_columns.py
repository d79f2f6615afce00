"""A fault in a column that is not used stops nothing, and is asked about when the column is used."""

import pytest

import spatialapp as sa
from tests.data.helpers import squares, written


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1,234", "2,500", "980"], "could be 1234 or 1.234"),
        (["12", "see note", "7"], "see note"),
        (["12", "-999", "7"], "-999"),
        (["12", "*", "7"], "no bounds"),
    ],
)
@pytest.mark.parametrize("title", ["other", "population"])
def test_a_doubt_waits_until_its_column_is_used(tmp_path, title, cells, cause):
    rows = "".join(f"{code}\t{cases}\t{cell}\n" for code, cases, cell in zip("abc", [3, 5, 8], cells, strict=True))
    path = written(tmp_path, "t.txt", f"code\tcases\t{title}\n{rows}")
    study = sa.load(squares(people=[100, 200, 400]), path, id="code")
    assert sa.ratios(study, "cases", exposure="people").table()["ratio"].tolist() == [0.03, 0.025, 0.02]
    with pytest.raises(sa.InputError, match=cause):
        sa.ratios(study, "cases", exposure=title)
    with pytest.raises(sa.InputError, match=cause):
        sa.load(squares(), path, id="code", cases="cases", population=title)
