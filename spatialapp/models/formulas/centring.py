"""Centres covariates before they are multiplied, so that default priors do not depend on where they have their zeros.

With x and z centred, x z = (x - mean x)(z - mean z) + terms of lower order. So the centred design is X C for a
triangular C, its coefficients are gamma = inverse(C) beta, and the user's beta keep their meaning.
"""

import ast
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spatialapp.models.formulas.design import Design, Evaluator, Part, Piece
from spatialapp.models.formulas.formula import called
from spatialapp.models.formulas.variables import constant_in, whole_exponent

# A share of a column that is smaller than this is rounding error.
_NEGLIGIBLE = 1e-13


class Centred(NamedTuple):
    """A product of `order` centred covariates, per row."""

    values: np.ndarray
    order: int


def centring_of(design: Design, used: np.ndarray) -> np.ndarray:
    """C, as (column, centred column). It is the identity where there are no products and no powers.

    A term that lacks those of lower order, as `x:z` without `z`, does depend on the zeros. It is centred as far as
    the terms that are there allow.
    """
    has_intercept = () in design.parts
    if has_intercept and not any(_multiplies(design, parts) for parts in design.parts):
        return np.eye(len(design.parts))
    matrix = design.matrix.to_numpy(float)[used]
    pieces = {piece: _centred_piece(design, piece, used) for piece in design.pieces}
    columns = [_product(pieces, parts, len(matrix)) for parts in design.parts]
    numeric = [design.powers([part for part in parts if part.piece.kind != "factor"]).keys() for parts in design.parts]
    # Columns that have the same terms below them, such as those of one factor, are solved together.
    groups: dict[tuple[int, ...], list[int]] = {}
    for k in sorted(range(len(columns)), key=lambda k: columns[k].order):
        # An intercept makes up for the mean of a lone covariate, and its own prior is meant at the means.
        if has_intercept and not _multiplies(design, design.parts[k]):
            continue
        lower = [j for j, other in enumerate(columns) if other.order < columns[k].order and numeric[j] <= numeric[k]]
        if lower:
            groups.setdefault(tuple(lower), []).append(k)
    centring = np.eye(len(columns))
    for below, members in groups.items():
        excess = matrix[:, members] - np.column_stack([columns[k].values for k in members])
        centring[:, members] -= centring[:, below] @ _shares(matrix @ centring[:, below], excess, has_intercept)
    if has_intercept:
        centring[0, 1:] = 0
    return centring


def _multiplies(design: Design, parts: tuple[Part, ...]) -> bool:
    """Whether a column is a product or a power."""
    if len(parts) != 1 or parts[0].piece.kind != "numbers":
        return len(parts) > 1
    return _leading(design.evaluator, parts[0].piece.node, design.data.index.to_numpy()).order > 1


def _shares(lower: np.ndarray, excess: np.ndarray, has_intercept: bool) -> np.ndarray:
    """Least squares of each column of `excess` on those of `lower`, with exact zeros where one has no part in it.

    An intercept's own share does not matter, and is left at 0.
    """
    sizes = np.linalg.norm(excess, axis=0)
    if has_intercept:
        lower = lower - lower.mean(axis=0)
        excess = excess - excess.mean(axis=0)
    norms = np.linalg.norm(lower, axis=0)
    norms[norms == 0] = 1.0
    shares = np.linalg.lstsq(lower / norms, excess)[0]
    return np.where(np.abs(shares) > _NEGLIGIBLE * sizes, shares / norms[:, None], 0.0)


def _centred_piece(design: Design, piece: Piece, used: np.ndarray) -> Centred:
    """As (row, column). The levels of factors, and the bases of curves, do not depend on any zero."""
    if piece.kind != "numbers":
        return Centred(design.columns(piece, used), 0)
    leading = _leading(design.evaluator, piece.node, used)
    return Centred(leading.values[:, None], leading.order)


def _product(pieces: Mapping[Piece, Centred], parts: tuple[Part, ...], rows: int) -> Centred:
    product = Centred(np.ones(rows), 0)
    for piece, position in parts:
        product = _times(product, Centred(pieces[piece].values[:, position], pieces[piece].order))
    return product


def _leading(evaluator: Evaluator, node: ast.expr, used: np.ndarray) -> Centred:
    """The part of highest order of a polynomial in centred covariates. Any other expression is itself centred."""
    values = evaluator.numbers(node)[used]
    if constant_in(node):
        return Centred(values, 0)
    if isinstance(node, ast.UnaryOp):
        return _times(_leading(evaluator, node.operand, used), Centred(np.array(-1.0), 0))
    if isinstance(node, ast.Call) and called(node) in ("I", "center", "scale"):
        inner = _leading(evaluator, node.args[0], used)
        spread = np.nanstd(evaluator.numbers(node.args[0]), ddof=1) if called(node) == "scale" else 1.0
        return Centred(inner.values / spread, inner.order)
    if isinstance(node, ast.BinOp):
        left = _leading(evaluator, node.left, used)
        right = _leading(evaluator, node.right, used)
        if isinstance(node.op, ast.Mult):
            return _times(left, right)
        if isinstance(node.op, ast.Div) and right.order == 0:
            return Centred(left.values / right.values, left.order)
        if exponent := whole_exponent(node):
            return Centred(left.values**exponent, left.order * exponent)
        if isinstance(node.op, ast.Add | ast.Sub):
            order = max(left.order, right.order)
            first, second = (side.values if side.order == order else 0 for side in (left, right))
            return Centred(np.asarray(first + second if isinstance(node.op, ast.Add) else first - second), order)
    return Centred(values - values.mean(), 1)


def _times(first: Centred, second: Centred) -> Centred:
    return Centred(first.values * second.values, first.order + second.order)
