"""How many coefficients a formula gives, counted before any matrix is built.

Here a *product* is what one summand of the expanded formula multiplies: `a * b` has the products a, b and a:b.
"""

import ast
import math
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from spatialapp import machine
from spatialapp.errors import InputError

MAX_COLUMNS = 300
# Crossing can repeat a product, so `most_products` counts too many, and is allowed more than the columns are.
MAX_PRODUCTS = 10 * MAX_COLUMNS
# A fit holds about eight copies of its design matrix.
BYTES_PER_ENTRY = 64


class MatrixTooLarge(InputError):
    """The formula is sound, and a computer with more memory could take it."""


def check_memory(rows: int, columns: int, field: str) -> None:
    """Refuse a design matrix that a fit on this computer could not hold."""
    needed = BYTES_PER_ENTRY * rows * columns / machine.GB
    most = machine.limit() / machine.GB
    if needed > most:
        raise MatrixTooLarge.worded(
            lambda face: (
                f"{rows:,} rows with {columns} coefficients would need about {needed:,.1f} GB of memory, "
                f"and the limit is {most:,.1f} GB. Add rows up, or use fewer covariates. "
                f"{machine.how_to_raise(needed, face)}"
            ),
            field,
        )


def most_products(node: ast.expr) -> int:
    """An upper bound on the number of products that a sum or crossing of covariates expands to."""
    if not isinstance(node, ast.BinOp):
        return 1

    left = most_products(node.left)
    right = most_products(node.right)
    if isinstance(node.op, ast.Mult):
        return left + right + left * right
    if isinstance(node.op, ast.MatMult):
        return left * right
    return left + right


def count_columns(products: Iterable[Collection[str]], widths: Mapping[str, int], factors: Collection[str]) -> int:
    """The number of columns, or some number over `MAX_COLUMNS` as soon as there are that many.

    Each product is the names of the covariates that it multiplies, and the intercept has none. `widths` has each
    covariate's columns, which for `factors` are their levels. A factor is a constant and levels - 1 contrasts, so a
    product spans a subspace for each subset of its factors. A subspace counts once, however many products span it.
    """
    dimensions: dict[frozenset[str], int] = {}
    for product in products:
        width = math.prod(widths[name] for name in product)
        if width > MAX_COLUMNS:
            return width

        its_factors = [name for name in product if name in factors]
        for size in range(len(its_factors) + 1):
            for held_constant in combinations(its_factors, size):
                subspace = frozenset(product).difference(held_constant)
                contrasts = [widths[name] - 1 if name in factors else widths[name] for name in subspace]
                dimensions[subspace] = math.prod(contrasts)
    return sum(dimensions.values())
