"""How many coefficients a formula gives, counted from its terms before any matrix is built."""

import ast
import math
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations

from spatialapp import machine
from spatialapp.errors import InputError

MAX_COLUMNS = 300
# A fit holds about eight copies of its design matrix.
BYTES_PER_ENTRY = 64
# Crossing can repeat a term, so `most_terms` counts too many, and is allowed more than the columns are.
MAX_TERMS = 10 * MAX_COLUMNS


class MatrixTooLarge(InputError):
    """The formula is sound, and a computer with more memory could take it."""


def check_memory(rows: int, columns: int, field: str) -> None:
    needed, most = BYTES_PER_ENTRY * rows * columns / machine.GB, machine.limit() / machine.GB
    if needed > most:
        raise MatrixTooLarge(
            f"{rows:,} rows with {columns} coefficients would need about {needed:,.1f} GB of memory, and the limit is "
            f"{most:,.1f} GB. Add rows up, or use fewer covariates. To try anyway, raise the limit with "
            f"'spatialapp --memory', or the environment variable {machine.SETTING}.",
            field,
        )


def most_terms(node: ast.expr) -> int:
    """An upper bound on the number of terms that a sum or crossing of covariates expands to."""
    if not isinstance(node, ast.BinOp):
        return 1
    left = most_terms(node.left)
    right = most_terms(node.right)
    if isinstance(node.op, ast.Mult):
        return left + right + left * right
    return left * right if isinstance(node.op, ast.MatMult) else left + right


def count_columns(terms: Iterable[Collection[str]], widths: Mapping[str, int], factors: Collection[str]) -> int:
    """The number of columns, or some number over `MAX_COLUMNS` as soon as there are that many.

    A term is the names of the pieces that it multiplies, and the intercept has none. `widths` has each piece's
    columns, which for `factors` are their levels. A factor is a constant and levels - 1 contrasts, so a term
    spans a block for each subset of its factors, and a block counts once however many terms span it.
    """
    blocks: dict[frozenset[str], int] = {}
    for term in terms:
        if (whole := math.prod(widths[piece] for piece in term)) > MAX_COLUMNS:
            return whole
        own = [piece for piece in term if piece in factors]
        for size in range(len(own) + 1):
            for constant in combinations(own, size):
                block = frozenset(term).difference(constant)
                blocks[block] = math.prod(widths[piece] - (piece in factors) for piece in block)
    return sum(blocks.values())
