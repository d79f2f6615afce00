"""Finds columns that were multiplied before they came: `age_squared` beside `age`, `urban_year` beside its two factors.

Such a column is a curve or an interaction like any other. Taken as a covariate of its own, its default prior would
depend on the zeros of its factors, and they would be read as if it could stay fixed while they change.
"""

import ast
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

# What is left of a product's digits in a text file.
_TOLERANCE = 1e-8

_Factors = dict[int, tuple[int, int]]
"""For each column that is a product, the two that it is the product of. All are given by position."""


def with_products(trees: Mapping[str, ast.expr], values: pd.DataFrame) -> dict[str, ast.expr]:
    """The plain columns among the `trees` of numeric covariates, with a * b for one that is the product of two.

    `values` has a column for each key of `trees`.
    """
    plain = {key: tree for key, tree in trees.items() if isinstance(tree, ast.Name)}
    factors = _find_factors(values[list(plain)].to_numpy(float))
    names = list(plain.values())
    return {key: _tree_of(column, names, factors) for column, key in enumerate(plain)}


def _find_factors(columns: np.ndarray) -> _Factors:
    """`columns` is (row, column)."""
    # If c = a b then sum |c| = sum |a| |b|, which rules out nearly every pair at once.
    sizes = np.abs(columns)
    pair_sums = np.triu(sizes.T @ sizes)

    # Of three columns that are coded -1 and 1, each is the product of the others. The last is taken to be.
    factors: _Factors = {}
    for c in reversed(range(columns.shape[1])):
        if np.ptp(columns[:, c]) == 0:
            continue
        candidates = np.argwhere(np.isclose(pair_sums, sizes[:, c].sum(), rtol=_TOLERANCE, atol=0))
        for a, b in candidates:
            if _is_made_of(a, c, factors) or _is_made_of(b, c, factors):
                continue
            if np.allclose(columns[:, a] * columns[:, b], columns[:, c], rtol=_TOLERANCE, atol=0):
                factors[c] = (a, b)
                break
    return factors


def _is_made_of(column: int, other: int, factors: _Factors) -> bool:
    """Whether a column is the other, or has it among its factors at any depth."""
    return column == other or any(_is_made_of(factor, other, factors) for factor in factors.get(column, ()))


def _tree_of(column: int, names: Sequence[ast.expr], factors: _Factors) -> ast.expr:
    if column not in factors:
        return names[column]
    first, second = factors[column]
    return ast.BinOp(_tree_of(first, names, factors), ast.Mult(), _tree_of(second, names, factors))
