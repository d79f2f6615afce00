"""Centres covariates before they are multiplied, so that default priors do not depend on where they have their zeros.

With x and z centred, x z = (x - mean x)(z - mean z) + columns of lower order. So the centred design is X C for a
triangular C, its coefficients are gamma = inverse(C) beta, and the user's beta keep their meaning.

To find C, each column's product of centred covariates is formed. What the column has in excess of that is regressed
on the columns of lower order, and the fitted part is taken away.
"""

import ast
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spatialapp.models.formulas.design import Block, Design, Product
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.trees import function_name
from spatialapp.models.formulas.variables import is_constant, whole_exponent

# A share of a column that is smaller than this is rounding error.
_NEGLIGIBLE = 1e-13


class Centred(NamedTuple):
    """The values of a product of `order` centred covariates."""

    values: np.ndarray
    order: int

    def times(self, other: "Centred") -> "Centred":
        return Centred(self.values * other.values, self.order + other.order)


def centring_of(design: Design, used: np.ndarray) -> np.ndarray:
    """C, as (column, centred column). It is the identity where there are no products and no powers.

    A column that lacks those of lower order, as `x:z` without `z`, does depend on the zeros. It is centred as far as
    the columns that are there allow.
    """
    has_intercept = () in design.products
    centring = np.eye(len(design.products))

    # An intercept makes up for the mean of a lone covariate, and its own prior is meant at the means.
    to_centre = [k for k, product in enumerate(design.products) if not has_intercept or _multiplies(design, product)]
    if not to_centre:
        return centring

    matrix = design.matrix.to_numpy(float)[used]
    blocks = {block: _centred_block(design, block, used) for block in design.blocks}
    centred = [_centred_product(blocks, product, len(matrix)) for product in design.products]

    for lower, members in _by_lower_columns(design, centred, to_centre).items():
        excess = matrix[:, members] - np.column_stack([centred[k].values for k in members])
        shares = _least_squares(matrix @ centring[:, lower], excess, has_intercept)  # (lower, member)
        centring[:, members] -= centring[:, lower] @ shares

    if has_intercept:
        centring[0, 1:] = 0
    return centring


def _multiplies(design: Design, product: Product) -> bool:
    """Whether a column is a product or a power."""
    if len(product) != 1:
        return len(product) > 1

    block = product[0].block
    complete_rows = design.data.index.to_numpy()
    return block.kind == "numbers" and _leading_part(design.evaluator, block.node, complete_rows).order > 1


def _by_lower_columns(
    design: Design, centred: Sequence[Centred], to_centre: Sequence[int]
) -> dict[tuple[int, ...], list[int]]:
    """The columns to centre, lowest order first, grouped by the columns below them, so that a group is solved at once.

    One column is below another if it has a lower order, and no numeric variable that the other lacks.
    """
    variables = []
    for product in design.products:
        numeric = [column for column in product if column.block.kind != "factor"]
        variables.append(design.powers(numeric).keys())

    groups = defaultdict(list)
    for k in sorted(to_centre, key=lambda k: centred[k].order):
        of_lower_order = (j for j, other in enumerate(centred) if other.order < centred[k].order)
        lower = tuple(j for j in of_lower_order if variables[j] <= variables[k])
        if lower:
            groups[lower].append(k)
    return groups


def _least_squares(lower: np.ndarray, excess: np.ndarray, has_intercept: bool) -> np.ndarray:
    """Regress each column of `excess` on those of `lower`, with exact zeros where one has no share in it.

    An intercept's own share does not matter, and is left at 0.
    """
    sizes = np.linalg.norm(excess, axis=0)
    if has_intercept:
        lower = lower - lower.mean(axis=0)
        excess = excess - excess.mean(axis=0)

    norms = np.linalg.norm(lower, axis=0)
    norms[norms == 0] = 1.0
    shares, *_ = np.linalg.lstsq(lower / norms, excess)
    return np.where(np.abs(shares) > _NEGLIGIBLE * sizes, shares / norms[:, None], 0.0)


def _centred_block(design: Design, block: Block, used: np.ndarray) -> Centred:
    """As (row, column). The levels of factors, and the bases of curves, do not depend on any zero."""
    if block.kind != "numbers":
        return Centred(design.columns(block, used), order=0)
    leading = _leading_part(design.evaluator, block.node, used)
    return Centred(leading.values[:, None], leading.order)


def _centred_product(blocks: Mapping[Block, Centred], product: Product, rows: int) -> Centred:
    """As (row,)."""
    result = Centred(np.ones(rows), order=0)
    for block, position in product:
        values, order = blocks[block]
        result = result.times(Centred(values[:, position], order))
    return result


def _leading_part(evaluator: Evaluator, node: ast.expr, rows: np.ndarray) -> Centred:
    """The part of highest order of a polynomial in centred covariates. Any other expression is itself centred."""
    values = evaluator.numbers(node)[rows]
    if is_constant(node):
        return Centred(values, order=0)

    if isinstance(node, ast.UnaryOp):
        inner = _leading_part(evaluator, node.operand, rows)
        return Centred(-inner.values, inner.order)

    if isinstance(node, ast.Call) and function_name(node) in ("I", "center", "scale"):
        argument = node.args[0]
        inner = _leading_part(evaluator, argument, rows)
        divisor = np.nanstd(evaluator.numbers(argument), ddof=1) if function_name(node) == "scale" else 1.0
        return Centred(inner.values / divisor, inner.order)

    if isinstance(node, ast.BinOp):
        left = _leading_part(evaluator, node.left, rows)
        right = _leading_part(evaluator, node.right, rows)
        polynomial = _combine(node, left, right)
        if polynomial is not None:
            return polynomial
    return Centred(values - values.mean(), order=1)


def _combine(node: ast.BinOp, left: Centred, right: Centred) -> Centred | None:
    """The leading part of an operation, from those of its two sides; None unless it gives a polynomial."""
    if isinstance(node.op, ast.Mult):
        return left.times(right)
    if isinstance(node.op, ast.Div) and right.order == 0:
        return Centred(left.values / right.values, left.order)
    if exponent := whole_exponent(node):
        return Centred(left.values**exponent, left.order * exponent)

    if isinstance(node.op, ast.Add | ast.Sub):
        order = max(left.order, right.order)
        first = left.values if left.order == order else 0
        second = right.values if right.order == order else 0
        combined = first + second if isinstance(node.op, ast.Add) else first - second
        return Centred(np.asarray(combined), order)
    return None
