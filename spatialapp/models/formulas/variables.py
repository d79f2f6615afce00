"""The variables that a formula's expressions are functions of, and the power that each has in them.

A variable is a column of the data or a `lag()`. A sum or ratio of several, such as `deaths / births`, is a variable
of its own, unless each of its columns is in the formula anyway.
"""

import ast
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from spatialapp.models.formulas.trees import constant_value, function_name

NOT_A_POWER = math.inf
"""The degree of a variable inside a logarithm, a spline, a denominator or the like."""

# These functions leave the degree of their argument as it is.
_LINEAR_FUNCTIONS = ("I", "center", "scale", "C")


class Power(NamedTuple):
    """A variable's tree, and its degree in some expression."""

    node: ast.expr
    degree: float


Powers = dict[str, Power]
"""The variables of an expression, by their `key_of`."""


def key_of(node: ast.expr) -> str:
    """A text that is the same for equal trees."""
    return ast.dump(node)


def powers_of(nodes: Sequence[ast.expr]) -> list[Powers]:
    """The variables in each of the expressions of one formula."""
    standalone = {key for node in nodes for key in _powers(node, standalone=())}
    return [_powers(node, standalone) for node in nodes]


def is_constant(node: ast.expr) -> bool:
    """Whether an expression has no variable, and so is the same number in every row."""
    return not _powers(node, standalone=())


def whole_exponent(node: ast.BinOp) -> int | None:
    """k, if this is a power with a whole exponent k of 1 or more."""
    exponent = constant_value(node.right)
    if isinstance(node.op, ast.Pow) and isinstance(exponent, int | float) and exponent >= 1 and exponent % 1 == 0:
        return int(exponent)
    return None


def powers_of_product(first: Powers, second: Powers) -> Powers:
    """In a product, degrees add up."""
    both = first | second
    return {key: Power(power.node, _degree(first, key) + _degree(second, key)) for key, power in both.items()}


def _powers_of_sum(first: Powers, second: Powers) -> Powers:
    """In a sum, the higher degree counts."""
    both = first | second
    return {key: Power(power.node, max(_degree(first, key), power.degree)) for key, power in both.items()}


def _raise_to(powers: Powers, exponent: float) -> Powers:
    return {key: Power(power.node, power.degree * exponent) for key, power in powers.items()}


def _degree(powers: Powers, key: str) -> float:
    return powers[key].degree if key in powers else 0


def _powers(node: ast.expr, standalone: Collection[str]) -> Powers:
    """`standalone` has the variables that the formula has outside any sum or ratio of several."""
    if isinstance(node, ast.Name) or function_name(node) == "lag":
        return _as_variable(node)
    if isinstance(node, ast.UnaryOp):
        return _powers(node.operand, standalone)
    if isinstance(node, ast.BinOp):
        return _powers_of_operation(node, standalone)
    if isinstance(node, ast.Call) and node.args:
        inner = _powers(node.args[0], standalone)
        return inner if function_name(node) in _LINEAR_FUNCTIONS else _raise_to(inner, NOT_A_POWER)
    return {}


def _powers_of_operation(node: ast.BinOp, standalone: Collection[str]) -> Powers:
    left = _powers(node.left, standalone)
    right = _powers(node.right, standalone)
    if isinstance(node.op, ast.Mult):
        return powers_of_product(left, right)
    if isinstance(node.op, ast.Pow):
        base = _raise_to(left, whole_exponent(node) or NOT_A_POWER)
        return powers_of_product(base, _raise_to(right, NOT_A_POWER))

    if isinstance(node.op, ast.Div):
        both = powers_of_product(left, _raise_to(right, NOT_A_POWER))
    else:
        both = _powers_of_sum(left, right)

    joins_several = left and right and len(both) > 1
    if joins_several and not all(key in standalone for key in both):
        return _as_variable(node)
    return both


def _as_variable(node: ast.expr) -> Powers:
    return {key_of(node): Power(node, 1)}
