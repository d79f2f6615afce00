"""Python's syntax trees as formulas use them, with `@` for the `:` of an interaction."""

import ast
from copy import deepcopy
from typing import Literal, NamedTuple

MAX_DEPTH = 60
"""Of one summand. The functions that walk a tree call themselves, so a deeper one could exhaust the stack."""


class Summand(NamedTuple):
    """A tree that is added to a formula, or taken out of it."""

    sign: Literal["+", "-"]
    tree: ast.expr


def read_expression(source: str) -> ast.expr:
    """The tree of the left side of a formula. One that is too deep raises RecursionError."""
    return _prepare(ast.parse(source, mode="eval").body)


def read_sum(source: str) -> list[Summand]:
    """The trees of the right side of a formula. One that is too deep raises RecursionError."""
    summands = _summands(ast.parse(source, mode="eval").body)
    return [Summand(sign, _prepare(tree)) for sign, tree in summands]


def unparse(node: ast.expr) -> str:
    """A tree as text, with the brackets that the tight `@` needs and no others."""
    return ast.unparse(_InteractionPrinter().visit(deepcopy(node)))


def function_name(node: ast.AST) -> str:
    """The name of the function that a node calls; "" if it is no call."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return ""


def constant_value(node: ast.AST) -> object:
    """The number or text that a node is; None if it is anything else."""
    return node.value if isinstance(node, ast.Constant) else None


def is_outcome_lag(node: ast.AST) -> bool:
    """Whether a node is `lag()`, with or without its option."""
    return isinstance(node, ast.Call) and function_name(node) == "lag" and not node.args


def _summands(node: ast.expr) -> list[Summand]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return [*_summands(node.left), Summand("+", node.right)]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Sub):
        return [*_summands(node.left), Summand("-", node.right)]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return [Summand("-", node.operand)]
    return [Summand("+", node)]


def _prepare(node: ast.expr) -> ast.expr:
    """Check the depth of a tree, without recursion, and then give `@` its precedence."""
    level: list[ast.AST] = [node]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in ast.iter_child_nodes(parent)]
    if level:
        raise RecursionError
    return _InteractionBinder().visit(node)


class _InteractionBinder(ast.NodeTransformer):
    """Reads `a * b:c` as `a * (b:c)`. In Python, `@` binds no tighter than `*` and `/`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        left = node.left
        if not isinstance(node.op, ast.MatMult) or not isinstance(left, ast.BinOp):
            return node

        # In `(a * b):c`, the whole starts at the bracket, before its left side does.
        is_bracketed = left.col_offset != node.col_offset
        if isinstance(left.op, ast.Mult | ast.Div) and not is_bracketed:
            node.right = ast.BinOp(left.right, node.op, node.right)
            node.op = left.op
            node.left = left.left
        return node


class _InteractionPrinter(ast.NodeTransformer):
    """Replaces each interaction by its finished text, which Python's printer then takes for one name."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        return ast.Name(f"{_operand_text(node.left)} @ {_operand_text(node.right)}")


def _operand_text(node: ast.expr) -> str:
    text = ast.unparse(node)
    return f"({text})" if isinstance(node, ast.BinOp) else text
