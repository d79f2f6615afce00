"""Coefficients are counted before any matrix is built."""

import formulaic
import numpy as np
import pytest

from spatialapp.errors import InputError
from spatialapp.models.formulas import building
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import parse
from tests.models.studies import people, with_columns

NUMBERS = [f"n{k}" for k in range(70)]
SUMS = [f"({' + '.join(NUMBERS[k : k + 10])})" for k in range(0, 70, 10)]


def study():
    rng = np.random.default_rng(0)
    rows = len(people().table)
    factors = {name: rng.permutation(np.resize([f"{name}{k}" for k in range(100)], rows)) for name in "abc"}
    return with_columns(people(), h=rng.choice([*"pqrs"], rows), **factors, **{n: rng.random(rows) for n in NUMBERS})


def built(right):
    return building.build_design(Evaluator(parse(f"y ~ {right}"), study()))


@pytest.mark.parametrize(
    "right", ["g * h", "g:h", "0 + g:h", "g / x", "g:h:x + x", "g * h * bs(x, df=5) - g:h", "poly(x, 3):g + 0 + h"]
)
def test_the_count_is_that_of_the_matrix_and_each_column_is_the_product_of_its_parts(right, monkeypatch):
    made = built(right)
    every = np.ones(len(made.matrix), bool)
    for name, parts in zip(made.matrix, made.products, strict=True):
        product = np.prod([made.columns(piece, every)[:, position] for piece, position in parts], axis=0)
        np.testing.assert_allclose(made.matrix[name], product, atol=1e-12)
    monkeypatch.setattr(building, "MAX_COLUMNS", made.matrix.shape[1])
    built(right)
    monkeypatch.setattr(building, "MAX_COLUMNS", made.matrix.shape[1] - 1)
    with pytest.raises(InputError, match="coefficients"):
        built(right)


def test_too_many_rows_by_columns_are_refused_before_a_matrix_is_built(monkeypatch):
    monkeypatch.setenv("SPATIALAPP_MEMORY", "0.0005")
    built("x + h")
    monkeypatch.setattr(formulaic, "model_matrix", lambda *_, **__: pytest.fail("a matrix was built"))
    with pytest.raises(InputError, match="156 rows with 100 coefficients would need"):
        built("a")


@pytest.mark.parametrize(
    "right", ["a:b:c", "a * b", "a / b", "a + b + c + h", "a:bs(x, df=20)", " * ".join(SUMS), ":".join(SUMS)]
)
def test_too_many_coefficients_are_refused_before_a_matrix_is_built(right, monkeypatch):
    monkeypatch.setattr(formulaic, "model_matrix", lambda *_, **__: pytest.fail("a matrix was built"))
    with pytest.raises(InputError, match="over 300 coefficients"):
        built(right)
