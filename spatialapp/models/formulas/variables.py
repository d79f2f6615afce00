"""The variables that a formula's expressions are functions of, and the power that each has in them.

A variable is a column of the data or a `lag()`. A sum or ratio of several, such as `deaths / births`, is a variable
of its own, unless each of its columns is in the formula anyway.
"""

import ast
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from spatialapp.models.formulas.formula import called

NOT_A_POWER = math.inf
_LINEAR = ("I", "center", "scale", "C")


class Power(NamedTuple):
    """A variable's tree, and its degree in some expression: `NOT_A_POWER` inside a logarithm, a spline or the like."""

    node: ast.expr
    degree: float


Powers = dict[str, Power]
"""By `key_of` the variable."""


def key_of(node: ast.expr) -> str:
    return ast.dump(node)


def powers_of(nodes: Sequence[ast.expr]) -> list[Powers]:
    """The variables in each of the expressions of one formula."""
    single = {key for node in nodes for key in _powers(node, ())}
    return [_powers(node, single) for node in nodes]


def constant_in(node: ast.expr) -> bool:
    """Whether an expression is the same number in every row."""
    return not _powers(node, ())


def whole_exponent(node: ast.BinOp) -> int | None:
    """k, if this is a power with a whole exponent k of 1 or more."""
    exponent = getattr(node.right, "value", None)
    if isinstance(node.op, ast.Pow) and isinstance(exponent, int | float) and exponent >= 1 and exponent % 1 == 0:
        return int(exponent)
    return None


def _powers(node: ast.expr, single: Collection[str]) -> Powers:
    """`single` has the variables that appear outside any sum or ratio of several."""
    if isinstance(node, ast.Name) or called(node) == "lag":
        return {key_of(node): Power(node, 1)}
    if isinstance(node, ast.UnaryOp):
        return _powers(node.operand, single)
    if isinstance(node, ast.Call):
        inner = _powers(node.args[0], single) if node.args else {}
        return inner if called(node) in _LINEAR else _raised(inner, NOT_A_POWER)
    if not isinstance(node, ast.BinOp):
        return {}
    left = _powers(node.left, single)
    right = _powers(node.right, single)
    if isinstance(node.op, ast.Mult):
        return multiplied(left, right)
    if isinstance(node.op, ast.Pow):
        return multiplied(_raised(left, whole_exponent(node) or NOT_A_POWER), _raised(right, NOT_A_POWER))
    if isinstance(node.op, ast.Div):
        both = multiplied(left, _raised(right, NOT_A_POWER))
    else:
        both = {
            key: power._replace(degree=max(_degree(left, key), power.degree)) for key, power in (left | right).items()
        }
    if left and right and len(both) > 1 and not all(key in single for key in both):
        return {key_of(node): Power(node, 1)}
    return both


def multiplied(first: Powers, second: Powers) -> Powers:
    """The variables of a product."""
    both = first | second
    return {key: power._replace(degree=_degree(first, key) + _degree(second, key)) for key, power in both.items()}


def _raised(powers: Powers, exponent: float) -> Powers:
    return {key: power._replace(degree=power.degree * exponent) for key, power in powers.items()}


def _degree(powers: Powers, key: str) -> float:
    return powers[key].degree if key in powers else 0
