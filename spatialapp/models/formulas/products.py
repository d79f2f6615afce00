"""Finds columns that were multiplied before they came: `age_squared` beside `age`, `urban_year` beside its two parts.

Such a column is a curve or an interaction like any other. Taken as a covariate of its own, its default prior would
depend on the zeros of its parts, and they would be read as if it could stay fixed while they change.
"""

import ast
from collections.abc import Mapping

import numpy as np
import pandas as pd

# What is left of a product's digits in a text file.
_TOLERANCE = 1e-8


def with_products(trees: Mapping[str, ast.expr], values: pd.DataFrame) -> dict[str, ast.expr]:
    """The plain columns among the `trees` of numeric covariates, with a * b for one that is the product of two."""
    keys = [key for key, tree in trees.items() if isinstance(tree, ast.Name)]
    columns = values[keys].to_numpy(float)
    # If c = a b then sum |c| = sum |a| |b|, which rules out nearly every pair at once.
    sizes = np.abs(columns)
    pair_sums = np.triu(sizes.T @ sizes)
    factors: dict[int, tuple[int, int]] = {}

    def needs(column: int, other: int) -> bool:
        return column == other or any(needs(factor, other) for factor in factors.get(column, ()))

    def tree(column: int) -> ast.expr:
        if column not in factors:
            return trees[keys[column]]
        first, second = factors[column]
        return ast.BinOp(tree(first), ast.Mult(), tree(second))

    # Of three columns that are coded -1 and 1, each is the product of the others. The last is taken to be.
    for c in reversed(range(len(keys))):
        if np.ptp(columns[:, c]) == 0:
            continue
        for a, b in np.argwhere(np.isclose(pair_sums, sizes[:, c].sum(), rtol=_TOLERANCE, atol=0)):
            if needs(a, c) or needs(b, c):
                continue
            if np.allclose(columns[:, a] * columns[:, b], columns[:, c], rtol=_TOLERANCE, atol=0):
                factors[c] = a, b
                break
    return {key: tree(column) for column, key in enumerate(keys)}
